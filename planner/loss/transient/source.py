"""The source of demand by period: Poisson arrivals at each period's rate, in many independent runs.

A run is a list of segments, each with constant rates and capacities. It opens with a warm-up that is not
counted. First the network mixes under exponential durations of one common mean, and what is still in progress
at the end gets the time left of its true duration: for a product form that is the steady state itself. Any
other network then runs on under the true durations. A repeating timeline runs up to its first period instead.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.draws import Words, alias_table, as_fraction, from_alias, next_draw
from planner.loss.simulation.distributions import Packed, inverse_survival
from planner.loss.simulation.events import EVENT, UNCOUNTED, Events, Kind
from planner.loss.simulation.timing import Timing
from planner.loss.transient import queues
from planner.loss.transient.offered_load import duration_distributions, memory
from planner.runtime import inner_kernel
from planner.study.features import PRODUCT_FORM, Feature
from planner.study.network import Floats, Ints, Network

MIXING = 5.0  # mean durations. It starts from an unlimited pool's counts, and each shrinks the error by e
FORGOTTEN = 1e-3  # the share of the work in progress that may outlast a warm-up
PROBES = 1.5  # for each request. They are quicker, and a slow network blocks for less time than it lasts
PROBED_LOSSES = 0.5  # of a cell in one run, at its target. More probes would only see the same spell again
CYCLES_PER_WARM_UP = 4  # counted cycles of a repeating timeline, unless that makes a run very long
LONG_RUN, LONGEST_WARM_UP = 200_000, 500_000  # requests
MOST_SEGMENTS = 1_000_000
INSTANT = 1e-6  # of a duration: the time in which the network is first filled
BLOCK = 16_384  # events, few enough to stay in the processor's cache

_SEGMENT = np.dtype(
    [
        ("length", "f8"),
        ("rates", "i8"),  # its row in the table of rates
        ("capacity", "i8"),  # its period, or one past the last for the highest capacities of any
        ("counts", "i8"),  # its row of cells, which has one for each route; or UNCOUNTED
        ("mixing", "f8"),  # the time from its start until the mixing ends; 0 after that
    ]
)


class _Demand(NamedTuple):
    segments: np.ndarray  # of _SEGMENT
    total: Floats  # by row of rates: the rate of all its streams
    share: Floats  # [row, stream]: with `alias`, the alias table of each route's requests, then its probes
    alias: Ints
    durations: Packed  # by route
    mixing_mean: float  # the duration of every route while the network mixes


class _Position(NamedTuple):
    segment: Ints  # one number; -1 between runs
    runs_left: Ints  # one number
    time: Floats  # since the start of the segment, and of the run until that start
    random: Words  # the generator's state


class PeriodSource:
    """The requests and probes of a timeline. Only the length of the warm-up depends on the capacities.

    A period far longer than any duration is steady for most of its length, so only its opening and a sample
    of the rest are simulated. Row t of the cells counts period t's opening, and row periods + t the rest.

    Attributes:
        weight: By row of cells, the share of its period that it stands for.
        exposure: By row of cells, the time for which it is simulated at a stretch.
        sampled_rate: [period, route], of requests and probes together.
        events: The mean number in one run.
        endless: Whether requests that never leave exceed the capacity from the start.
        settles: False if a queue is so near saturation, or past it, that no affordable warm-up would do.
    """

    def __init__(self, network: Network, capacity: Ints, target: Floats) -> None:
        timeline = network.timeline
        assert timeline is not None and timeline.lengths is not None
        laws, loads = duration_distributions(network), network.load * timeline.factors
        routes = tuple(replace(route, duration=law) for route, law in zip(network.routes, laws))
        mean_load = np.average(loads, axis=0, weights=timeline.lengths)
        self.timing = timing = Timing.of(replace(network, routes=routes, load=mean_load))
        longest, rates = float(timing.mean.max()), loads / timing.mean
        start = mean_load if timeline.repeat else loads[0]

        forgetting, queueing = max(10 * longest, *(memory(law, FORGOTTEN) for law in set(laws))), 0.0
        if timing.waiting:
            slowest = queues.relaxation_times(network, loads, capacity).max()
            forgetting += 2 * queues.RELAXATIONS * slowest + queues.longest_undecided(network)
            room = np.average(capacity, axis=0, weights=timeline.lengths) if timeline.repeat else capacity[0]
            queueing = queues.RELAXATIONS * queues.relaxation_times(network, start[None], room[None]).item()
        self.endless = queueing == math.inf
        self.settles = queueing == 0 or bool(queueing * (start / timing.mean).sum() <= LONGEST_WARM_UP)
        opening = np.where(timeline.lengths > 2 * forgetting, forgetting, timeline.lengths)
        self.exposure = np.append(opening, np.where(opening < timeline.lengths, forgetting, 0.0))
        self.weight = np.append(opening, timeline.lengths - opening) / np.tile(timeline.lengths, 2)
        self._simulated = self.exposure.reshape(2, -1).sum(axis=0)
        run, cycles = self._run(network, rates, forgetting, queueing if self.settles else 0.0)

        # Rows of rates: each period with probes, each without, then the filling and the mixing.
        unprobed = np.vstack([rates, rates, start / (INSTANT * longest), start / longest])
        # A loss at its target is seen as often in every cell, if its samples are in inverse proportion.
        wanted, requests = (rates > 0) / target, run["length"] @ unprobed.sum(axis=1)[run["rates"]]
        wanted *= min(PROBES * requests / cycles / wanted.sum(), PROBED_LOSSES)
        self.sampled_rate = np.maximum(rates, wanted / self._simulated[:, None])
        streams = np.hstack([unprobed, np.pad(self.sampled_rate - rates, ((0, len(rates) + 2), (0, 0)))])
        share, alias = map(np.array, zip(*map(alias_table, streams)))
        self._demand = _Demand(run, streams.sum(axis=1), share, alias, timing.distributions, longest)
        self.events = float(run["length"] @ self._demand.total[run["rates"]]) + len(run)

    def _run(
        self, network: Network, rates: Floats, forgetting: float, queueing: float
    ) -> tuple[np.ndarray, int]:
        """The segments of one run, and how many times it counts each period."""
        assert network.timeline is not None
        timing, lengths, periods = self.timing, self._simulated, len(rates)
        repeat, longest = network.timeline.repeat, float(timing.mean.max())

        def uncounted(t: int, length: float | None = None) -> tuple[float, int, int, int, float]:
            return lengths[t] if length is None else length, periods + t, t, UNCOUNTED, 0.0

        first, mixing = periods if repeat else 0, 0.0 if timing.waiting else MIXING * longest
        before = [
            (INSTANT * longest, 2 * periods, first, UNCOUNTED, INSTANT * longest + mixing),
            (mixing, 2 * periods + 1, first, UNCOUNTED, mixing),
        ]
        cycles, after = 1, []
        if repeat:
            # What is older than a few cycles has seen only the mean load, which is what the mixing gave it.
            warm_up = min(forgetting, max(10 * longest, 3 * lengths.sum())) + queueing
            before += [uncounted(periods - 1 - t) for t in reversed(_lasting(lengths[::-1], warm_up))]
            as_long = (warm_up + mixing) / lengths.sum()
            affordable = LONG_RUN / (lengths @ rates.sum(axis=1))
            cycles = math.ceil(min(CYCLES_PER_WARM_UP * as_long, max(as_long, affordable)))
        elif not network.within(PRODUCT_FORM | {Feature.PERIODS}):
            before.append(uncounted(0, timing.warm_up + queueing))
        if timing.waiting:  # demand goes on until the last counted request has met its target or missed it
            time = queues.longest_undecided(network)
            after = (
                [uncounted(t) for t in _lasting(lengths, time)] if repeat else [uncounted(periods - 1, time)]
            )
        rows = [row for row in np.arange(2 * periods).reshape(2, -1).T.ravel() if self.weight[row]]
        cycle = [(self.exposure[row], row % periods, row % periods, row, 0.0) for row in rows]
        return np.array(before + cycle * cycles + after, _SEGMENT), cycles

    def runs(self, count: int, rng: np.random.Generator) -> Iterator[Events]:
        """This many independent runs, in blocks of events. Each block is overwritten by the next."""
        position = _Position(
            np.array([-1]), np.array([count]), np.zeros(2), rng.integers(1, 2**64, 2, dtype=np.uint64)
        )
        events, outlasting = np.zeros(BLOCK, dtype=EVENT), np.empty((2, BLOCK), dtype=np.int64)
        while position.runs_left[0]:
            filled, found = _fill(self._demand, position, events, outlasting)
            if found:
                at, routes = outlasting[:, :found]
                events["duration"][at] += self.timing.durations_left(routes, rng)
            yield events[:filled]


def _lasting(lengths: Floats, time: float) -> list[int]:
    """The first periods of a cycle that is gone through as often as it takes to last at least this long."""
    whole, rest = divmod(time, lengths.sum())
    count = int(whole) * len(lengths) + int(np.searchsorted(np.cumsum(lengths), rest)) + 1
    if count > MOST_SEGMENTS:
        raise Unsuitable(
            f"a cycle this short against its durations needs over {MOST_SEGMENTS:,} periods to settle"
        )
    return [t % len(lengths) for t in range(count)]


@inner_kernel
def _fill(demand: _Demand, position: _Position, events: Events, outlasting: Ints) -> tuple[int, int]:
    """Write the next events. Returns how many, and how many of them outlast the mixing.

    Those last until its end, and `outlasting` gets their positions and routes, so that more can be added.
    """
    routes, count, found = demand.share.shape[1] // 2, 0, 0
    at, now, origin = position.segment[0], position.time[0], position.time[1]
    a, b = position.random[0], position.random[1]
    while count + 1 < len(events) and position.runs_left[0]:
        if at >= 0:
            segment = demand.segments[at]
            share, alias = demand.share[segment.rates], demand.alias[segment.rates]
            length, mixing, gap = segment.length, segment.mixing, 1 / demand.total[segment.rates]
            first_cell, counted = segment.counts * routes, segment.counts != UNCOUNTED
            while count + 1 < len(events):
                draw, a, b = next_draw(a, b)
                now -= gap * math.log(as_fraction(draw))
                if now >= length:
                    break
                draw, a, b = next_draw(a, b)
                stream = np.int64(from_alias(share, alias, as_fraction(draw)))
                event, route = events[np.uint64(count)], stream - routes * (stream >= routes)
                event.time, event.route = origin + now, route
                event.cell = first_cell + route if counted else UNCOUNTED
                event.kind = Kind.PROBE.value if stream >= routes else Kind.REQUEST.value
                draw, a, b = next_draw(a, b)
                if mixing > 0:
                    event.duration = -demand.mixing_mean * math.log(as_fraction(draw))
                    if event.duration >= mixing - now:
                        event.duration, outlasting[0, found], outlasting[1, found] = (
                            mixing - now,
                            count,
                            route,
                        )
                        found += 1
                elif stream < routes:
                    event.duration = inverse_survival(demand.durations, route, as_fraction(draw))
                count += 1
            if now < length:
                break
            origin += length
        event, at, now, count = events[count], at + 1, 0.0, count + 1
        event.time, event.cell = origin, UNCOUNTED
        if at < len(demand.segments):
            event.kind, event.route = Kind.CAPACITY.value, demand.segments[at].capacity
        else:
            event.kind, event.route, at, origin = Kind.CLEAR.value, 0, -1, 0.0
            position.runs_left[0] -= 1
    position.segment[0], position.time[0], position.time[1] = at, now, origin
    position.random[0], position.random[1] = a, b
    return count, found
