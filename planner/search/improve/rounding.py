"""Greedy choices on response curves: to round a continuous plan, to repair one, and to start a solver."""

import numpy as np

from planner.search import settings
from planner.search.curves.response import Curves, pooled, response_curves
from planner.search.curves.surrogate import Calibration
from planner.search.curves.window import LEVELS, SIDE, Window
from planner.search.feasibility.nearest import nearest_allowed
from planner.study.network import Floats, Ints


def greedy_levels(curves: Curves) -> Ints:
    """Raise the groups that cut the excess most for their cost, until none does; then drop what is spare."""
    cost, row, group = curves.window.cost, curves.row, curves.group
    level, count = np.full(len(cost), SIDE), len(cost)
    cell = (group[:, None] * LEVELS + np.arange(LEVELS)).ravel()

    def outlook() -> tuple[Floats, Floats, Floats]:
        """(each curve's share now, its share at each level of its group, the cost of going there)."""
        current = curves.at(level)[row, None]
        here = curves.change[np.arange(len(row)), level[group], None]
        return current, current + curves.change - here, cost - cost[np.arange(count), level, None]

    def moved(worth: Floats) -> bool:
        """Make every move that is the best among the groups that it shares a row with."""
        rank = np.argsort(np.argsort(worth.max(axis=1), kind="stable"))
        leader = np.zeros(len(curves.base), dtype=np.int64)
        np.maximum.at(leader, row, rank[group])
        chosen = (np.bincount(group, rank[group] < leader[row], count) == 0) & worth.any(axis=1)
        level[chosen] = worth[chosen].argmax(axis=1)
        return bool(chosen.any())

    def raising() -> Floats:
        current, following, extra = outlook()
        relief = np.bincount(cell, (np.maximum(current, 1) - np.maximum(following, 1)).ravel(), cost.size)
        gain = relief.reshape(cost.shape)
        return np.where((extra > 0) & (gain > settings.LEAST_RELIEF), gain / np.maximum(extra, 1e-300), 0)

    def dropping() -> Floats:
        current, following, extra = outlook()
        used = np.zeros(cost.shape)  # of the tightest row's slack
        np.maximum.at(
            used.ravel(),
            cell,
            ((following - current) / np.maximum(1 - current, settings.LEAST_RELIEF)).ravel(),
        )
        return np.where((extra < 0) & (used <= 1), -extra / (used + 1e-3), 0)

    for worth in (raising, dropping):
        while moved(worth()):
            pass
    return level


def rounded(calibration: Calibration, steps: Ints, floors: Ints, radius: float = 0.0) -> Ints:
    """The greedy plan in a window around these steps, moved to keep to the side constraints."""
    window = Window.around(calibration.problem.stand_in, steps, floors, radius)
    level = greedy_levels(pooled(calibration, response_curves(calibration, window)))
    plan = nearest_allowed(calibration.problem, window.plan(level), floors)
    return steps if plan is None else plan


def repaired(calibration: Calibration, steps: Ints) -> Ints:
    """The plan with enough added for the calibrated surrogate, which a sum of curves only approximates."""
    total = calibration.problem.supply.priced.total
    raised = _raised(calibration, steps, 0.0)
    if len(steps) <= settings.FEW_RESOURCES and total(raised) > (1 + settings.COARSE_STEP) * total(steps):
        others = (_raised(calibration, steps, radius) for radius in settings.WIDER_REPAIRS)
        enough = (plan for plan in others if calibration.tolerates(calibration(plan)))
        raised = min((raised, *enough), key=total)
    return raised


def _raised(calibration: Calibration, steps: Ints, radius: float) -> Ints:
    """Greedy additions, in windows of at least this radius that widen with the excess."""
    for _ in range(settings.SURROGATE_REPAIRS):
        if calibration.tolerates(expected := calibration(steps)) or calibration.surrogate.clock.expired():
            break
        excess = np.log((expected / calibration.allowed).max())
        before, steps = steps, rounded(calibration, steps, steps, float(np.clip(excess, radius, 2.0)))
        if np.array_equal(before, steps):
            break
    return steps
