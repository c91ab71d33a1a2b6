"""Time and memory of whole `dcs swarm` commands, with one planner and one controller node for each agent."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.commands import DCS, measure_command
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback
from dcs_ros.files.report import load_report

RUNS = ("n:=32", "n:=32 processes:=32", "n:=128 method:=mc", "n:=1024 method:=mc")
_LONGEST = 900.0  # s


def measure(words: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*DCS, "swarm", *words.split(), "rviz:=false", f"report:={folder}/report.json"]
        run = measure_command(command, _LONGEST, "certified plan:")
        if run is None or run.marked is None:
            raise SystemExit(f"dcs swarm {words} did not end in {_LONGEST:g} s")
        report = load_report(Path(folder, "report.json"))
    return {
        "Arguments": words,
        "Rounds": report.rounds,
        "Planning (s)": round(report.planning_seconds, 1),
        "To a certified plan (s)": round(run.marked, 1),
        "Whole command (s)": round(run.seconds, 1),
        "CPU (s)": round(run.cpu_seconds, 1),
        "Memory (MB)": round(run.megabytes),
    }


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("runs", nargs="*", default=RUNS, help="each run's arguments, as 'n:=32 processes:=32'")
    args = parser.parse_args()
    stay_on_loopback()
    write_results(args.out / "swarm", [measure(words) for words in args.runs])
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
