"""What the search is asked for, and what it finds."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from planner.loss.base import Losses
from planner.study.study import Study

MODELS = ("auto", "theorem5", "berezner", "sharp")


class Status(StrEnum):
    OPTIMAL = "optimal"
    VERIFIED = "verified"
    UNVERIFIED = "unverified"
    INFEASIBLE = "infeasible"

    @property
    def meets_targets(self) -> bool:
        return self in (Status.OPTIMAL, Status.VERIFIED)


@dataclass(frozen=True)
class Request:
    """The choices that, with the study and the version, repeat a plan."""

    seed: int = 0
    model: str = "auto"
    routing: str = "sequential"
    robust: bool = False
    time_limit: float | None = None
    repeat: bool = False  # the first period follows the last
    overall: bool = False  # a target is for all periods together
    per: str | None = None  # "week", "month" or "quarter": the periods that have their own capacities


ScheduleRequest = PipelineRequest = Request  # the names in pickles of format 2


@dataclass(frozen=True)
class Round:
    """One solve of a model, and what a loss solver then measured."""

    model: str
    cost: float
    worst: float  # the largest ratio of measured loss to target


@dataclass(frozen=True, eq=False)
class Recommendation:
    """A plan for a study."""

    study: Study
    request: Request
    status: Status
    capacities: tuple[Fraction, ...]  # gross, by resource
    cost: float
    lower_bound: float  # no plan that meets the targets costs less
    losses: Losses  # for a robust plan, each route's worst over the scenarios
    model: str  # the model that proposed it
    bracket: tuple[float, float] | None  # cheapest cost on each edge of the capacity region
    binding: tuple[str, ...] | None = None  # for a robust plan, the scenario that binds each route
    notes: tuple[str, ...] = ()  # solver trouble, routes in doubt, bounds at fault
    rounds: tuple[Round, ...] = ()
    period: str | None = None  # if it is one period of a schedule
