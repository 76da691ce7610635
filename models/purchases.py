"""A supply as a Pyomo model: whole steps in each period, with hiring, release and every limit.

It knows nothing of losses. Other models add to it what the periods need.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from planner.models._pyomo import finite, weighted_sum
from planner.models.linear import UNBOUNDED
from planner.models.solvers import Infeasible, run_highs
from planner.models.supply import Supply
from planner.runtime import Clock
from planner.study.errors import StudyError
from planner.study.network import Floats, Ints


def hiring(supply: Supply, low: ArrayLike, high: ArrayLike, *, relaxed: bool = False) -> pyo.ConcreteModel:
    """A model that minimises the `cost` of `steps[t, j]`, between bounds by resource or [period, resource].

    `relaxed` allows fractions of a step, and gives the constraints' dual values in `dual`.
    """
    horizon, shape = supply.horizon, supply.shape
    least = np.broadcast_to(np.asarray(low, dtype=float), shape)
    most = np.broadcast_to(np.where(np.less(high, UNBOUNDED), high, np.inf), shape)
    model = pyo.ConcreteModel(name="periods")
    model.periods, model.resources = (pyo.RangeSet(0, size - 1) for size in shape)
    model.steps = pyo.Var(
        model.periods,
        model.resources,
        domain=pyo.Reals if relaxed else pyo.Integers,
        bounds=lambda _, t, j: (float(least[t, j]), finite(most[t, j])),
    )
    linked = [(t, j) for t, j in np.argwhere((supply.hire + supply.release > 0) | supply.held).tolist()]

    def most_change(_: Any, t: int, j: int) -> tuple[int, int | None]:
        return 0, 0 if supply.held[t, j] else None

    def balance(m: Any, t: int, j: int) -> Any:
        before = m.steps[(t - 1) % shape[0], j] if t or horizon.repeat else float(supply.current[j])
        return m.steps[t, j] - before == m.hired[t, j] - m.released[t, j]

    def side(m: Any, t: int, i: int) -> Any:
        return finite(supply.row_min[i]), worth(m, t, supply.rows[i]), finite(supply.row_max[i])

    model.hired, model.released = pyo.Var(linked, bounds=most_change), pyo.Var(linked, bounds=most_change)
    model.balance = pyo.Constraint(linked, rule=balance)
    model.side = pyo.Constraint(model.periods, np.flatnonzero(supply.rows.any(axis=1)).tolist(), rule=side)
    prices = [*np.outer(horizon.lengths, supply.cost).ravel()]
    prices += [price[j] for price in (supply.hire, supply.release) for _, j in linked]
    variables = [*model.steps.values(), *model.hired.values(), *model.released.values()]
    model.cost = pyo.Objective(expr=weighted_sum(np.array(prices), variables))
    if relaxed:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if supply.extend_model is not None:
        _extend(model, supply)
    return model


def worth(model: Any, period: int, prices: Floats) -> Any:
    """The expression for one period's steps at these prices by resource."""
    return weighted_sum(prices, [model.steps[period, j] for j in model.resources])


def solution(model: Any) -> Floats:
    """steps[period, resource] of a solved model."""
    return np.array([steps.value for steps in model.steps.values()]).reshape(len(model.periods), -1)


def permits(supply: Supply, steps: Ints) -> bool:
    """Whether a script's constraints can be met at steps[period, resource], by some values of its own."""
    try:
        run_highs(hiring(supply, steps, steps), Clock())
    except Infeasible:
        return False
    return True


def _extend(model: Any, supply: Supply) -> None:
    """Call the script's function once for each period, on a block that holds that period's capacities."""
    assert supply.extend_model is not None
    model.script = pyo.Block(model.periods)
    for t, block in model.script.items():
        capacity = {name: float(supply.step[j]) * model.steps[t, j] for j, name in enumerate(supply.names)}
        block.capacity = pyo.Expression(supply.names, initialize=capacity)
        block.cost = pyo.Expression(expr=model.cost.expr)
        block.period = supply.horizon.labels[t] if supply.horizon.by_period else None
        block.previous = dict(model.script[t - 1].capacity.items()) if t else None
        supply.extend_model(block)
    if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        raise StudyError("extend_model may add constraints and variables, but not an objective")
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if constraint.body.polynomial_degree() not in (0, 1):
            raise StudyError(f"the constraint '{constraint.local_name}' is not linear; use binary variables")
