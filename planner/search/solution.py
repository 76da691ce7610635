"""What the search returns: a plan with its verification, and what is proved about all other plans."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from planner.loss.base import Losses
from planner.search.certifier import Certificate, Verdict
from planner.search.problem import Problem
from planner.search.result import Round, Status
from planner.search.settings import COST_TIE
from planner.study.names import listed
from planner.study.network import Floats, Ints
from planner.study.notes import Code, Note


class Conflict(NamedTuple):
    """A proved reason why no plan meets the targets."""

    reason: str
    period: int | None = None  # if it is known to lie in one


ALL_RULED_OUT = (Conflict("Every plan within the bounds was ruled out."),)


@dataclass(frozen=True, eq=False)
class Proof:
    """What is proved about every plan that meets the targets."""

    bound: float = 0.0  # none costs less, counting any revenue that it loses
    steps: Ints | None = None  # the best plan that the proof came across. It is yet to be verified
    period_bounds: Floats | float = 0.0  # by period, the least that its capacity costs for a unit of time
    conflicts: tuple[Conflict, ...] = ()  # if there are any, there is no such plan

    def together_with(self, other: "Proof") -> "Proof":
        """All that two proofs about one problem show."""
        return Proof(
            bound=max(self.bound, other.bound),
            period_bounds=np.maximum(self.period_bounds, other.period_bounds),
            conflicts=self.conflicts or other.conflicts,
        )


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    certificate: Certificate
    proof: Proof
    model: str  # what made the plan
    bracket: tuple[float, float] | None = None
    rounds: tuple[Round, ...] = ()
    remarks: tuple[str, ...] = ()  # on the search itself

    @property
    def steps(self) -> Ints:
        """By slot."""
        return self.certificate.steps

    @property
    def schedule(self) -> Ints:
        """The steps by [period, resource]."""
        return self.steps.reshape(self.problem.supply.shape)

    @property
    def losses(self) -> tuple[Losses, ...]:
        """By scenario."""
        return self.certificate.verdict.losses

    @cached_property
    def cost(self) -> float:
        return self.problem.supply.total(self.steps)

    @property
    def outlay(self) -> float:
        """The cost, and the most revenue that it may lose."""
        if self.problem.revenue is None:
            return self.cost
        return self.cost + float(np.sum(self.problem.revenue * self.certificate.verdict.column("high")))

    @cached_property
    def status(self) -> Status:
        return self.certificate.status(self.outlay <= self.proof.bound * COST_TIE, bool(self.proof.conflicts))

    @property
    def lower_bound(self) -> float:
        return self.cost if self.status is Status.OPTIMAL else self.proof.bound

    @property
    def notes(self) -> tuple[str, ...]:
        """Why any target is not met, how the search went, and what the loss solvers warned of."""
        conflicts = (Note(conflict.reason, Code.CONFLICT) for conflict in self.proof.conflicts)
        warnings = (warning for losses in self.losses for warning in losses.warnings)
        return tuple(dict.fromkeys((*conflicts, *self._doubts(), *self.remarks, *warnings)))

    def judged_as(self, problem: Problem, proof: Proof) -> Self:
        """The same plan and losses as an answer to a problem with other targets or another objective."""
        certificate = replace(self.certificate, verdict=Verdict(self.losses, problem.target))
        return replace(self, problem=problem, certificate=certificate, proof=proof)

    def in_period(self, period: int) -> "Solution":
        """One period of a schedule as an answer of its own: optimal if nothing is cheaper for it alone."""
        whole, alone = self.problem, self.problem.one_period
        verdict = Verdict(tuple(whole.in_period(losses, period) for losses in self.losses), alone.target)
        certificate = Certificate(self.schedule[period], verdict, self.certificate.allowed)
        conflicts = tuple(
            conflict
            for conflict in self.proof.conflicts
            if conflict.period == period or (conflict.period is None and verdict.missed.any())
        )
        bound = float(np.broadcast_to(self.proof.period_bounds, whole.horizon.n_periods)[period])
        return Solution(alone, certificate, Proof(bound, conflicts=conflicts), self.model)

    def _doubts(self) -> Iterator[Note]:
        """Name the routes that are not known to meet their targets, and the limits that hold them back."""
        verdict, supply = self.certificate.verdict, self.problem.supply
        routes = np.array([route.name for route in self.problem.network.routes], dtype=object)
        missed = verdict.by_route(verdict.missed)
        if missed.any():
            yield Note(f"Over target: {listed(routes[missed])}.", Code.MISSED)
            used = self.problem.used_by(verdict.missed.any(axis=0)).reshape(supply.shape)
            if (full := (used & (self.schedule >= supply.high)).any(axis=0)).any():
                yield Note(
                    f"At their max: {listed(np.array(supply.names, dtype=object)[full])}.", Code.MISSED
                )
            tight = np.zeros(len(supply.rows), dtype=bool)
            for t, j in np.argwhere(used & supply.constrained):
                tight |= supply.row_excess(self.schedule[t] + (np.arange(used.shape[1]) == j)) > 0
            if tight.any():
                names = listed(np.array(supply.row_names, dtype=object)[tight])
                yield Note(f"Side constraints in the way: {names}.", Code.MISSED)
        if (doubtful := verdict.by_route(verdict.doubtful) & ~missed).any():
            yield Note(f"Not shown to meet their targets: {listed(routes[doubtful])}.", Code.MISSED)
        if not self.certificate.allowed and (released := self.problem.released_at_work(self.steps)):
            yield Note(released, Code.MISSED)
        if supply.extend_model is not None:
            kept = "keeps to" if self.certificate.allowed else "does not keep to"
            text = (
                f"The plan {kept} constraints that a script added to the model. They are not saved with it."
            )
            yield Note(text, Code.EXTENDED)
