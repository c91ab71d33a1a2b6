"""Help, progress, messages and signals."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import dcs_ros
from dcs_ros.cli.main import COMMANDS
from dcs_ros.cli.progress import ProgressLine

KINDS = ("field", "circle", "room", "crazyflies", "map", "scen", "csv")
ROOT = Path(__file__).parents[2]
DCS = [sys.executable, "-m", "dcs_ros"]


@pytest.mark.parametrize("command", ["", *COMMANDS, *(f"new {kind}" for kind in KINDS)])
def test_help_has_an_example(dcs, command):
    status, out, _ = dcs(f"{command} --help")
    assert status == 0 and f"dcs {command}" in out.partition("example")[2]


def test_help_loads_nothing_heavy():
    code = "import sys; from dcs_ros.cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"numpy", "yaml", "rclpy", "matplotlib"} & set(loaded)


def test_progress_rewrites_one_line_on_a_terminal(monkeypatch):
    screen, device = pty.openpty()
    with open(device, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setenv("TERM", "xterm")
        with ProgressLine(quiet=False) as show:
            show(dcs_ros.Progress(5, 200.0, 0.5, 0.1, -0.25, 2))
            show.show("x" * 500)
        print("end", file=stream, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    first = "round 5, residual 0.5 m, worst margin -0.250 m, cost 200.0"
    assert shown.decode().strip("\n").split("\r\x1b[K")[:3] == ["", first, "x" * 79]


STUCK = """
import os, sys
import dcs_ros
from dcs_ros.cli.main import main
def stuck(*arguments, **options):
    print(os.getpid(), flush=True)
    {call}
dcs_ros.{where} = stuck
sys.exit(main())
"""
DEAF = "sum(range(10**15))"  # holds the interpreter's lock, and looks for no signal


@contextmanager
def stuck(where, call, *words):
    """The `dcs` program with a library call that never returns, and the id of the process that is in it."""
    command = [sys.executable, "-c", STUCK.format(where=where, call=call), *words]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process, int(process.stdout.readline())
        finally:
            process.kill()


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    ("where", "command", "line"),
    [("load_scenario", "plan", "reading two_agents ("), ("plan", "compare", "fcc: planning (")],
)
def test_progress_and_ctrl_c_do_not_wait_for_a_native_call(where, command, line):
    with stuck(where, DEAF, command, "two_agents") as (process, _):
        assert any(shown.startswith(line) for shown in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("dcs: interrupted\n") and process.wait() == 130


@pytest.mark.timeout(60)
def test_no_work_goes_on_after_the_command_is_killed():
    with stuck("load_scenario", f"os.fork() or print(flush=True); {DEAF}", "plan", "two_agents") as (process, _):
        process.stdout.readline()  # a worker of the working process runs too
        process.kill()
        assert process.stdout.read() == ""  # returns only when both have closed the pipe


@pytest.mark.timeout(60)
def test_a_killed_working_process_is_reported():
    with stuck("load_scenario", DEAF, "plan", "two_agents", "--quiet") as (process, worker):
        os.kill(worker, signal.SIGKILL)
        assert "out of memory" in process.stderr.read() and process.wait() == 1


@pytest.mark.long
def test_ctrl_c_leaves_no_traceback_plan_or_process(dcs, tmp_path):
    dcs("new field 4000 --out big.yaml")
    command = [*DCS, "plan", tmp_path / "big.yaml", "--workers", "2", "--out", tmp_path / "plan.json"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert any(line.startswith("round") for line in process.stderr)
            os.killpg(process.pid, signal.SIGINT)
            rest = process.communicate(timeout=60)[1]  # returns only when every worker has closed the pipe
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in rest and rest.endswith("dcs: interrupted\n")
    assert os.listdir(tmp_path) == ["big.yaml"]


def test_a_closed_pipe_leaves_no_traceback():
    with subprocess.Popen([*DCS, "new", "circle"], cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
