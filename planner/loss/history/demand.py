"""A history's requests for the routes of one network, at the level that those routes give."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.simulation.events import UNCOUNTED, Events, Kind, requests
from planner.study.history import MAX_HISTORY_REQUESTS, RUNNING, History
from planner.study.network import Floats, Ints, Network
from planner.study.rows import Route
from planner.study.tables.routes import mean_of

_SAME_LEVEL = 3e-5  # `fit` rounds rates and durations to six digits, which is no change of level
_TIE = 2e-12  # relative; an end this soon after a start is at that start, but for rounding
_TIE_SECONDS = 1e-6  # dates are kept to the microsecond


@dataclass(frozen=True, eq=False)
class LoggedDemand:
    """Arrays are by route unless they say otherwise. Times count from the opening of the history's window."""

    history: History
    routes: tuple[Route, ...]
    load: Floats

    @staticmethod
    def of(network: Network) -> "LoggedDemand":
        assert network.history is not None
        return _demand(network.history.require_rows(), network.routes, network.load.tobytes())

    @cached_property
    def _name(self) -> Ints:
        """The position among the history's names, or -1."""
        position = {name: i for i, name in enumerate(self.history.names)}
        return np.array([position.get(route.name, -1) for route in self.routes], dtype=np.int64)

    def _by_route(self, by_name: Floats) -> Floats:
        return np.append(by_name, 0.0)[self._name]

    @cached_property
    def route(self) -> Ints:
        """By row of the history: its route, or -1 if the network has no such route."""
        position = np.full(len(self.history.names) + 1, -1)
        position[self._name] = np.arange(len(self.routes))
        return position[self.history.route]

    @cached_property
    def logged(self) -> Floats:
        """The requests that arrive in the history's window."""
        return self._by_route(self.history.requests_by_route)

    @cached_property
    def mean_duration(self) -> Floats:
        """The route's own or, failing that, its history's or the whole history's."""
        history, own = self.history, self._by_route(self.history.mean_durations)
        overall = float(np.average(history.mean_durations, weights=history.requests_by_route)) or 1.0
        stated = np.array([mean_of(route.duration or 0.0) for route in self.routes])
        return np.where(stated > 0, stated, np.where(own > 0, own, overall))

    @cached_property
    def patterned(self) -> np.ndarray:
        """Whether the history gives the route its arrivals and durations."""
        return self._by_route(self.history.mean_durations) > 0

    @cached_property
    def stretch(self) -> Floats:
        """The factor on the history's durations."""
        return _ratio(self.mean_duration, self._by_route(self.history.mean_durations))

    @cached_property
    def growth(self) -> Floats:
        """The factor on the history's arrivals."""
        return _ratio(self.load / self.mean_duration, self._by_route(self.history.rates) * self.patterned)

    @cached_property
    def _earlier_load(self) -> Floats:
        """The mean number of requests from before the window that are in progress during it."""
        history, rows = self.history, slice(0, self.history.in_window.start)
        end = np.where(history.start[rows] == RUNNING, 0.0, history.time[rows]) + history.duration[rows]
        share = history.weight[rows] * np.clip(end / history.length, 0, 1)
        return np.bincount(self.route[rows] + 1, share, len(self.routes) + 1)[1:].astype(float)

    @cached_property
    def only_running(self) -> np.ndarray:
        """Whether the route's load is that of work from before the window, with no arrivals."""
        return (self._earlier_load > 0) & (self.logged == 0)

    @property
    def logged_load(self) -> Floats:
        """The load that the history itself gives."""
        arriving = self._by_route(self.history.rates * self.history.mean_durations)
        return np.where(self.only_running, self._earlier_load, arriving)

    @property
    def running_load(self) -> Floats:
        """The load of the work from before the window, at the route's level."""
        return np.where(self.only_running, self.load, self._earlier_load * (self.load > 0))

    @cached_property
    def carried_over(self) -> Floats:
        """The load of the window's requests that falls after its end, and so in the next resample."""
        history, route = self.history, self.route[self.rows]
        end = history.time[self.rows] + history.duration[self.rows] * self.stretch[route]
        beyond = history.weight[self.rows] * np.maximum(end / history.length - 1, 0)
        return np.bincount(route, beyond, len(self.routes)) * self.growth

    @cached_property
    def steady(self) -> np.ndarray:
        """Whether the route has load but no pattern, and so arrives as a Poisson stream."""
        return (self.load > 0) & ~self.patterned & ~self.only_running

    @cached_property
    def expected(self) -> Floats:
        """The arrivals in one window, at the route's level."""
        steady = self.load / self.mean_duration * self.history.length
        return np.where(self.steady, steady, self.logged * self.growth * self.patterned)

    @property
    def as_logged(self) -> bool:
        """Whether the routes are at the level of the history's own requests."""
        running = _ratio(self.load, self._earlier_load * self.only_running)
        return bool((self.growth == 1).all() and (self.stretch == 1).all() and (running == 1).all())

    @property
    def replayable(self) -> bool:
        """Whether the demand is exactly the history's requests, so that a plan must hold as they happened."""
        return self.as_logged and self.history.count is None

    @cached_property
    def rows(self) -> Ints:
        """The history's rows that are resampled: those of these routes that start in the window."""
        window = self.history.in_window
        wanted = np.append(self.patterned & (self.load > 0), False)
        return window.start + np.flatnonzero(wanted[self.route[window]])

    def check_size(self) -> None:
        if (total := self.expected.sum() + self.running_load.sum()) > MAX_HISTORY_REQUESTS:
            raise Unsuitable(
                f"at these loads the history would hold {total:,.0f} requests, which is past the limit of "
                f"{MAX_HISTORY_REQUESTS:,}; keep a shorter history, or none"
            )


