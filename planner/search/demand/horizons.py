"""The time axis that a study and a request come to."""

import numpy as np

from planner.search.result import Request
from planner.study.errors import StudyError
from planner.study.horizon import Horizon
from planner.study.network import Ints, Timeline
from planner.study.pipeline import calendar_periods, days_in, period_length
from planner.study.study import Study


def wants_schedule(study: Study, request: Request) -> bool:
    """Whether an analysis is about a capacity for each period. Periods without lengths need a flag."""
    return study.has_period_lengths or request.per is not None or request.repeat or request.overall


def horizon_of(study: Study, request: Request) -> Horizon:
    """The periods of a schedule: the study's own, or a pipeline's weeks, months or quarters."""
    if study.pipeline_rows:
        if request.repeat:
            raise StudyError("--repeat is for periods, and a pipeline has dates, so it cannot repeat")
        if request.per is None:
            raise StudyError("--overall is for periods, and a pipeline has periods only with --per")
        start = min(row.start for row in study.pipeline_rows).toordinal()
        stop = max(row.end for row in study.pipeline_rows).toordinal() + 1
        names, days = calendar_periods(start, stop, request.per)
        lengths = np.full(len(names), period_length(study, request.per))
        return Horizon(tuple(names), lengths, days, elapsed=np.diff(days) / (days_in(study.time_unit) or 1.0))
    if not study.period_rows:
        if request.per:
            raise StudyError("--per is for a pipeline or for dated periods, and this study has neither")
        flag = "repeat" if request.repeat else "overall"
        raise StudyError(f"--{flag} is for a study with a 'periods' table, and this one has none")
    labels = tuple(row.name for row in study.period_rows)
    edges, dated = _named_days(labels)
    block = None if request.per is None else _blocks(edges, request.per)
    lengths = Timeline.from_study(study).weights
    return Horizon(labels, lengths, edges if dated else None, request.repeat, block=block)


def _named_days(labels: tuple[str, ...]) -> tuple[Ints | None, bool]:
    """(the days on which these periods begin and the last ends, whether they are of a stated year)."""
    from planner.inputs.forecasts.periods import is_period, read_periods
    from planner.study.tables.table import Cell, Remarks

    if not all(map(is_period, labels)):
        return None, False
    try:
        periods = read_periods([Cell(label, "periods") for label in labels], Remarks())
    except StudyError:
        return None, False
    if list(periods) != list(range(len(labels))):
        return None, False
    days = [*(period.start for period in periods.values()), periods[len(labels) - 1].end]
    return np.array([day.toordinal() for day in days]), all(period.dated for period in periods.values())


def _blocks(days: Ints | None, per: str) -> Ints:
    """By period, the week, month or quarter in which it begins."""
    if days is None:
        raise StudyError(f"--per {per} needs periods that are named as dates, such as 'Jan-27' or '2027-W09'")
    block = np.searchsorted(calendar_periods(days[0], days[-1], per)[1], days, side="right") - 1
    if (np.diff(block) > 1).any():
        raise StudyError(
            f"this study's periods are longer than a {per}; leave out --per, or name a longer time"
        )
    return block[:-1]
