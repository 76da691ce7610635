"""Merge resources that block together."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from planner.search.problem import Problem
from planner.study.features import Property, preserving
from planner.study.network import NO_LIMIT, Floats, Ints

_MERGING_SUPPORTS = preserving(Property.FIXED_ROUTING, Property.STATIONARY)


@dataclass(frozen=True, eq=False)
class Levels:
    """Resources that act as one, and the cheapest way to buy each capacity that they can have together."""

    members: Ints
    capacity: Ints  # by level, in grains, rising
    cost: Floats  # by level
    steps: Ints  # [level, member]


def proportional_groups(problem: Problem) -> list[Ints]:
    """Resources whose needs are proportional. Only a group's smallest capacity, in grains, matters."""
    network = problem.network
    special = (network.limit < NO_LIMIT) | (network.guaranteed > 0)
    special |= np.array([size is not None for size in network.sizes], dtype=bool)
    alone = problem.supply.constrained | (not network.within(_MERGING_SUPPORTS))
    alone[network.resource[special]] = True
    groups: dict[object, list[int]] = {}
    for j in range(network.n_resources):
        needs = network.needs_of(j)
        pattern = (network.route[needs].tobytes(), network.units[needs].tobytes())
        groups.setdefault(j if alone[j] or not len(needs) else pattern, []).append(j)
    return [np.array(members) for members in groups.values()]


def capacity_levels(problem: Problem, low: Ints, high: Ints) -> list[Levels]:
    """The levels of each proportional group, from `low` to `high` steps. Keep that range modest."""
    constrained = problem.supply.constrained
    ladders = []
    for members in proportional_groups(problem):
        rates = [problem.supply.per_step[j] for j in members]
        if constrained[members[0]]:  # a side constraint may want a step that adds no whole grain
            steps = np.arange(low[members[0]], high[members[0]] + 1)[:, None]
            capacity = floored_product(steps[:, 0], rates[0])
        else:
            capacity = _reachable(rates, low[members], high[members])
            steps = np.maximum(
                np.column_stack([-floored_product(-capacity, 1 / f) for f in rates]), low[members]
            )
        ladders.append(Levels(members, capacity, steps @ problem.supply.cost[members], steps))
    return ladders


def _reachable(rates: list[Fraction], low: Ints, high: Ints) -> Ints:
    """Every value that the smallest of these resources' capacities can take."""
    ends = [floored_product(np.array([lo, hi]), f) for f, lo, hi in zip(rates, low, high)]
    top = min(end[1] for end in ends)
    options = [
        np.arange(end[0], top + 1)
        if f <= 1
        else floored_product(np.arange(lo, min(hi, int(top) // f + 1) + 1), f)
        for f, lo, hi, end in zip(rates, low, high, ends)
    ]
    values = np.unique(np.concatenate(options))
    return values[values <= top]


def floored_product(values: Ints, factor: Fraction) -> Ints:
    """floor(values * factor), exactly."""
    if int(np.abs(values).max(initial=1)) * factor.numerator < 2**63 and factor.denominator < 2**63:
        return values * factor.numerator // factor.denominator
    return (values.astype(object) * factor.numerator // factor.denominator).astype(np.int64)
