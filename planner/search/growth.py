"""Capacity by the square-root rule, which needs no loss model: only each resource's mean and variance.

All but the first two functions take a stationary problem, such as a stand-in.
"""

import numpy as np
from numpy.typing import NDArray

from planner.models.linear import UNBOUNDED
from planner.search import settings
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.network import MAX_GRAINS, NO_LIMIT, Floats, Ints, Network


def grown(problem: Problem, steps: Ints, shortfall: Floats) -> Ints:
    """The plan with about enough added to cut each [scenario, cell]'s loss by the factor exp(shortfall)."""
    stand_in = problem.stand_in
    by_route = shortfall.reshape(len(shortfall), -1)[:, problem.demand.stand_in.judge] * (
        stand_in.demand.peak_loads > 0
    )
    more = np.minimum(steps + np.ceil(corrections(stand_in, steps, by_route)), UNBOUNDED).astype(np.int64)
    allowed = nearest_allowed(problem, more)
    return steps if allowed is None else allowed


def scaled_plan(problem: Problem, similar: tuple[Problem, Ints] | None) -> Ints | None:
    """A similar problem's plan, if there is one, scaled as the square-root rule scales between the two."""
    if similar is None:
        return None
    size, other_size = (np.maximum(square_root_plan(each.stand_in), 1) for each in (problem, similar[0]))
    return np.rint(similar[1] * (size / other_size)).astype(np.int64)


def corrections(problem: Problem, steps: Ints, shortfall: Floats) -> Floats:
    """The steps that each resource needs for the worst shortfall among the routes that rely on it.

    A route relies on its first option that is in use, has no limit and can still grow.
    """
    network = problem.network
    absent = problem.supply.capacity(steps)[network.resource] < network.units
    full = (steps >= problem.supply.high)[network.resource]
    faults = (absent & full, full | (network.limit < NO_LIMIT), absent)
    rank = sum(weight * (by_option(network, fault) > 0) for weight, fault in zip((4, 2, 1), faults))
    needs = np.isin(network.option, least_option(network, np.asarray(rank)))
    worst = np.zeros(len(steps))
    np.maximum.at(worst, network.resource[needs], shortfall.max(axis=0)[network.route[needs]])
    mean, variance = moments(problem, needs)
    per_log = settings.DEVIATIONS_PER_LOG * np.maximum(np.sqrt(variance), 1.0)
    return (
        np.maximum(per_log, overload_scale(problem, mean))
        * worst
        / np.array(problem.supply.per_step, dtype=float)
    )


def overload_scale(problem: Problem, mean: Floats) -> Floats:
    """The grains that one strictest target is worth, at loads so large that loss is demand over capacity."""
    strictest = np.ones(len(mean))
    np.minimum.at(strictest, problem.network.resource, problem.target[problem.network.route])
    return settings.OVERLOAD_SHARE * strictest * mean


def square_root_plan(problem: Problem) -> Ints:
    """The mean demand of each route's first usable option, and some standard deviations more."""
    mean, variance = moments(problem, np.isin(problem.network.option, first_usable(problem)))
    grains = np.minimum(mean + settings.SAFETY_DEVIATIONS * np.sqrt(variance), MAX_GRAINS)
    return problem.supply.steps_for(np.ceil(grains).astype(np.int64))


def first_usable(problem: Problem) -> Ints:
    """Each route's first option whose maxima could carry its load or, failing that, one request."""
    network = problem.network
    most = problem.supply.capacity(problem.supply.high)[network.resource]
    short = by_option(network, most < network.units * problem.demand.peak_loads[network.route]) > 0
    return least_option(network, short + 2 * (by_option(network, most < network.units) > 0))


def moments(problem: Problem, needs: NDArray[np.bool_] | bool = True) -> Floats:
    """The mean and variance of the grains that these needs would hold of each resource, with no loss."""
    network = problem.network
    flow = needs * network.units * problem.demand.peak_loads[network.route]
    mean, variance = (
        np.bincount(network.resource, w, network.n_resources) for w in (flow, flow * network.units)
    )
    if Feature.HISTORY in network.features:  # cycles and bursts widen the upper tail
        from planner.loss.history.occupancy import occupancy

        variance = np.max([variance, *(occupancy(each).deviation ** 2 for each in problem.networks)], axis=0)
    return np.array([mean, variance])


def by_option(network: Network, by_need: np.ndarray) -> np.ndarray:
    """Sums over each option's needs."""
    return np.bincount(network.option, by_need, len(network.need_start) - 1)


def least_option(network: Network, value: np.ndarray) -> Ints:
    """Each route's option with the least value; the first of equals."""
    route = np.repeat(np.arange(network.n_routes), np.diff(network.option_start))
    return np.lexsort((value, route))[network.option_start[:-1]]
