"""Work in progress keeps its people: a schedule may not release those who are still at work.

At each period's end, the expected units at work beyond that period's capacity must be at most `MOST_BEYOND`.
Nothing starts on a resource while it is over capacity, so those units all belong to requests that outlasted
the whole period. Where no chain gives their number exactly, two bounds on it stand in. The argument for each
is in docs/internals/periods.md.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.loss.base import TARGET_SLACK
from planner.loss.reduce import parts
from planner.loss.simulation.distributions import upper_quantile
from planner.loss.transient import chain
from planner.loss.transient.offered_load import duration_distributions, offered_loads, older_share
from planner.loss.transient.queues import longest_wait
from planner.runtime import Clock
from planner.study.network import Floats, Ints, Network

MOST_BEYOND = 0.5  # units of a resource: less than one person, on average
MOST_FOLLOWED = 2000  # slots; to show those at work in more, an estimate spares a second pass of the chain
RAREST_SIZE = 1e-4  # the share of random sizes that may be above the one that is taken for the largest


class WorkInProgress:
    """Of one scenario whose periods have lengths. Arrays are [period, resource], and amounts are grains."""

    def __init__(self, network: Network, shared: ArrayLike = ()) -> None:
        """Other work also holds the `shared` resources, so no chain is exact for those."""
        self._shared = shared
        assert network.timeline is not None and network.timeline.lengths is not None
        self._network, self._lengths, self._repeat = (
            network,
            network.timeline.lengths,
            network.timeline.repeat,
        )
        self._loads = network.load * network.timeline.factors
        grain = np.array(network.grain, dtype=float)
        self.allowed = MOST_BEYOND * TARGET_SLACK / grain
        mean, largest = np.array([network.units] * 2, dtype=float)
        for k, law in enumerate(network.sizes):
            if law is not None:
                mean[k], largest[k] = (
                    np.array([law.mean, upper_quantile(law, RAREST_SIZE)]) / grain[network.resource[k]]
                )
        first = network.option == network.option_start[network.route]
        self._first_choice, self._any_choice = np.zeros((2, network.n_routes, network.n_resources))
        np.maximum.at(self._first_choice, (network.route, network.resource), np.where(first, mean, 0.0))
        np.maximum.at(self._any_choice, (network.route, network.resource), mean)
        self._size = np.ones(network.n_resources)
        np.maximum.at(self._size, network.resource, largest)

    def too_soon(self, capacity: Ints) -> np.ndarray:
        """Where the capacity is not shown to keep those at work."""
        doubtful = self._bound(capacity, capacity) > self.allowed
        for resources, _, beyond in self._exactly(capacity, doubtful.any(axis=0)):
            doubtful[:, resources] = beyond > self.allowed[resources]
        return np.asarray(doubtful)

    def floors(self, capacity: Ints) -> Ints:
        """The least that the bounds allow in each period, if the periods before it have these capacities."""
        low, high = np.zeros_like(capacity), self._most_held(capacity)
        while (low < high).any():
            middle = (low + high) // 2
            enough = self._bound(capacity, middle) <= self.allowed
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return high

    def at_work(self, capacity: Ints) -> Floats:
        """The mean at each period's end. Without a chain it is an estimate, which takes no losses off."""
        carried, fresh = (
            load[:, 0] @ self._first_choice for load in offered_loads(self._network, np.ones(1))
        )
        mean = np.minimum(
            carried + fresh, np.maximum(capacity, np.minimum(carried, self._most_held(capacity)))
        )
        few = np.full(capacity.shape[1], capacity.size <= MOST_FOLLOWED)
        for resources, exact, _ in self._exactly(capacity, few):
            mean[:, resources] = exact
        return np.asarray(mean)

    def _exactly(self, capacity: Ints, wanted: np.ndarray) -> list[tuple[Ints, Floats, Floats]]:
        """(resources, at work, beyond capacity) for each part with a wanted resource and a small chain."""
        solved = []
        for part in parts(self._network, capacity.max(axis=0)) if wanted.any() else ():
            grains = capacity[:, part.resources]
            alone = not np.isin(part.resources, self._shared).any()
            if (
                alone
                and wanted[part.resources].any()
                and chain.is_affordable(part.network, grains.max(axis=0))
            ):
                solver = chain.Chain(part.network, grains.max(axis=0))
                ends = [step.end for step in solver.steps(grains, Clock()) or ()]
                beyond = [solver.beyond(end, row) for end, row in zip(ends, grains)]
                mean = [solver.beyond(end, 0 * grains[0]) for end in ends]
                solved.append((part.resources, np.array(mean), np.array(beyond)))
        return solved

    def _most_held(self, capacity: Ints) -> Ints:
        """The largest capacity before each period."""
        if self._repeat:
            return np.tile(capacity.max(axis=0), (len(capacity), 1))
        return np.pad(np.maximum.accumulate(capacity)[:-1], ((1, 0), (0, 0)))

    def _bound(self, capacity: Ints, level: Ints) -> Floats:
        """At least the expected grains beyond `level`, after periods with these capacities."""
        from scipy.special import bdtrc, pdtrc

        size, most = self._size, self._most_held(capacity)
        before = np.where(self._lingering, most, np.roll(capacity, 1, axis=0))
        mean, chance, count = self._outlasting / size, self._chance_to_outlast, np.ceil(before / size)

        def unlimited(grains: Ints) -> Floats:
            """E(size * Poisson - grains)+, of the requests that would outlast it if none were lost."""
            whole = np.floor(grains / size)
            return size * mean * np.where(whole > 0, pdtrc(whole - 1, mean), 1.0) - grains * pdtrc(
                whole, mean
            )

        def thinned(grains: Ints) -> Floats:
            """E(size * Binomial - grains)+, of those left from a pool that was full at `before`."""
            whole, trials = np.minimum(np.floor(grains / size), count), count.astype(np.int64)
            others = bdtrc(whole - 1, np.maximum(trials - 1, 0), chance, where=whole < count, out=0.0 * count)
            return size * count * chance * others - grains * bdtrc(whole, trials, chance)

        inherited = np.where(before < most, chance * self.allowed, 0.0)
        by_capacity = np.maximum(thinned(level) - thinned(before), 0.0) + inherited
        return np.where(level < most, np.fmin(unlimited(level) - unlimited(most), by_capacity), 0.0)

    @cached_property
    def _outlasting(self) -> Floats:
        """The mean that would outlast each period if none were lost, and all waited as long as they may."""
        wait, shortest = longest_wait(self._network), self._lengths.min()
        if wait == np.inf:
            return np.full((len(self._lengths), len(self._size)), np.nan)
        carried = offered_loads(self._network, np.array([max(1 - wait / shortest, 0.0)]))[0][:, 0]
        rates = self._loads.max(axis=0) / [law.mean for law in duration_distributions(self._network)]
        return np.asarray((carried + rates * max(wait - shortest, 0.0)) @ self._any_choice)

    @cached_property
    def _lingering(self) -> np.ndarray:
        """By resource, whether old requests may be slower to end than new ones, as with a heavy tail."""
        laws = duration_distributions(self._network)
        slower = [law.family not in ("exponential", "fixed", "uniform") for law in laws]
        return np.asarray(self._any_choice[slower].any(axis=0))

    @cached_property
    def _chance_to_outlast(self) -> Floats:
        """Of the longest requests on each resource, whether they have just begun or are of a usual age."""
        chance = np.zeros((len(self._lengths), len(self._size)))
        for law, held in zip(duration_distributions(self._network), self._any_choice > 0):
            older, instant = older_share(law, self._lengths), 1e-6 * min(law.mean, self._lengths.min())
            just_begun = law.mean * (older - older_share(law, self._lengths + instant)) / instant
            chance[:, held] = np.maximum(chance[:, held], np.clip(just_begun, older, 1.0)[:, None])
        return chance