@lru_cache(maxsize=8)
def _demand(history: History, routes: tuple[Route, ...], load: bytes) -> LoggedDemand:
    """A search measures one network many times, and a long history takes a while to prepare."""
    return LoggedDemand(history, routes, np.frombuffer(load))


def _ratio(level: Floats, logged: Floats) -> Floats:
    """level / logged, and 1 where they all but agree or nothing is logged."""
    ratio = np.divide(level, logged, out=np.ones(len(level)), where=logged > 0)
    return np.where(np.abs(ratio - 1) < _SAME_LEVEL, 1.0, ratio)


def held_throughout(network: Network) -> Ints:
    """By route: the requests that stay in progress in a resample, for the work from before the window.

    What one resample carries over into the next already stands for such work, so only the excess is added.
    """
    demand = LoggedDemand.of(network)
    if not demand.running_load.any():
        return np.zeros(network.n_routes, dtype=np.int64)
    running, carried = (
        first_choice_grains(network, load) for load in (demand.running_load, demand.carried_over)
    )
    excess = np.zeros(network.n_routes)
    share = 1 - carried / np.maximum(running, 1e-300)
    np.maximum.at(excess, network.route, np.where(running > 0, share, 0.0)[network.resource])
    return np.diff(np.rint(np.cumsum(demand.running_load * excess)), prepend=0).astype(np.int64)


def offered_load(network: Network) -> Floats:
    """By route: the mean requests in progress in a resample if none were lost."""
    return network.load * ~LoggedDemand.of(network).only_running + held_throughout(network)


def first_choice_grains(network: Network, requests_by_route: Floats | Ints) -> Floats:
    """By resource: what so many requests hold of it, each on its first option."""
    first = network.option == network.option_start[network.route]
    held = first * network.units * requests_by_route[network.route]
    return np.bincount(network.resource, held, network.n_resources).astype(float)


def held_for(history: History, duration: Floats) -> Floats:
    """Durations a hair shorter, so that a request which ends as another starts always makes way for it."""
    largest = history.length if history.dated else max(map(abs, history.window))
    shortening = _TIE * (largest + duration) + _TIE_SECONDS * history.dated / history.scale
    return np.maximum(duration - shortening, 0.0)


def as_it_happened(history: History, route: Ints) -> Events:
    """The history's requests in their own order, counted by route. Rows whose `route` is -1 are left out.

    Work that was already running is not counted. Counts become requests at random, the same way each time.
    """
    rows = np.flatnonzero(route >= 0)
    time, duration = history.time[rows], history.duration[rows]
    if history.count is not None:
        rng = np.random.default_rng(0)
        rows = np.repeat(rows, rounded_at_random(history.count[rows], rng))
        time = history.time[rows] + history.resolution * rng.random(len(rows))
        duration = history.duration[rows] * np.where(time > RUNNING, rng.exponential(size=len(rows)), 1.0)
        order = np.argsort(time, kind="stable")
        rows, time, duration = rows[order], time[order], duration[order]
    running = time == RUNNING
    first = min(0.0, time[~running].min(initial=0.0))
    events = requests(
        np.where(running, first, time), route[rows], held_for(history, duration - first * running)
    )
    events["kind"][running], events["cell"][running] = Kind.RUNNING, UNCOUNTED
    return events


def rounded_at_random(counts: Floats, rng: np.random.Generator) -> Ints:
    """Whole numbers whose means are these."""
    return np.floor(counts + rng.random(len(counts))).astype(np.int64)
