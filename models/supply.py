"""What may be bought in each period, and what it costs. No losses are involved.

A plan counts whole steps of each resource in each period. A *slot* is one resource in one period. Every
method takes a plan either as steps[period, resource] or flat, by slot, and answers in the same shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from planner.lazy import sparse
from planner.models.linear import UNBOUNDED, PurchaseBounds
from planner.study.horizon import Horizon
from planner.study.network import MAX_GRAINS, Floats, Ints
from planner.study.rows import StudyRows

ROW_TOLERANCE = 1e-9  # relative; coefficients such as 0.1 are not exact in binary
_TOKEN_PRICE = 1e-6  # of the cheapest paid step: too little to outweigh any real cost
_BY_RESOURCE = ("step", "cost", "low", "high", "hire", "release", "current", "fixed")  # the arrays


@dataclass(frozen=True, eq=False)
class Supply:
    """Prices and limits by resource. The bounds and side constraints hold in every period."""

    names: tuple[str, ...]
    per_step: tuple[Fraction, ...]  # usable grains in one step
    step: Floats  # gross units in one step
    cost: Floats  # of one step for one unit of time
    low: Ints
    high: Ints  # UNBOUNDED where there is no maximum
    hire: Floats  # the cost of adding a step
    release: Floats  # and of removing one
    current: Floats  # the steps before the first period, which need not be whole
    fixed: NDArray[np.bool_]  # whether one capacity must serve all periods
    rows: Floats  # side constraints: row_min <= rows @ steps <= row_max
    row_min: Floats
    row_max: Floats
    row_names: tuple[str, ...]
    horizon: Horizon = field(default_factory=Horizon)
    extend_model: Callable[[Any], object] | None = None  # adds a script's constraints to a Pyomo model

    @classmethod
    def from_study(cls, study: StudyRows, grain: tuple[Fraction, ...], horizon: Horizon) -> Self:
        """The study's resources, whose capacity is counted in these grains."""
        resources, bounds = study.resource_rows, PurchaseBounds.from_study(study)
        step = np.array([float(row.step) for row in resources])
        supply = cls(
            names=tuple(study.resource_names),
            per_step=tuple(row.step * (1 - row.shrinkage) / size for row, size in zip(resources, grain)),
            step=step,
            cost=bounds.cost,
            low=bounds.low,
            high=bounds.high,
            hire=step * [row.hire_cost for row in resources],
            release=step * [row.release_cost for row in resources],
            current=np.array([float((row.current or 0) / row.step) for row in resources]),
            fixed=np.array([row.fixed for row in resources]),
            rows=bounds.rows,
            row_min=bounds.row_min,
            row_max=bounds.row_max,
            row_names=tuple(row.name for row in study.constraint_rows),
            horizon=horizon,
        )
        return supply if horizon.by_period else supply.steady()

    @property
    def shape(self) -> tuple[int, int]:
        """(periods, resources)."""
        return self.horizon.n_periods, len(self.cost)

    def by_slot(self, by_resource: np.ndarray) -> np.ndarray:
        """Repeat a value for each resource over the periods."""
        return np.tile(by_resource, self.horizon.n_periods)

    # Costs.

    @cached_property
    def price(self) -> Floats:
        """The cost of a step, with a token for free resources, so that none is bought without need."""
        return np.maximum(self.cost, _TOKEN_PRICE * min(self.cost[self.cost > 0], default=1.0))

    @cached_property
    def priced(self) -> Self:
        """The supply with `price` as its cost, by which the search compares plans."""
        return replace(self, cost=self.price)

    def changes(self, steps: np.ndarray) -> Floats:
        """[period, resource]: the steps added at the start of each period; negative if released."""
        schedule = steps.reshape(self.shape).astype(float)
        return np.diff(schedule, axis=0, prepend=schedule[-1:] if self.horizon.repeat else self.current[None])

    def change_cost(self, changes: Floats) -> Floats:
        """The cost of changes by resource, summed along the last axis."""
        return np.maximum(changes, 0) @ self.hire + np.maximum(-changes, 0) @ self.release

    def total(self, steps: np.ndarray) -> float:
        """The cost of running a plan over the horizon, and of its hiring and release."""
        running = float(self.horizon.lengths @ steps.reshape(self.shape) @ self.cost)
        if not self.horizon.by_period:
            return running
        return running + float(self.change_cost(self.changes(steps)).sum())

    # Capacities.

    def capacity(self, steps: np.ndarray) -> Ints:
        """The usable grains that these steps buy. The steps may be exact fractions."""
        grains, per = self._rates
        return self._rounded_down(steps, grains, per).clip(max=MAX_GRAINS).astype(np.int64)

    def steps_for(self, capacity: Ints) -> Ints:
        """The fewest steps that buy at least these grains, whatever the bounds."""
        grains, per = self._rates
        return (-self._rounded_down(-capacity, per, grains)).clip(max=UNBOUNDED).astype(np.int64)

    @cached_property
    def _rates(self) -> np.ndarray:
        """The numerators and denominators of `per_step`; as Python's integers if a product could overflow."""
        rates = np.array([rate.as_integer_ratio() for rate in self.per_step], dtype=object).reshape(-1, 2).T
        return rates.astype(np.int64) if rates.max(initial=0) < 2**30 else rates

    def _rounded_down(self, values: np.ndarray, times: np.ndarray, over: np.ndarray) -> np.ndarray:
        exact = values if np.abs(values).max(initial=0) < 2**32 else values.astype(object)
        return (exact.reshape(-1, len(times)) * times // over).reshape(values.shape)

    # Limits.

    @property
    def constrained(self) -> NDArray[np.bool_]:
        """By resource, whether it may be in some side constraint."""
        return (np.count_nonzero(self.rows, axis=0) > 0) | (self.extend_model is not None)

    @cached_property
    def held(self) -> NDArray[np.bool_]:
        """[period, resource]: whether the capacity must be that of the period before."""
        held = np.ones(self.shape, dtype=bool)
        held[self.horizon.block_starts] = self.fixed
        held[0] = False
        return held

    @property
    def links_periods(self) -> bool:
        """Whether the choice in one period bears on the cost or on the choices of another."""
        scripted = self.extend_model is not None and self.horizon.by_period
        return bool(self.hire.any() or self.release.any() or self.held.any() or scripted)

    def levelled(self, steps: np.ndarray) -> np.ndarray:
        """The plan with each capacity at its peak over the periods in which it may not change."""
        if not self.held.any():
            return steps
        schedule = steps.reshape(self.shape)
        if self.horizon.block is not None:
            schedule = np.maximum.reduceat(schedule, self.horizon.block_starts)[self.horizon.block]
        return np.where(self.fixed, schedule.max(axis=0), schedule).reshape(steps.shape)

    def row_excess(self, steps: Ints) -> Floats:
        """How far each side constraint is broken, along the last axis; zero where it holds."""
        schedule = steps if steps.shape[-1] == len(self.cost) else steps.reshape(self.shape)
        value = schedule @ self.rows.T
        excess = np.maximum(self.row_min - value, value - self.row_max)
        return np.where(excess > ROW_TOLERANCE * (schedule @ np.abs(self.rows).T), excess, 0.0)

    def allows(self, steps: Ints) -> bool:
        """Whether the plan keeps to every limit but a script's."""
        schedule = steps.reshape(self.shape)
        if (schedule < self.low).any() or (schedule > self.high).any() or self.row_excess(schedule).any():
            return False
        return np.array_equal(self.levelled(schedule), schedule)

    def bounds(self, low: Ints) -> PurchaseBounds:
        """The plans by slot, from `low` up, that keep to the limits, at their running cost."""
        if self.horizon.n_periods == 1:
            return PurchaseBounds(self.cost, low, self.high, self.rows, self.row_min, self.row_max)
        slots, held = sparse.eye_array(self.held.size, format="csr"), np.flatnonzero(self.held)
        side = sparse.kron(sparse.eye_array(self.horizon.n_periods), sparse.csr_array(self.rows))
        rows = sparse.vstack([side, slots[held] - slots[held - len(self.cost)]], format="csr")
        limits = (np.append(self.by_slot(end), np.zeros(len(held))) for end in (self.row_min, self.row_max))
        cost = np.outer(self.horizon.lengths, self.cost).ravel()
        return PurchaseBounds(cost, low, self.by_slot(self.high), rows, *limits)

    # Simpler supplies.

    def steady(self) -> Self:
        """The supply of one period alone, with nothing to hire or release."""
        none = np.zeros(len(self.cost))
        return replace(self, horizon=Horizon(), hire=none, release=none, current=none, fixed=none > 0)

    def without_side_constraints(self) -> Self:
        none = np.zeros(0)
        return replace(self, rows=self.rows[:0], row_min=none, row_max=none, row_names=(), extend_model=None)

    def without_ceilings(self) -> Self:
        """The supply with no maxima and no side constraints."""
        return replace(self.without_side_constraints(), high=np.full(len(self.high), UNBOUNDED))

    def subset(self, resources: Ints) -> Self:
        """The supply of some resources, without the side constraints that concern only the others."""
        rows = np.flatnonzero(self.rows[:, resources].any(axis=1) | ~self.rows.any(axis=1))
        return replace(
            self,
            names=tuple(self.names[j] for j in resources),
            per_step=tuple(self.per_step[j] for j in resources),
            rows=self.rows[np.ix_(rows, resources)],
            row_min=self.row_min[rows],
            row_max=self.row_max[rows],
            row_names=tuple(self.row_names[i] for i in rows),
            **{name: getattr(self, name)[resources] for name in _BY_RESOURCE},
        )

    def of_slots(self) -> Self:
        """A steady supply with a resource for each slot, at its running cost and within its bounds."""
        slots = self.without_side_constraints().subset(self.by_slot(np.arange(len(self.cost)))).steady()
        return replace(slots, cost=np.outer(self.horizon.lengths, self.cost).ravel())
