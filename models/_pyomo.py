"""What the Pyomo models share."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from planner.models.arrays import Arrays


def finite(bound: Any) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def add_cost_and_side_constraints(model: Any, arrays: Arrays) -> None:
    """Minimise the cost of `model.capacity` within the linear limits on it."""

    def total(weights: Any) -> Any:
        return pyo.quicksum(float(weights[j]) * model.capacity[j] for j in np.flatnonzero(weights).tolist())

    model.cost = pyo.Objective(expr=total(arrays.cost))
    model.side = pyo.Constraint(
        np.flatnonzero(arrays.rows.any(axis=1)).tolist(),
        rule=lambda _, i: (finite(arrays.row_min[i]), total(arrays.rows[i]), finite(arrays.row_max[i])),
    )
