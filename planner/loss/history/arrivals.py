"""The requests of one window, drawn afresh from a history at its routes' levels, and probes among them."""

import numpy as np

from planner.loss.history.blocks import Blocks, tick, typical_duration
from planner.loss.history.demand import LoggedDemand, held_for, rounded_at_random
from planner.loss.simulation import distributions
from planner.loss.simulation.events import Events, Kind, merged, requests
from planner.study.distribution import Distribution
from planner.study.network import Floats, Ints, Network

HANDFUL = 30  # requests; with fewer, a route's own arrivals say nothing of its loss
FULLY_CREDIBLE = 2000  # requests; with this many, a route is judged by its own arrivals alone
_PROBES_EACH = 300  # of a rare route in one window, or its share of as many as there are requests
_ALL_PROBES = (4000, 60_000)  # of all rare routes together: the least and the most
_MOST_BINS = 2**20


class Arrivals:
    """A request's cell is `(slot * routes + route) * 2`, and a probe's is the next.

    A lower level keeps each request by chance. A higher one adds copies, each near its original in time.
    A rare route is also probed at the arrivals of its like: the requests that need one of its resources.
    """

    def __init__(self, demand: LoggedDemand, blocks: Blocks, network: Network) -> None:
        self._demand, self._blocks, self._network = demand, blocks, network
        history, rows = demand.history, demand.rows
        route = demand.route[rows]
        self._logged = requests(history.time[rows], route, history.duration[rows] * demand.stretch[route])
        self._growth = demand.growth[route]
        self._as_logged = history.count is None and (self._growth == 1).all() and not demand.steady.any()
        self._tick = tick(history)
        self._spread = _smoothing_width(demand, blocks) if (self._growth > 1).any() else 0.0
        evidence = np.minimum(demand.expected, demand.logged)
        # Limited-fluctuation credibility: the weight of a route's own arrivals, against that of its probes.
        self.credibility = np.where(
            demand.steady, 1.0, np.minimum(evidence / FULLY_CREDIBLE, 1) * (evidence >= HANDFUL)
        )
        self._rare = np.flatnonzero((self.credibility < 1) & (demand.expected > 0))
        probed = max(len(self._rare) + demand.steady.sum(), 1)
        probes = np.clip(max(demand.expected.sum(), _PROBES_EACH * probed), *_ALL_PROBES)
        self._probes_each = max(int(probes / probed), HANDFUL)
        if self._as_logged:
            self._logged = self._finished(self._logged)

    @property
    def size(self) -> float:
        """About how many events one draw has."""
        return self._demand.expected.sum() + self._probes_each * (len(self._rare) + self._demand.steady.sum())

    def draw(self, rng: np.random.Generator) -> Events:
        """One window's events, in order of time."""
        events = self._logged if self._as_logged else self._finished(self._at_level(rng))
        return self._with_probes(events, rng) if len(self._rare) and len(events) else events

    def _finished(self, events: Events) -> Events:
        events["duration"] = held_for(self._demand.history, events["duration"])
        events["cell"] = 2 * (
            self._blocks.slot_of(events["time"]) * len(self._demand.routes) + events["route"]
        )
        return events

    def _at_level(self, rng: np.random.Generator) -> Events:
        history = self._demand.history
        weight = history.weight[self._demand.rows]
        kept = rng.binomial(rounded_at_random(weight, rng), np.minimum(self._growth, 1))
        copies = rng.poisson(weight * np.maximum(self._growth - 1, 0))
        events = np.repeat(self._logged, kept + copies)
        is_copy = np.repeat(np.tile([False, True], len(kept)), np.column_stack([kept, copies]).ravel())
        shift = self._spread * (rng.random(is_copy.sum()) - 0.5)
        events["time"][is_copy] += np.rint(shift / self._tick) * self._tick if self._tick else shift
        if history.count is not None:
            events["time"] += history.resolution * rng.random(len(events))
            events["duration"] *= rng.exponential(size=len(events))
        events["time"] %= history.length
        return merged(events, *(self._steady(r, rng) for r in np.flatnonzero(self._demand.steady).tolist()))

    def _steady(self, route: int, rng: np.random.Generator) -> Events:
        """Poisson arrivals of a route that has no history, and probes at random times."""
        demand, law = self._demand, self._demand.routes[route].duration
        count = rng.poisson(demand.expected[route])
        total = count + self._probes_each
        if isinstance(law, Distribution):
            duration = distributions.sample(law, total, rng)
        else:
            duration = rng.exponential(demand.mean_duration[route], total)
        kind = np.where(np.arange(total) < count, Kind.REQUEST, Kind.PROBE)
        return requests(demand.history.length * rng.random(total), route, duration, kind=kind)

    def _with_probes(self, events: Events, rng: np.random.Generator) -> Events:
        """The events with each probe put just before the arrival that it stands in for."""
        network, routes = self._network, len(self._demand.routes)
        real = np.where(events["kind"] == Kind.REQUEST, events["route"], routes)
        by_route = np.argsort(real.astype(np.min_scalar_type(routes)), kind="stable")
        counts = np.bincount(real, minlength=routes + 1)[:-1]
        probed = np.repeat(self._rare, self._probes_each)
        start, needs = network.by_resource
        on_resource = np.bincount(network.resource, counts[network.route], network.n_resources)
        first_needs = network.need_start[network.option_start]
        probed = probed[np.bincount(network.route, on_resource[network.resource], routes)[probed] > 0]
        resource = network.resource[_pick(on_resource[network.resource], first_needs, probed, rng)]
        like = network.route[needs[_pick(counts[network.route[needs]], start, resource, rng)]]
        position = by_route[np.cumsum(counts)[like] - 1 - rng.integers(counts[like])]
        order = np.argsort(position)
        position, probed = position[order], probed[order]
        every = events.take(
            np.repeat(np.arange(len(events)), 1 + np.bincount(position, minlength=len(events)))
        )
        at = position + np.arange(len(position))
        every["cell"][at] += 2 * (probed - every["route"][at]) + 1
        every["route"][at], every["kind"][at] = probed, Kind.PROBE
        return every


def _pick(weight: Floats | Ints, start: Ints, group: Ints, rng: np.random.Generator) -> Ints:
    """For each group g, one of the items start[g]:start[g + 1], by whole-number weights."""
    total = np.append(0, np.cumsum(weight)).astype(np.int64)
    return (
        np.searchsorted(total, rng.integers(total[start[group]], total[start[group + 1]]), side="right") - 1
    )


def _smoothing_width(demand: LoggedDemand, blocks: Blocks) -> float:
    """How far a copy may be moved without blurring the pattern: wide for steady demand, and 0 for batches.

    It is the width of histogram that best predicts the arrivals, by least-squares cross-validation.
    """
    history, rows = demand.history, demand.rows
    time, weight = history.time[rows], history.weight[rows]
    spacing = tick(history) or history.resolution * (history.count is not None)
    narrowest = spacing or max(typical_duration(demand) / 8, history.length / _MOST_BINS)
    widest = history.length / max(2 * blocks.number, 1)
    width, best, least = narrowest, 0.0, np.inf
    while width <= widest and (bins := int(history.length / width + 1e-9)):
        counts = np.bincount((time / width + 1e-9).astype(np.int64), weight, bins)[:bins]
        if (error := (2 * counts.mean() - counts.var()) / width**2) < least:
            best, least = width * (width > narrowest), error
        width *= 2
    return best
