"""What every stage of one search shares."""

from dataclasses import dataclass, replace
from typing import Self

from planner.runtime import Clock, Progress, derived_seed, silent
from planner.search.certifier import Certifier
from planner.search.problem import Problem
from planner.search.result import Request, Status
from planner.search.settings import WARM_EFFORT
from planner.study.notes import Code, Note


@dataclass(frozen=True, eq=False)
class Run:
    """A request, with the certifier that holds its risk, its clock and its progress."""

    request: Request
    certifier: Certifier
    effort: float = 1.0  # less when the start is known to be good
    weight: float = 1.0  # this part's share of the whole problem, and so of the planner's patience

    @classmethod
    def start(cls, request: Request, clock: Clock, progress: Progress = silent) -> Self:
        return cls(request, Certifier(request.seed, clock, progress))

    @property
    def seed(self) -> int:
        return self.request.seed

    @property
    def clock(self) -> Clock:
        return self.certifier.clock

    @property
    def progress(self) -> Progress:
        return self.certifier.progress

    def timing_notes(self, status: Status) -> list[Note]:
        """A note if any stage was cut short, unless the plan is proved best all the same."""
        if status is Status.OPTIMAL or not (self.clock.expired() or self.clock.cut_short):
            return []
        cause = "was interrupted" if self.clock.interrupted else "was cut short by its time limit"
        return [Note(f"The search {cause}; this is the best plan so far.", Code.CUT_SHORT)]

    def may_choose(self, problem: Problem) -> bool:
        """Whether any method may search the problem, since no model was named and none is needed."""
        return (
            self.request.model == "auto" and problem.supply.extend_model is None and problem.revenue is None
        )

    def warm(self) -> Self:
        """The run for a search from a plan that is known to be good."""
        return replace(self, effort=WARM_EFFORT)

    def part(self, purpose: int | str, time: float = 1.0, risk: float = 1.0) -> Self:
        """A run with draws of its own, and these shares of the time and of the risk that are left."""
        request = replace(self.request, seed=derived_seed(self.seed, purpose))
        return replace(self, request=request, certifier=self.certifier.share(risk, self.clock.share(time)))

    def about(self, subject: str, time: float = 1.0, risk: float = 1.0) -> Self:
        """As `part`, with the subject in front of its progress messages."""
        part = self.part(subject, time, risk)
        part.certifier.progress = lambda message: self.progress(f"{subject}: {message}")
        return part

    def separate(self, subject: str, time: float = 1.0) -> Self:
        """As `about`, for a plan that is an answer in its own right and so has its own 5% risk."""
        part = self.about(subject, time)
        return replace(part, certifier=Certifier(part.seed, part.clock, part.progress))
