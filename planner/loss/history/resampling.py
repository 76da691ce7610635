"""Resamples of a history, fed to the event loop. Each has all of its blocks, cut afresh and in a new order.

The resamples of one replication follow each other, so that work in progress carries over. A replication
starts with the work that the history would leave if it were repeated for ever, never empty. A history that
is too short to resample is repeated as it is, each time from such a start: in a longer run the same long
requests would always be the ones lost, which would flatter the plan.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from planner.loss import confidence
from planner.loss.base import Waits
from planner.loss.history.arrivals import Arrivals
from planner.loss.history.blocks import blocks_of
from planner.loss.history.demand import LoggedDemand, held_throughout
from planner.loss.history.margin import Estimate, estimate
from planner.loss.simulation.events import EVENT, UNCOUNTED, Events, Kind, requests
from planner.loss.simulation.loop import Simulator
from planner.runtime import Clock, parallel_map
from planner.study.history import MAX_HISTORY_REQUESTS
from planner.study.network import Floats, Ints, Network

EVENT_WORK, RESAMPLE_WORK = 1.5e-7, 1e-3  # nominal seconds
_MOST_REPLICATIONS, _FEWEST_REPLICATIONS = 8, 2
_ROUND_EVENTS = 250_000  # in one resample of every replication, unless that leaves too few replications
_SLICE = 0.25  # nominal seconds between looks at the clock
_WARM_UPS = 2  # resamples, of a history that is short against its durations


class Summary(NamedTuple):
    """By route."""

    blended: Estimate  # from its own arrivals and its probes, by their credibility
    own_lost: Floats  # of its own arrivals, in a resample on average
    own_offered: Floats
    waits: Waits


class _Outcomes(NamedTuple):
    """Of one replication."""

    counts: Floats  # [missed, offered, late, waited or time waited; slot; route; own or probe]
    overflow: Ints  # as in the event loop's state
    short: Ints


class _Replication:
    def __init__(self, sampler: "Sampler", rng: np.random.Generator) -> None:
        self._arrivals, self._blocks, self._rng = sampler.arrivals, sampler.blocks, rng
        self._running, self._length = sampler.running, sampler.demand.history.length
        self._shape = (len(self._blocks.edges), len(self._running), 2)
        self._loop = sampler.simulator.start(sampler.capacity, rng, int(np.prod(self._shape)))
        self._started = False

    def run(self, resamples: int) -> _Outcomes:
        """Run this many more, and return the outcomes of all so far."""
        for _ in range(resamples):
            events, spans = self._arrivals.draw(self._rng), self._shuffled_spans()
            if not self._started:
                self._start(events, spans[0][0])
            self._loop.feed(_joined(events, spans))
        found, state = self._loop.counts(), self._loop.state
        counts = np.array([found.missed, found.offered, found.late, found.waited, found.wait], dtype=float)
        return _Outcomes(counts.reshape(-1, *self._shape), state.overflow, state.short)

    def _start(self, events: Events, now: float) -> None:
        self._started = True
        routes = np.repeat(np.arange(len(self._running)), self._running)
        self._loop.feed(requests(0.0, routes, np.inf, UNCOUNTED, Kind.RUNNING))
        self._loop.feed(_in_progress(events, now, self._length, self._rng))
        if self._blocks.too_few:  # what is in progress at first has not been thinned by losses
            real = events.compress(events["kind"] == Kind.REQUEST)
            real["cell"] = UNCOUNTED
            self._loop.feed(_joined(real, [(0.0, self._length)] * _WARM_UPS))
        self._loop.state.overflow.fill(0)
        self._loop.state.short.fill(0)

    def _shuffled_spans(self) -> list[tuple[float, float]]:
        """(from, until) for each block in a new order. The one that runs round the window's end has two."""
        edges, each = self._blocks
        starts = np.roll(edges, self._rng.integers(len(edges)))[: max(len(edges) - each // 2, 1) : each]
        pairs = self._rng.permutation(np.column_stack([starts, np.roll(starts, -1)])).tolist()
        spans = ([(a, b)] if a < b else [(a, self._length), (0.0, b)] for a, b in pairs)
        return [span for block in spans for span in block]


def _joined(events: Events, spans: list[tuple[float, float]]) -> Events:
    """The events of these spans, one span after another. Time then counts from the end of the last."""
    bounds = np.searchsorted(np.ascontiguousarray(events["time"]), spans)
    origins = requests((np.array(spans) * [-1, 1]).ravel(), 0, 0.0, UNCOUNTED, Kind.NEW_ORIGIN)
    whole = np.dtype((np.void, EVENT.itemsize))  # copied as bytes, which is far quicker than field by field
    events, origins = events.view(whole), origins.view(whole)
    pieces = [
        piece
        for i, (first, last) in enumerate(bounds)
        for piece in (origins[2 * i : 2 * i + 1], events[first:last], origins[2 * i + 1 : 2 * i + 2])
    ]
    return np.concatenate(pieces).view(EVENT)


def _in_progress(events: Events, now: float, length: float, rng: np.random.Generator) -> Events:
    """What these requests, repeated every `length` with none lost, would have in progress at `now`."""
    left = events["time"] + events["duration"] - now - length * (events["time"] >= now)
    lasting = np.flatnonzero((left > 0) & (events["kind"] == Kind.REQUEST))
    routes, left = events["route"][lasting], left[lasting]
    copies = np.ceil(left / length)
    copies = np.floor(copies * min(1.0, MAX_HISTORY_REQUESTS / max(copies.sum(), 1))).astype(np.int64)
    source = np.repeat(np.arange(len(left)), copies)
    earlier = np.arange(len(source)) - np.repeat(np.cumsum(copies) - copies, copies)
    order = rng.permutation(len(source))
    return requests(0.0, routes[source[order]], (left[source] - earlier * length)[order], UNCOUNTED)


class Sampler:
    """Replications of resamples. The spread of its tally is that of resampling alone."""

    def __init__(self, network: Network, capacity: Ints, seed: int) -> None:
        self.demand, self.capacity, self._rng = (
            LoggedDemand.of(network),
            capacity,
            np.random.default_rng(seed),
        )
        self.demand.check_size()
        self.blocks, self.simulator = blocks_of(self.demand), Simulator(network)
        self.arrivals, self.running = Arrivals(self.demand, self.blocks, network), held_throughout(network)
        events = self.arrivals.size + (_WARM_UPS + 1) * self.demand.expected.sum() * self.blocks.too_few
        self._count = int(np.clip(_ROUND_EVENTS / (1 + events), _FEWEST_REPLICATIONS, _MOST_REPLICATIONS))
        self._round_work = self._count * (RESAMPLE_WORK + EVENT_WORK * events)
        self._replications: list[_Replication] = []
        self._outcomes: list[_Outcomes] = []
        self._work, self._rounds = 0.0, 0
        self._summary: Summary | None = None

    def advance(self, work: float, clock: Clock) -> None:
        """Every replication runs at least one whole resample, however little work is given."""
        self._work += work
        while (rounds := max(int(self._work / self._round_work), 1) - self._rounds) > 0:
            rounds = min(rounds, max(1, int(_SLICE / self._round_work)))
            if self.blocks.too_few:
                fresh = self._rng.spawn(rounds * self._count)
                self._outcomes += parallel_map(lambda rng: _Replication(self, rng).run(1), fresh)
            else:
                self._replications += (
                    _Replication(self, rng) for rng in self._rng.spawn(self._count * (not self._rounds))
                )
                self._outcomes = parallel_map(partial(_Replication.run, resamples=rounds), self._replications)
            self._rounds, self._summary = self._rounds + rounds, None
            if clock.expired():
                break

    def summary(self) -> Summary:
        if self._summary is None:
            counts = np.array([each.counts for each in self._outcomes])
            own = counts[:, :2, ..., 0].sum(axis=(0, 2)) / (self._rounds * self._count)
            totals = counts[:, 1].sum(axis=(0, 1))  # [route, own or probe]
            weight = np.column_stack([self.arrivals.credibility, 1 - self.arrivals.credibility]) * (
                totals > 0
            )
            weight *= (weight * totals).sum(axis=1, keepdims=True) / np.maximum(totals, 1)
            lost, offered, *waits = np.moveaxis((counts * weight).sum(axis=-1), 1, 0)
            shares = np.sum(waits, axis=(1, 2)) / np.maximum(offered.sum(axis=(0, 1)), 1e-300)
            self._summary = Summary(estimate(lost, offered, self.blocks), own[0], own[1], Waits(*shares))
        return self._summary

    def tally(self) -> confidence.Tally:
        if not self._outcomes:
            return confidence.Tally(*np.zeros((2, self._count, len(self.running))))
        return self.summary().blended.tally

    def served(self) -> Floats:
        """The share of its route's requests and probes that each option serves."""
        network, (lost, offered) = self.simulator.network, self._by_route()
        served = np.sum([each.overflow for each in self._outcomes], axis=0, dtype=float)
        first = network.option_start[:-1]
        served[first] = offered - lost - np.add.reduceat(served, first)
        return served / np.maximum(offered, 1).repeat(np.diff(network.option_start))

    def refusals(self) -> Floats:
        """By need: the share of its route's requests and probes that found too little of it."""
        short = np.sum([each.short for each in self._outcomes], axis=0)
        return short / np.maximum(self._by_route()[1], 1)[self.simulator.network.route]

    def _by_route(self) -> Floats:
        return np.sum([each.counts[:2] for each in self._outcomes], axis=(0, 2, 4))
