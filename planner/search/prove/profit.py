"""The most profitable plan of a small part, by listing every plan that could beat the best known."""

import math

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.models.linear import UNBOUNDED
from planner.search import settings
from planner.search.enumeration.optimum import feasible_plans
from planner.search.enumeration.screening import saturation_steps
from planner.search.exact import exact_losses, exact_work
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.solution import Proof
from planner.study.features import PRODUCT_FORM
from planner.study.network import Ints


def supports(part: Problem) -> bool:
    return part.is_stationary and part.network.within(PRODUCT_FORM)


def prove(part: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    """Try, from the cheapest up, every plan whose cost alone is less than the best cost plus lost revenue.

    It proves nothing if they are too many, or too slow to evaluate.
    """
    supply, revenue = part.supply, part.revenue
    assert revenue is not None

    def outlay(steps: Ints) -> float:
        """NaN for a plan that is not shown to meet its targets."""
        loss = exact_losses(part, steps)
        meets = (loss <= part.target * TARGET_SLACK).all() and supply.allows(steps)
        return supply.total(steps) + float(np.sum(revenue * loss)) if meets else math.nan

    if incumbent is None or (each := exact_work(part, incumbent)) > settings.PROOF_WORK / 10:
        return Proof()
    if math.isnan(ceiling := outlay(incumbent)):
        return Proof()
    top = np.maximum(_highest(part, floors, ceiling * settings.COST_TIE), incumbent)
    if (plans := feasible_plans(part, floors, top, run.clock, settings.PROOF_WORK)) is None:
        return Proof()
    best = incumbent
    for count, steps in enumerate(plans[np.lexsort((plans.sum(axis=1), plans @ supply.cost))]):
        if supply.total(steps) * settings.COST_TIE >= ceiling:
            break
        if count * each > settings.PROOF_WORK or run.clock.expired() or math.isnan(value := outlay(steps)):
            return Proof()
        if value * settings.COST_TIE < ceiling:
            best, ceiling = steps, value
    return Proof(ceiling, best)


def _highest(part: Problem, floors: Ints, ceiling: float) -> Ints:
    """The most steps worth trying of each resource, in plans that cost at most the ceiling.

    More than saturation changes no loss, and helps only to meet a side constraint. A constraint also passes
    one resource's limit on to another, which is all that limits a free one.
    """
    rows = np.vstack([part.supply.cost, part.supply.rows, -part.supply.rows])  # each at most its limit
    limits = np.concatenate([[ceiling], part.supply.row_max, -part.supply.row_min])
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    useful = np.maximum(saturation_steps(part, part.supply.high), floors)
    high = np.minimum(np.where((rows < 0).any(axis=0), UNBOUNDED, useful), part.supply.high).astype(float)
    for _ in range(len(rows)):
        least = np.maximum(rows, 0) @ floors + np.minimum(rows, 0) @ high
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(rows > 0, (limits - least)[:, None] / rows, np.inf).min(axis=0)
        high = np.minimum(high, floors + np.floor(room * (1 + 1e-8) + 1e-6))
    return high.astype(np.int64)
