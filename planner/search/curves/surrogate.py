"""Surrogates: quick approximate loss models. They steer the search, and never verify a plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from planner.lazy import sparse
from planner.loss.approximate.hayward import Hayward
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.window import Window
from planner.search.exact import exact_losses, exact_work
from planner.search.problem import Problem
from planner.study.features import Feature, Features
from planner.study.network import Floats, Ints


class Surrogate(ABC):
    """A stand-in's losses by [scenario, route], for plans near `steps`. Making one may be `Unsuitable`."""

    SUPPORTS: ClassVar[Features]
    ERROR: ClassVar[float] = settings.SURROGATE_ERROR  # typical, as a share of a change in loss
    work: float  # nominal seconds for one plan

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        self.problem, self.clock = problem, clock

    @abstractmethod
    def __call__(self, steps: Ints) -> Floats: ...

    def frozen(self, window: Window) -> Callable[[Ints], Floats] | None:
        """Losses from a level for each group, if holding each resource's offered load fixed is quicker."""
        return None

    def own_curves(self, window: Window) -> Floats | None:
        """If it can give them all at once: each route's loss at each level of each of its own groups.

        The rows are in the order of scenario, route and group.
        """
        return None


class ExactLosses(Surrogate):
    """Exact losses in place of an approximation, where they are as quick."""

    ERROR = 0.0

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        super().__init__(problem, steps, clock)
        self.work = exact_work(problem, steps)

    def __call__(self, steps: Ints) -> Floats:
        return exact_losses(self.problem, steps)


class HaywardSurrogate(Surrogate):
    """The fallback for any network: steady Poisson demand at the mean loads, at any size."""

    EQUATIONS: ClassVar[type[Hayward]] = Hayward

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        super().__init__(problem, steps, clock)
        self._equations = [self.EQUATIONS(network) for network in problem.networks]
        self._states = [equations.solve(problem.supply.capacity(steps)) for equations in self._equations]
        self.work = (1e-3 + 1e-5 * len(problem.network.units)) * len(problem.networks)

    def __call__(self, steps: Ints) -> Floats:
        capacity = self.problem.supply.capacity(steps)
        self._states = [each.solve(capacity, state) for each, state in zip(self._equations, self._states)]
        return self._losses(capacity)

    def frozen(self, window: Window) -> Callable[[Ints], Floats] | None:
        if Feature.OPTIONS in self.problem.network.features:  # overflow moves load between resources
            return None
        self(window.centre)
        return lambda level: self._losses(self.problem.supply.capacity(window.plan(level)))

    def _losses(self, capacity: Ints) -> Floats:
        return np.array([each.losses(state, capacity) for each, state in zip(self._equations, self._states)])


@dataclass(frozen=True, eq=False)
class Calibration:
    """A surrogate, corrected route by route to give the loss that was measured at one plan.

    The correction is a power rather than a factor. Traffic of peakedness z loses about the 1/z-th power of
    what Poisson traffic does (Hayward), and so does overflow, which surrogates take for Poisson.
    """

    problem: Problem
    surrogate: Surrogate  # of its stand-in
    steps: Ints
    modelled: Floats  # at that plan, by scenario and route of the stand-in, as are the next two
    measured: Floats
    allowed: Floats  # the target, less a margin for sampling error
    carried: "sparse.csr_array | None" = None  # [scenario * route, slot]: a step's effect by what it admits

    def __call__(self, steps: Ints) -> Floats:
        """The losses to set against `allowed` at a plan."""
        return self.pooled(self.expected(steps))

    def expected(self, steps: Ints) -> Floats:
        """The loss of each route of the stand-in at a plan."""
        if np.array_equal(steps, self.steps):
            return self.measured
        loss = self.corrected(self.surrogate(steps))
        if self.carried is None:
            return loss
        with_carried = loss + (self.carried @ (steps - self.steps)).reshape(loss.shape)
        return np.maximum(with_carried, loss / settings.MOST_CARRIED_FALL)

    def pooled(self, loss: Floats) -> Floats:
        """The losses, with each replaced by its route's overall one where targets are overall."""
        if not self.problem.demand.overall:
            return loss
        _, _, judge, weight = self.problem.demand.stand_in
        return np.array([np.bincount(judge, weight * scenario)[judge] for scenario in loss])

    def worst(self, limit: Floats) -> float:
        """The largest ratio of a measured loss to its limit."""
        return float((self.pooled(self.measured) / limit).max())

    @cached_property
    def revenue(self) -> Floats:
        """What each route of the stand-in would earn if it lost nothing, by scenario."""
        if self.problem.revenue is None:
            return np.zeros(self.allowed.shape)
        return self.problem.revenue.reshape(len(self.allowed), -1)[:, self.problem.demand.stand_in.cell]

    def outlay(self, steps: Ints) -> float:
        """A plan's cost, plus the revenue that it is expected to lose."""
        cost = self.problem.supply.priced.total(steps)
        return cost + float(np.sum(self.revenue * self.expected(steps))) if self.revenue.any() else cost

    def corrected(self, modelled: Floats, rows: Ints | None = None) -> Floats:
        """The loss to expect where the surrogate gives this, by [scenario, route] or for these flat rows."""
        floor, base, value, power = (x if rows is None else x.ravel()[rows] for x in self._terms)
        return np.maximum(value * ((np.maximum(modelled, 0) + floor) / base) ** power - floor, 0.0)

    def tolerates(self, loss: Floats) -> bool:
        """Whether these losses are within what is allowed, or so nearly that most of each margin is left."""
        margin = np.maximum(self.problem.stand_in.target - self.allowed, 0)
        return bool((loss <= self.allowed + settings.TOLERATED_MARGIN * margin).all())

    def modelled_allowance(self) -> Floats:
        """The surrogate's loss at which the corrected one is `allowed`."""
        floor, base, value, power = self._terms
        return np.maximum(base * ((self.allowed + floor) / value) ** (1 / power) - floor, floor / 10)

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats, Floats]:
        floor = settings.CALIBRATION_FLOOR * self.allowed
        base, value = np.maximum(self.modelled, 0) + floor, self.measured + floor
        power = np.log(np.minimum(value, 0.5)) / np.log(np.minimum(base, 0.5))
        return floor, base, value, np.clip(power, *settings.CALIBRATION_POWERS)
