"""The capacity region narrowed to each resource's true blocking curve: a mixed-integer program."""

from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.core as pyo

from planner.loss.curves import blocking_curve, generous_capacity
from planner.models._pyomo import add_cost_and_side_constraints
from planner.models.arrays import Arrays
from planner.study.network import Floats, common_grain

MAX_LEVELS = 24
NEGLIGIBLE = 2e-3  # of a route's budget: more capacity than gives this is never worth buying


def build(arrays: Arrays, *, budget: Any = None, relaxed: bool = False) -> pyo.ConcreteModel:
    """Each resource picks a level, and each route's summed -log(1 - blocking) stays within its budget.

    `pick[j, level]` are the choices and `capacity[j]` the result. `budget` replaces -log(1 - target), to
    correct the model by measured losses. `relaxed` lets a resource mix levels, which gives a linear program.
    """
    n_resources, n_routes = arrays.units.shape
    budgets = arrays.budget() if budget is None else np.asarray(budget, dtype=float)
    levels = [_levels(arrays, j, budgets) for j in range(n_resources)]
    model = pyo.ConcreteModel(name="sharp")
    model.resources = pyo.RangeSet(0, n_resources - 1)
    choices = [(j, level) for j, (capacity, _) in enumerate(levels) for level in range(len(capacity))]
    model.pick = pyo.Var(choices, domain=pyo.UnitInterval if relaxed else pyo.Binary)
    model.capacity = pyo.Var(model.resources, domain=pyo.NonNegativeReals)

    def picked(j: int, values: Floats) -> list[Any]:
        return [value * model.pick[j, level] for level, value in enumerate(values.tolist()) if value > 1e-7]

    spent: list[list[Any]] = [[] for _ in range(n_routes)]
    for j, (_, shares) in enumerate(levels):
        for r, share in zip(arrays.users(j)[0], shares):
            spent[r] += picked(j, share)
    model.one_level = pyo.Constraint(
        model.resources, rule=lambda _, j: pyo.quicksum(picked(j, np.ones(len(levels[j][0])))) == 1
    )
    model.bought = pyo.Constraint(
        model.resources, rule=lambda m, j: m.capacity[j] == pyo.quicksum(picked(j, levels[j][0]))
    )
    model.target = pyo.Constraint(
        [r for r in range(n_routes) if spent[r]], rule=lambda _, r: pyo.quicksum(spent[r]) <= 1
    )
    add_cost_and_side_constraints(model, arrays)
    return model


def _levels(arrays: Arrays, j: int, budgets: Floats) -> tuple[Floats, Floats]:
    """The capacities worth choosing from, and the share of its budget that each user spends at each."""
    routes, units = arrays.users(j)
    load, budget, step = arrays.load[routes], budgets[routes], arrays.step[j]
    first, last = np.ceil(arrays.low[j] / step - 1e-9), np.floor(arrays.high[j] / step + 1e-9)
    if not (load > 0).any():
        steps = np.array([first])
        shares = np.zeros((len(routes), 1))
    else:
        grain = float(common_grain(Fraction(u).limit_denominator(10**6) for u in set(units.tolist())))
        grains = np.round(units / grain).astype(np.int64)
        top = generous_capacity(load, grains, NEGLIGIBLE * budget.min())
        curve = blocking_curve(load, grains, top)

        def spending(steps: Floats) -> Floats:
            blocking = curve(np.minimum(np.floor(steps * step / grain + 1e-9), top).astype(np.int64))
            return -np.log1p(-np.minimum(blocking, 1 - 1e-9)) / budget[:, None] * (load > 0)[:, None]

        ends = np.clip([0, np.ceil(top * grain / step)], first, last)
        for _ in range(2):  # the second pass looks closely at the range that the first one found
            steps = np.unique(np.round(np.linspace(ends[0], ends[1], 8 * MAX_LEVELS)))
            worst = spending(steps).max(axis=0)
            within, ample = np.flatnonzero(worst <= 1), np.flatnonzero(worst > NEGLIGIBLE)
            lowest = max(within[0] - 1, 0) if len(within) else len(steps) - 1
            ends = steps[[lowest, min(max(ample.max(initial=0) + 1, lowest), len(steps) - 1)]]
        steps = np.unique(np.round(np.linspace(ends[0], ends[1], MAX_LEVELS)))
        shares = spending(steps)
    if arrays.rows[:, j].any():  # a side constraint may call for far more than the routes do
        extra = np.unique(np.minimum(np.ceil((steps[-1] + 1) * 1.25 ** np.arange(MAX_LEVELS)), last))
        extra = extra[extra > steps[-1]]
        steps, shares = np.append(steps, extra), np.pad(shares, ((0, 0), (0, len(extra))))
    return steps * step, shares
