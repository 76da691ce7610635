"""Sampled losses for the general search, with no more draws than each decision needs."""

import math
from dataclasses import dataclass

import numpy as np

from planner.loss import dispatch
from planner.runtime import Clock
from planner.search.descend_trials import Score
from planner.search.general_starts import pushes
from planner.search.problem import Problem
from planner.search.verify import RISK, WORK, Verdict, measure
from planner.study.network import Floats, Ints

LEAST_WORK, MOST_WORK = 0.02, WORK / 5  # of one run, in nominal seconds
MOST_MARGIN = 0.7  # of a target; for one too small to sample, more would only waste capacity
_SECOND = 2e-3  # the share of a small plan's cost that is worth a second more in every full run
_KEPT = 0.6  # the share of its margin that a plan must keep; with all of it, noise would fail every other one
_RUNS, _LEAST_BUDGET = 6, 2.0
_CALL_WORK = 1e-3


@dataclass(frozen=True, eq=False)
class Reading:
    """A plan's losses by [network, route], with margins for verification added."""

    steps: Ints
    value: Floats  # what the next proposal should bring down to the targets
    test: Floats  # what must be within them for this plan to hold
    met: bool


class Judge:
    """Aims each route at its target less the half-width of a full run, some 3.5 standard errors.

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
        self.full_work = min(max(_worthwhile(problem, steps, pilot, self._least), 4 * self._least), MOST_WORK)

    @property
    def exhausted(self) -> bool:
        return self._spent >= max(_RUNS * self.full_work, _LEAST_BUDGET) or self._clock.expired()

    def glance(self, steps: Ints) -> Floats:
        """A rough value, good enough to calibrate by while the plan is still far off."""
        return self._read(steps, max(self.full_work / 8, self._least))[0].value

    def __call__(self, steps: Ints) -> Reading:
        for work in (max(self.full_work / share, self._least) for share in (32, 8, 1)):
            reading, clear = self._read(steps, work)
            if clear or self._clock.expired():
                break
        return reading

    def _read(self, steps: Ints, work: float) -> tuple[Reading, bool]:
        """The reading, and whether a full run would hardly change its outcome."""
        verdict, target = self._run(steps, work), self._problem.target
        loss, width = believed(verdict, self._guess(steps)), verdict.column("high") - verdict.column("loss")
        margin = np.minimum(width * math.sqrt(work / self.full_work), MOST_MARGIN * target)
        test = loss + _KEPT * margin
        clear = (test - width / 2 > target).any() or (test + width / 2 <= target).all()
        return Reading(steps, loss + margin, test, bool((test <= target).all())), bool(clear)

    def _run(self, steps: Ints, work: float) -> Verdict:
        if (key := (steps.tobytes(), work)) not in self._runs:
            problem = self._problem
            self._runs[key] = verdict = measure(problem, steps, self._seed, self._clock, work, RISK / 4)
            if np.array_equal(verdict.column("low"), verdict.column("high")):
                work = len(problem.networks) * dispatch.exact_work(problem.network, problem.capacity(steps))
            self._spent += min(work, key[1]) + _CALL_WORK
        return self._runs[key]


def _worthwhile(problem: Problem, steps: Ints, pilot: Verdict, work: float) -> float:
    """The length of run that best trades time against the capacity that its margins cost."""
    high = pilot.column("high")
    variance = work * (high - pilot.column("loss")) ** 2 / np.maximum(high, 1e-300)  # it grows with the loss
    margin = np.sqrt(variance / problem.target)  # as a share of the target, after one second
    price = problem.cost @ pushes(problem, steps, np.exp(np.minimum(margin, 5))).clip(0)
    second = _SECOND / (1 + len(problem.target) / 50) * max(float(problem.cost @ steps), 1e-300)
    return max(float(price / (2 * second)) ** (2 / 3), float(margin.max() / MOST_MARGIN) ** 2)


def believed(verdict: Verdict, guess: Floats) -> Floats:
    """The sampled losses, moved towards a guess where too few were seen to tell."""
    loss, low, high = (verdict.column(name) for name in ("loss", "low", "high"))
    burst = (high - loss) ** 2 / np.maximum(high, 1e-300) / 4
    weight = loss / np.maximum(loss + burst, 1e-300)
    return weight * loss + (1 - weight) * np.clip(guess, low, high)
