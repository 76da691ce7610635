"""Starting plans for a study with options, from the flow model that picks which roles to pool."""

from dataclasses import replace

import numpy as np

from planner.models import options
from planner.models.covers import cheapest_cover
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.registry import surrogate_for
from planner.search.demand.stationary import Stationary
from planner.search.growth import moments
from planner.search.improve.descent.search import descend
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.horizon import Horizon
from planner.study.network import Ints

_FEW_RESOURCES, _TRIALS = 12, 300  # a descent on the surrogate then takes a few tenths of a second


def pooled_start(problem: Problem, clock: Clock) -> Ints | None:
    """A rough plan that sends some routes to later options; None if first options look best.

    A local search seldom finds it, because emptying one resource into another costs more half-way. A schedule
    gets the choice that suits its peak, scaled to each period.
    """
    if Feature.OPTIONS not in problem.network.features:
        return None
    if problem.is_stationary:
        return next(iter(pooled_plans(problem, clock)), None)
    network = replace(problem.network, load=problem.demand.peak_loads, timeline=None)
    peak = Problem(Stationary((network,), Horizon()), problem.supply.steady(), problem.route_target)
    if not (plans := pooled_plans(peak, clock)):
        return None
    mean, variance = moments(problem.stand_in)
    size = (mean + settings.SAFETY_DEVIATIONS * np.sqrt(variance)).reshape(problem.supply.shape)
    scaled = np.rint(plans[0] * size / np.maximum(size.max(axis=0), 1e-300)).astype(np.int64)
    return cheapest_cover(problem.supply, scaled.ravel())


def pooled_plans(problem: Problem, clock: Clock) -> list[Ints]:
    """Such plans for a stationary problem, the best first."""
    supply, peak = problem.supply, problem.network.with_load(problem.demand.peak_loads)
    flows = options.Flows(
        peak, problem.target, np.array(supply.per_step, dtype=float), supply.bounds(supply.low)
    )
    plans = options.pooled_plans(flows, clock)
    if len(supply.cost) > _FEW_RESOURCES:
        return plans
    # The model lets no route use two options side by side. With few resources, that is where the saving is.
    descended = [descend(problem, p, surrogate_for(problem, p, clock), clock, _TRIALS) for p in plans]
    return sorted(descended, key=supply.total)
