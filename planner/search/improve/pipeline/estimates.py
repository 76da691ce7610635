"""A pipeline's losses at one schedule after another, as a search needs them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.pipeline.enumeration import TRIAL_WORK, project_losses
from planner.loss.pipeline.staffing import Outcomes
from planner.models.covers import cheapest_cover
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.surrogate import Surrogate
from planner.search.demand.projects import Projects
from planner.search.problem import Problem
from planner.study.network import MAX_GRAINS, Floats, Ints

_CALL_WORK, _SCAN_WORK = 3e-4, 1e-9  # nominal seconds: for any trial, and to look at one slot of one outcome
_BISECTIONS = 6  # of the chance of being short; a start needs it only to within a seventh


def projects_of(problem: Problem) -> Projects:
    assert isinstance(problem.demand, Projects)
    return problem.demand


class Estimator(Protocol):
    """Gives [scenario, loss]. It is quickest near the last schedule that it was told to keep."""

    spent: float  # nominal seconds

    def trial(self, steps: Ints) -> Floats: ...

    def keep(self) -> None:
        """Move to the schedule of the last trial."""


class FixedOutcomes:
    """Losses over one set of outcomes for each scenario: a random sample, or all of them with their chances.

    Every schedule meets the same outcomes, so the difference between two has little noise. An outcome is
    staffed again only if something in it asked for more than the old or the new capacity of a changed slot.
    """

    def __init__(self, problem: Problem, outcomes: Sequence[Outcomes], complete: bool = False) -> None:
        self.complete = complete  # whether they are all that there are, so that the losses are exact
        self._supply, self._staffings = problem.supply, projects_of(problem).staffings
        self.outcomes, self.spent = outcomes, 0.0
        self.weights = np.concatenate([sample.weight for sample in outcomes])
        self.move_to(np.full(problem.supply.shape, MAX_GRAINS))

    def move_to(self, capacity: Ints) -> Floats:
        """Staff every outcome afresh at these grains."""
        pairs = list(zip(self._staffings, self.outcomes))
        self._capacity, self.staffed = (
            capacity,
            [staffing.staffed(capacity, sample) for staffing, sample in pairs],
        )
        self._loss = np.array(
            [_mean(s.lost, sample.weight) for s, sample in zip(self.staffed, self.outcomes)]
        )
        self.spent += sum(staffing.work * len(sample.weight) for staffing, sample in pairs)
        return self._loss

    def trial(self, steps: Ints) -> Floats:
        capacity, loss, redone = self._supply.capacity(steps), self._loss.copy(), []
        slots = np.flatnonzero(capacity != self._capacity)
        lesser = np.minimum(capacity, self._capacity).ravel()[slots, None]
        for s, (staffing, before) in enumerate(zip(self._staffings, self.staffed)):
            which = np.flatnonzero((before.asked[slots] > lesser).any(axis=0))
            outcomes = self.outcomes[s].picked(which)
            after = staffing.staffed(capacity, outcomes)
            loss[s] += _mean(after.lost, outcomes.weight) - _mean(before.lost.take(which, 1), outcomes.weight)
            redone.append((which, after))
            self.spent += _CALL_WORK + _SCAN_WORK * len(slots) * before.asked.shape[1]
            self.spent += staffing.work * len(which)
        self._pending = capacity, loss, redone
        return np.maximum(loss, 0.0)

    def keep(self) -> None:
        self._capacity, self._loss, redone = self._pending
        for before, (which, after) in zip(self.staffed, redone):
            before.lost[:, which], before.asked[:, which] = after
            self.spent += 2 * _SCAN_WORK * (after.lost.size + after.asked.size)


def _mean(lost: np.ndarray, weight: Floats) -> Floats:
    if lost.dtype == np.uint8 and len(weight) > 64 and weight.min() == weight.max():
        return lost.sum(axis=1, dtype=np.uint32) * weight[0]  # spares a copy as floats
    return np.asarray(lost @ weight)


class Enumerated:
    """Exact losses of a pipeline without ordinary routes. They are 1 where they would take too long."""

    def __init__(self, problem: Problem) -> None:
        self._supply, self._staffings, self.spent = problem.supply, projects_of(problem).staffings, 0.0
        self._known: dict[bytes, Floats] = {}

    def trial(self, steps: Ints) -> Floats:
        capacity = self._supply.capacity(steps)
        self.spent += _CALL_WORK
        if (key := capacity.tobytes()) not in self._known:
            loss = self._known[key] = np.zeros((len(self._staffings), len(self._staffings[0].route)))
            for of_scenario, staffing in zip(loss, self._staffings):
                try:
                    by_project, work = project_losses(
                        staffing.intervals, staffing.chance, capacity, TRIAL_WORK
                    )
                except Unsuitable:
                    by_project, work = np.ones(len(staffing.chance)), TRIAL_WORK
                of_scenario[staffing.intervals.project] = by_project
                self.spent += work
        return self._known[key]

    def keep(self) -> None:
        pass


class FixedSample(Surrogate):
    """Losses over one set of outcomes. Its noise is the same at every plan, so calibration removes it."""

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        super().__init__(problem.stand_in, steps, clock)
        self._estimator, self._shape = (
            first_estimator(problem, np.random.default_rng(0)),
            problem.supply.shape,
        )
        self.work = self._estimator.spent / 2  # only some outcomes are staffed again

    def __call__(self, steps: Ints) -> Floats:
        loss = self._estimator.trial(steps.reshape(self._shape))
        self._estimator.keep()
        return loss


def listed_outcomes(problem: Problem) -> list[Outcomes] | None:
    """Every outcome of each scenario; None if they are too many."""
    staffings = projects_of(problem).staffings
    listed = [outcomes for staffing in staffings if (outcomes := staffing.listed(settings.MOST_LISTED))]
    return listed if len(listed) == len(staffings) else None


def first_estimator(problem: Problem, rng: np.random.Generator, work: float | None = None) -> FixedOutcomes:
    """An estimator over every outcome if they are few, and otherwise over a small sample."""
    if listed := listed_outcomes(problem):
        return FixedOutcomes(problem, listed, complete=True)
    work = work or settings.PIPELINE_WORK / settings.FIRST_TRIALS
    return FixedOutcomes(problem, _sample(problem, settings.FIRST_LOSSES, work, rng))


def second_estimator(problem: Problem, steps: Ints, work: float, rng: np.random.Generator) -> Estimator:
    """Exact losses, if they are quick enough near this schedule for this work; otherwise a larger sample."""
    staffings, each_pass = projects_of(problem).staffings, work / settings.SECOND_TRIALS
    most = min(settings.EXACT_TRIAL, 2 * settings.PIPELINE_WORK / settings.SECOND_TRIALS / steps.size)
    with suppress(Unsuitable):
        if not any(staffing.requests for staffing in staffings):
            for staffing in staffings:
                project_losses(
                    staffing.intervals, staffing.chance, problem.supply.capacity(steps), most / len(staffings)
                )
            return Enumerated(problem)
    return FixedOutcomes(problem, _sample(problem, settings.SECOND_LOSSES, each_pass, rng))


def _sample(problem: Problem, losses: int, work: float, rng: np.random.Generator) -> list[Outcomes]:
    """Draw about `losses / min(target)` outcomes, capped by memory and by the work of trying each slot."""
    staffings, target, slots = (
        projects_of(problem).staffings,
        problem.stand_in.target,
        problem.supply.held.size,
    )
    share = settings.RESTAFFED / problem.horizon.n_periods**0.7  # a shorter period matters in fewer outcomes
    each = sum(staffing.work * min(share * (3 if staffing.requests else 1), 1) for staffing in staffings)
    entries = len(staffings) * (slots + 2 * len(target))
    least = min(settings.FEWEST_LOSSES / target.min(), min(settings.SLOWEST_TRIAL, work / 4) / each)
    count = min(losses / target.min(), max(work / (slots * each), least), settings.MOST_ENTRIES / entries)
    return [staffing.drawn(max(int(count), settings.FEWEST_OUTCOMES), rng) for staffing in staffings]


def pipeline_start(problem: Problem, floors: Ints, seed: int) -> Ints:
    """Give every slot the same chance of being short, were nothing refused: the largest that fits."""
    supply, estimator = problem.supply, first_estimator(problem, np.random.default_rng(seed))
    allowance = (1 - settings.ROUGH.room) * problem.stand_in.target
    asked = np.hstack([staffed.asked for staffed in estimator.staffed])
    order = np.argsort(asked, axis=1)
    asked, below = np.take_along_axis(asked, order, 1), np.cumsum(estimator.weights[order], axis=1)

    def plan(chance: float) -> Ints:
        rank = np.minimum((below < (1 - chance) * below[:, -1:]).sum(axis=1), asked.shape[1] - 1)
        wanted = supply.steps_for(asked[np.arange(len(asked)), rank].astype(np.int64))
        return cheapest_cover(supply, np.maximum(wanted, floors))

    low, high = float(allowance.min()) / 100, 1.0
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(low * high))
        roomy = (estimator.trial(plan(middle).reshape(supply.shape)) <= allowance).all()
        low, high = (middle, high) if roomy else (low, middle)
    return plan(low)
