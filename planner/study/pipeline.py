"""Named projects with dates, as the arrays that loss solvers read."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray

from planner.study.rows import Assignment, Requirement, StudyRows

Ints = NDArray[np.int64]

DAYS = {
    "millisecond": 1 / 86_400_000,
    "second": 1 / 86_400,
    "minute": 1 / 1_440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": 365 / 12,
    "quarter": 365 / 4,
    "year": 365.0,
}
# How many make a year. Hours and days are working time: by default, 8 hours a day and 5 days a week.
COST_PERIODS = {"hour": 2080, "day": 260, "week": 52, "fortnight": 26, "month": 12, "quarter": 4, "year": 1}
PERIOD_KINDS = ("week", "month", "quarter")


def days_in(time_unit: str | None) -> float | None:
    """The length of a study's unit of time, or None if its name is not known."""
    return DAYS.get((time_unit or "").lower().removesuffix("s"))


def period_length(study: StudyRows, kind: str) -> float:
    """A week, month or quarter, in the unit of time that the study's costs cover: by default, itself."""
    return (study.paid_per_year or COST_PERIODS[study.cost_period or kind]) / COST_PERIODS[kind]


def peak_requirements(assignments: Iterable[Assignment]) -> list[Requirement]:
    """For each project and resource, its largest assignment: with less the project can never be staffed."""
    peaks: dict[tuple[int, int], Fraction] = {}
    for row in assignments:
        peaks[row.route, row.resource] = max(row.units, peaks.get((row.route, row.resource), row.units))
    return [Requirement(route, resource, units) for (route, resource), units in peaks.items() if units]


@dataclass(frozen=True, eq=False)
class Pipeline:
    """What each project would hold, and when. Days are proleptic Gregorian ordinals.

    A project is a route that asks once. Its load in the network is its chance of being won.
    """

    route: Ints  # by assignment, as are the next four. They are grouped by project, in the order of asking
    resource: Ints
    units: Ints  # in grains
    start: Ints  # the first day held
    stop: Ints  # the day after the last
    edges: Ints  # the first day of each period that has its own capacities, and the day after the last
    days_per_unit: float  # in the unit of time of the ordinary routes' durations

    @classmethod
    def from_study(cls, study: StudyRows, units: Ints) -> Self:
        """With one period, from the first day to the last. `units` is the grains of each pipeline row."""
        rows = study.pipeline_rows
        route, resource, start, stop = np.array(
            [(row.route, row.resource, row.start.toordinal(), row.end.toordinal() + 1) for row in rows]
        ).T
        held = np.flatnonzero(units > 0)
        first_start = np.full(len(study.route_rows), stop.max())
        np.minimum.at(first_start, route[held], start[held])
        first_row = np.full(len(study.route_rows), len(rows))
        np.minimum.at(first_row, route, np.arange(len(rows)))
        order = held[np.lexsort((first_row[route[held]], first_start[route[held]]))]
        edges, days = np.array([start.min(), stop.max()]), days_in(study.time_unit) or 1.0
        return cls(route[order], resource[order], units[order], start[order], stop[order], edges, days)

    @property
    def projects(self) -> Ints:
        """The routes that are projects, in the order in which they ask."""
        return self.route[np.flatnonzero(np.diff(self.route, prepend=-1))]

    def subset(self, routes: Ints, resources: Ints) -> Self | None:
        """The assignments of these routes on these resources, both ascending; None if there are none."""
        kept = np.isin(self.route, routes) & np.isin(self.resource, resources)
        if not kept.any():
            return None
        return replace(
            self,
            route=np.searchsorted(routes, self.route[kept]),
            resource=np.searchsorted(resources, self.resource[kept]),
            units=self.units[kept],
            start=self.start[kept],
            stop=self.stop[kept],
        )


def calendar_periods(start: int, stop: int, kind: str) -> tuple[list[str], Ints]:
    """The names of the weeks, months or quarters that cover these days, and the days on which they begin.

    The last of the days ends the last period. Weeks begin on Mondays and are numbered as in ISO 8601.
    """
    day = datetime.date.fromordinal(start)
    months = {"month": 1, "quarter": 3}.get(kind)
    if months:
        day = datetime.date(day.year, day.month - (day.month - 1) % months, 1)
    else:
        day -= datetime.timedelta(day.weekday())
    names, edges = [], [day.toordinal()]
    while edges[-1] < stop:
        if months:
            names.append(f"{day:%Y-%m}" if months == 1 else f"{day.year}-Q{(day.month + 2) // 3}")
            year, month = divmod(day.month - 1 + months, 12)
            day = datetime.date(day.year + year, month + 1, 1)
        else:
            names.append(f"{day:%G-W%V}")
            day += datetime.timedelta(7)
        edges.append(day.toordinal())
    return names, np.array(edges)
