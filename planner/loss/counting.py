"""The unit in which each loss method counts a resource's capacity."""

from dataclasses import replace

import numpy as np

from planner.study.features import PLAIN, Feature
from planner.study.network import MAX_GRAINS, Ints, Network

# Their answers change with the unit: they treat 2 people out of 11 differently from 1 pair out of 5.
_UNIT_DEPENDENT = ("fixed-point", "one-point", "slice", "slice-3")


def grain_factors(method: str, network: Network) -> Ints:
    """By resource, how many of the units that this method counts in make one grain.

    Methods that depend on the unit get whole numbers as the study wrote them, as in their papers.
    Fractional units have no published meaning, and stay in grains.
    """
    if method not in _UNIT_DEPENDENT or not network.within(PLAIN | {Feature.PERIODS}):
        return np.ones(network.n_resources, dtype=np.int64)
    most = MAX_GRAINS // int(network.units.max(initial=1))
    return np.array(
        [int(grain) if grain.denominator == 1 and grain <= most else 1 for grain in network.grain]
    )


def in_finer_grains(network: Network, factors: Ints) -> Network:
    """The network with each resource's grain cut into so many."""
    grain = tuple(size / int(factor) for size, factor in zip(network.grain, factors))
    return replace(network, units=network.units * factors[network.resource], grain=grain)
