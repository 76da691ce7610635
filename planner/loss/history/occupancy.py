"""What arrivals would find in use if no request of a history were lost, and a rough loss model from it."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from planner.loss.approximate.hayward import Hayward, State
from planner.loss.history.arrivals import Arrivals
from planner.loss.history.blocks import blocks_of
from planner.loss.history.demand import LoggedDemand, first_choice_grains, held_throughout
from planner.loss.history.steady import thin_routes
from planner.loss.simulation.events import Kind
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

_TAILS = np.append(np.linspace(1, 0.2, 9)[:-1], np.geomspace(0.2, 1e-5, 40))  # chances of finding more in use
_WEIGHTS = -np.diff(_TAILS, append=0.0)
_MIDDLES = _TAILS - _WEIGHTS / 2
# An arrival that finds a share s too much in use is lost with a chance of s if demand moves slowly, and
# surely in a sudden burst. This power of s lies between, and is close for Poisson arrivals.
_POWER = 0.6
_SMOOTHING = 0.25  # Poisson standard deviations, so that losses fall smoothly past the history's peak
_NORMAL_TAIL = (0.05, 0.005, 0.931)  # two tail chances, and the standard deviations between their quantiles


class Occupancy(NamedTuple):
    """By resource, in grains, from the first choices of one window repeated for ever."""

    quantiles: Floats  # [resource, tail]
    deviation: Floats  # of the normal distribution whose upper tail falls as fast

    def above(self, tail: Floats | float) -> Floats:
        """What each resource's arrivals find exceeded with this chance."""
        tails = np.broadcast_to(tail, len(self.quantiles))
        return np.array([np.interp(-np.log(t), -np.log(_MIDDLES), q) for t, q in zip(tails, self.quantiles)])


_KNOWN: WeakKeyDictionary[Network, Occupancy] = WeakKeyDictionary()


def occupancy(network: Network) -> Occupancy:
    if network not in _KNOWN:
        found = Occupancy(_quantiles(network), np.zeros(network.n_resources))
        usual, rare, between = _NORMAL_TAIL
        _KNOWN[network] = found._replace(deviation=(found.above(rare) - found.above(usual)) / between)
    return _KNOWN[network]


def _quantiles(network: Network) -> Floats:
    demand = LoggedDemand.of(network)
    demand.check_size()
    events = Arrivals(demand, blocks_of(demand), network).draw(np.random.default_rng(0))
    real, length = events["kind"] == Kind.REQUEST, demand.history.length
    start, route = events["time"][real], events["route"][real]
    laps, end = np.divmod(start + events["duration"][real], length)
    lasts = (laps > 0) | (end > start)
    by_end = np.argsort(end)
    first = network.option == network.option_start[network.route]
    quantiles = np.zeros((network.n_resources, len(_TAILS)))
    for j in range(network.n_resources):
        needs = network.needs_of(j)[first[network.needs_of(j)]]
        units = np.bincount(network.route[needs], network.units[needs], network.n_routes)
        held = units[route] * lasts
        own, ending = np.flatnonzero(units[route]), by_end[held[by_end] > 0]
        ended = np.append(0, np.cumsum(held[ending]))[np.searchsorted(end[ending], start[own], side="right")]
        seen = np.cumsum(held[own]) - held[own] - ended + held @ laps if len(own) else np.zeros(1)
        quantiles[j] = np.quantile(seen, 1 - _MIDDLES)
    return quantiles + first_choice_grains(network, held_throughout(network))[:, None]


class HistoryEquations(Hayward):
    """Hayward's fixed point, with each resource's blocking taken from its occupancy in the history.

    As in the solver, steady demand is the floor where the history is thin.
    """

    def __init__(self, network: Network) -> None:
        demand = LoggedDemand.of(network)
        super().__init__(network.with_load(network.load * ~demand.only_running))
        self._quantiles = occupancy(network).quantiles[network.resource]
        self._held = first_choice_grains(network, held_throughout(network)).astype(np.int64)
        self._unlimited = self._offered(np.zeros(len(network.units)))[1]
        mean, variance = (moment[network.resource] for moment in self._unlimited)
        self._smoothing = _SMOOTHING * np.maximum(np.sqrt(variance), network.units)
        self._floored = thin_routes(network)[network.route] | (mean < 1e-9)
        self._overflows = Feature.OPTIONS in network.features

    def _exponents(self, state: State, capacity: Ints) -> Floats:
        network, j = self.network, self.network.resource
        steady = super()._exponents(state, np.maximum(capacity - self._held, 0))
        level = (
            np.maximum(state.mean / np.maximum(self._unlimited.mean, 1e-9), 0)[j] if self._overflows else 1.0
        )
        wanted = (self._quantiles.T * level + network.units).T
        excess = (
            self._smoothing[:, None]
            * np.logaddexp(0, (wanted - capacity[j, None] - 0.5) / self._smoothing[:, None] * 2)
            / 2
        )
        blocking = np.minimum(excess / wanted, 1 - 1e-9) ** _POWER @ _WEIGHTS
        return np.maximum(-np.log1p(-blocking), steady * (self._floored | (capacity[j] < network.units)))
