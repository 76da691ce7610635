"""Capacities that every schedule meeting the targets has in each period.

Where work carries over, let X be what a resource would hold if nothing were lost, and L the part of X that
was lost. A request of size a is admitted at capacity C only if L >= X + a - C. The targets limit the mean of
L, and all but the target's share of requests must be admitted, so C cannot be far down in X's distribution.
The proof is in docs/internals/periods.md.
"""

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.curves import generous_capacity
from planner.loss.erlang import log_occupancy
from planner.loss.transient.offered_load import (
    duration_distributions,
    earlier_periods,
    offered_loads,
    older_share,
)
from planner.runtime import Clock
from planner.search.bounds.floors import capacity_floors
from planner.search.problem import Problem
from planner.study.features import PLAIN, Feature
from planner.study.network import Floats, Ints, Network

SUPPORTS = PLAIN | {Feature.PERIODS, Feature.LIMITS, Feature.GUARANTEES, Feature.OPTIONS, Feature.SIZES}
MOST_LEVELS = 50_000  # of a resource's occupancy; with more, it gets no floor
# Shares of a period, between which X varies little.
_MOMENTS = np.array([0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])
_ROUNDING = 1e-9


def period_floors(problem: Problem, clock: Clock) -> Ints:
    """By slot, in steps. They may be above the maxima."""
    supply = problem.supply
    if clock.expired():
        return supply.by_slot(supply.low)
    if not problem.demand.carries_over:
        periods = problem.periods
        keys = [
            np.append([network.load for network in each.networks], each.target).tobytes() for each in periods
        ]
        floors = {
            key: supply.low if clock.expired() else capacity_floors(period)
            for key, period in dict(zip(keys, periods)).items()
        }
        return np.concatenate([floors[key] for key in keys])
    grains, target = np.zeros(supply.shape, dtype=np.int64), problem.period_targets
    for network in problem.networks if problem.network.within(SUPPORTS) else ():
        grains = np.maximum(grains, _least_grains(network, target * TARGET_SLACK, clock))
    return np.maximum(supply.steps_for(grains), supply.low).ravel()


def _least_grains(network: Network, target: Floats, clock: Clock) -> Ints:
    assert network.timeline is not None
    binding = (network.load * network.timeline.factors > 0) & (target < 1)
    carried, fresh = offered_loads(network, _MOMENTS)
    offered = carried[:, 1:] + fresh[:, :-1]  # the least between two moments: one falls, and the other rises
    lost = _most_lost(network, target)
    counted = (np.diff(network.option_start) == 1)[network.route] & [size is None for size in network.sizes]
    least = np.zeros((len(target), network.n_resources), dtype=np.int64)
    for j in range(network.n_resources):
        needs = network.needs_of(j)[counted[network.needs_of(j)]]
        routes, units = network.route[needs], network.units[needs]
        for t in np.flatnonzero(binding[:, routes].any(axis=1)):
            least[t, j] = units[binding[t, routes]].max()
            top = generous_capacity(offered[t][:, routes].max(axis=0), units, 1e-12)
            if top > MOST_LEVELS or clock.expired():
                continue
            logs = np.array([log_occupancy(load[routes], units, top) for load in offered[t]])
            chances = np.exp(logs - logs.max(axis=1, keepdims=True))
            chances = np.diff(_MOMENTS) @ (chances / chances.sum(axis=1, keepdims=True))
            above = np.cumsum(chances[:0:-1])[::-1]  # by x, the chance that X > x
            for r, size in zip(routes[binding[t, routes]], units[binding[t, routes]]):
                needed = np.cumsum(np.maximum(above - target[t, r], 0.0)[::-1])  # of L, from the top x down
                too_low = np.count_nonzero(needed > lost[t, routes] @ units * (1 + _ROUNDING) + _ROUNDING)
                least[t, j] = max(least[t, j], size + too_low)
    return least


def _most_lost(network: Network, target: Floats) -> Floats:
    """[period, route]: the most lost requests that would be in progress, on average over the period.

    A period's losses count most if they all come at its end, and cannot be more than all its requests.
    """
    assert network.timeline is not None and network.timeline.lengths is not None
    lengths, loads = network.timeline.lengths, network.load * network.timeline.factors
    elapsed, most = np.outer(lengths, _MOMENTS[:-1]), np.zeros(loads.shape)
    for r, law in enumerate(duration_distributions(network)):
        most[:, r] = target[:, r] * loads[:, r] * (1 - older_share(law, lengths))
        for earlier, ended, began in earlier_periods(network):
            ending = older_share(law, ended) - older_share(law, ended + lengths)
            left = older_share(law, ended[:, None] + elapsed) - older_share(law, began[:, None] + elapsed)
            everything, allowed = left @ np.diff(_MOMENTS), target[earlier, r]
            timed = np.minimum(allowed * lengths[earlier] / lengths * ending, everything)
            most[:, r] += loads[earlier, r] * np.where(began < 1e300, timed, allowed * everything)
            if (older := older_share(law, began)).max() < _ROUNDING:
                break
        most[:, r] += loads[:, r].max() * older
    return most
