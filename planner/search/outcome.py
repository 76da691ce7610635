"""The record of one part's search: its best certificate so far, what is proved, and its rounds."""

from dataclasses import dataclass, field

import numpy as np

from planner.models.solvers import Infeasible, SolverTrouble
from planner.search.certifier import Certificate, Certifier, Verdict
from planner.search.problem import Problem
from planner.search.result import Round, Status
from planner.search.solution import Proof, Solution
from planner.study.network import Ints
from planner.study.notes import Code, Note


@dataclass(eq=False)
class Outcome:
    problem: Problem
    proposer: str  # of the latest plan
    proof: Proof = field(default_factory=Proof)
    best: Certificate | None = None  # the cheapest that holds or, failing that, the latest
    maker: str = ""  # the proposer of that one
    rounds: list[Round] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    _unmeasured: bool = True

    @property
    def incumbent(self) -> Ints | None:
        """The best plan that holds, if there is one."""
        return self.best.steps if self.best is not None and self.best.holds else None

    @property
    def settled(self) -> bool:
        """Whether the best plan is proved optimal, or no plan can exist."""
        return bool(self.proof.conflicts) or (
            self.best is not None and self.solution().status is Status.OPTIMAL
        )

    def solution(self) -> Solution:
        assert self.best is not None
        return Solution(
            self.problem, self.best, self.proof, self.maker, None, tuple(self.rounds), tuple(self.remarks)
        )

    def improved_by(self, steps: Ints, saving: float = 0.0) -> bool:
        """Whether this plan, if it held, would beat the best by more than this share of its cost."""
        if self.incumbent is None:
            return True
        if (
            self.problem.revenue is not None
        ):  # a proposer for profit offers only plans that it expects to earn more
            return not np.array_equal(steps, self.incumbent)
        total = self.problem.supply.priced.total
        return total(steps) < (1 - saving) * total(self.incumbent)

    def proposed(self, proposer: str) -> None:
        self.proposer, self._unmeasured = proposer, True

    def failed(self, model: str, trouble: SolverTrouble) -> None:
        if not isinstance(trouble, Infeasible):  # a band that the maxima leave empty is no fault
            self.remarks.append(failure_note(model, trouble))

    def measured(self, steps: Ints, verdict: Verdict) -> None:
        """Complete the round of the latest proposal. Exact losses need no other verification."""
        if self._unmeasured:
            ratio = np.where(verdict.target < 1, verdict.column("loss") / verdict.target, 0.0)
            self.rounds.append(
                Round(self.proposer, self.problem.supply.total(steps), float(ratio.max(initial=0)))
            )
        self._unmeasured = False
        if verdict.exact and verdict.met and self.improved_by(steps) and self.problem.allows(steps):
            self.best, self.maker = Certificate(steps, verdict, allowed=True), self.proposer

    def certified(self, certificate: Certificate) -> None:
        self.measured(certificate.steps, certificate.verdict)
        if self.incumbent is None or (certificate.holds and self.improved_by(certificate.steps)):
            self.best, self.maker = certificate, self.proposer

    def proved(self, prover: str, proof: Proof, certifier: Certifier) -> None:
        """Take in a proof, and verify any better plan that it came across."""
        self.proof = self.proof.together_with(proof)
        if proof.steps is None or not self.improved_by(proof.steps):
            return
        # A prover ignores a script's constraints.
        if self.problem.supply.extend_model is None or self.problem.allows(proof.steps):
            self.proposed(prover)
            self.certified(certifier.check(self.problem, proof.steps))


def failure_note(model: str, trouble: SolverTrouble) -> Note:
    text = f"The {model} model gave no plan ({trouble}); the search went on without it."
    return Note(text, Code.SOLVER_TROUBLE)
