"""What the benchmarks of a running swarm share: starting it, weighing it, and writing the results."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dcs_ros.files.atomic import write_atomically

_LOOPBACK = Path(__file__).parents[1] / "scripts" / "loopback.sh"
_PATIENCE = 20.0  # s for a swarm to end after SIGTERM


def stay_on_loopback() -> None:
    """Keep the ROS 2 traffic of this process and its children on this machine."""
    listing = subprocess.check_output(["bash", "-c", 'source "$1" && env -0', "bash", _LOOPBACK], text=True)
    settings = dict(entry.split("=", 1) for entry in listing.split("\0") if entry)
    for name in [name for name in {*os.environ, *settings} if name.startswith(("ROS_", "RMW_", "FAST"))]:
        os.environ.pop(name, None)
        if name in settings:
            os.environ[name] = settings[name]


@contextmanager
def swarm(prefix: Sequence[str] = (), **arguments: object) -> Iterator["subprocess.Popen[str]"]:
    """`dcs swarm`, with all that it prints on `stdout`."""
    words = [f"{name}:={value}" for name, value in {"rviz": False, **arguments}.items()]
    command = [*prefix, sys.executable, "-m", "dcs_ros", "swarm", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
            process.kill()


def megabytes(launcher: int, field: str) -> dict[int, float]:
    """By process id, `VmRSS` or its peak `VmHWM` for a launcher and its nodes. Shared pages count in each."""
    sizes = {}
    with suppress(OSError):
        for pid in (launcher, *map(int, Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split())):
            for line in Path(f"/proc/{pid}/status").read_text().splitlines():
                if line.startswith(f"{field}:"):
                    sizes[pid] = int(line.split()[1]) * 1024 / 1e6
    return sizes


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out/bench"), help="the folder for the JSON and the table")
    return parser


def write_results(stem: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """As stem.json and as a Markdown table in stem.md, which is also printed."""
    cells = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "".join(f"| {' | '.join('-' if cell is None else str(cell) for cell in row)} |\n" for row in cells)
    stem.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(stem.with_suffix(".json"), json.dumps(rows, indent=1).encode())
    write_atomically(stem.with_suffix(".md"), table.encode())
    print(table)
