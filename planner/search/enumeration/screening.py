"""Decide exactly which plans of a small problem meet their targets, within counted work."""

import math
from dataclasses import replace

import numpy as np

from planner.loss.base import TARGET_SLACK, Unsuitable
from planner.loss.bounds.capacity import binding_routes, least_room, most_requests
from planner.loss.bounds.streams import Stream
from planner.loss.dispatch import exact_losses, exact_work
from planner.loss.exact.many_capacities import cheapest_table
from planner.loss.exact.product_form import product_form_of
from planner.loss.sizes import expand, size_outcomes
from planner.runtime import Clock
from planner.search.presolve import floored_product, proportional_groups
from planner.search.problem import Problem
from planner.study.features import PLAIN, PRODUCT_FORM, Feature
from planner.study.network import MAX_GRAINS, Floats, Ints, Network

_CALL_WORK = 5e-4  # of one exact evaluation, besides the solver's own
_READING_WORK = 2e-7  # of one need in one plan; this also keeps the array within memory
_TABLE_ERROR = 1e-11  # far more than a table's absolute error in a loss
_NEGLIGIBLE = 1e-12  # of the strictest target


class OutOfWork(Exception):
    """The work or the time has run out, or is sure to."""


class Screen:
    """Exact verdicts on plans. Any call may raise `OutOfWork`."""

    def __init__(self, problem: Problem, clock: Clock, work: float) -> None:
        self.problem, self.clock, self._left = problem, clock, work

    def charge(self, work: float) -> None:
        self._left -= work
        if self._left < 0 or self.clock.expired():
            raise OutOfWork

    def check_affordable(self, steps: Ints) -> None:
        if self._exact_work(steps) > self._left:
            raise OutOfWork

    def meets(self, steps: Ints) -> bool:
        """The exact solver's verdict on one plan."""
        self.charge(work := self._exact_work(steps))
        for network in self.problem.networks:
            if (loss := exact_losses(network, self.problem.supply.capacity(steps), work)) is None:
                raise OutOfWork
            if (loss > self.problem.target * TARGET_SLACK).any():
                return False
        return True

    def classify(self, plans: Ints) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the plans that may meet the targets, and of those that surely do."""
        possible, certain = np.ones(len(plans), dtype=bool), np.ones(len(plans), dtype=bool)
        if not len(plans):
            return possible, certain
        one_by_one = self._exact_work(plans[len(plans) // 2]) / len(self.problem.networks)
        capacity = np.column_stack(
            [floored_product(*pair) for pair in zip(plans.T, self.problem.supply.per_step)]
        )
        if not self.problem.network.within(PRODUCT_FORM):
            possible = self._roomy(capacity := np.minimum(capacity, MAX_GRAINS))
            if one_by_one * len(self.problem.networks) * np.count_nonzero(possible) > 2 * self._left:
                raise OutOfWork
            return possible, ~certain
        groups = proportional_groups(
            replace(self.problem, supply=self.problem.supply.without_side_constraints())
        )
        capacity = np.column_stack(
            [capacity[:, members].min(axis=1, initial=MAX_GRAINS) for members in groups]
        )
        firsts = np.array([members[0] for members in groups])
        for network in sorted(self.problem.networks, key=lambda scenario: -scenario.load.sum()):
            excess = self._excess(
                network.subset(np.arange(network.n_routes), firsts), capacity[possible], one_by_one
            )
            certain[possible] &= excess < -_TABLE_ERROR
            possible[possible] = ~(excess > _TABLE_ERROR)
        if one_by_one * np.count_nonzero(possible & ~certain) > 4 * self._left:
            raise OutOfWork
        return possible, certain

    def _exact_work(self, steps: Ints) -> float:
        capacity = self.problem.supply.capacity(steps)
        return sum(_CALL_WORK + exact_work(network, capacity) for network in self.problem.networks)

    def _roomy(self, capacity: Ints) -> np.ndarray:
        """The plans in which each route, on its own, could hold as many requests as its target needs."""
        network, target = self.problem.busiest, self.problem.target
        needed = np.zeros((network.n_routes, 1))
        for r in np.flatnonzero(binding_routes(network, target)).tolist():
            needed[r] = least_room([Stream.of_route(network, r, target[r], 1)], network.features)
        self.charge(_READING_WORK * len(capacity) * len(network.units))
        return np.asarray((most_requests(network, capacity.T[network.resource]) >= needed).all(axis=0))

    def _excess(self, network: Network, capacity: Ints, one_by_one: float) -> Floats:
        """Each plan's largest loss less target; NaN where no table is worth its work."""
        excess = np.full(len(capacity), np.nan)
        open_ = np.arange(len(capacity))
        while len(open_):  # plans far below the largest underflow, and get a table of their own
            try:
                tabled = self._tabled(network, capacity[open_], one_by_one * len(open_))
            except Unsuitable:
                break
            if tabled is None or np.isnan(tabled).all():
                break
            excess[open_] = tabled
            open_ = open_[np.isnan(tabled)]
        return excess

    def _tabled(self, network: Network, capacity: Ints, worth: float) -> Floats | None:
        target = np.where(network.load > 0, self.problem.target * TARGET_SLACK, np.inf)
        route, weight, classes = np.arange(network.n_routes), np.ones(network.n_routes), network
        if network.within(PLAIN):  # routes with the same needs have the same loss
            units, kind = np.unique(network.matrix(), axis=1, return_inverse=True)
            classes, route = (
                Network.from_matrix(units, np.bincount(kind, network.load)),
                route[: units.shape[1]],
            )
            target = np.array([target[kind == k].min() for k in route])
        elif Feature.SIZES in network.features:
            expansion = expand(network, capacity.max(axis=0))
            route, weight, classes = expansion.route, expansion.weight, expansion.network
        table = cheapest_table(product_form_of(classes), capacity)
        if table.work > min(worth, self._left):
            return None
        self.charge(table.work)
        shares, excess = table.served(self.clock), np.full(len(capacity), -np.inf)
        for allowed, of_route in zip(
            target, np.split(weight[: len(route)], route.searchsorted(np.arange(1, len(target))))
        ):
            served = sum(share * next(shares) for share in of_route)
            if allowed < np.inf:
                excess = np.maximum(excess, 1 - served - allowed)
            self.charge(0.0)
        return excess


