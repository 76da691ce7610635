"""Capacities from whatever a caller holds them in, with the problem that they answer."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from planner.analysis.evaluation import Schedule
from planner.api.results import Analysis, Evaluation, Plan
from planner.api.running import at_written_costs
from planner.report.formats.files import as_path
from planner.search.result import Request
from planner.study.errors import StudyError
from planner.study.rows import Variation
from planner.study.study import Study

if TYPE_CHECKING:
    from planner.search import Problem


def at_capacities(study: Study, capacities: object, request: Request) -> tuple[Study, "Problem", Schedule]:
    """(the study with their file among its sources, its problem, a row of capacities for each period).

    Periods that have no lengths make a schedule if the capacities are by period.
    """
    from planner.search import Problem, horizon_of, wants_schedule

    labels = horizon_of(study, request).labels if study.period_rows or wants_schedule(study, request) else ()
    schedule, by_period = read_schedule(study, capacities, labels)
    study = study if by_period else at_written_costs(study, request)
    problem = Problem.from_study(study, request, by_period)
    rows = schedule if by_period else [schedule[0]] * problem.horizon.n_periods
    return with_source(study, capacities), problem, rows


def read_schedule(study: Study, capacities: object, labels: tuple[str, ...]) -> tuple[Schedule, bool]:
    """(gross capacities, whether they were given for each of these periods). If not, there is one row."""
    from planner.inputs import schedules
    from planner.inputs.capacities import read_capacities

    if isinstance(capacities, Plan | Evaluation):
        capacities = capacities.capacities
    elif isinstance(capacities, Analysis) and "period" in capacities.tables.get("capacities", ()):
        if not labels:
            raise StudyError("these capacities are by period; say which periods with --per")
        capacities = capacities.tables["capacities"]
    if labels:
        named = replace(study, period_rows=tuple(Variation(label, ()) for label in labels))
        if schedule := schedules.read_schedule(capacities, named):
            return schedule, True
    return [read_capacities(capacities, study)], False


def with_source(study: Study, capacities: object) -> Study:
    if not isinstance(capacities, str | os.PathLike):
        return study
    return replace(study, sources=(*study.sources, os.path.abspath(as_path(capacities))))
