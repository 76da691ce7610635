"""Split each route's target among its small resources, by Lagrangian prices.

A linear programme picks a level and a mixture of shapes for every cluster, so that the routes meet their
targets in each and no route's blame adds up to more than its target. Column generation solves it, but only to
find prices: the bound is worked out from them directly, so it does not rest on the solver's tolerances.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.runtime import Clock, parallel_map
from planner.search.bound_shapes import Cluster
from planner.search.presolve import ladders
from planner.search.problem import Problem
from planner.study.network import Floats, Ints, Network

_MOST_CELLS = 3e6  # of one cluster
_CELLS_A_NEED = 4e4  # so that the work keeps in step with the search's
_ALL_CELLS = 5e7
_ROUNDS = 40
_CLOSE = 2e-4  # stop when no prices can add this share of the cost
_SINGLE_PRECISION = 1 - 1e-5


@dataclass(frozen=True, eq=False)
class _Block:
    """A cluster in the programme. Its first row makes it choose; then come rows by level and route."""

    routes: Ints
    extra: Floats  # cost over the lowest level, by level; the last stands for all higher ones
    losses: NDArray[np.float32]
    row: int

    def rows_of(self, level: int) -> Ints:
        return self.row + 1 + level * len(self.routes) + np.arange(len(self.routes))


def split_gain(problem: Problem, least: Ints, clock: Clock) -> float:
    """How much more than `least` every plan that meets the targets costs.

    It needs fixed routing, fixed sizes and no guarantees. It ignores side constraints, and all scenarios
    but the busiest.
    """
    network = max(problem.networks, key=lambda scenario: scenario.load[scenario.route] @ scenario.units)
    clusters = _clusters(replace(problem, rows=problem.rows[:0]), network, least)
    unit = max((c.ladder.cost[-1] - c.ladder.cost[0] for c in clusters), default=0.0)
    if not unit:
        return 0.0
    first = np.full(network.n_routes, -1)
    for index, cluster in sorted(enumerate(clusters), key=lambda pair: -len(pair[1].routes)):
        first[cluster.routes] = index

    def table(index: int) -> NDArray[np.float32] | None:
        return None if clock.expired() else clusters[index].losses(first[clusters[index].routes] == index)

    blocks, row = [], network.n_routes
    for cluster, losses in zip(clusters, parallel_map(table, range(len(clusters)))):
        if losses is None:
            return 0.0
        extra = (cluster.ladder.cost - cluster.ladder.cost[0])[: len(losses) + 1] / unit
        blocks.append(_Block(cluster.routes, extra, losses, row))
        row += 1 + len(losses) * len(cluster.routes)
    return unit * _priced(blocks, network.n_routes, row, _CLOSE * (problem.cost @ least) / unit, clock)


def _clusters(problem: Problem, network: Network, least: Ints) -> list[Cluster]:
    """The clusters that promise the most for their size, as many as the work allows."""
    variance = np.bincount(network.resource, network.load[network.route] * network.units**2.0, len(least))
    shared = np.bincount(network.resource, minlength=len(least)) > 1
    reach = np.minimum(np.ceil(0.6 * np.sqrt(variance)) * shared, 2.0**40).astype(np.int64)
    high = problem.steps_for(problem.capacity(least) + reach + 1) + 1
    high = np.clip(np.minimum(high, problem.high), least, least + 1000)
    found = (Cluster.of(network, problem.target, ladder) for ladder in ladders(problem, least, high))
    small = [cluster for cluster in found if cluster is not None and cluster.cells <= _MOST_CELLS]
    small.sort(key=lambda c: (c.ladder.cost[0] - c.ladder.cost[-1]) / c.cells)
    allowed = min(_CELLS_A_NEED * len(network.resource), _ALL_CELLS)
    return small[: np.searchsorted(np.cumsum([cluster.cells for cluster in small]), allowed)]


def _priced(blocks: list[_Block], n_routes: int, n_rows: int, close: float, clock: Clock) -> float:
    """The best bound from the prices of the successive programmes."""
    highs = _programme(blocks, n_routes, n_rows)
    best = 0.0
    for _ in range(_ROUNDS):
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.remaining())
        highs.run()
        solution = highs.getSolution()
        if clock.expired() or not solution.dual_valid:
            break
        dual, reachable = np.array(solution.row_dual), highs.getObjectiveValue()
        price = np.maximum(-dual, 0.0)
        bound = -price[:n_routes].sum()
        for block in blocks:
            bound += _respond(highs, block, price, dual[block.row])
        best = max(best, bound)
        if reachable - best <= close:
            break
    return best


def _programme(blocks: list[_Block], n_routes: int, n_rows: int) -> Any:
    """The programme in which every cluster can only take its top level."""
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_strategy", 4)  # primal, as new columns leave the basis feasible
    lower, upper = np.full(n_rows, -np.inf), np.zeros(n_rows)
    choices = [block.row for block in blocks]
    lower[choices] = upper[choices] = upper[:n_routes] = 1.0
    highs.addRows(n_rows, lower, upper, 0, [], [], [])
    for block in blocks:
        highs.addCol(block.extra[-1], 0.0, np.inf, 1, [block.row], [1.0])
    return highs


def _respond(highs: Any, block: _Block, price: Floats, to_beat: float) -> float:
    """A cluster's least priced cost. Shapes that would improve the programme are added to it."""
    least, count = block.extra[-1], len(block.routes)
    for level, losses in enumerate(block.losses):
        rows = np.append(block.rows_of(level), block.routes)
        priced = price[rows].astype(np.float32) @ losses
        shape = priced.argmin()
        value = block.extra[level] + float(priced[shape]) * _SINGLE_PRECISION - price[rows[:count]].sum()
        least = min(least, value)
        if value < to_beat - 1e-4 * block.extra[-1]:
            column = np.append(losses[:, shape] - (np.arange(2 * count) < count), 1.0)
            highs.addCol(block.extra[level], 0.0, np.inf, len(column), np.append(rows, block.row), column)
    return least
