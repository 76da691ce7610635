"""What a plan could do without, if one project dropped out of the pipeline."""

import numpy as np

from planner.runtime import Clock, derived_seed
from planner.search import settings
from planner.search.improve.pipeline.descent import Descent
from planner.search.improve.pipeline.estimates import FixedOutcomes, first_estimator, projects_of
from planner.search.problem import Problem
from planner.study.network import Ints


def plans_without(problem: Problem, steps: Ints, seed: int) -> tuple[Ints, dict[int, Ints]]:
    """(the plan trimmed on one sample; that plan trimmed again without each project that may matter most).

    Only the project's own resources are trimmed, and nothing is verified. So a saving is an estimate, and
    planning again can find more.
    """
    rng = np.random.default_rng(derived_seed(seed, "savings"))
    estimator, capacity = (
        first_estimator(problem, rng, settings.SAVINGS_WORK / 4),
        problem.supply.capacity(steps),
    )
    listed = estimator.outcomes
    allowance = np.maximum(estimator.move_to(capacity), problem.stand_in.target)
    descent = Descent(problem, estimator, np.broadcast_to(problem.supply.low, steps.shape), Clock())
    descent.allowance = allowance
    descent.go_to(steps)
    descent.trim(rng)
    plans: dict[int, Ints] = {}
    base, limit = descent.steps, estimator.spent + settings.SAVINGS_WORK
    for route in _by_likely_saving(problem, base).tolist():
        if estimator.spent > limit + settings.SAVINGS_WORK * (len(plans) < settings.FEWEST_SAVINGS):
            break
        outcomes = [
            sample._replace(won=sample.won * (staffing.intervals.project != route)[:, None])
            for staffing, sample in zip(projects_of(problem).staffings, listed)
        ]
        spent, estimator = estimator.spent, FixedOutcomes(problem, outcomes)
        estimator.spent = spent
        loss = estimator.move_to(problem.supply.capacity(base))
        descent.estimator, descent.allowance = estimator, np.maximum(allowance, loss)
        descent.allowance[:, route] = 1.0
        descent.go_to(base)
        descent.trim(rng, route)
        plans[route] = descent.steps
    return base, plans


def _by_likely_saving(problem: Problem, steps: Ints) -> Ints:
    """The projects, by the price of what they hold where expected demand comes nearest to its peak."""
    staffing = projects_of(problem).staffings[0]
    intervals, claimant = staffing.intervals, staffing.intervals.claimant
    mean = np.bincount(intervals.interval, staffing.chance[claimant] * intervals.units, len(intervals.day))
    peak = np.zeros(steps.size)
    np.maximum.at(peak, intervals.slot, mean)
    slot = intervals.slot[intervals.interval]
    price = problem.stand_in.supply.cost / np.array(problem.stand_in.supply.per_step, dtype=float)
    worth = price[slot] * intervals.units * (mean[intervals.interval] / peak[slot]) ** 4
    pairs, pair = np.unique(claimant * steps.size + slot, return_inverse=True)
    most = np.zeros(len(pairs))
    np.maximum.at(most, pair, worth)
    total = np.bincount(pairs // steps.size, most, len(staffing.chance)) * np.sqrt(staffing.chance)
    return intervals.project[np.argsort(-total, kind="stable")]
