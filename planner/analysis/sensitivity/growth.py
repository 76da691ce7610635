"""How far all demand can grow together before a target is missed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from planner.loss.base import Settings
from planner.loss.dispatch import exact_work
from planner.runtime import derived_seed
from planner.search import Certifier, Problem, Verdict

WIDEST_LOG_FACTOR = math.log(1000)  # demand is tried from a thousandth of what it is to a thousand times
FIRST_STRIDE = 0.02
RISK_SHARE = 1 / 20  # of what is left, for each level of demand; about that many are tried
QUICK = 0.02  # nominal seconds of an exact answer that can be had many times over


@dataclass(frozen=True)
class Headroom:
    """How much demand can grow, as a share; negative if it must fall. None if beyond the range tried."""

    met: float | None  # every target is shown to be met at this growth
    missed: float | None  # and some target to be missed at this
    route: int | None  # the one that is missed


def headroom(problem: Problem, steps: np.ndarray, settings: Settings) -> Headroom:
    """Find the growth at which the targets stop being met.

    Loss need not rise with load, so the search steps outwards from today's demand before it bisects.
    """
    certifier = Certifier(derived_seed(settings.seed, "growth"), settings.clock, settings.progress)
    quick = problem.is_stationary and exact_work(problem.busiest, problem.supply.capacity(steps)[0]) <= QUICK
    longest, tolerance = (0.05, 1e-9) if quick else (WIDEST_LOG_FACTOR, 1e-3)

    @cache
    def at(log: float) -> Verdict:
        settings.progress(f"trying {math.expm1(log):+.1%} demand")
        return certifier.check(problem.with_growth(math.exp(log)), steps, settings.work, RISK_SHARE).verdict

    def bracket(holds: Callable[[float], bool]) -> tuple[float | None, float | None]:
        """The logs of two close demand factors: the condition holds at the first, and not at the second."""
        sign, near, stride = 1 if holds(0.0) else -1, 0.0, FIRST_STRIDE
        while holds(far := near + sign * stride) == (sign > 0):
            if abs(far) >= WIDEST_LOG_FACTOR or settings.clock.expired():
                return (far, None) if sign > 0 else (None, far)
            near, stride = far, min(2 * stride, longest)
        low, high = sorted((near, far))
        while high - low > tolerance and not settings.clock.expired():
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low, high

    met = bracket(lambda log: at(log).met)[0]
    missed = bracket(lambda log: not at(log).missed.any())[1]
    worst = None if missed is None else np.argmax(at(missed).column("loss") / problem.target)
    return Headroom(
        met=None if met is None else math.expm1(met),
        missed=None if missed is None else math.expm1(missed),
        route=None if worst is None else int(worst % problem.network.n_routes),
    )
