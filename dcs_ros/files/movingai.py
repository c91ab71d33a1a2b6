"""The tasks of a MovingAI .scen file."""

import os
import re
from dataclasses import dataclass

import numpy as np

from dcs_ros.arrays import Indices
from dcs_ros.errors import InputError
from dcs_ros.files.places import Moves
from dcs_ros.files.text import FilePath, naming, read_text
from dcs_ros.files.values import shown
from dcs_ros.geometry.occupancy import OccupancyMap

_TASK = re.compile(r"\d+\s+(\S.*?)" + r"\s+(\d{1,9})" * 6 + r"\s+[-+.,\deE]+", re.ASCII)


@dataclass(frozen=True, eq=False)
class GridTasks:
    """Cells are (x, y), with y counted from the top line of the map's file."""

    path: str
    map_name: str
    size: tuple[int, int]
    """The width and height that the file gives the map."""
    lines: list[int]
    cells: Indices
    """[N, 2, 2] of each start and goal"""

    def map_path(self) -> str:
        """The map beside the file, or in a folder that the published collections keep it in."""
        folder = os.path.dirname(os.path.expanduser(self.path))
        name = self.map_name.replace("\\", "/")
        base = os.path.basename(name)
        for candidate in (name, base, f"../{base}", f"../maps/{base}", f"../mapf-map/{base}"):
            if os.path.isfile(path := os.path.join(folder, candidate)):
                return path
        raise InputError(f"{self.path}: its map {name} is not beside it; give the file with --map")

    def moves(self, grid: OccupancyMap, count: int) -> Moves:
        """The first `count` tasks that share no start and no goal with one before, between the centres of cells."""
        height, width = grid.blocked.shape
        with naming(self.path):
            if self.size != (width, height):
                raise InputError("is for a map of {} by {} cells, not {} by {}".format(*self.size, width, height))
            chosen = self._distinct()[:count]
            if len(chosen) < count:
                raise InputError(f"has {len(chosen)} tasks with a start and a goal of their own, not {count}")
            for task in chosen:
                for end, (x, y) in zip(("start", "goal"), self.cells[task].tolist(), strict=True):
                    if x >= width or y >= height or grid.blocked[height - 1 - y, x]:
                        raise InputError(f"line {self.lines[task]}: the {end} ({x}, {y}) is no free cell of the map")
        places = grid.place(self.cells[chosen] * [1, -1] + [0.5, height - 0.5])
        return Moves([f"a{index}" for index in range(count)], places[:, 0], places[:, 1])

    def _distinct(self) -> list[int]:
        starts, goals, chosen = set(), set(), []
        for task, (start, goal) in enumerate(self.cells.tolist()):
            if tuple(start) not in starts and tuple(goal) not in goals:
                starts.add(tuple(start))
                goals.add(tuple(goal))
                chosen.append(task)
        return chosen


def read_scen(path: FilePath) -> GridTasks:
    with naming(path):
        tasks = {}
        for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
            if task := _TASK.fullmatch(" ".join(line.split())):
                tasks[number] = task
            elif line and not line.lower().startswith(("version", "#")):
                raise InputError(
                    f"line {number}: {shown(line)} is not a task: "
                    "bucket, map, width, height, start x and y, goal x and y, and length"
                )
        if not tasks:
            raise InputError("lists no task")
        first = next(iter(tasks.values()))
        if other := next((number for number, task in tasks.items() if task[1] != first[1]), None):
            raise InputError(f"line {other}: is for the map {tasks[other][1]}, and those before it for {first[1]}")
    cells = np.array([task.groups()[3:] for task in tasks.values()], int).reshape(-1, 2, 2)
    return GridTasks(os.fspath(path), first[1], (int(first[2]), int(first[3])), list(tasks), cells)