def saturation_steps(problem: Problem, high: Ints) -> Ints:
    """Steps of each resource beyond which no loss changes, in plans up to `high`, by a share that matters.

    It needs a product form. Either other resources and limits keep it from filling, or Chernoff's bound says
    that it hardly ever does: by Harris's inequality, refusals make it no likelier to be that full.
    """
    network = problem.network
    load = np.max([scenario.load for scenario in problem.networks], axis=0)
    largest = network.units.astype(float)
    random = ~network.fixed_size
    for k in np.flatnonzero(random).tolist():
        law = network.sizes[k]
        bounded = law is not None and law.outcomes
        largest[k] = size_outcomes(network, k, MAX_GRAINS)[0].max() if bounded else MAX_GRAINS
    room = np.full(network.n_routes, np.inf)
    held = np.minimum(problem.supply.capacity(high)[network.resource], network.limit)
    np.minimum.at(room, network.route[~random], (held // network.units)[~random])
    log_odds = -math.log(_NEGLIGIBLE) - math.log(problem.target.min(initial=1.0))
    ample = np.zeros(network.n_resources)
    for j in range(network.n_resources):
        if len(needs := network.needs_of(j)):
            sizes, routes = largest[needs], network.route[needs]
            tilts = np.geomspace(1e-5, 30, 120) / sizes.max()
            rare = ((np.expm1(np.outer(tilts, sizes)) @ load[routes] + log_odds) / tilts).min() + sizes.max()
            ample[j] = min(rare, sizes @ room[routes]) + network.guaranteed[needs].sum()
    return problem.supply.steps_for(np.ceil(np.minimum(ample, MAX_GRAINS)).astype(np.int64))
