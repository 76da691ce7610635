"""Floors on single resources and on pools, which every plan that meets the targets keeps to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.lazy import sparse
from planner.loss.bounds.capacity import SUPPORTS, binding_routes, least_capacities, least_room
from planner.loss.bounds.streams import Stream
from planner.loss.reduce import components
from planner.models.linear import PurchaseBounds
from planner.runtime import Clock
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.network import Floats, Ints


class Pool(NamedTuple):
    """Resources that stand in for each other: `weight @ steps[resources] >= floor`."""

    resources: Ints
    weight: Floats
    floor: float
    routes: Ints  # those whose targets need it


def capacity_floors(problem: Problem, clock: Clock | None = None) -> Ints:
    """The fewest steps of each resource. They may be above `problem.supply.high`."""
    grains = [least_capacities(network, problem.target, clock or Clock()) for network in problem.networks]
    if Feature.HISTORY in problem.network.features:
        from planner.loss.history.hindsight import least_in_hindsight

        grains += [least_in_hindsight(each, problem.target, clock or Clock()) for each in problem.networks]
    return np.maximum(problem.supply.steps_for(np.max(grains, axis=0)), problem.supply.low)


def pools(problem: Problem, floors: Ints, clock: Clock) -> list[Pool]:
    """Floors on each group of alternative resources, and on those that have no floor of their own."""
    network = problem.network
    if not network.within(SUPPORTS):
        return []
    optional = network.units > network.unavoidable_units
    bought = np.isin(network.route, network.route[optional & (floors > problem.supply.low)[network.resource]])
    groups = {
        members.tobytes(): members
        for needs in (optional, optional & ~bought)
        for _, members in components(network.route[needs], network.resource[needs])
    }
    per_step, grain = np.array(problem.supply.per_step, dtype=float), np.array(network.grain, dtype=float)
    return [
        pool
        for members in groups.values()
        for worth in (
            problem.supply.cost / per_step,
            grain,
        )  # by cost for the bound, and by units for conflicts
        for pool in _pool(problem, members, worth[members], per_step[members], clock)
    ]


def with_pools(region: PurchaseBounds, pooled: list[Pool]) -> PurchaseBounds:
    """The region with a further row for each pool."""
    if not pooled:
        return region
    rows = [
        sparse.csr_array((p.weight, p.resources, [0, len(p.weight)]), (1, len(region.low))) for p in pooled
    ]
    return replace(
        region,
        rows=sparse.vstack([sparse.csr_array(region.rows), *rows], format="csr"),
        row_min=np.append(region.row_min, [pool.floor for pool in pooled]),
        row_max=np.append(region.row_max, [np.inf] * len(pooled)),
    )


def _pool(problem: Problem, members: Ints, worth: Floats, per_step: Floats, clock: Clock) -> Iterator[Pool]:
    """A request holds at least the worth, within the pool, of its option that takes least there."""
    network = problem.network
    if clock.expired():
        return
    price = np.zeros(network.n_resources)
    price[members] = worth
    by_need = price[network.resource] * network.units * network.fixed_size
    by_option = np.bincount(network.option, by_need, network.option_start[-1])
    size, floor = np.minimum.reduceat(by_option, network.option_start[:-1]), 0.0
    for scenario in problem.networks:
        routes = np.flatnonzero((size > 0) & binding_routes(scenario, problem.target))
        streams = [Stream.of_route(scenario, r, problem.target[r], size[r]) for r in routes.tolist()]
        floor = max(floor, least_room(streams, network.features))
    if floor > 0:
        yield Pool(members[worth > 0], (worth * per_step)[worth > 0], floor, np.flatnonzero(size > 0))
