"""A lower bound on the cost of meeting the targets. The proofs are in docs/internals/lower-bound.md."""

import math

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.bounds.capacity import binding_routes, first_choice_targets
from planner.loss.bounds.streams import Stream, carried
from planner.models import options
from planner.models.linear import Program, PurchaseBounds
from planner.runtime import Clock
from planner.search.bounds.coupled import coupled_gain
from planner.search.bounds.floors import pools, with_pools
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.network import Ints

CLOSE = 0.975  # of a plan's cost: a bound this near is not worth more of the planner's wait
_FLOW_GAP, _FLOW_NODES = 1e-3, 100  # whole steps add little to the flow model's bound, and are slow to prove


def lower_bound(problem: Problem, floors: Ints, incumbent: Ints | None, clock: Clock) -> float:
    """The best of the bounds that support the problem. It stops early once it is close to the incumbent."""
    bound = float(problem.supply.cost @ floors)
    cost = math.inf if incumbent is None else float(problem.supply.cost @ incumbent)
    if cost <= bound:
        return bound
    if bound < CLOSE * cost:
        bound += coupled_gain(problem, floors, CLOSE * cost - bound, clock)
    region = with_pools(problem.supply.bounds(floors), pools(problem, floors, clock))
    features = problem.network.features
    if Feature.OPTIONS in features and features <= options.SUPPORTS and not clock.expired():
        linear = _flow_model(problem, region).solve(clock, _FLOW_GAP, _FLOW_NODES).bound
    else:
        linear = region.cheapest(clock)[1]
    if math.isfinite(linear):
        bound = max(bound, linear)
    whole = (problem.supply.cost == np.rint(problem.supply.cost)).all()  # then so is the cost of every plan
    return float(math.ceil(bound * (1 - 1e-15) - 1e-6)) if whole else bound


def _flow_model(problem: Problem, region: PurchaseBounds) -> Program:
    """The busiest scenario's carried load must fit, however it is shared among the options."""
    network, target = problem.busiest, problem.target
    served = np.zeros(network.n_routes)
    for r in np.flatnonzero(binding_routes(network, target)).tolist():
        stream = Stream.of_route(network, r, target[r], 1)
        served[r] = carried(stream, Feature.BOOKING in network.features) / stream.load
    first = np.maximum(1 - first_choice_targets(network, target) * TARGET_SLACK, 0.0)
    flows = options.Flows(network, target, np.array(problem.supply.per_step, dtype=float), region)
    return options.relaxation(flows, served, first)
