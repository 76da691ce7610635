"""Ordinary routes on the resources of a pipeline, as a source of events for the event loop.

Requests forget the past after a few durations. So of a much longer stretch in which nothing else changes,
only the beginning, the end and a part of the middle are simulated, and the middle counts for all the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.draws import alias_table, from_alias, uniform
from planner.loss.pipeline.intervals import Intervals, ordinary_routes, pipeline_of
from planner.loss.simulation.distributions import Packed, inverse_survival, pack, residuals
from planner.loss.simulation.events import EVENT, Events, Kind
from planner.loss.simulation.loop import Simulator
from planner.loss.simulation.promises import Promises
from planner.runtime import inner_kernel
from planner.study.distribution import Distribution
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network
from planner.study.rows import Route

FORGOTTEN = 1e-3  # the share of the requests in progress that may be older than the memory
LONGEST_MEMORY = 1000  # mean durations; a law that needs more has, in effect, no mean
QUEUE_WARM_UP = 10  # memories before the first day, where requests never leave: some 70 durations
MAX_REQUESTS = 5_000_000  # in one outcome, which then takes most of a second
MOST_CELLS = 200_000  # that the loop counts at once, for memory's sake
BLOCK = 8192  # events made at a time, so that they stay in the processor's cache
_REQUEST_WORK, _NEED_WORK = 1e-7, 3e-9  # nominal seconds


class _Source(NamedTuple):
    """Times are in simulated days from the start of the warm-up. A piece is a third of a stretch of days."""

    route: Ints  # by stream of requests, as are the next three
    share: Floats
    alias: Ints
    durations: Packed
    gap: float  # the mean days between requests
    piece_end: Floats
    cell: Ints  # [piece, stream]: where, within an outcome, its requests are counted
    cells: int  # in one outcome


_CURSOR = np.dtype([("outcome", "i8"), ("piece", "i8"), ("now", "f8")])  # the piece is -1 between outcomes


class Played(NamedTuple):
    lost: Floats  # [outcome, loss]: values whose expectations are the losses
    asked: Ints  # [outcome, slot]
    waits: Floats  # [field of `Waits`, loss]: sums over the outcomes


class Requests:
    """The ordinary routes of a network with a pipeline. `index[period, route]` numbers their losses."""

    def __init__(self, network: Network, intervals: Intervals, index: Ints) -> None:
        pipeline, routes = pipeline_of(network), ordinary_routes(network)
        rows, scale = [network.routes[route] for route in routes], pipeline.days_per_unit
        laws = [_in_days(row.duration, scale) for row in rows]
        rate = network.load[routes] / [law.mean for law in laws]
        memory = max(_memory(row, scale) for row in rows)
        endless = any(row.never_leaves for row in rows)  # such a queue may remember for ever

        days = np.unique(np.concatenate([pipeline.start, pipeline.stop, pipeline.edges]))
        real = np.diff(days).astype(float)
        third = np.minimum(real / 3, math.inf if endless else memory)
        lengths = np.append(QUEUE_WARM_UP * memory if endless else memory, np.repeat(third, 3))
        stands_for = np.append(0.0, np.column_stack([third, real - 2 * third, third]))
        period = np.append(0, np.repeat(np.searchsorted(pipeline.edges, days[:-1], side="right") - 1, 3))
        loss = index[np.ix_(period, routes)]
        expected = np.bincount(loss.ravel(), np.outer(stands_for, rate).ravel())
        weight = np.round(stands_for / lengths, 12)[:, None] / expected[loss]
        cells, cell = np.unique(np.column_stack([loss.ravel(), weight.ravel()]), axis=0, return_inverse=True)
        self._loss, self._weight, self._n_losses = cells[:, 0].astype(np.int64), cells[:, 1], index.max() + 1

        piece_end = np.cumsum(lengths)
        if piece_end[-1] * rate.sum() > MAX_REQUESTS:
            raise Unsuitable("its ordinary routes have too many requests to simulate beside the projects")
        first_start = np.full(network.n_routes, days[-1])
        np.minimum.at(first_start, pipeline.route, pipeline.start)
        self._asks = piece_end[::3][np.searchsorted(days, first_start[intervals.project])]
        self._begins = np.append(-np.inf, piece_end[::3])[np.searchsorted(days, intervals.day, side="right")]
        durations, cell = pack((law, 1.0) for law in laws), cell.reshape(loss.shape)
        self._source = _Source(
            routes, *alias_table(rate), durations, 1 / rate.sum(), piece_end, cell, len(cells)
        )
        self._intervals, self._simulator = intervals, Simulator(network, scale)
        spanned = 1 + network.load[routes] / rate * np.bincount(intervals.resource).max() / piece_end[-1]
        each = (
            _REQUEST_WORK + _NEED_WORK * np.diff(network.need_start[network.option_start])[routes] * spanned
        )
        self.work = float(piece_end[-1] * rate @ each + _NEED_WORK * len(intervals.units))

    def played(self, capacity: Ints, won: np.ndarray, seed: np.ndarray) -> Played:
        """What happens in each outcome, at `capacity[period, resource]`."""
        count, batch = won.shape[1], max(1, MOST_CELLS // self._source.cells)
        played = Played(
            np.zeros((count, self._n_losses)),
            np.zeros((count, capacity.size), np.int64),
            np.zeros((3, self._n_losses)),
        )
        for first in range(0, count, batch):
            rows = slice(first, first + batch)
            outcomes = np.ascontiguousarray(won[:, rows]), np.ascontiguousarray(seed[:, rows])
            self._play(capacity, *outcomes, played._replace(lost=played.lost[rows], asked=played.asked[rows]))
        return played

    def _play(self, capacity: Ints, won: np.ndarray, seed: np.ndarray, into: Played) -> None:
        intervals, count, resources = self._intervals, won.shape[1], capacity.shape[1]
        loop = self._simulator.start(capacity, np.random.default_rng(0), count * self._source.cells)
        promised, running = np.zeros((2, len(intervals.slot)), np.int64)
        current, room, withheld = np.zeros((3, resources), np.int64)
        loop.promises = promises = Promises(
            first_interval=np.searchsorted(intervals.resource, np.arange(resources + 1)),
            begins=self._begins,
            slot=intervals.slot,
            limit=capacity.ravel()[intervals.slot],
            promised=promised,
            running=running,
            asks=self._asks,
            claim_start=intervals.claim_start,
            interval=intervals.interval,
            units=intervals.units,
            current=current,
            room=room,
            withheld=withheld,
            place=np.zeros(2, np.int64),
            won=won,
            seed=seed,
            refused=np.zeros((count, len(intervals.project)), np.uint8),
            asked=into.asked,
        )
        events, random = np.zeros(BLOCK, EVENT), np.zeros(2, np.uint64)
        cursor = np.array([(0, -1, 0.0)], _CURSOR)
        while made := _next_events(self._source, seed, cursor, random, events):
            loop.feed(events[:made])

        counts = loop.counts()
        np.add.at(into.lost.T, self._loss, (counts.missed.reshape(count, -1) * self._weight).T)
        into.lost[:, intervals.project] = promises.refused
        if Feature.WAITING in self._simulator.network.features:
            for total, column in zip(
                into.waits, (counts.late, counts.waited, counts.wait / self._simulator.time_scale)
            ):
                np.add.at(total, self._loss, column.reshape(count, -1).sum(axis=0) * self._weight)


def _in_days(time: Distribution | float | None, days_per_unit: float) -> Distribution:
    """A plain number is the mean of an exponential law, and none is one day."""
    if isinstance(time, Distribution):
        return time.scaled(days_per_unit)
    return Distribution("exponential", (1.0 if time is None else time * days_per_unit,))


def _memory(route: Route, days_per_unit: float) -> float:
    """The days after which all but a trace of the requests now waiting or in progress have ended."""
    waits = route.can_wait and not route.never_leaves
    days = 0.0
    for time in (route.duration, route.patience) if waits else (route.duration,):
        law = _in_days(time, days_per_unit)
        means = float(np.quantile(residuals(law, 100_000, np.random.default_rng(0)), 1 - FORGOTTEN))
        if means > LONGEST_MEMORY:
            raise Unsuitable(f"the times of '{route.name}' have too heavy a tail to simulate beside projects")
        days += law.mean * max(means, 5.0)  # even fixed durations need a few turns to settle
    return days


@inner_kernel
def _next_events(
    source: _Source, seed: np.ndarray, cursor: np.ndarray, random: np.ndarray, events: Events
) -> int:
    """Go on through the outcomes until the events are full. Returns how many were made."""
    at, made = cursor[0], 0
    while made < len(events) and at.outcome < seed.shape[1]:
        event = events[made]
        made += 1
        if at.piece < 0:
            random[0], random[1] = seed[0, at.outcome], seed[1, at.outcome]
            event.kind, event.time, event.route = Kind.OUTCOME.value, 0.0, at.outcome
            at.piece, at.now = 0, -source.gap * np.log(uniform(random))
        elif at.piece == len(source.piece_end):
            event.kind, event.time = Kind.CLEAR.value, source.piece_end[-1]
            at.outcome, at.piece = at.outcome + 1, -1
        elif at.now < source.piece_end[at.piece]:
            stream = int(from_alias(source.share, source.alias, uniform(random)))
            event.kind, event.time, event.route = Kind.REQUEST.value, at.now, source.route[stream]
            event.duration = inverse_survival(source.durations, stream, uniform(random))
            event.cell = at.outcome * source.cells + source.cell[at.piece, stream]
            at.now -= source.gap * np.log(uniform(random))
        else:
            event.kind, event.time = Kind.DAY.value, source.piece_end[at.piece]
            if at.piece % 3:  # within a stretch nothing changes
                made -= 1
            at.piece += 1
    return made
