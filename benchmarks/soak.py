"""Memory of one swarm over many missions in a row, each to a new shuffle of the agents over two formations."""

import random
import time

import numpy as np

from benchmarks.commands import megabytes
from benchmarks.results import parser_for, write_results
from benchmarks.swarm_runs import stay_on_loopback, swarm
from dcs_ros.nodes.client import Outcome, SwarmClient

_SAMPLES = 10


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--missions", type=int, default=50)
    parser.add_argument("--agents", type=int, default=8)
    args = parser.parse_args()
    stay_on_loopback()
    shuffler, rows, began = random.Random(0), [], time.monotonic()
    with swarm(n=args.agents, once=False, autostart=False, speed=0) as process, SwarmClient(timeout=120) as client:
        agents = client.scenario().agents
        formations = [[agent.goal_position for agent in agents], [agent.start_position for agent in agents]]
        for number in range(1, args.missions + 1):
            places = shuffler.sample(formations[(number + 1) % 2], len(agents))
            result = client.move({agent.name: place for agent, place in zip(agents, places, strict=True)})
            if result.outcome is not Outcome.COMPLETED:
                raise SystemExit(f"mission {number}: {result.outcome.value}: {result.report.reason}")
            if number == 1 or number % max(1, args.missions // _SAMPLES) == 0:
                sizes = megabytes(process.pid, "VmRSS")
                seconds = round(time.monotonic() - began)
                rows.append({"Missions": number, "Time (s)": seconds, "Memory (MB)": round(sum(sizes.values()), 1)})
                print(rows[-1], [round(size, 1) for size in sizes.values()], flush=True)
    write_results(args.out / "soak", rows)
    if len(late := rows[len(rows) // 2 :]) > 1:
        slope = np.polyfit([row["Missions"] for row in late], [row["Memory (MB)"] for row in late], 1)[0]
        print(f"Growth over the second half: {1000 * slope:+.0f} kB a mission")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
