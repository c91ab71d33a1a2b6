"""Whole commands against something else in the same run: a shorter flight, Python's own start, an earlier release."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from benchmarks.commands import DCS, Measured, measure_command
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback
from dcs_ros.files.bundled import bundled_scenarios

ROOT = Path(__file__).parents[1]
Command = Sequence[object]
Figure = Callable[[Measured], float]
Row = dict[str, Any]
_CERTIFIED = "certified plan:"
_IN_CLONE = 'cd "$0" && source scripts/env.sh && exec "$@"'  # its environment comes before this one's

FIGURES: dict[str, Figure] = {
    "s": lambda run: run.seconds,
    "s of planning": lambda run: json.loads(run.printed)["seconds"],
    "s to a certified plan": lambda run: run.marked or float("nan"),
    "MB": lambda run: run.megabytes,
    "MB, shared pages once": lambda run: run.shared_once,
    "cost": lambda run: json.loads(run.printed)["cost"],
}


def avenue(steps: int) -> dict[str, Any]:
    """Four drones meet head on, between pillars that stand every 3 m of a way that grows with the steps."""
    room = yaml.safe_load(Path(bundled_scenarios()["room_8"]).read_text())
    length = 0.06 * steps
    trips = [(start, y) for start in (0.0, length) for y in (-0.5, 0.5)]
    agents = [{"name": f"a{i}", "start": [x, y, 1], "goal": [length - x, y, 1]} for i, (x, y) in enumerate(trips)]
    centers = [[1.5 + 3 * i, 0.7 * (-1) ** i] for i in range(steps // 50)]
    return room | {
        "horizon": steps,
        "workspace": {"min": [-1, -2.2, 0.3], "max": [length + 1, 2.2, 2.2]},
        "agents": agents,
        "obstacles": [{"type": "cylinder", "center": center, "radius": 0.2} for center in centers],
    }


def compare(work: str, ours: Command, against: str, theirs: Command, units: Sequence[str], repeats: int) -> list[Row]:
    """Medians of runs that take turns."""
    runs = [[measure_command(command, awaited=_CERTIFIED) for command in (ours, theirs)] for _ in range(repeats)]
    rows = []
    for unit in units:
        one, other = (statistics.median(FIGURES[unit](run) for run in side if run) for side in zip(*runs, strict=True))
        figures = {"This": float(f"{one:.3g}"), "That": float(f"{other:.3g}"), "Ratio": round(one / other, 3)}
        rows.append({"Work": work, "Against": against, "Unit": unit, **figures})
        print(*rows[-1].values(), flush=True)
    return rows


def plan(scenario: object, method: str, folder: Path, dcs: Command = DCS) -> Command:
    return [*dcs, "plan", scenario, "--method", method, "--out", folder / "plan.json", "--json", "--quiet"]


def long_flights(folder: Path, _: Any) -> Iterator[Row]:
    for steps in (80, 800, 2000):
        (folder / f"avenue_{steps}.yaml").write_text(yaml.safe_dump(avenue(steps)))
    for steps, method in ((800, "mc"), (800, "fcc"), (2000, "fcc")):
        long, short = (plan(folder / f"avenue_{each}.yaml", method, folder) for each in (steps, 80))
        yield from compare(
            f"{steps} steps by {method.upper()}", long, "80 steps", short, ["s", "s of planning", "MB"], 3
        )


def start_up(folder: Path, _: Any) -> Iterator[Row]:
    imports = [sys.executable, "-c", "import numpy, scipy.linalg, yaml"]
    yield from compare(
        "`dcs plan two_agents`", [*DCS, "plan", "two_agents"], "Importing NumPy, SciPy and YAML", imports, ["s"], 9
    )


def wheel(folder: Path, _: Any) -> Iterator[Row]:
    source = shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "out", "*.so"))
    pip = [sys.executable, "-m", "pip", "-q"]
    subprocess.check_call([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder / "dist", source])
    subprocess.check_call([*pip, "install", "--no-deps", "--target", folder / "site", *folder.glob("dist/*.whl")])
    command = ["env", "-C", folder / "site", *DCS, "plan", "two_agents"]
    yield from compare("The first plan from a wheel", command, "The second", command, ["s"], 1)


def field(folder: Path, args: Any) -> Iterator[Row]:
    scenario = args.field or folder / "field.yaml"
    if not args.field:
        scenario.write_bytes(subprocess.check_output([*DCS, "new", "field", "1024"]))
    yardstick = json.loads(subprocess.check_output([sys.executable, args.yardstick, scenario, "fcc"]))["seconds"]
    for method in ("mc", "pcc", "fcc"):
        ours = statistics.median(
            run.seconds for _ in range(3) if (run := measure_command(plan(scenario, method, folder)))
        )
        figures = {"This": round(ours, 2), "That": yardstick, "Ratio": round(ours / yardstick, 3)}
        yield {"Work": f"1024 agents by {method.upper()}", "Against": "The yardstick", "Unit": "s", **figures}


def room(folder: Path, args: Any) -> Iterator[Row]:
    released = ["bash", "-c", _IN_CLONE, args.release, "dcs"]
    for method in ("fcc", "pcc"):
        ours, theirs = plan("room_8", method, folder), plan("room_8", method, folder, released)
        yield from compare(f"`room_8` by {method.upper()}", ours, "The release", theirs, ["s", "cost"], 5)


def swarm(folder: Path, args: Any) -> Iterator[Row]:
    stay_on_loopback()
    runs = [
        ("dcs swarm n:=32 processes:=32", ["MB", "MB, shared pages once"], 1),
        ("dcs swarm n:=1024 method:=mc", ["s"], 1),
    ]
    if shutil.which("ros2"):
        runs.append(("ros2 launch dcs_ros swarm.launch.py n:=32 once:=true", ["s to a certified plan"], 3))
    for words, units, repeats in runs:
        ours, theirs = (
            ["bash", "-c", _IN_CLONE, clone, *words.split(), "rviz:=false"] for clone in (ROOT, args.release)
        )
        yield from compare(f"`{words}`", ours, "The release", theirs, units, repeats)


PARTS = {long_flights: "", start_up: "", wheel: "", field: "yardstick", room: "release", swarm: "release"}


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(part.__name__ for part in PARTS)} (default: all)")
    parser.add_argument("--release", type=Path, help="a clone of an earlier release, in which `make setup` has run")
    yardstick = "a centralised planner: a Python file that takes `SCENARIO fcc`, and prints JSON with its `seconds`"
    parser.add_argument("--yardstick", type=Path, help=yardstick)
    parser.add_argument("--field", type=Path, help="the scenario for the yardstick (default: dcs new field 1024)")
    args, rows = parser.parse_args(), []
    for part, needed in PARTS.items():
        if args.parts and part.__name__ not in args.parts:
            continue
        if needed and not getattr(args, needed):
            print(f"{part.__name__} is left out: it needs --{needed}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            rows += part(Path(folder), args)
    if rows:
        write_results(args.out / "speed", rows)
    return int(not rows)


if __name__ == "__main__":
    raise SystemExit(main())
