"""Fly a running swarm through three formations: a ring, a line and a grid.

dcs swarm n:=8 autostart:=false once:=false    # in one terminal
python examples/formations.py                  # in another
"""

import sys

import numpy as np
from numpy.typing import NDArray

from dcs_ros.nodes.client import Outcome, SwarmClient

SPACING = 3.0  # m between neighbours


def formations(count: int) -> dict[str, NDArray[np.float64]]:
    """Each is [count, 2], round the origin."""
    index, side = np.arange(count), np.ceil(np.sqrt(count))
    angle, radius = 2 * np.pi * index / count, max(SPACING, SPACING * count / (2 * np.pi))
    shapes = {
        "ring": radius * np.column_stack([np.cos(angle), np.sin(angle)]),
        "line": SPACING * np.column_stack([np.zeros(count), index]),
        "grid": SPACING * np.column_stack([index // side, index % side]),
    }
    return {name: shape - shape.mean(axis=0) for name, shape in shapes.items()}


def main() -> int:
    with SwarmClient() as swarm:
        swarm.wait_until_idle()
        agents = swarm.scenario().agents
        positions = np.array([agent.start_position for agent in agents])
        centre = positions[:, :2].mean(axis=0)
        for name, shape in formations(len(agents)).items():
            positions[:, :2] = centre + shape
            result = swarm.move(positions)  # a list of places: the planner picks who takes which
            print(f"{name}: {result.outcome.value} after {result.report.rounds} rounds. {result.report.reason}")
            if result.outcome is not Outcome.COMPLETED:
                return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
