"""Two usual ways to size for a history: for its mean rates, and for its peak."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from planner.analysis.baselines import Misses, misses_of
from planner.analysis.evaluation import cost_of, steps_of
from planner.analysis.history.playback import Playback
from planner.runtime import Clock
from planner.search import Problem, Recommendation, Run, solve

_EFFORT = 0.2  # of a full search, and with no lower bound
_WORK = 0.5  # nominal seconds for the losses of each


class Alternative(NamedTuple):
    cost: float
    misses: Misses | None  # under the history's demand


def steady_plan(plan: Recommendation) -> Alternative:
    """What a brief search finds if demand is taken as steady."""
    request = replace(plan.request, model="auto", time_limit=None)
    steady = Problem.from_study(plan.study.steady(), request)
    steps = solve(steady, replace(Run.start(request, Clock()), effort=_EFFORT)).steps
    return _judged(plan, [int(n) * row.step for n, row in zip(steps, plan.study.resource_rows)])


def historical_peak(plan: Recommendation) -> Alternative:
    """Enough of each resource for the most that the history would have held at once."""
    peaks = Playback(plan.study, [plan.capacities]).peaks
    capacities = [
        math.ceil(max(peak / (1 - row.shrinkage), row.min) / row.step - 1e-9) * row.step
        for peak, row in zip(peaks, plan.study.resource_rows)
    ]
    return _judged(plan, capacities)


def _judged(plan: Recommendation, capacities: list[Fraction]) -> Alternative:
    problem, steps = Problem.from_study(plan.study, plan.request), steps_of(plan.study, [capacities])
    return Alternative(cost_of(plan.study, capacities), misses_of(problem, steps, plan.request.seed, _WORK))
