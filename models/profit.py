"""The `sharp` model with revenue: a level for each resource that minimises cost plus lost revenue.

A route's lost revenue is its loss times what it would earn if it lost nothing. The loss is already linear in
the levels picked, so the model stays a mixed-integer linear program.
"""

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from planner.models import sharp
from planner.models.arrays import Arrays
from planner.study.errors import StudyError


def build(arrays: Arrays, revenue: ArrayLike, *, relaxed: bool = False) -> pyo.ConcreteModel:
    """Maximise `profit` within the targets. `revenue` is what each route would earn if it lost nothing.

    The result is `capacity[j]`, and `lost_revenue` is an expression. As in `sharp.build`, a route's loss is
    taken as the sum of its resources' -log(1 - blocking), which overstates it.
    """
    earned = np.asarray(revenue, dtype=float)
    if earned.shape not in ((), arrays.load.shape) or not (np.isfinite(earned) & (earned >= 0)).all():
        raise StudyError("revenue must be one number for each route, finite and not negative")
    earned = np.broadcast_to(earned, arrays.load.shape)
    model, at_target = sharp.build(arrays, relaxed=relaxed), earned * arrays.budget()
    model.lost_revenue = pyo.Expression(
        expr=pyo.quicksum(float(at_target[r]) * row.body for r, row in model.target.items())
    )
    model.cost.deactivate()
    model.profit = pyo.Objective(
        expr=float(earned.sum()) - model.lost_revenue - model.cost.expr, sense=pyo.maximize
    )
    return model
