"""The plan nearest to a wanted one that keeps to the bounds and side constraints."""

import numpy as np

from planner.models import nearest
from planner.runtime import Clock
from planner.search.problem import Problem
from planner.study.network import Ints


def nearest_allowed(problem: Problem, steps: Ints, low: Ints | int = 0) -> Ints | None:
    """The allowed plan from `low` up that falls least short of `steps`, or None if none was found."""
    supply = problem.supply
    least, high = np.maximum(low, supply.by_slot(supply.low)), supply.by_slot(supply.high)
    if (least > high).any():
        return None
    wanted = supply.levelled(np.clip(steps, least, high))
    if problem.released_at_work(wanted):
        while ((floors := problem.work_floors(wanted)) > wanted).any():  # at the latest, until nothing falls
            wanted = supply.levelled(np.maximum(wanted, floors))
    plan: Ints | None = wanted
    if not supply.allows(wanted):
        least = np.maximum(least, np.minimum(problem.work_floors(wanted), wanted))
        plan = nearest.solve(supply.bounds(least), wanted, Clock())
    return plan if plan is not None and problem.allows(plan) else None


def allowed_near(problem: Problem, steps: Ints, floors: Ints) -> Ints:
    """The plan nearest to these steps that keeps to the bounds and, if any plan can, the side constraints."""
    low, high = (problem.supply.by_slot(bound) for bound in (problem.supply.low, problem.supply.high))
    wanted = np.clip(np.maximum(steps, floors), low, high)
    for least in (np.minimum(floors, high), low):
        if (plan := nearest_allowed(problem.unscripted, wanted, least)) is not None:
            return plan
    return wanted
