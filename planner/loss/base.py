"""What every loss solver takes and returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from planner.runtime import Clock, Progress, silent
from planner.study.errors import StudyError
from planner.study.network import Floats
from planner.study.notes import Note

# A loss meets its target if `loss <= target * TARGET_SLACK`, so that rounding cannot turn an exact tie into a
# miss. The verdict, the enumeration and every bound use this one factor, and so agree on which plans qualify.
TARGET_SLACK = 1 + 1e-9

CONFIDENCE = 0.95
ENDLESS_QUEUE = "the queue of {} grows without end, so in the long run every such request is late"


class Kind(StrEnum):
    EXACT = "exact"
    SAMPLED = "sampled"
    APPROXIMATE = "approximate"


class Unsuitable(StudyError):
    """A solver cannot handle this network, or not at a bearable cost. The message says why."""


class Waits(NamedTuple):
    """What becomes of requests that can wait. Each is by route, over all of the route's requests."""

    late: Floats  # the share that starts after `within`. It is part of the loss; the rest never start
    waiting: Floats  # the share that waits at all
    mean_wait: Floats  # until a request starts or gives up, in the study's unit of time


@dataclass(frozen=True)
class Evidence:
    """What a sampled loss's limits are worth. Exact limits are certain."""

    confidence: float | None = CONFIDENCE  # of the limits; None if they fall short of any stated level
    joint: bool = True  # whether that is for all routes at once, or for each alone
    caveats: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Losses:
    """Each route's loss: the share of its requests that are lost or late.

    The limits equal it for an exact method, and are None for an approximation.
    """

    method: str
    loss: Floats
    low: Floats | None = None
    high: Floats | None = None
    warnings: tuple[str, ...] = ()
    waits: Waits | None = None  # if some requests can wait
    allowance: Floats | None = None  # the part of high - loss that no sampling removes
    evidence: Evidence = Evidence()

    @property
    def sampled(self) -> bool:
        return self.method in ("gibbs", "simulation", "importance")


@dataclass(frozen=True, eq=False)
class Settings:
    """How to run a solver. Each reads only what applies to it.

    Work is counted in nominal seconds: operations times a fixed cost each, about a second of one core. It is
    never read from a clock, so that one seed gives one result everywhere.
    """

    seed: int = 0
    precision: float = (
        0.02  # sample until each route's half-width is this share of its loss; 0 spends all the work
    )
    work: float = 20.0  # the most to spend
    risk: float = 0.05  # chance that any route's loss is outside its limits
    target: Floats | None = None  # if set, sample only until each route is known to be under or over it
    weighting: str = "printed"  # of the slice methods: "printed" or "poisson"
    clock: Clock = field(default_factory=Clock)
    progress: Progress = silent
