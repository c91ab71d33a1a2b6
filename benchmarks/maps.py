"""A room as a scanned map against the same room drawn with boxes, and a map of 2000 by 2000 cells. By MC, on one core.

The small room has six tasks, since the rounds that one takes vary. Each time is the least CPU time of a few runs, from
reading the scenario to a certified plan.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple

import numpy as np
import yaml
from PIL import Image

import dcs_ros
from benchmarks.results import parser_for, write_results
from dcs_ros.arrays import Array, Mask
from dcs_ros.geometry.polygons import turned

CELL = 0.05  # m
ROBOTS = 12
_REPEATS = 2


def hall(length: float, width: float) -> Array:
    """Boxes [n, 4] by their low and high corners: four walls, and racks and pillars at every 5 m by 3 m."""
    walls = [[0, 0, length, 0.2], [0, width - 0.2, length, width], [0, 0, 0.2, width], [length - 0.2, 0, length, width]]
    racks = [[x, y, x + 3, y + 0.6] for x in np.arange(3.5, length - 5, 5) for y in np.arange(2.7, width - 2, 3)]
    pillars = [[x, y, x + 0.3, y + 0.3] for x in np.arange(7.35, length - 5, 5) for y in np.arange(4.35, width - 2, 6)]
    return np.array(walls + racks + pillars)


def scanned(boxes: Array, yaw: float, random: np.random.Generator) -> tuple[Mask, Array]:
    """The blocked cells and the origin of a scan at `yaw` to the walls, with bumps of up to two cells."""
    size = boxes[:, 2:].max(axis=0)
    corners = turned(np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * size, -yaw)
    columns, rows = np.round(np.ptp(corners, axis=0) / CELL).astype(int)
    centres = turned(corners.min(axis=0) + CELL * (np.indices((rows, columns))[::-1].transpose(1, 2, 0) + 0.5), yaw)
    x, y = (centres[..., axis].ravel() for axis in range(2))
    blocked = (x < 0) | (y < 0) | (x > size[0]) | (y > size[1])
    order = np.argsort(x)
    for box, span in zip(boxes, x[order].searchsorted(boxes[:, ::2]), strict=True):
        cells = order[slice(*span)]
        blocked[cells] |= (y[cells] > box[1]) & (y[cells] < box[3])
    blocked = blocked.reshape(rows, columns)
    for _ in range(2):
        padded = np.pad(blocked, 1)
        beside = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
        blocked |= beside & (random.random(blocked.shape) < 0.4)
    return blocked, turned(corners.min(axis=0), yaw)


def task(length: float, width: float, random: np.random.Generator) -> dict[str, Any]:
    """Half of the robots cross the hall each way, and change aisles."""
    lanes = np.linspace(1.5, width - 1.5, ROBOTS // 2).tolist()
    agents = []
    for here, there in ((1.2, length - 2.2), (length - 1.2, 2.2)):
        for y, goal in zip(lanes, random.permutation(lanes).tolist(), strict=True):
            agents.append({"name": f"r{len(agents)}", "start": [here, y], "goal": [there, goal]})
    robot = {"model": "double_integrator_2d", "radius": 0.15, "max_speed": 1.5, "max_control": 2.0}
    robot |= {"start_std": 0.01, "goal_std": 0.05, "noise_std": 0.004, "control_cost": 1, "deviation_cost": 30}
    distances = {"risk": 0.003, "separation": 0.1, "clearance": 0.05}
    return {"dt": 0.4, "horizon": round(length * 10 / 3), **distances, "defaults": robot, "agents": agents}


def write_map(folder: Path, blocked: Mask, origin: Array, yaw: float) -> str:
    Image.fromarray(np.where(blocked[::-1], 0, 254).astype(np.uint8)).save(folder / "hall.pgm")
    keys = {"image": "hall.pgm", "resolution": CELL, "origin": [*origin.tolist(), yaw]}
    (folder / "hall.yaml").write_text(yaml.safe_dump(keys))
    return "hall.yaml"


class Run(NamedTuple):
    seconds: float
    cost: float
    checked: int
    """Shapes, by the certificate"""
    planned: int


def measure(file: Path, document: dict[str, Any]) -> Run:
    file.write_text(yaml.safe_dump(document))
    seconds = []
    for _ in range(_REPEATS):
        began = process_time()
        scenario = dcs_ros.load_scenario(file)
        plan = dcs_ros.plan(scenario, method="mc", workers=1)
        seconds.append(process_time() - began)
    assert plan.certificate
    return Run(min(seconds), plan.certificate.cost, len(scenario.site.exact), len(scenario.shapes))


def compare(folder: Path, length: float, width: float, yaws: tuple[float, ...], tasks: int) -> list[dict[str, Any]]:
    """A row for the boxes, and one for each scan."""
    boxes = hall(length, width)
    sizes = zip(((boxes[:, :2] + boxes[:, 2:]) / 2).tolist(), (boxes[:, 2:] - boxes[:, :2]).tolist(), strict=True)
    obstacles = [{"type": "box", "center": center, "size": size} for center, size in sizes]
    runs: dict[str, list[Run]] = {}
    for seed in range(tasks):
        random = np.random.default_rng(seed)
        robots = task(length, width, random)
        drawn = measure(folder / "task.yaml", {**robots, "obstacles": obstacles})
        runs.setdefault(f"{length} by {width} m, boxes", []).append(drawn)
        for yaw in yaws:
            blocked, origin = scanned(boxes, yaw, random)
            run = measure(folder / "task.yaml", {**robots, "map": write_map(folder, blocked, origin, yaw)})
            words = f"ragged map of {blocked.shape[1]} by {blocked.shape[0]} cells{', askew' * bool(yaw)}"
            runs.setdefault(words, []).append(run)
    seconds = np.array([[run.seconds for run in site] for site in runs.values()])
    return [
        {
            "Site": words,
            "Shapes checked": site[0].checked,
            "Shapes planned with": site[0].planned,
            "Mean cost": round(float(np.mean([run.cost for run in site])), 1),
            "Mean seconds": round(own.mean(), 2),
            "Time ratio": round(own.sum() / seconds[0].sum(), 2),
            "Worst task's": round((own / seconds[0]).max(), 2),
        }
        for (words, site), own in zip(runs.items(), seconds, strict=True)
    ]


def main() -> int:
    out = parser_for(__doc__).parse_args().out
    with TemporaryDirectory() as name:
        write_results(
            out / "maps", compare(Path(name), 30, 15, (0.0, 0.3), 6) + compare(Path(name), 100, 100, (0.0,), 1)
        )
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
