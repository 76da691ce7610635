"""The only place that spends the 5% risk, verifies and repairs a plan, and awards a status.

Each verification samples on fresh draws, at a significance level that is fixed before it starts and is taken
from an account. The levels add up to at most `RISK`, so however many plans are tried, the chance that one is
accepted while it misses a target is at most `RISK`.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from planner.loss.base import CONFIDENCE, TARGET_SLACK, Losses, Settings
from planner.loss.columns import picked
from planner.runtime import Clock, Progress, derived_seed, silent
from planner.search import settings
from planner.search.result import Status
from planner.study.network import Floats, Ints

RISK = round(1 - CONFIDENCE, 9)


class Verifiable(Protocol):
    """A problem whose plans can be verified."""

    @property
    def target(self) -> Floats:
        """By cell."""

    def losses(self, steps: Ints, settings: Settings) -> tuple[Losses, ...]:
        """One for each scenario, with limits that hold all at once but for `settings.risk`."""

    def allows(self, steps: Ints) -> bool:
        """Whether the plan keeps to its bounds and side constraints."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """Losses with exact or sampled limits, set against targets. Masks are by [scenario, cell]."""

    losses: tuple[Losses, ...]
    target: Floats

    def column(self, name: str) -> Floats:
        """Every `loss`, `low` or `high`. An approximation has no limits, which gives NaN."""
        return np.array([getattr(losses, name) for losses in self.losses], dtype=float)

    @property
    def estimate(self) -> Floats:
        """What the upper limits would come down to with unlimited work."""
        return np.array(
            [each.loss if each.allowance is None else each.loss + each.allowance for each in self.losses]
        )

    @property
    def cleared(self) -> NDArray[np.bool_]:
        return self.column("high") <= self.target * TARGET_SLACK  # false for NaN, as it must be

    @property
    def missed(self) -> NDArray[np.bool_]:
        return self.column("low") > self.target * TARGET_SLACK

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        return ~self.cleared & ~self.missed

    @property
    def failing(self) -> NDArray[np.bool_]:
        """The cells to mend. A verification stops at a clear miss, which leaves the other limits wide."""
        return self.missed if self.missed.any() else self.doubtful

    def by_route(self, mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The routes for which it is true in some scenario and period."""
        return np.asarray(mask.any(axis=tuple(range(mask.ndim - 1))))

    def picked(self, cells: Ints) -> "Verdict":
        """The verdict on the cells at these flat positions."""
        return Verdict(tuple(picked(losses, cells) for losses in self.losses), self.target.ravel()[cells])

    @property
    def met(self) -> bool:
        return bool(self.cleared.all())

    @property
    def exact(self) -> bool:
        return np.array_equal(self.column("low"), self.column("high"))

    @property
    def cold(self) -> bool:
        """Whether a sampler ran out of work during its warm-up, which leaves limits of 0 and 1."""
        unknown = self.column("high") - self.column("low") == 1
        return bool((unknown & (self.column("loss") < 1)).any())  # no warm-up settles a saturated queue

    @property
    def excess(self) -> float:
        """The sum, over routes, of how far the ratio of loss to target is above 1."""
        return float(np.maximum(self.estimate / self.target - 1, 0).sum())


@dataclass(frozen=True, eq=False)
class Certificate:
    """The outcome of verifying one plan."""

    steps: Ints
    verdict: Verdict
    allowed: bool  # by the bounds and side constraints

    @property
    def holds(self) -> bool:
        return self.allowed and self.verdict.met

    def status(self, proved_best: bool = False, proved_impossible: bool = False) -> Status:
        """The plan's status, given what a bound or an enumeration has proved about the other plans."""
        if proved_impossible:
            return Status.INFEASIBLE
        if not self.holds:
            return Status.UNVERIFIED
        return Status.OPTIMAL if proved_best else Status.VERIFIED


def overall(statuses: Iterable[Status], proved_best: bool | None = None) -> Status:
    """The status of an answer that rests on certified plans: the weakest of theirs.

    An answer with an objective of its own, such as profit, says whether it is `proved_best` by that.
    """
    weakest = max(statuses, key=list(Status).index, default=Status.OPTIMAL)
    if proved_best is None or not weakest.meets_targets:
        return weakest
    return Status.OPTIMAL if proved_best else Status.VERIFIED


Grow = Callable[[Ints, Floats], Ints]
Repair = Callable[[Certificate], Ints]


