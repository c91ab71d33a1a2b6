"""Time, memory, rounds and traffic of whole `dcs plan` commands on fields of 2 to 100,000 agents."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.commands import DCS, measure_command
from benchmarks.results import parser_for, write_results
from dcs_ros.model.scenario import METHODS

SIZES = (2, 4, 8, 16, 32, 128, 1024)
LARGEST = (10_000, 100_000)  # by MC alone
_LONGEST = 3600.0  # s

Row = dict[str, Any]


def measure(folder: Path, agents: int, method: str, central: bool, limit: float) -> Row | None:
    """One command, from its start to a written plan; None if it takes more than `limit` seconds."""
    scenario = folder / f"field_{agents}.yaml"
    if not scenario.exists():
        scenario.write_bytes(subprocess.check_output([*DCS, "new", "field", str(agents)]))
    options = ["--method", method, "--out", str(folder / "plan.json"), "--json", "--quiet", *["--central"] * central]
    run = measure_command([*DCS, "plan", scenario, *options], limit)
    if run is None:
        return None
    result = json.loads(run.printed)
    row = {
        "Method": method.upper() + " centralised" * central,
        "Agents": agents,
        "Time (s)": round(run.seconds, 1),
        "Memory (MB)": round(run.megabytes),
        "Cost": round(result["cost"]),
        "Rounds": result["rounds"],
        "Bytes for each agent and round": None if central else round(result["bytes_per_agent_round"]),
        "Slowest agent (s)": None if central else round(result["slowest_agent_seconds"], 3),
    }
    print(*row.values(), flush=True)
    return row


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for colour, method in enumerate(map(str.upper, METHODS)):
        for name, style in ((method, "o-"), (f"{method} centralised", "s--")):
            runs = np.array([(row["Agents"], row["Time (s)"]) for row in rows if row["Method"] == name])
            axes.loglog(*runs.reshape(-1, 2).T, style, color=f"C{colour}", label=name, markersize=4)
    axes.set(xlabel="Agents", ylabel="Time of the whole command (s)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--limit", type=float, default=60, help="seconds after which a centralised solve is ended")
    args, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        for method in METHODS:
            for central in (False, True):
                for agents in (*SIZES, *LARGEST) if method == "mc" else SIZES:
                    row = measure(Path(name), agents, method, central, args.limit if central else _LONGEST)
                    if row is None:
                        break
                    rows.append(row)
    write_results(args.out / "scale", rows)
    draw(rows, args.out / "scale.png")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
