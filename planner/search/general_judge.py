"""Sampled losses for the general search, with no more draws than each decision needs."""

import math
from dataclasses import dataclass

import numpy as np

from planner.loss import dispatch
from planner.runtime import Clock
from planner.search.descend_trials import Score
from planner.search.problem import Problem
from planner.search.verify import RISK, WORK, Verdict, measure
from planner.study.network import Floats, Ints

LEAST_WORK, MOST_WORK = 0.02, WORK / 5  # of one run, in nominal seconds
MOST_MARGIN = 0.7  # of a target; for one too small to sample, more would only waste capacity
_MARGIN = 0.05  # the share of a target that is given up to make verification quick
_EASY_WORK = 0.5  # past this, a run and its margin both grow
_RUNS, _LEAST_BUDGET = 6, 2.0
_CALL_WORK = 1e-3


@dataclass(frozen=True, eq=False)
class Reading:
    """A plan's losses by [network, route], with the margin that verification will need added."""

    steps: Ints
    value: Floats
    met: bool


class Judge:
    """Holds each route's upper limit after a full run, some 3.5 standard errors up, to its target.

    All runs share one seed. A short one stands in for the full run wherever the outcome is already clear.
    """

    def __init__(self, problem: Problem, steps: Ints, guess: Score, seed: int, clock: Clock) -> None:
        self._problem, self._guess, self._seed, self._clock = problem, guess, seed, clock
        self._runs: dict[tuple[bytes, float], Verdict] = {}
        self._spent, self._least = 0.0, LEAST_WORK
        while (pilot := self._run(steps, self._least)).column("high").max() == 1 > pilot.column("low").max():
            if self._least * 4 > MOST_WORK or clock.expired():
                break
            self._least *= 4  # it has not warmed up yet
        high = pilot.column("high")
        spread = (high - pilot.column("loss")) ** 2 / np.maximum(high, 1e-300)  # variance grows with the mean
        needed = self._least * float((spread / problem.target).max()) / _MARGIN**2
        needed = min(needed, math.sqrt(needed * _EASY_WORK))
        self.full_work = min(max(needed, 4 * self._least), MOST_WORK)

    @property
    def exhausted(self) -> bool:
        return self._spent >= max(_RUNS * self.full_work, _LEAST_BUDGET) or self._clock.expired()

    def glance(self, steps: Ints) -> Floats:
        """A rough value, good enough to calibrate by while the plan is still far off."""
        return self._value(steps, max(self.full_work / 16, self._least))[0]

    def __call__(self, steps: Ints) -> Reading:
        target = self._problem.target
        for work in (max(self.full_work / share, self._least) for share in (64, 16, 4, 1)):
            value, error = self._value(steps, work)
            if (value - error > target).any() or (value + error <= target).all() or self._clock.expired():
                break
        return Reading(steps, value, bool((value <= target).all()))

    def _value(self, steps: Ints, work: float) -> tuple[Floats, Floats]:
        """(loss plus margin, how far a full run might move it)."""
        verdict = self._run(steps, work)
        width = verdict.column("high") - verdict.column("loss")
        margin = np.minimum(width * math.sqrt(work / self.full_work), MOST_MARGIN * self._problem.target)
        return believed(verdict, self._guess(steps)) + margin, width / 2

    def _run(self, steps: Ints, work: float) -> Verdict:
        if (key := (steps.tobytes(), work)) not in self._runs:
            problem = self._problem
            self._runs[key] = verdict = measure(problem, steps, self._seed, self._clock, work, RISK / 4)
            if np.array_equal(verdict.column("low"), verdict.column("high")):
                work = len(problem.networks) * dispatch.exact_work(problem.network, problem.capacity(steps))
            self._spent += min(work, key[1]) + _CALL_WORK
        return self._runs[key]


def believed(verdict: Verdict, guess: Floats) -> Floats:
    """The sampled losses, moved towards a guess where too few were seen to tell."""
    loss, low, high = (verdict.column(name) for name in ("loss", "low", "high"))
    burst = (high - loss) ** 2 / np.maximum(high, 1e-300) / 4
    weight = loss / np.maximum(loss + burst, 1e-300)
    return weight * loss + (1 - weight) * np.clip(guess, low, high)
