"""The first plan. For steady demand it comes from the convex model, whose two edges also give the bracket."""

from dataclasses import dataclass, replace

import numpy as np

from planner.loss.curves import generous_capacity, least_capacity
from planner.models import Arrays
from planner.models.covers import cheapest_cover
from planner.models.solvers import Infeasible, SolverTrouble, run_clarabel
from planner.runtime import Clock
from planner.search import settings
from planner.search.growth import square_root_plan
from planner.search.outcome import failure_note
from planner.search.problem import Problem
from planner.search.simplified import Merged
from planner.study.features import STEADY_LOSS, Feature
from planner.study.network import Floats, Ints

WARM_START, SQUARE_ROOT = "warm start", "square-root rule"
# With options, waiting or changing demand, a plan can lie outside the region of the simplified problem.
_BRACKET_SUPPORTS = STEADY_LOSS - {Feature.OPTIONS}


@dataclass(frozen=True, eq=False)
class Start:
    steps: Ints  # they may well miss the targets
    model: str = WARM_START  # what made them
    bracket: tuple[float, float] | None = None
    remarks: tuple[str, ...] = ()

    @property
    def warm(self) -> bool:
        """Whether it is a good plan of a similar problem."""
        return self.model == WARM_START

    def of_slots(self, slots: Ints) -> "Start":
        return Start(self.steps[slots], self.model)


def first_plan(problem: Problem, clock: Clock) -> Start:
    """A start for each kind of demand. A history's peaks raise the plan for its mean loads."""
    supply, stand_in = problem.supply, problem.stand_in
    if not problem.demand.peak_loads[problem.network.route].any():
        return Start(supply.by_slot(supply.low), "no demand")
    if problem.is_stationary:
        start = _steady_start(problem, clock)
    else:
        start = Start(square_root_plan(stand_in), SQUARE_ROOT)
    if Feature.HISTORY in problem.network.features:
        from planner.search.curves.history import history_start

        start = replace(start, steps=history_start(stand_in, start.steps))
    return replace(start, steps=cheapest_cover(supply, start.steps))


def _steady_start(problem: Problem, clock: Clock) -> Start:
    """The upper edge's split of each target among resources, with capacities from their own true curves."""
    merged = Merged(problem)
    arrays = merged.arrays
    if len(merged.groups) > settings.LARGEST_REGION:
        return _even_split(merged, clock)
    try:
        lower, _ = _edge(arrays, "lower", clock)
        # The upper edge is far above any sensible plan, so maxima that suit a plan would leave it empty.
        upper, blocking = _edge(Arrays(arrays.units, arrays.load, arrays.target, arrays.cost), "upper", clock)
    except Infeasible:  # the maxima are too low even for the region, which the search will show
        return _even_split(merged, clock)
    except SolverTrouble as trouble:  # the search can go on without a native solver
        return replace(_even_split(merged, clock), remarks=(failure_note("berezner", trouble),))
    upper = np.ceil(np.maximum(upper, lower) / arrays.step - 1e-6) * arrays.step
    bracket = (float(arrays.cost @ lower), float(arrays.cost @ upper))
    steps = merged.steps(_capacities(merged, blocking, clock))
    model = "even split" if _separate_pools(arrays) else "berezner"
    return Start(steps, model, bracket if problem.network.within(_BRACKET_SUPPORTS) else None)


def _even_split(merged: Merged, clock: Clock) -> Start:
    return Start(merged.steps(_capacities(merged, np.zeros(len(merged.groups)), clock)), "even split")


def _separate_pools(arrays: Arrays) -> bool:
    return bool(np.diff(arrays.units.tocsc().indptr).max() == 1) and not len(arrays.rows)


def _edge(arrays: Arrays, edge: str, clock: Clock) -> tuple[Floats, Floats]:
    """(capacity, blocking) at the cheapest point of an edge. Separate pools need no solver."""
    if _separate_pools(arrays):
        exponent = arrays.most_blocking()
        blocking = -np.expm1(-exponent)
        capacity = arrays.units @ (arrays.load * np.exp(-(arrays.units.T @ exponent)))
        capacity += (edge == "upper") * (arrays.offered > 0) / blocking
        return np.clip(capacity, arrays.low, arrays.high), blocking
    from planner.models import berezner

    model = berezner.build(arrays, edge)
    run_clarabel(model, clock)
    return berezner.solution(model, arrays, edge)


def _capacities(merged: Merged, blocking: Floats, clock: Clock) -> Floats:
    """Capacities at which each resource, taken alone, blocks a route for just its share of the target.

    Half of a target is shared as the model's blocking is, and half evenly, as the region allows shares of 0.
    """
    network, budget = merged.network, merged.arrays.budget()
    spent = network.units * blocking[network.resource] + 1e-300
    share = spent / np.bincount(network.route, spent)[network.route]
    share = (share + 1 / np.diff(network.need_start)[network.route]) / 2
    allowed = -np.expm1(-share * budget[network.route])
    capacity = np.zeros(network.n_resources)
    for j in np.unique(network.resource):
        needs = network.needs_of(j)
        load, units = network.load[network.route[needs]], network.units[needs]
        if j >= settings.LARGEST_REGION and clock.expired():  # a rough size takes a tenth of the time
            capacity[j] = generous_capacity(load, units, allowed[needs].min())
        else:
            capacity[j] = least_capacity(load, units, allowed[needs])
    return capacity
