"""The moves of the local search. Every plan that they give is within the bounds and side constraints."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from planner.loss.sizes import size_tail
from planner.models.supply import ROW_TOLERANCE
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.presolve import proportional_groups
from planner.search.problem import Problem
from planner.study.network import MAX_GRAINS, Ints


class Moves:
    """Each proportional group is one variable, moved in levels: the least change that alters its capacity.

    A resource in a side constraint moves in steps instead, since the constraint may want an idle one.
    """

    def __init__(self, problem: Problem, low: Ints) -> None:
        self.problem, self.low = problem, low
        self.price = problem.supply.price
        self.groups: list[list[int]] = [members.tolist() for members in proportional_groups(problem)]
        constrained = np.count_nonzero(problem.supply.rows, axis=0)
        self._rate = [
            Fraction(1) if tied else rate for tied, rate in zip(constrained, problem.supply.per_step)
        ]
        self._level_size = [max(Fraction(1), min(self._rate[j] for j in members)) for members in self.groups]
        self.level_cost = [
            sum(float(self.price[j] * size / self._rate[j]) for j in members)
            for members, size in zip(self.groups, self._level_size)
        ]
        self.saturation = np.clip(problem.supply.steps_for(_saturation(problem)), low, problem.supply.high)
        variable = np.zeros(len(low), dtype=np.int64)
        for v, members in enumerate(self.groups):
            variable[members] = v
        self._by_need = variable[problem.network.resource]
        largest = [problem.network.units[problem.network.needs_of(g[0])].max(initial=1) for g in self.groups]
        self.request = [int(units) / size for units, size in zip(largest, self._level_size)]  # in levels

    def cost(self, steps: Ints) -> float:
        return float(self.price @ steps)

    def height(self, steps: Ints, v: int) -> int:
        """How many levels up variable v stands."""
        return self._grains(steps, v) // self._level_size[v]

    def span(self, steps: Ints) -> int:
        """A number of levels that takes any variable past all the capacity that it could use."""
        top = np.maximum(steps, self.saturation)
        return max((self.height(top, v) for v in range(len(self.groups))), default=0) + 1

    def serving(self, routes: np.ndarray) -> list[int]:
        """The variables that the routes in this mask need."""
        return np.unique(self._by_need[routes[self.problem.network.route]]).tolist()

    def teams(self, routes: np.ndarray) -> list[tuple[int, ...]]:
        """The variables of each option of these routes, where it has several."""
        network = self.problem.network
        options = np.unique(network.option[routes[network.route]])
        teams = (np.unique(self._by_need[network.need_start[o] : network.need_start[o + 1]]) for o in options)
        return list(dict.fromkeys(tuple(team.tolist()) for team in teams if len(team) > 1))

    def trimmed(self, steps: Ints) -> Ints:
        """The same usable capacities, without the steps that add nothing."""
        steps = steps.copy()
        for v, members in enumerate(self.groups):
            grains = self._grains(steps, v)
            for j in members:
                steps[j] = max(self.low[j], math.ceil(grains / self._rate[j]))
        return steps

    def shifted(self, steps: Ints, changes: Iterable[tuple[int, int]]) -> list[Ints]:
        """The plans, cheapest first, that move each (variable, levels) as far as its bounds allow.

        There are several if a side constraint is broken and any of several other resources can restore it.
        """
        moved = steps.copy()
        for v, levels in changes:
            self._shift(moved, v, levels)
        if np.array_equal(moved, steps):
            return []
        if not len(self.problem.supply.rows) or not self.problem.supply.row_excess(moved).any():
            return [moved]
        if plans := self._compensated(moved, moved == steps):
            return plans
        low = np.where(moved > steps, steps + 1, self.low)
        high = np.where(moved < steps, steps - 1, self.problem.supply.high)
        nearest = nearest_allowed(self.problem.with_supply(high=high), moved, low)
        return [] if nearest is None else [nearest]

    def _grains(self, steps: Ints, v: int) -> int:
        return min(math.floor(int(steps[j]) * self._rate[j]) for j in self.groups[v])

    def _shift(self, steps: Ints, v: int, levels: int) -> None:
        members, further = self.groups[v], math.floor((abs(levels) - 1) * self._level_size[v])
        if levels > 0:
            top = min(self._grains(self.problem.supply.high, v), MAX_GRAINS)
            grains = min(self._grains(steps, v) + 1 + further, top)
            for j in members:
                steps[j] = max(int(steps[j]), math.ceil(grains / self._rate[j]))
        elif spare := [j for j in members if steps[j] > self.low[j]]:
            grains = max(math.floor((int(steps[j]) - 1) * self._rate[j]) for j in spare) - further
            for j in spare:
                steps[j] = max(int(self.low[j]), min(int(steps[j]), math.ceil(grains / self._rate[j])))

    def _compensated(self, steps: Ints, free: np.ndarray) -> list[Ints]:
        """Every way to restore the side constraints by changing one free resource as little as possible."""
        problem, value = self.problem, self.problem.supply.rows @ steps
        broken = np.flatnonzero(problem.supply.row_excess(steps))
        gap = (np.clip(value, problem.supply.row_min, problem.supply.row_max) - value)[broken]
        plans = []
        for j in np.flatnonzero(free & problem.supply.rows[broken].all(axis=0)):
            wanted = gap / problem.supply.rows[broken, j]
            size = math.ceil(min(np.abs(wanted).max() * (1 - ROW_TOLERANCE), MAX_GRAINS))
            moved = steps.copy()
            moved[j] += size if wanted[0] > 0 else -size
            if moved[j] >= self.low[j] and problem.allows(moved):
                plans.append(moved)
        return sorted(plans, key=self.cost)


def _saturation(problem: Problem) -> Ints:
    """Grains that would hardly ever run out, were every option offered all of its route's load."""
    network = problem.network
    load = np.max([scenario.load for scenario in problem.networks], axis=0)[network.route]
    held = network.units * (load + 6 * np.sqrt(load) + 6) + network.guaranteed
    for k in np.flatnonzero([size is not None for size in network.sizes]).tolist():
        large = 2 ** np.arange(51)
        held[k] += large[
            min(np.sum(size_tail(network, k, large) > problem.target[network.route[k]] / 10), 50)
        ]
    total = np.bincount(network.resource, held, network.n_resources) + network.reserve
    return np.minimum(total, MAX_GRAINS).astype(np.int64)
