"""Run the benchmarks one after another, each in a process of its own. They write their tables into one folder."""

import subprocess
import sys

from benchmarks.results import parser_for

BENCHMARKS = (
    *("solvers", "certificate", "paper", "speed", "scale", "flight_risk"),
    *("rooms", "hard_worlds", "maps", "horizon", "formation"),
    *("swarm", "network", "soak", "quadrotor", "replanning", "handovers"),
)


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)} (default: all)")
    args, failed = parser.parse_args(), []
    if unknown := set(args.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    for name in args.names or BENCHMARKS:
        print(f"== {name}", flush=True)
        if subprocess.call([sys.executable, "-m", f"benchmarks.{name}", "--out", str(args.out)]):
            failed.append(name)
    print(f"The tables and figures are in {args.out}." + f" These failed: {', '.join(failed)}." * bool(failed))
    return int(bool(failed))


if __name__ == "__main__":
    raise SystemExit(main())
