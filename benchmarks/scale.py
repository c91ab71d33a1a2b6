"""Time, memory, rounds and traffic of whole `dcs plan` commands on fields of 2 to 10,000 agents."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import megabytes
from dcs_ros.model.scenario import METHODS

SIZES = (2, 4, 8, 16, 32, 128, 1024)
LARGEST = 10_000  # by MC alone
ESTIMATED = 100_000
_DCS = (sys.executable, "-m", "dcs_ros")

Row = dict[str, Any]


def measure(folder: Path, agents: int, method: str, central: bool, limit: float) -> Row | None:
    """One command, from its start to a written plan; None if it takes more than `limit` seconds."""
    scenario = folder / f"field_{agents}.yaml"
    if not scenario.exists():
        scenario.write_bytes(subprocess.check_output([*_DCS, "new", "field", str(agents)]))
    options = ["--method", method, "--out", str(folder / "plan.json"), "--json", "--quiet", *["--central"] * central]
    peaks, began = {}, time.perf_counter()
    with subprocess.Popen([*_DCS, "plan", str(scenario), *options], stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            peaks.update(megabytes(process.pid, "VmHWM"))
            if time.perf_counter() > began + limit:
                process.kill()
                return None
            time.sleep(0.02)
        seconds, printed = time.perf_counter() - began, process.communicate()[0]
    if process.returncode:
        raise SystemExit(f"dcs plan of {agents} agents by {method} exited with status {process.returncode}")
    result = json.loads(printed)
    row = {
        "Method": method.upper() + " centralised" * central,
        "Agents": agents,
        "Time (s)": round(seconds, 1),
        "Memory (MB)": round(sum(peaks.values())),
        "Cost": round(result["cost"]),
        "Rounds": result["rounds"],
        "Bytes for each agent and round": None if central else round(result["bytes_per_agent_round"]),
        "Slowest agent (s)": None if central else round(result["slowest_agent_seconds"], 3),
    }
    print(*row.values(), flush=True)
    return row


def estimates(rows: list[Row]) -> list[Row]:
    """The slowest agent's time at `ESTIMATED` agents, from a power law through the runs of 32 agents and more."""
    found = []
    for method in map(str.upper, METHODS):
        runs = [(r["Agents"], r["Slowest agent (s)"]) for r in rows if r["Method"] == method and r["Agents"] >= 32]
        line = np.polyfit(*np.log(runs).T, 1)
        seconds = float(np.exp(np.polyval(line, np.log(ESTIMATED))))
        found.append(
            {"Method": method, "Power": round(line[0], 2), f"Estimate for {ESTIMATED:,} (s)": round(seconds, 1)}
        )
    return found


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
        measure(Path(name), 2, "mc", False, np.inf)  # compiles, if it must
        for method in METHODS:
            for central in (False, True):
                for agents in (*SIZES, LARGEST) if method == "mc" else SIZES:
                    row = measure(Path(name), agents, method, central, args.limit if central else np.inf)
                    if row is None:
                        break
                    rows.append(row)
    write_results(args.out / "scale", rows)
    write_results(args.out / "estimate", estimates(rows))
    draw(rows, args.out / "scale.png")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
