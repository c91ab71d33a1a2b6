"""A graph of points, and distances along it."""

from math import inf

import numpy as np

from dcs_ros.arrays import Array, Indices
from dcs_ros.compiled import IntMatrix, IntVector, Matrix, Vector, kernel
from dcs_ros.geometry.kernels.points import row3
from dcs_ros.planning.routes.kernels.basics import MinHeap, span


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

    def descent(self, here: int, distances: Vector) -> list[int]:
        """The points of the shortest way from `here` to the goal of these `distances`, which must have one."""
        chain = [here]
        while distances[here] > 0.0:
            best = self.first[here]
            for way in range(self.first[here], self.first[here + 1]):
                if distances[self.heads[way]] + self.lengths[way] < distances[self.heads[best]] + self.lengths[best]:
                    best = way
            here = self.heads[best]
            chain.append(here)
        return chain
