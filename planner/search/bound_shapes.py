"""Every way in which the rest of a network can confine the routes of one resource, and the losses under each.

Given the counts of all other routes, a resource's routes form a small loss network of their own. Each has a
ceiling on its count, and those that meet on another resource share what is left of it. Such a set of states
is a shape. The truth is a mixture of shapes, whatever the other capacities are.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np
from numpy.typing import NDArray

from planner.loss.erlang import erlang_b, inverse_erlang_b
from planner.search.presolve import Ladder
from planner.search.prove_tables import cumulated, poisson_weights
from planner.study.network import Floats, Ints, Network

_CUT = 0.02  # counts stop where a route's loss to that ceiling is this share of its target
_HARSH = 10.0  # shapes whose losses add up to this many targets are not listed
_MOST_ROUTES = 6
_MOST_LOAD = 500.0  # so that the weight of the empty state does not underflow
_MOST_LEVELS = 14
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Cluster:
    """A ladder of resources with the routes that use it."""

    ladder: Ladder
    routes: Ints  # as is the rest, down to most
    load: Floats
    target: Floats
    units: Ints
    fewest: Ints  # the lowest ceiling that is not harsh
    most: Ints  # the largest count that is listed
    links: Ints  # [other resource that several of the routes use, route]

    @classmethod
    def of(cls, network: Network, target: Floats, ladder: Ladder) -> Self | None:
        """None if it has nothing to choose, or is far too large to list."""
        needs = network.needs_of(ladder.members[0])
        needs = needs[network.load[network.route[needs]] > 0]
        routes, units = network.route[needs], network.units[needs]
        load = network.load[routes]
        if not 0 < len(routes) <= _MOST_ROUTES or load.sum() > _MOST_LOAD or len(ladder.capacity) < 2:
            return None
        others: dict[int, Ints] = {}
        for i, r in enumerate(routes):
            for k in range(network.need_start[r], network.need_start[r + 1]):
                others.setdefault(network.resource[k], np.zeros_like(units))[i] = network.units[k]
        links = {
            tuple(row // np.gcd.reduce(row))
            for j, row in others.items()
            if j not in ladder.members and np.count_nonzero(row) > 1
        }
        most = [max(1, inverse_erlang_b(a, _CUT * t)) for a, t in zip(load, target[routes])]
        most = np.minimum(most, ladder.capacity[-1] // units + 1)
        fewest = np.minimum([inverse_erlang_b(a, _HARSH * t) for a, t in zip(load, target[routes])], most)
        rows = np.array(sorted(links), dtype=np.int64).reshape(-1, len(routes))
        return cls(ladder, routes, load, target[routes], units, fewest, most, rows)

    @cached_property
    def capacities(self) -> Ints:
        """The levels that are examined. Nothing is claimed about the next one, or any above it."""
        return self.ladder.capacity[:-1][:_MOST_LEVELS]

    @cached_property
    def _marks(self) -> Ints:
        return np.unique(self.capacities[:, None] + np.concatenate([-self.units, [0], self.units]))

    @cached_property
    def cells(self) -> float:
        """An upper limit on the size of the arrays that `losses` fills for each route."""
        values = [min(row @ (self.most * 1.0) + 1, math.prod(self.most[row > 0] + 1.0)) for row in self.links]
        shapes = math.prod(self.most - self.fewest + 1.0) * math.prod(values)
        return shapes * len(self._marks) + math.prod(self.most + 1.0)

    def losses(self, first: NDArray[np.bool_]) -> NDArray[np.float32]:
        """Lower bounds on each route's loss and then on each one's blame, as [level, 2 x routes, shape].

        Both are shares of the route's target. A route blames the cluster for every refusal if it is `first`,
        and otherwise only when nothing else refuses it too. So no refusal is blamed twice.
        """
        from scipy.special import pdtrc

        counts = np.indices((self.most + 1).tolist()).reshape(len(self.most), -1)
        weight = reduce(np.multiply.outer, map(poisson_weights, self.load, self.most)).ravel()
        shared = [np.unique(row @ counts, return_inverse=True)[1] for row in self.links]
        axes = [*np.maximum(counts - self.fewest[:, None], 0), *shared]
        sides = [int(axis.max()) + 1 for axis in axes]
        shape, mark = np.ravel_multi_index(axes, sides), np.searchsorted(self._marks, self.units @ counts)
        fits = mark < len(self._marks)
        listed = np.flatnonzero(_distinct(sides, shape[fits]) & self._mild())
        place = mark[fits] * math.prod(sides) + shape[fits]

        def summed(by_state: Floats) -> Floats:
            table = np.bincount(place, by_state[fits], len(self._marks) * math.prod(sides))
            return cumulated(table.reshape(-1, *sides)).reshape(len(self._marks), -1).take(listed, axis=1)

        def at(table: Floats, shift: int) -> Floats:
            return table[np.searchsorted(self._marks, self.capacities + shift)]

        fitting, count = summed(weight), len(self.routes)
        total = at(fitting, 0)
        beyond = pdtrc(self.most, self.load)[self.most * self.units <= self.capacities[-1]].sum()
        found = np.zeros((len(total), 2 * count, count + len(listed)), dtype=np.float32)
        found[:, :count, :count] = _HARSH * np.eye(count)  # some mixture of these is under each harsh shape
        for i, (load, target, units) in enumerate(zip(self.load, self.target, self.units)):
            served = summed(weight * counts[i] / load)
            loss = 1 - at(served, 0) / total - _CUT * target
            blame = (total - at(fitting, -units) if first[i] else at(served, units) - at(served, 0)) / total
            for row, share in ((i, loss), (count + i, blame)):
                found[:, row, count:] = np.clip((share - _ROUNDING) * (max(1 - beyond, 0) / target), 0, 1e6)
        return found.compress(found[:, :count].sum(axis=1).min(axis=0) <= _HARSH, axis=2)

    def _mild(self) -> NDArray[np.bool_]:
        """By ceilings, whether the losses that they alone cause fall short of harsh."""
        alone = [
            np.array([erlang_b(load, m) * (m < most) / target for m in range(fewest, most + 1)])
            for load, target, fewest, most in zip(self.load, self.target, self.fewest, self.most)
        ]
        total = reduce(np.add.outer, alone)
        return (total <= _HARSH).reshape(total.shape + (1,) * len(self.links))


def _distinct(sides: list[int], shape: Ints) -> NDArray[np.bool_]:
    """Whether a shape loses a state when any one of its limits is lowered. If not, it is a repeat."""
    states = cumulated(np.bincount(shape, minlength=math.prod(sides)).reshape(sides) * 1.0)
    return np.all([np.diff(states, axis=k, prepend=0) > 0 for k in range(len(sides))], axis=0)
