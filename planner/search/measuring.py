"""Measure a plan's losses with a loss solver, to calibrate the surrogate and to size the margins.

A cell's margin is the room left under its target so that sampling can show that it is met. It falls as
1 / sqrt(work), so the length of a full run trades the planner's wait against the capacity that margins cost.
"""

import math
from dataclasses import replace

import numpy as np

from planner.loss.base import Settings
from planner.runtime import derived_seed
from planner.search import settings
from planner.search.certifier import Certificate, Verdict
from planner.search.curves.carry_over import with_carry_over
from planner.search.curves.surrogate import Calibration, Surrogate
from planner.search.growth import corrections
from planner.search.problem import Problem
from planner.search.run import Run
from planner.study.network import Floats, Ints

NO_TARGET = 2.0  # the loss that is allowed where a target of 100% asks for nothing


class Measurer:
    """All runs share one seed, so that two plans differ by more than noise. None of them verifies a plan."""

    def __init__(self, problem: Problem, surrogate: Surrogate, run: Run) -> None:
        self._problem, self._surrogate, self._run = problem, surrogate, run
        _, self._cell, self._judge, _ = problem.demand.stand_in
        separate_runs = 1 if problem.demand.carries_over else problem.horizon.n_periods
        self._routes = problem.network.n_routes * separate_runs  # each steady period has its own to sample
        self._shortest = settings.SHORTEST_RUN * separate_runs  # that outlasts the sampler's warm-up
        self._runs: dict[tuple[bytes, float], Verdict] = {}
        self._noise = np.zeros((len(problem.networks), len(self._judge)))
        self.full_work = self._shortest
        self.spent = 0.0
        self.precise = False  # whether the last calibration was exact, or from a full run

    @property
    def early_work(self) -> float:
        """For the verification of a plan with room to spare."""
        return 2 * max(self.full_work * settings.EARLY_RUN, self._shortest)

    def measure(self, steps: Ints, share: float) -> tuple[Verdict, float]:
        """(losses from this share of a full run, the work that it took)."""
        while True:
            work = max(self.full_work * share, self._shortest)
            if (key := (steps.tobytes(), work)) not in self._runs:
                seed, target = derived_seed(self._run.seed, "measure"), self._problem.target
                run = Settings(seed, 0.0, work, settings.MEASURING_RISK, target, clock=self._run.clock)
                self._runs[key] = Verdict(self._problem.losses(steps, run), target)
                self.spent += work
            verdict = self._runs[key]
            if not verdict.cold or 4 * work > settings.LONGEST_RUN or self._run.clock.expired():
                return verdict, work
            self._shortest = 4 * work

    def calibrate(self, steps: Ints, share: float, room: float = 0.0) -> tuple[Calibration, Verdict]:
        """Measure a plan, and correct the surrogate by it. `room` is the least margin on a sampled loss."""
        verdict, work = self.measure(steps, share)
        self._noise = _noise(verdict, work).reshape(len(self._noise), -1)[:, self._judge]
        if share < 1 / 4:  # later, a change would only undo the margins that the plan was fitted to
            self.full_work = self._worthwhile_work(steps)
        self.precise = verdict.exact or work >= self.full_work
        modelled = self._surrogate(steps)
        measured = shrinkage_estimate(verdict.picked(self._cell), modelled)
        calibration = Calibration(
            self._problem, self._surrogate, steps, modelled, measured, self._allowed(room)
        )
        return with_carry_over(calibration), verdict

    def recalibrate(self, earlier: Calibration, failed: Certificate) -> Calibration:
        """Correct a calibration by a failed verification, with a wider margin where it failed.

        A verification stops at the first clear miss, so it tells little of the other cells.
        """
        seen, judged = failed.verdict.picked(self._cell), failed.verdict.picked(self._judge)
        loss, target = judged.estimate, judged.target
        expected = np.clip(earlier.expected(failed.steps), seen.column("low"), seen.column("high"))
        half_width = np.minimum(judged.column("high") - loss, settings.WIDEST_REPAIR * target)
        aim = np.minimum(np.minimum(earlier.allowed, target - half_width), loss)
        if not judged.exact:
            aim /= settings.LEAST_SHORTFALL
        widest = target * (1 - settings.WIDEST_MARGIN)
        unexpected = np.maximum(loss - earlier.pooled(expected), 0.0)
        return replace(
            earlier,
            steps=failed.steps,
            modelled=self._surrogate(failed.steps),
            measured=expected + np.where(judged.failing, unexpected, 0.0),
            allowed=np.where(judged.failing, np.maximum(aim, widest), earlier.allowed),
        )

    def verifying_work(self, steps: Ints) -> float:
        """Where one more step is a large share of the cost, a long run is the cheaper way out of doubt."""
        step = self._problem.stand_in.supply.price.min() / self._cost(steps)
        work = max(settings.VERIFYING_RUNS * self.full_work, step / settings.SECOND_WORTH * self._run.weight)
        return min(work, settings.MOST_WORK)

    def _allowed(self, room: float) -> Floats:
        """Each target less its margin, by scenario and route of the stand-in."""
        margin, target = (
            settings.MARGIN * self._noise / math.sqrt(self.full_work),
            self._problem.stand_in.target,
        )
        least = np.where(margin > 0, max(room, settings.NARROWEST_MARGIN), 0.0)
        return np.where(target < 1, target * (1 - np.clip(margin, least, settings.WIDEST_MARGIN)), NO_TARGET)

    def _worthwhile_work(self, steps: Ints) -> float:
        """The work w that minimises (cost of one second's margins) / sqrt(w) + (worth of time) * w."""
        stand_in, run = self._problem.stand_in, self._run
        added = corrections(stand_in, steps, np.minimum(self._noise, settings.LARGEST_NOISE))
        margins = run.weight * float(stand_in.supply.price @ added) / self._cost(steps)
        second = settings.SECOND_WORTH / (1 + self._routes / settings.PATIENT_ROUTES)
        best = (run.effort * margins / (2 * second)) ** (2 / 3)
        if self._problem.demand.carries_over:
            narrowing = (settings.MARGIN * float(np.median(self._noise)) / settings.TIMED_MARGIN) ** 2
            usual, longest = settings.TIMED_RUNS
            best = max(min(best, usual), run.effort * run.weight * min(narrowing, longest))
        needed = (settings.MARGIN * float(self._noise.max()) / settings.WIDEST_MARGIN) ** 2
        return min(max(best, needed, self._shortest), max(settings.LONGEST_RUN, self._shortest))

    def _cost(self, steps: Ints) -> float:
        return max(self._problem.supply.priced.total(steps), 1e-300)


def _noise(verdict: Verdict, work: float) -> Floats:
    """The half-width that each cell would have at its target after one second, as a share of that target."""
    high, target = verdict.column("high"), verdict.target
    noise = (high - verdict.estimate) * np.sqrt(work / np.maximum(high * target, 1e-300))
    noise = np.where(target < 1, noise, 0.0)
    if noise.ndim == 3:  # a period with few losses underrates their spread, so it gets its route's usual one
        noise = np.where(noise > 0, np.maximum(noise, np.median(noise, axis=1, keepdims=True)), 0.0)
    return noise


def shrinkage_estimate(verdict: Verdict, guess: Floats) -> Floats:
    """The sampled losses, moved towards a guess where too few were seen to tell."""
    loss, low, high = verdict.estimate, verdict.column("low"), verdict.column("high")
    one_burst = (high - loss) ** 2 / np.maximum(high, 1e-300) / 4
    weight = np.where(one_burst > 0, loss / np.maximum(loss + one_burst, 1e-300), 1.0)
    return weight * loss + (1 - weight) * np.clip(guess, low, high)
