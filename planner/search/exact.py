"""Exact losses as a score, for stationary problems so small that many plans can be evaluated."""

import numpy as np

from planner.loss import dispatch
from planner.search import settings
from planner.search.problem import Problem
from planner.study.network import Floats, Ints


def exact_work(problem: Problem, steps: Ints) -> float:
    """Nominal seconds for the exact losses of one plan."""
    capacity = problem.supply.capacity(steps)
    return sum(dispatch.exact_work(network, capacity) + settings.CALL_WORK for network in problem.networks)


def exact_evaluations(problem: Problem, steps: Ints) -> int:
    """How many plans near this one can be evaluated exactly; 0 if too few to search with."""
    fewest = settings.FEWEST_EVALUATIONS * len(steps)
    if not problem.is_stationary or fewest * settings.CALL_WORK > settings.EXACT_WORK:
        return 0
    count = int(settings.EXACT_WORK / exact_work(problem, steps))
    return min(count, settings.MOST_EVALUATIONS * len(steps)) if count >= fewest else 0


def exact_losses(problem: Problem, steps: Ints) -> Floats:
    """[scenario, route]. A scenario that would take too long loses everything, so no search settles there."""
    each = [dispatch.exact_losses(network, problem.supply.capacity(steps)) for network in problem.networks]
    return np.array([np.ones(len(problem.target)) if loss is None else loss for loss in each])
