"""Losses of a pipeline from independent random outcomes, with confidence limits."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from planner.loss import confidence
from planner.loss.base import Losses, Settings, Waits
from planner.loss.pipeline.staffing import Staffing
from planner.runtime import Clock, parallel_map
from planner.study.network import Floats, Ints, Network

REPLICATIONS = 64  # fixed, so that results do not depend on the number of cores
SLICE = 0.25  # nominal seconds between looks at the clock
MAX_ENTRIES = 2_000_000  # of the arrays for one batch of outcomes


def solve(network: Network, capacity: Ints, settings: Settings) -> Losses:
    return sampled_losses(Staffing(network), capacity, settings)


def sampled_losses(staffing: Staffing, capacity: Ints, settings: Settings) -> Losses:
    """All of a staffing's losses, in its order, at `capacity[period, resource]`."""
    sampler = Sampler(staffing, np.atleast_2d(capacity), settings.seed)
    losses = confidence.sample("simulation", sampler, settings)
    return replace(losses, waits=sampler.waits()) if staffing.can_wait else losses


class Sampler:
    """Each replication is a batch of outcomes. One outcome can add at most about 1 to a loss's total."""

    def __init__(self, staffing: Staffing, capacity: Ints, seed: int) -> None:
        self._staffing, self._capacity = staffing, capacity
        self._generators = np.random.default_rng(seed).spawn(REPLICATIONS)
        self._totals = np.zeros((REPLICATIONS, 1 + len(Waits._fields), len(staffing.route)))  # losses first
        self._count = 0  # outcomes in each replication

    def advance(self, work: float, clock: Clock) -> None:
        each = self._staffing.work * REPLICATIONS
        batch = max(
            1, min(int(SLICE / each), MAX_ENTRIES // (len(self._staffing.route) + self._capacity.size))
        )
        goal = self._count + math.ceil(work / each)
        while self._count < goal and not (self._count and clock.expired()):
            count = min(batch, goal - self._count)
            self._totals += parallel_map(partial(self._total, count), self._generators)
            self._count += count

    def _total(self, count: int, rng: np.random.Generator) -> Floats:
        staffing, outcomes = self._staffing, self._staffing.drawn(count, rng)
        if staffing.requests:
            played = staffing.requests.played(self._capacity, outcomes.won, outcomes.seed)
            return np.vstack([played.lost.sum(axis=0), played.waits])
        lost = staffing.staffed(self._capacity, outcomes).lost.sum(axis=1, dtype=np.uint32)
        return np.pad(lost[None].astype(float), ((0, len(Waits._fields)), (0, 0)))

    def tally(self) -> confidence.Tally:
        lost = self._totals[:, 0].copy()
        return confidence.Tally(lost, np.full(lost.shape, float(self._count)))

    def waits(self) -> Waits:
        return Waits._make(self._totals[:, 1:].mean(axis=0) / max(self._count, 1))
