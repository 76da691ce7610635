"""A surrogate for plain networks, by belief propagation between routes and resources.

It is the sum-product algorithm on the product form, whose variables are the routes' counts in progress and
whose factors are the capacity constraints.

Given its own count n, a route finds its resources nearly independent: P(n) is Poisson times the product over
resources j of H_j(capacity - n * units), the chance that the other routes leave that much room. This is exact
on trees, and unlike the fixed point it knows which resources block together. The H are tabulated for each
level of capacity, so trying a change costs a few short products.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.loss.base import Unsuitable
from planner.runtime import Clock
from planner.search.curves.messages import Graph, all_losses, graph_of, losses_by_level, refresh, refresh_work
from planner.search.curves.surrogate import Surrogate
from planner.search.curves.window import LEVELS, SIDE, Window, reach
from planner.search.presolve import Levels, capacity_levels
from planner.search.problem import Problem
from planner.study.features import PLAIN
from planner.study.network import Floats, Ints

NEGLIGIBLE = 1e-4  # of the strictest target: smaller probabilities are left out
REFRESH_WORK, REFRESH_WORK_PER_NEED = 0.25, 4e-5  # nominal seconds, past which another surrogate is better
SETUP_WORK, SETUP_WORK_PER_NEED = 1e-3, 1e-5  # of building the graph for one plan
MAX_ENTRIES, MAX_REACH = 5e7, 25_000  # numbers in the tables; grains on either side of a plan
SETTLING_PASSES = 4  # from flat messages; calibration takes care of what is left
MAX_LEVELS = 64  # of a group; a search that moves one level at a time gets nowhere on more


class BeliefPropagation(Surrogate):
    """Too slow, and so unsuitable, with very fine grains or very large loads."""

    SUPPORTS = PLAIN
    ERROR = 0.02

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        super().__init__(problem, steps, clock)
        needs = len(problem.network.units) * len(problem.networks)
        self._latest: tuple[bytes, Floats] = (b"", np.zeros(0))
        self._tables(
            *self._levels(steps, problem.supply.low, 1.0), REFRESH_WORK + REFRESH_WORK_PER_NEED * needs
        )
        one_plan = self._tables(*self._levels(steps, steps, 0.0)).graph
        self.work = SETUP_WORK + SETUP_WORK_PER_NEED * needs + SETTLING_PASSES * refresh_work(one_plan)

    def __call__(self, steps: Ints) -> Floats:
        if self._latest[0] != steps.tobytes():
            self._latest = steps.tobytes(), self._by_scenario(self.around(steps, steps, 0.0).losses())
        return self._latest[1]

    def remember(self, tables: "Tables") -> None:
        """Answer for these tables' plan with their losses."""
        self._latest = tables.steps().tobytes(), self._by_scenario(tables.losses())

    def own_curves(self, window: Window) -> Floats:
        rows = zip(window.groups, window.capacity, window.cost)
        groups = [
            Levels(members, capacity, cost, window.steps[members].T) for members, capacity, cost in rows
        ]
        tables = self._tables(groups, np.full(len(groups), SIDE)).refreshed(SETTLING_PASSES)
        graph, loss = tables.graph, np.empty((len(tables.graph.route), LEVELS))
        losses_by_level(graph, tables.level, tables.table, loss, np.empty(graph.count_start[-1]))
        return loss.clip(0)

    def around(self, steps: Ints, floors: Ints, radius: float) -> "Tables":
        """The tables for every level within this many standard deviations of a plan, up to `MAX_LEVELS`."""
        return self._tables(*self._levels(steps, floors, radius)).refreshed(SETTLING_PASSES)

    def _by_scenario(self, loss: Floats) -> Floats:
        return loss.reshape(len(self.problem.networks), -1).clip(0)

    def _levels(self, steps: Ints, floors: Ints, radius: float) -> tuple[list[Levels], Ints]:
        problem, capacity = self.problem, self.problem.supply.capacity(steps)
        grains = np.ceil(reach(problem, steps, radius)).astype(np.int64)
        if grains.max() > MAX_REACH:
            raise Unsuitable("there are too many levels for belief propagation")
        width = problem.supply.steps_for(grains)
        low, high = (
            np.minimum(steps, np.maximum(steps - width, floors)),
            np.minimum(steps + width, problem.supply.high),
        )
        priced = replace(problem, supply=problem.supply.priced)
        groups = [_thinned(g, _level(g, steps, capacity)) for g in capacity_levels(priced, low, high)]
        return groups, np.array([_level(group, steps, capacity) for group in groups])

    def _tables(self, groups: list[Levels], level: Ints, most_work: float = np.inf) -> "Tables":
        negligible = NEGLIGIBLE * float(self.problem.target.min())
        graph = graph_of(self.problem, groups, level, negligible)
        entries = max(graph.table_start[-1], np.max(np.diff(graph.user_start) * graph.room))
        if refresh_work(graph) > most_work or entries > MAX_ENTRIES or graph.room.min() < 0:
            raise Unsuitable("belief propagation would be too slow")
        return Tables(groups, graph, level, np.ones(graph.table_start[-1]), negligible)


@dataclass(frozen=True, eq=False)
class Tables:
    """A level for each group, and the messages H that go with those levels."""

    groups: list[Levels]
    graph: Graph
    level: Ints
    table: Floats
    negligible: float

    def copy(self) -> Self:
        return replace(self, level=self.level.copy(), table=self.table.copy())

    def steps(self) -> Ints:
        steps = np.empty(sum(len(group.members) for group in self.groups), dtype=np.int64)
        for group, level in zip(self.groups, self.level):
            steps[group.members] = group.steps[level]
        return steps

    def refreshed(self, passes: int = 1) -> Self:
        """Bring the tables up to date with the levels."""
        graph = self.graph
        users, size = np.diff(graph.user_start), graph.room + 1
        weights, spare = np.empty(np.max(users * size)), np.empty((3, size.max()))
        message, support = np.empty(graph.count_start[-1]), np.empty((users.max(), 2), dtype=np.int64)
        for _ in range(passes):
            refresh(graph, self.level, self.table, self.negligible, message, weights, support, spare)
        return self

    def losses(self) -> Floats:
        """By scenario and route, flat."""
        loss = np.empty(len(self.graph.gain))
        all_losses(self.graph, self.level, self.table, loss, np.empty(self.graph.count_start[-1]))
        return loss


def _level(group: Levels, steps: Ints, capacity: Ints) -> int:
    if len(group.members) == 1:
        level = np.searchsorted(group.steps[:, 0], steps[group.members[0]], side="right") - 1
    else:
        level = np.searchsorted(group.capacity, capacity[group.members].min(), side="right") - 1
    return max(int(level), 0)


def _thinned(group: Levels, level: int) -> Levels:
    """Evenly spaced levels, with this one and the two ends."""
    count = len(group.capacity)
    stride = -(-count // MAX_LEVELS)
    kept = np.unique([0, *range(level % stride, count, stride), count - 1])
    return Levels(group.members, group.capacity[kept], group.cost[kept], group.steps[kept])
