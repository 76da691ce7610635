"""Capacities that every plan must have to meet its targets on a history as it happened.

Take one resource, and the requests of the routes whose records count in full. Split each request into one
piece for each grain that it holds. The pieces that a plan serves never overlap more than its capacity, and
those that it loses are at most what the targets allow. So the capacity is at least the smallest at which so
few pieces can be dropped by someone who knows the future. The best choice for that is known: whenever too
many overlap, drop those that end last.
"""

import heapq
from bisect import bisect_left

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.history.demand import LoggedDemand, as_it_happened
from planner.loss.history.record import ENOUGH
from planner.loss.reduce import components
from planner.loss.simulation.events import Kind
from planner.runtime import Clock, light_kernel
from planner.study.features import Feature, Property, preserving
from planner.study.network import Floats, Ints, Network

SUPPORTS = preserving(Property.STATIONARY, Property.NO_WAITING) | {Feature.HISTORY}


def least_in_hindsight(network: Network, target: Floats, clock: Clock) -> Ints:
    """By resource, in grains. It is 0 where no replay of the history is part of verifying a plan."""
    least = np.zeros(network.n_resources, dtype=np.int64)
    active = (network.load > 0)[network.route]
    if network.within(SUPPORTS) and not network.guaranteed[~active].any():  # an idle route may join two parts
        for routes, resources in components(network.route[active], network.resource[active]):
            part = network.subset(routes, resources)
            if Feature.HISTORY in part.features and LoggedDemand.of(part).replayable:
                least[resources] = _least_of_part(part, target[routes], clock)
    return least


def _least_of_part(network: Network, target: Floats, clock: Clock) -> list[int]:
    demand = LoggedDemand.of(network)
    events = as_it_happened(demand.history, demand.route)
    arriving = events["kind"] == Kind.REQUEST
    route, start = events["route"][arriving], events["time"][arriving]
    end = start + events["duration"][arriving]
    counts = np.bincount(route, minlength=network.n_routes)
    judged = (counts >= ENOUGH) & demand.patterned
    allowed = np.floor(np.minimum(target * TARGET_SLACK, 1) * counts)
    least = []
    for j in range(network.n_resources):
        needs, units = network.needs_of(j), np.zeros(network.n_routes, dtype=np.int64)
        units[network.route[needs]] = (network.unavoidable_units * network.fixed_size)[needs]
        units *= judged
        own = np.flatnonzero(units[route])
        least.append(_least(start[own], end[own], units[route[own]], float(allowed @ units), clock))
    return least


def _least(start: Floats, end: Floats, units: Ints, allowed: float, clock: Clock) -> int:
    """The smallest capacity at which at most `allowed` grains need be dropped; less if time runs out."""
    if units.sum(dtype=float) <= allowed or units.sum(dtype=float) > 2**62:
        return 0
    by_end = np.argsort(end, kind="stable")

    def enough(capacity: int) -> bool:
        return clock.expired() or _fewest_dropped(start, end, units, by_end, capacity) <= allowed

    ended = np.append(0, np.cumsum(units[by_end]))[np.searchsorted(end[by_end], start)]
    peak = int((np.cumsum(units) - ended).max())
    return bisect_left(range(peak), True, key=enough)


@light_kernel(lambda start, *_: 20.0 * len(start))
def _fewest_dropped(start: Floats, end: Floats, units: Ints, by_end: Ints, capacity: int) -> int:
    """The fewest grains to drop from requests, in order of start, for the rest to fit."""
    held = np.zeros(len(start), dtype=np.int64)
    last_to_end = [(0.0, 0)][:0]  # a heap of (-end, request), typed by example
    in_use = dropped = ended = 0
    for i in range(len(start)):
        while ended < i and by_end[ended] < i and end[by_end[ended]] <= start[i]:
            in_use -= held[by_end[ended]]
            held[by_end[ended]] = 0
            ended += 1
        if in_use == 0:
            last_to_end.clear()
        held[i] = units[i]
        in_use += units[i]
        heapq.heappush(last_to_end, (-end[i], i))
        while in_use > capacity:
            last = last_to_end[0][1]
            cut = min(held[last], in_use - capacity)
            held[last] -= cut
            in_use, dropped = in_use - cut, dropped + cut
            if held[last] == 0:
                heapq.heappop(last_to_end)
    return dropped
