"""The order in which to eliminate resources, chosen greedily from the network's structure.

A node is a route, or a table over the occupancies of the resources that its routes share with others.
Routes are nodes 0..n_routes - 1, and tables are numbered after them.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

from planner.loss.exact_shape import Shape

EMPTY = -1  # the table of no routes


class Join(NamedTuple):
    """Add a node to a table, and sum out the resources that no other node uses."""

    table: int
    other: int
    result: int  # a new table; or `other` itself, if that is a route and all the table's axes close
    axes: tuple[int, ...]  # new resources, then the table's own
    closed: tuple[int, ...]


def joins(shape: Shape, sides: list[int], most_cells: float) -> Iterator[Join | None]:
    """Eliminate the resource with the smallest table first. None, at last, if every table is too large."""
    graph = _Graph(shape, sides, math.log(most_cells))
    scores = [graph.score(j) for j in range(shape.n_resources)]
    queue = [(score, j) for j, score in enumerate(scores)]
    heapq.heapify(queue)
    while queue:
        score, j = heapq.heappop(queue)
        if score != scores[j] or not graph.holders[j]:
            continue
        if math.isinf(score):
            yield None
            return
        for join in graph.eliminate(j):
            yield join
        for k in graph.axes[join.result]:
            scores[k] = graph.score(k)
            heapq.heappush(queue, (scores[k], k))


class _Graph:
    """Which nodes are left, and which resources each holds."""

    def __init__(self, shape: Shape, sides: list[int], most: float) -> None:
        self.n_routes, self.most = shape.n_routes, most
        self.logs = [math.log(side + 1) for side in sides]
        start, resource = shape.need_start.tolist(), shape.resource.tolist()
        self.axes = [tuple(resource[a:b]) for a, b in zip(start, start[1:])]
        self.holders: list[dict[int, None]] = [{} for _ in sides]
        for r, j in zip(shape.route.tolist(), resource):
            self.holders[j][r] = None

    def score(self, j: int) -> float:
        """The log of the size of the largest table that eliminating j builds."""
        hub = self._hub(j)
        seen: set[int] = set()
        size = 0.0
        for node in self.holders[j]:
            for k in self.axes[node] if node != hub else ():
                if k not in seen:
                    seen.add(k)
                    size += self.logs[k]
            if size > self.most:
                return math.inf
        return size

    def _hub(self, j: int) -> int | None:
        """A route that can take in all j's other nodes, because they share nothing else with the rest."""
        bucket, hub = self.holders[j], None
        for node in bucket:
            if any(not self.holders[k].keys() <= bucket.keys() for k in self.axes[node] if k != j):
                if hub is not None or node >= self.n_routes:
                    return None
                hub = node
        if hub is None:
            return max((n for n in bucket if n < self.n_routes), key=self._size, default=None)
        return hub

    def _size(self, node: int) -> float:
        return sum(self.logs[k] for k in self.axes[node])

    def eliminate(self, j: int) -> Iterator[Join]:
        hub = self._hub(j)
        tables = sorted((n for n in self.holders[j] if n >= self.n_routes), key=self._size, reverse=True)
        routes = sorted((n for n in self.holders[j] if n < self.n_routes and n != hub), key=self._size)
        table = tables[0] if tables else EMPTY
        for other in tables[1:] + routes:
            yield (join := self._join(table, other, len(self.axes)))
            table = join.result
        if hub is not None:
            yield self._join(table, hub, hub)

    def _join(self, table: int, other: int, result: int) -> Join:
        own = self.axes[table] if table != EMPTY else ()
        new = sorted((k for k in self.axes[other] if k not in own), key=self.logs.__getitem__)
        for k in (*new, *own):
            self.holders[k].pop(table, None)
            self.holders[k].pop(other, None)
        if result == other:
            self.axes[other] = tuple(new)
            axes = closed = own
        else:
            axes = (*new, *own)
            closed = tuple(k for k in axes if not self.holders[k])
            self.axes.append(tuple(k for k in axes if self.holders[k]))
        for k in self.axes[result]:
            self.holders[k][result] = None
        return Join(table, other, result, axes, closed)
