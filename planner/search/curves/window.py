"""The trust region: a few levels of capacity on either side of a plan, for each group of resources."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.search import settings
from planner.search.growth import moments, overload_scale
from planner.search.presolve import proportional_groups
from planner.search.problem import Problem
from planner.study.network import Floats, Ints

SIDE = settings.LEVELS_EACH_SIDE
LEVELS = 2 * SIDE + 1


def reach(problem: Problem, steps: Ints, radius: float) -> Floats:
    """How many grains a resource may move: about `radius` standard deviations of its occupancy.

    At large loads, loss is instead the share of demand that capacity falls short of, so the targets set it.
    """
    mean, variance = moments(problem)
    in_use = np.minimum(
        np.maximum(problem.supply.capacity(steps), 1) / np.maximum(mean, 1e-300), 1.0
    )  # options
    return radius * (np.maximum(0.8 * np.sqrt(variance * in_use), overload_scale(problem, mean * in_use)) + 2)


@dataclass(frozen=True, eq=False)
class Window:
    """Level `SIDE` is the plan itself. A level that a bound cuts off repeats its neighbour."""

    groups: list[Ints]  # of proportional resources
    group: Ints  # by resource
    steps: Ints  # [resource, level]
    capacity: Ints  # [group, level], in grains
    cost: Floats  # [group, level]

    @classmethod
    def around(
        cls, problem: Problem, steps: Ints, floors: Ints, radius: float, span: tuple[int, int] = (-SIDE, SIDE)
    ) -> Self:
        """Evenly spaced levels from `floors` up. At a radius of 0 they are as close as they can be.

        Levels outside the `span`, counted from the plan, repeat its ends.
        """
        groups = proportional_groups(problem)
        group = np.empty(len(steps), dtype=np.int64)
        for g, members in enumerate(groups):
            group[members] = g

        def least(by_resource: np.ndarray) -> np.ndarray:
            return np.array([by_resource[members].min(axis=0) for members in groups])

        finest = np.maximum(least(np.array(problem.supply.per_step, dtype=float)), 1.0)
        stride = finest * np.maximum(np.rint(least(reach(problem, steps, radius)) / SIDE / finest), 1)
        wanted = least(problem.supply.capacity(steps))[:, None] + np.outer(
            stride, np.arange(-SIDE, SIDE + 1).clip(*span)
        )
        wanted = np.clip(wanted, 0, least(problem.supply.capacity(problem.supply.high))[:, None]).astype(
            np.int64
        )
        low = np.clip(floors, problem.supply.low, problem.supply.high)
        plans = [
            np.clip(problem.supply.steps_for(grains[group]), low, problem.supply.high) for grains in wanted.T
        ]
        capacity = least(np.column_stack([problem.supply.capacity(plan) for plan in plans]))
        cost = np.column_stack([np.bincount(group, problem.supply.price * plan) for plan in plans])
        return cls(groups, group, np.column_stack(plans), capacity, cost.astype(float))

    @property
    def centre(self) -> Ints:
        return self.steps[:, SIDE]

    def plan(self, level: Ints) -> Ints:
        """The steps for a level of each group."""
        return self.steps[np.arange(len(self.group)), level[self.group]]
