"""The plan within the bounds and side constraints that falls least short of a wanted one.

Safety margins grow as the square root of capacity, so a shortfall is measured in square roots of the wanted
steps. Its penalty is convex, which spreads a shortfall that cannot be avoided over the resources.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.lazy import sparse
from planner.models.linear import Program, PurchaseBounds
from planner.runtime import Clock
from planner.study.errors import StudyError
from planner.study.network import Floats, Ints
from planner.study.study import Study

# The penalty's slope doubles from each piece to the next, roughly as the loss does.
_PIECE_WIDTHS = (0.25, 0.25, 0.5, 1.0, np.inf)


def build(study: Study, capacities: ArrayLike) -> Any:
    """A Pyomo model of the allowed plan nearest to these gross capacities, given in the resources' order.

    `steps[j]` is the answer, in whole steps of resource j. The objective `cost` penalises `shortfall`.
    """
    wanted, step = np.asarray(capacities, dtype=float), [float(row.step) for row in study.resource_rows]
    if wanted.shape != (len(step),) or not (np.isfinite(wanted) & (wanted >= 0)).all():
        raise StudyError(f"give one capacity of 0 or more for each of the {len(step)} resources")
    return _least_shortfall(PurchaseBounds.from_study(study), wanted / step).to_pyomo()


def solve(region: PurchaseBounds, wanted: Ints, clock: Clock) -> Ints | None:
    """The cheapest of the plans that fall least short of `wanted`, or None if no plan was found.

    `wanted` must be within the region's bounds.
    """
    if (covering := replace(region, low=wanted).cheapest(clock)[0]) is not None:
        return covering
    if (values := _least_shortfall(region, wanted).solve(clock).values) is None:
        return None
    nearest = values["steps"].astype(np.int64)
    cheaper = replace(region, low=np.minimum(nearest, wanted)).cheapest(clock)[0]
    return nearest if cheaper is None else cheaper


def _least_shortfall(region: PurchaseBounds, wanted: Ints | Floats) -> Program:
    margin, pieces = np.sqrt(np.maximum(wanted, 1)), len(_PIECE_WIDTHS)
    program = replace(region, cost=np.zeros(len(wanted))).program("nearest")
    slopes = np.outer(2.0 ** np.arange(pieces), 1 / margin)
    program.add_variables("shortfall", 0.0, np.outer(_PIECE_WIDTHS, margin).ravel(), slopes.ravel())
    each = sparse.eye_array(len(wanted))
    program.add_constraints("cover", {"steps": each, "shortfall": sparse.hstack([each] * pieces)}, low=wanted)
    return program
