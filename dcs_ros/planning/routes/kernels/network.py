"""A graph of points, and distances along it."""

from math import inf

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.compiled import IntMatrix, IntVector, Matrix, Vector, breathe, kernel
from dcs_ros.geometry.kernels.points import row3
from dcs_ros.planning.routes.kernels.basics import MinHeap, span
from dcs_ros.planning.routes.kernels.surfaces import Surfaces


@kernel
class LinkGraph:
    """Points [n, 3] and links [e, 2], which work both ways. The ways out of point p are `first[p]` to `first[p+1]`."""

    points: Matrix
    first: IntVector
    heads: IntVector
    lengths: Vector

    def __init__(self, points: Matrix, links: IntMatrix) -> None:
        self.points = points
        self.first = np.cumsum(np.bincount(np.ravel(links) + 2, minlength=len(points) + 2))
        self.heads = np.zeros(2 * len(links), np.int64)
        self.lengths = np.zeros(2 * len(links))
        for link in range(len(links)):
            for side in range(2):
                tail, head = links[link, side], links[link, 1 - side]
                way = self.first[tail + 1]
                self.first[tail + 1] += 1
                self.heads[way] = head
                self.lengths[way] = span(row3(points, tail), row3(points, head)) + 1e-9

    def distances(self, goal: int) -> Array:
        """From each point to `goal`, by Dijkstra's method; infinite where there is no way."""
        distances: Vector = np.full(len(self.points), inf)
        distances[goal] = 0.0
        heap = MinHeap()
        heap.push(0.0, goal)
        while heap.size:
            distance = heap.keys[0]
            here = heap.pop()
            if distance > distances[here]:
                continue
            for way in range(self.first[here], self.first[here + 1]):
                there = self.heads[way]
                if distance + self.lengths[way] < distances[there]:
                    distances[there] = distance + self.lengths[way]
                    heap.push(distances[there], there)
        return np.asarray(distances)

    def regions(self) -> Indices:
        """For each point, the first of those that links join it to."""
        regions: IntVector = np.full(len(self.points), -1, np.int64)
        stack: IntVector = np.zeros(len(self.points), np.int64)
        for seed in range(len(self.points)):
            if regions[seed] >= 0:
                continue
            regions[seed] = stack[0] = seed
            size: int = 1
            while size:
                size -= 1
                here = stack[size]
                for way in range(self.first[here], self.first[here + 1]):
                    if regions[self.heads[way]] < 0:
                        regions[self.heads[way]] = seed
                        stack[size] = self.heads[way]
                        size += 1
        return np.asarray(regions)

    def way(self, start: int, goal: int, surfaces: Surfaces, need: float) -> list[int]:
        """The corners of a short way, or none. It leaves the links wherever a straight line keeps `need` (Lazy Theta*).

        Along the links alone, their few directions would bias the choice between two ways round an obstacle.
        """
        lengths: Vector = np.full(len(self.points), inf)
        parents: IntVector = np.zeros(len(self.points), np.int64)
        done: IntVector = np.zeros(len(self.points), np.int64)
        lengths[start] = 0.0
        parents[start] = start
        heap = MinHeap()
        heap.push(0.0, start)
        while heap.size and not done[goal]:
            here: int = heap.pop()
            if done[here]:
                continue
            point = row3(self.points, here)
            if here != start and not surfaces.clear(row3(self.points, parents[here]), point, need):
                lengths[here] = inf
                for way in range(self.first[here], self.first[here + 1]):
                    if done[self.heads[way]] and lengths[self.heads[way]] + self.lengths[way] < lengths[here]:
                        lengths[here] = lengths[self.heads[way]] + self.lengths[way]
                        parents[here] = self.heads[way]
            done[here] = 1
            parent: int = parents[here]
            for way in range(self.first[here], self.first[here + 1]):
                there: int = self.heads[way]
                length = lengths[parent] + span(row3(self.points, parent), row3(self.points, there))
                if not done[there] and length < lengths[there]:
                    lengths[there] = length
                    parents[there] = parent
                    heap.push(length + span(row3(self.points, there), row3(self.points, goal)), there)
            if here % 4096 == 4095:
                breathe()
        chain = [goal] if done[goal] else []
        while chain and goal != start:
            goal = parents[goal]
            chain.append(goal)
        return chain[::-1]
