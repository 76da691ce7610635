"""The capacity region narrowed to a band around each resource's own blocking curve.

Berezner, Krzesinski and Taylor put the capacity for blocking E between the carried load and the carried load
plus 1/E. Here the distance above the carried load is a * y^(-b), in y = -log(1 - E), with a and b fitted for
each resource at one plan. The edge stays convex.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.lazy import sparse
from planner.loss.approximate.hayward import State, unit_exponent
from planner.models.arrays import Arrays
from planner.study.network import Floats, Ints

_SWEEPS = 100
_LEAST_EXPONENT = 1e-5  # of what a resource may have; under it, capacity is spare and the fit would overflow
_LEAST_POWER = 0.02


@dataclass(frozen=True, eq=False)
class Band:
    """capacity >= carried load + spare * (y / exponent)^(-power), and weight @ y <= budget."""

    capacity: Floats  # where it was fitted, by resource, as are the next four
    offered: State
    exponent: Floats  # y at that capacity
    spare: Floats
    power: Floats
    weight: sparse.csr_array  # [target row, resource]
    budget: Floats  # by target row

    @classmethod
    def through(cls, arrays: Arrays, capacity: Floats) -> Self:
        """The band with each resource's blocking, and its slope, at these capacities by Hayward's rule.

        Its target rows are the region's own: a route's units times y add up to -log(1 - target) at most.
        """
        units, least = arrays.units, _LEAST_EXPONENT * arrays.most_blocking()
        squares, exponent = units.power(2), np.zeros(len(capacity))
        share = 1 / (1 + np.diff(units.tocsc().indptr).max(initial=0) / 2)  # larger teams swing more
        for _ in range(_SWEEPS):
            carried = arrays.load * np.exp(-(units.T @ exponent))
            thinning = np.exp(exponent * (squares @ carried) / np.maximum(units @ carried, 1e-300))
            offered = State(units @ carried * thinning, squares @ carried * thinning)
            exponent += share * (np.clip(unit_exponent(offered, capacity), least, 1.0) - exponent)
        deviation = np.sqrt(np.maximum(offered.variance, 1.0))
        spare = np.maximum(capacity - units @ (arrays.load * np.exp(-(units.T @ exponent))), 1e-3 * deviation)
        below, above = (
            np.maximum(unit_exponent(offered, capacity + d * deviation), 1e-300) for d in (-0.1, 0.1)
        )
        per_log = 0.2 * deviation / np.maximum(np.log(below / above), 1e-9)  # capacity for a factor of e
        power = np.clip((per_log - exponent * (squares @ carried)) / spare, _LEAST_POWER, 1.0)
        return cls(capacity, offered, exponent, spare, power, units.T.tocsr(), arrays.budget())

    def subset(self, resources: Ints) -> Band:
        """The band of resources that share no target row with the others."""
        offered = State._make(moment[resources] for moment in self.offered)
        exponent, spare, power = (values[resources] for values in (self.exponent, self.spare, self.power))
        return Band(
            self.capacity[resources], offered, exponent, spare, power, self.weight[:, resources], self.budget
        )

    def exponent_at(self, capacity: Floats) -> Floats:
        """Each resource's y at another capacity, if it is offered the same."""
        return unit_exponent(self.offered, capacity)

    def scaled_targets(self) -> sparse.csr_array:
        """The rows that bind, such that each times y / exponent may be at most 1."""
        rows = np.flatnonzero(self.weight @ self.exponent > 0)
        return (
            sparse.diags_array(1 / self.budget[rows]) @ self.weight[rows] @ sparse.diags_array(self.exponent)
        )

    def most_share(self) -> Floats:
        """The largest y / exponent to consider. A resource with far more than it needs may go a long way."""
        return np.clip(0.5 / self.exponent, 1.0, 1e4)