class Certifier:
    """An account of risk, and the verifications that draw on it. A new one is for a separate answer."""

    def __init__(self, seed: int = 0, clock: Clock | None = None, progress: Progress = silent) -> None:
        self.seed, self.clock, self.progress = seed, clock or Clock(), progress
        self._balance = RISK
        self._parent: Certifier | None = None
        self._past_limit: Clock | None = None
        self._uses = itertools.count()

    @property
    def left(self) -> float:
        """The risk that may still be spent here."""
        return self._balance if self._parent is None else min(self._balance, self._parent.left)

    def share(
        self, fraction: float, clock: Clock | None = None, progress: Progress | None = None
    ) -> "Certifier":
        """A certifier for part of the same answer, which may spend this fraction of what is left.

        What it does not spend stays here. To share among n parts, give them 1/n, 1/(n - 1), ... in turn.
        """
        seed = derived_seed(self.seed, "share", next(self._uses))
        part = Certifier(seed, clock or self.clock, progress or self.progress)
        part._balance, part._parent = self.left * min(fraction, 1.0), self
        return part

    def forfeit(self) -> None:
        """Spend what is left of this share, so that later verifications are the same whatever it did."""
        self._spend(self.left)

    def _spend(self, risk: float) -> None:
        self._balance -= risk
        if self._parent is not None:
            self._parent._spend(risk)

    def _overtime(self) -> Clock:
        """The time past its limit. All the parts of a search that has run out share one allowance."""
        if self._parent is not None and self._parent.clock.remaining() == 0:
            return self._parent._overtime()
        self._past_limit = self._past_limit or Clock(settings.OVERTIME)
        return self._past_limit

    def check(
        self, problem: Verifiable, steps: Ints, work: float = settings.MOST_WORK, fraction: float = 0.5
    ) -> Certificate:
        """Verify one plan with this fraction of the risk that is left. Exact losses spend none."""
        risk = self.left * min(fraction, settings.LARGEST_RISK_SHARE)
        # Even a plan that the time limit cut short gets a moment, to find out what it is worth.
        clock = (
            self.clock if self.clock.remaining() > settings.GRACE else Clock(settings.GRACE, self._overtime())
        )
        seed = derived_seed(self.seed, "check", next(self._uses))
        asked = Settings(
            seed, work=work, risk=risk, target=problem.target, clock=clock, progress=self.progress
        )
        verdict = Verdict(problem.losses(steps, asked), problem.target)
        if not verdict.exact:
            self._spend(risk)
        return Certificate(steps, verdict, problem.allows(steps))

    def certify(
        self,
        problem: Verifiable,
        steps: Ints,
        grow: Grow,
        repair: Repair | None = None,
        work: float = settings.MOST_WORK,
        worthwhile: Callable[[Ints], bool] = lambda steps: True,
    ) -> Certificate:
        """Verify and repair a plan until it holds. Failing that, return the one nearest to its targets.

        It stops only when time runs out, when the plan may grow no further or growing has stopped helping,
        when no affordable run could resolve a target, or when the next plan is not `worthwhile`.

        Args:
            grow: Of a plan and, by [scenario, cell], the log of the factor by which loss must fall (0 if
                it need not): an allowed plan with capacity added, or the same plan if there is none.
            repair: A model's better guess at the next plan. It is trusted for the first few attempts.
            work: Nominal seconds for the first verification.
        """
        nearest, stalled, boost = None, 0, 1.0
        for attempt in itertools.count(1):
            certificate = self.check(problem, steps, work, 1 / (attempt + 1))
            if certificate.holds:
                return certificate
            verdict = certificate.verdict
            nearer = nearest is None or verdict.excess <= settings.PROGRESS * nearest.verdict.excess
            nearest, stalled = (certificate, 0) if nearer or nearest is None else (nearest, stalled + 1)
            if self.clock.expired() or stalled > settings.MOST_STALLED or attempt == settings.MOST_ATTEMPTS:
                break
            unresolved = _unresolved(verdict)
            if not unresolved and repair is not None and attempt <= settings.MODEL_REPAIRS:
                steps = repair(certificate)
            if not unresolved and np.array_equal(steps, certificate.steps):
                steps, boost = grow(steps, boost * _shortfall(verdict)), 2 * boost
            if not np.array_equal(steps, certificate.steps):
                work = max(work, min(settings.WORK_GROWTH * work, settings.MOST_WORK))
            elif (longer := _longer(verdict, work)) is not None:
                work = longer
            else:
                break
            if not worthwhile(steps):
                break
        assert nearest is not None
        return nearest


def _shortfall(verdict: Verdict) -> Floats:
    """The log of how far each failing route's loss must fall."""
    loss = verdict.estimate if verdict.missed.any() else verdict.column("high")
    return np.where(verdict.failing, np.log(np.fmax(loss / verdict.target, settings.LEAST_SHORTFALL)), 0.0)


def _unresolved(verdict: Verdict) -> bool:
    """Whether the run was just too short: it was cold, or failing routes lost next to nothing."""
    return (verdict.cold and not verdict.missed.any()) or bool(
        (verdict.estimate <= settings.NEGLIGIBLE_LOSS * verdict.target)[~verdict.cleared].all()
    )


def _longer(verdict: Verdict, work: float) -> float | None:
    """The work for a run that could clear the routes in doubt; None if there is no hope of that."""
    if verdict.exact or verdict.missed.any() or verdict.met:
        return None
    high = verdict.column("high")
    if _unresolved(verdict) and not verdict.cold:  # with no losses seen, the limit falls as 1 / work
        needed = 2 * work * float((high / verdict.target).max())
        return needed if needed <= settings.LONGEST_WORK else None
    return settings.MOST_WORK if work < settings.MOST_WORK else None
