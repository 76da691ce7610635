"""Staff a pipeline in each of many outcomes: ways in which its projects are won and its requests arrive."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.loss.pipeline.intervals import Intervals, chances, intervals_of, ordinary_routes, pipeline_of
from planner.loss.pipeline.requests import Requests
from planner.runtime import kernel
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

_BLOCK = 128  # outcomes that are staffed side by side, with vector instructions
_CLAIM_WORK, _PROJECT_WORK = 3e-10, 4e-9  # nominal seconds in one outcome


class Outcomes(NamedTuple):
    """The last axis of each array runs over the outcomes."""

    won: NDArray[np.uint8]  # [project in the order of asking, outcome]
    seed: NDArray[np.uint64]  # [2, outcome], from which the ordinary routes' requests follow
    weight: Floats  # probabilities

    def picked(self, which: Ints) -> "Outcomes":
        return Outcomes(self.won.take(which, axis=1), self.seed.take(which, axis=1), self.weight[which])


class Staffed(NamedTuple):
    """What happens in each outcome at one set of capacities."""

    lost: np.ndarray  # [loss, outcome]: values whose expectations are the losses
    asked: np.ndarray  # [slot, outcome]: the least capacity at which nothing that asked would find it short


class Staffing:
    """A network with a pipeline, ready to be staffed at any capacities.

    `index[period, route]` numbers the losses, the routes' own first; `route` owns each. A project
    has one loss. By default so has every route.
    """

    def __init__(self, network: Network, index: Ints | None = None) -> None:
        if index is None:
            index = np.tile(np.arange(network.n_routes), (len(pipeline_of(network).edges) - 1, 1))
        self.can_wait = Feature.WAITING in network.features
        self.intervals = intervals_of(network)
        self.chance = chances(network, self.intervals)
        self.route = np.unique(index, return_index=True)[1] % network.n_routes
        self.requests = Requests(network, self.intervals, index) if len(ordinary_routes(network)) else None
        self.work = _CLAIM_WORK * len(self.intervals.units) + _PROJECT_WORK * (len(self.chance) + 1)
        self.work += self.requests.work if self.requests else 0.0
        self._most = int(self.intervals.demand.max(initial=0))

    def drawn(self, count: int, rng: np.random.Generator) -> Outcomes:
        """Independent outcomes."""
        won = np.ones((len(self.chance), count), dtype=np.uint8)
        for i in np.flatnonzero(self.chance < 1):
            won[i] = rng.random(count) < self.chance[i]
        seed = rng.integers(1, 2**64, (2 if self.requests else 0, count), dtype=np.uint64)
        return Outcomes(won, seed, np.full(count, 1 / count))

    def listed(self, most: int) -> Outcomes | None:
        """Every outcome with its probability; None if there are more than `most`."""
        uncertain = np.flatnonzero(self.chance[:-1] < 1)  # the last project to ask is in nobody's way
        if self.requests or 2 ** len(uncertain) > most:
            return None
        numbers = np.arange(2 ** len(uncertain))
        won, weight = np.ones((len(self.chance), len(numbers)), dtype=np.uint8), np.ones(len(numbers))
        for bit, i in enumerate(uncertain):
            won[i] = numbers >> bit & 1
            weight *= np.where(won[i], self.chance[i], 1 - self.chance[i])
        return Outcomes(won, np.zeros((0, len(numbers)), dtype=np.uint64), weight)

    def staffed(self, capacity: Ints, outcomes: Outcomes) -> Staffed:
        """Staff each outcome, at `capacity[period, resource]` in grains."""
        if self.requests:
            lost, asked, _ = self.requests.played(np.atleast_2d(capacity), outcomes.won, outcomes.seed)
            return Staffed(lost.T, asked.T)
        limit, count = capacity.ravel()[self.intervals.slot], len(outcomes.weight)
        whole = np.int32 if self._most < 2**31 else np.int64
        staffed = Staffed(
            np.zeros((len(self.route), count), np.uint8), np.zeros((capacity.size, count), whole)
        )
        _staff(self.intervals, np.minimum(limit, self._most).astype(whole), outcomes.won, *staffed)
        return staffed


@kernel
def _staff(intervals: Intervals, limit: Ints, won: np.ndarray, lost: np.ndarray, asked: np.ndarray) -> None:
    """Every project is asked whether it would fit, won or not: its own chance is independent of that."""
    whole = limit.dtype.type
    held = np.zeros((len(limit), _BLOCK), limit.dtype)
    taken = np.zeros(_BLOCK, limit.dtype)
    for first in range(0, won.shape[1], _BLOCK):
        last = min(first + _BLOCK, won.shape[1])
        held[:] = 0
        for i in range(len(intervals.project)):
            taken[:] = 0
            for claim in range(intervals.claim_start[i], intervals.claim_start[i + 1]):
                at, units = intervals.interval[claim], whole(intervals.units[claim])
                level, peak, most = held[at], asked[intervals.slot[at], first:last], limit[at]
                for s in range(last - first):
                    wanted = whole(level[s] + units)
                    peak[s] = max(peak[s], wanted)
                    taken[s] |= whole(wanted > most)
            refused, wins = lost[intervals.project[i], first:last], won[i, first:last]
            for s in range(last - first):
                refused[s] = taken[s]
                taken[s] = whole(-(wins[s] & (1 - taken[s])))  # a mask of ones where it is staffed
            for claim in range(intervals.claim_start[i], intervals.claim_start[i + 1]):
                level, units = held[intervals.interval[claim]], whole(intervals.units[claim])
                for s in range(last - first):
                    level[s] += units & taken[s]
