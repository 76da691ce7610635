"""The checked rows of a study. Amounts of a resource are exact fractions; times share one unit."""

import datetime
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeVar

from planner.study.distribution import Distribution
from planner.study.history import History


@dataclass(frozen=True)
class Route:
    """A kind of request. `load` is always set; the arrival rate is load over mean duration."""

    name: str
    load: float
    target: float | None = None
    revenue: float | None = None
    duration: float | Distribution | None = None  # a number is the mean of an exponential law
    interarrival: Distribution | None = None  # the shape of the gaps; `load` sets their mean
    lead_time: float | Distribution | None = None  # a number is a fixed time
    patience: float | Distribution | None = None  # how long a request waits before it is lost; likewise
    within: float | None = None  # a request that starts later than this counts against the target

    @property
    def never_leaves(self) -> bool:
        """Whether its requests wait for as long as it takes."""
        return self.patience is None and self.within is not None

    @property
    def patience_distribution(self) -> Distribution:
        """The patience of requests that do leave."""
        given = self.patience or 0.0
        return given if isinstance(given, Distribution) else Distribution("fixed", (float(given),))

    @property
    def can_wait(self) -> bool:
        return self.never_leaves or (bool(self.patience) and self.patience_distribution.mean > 0)


@dataclass(frozen=True)
class Resource:
    """A pool. Capacities are gross; `reserve`, like the units of a requirement, is net of shrinkage."""

    name: str
    cost: float = 1.0
    current: Fraction | None = None
    min: Fraction = Fraction(0)
    max: Fraction | None = None
    step: Fraction = Fraction(1)
    shrinkage: Fraction = Fraction(0)
    reserve: Fraction = Fraction(0)
    hire_cost: float = 0.0
    release_cost: float = 0.0
    fixed: bool = False  # one capacity serves all periods


@dataclass(frozen=True)
class Requirement:
    """What one option of a route holds of one resource. Routes and resources are given by position."""

    route: int
    resource: int
    units: Fraction | Distribution
    option: int = 1
    limit: Fraction | None = None
    guaranteed: Fraction = Fraction(0)


@dataclass(frozen=True)
class Assignment:
    """What a project holds of one resource, from `start` to `end` inclusive.

    A project is a route whose `load` is its chance of being won. It has no requirements of its own.
    """

    route: int
    resource: int
    units: Fraction
    start: datetime.date
    end: datetime.date


@dataclass(frozen=True)
class Variation:
    """A scenario or a period: a factor on each route's load."""

    name: str
    factors: tuple[float, ...]
    length: float | None = None  # of a period. All have one or none has; with it, cost is per unit of time


@dataclass(frozen=True)
class Constraint:
    """Linear limits on capacities, as (resource position, coefficient) terms."""

    name: str
    terms: tuple[tuple[int, float], ...]
    min: float | None = None
    max: float | None = None

    def coefficients(self, n_resources: int) -> list[float]:
        dense = [0.0] * n_resources
        for j, coefficient in self.terms:
            dense[j] += coefficient
        return dense


@dataclass(frozen=True)
class StudyRows:
    """All the data of a study. `Study` adds the methods that users call."""

    route_rows: tuple[Route, ...]
    resource_rows: tuple[Resource, ...]
    requirement_rows: tuple[Requirement, ...]
    scenario_rows: tuple[Variation, ...] = ()
    period_rows: tuple[Variation, ...] = ()
    constraint_rows: tuple[Constraint, ...] = ()
    time_unit: str | None = None  # of durations and rates, if the input named one
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    sources: tuple[str, ...] = field(default=(), compare=False)  # files that an output must not overwrite
    warnings: tuple[str, ...] = field(default=(), compare=False)  # the serious ones among `assumptions`
    history: History | None = None
    pipeline_rows: tuple[Assignment, ...] = ()
    cost_period: str | None = None  # beside a pipeline: the unit of time that each cost covers, if known
    paid_per_year: float | None = None  # how many of that unit are paid in a year, if a working time says
    # Times `cost`, the cost as it was written, where reading brought that to one period without a length.
    written_cost_factor: float = field(default=1.0, compare=False)

    @property
    def route_names(self) -> list[str]:
        return [route.name for route in self.route_rows]

    @property
    def resource_names(self) -> list[str]:
        return [resource.name for resource in self.resource_rows]

    @property
    def projects(self) -> frozenset[int]:
        """The routes that are projects of the pipeline."""
        return frozenset(row.route for row in self.pipeline_rows)

    @property
    def certain_projects(self) -> frozenset[int]:
        """The projects that are sure to be won. A factor for every route leaves them so."""
        return frozenset(r for r in self.projects if self.route_rows[r].load >= 1)

    @property
    def has_period_lengths(self) -> bool:
        return bool(self.period_rows) and self.period_rows[0].length is not None


AnyStudy = TypeVar("AnyStudy", bound=StudyRows)


def assuming(study: AnyStudy, *messages: str, serious: bool = False) -> AnyStudy:
    """A copy of the study with more assumptions. Serious ones are also its warnings."""
    return replace(
        study,
        assumptions=tuple(dict.fromkeys((*study.assumptions, *messages))),
        warnings=tuple(dict.fromkeys((*study.warnings, *messages))) if serious else study.warnings,
    )
