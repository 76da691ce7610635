"""The mean units in use on each resource."""

import numpy as np

from planner.analysis.blocking import quick_work
from planner.analysis.evaluation import Evaluated
from planner.loss.registry import SOLVERS
from planner.runtime import Clock, derived_seed
from planner.search import Problem, Recommendation
from planner.study.errors import StudyError
from planner.study.features import Feature
from planner.study.network import Floats, Network, usable_grains


def carried_load(result: Recommendation | Evaluated, problem: Problem, simulate: bool) -> Floats:
    """The mean units in use on each resource; in the busiest of several scenarios or periods.

    A route's loss does not say which of its options serve it, so those shares are NaN unless simulated. So
    is a resource with random sizes, whose large requests are lost more often than its small ones.
    """
    loss = result.losses.loss
    if result.losses.waits is not None:  # a late request is still served
        loss = loss - result.losses.waits.late
    network, loads = problem.network, [scenario.load for scenario in problem.networks]
    units = network.units * np.array(network.grain, dtype=float)[network.resource]
    units[[size is not None for size in network.sizes]] = np.nan
    options = np.diff(network.option_start)
    carried = []
    for load in loads:
        served = np.where(options == 1, 1 - loss, np.nan).repeat(options)
        if simulate and Feature.OPTIONS in network.features and not np.isnan(loss).any():
            served = np.where(
                np.isnan(served), _simulated(result, network.with_load(load), len(loads)), served
            )
        if Feature.HISTORY in network.features and network.history and not network.history.left_out:
            from planner.loss.history.demand import offered_load

            load = offered_load(network.with_load(load))
        in_use = units * load[network.route] * served[network.option]
        carried.append(np.bincount(network.resource, in_use, network.n_resources))
    return np.max(carried, axis=0)


def _simulated(result: Recommendation | Evaluated, network: Network, runs: int) -> Floats | float:
    """The share of its route's requests that each option serves."""
    capacity = usable_grains(result.study, network, result.capacities)
    try:
        seed = derived_seed(result.request.seed, "carried load")
        sampler = SOLVERS["simulation"].variant(network).module.Sampler(network, capacity, seed)
        sampler.advance(quick_work(network) / runs, Clock())
    except StudyError:
        return np.nan
    seen = (sampler.tally().offered.sum(axis=0) > 0) | (network.load == 0)
    return np.where(seen.repeat(np.diff(network.option_start)), sampler.served(), np.nan)
