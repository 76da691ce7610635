"""Losses over a timeline by simulation: independent replications, each of many runs through the periods."""

import math
from dataclasses import replace

import numpy as np

from planner.loss import confidence
from planner.loss.base import Losses, Settings, Unsuitable
from planner.loss.columns import COLUMNS, arrival_shares, losses_of, with_overall
from planner.loss.simulation.loop import EventLoop, Simulator
from planner.loss.transient.source import PeriodSource
from planner.runtime import Clock, parallel_map
from planner.study.features import PLAIN, Feature
from planner.study.network import Floats, Ints, Network

SUPPORTS = PLAIN | {
    Feature.PERIODS,
    Feature.LIMITS,
    Feature.GUARANTEES,
    Feature.OPTIONS,
    Feature.SIZES,
    Feature.WAITING,
}
# With thousands of limits to hold at once, Student's t needs the larger number to be near normal.
FEWEST_REPLICATIONS, REPLICATIONS = 12, 64
MAX_EVENTS = 3e7  # in one run; every replication needs at least one
EVENT_WORK, NEED_WORK = 6e-8, 4e-9  # nominal seconds
USUAL_TARGET = 0.02  # for sharing out the probes, where a route has none
ENDLESS = "a queue is past saturation from the start, so in the long run all of its requests are late"
UNSETTLED = "a queue is too near saturation from the start for its losses to be measured"


def solve(network: Network, capacity: Ints, settings: Settings) -> Losses:
    """Losses as [period, route], with one more row for all periods together. So is `settings.target`."""
    target = np.array([route.target or USUAL_TARGET for route in network.routes])
    source = PeriodSource(network, capacity, target)
    asked = with_overall(np.ones(source.sampled_rate.shape), arrival_shares(network)) * (network.load > 0) > 0
    asked[:-1] &= source.sampled_rate > 0
    columns = np.zeros((COLUMNS, *asked.shape))
    if not source.settles:  # the search takes it for a total loss, but limits of 0 and 1 say nothing
        certain = source.endless and all(route.never_leaves for route in network.routes)
        columns[:, asked] = np.array([1, certain, 1, 0, 1, 1, np.inf])[:, None]
        warning = ENDLESS if source.endless else UNSETTLED
        return losses_of(columns, network, [Losses("simulation", columns[0], warnings=(warning,))])
    if source.events > MAX_EVENTS:
        raise Unsuitable(
            f"one pass through the periods has {source.events:,.0f} requests to simulate, and the limit "
            f"is {MAX_EVENTS:,.0f}. Without 'length', each period is taken as steady"
        )
    sampler = _Sampler(network, source, capacity, asked, settings)
    of_asked = replace(settings, target=None if settings.target is None else settings.target[asked])
    sampled = confidence.sample("simulation", sampler, of_asked)
    columns[:3, asked], columns[4:] = np.array([sampled.loss, sampled.low, sampled.high]), sampler.waits()
    return losses_of(columns, network, [sampled])


class _Sampler:
    """Its tally has a column for each [period or overall, route] that is `asked` for."""

    def __init__(
        self, network: Network, source: PeriodSource, capacity: Ints, asked: np.ndarray, settings: Settings
    ) -> None:
        self._source, self._asked, self._shares = source, asked, arrival_shares(network)
        self._run_work = source.events * (EVENT_WORK + NEED_WORK * len(network.units) / network.n_routes)
        count = int(np.clip(settings.work / self._run_work, FEWEST_REPLICATIONS, REPLICATIONS))
        highest, simulator = capacity.max(axis=0), Simulator(network)
        table, self._cells = np.vstack([capacity, highest]), (len(source.weight), network.n_routes)
        generators = np.random.default_rng(settings.seed).spawn(count)
        self._replications = [
            (simulator.start(table, rng, math.prod(self._cells)), rng) for rng in generators
        ]
        self._owed = 0.0
        self._counts = np.zeros((5, count, *self._cells))  # offered, missed, then as in Waits
        # A spell of congestion is as long as in a steady state, but a cell sees no more than its own part.
        timing = source.timing
        spell = np.maximum(timing.burst_allowance(network, highest) - 1, 0) / timing.sampled_rate
        spell = np.maximum(spell, timing.mean.max() * timing.waiting)
        self._burst = 1 + np.tile(source.sampled_rate, (2, 1)) * np.minimum(source.exposure[:, None], spell)

    def advance(self, work: float, clock: Clock) -> None:
        self._owed += work / self._run_work / len(self._replications)
        runs = max(math.floor(self._owed), not self._counts.any())
        self._owed -= runs

        def run(replication: tuple[EventLoop, np.random.Generator]) -> bool:
            loop, rng = replication
            for events in self._source.runs(runs, rng):
                if clock.expired():
                    return False
                loop.feed(events)
            return True

        # A run that is cut short has requests still waiting, so the counts stay as they were.
        if runs and all(parallel_map(run, self._replications)):
            counts = [loop.counts() for loop, _ in self._replications]
            columns = [(c.offered, c.missed, c.late, c.waited, c.wait) for c in counts]
            self._counts = np.array(columns, dtype=float).swapaxes(0, 1).reshape(self._counts.shape)

    def tally(self) -> confidence.Tally:
        """Each cell's counts are scaled to the share of the requests that it stands for."""
        offered, missed = self._counts[:2]
        total, count = offered.sum(axis=0), len(offered)
        loss = missed.sum(axis=0) / np.maximum(total, 1)
        # Centred on each cell's own loss, so that the differences between cells do not count as noise.
        lost = self._by_period((missed - loss * offered) / np.maximum(total, 1) + loss / count)
        # A cell that was never sampled could have lost everything.
        burst = self._by_period(np.where(total > 0, self._burst / np.maximum(total, 1), 1.0))
        burst[-1] = np.maximum((burst[:-1] * self._shares).max(axis=0), self._by_period(total == 0)[-1])
        lost = lost[:, self._asked]
        return confidence.Tally(lost, np.full(lost.shape, 1 / count), burst[self._asked])

    def waits(self) -> Floats:
        offered, _, *waits = self._counts.sum(axis=1)
        return self._by_period(waits / np.maximum(offered, 1))

    def _by_period(self, by_cell: np.ndarray) -> Floats:
        """Means over each period's two rows of cells, and then over all periods."""
        opening, rest = np.split(by_cell * self._source.weight[:, None], 2, axis=-2)
        return with_overall(opening + rest, self._shares)
