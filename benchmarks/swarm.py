"""Time and memory of whole `dcs swarm` commands, with one planner and one controller node for each agent."""

import resource
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import megabytes, stay_on_loopback, swarm
from dcs_ros.files.report import load_report

RUNS = ("n:=32", "n:=32 processes:=32", "n:=128 method:=mc", "n:=1024 method:=mc")
_LONGEST = 900.0  # s


def measure(words: str) -> dict[str, Any]:
    peaks: dict[int, float] = {}
    certified, lines = None, []
    arguments = dict(word.split(":=") for word in words.split())
    cpu, began = _cpu_seconds(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, swarm(**arguments, report=Path(folder, "report.json")) as process:

        def weigh() -> None:
            while process.poll() is None:
                peaks.update(megabytes(process.pid, "VmHWM"))
                if time.monotonic() > began + _LONGEST:
                    process.terminate()
                time.sleep(0.2)

        threading.Thread(target=weigh, daemon=True).start()
        for line in process.stdout or ():
            lines.append(f"{time.monotonic() - began:6.1f} s  {line}")
            print(lines[-1], end="", flush=True)
            if "certified plan:" in line:
                certified = time.monotonic() - began
        if process.wait():
            raise SystemExit(f"dcs swarm {words} exited with status {process.returncode}")
        report = load_report(Path(folder, "report.json"))
    return {
        "Arguments": words,
        "Rounds": report.rounds,
        "Planning (s)": round(report.planning_seconds, 1),
        "To a certified plan (s)": certified and round(certified, 1),
        "Whole command (s)": round(time.monotonic() - began, 1),
        "CPU (s)": round(_cpu_seconds() - cpu, 1),
        "Memory (MB)": round(sum(peaks.values())),
    }


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("runs", nargs="*", default=RUNS, help="each run's arguments, as 'n:=32 processes:=32'")
    args = parser.parse_args()
    stay_on_loopback()
    write_results(args.out / "swarm", [measure(words) for words in args.runs])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
