"""The capacity region as polynomial equations and inequalities.

Theorem 5 of Jung, Lu, Shah, Sharma and Squillante, "Revisiting stochastic loss networks: structures and
algorithms". It is an outer region: most of its points miss the targets.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from planner.models._pyomo import add_cost_and_side_constraints, finite
from planner.models.arrays import Arrays


def build(arrays: Arrays, *, slack: float = 0.0, start: Any = None) -> pyo.ConcreteModel:
    """The cheapest point of the region, in `capacity[j]`, `blocking[j]` and `offered[j]`.

    `slack` is the theorem's allowance for the fixed point's error, which the paper leaves open. `start` is a
    blocking for each resource, from which every variable gets its first value.
    """
    n_resources, n_routes = arrays.units.shape
    by_route = arrays.units.T.tocsr()
    budget, most = arrays.budget(slack), np.minimum(arrays.most_blocking(slack), 1 - 1e-6)
    full = arrays.offered

    def team(r: int) -> list[tuple[int, float]]:
        span = slice(*by_route.indptr[r : r + 2])
        return list(zip(by_route.indices[span].tolist(), by_route.data[span].tolist()))

    def thinned(j: int, passing: Any) -> Any:
        return sum(
            float(arrays.load[r] * units) * pyo.prod(passing[i] ** a for i, a in team(r) if i != j)
            for r, units in zip(*arrays.users(j))
        )

    model = pyo.ConcreteModel(name="theorem5")
    model.resources, model.routes = pyo.RangeSet(0, n_resources - 1), pyo.RangeSet(0, n_routes - 1)
    model.blocking = pyo.Var(model.resources, bounds=lambda _, j: (0, float(most[j])))
    # Written as powers of 1 - blocking, large teams are multiplied out by SCIP until it runs out of memory.
    model.passing = pyo.Var(model.resources, bounds=lambda _, j: (1 - float(most[j]), 1))
    model.complement = pyo.Constraint(model.resources, rule=lambda m, j: m.passing[j] + m.blocking[j] == 1)
    model.offered = pyo.Var(model.resources, bounds=lambda _, j: (0, float(full[j])))
    model.capacity = pyo.Var(
        model.resources, bounds=lambda _, j: (float(arrays.low[j]), finite(arrays.high[j]))
    )
    model.target = pyo.Constraint(
        [r for r in range(n_routes) if team(r)],
        rule=lambda m, r: sum(a / float(budget[r]) * m.blocking[j] for j, a in team(r)) <= 1,
    )
    model.reduced_load = pyo.Constraint(
        model.resources, rule=lambda m, j: m.offered[j] == thinned(j, m.passing)
    )
    model.lower_edge = pyo.Constraint(
        model.resources, rule=lambda m, j: m.offered[j] * (1 - m.blocking[j]) <= m.capacity[j]
    )
    model.upper_edge = pyo.Constraint(
        model.resources,
        rule=lambda m, j: (m.capacity[j] - m.offered[j] * (1 - m.blocking[j])) * m.blocking[j] <= 1,
    )
    add_cost_and_side_constraints(model, arrays)
    if start is not None:
        blocking = np.clip(start, 0, most).tolist()
        passing = [1 - share for share in blocking]
        for j in range(n_resources):
            offered = min(thinned(j, passing), float(full[j]))
            model.blocking[j], model.passing[j], model.offered[j] = blocking[j], passing[j], offered
            model.capacity[j] = float(np.clip(offered * (1 - blocking[j]), arrays.low[j], arrays.high[j]))
    return model
