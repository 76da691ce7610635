"""Columns of dates and times, as seconds. Day-first or month-first is decided from all of them."""

import datetime
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from planner.inputs.logs.date_text import (
    DAY,
    EPOCH,
    HOUR,
    YEARS,
    date_seconds,
    rewriting,
    split_timestamp,
    time_seconds,
)
from planner.inputs.logs.table import LogColumn, is_missing
from planner.study.clock import LocalClock
from planner.study.errors import StudyError
from planner.study.network import Floats
from planner.study.tables.table import Remarks

_TWO_WAYS = ("day-first", "month-first")
ORDERS = (*_TWO_WAYS, "year-first")

_MOST_FORMS = 3  # of dates in one column
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(\.\d+)?")
_SHORT = re.compile(r" *(\d\d)[-/.]\d\d[-/.](\d\d)[ T,]*")
_NUMBERED = re.compile(r" *(\d\d?)[-/.](\d\d?)[-/.]\d\d")
_INTERVAL = re.compile(r"(\d\d?:\d\d(?::00)?) *(?:-|–|to) *(\d\d?:\d\d(?::\d\d)?) *")


@dataclass(frozen=True)
class Dating:
    """How a log writes its dates."""

    order: str | None = None
    zone: float | None = None  # the seconds by which its first time is ahead of UTC, if it says
    clock: LocalClock = field(default_factory=LocalClock)


@dataclass(frozen=True)
class _Parsed:
    """The distinct values of a column as seconds on their own clocks, under each order. NaN where they are
    missing or do not fit."""

    by_order: dict[str, Floats]
    zones: Floats
    dated: bool  # or else only times of day


def read_dates(columns: Sequence[LogColumn], dating: Dating, remarks: Remarks) -> tuple[list[Floats], Dating]:
    """Each column's rows in seconds since 1970 in one fixed zone, NaN where missing."""
    parsed = [_parse(column, dating.order) for column in columns]
    filled = [p for p in parsed if not all(np.isnan(seconds).all() for seconds in p.by_order.values())]
    zones = [p.zones[~np.isnan(p.zones)] for p in filled]
    if len({len(found) > 0 for found in zones}) > 1 or any(p.dated > filled[0].dated for p in filled):
        raise StudyError(
            "starts and ends must be written alike: both with a date, and both or neither with a zone"
        )
    zone = dating.zone
    if zone is None and zones and len(zones[0]):
        zone = float(zones[0][0])
    order = dating.order if dating.order == "year-first" else _order(columns, parsed, dating.order, remarks)
    moments = [
        (p.by_order.get(order or "", p.by_order["day-first"]) + np.nan_to_num((zone or 0) - p.zones))[c.codes]
        for c, p in zip(columns, parsed)
    ]
    if len(moments) > 1 and not parsed[1].dated:  # an end with no date is on the start's day, or the next
        moments[1] = moments[0] + (moments[1] - moments[0]) % DAY
    if zone is None:
        return moments, Dating(order)
    clock = LocalClock.fitted(moments[0], (parsed[0].zones - zone)[columns[0].codes])
    if clock.changes:
        remarks.assume(
            "The log's clock changes for summer time. Starts follow it; durations are elapsed time."
        )
    else:
        remarks.assume(f"Times are given in UTC{zone / HOUR:+g}, the zone of the first.")
    return moments, Dating(order, zone, clock)


def _order(
    columns: Sequence[LogColumn], parsed: Sequence[_Parsed], order: str | None, remarks: Remarks
) -> str | None:
    against: dict[str, StudyError] = {}
    doubt = None
    for column, found in zip(columns, parsed):
        one, other = found.by_order.values()
        for name, own, rival in zip(_TWO_WAYS, (one, other), (other, one)):
            if (wrong := np.isnan(own) & ~np.isnan(rival)).any():
                reason = "as was asked" if order else "as other dates in the log are"
                against.setdefault(
                    name, column.error(int(wrong.argmax()), f"this date is not {name}, {reason}")
                )
        if doubt is None and (differs := np.abs(one - other) > 0).any():
            message = (
                "day and month could be either way round; say which with --dates day-first or month-first"
            )
            doubt = column.error(int(differs.argmax()), message)
    if order is None and against:
        order = next((name for name in _TWO_WAYS if name not in against), None)
        if order is None:
            raise StudyError([fault for error in against.values() for fault in error.faults])
        remarks.assume(f"Dates are {order}: some can be read no other way.")
    if order in against:
        raise against[order]
    if order is None and doubt:
        raise doubt
    return order


def _parse(column: LogColumn, order: str | None) -> _Parsed:
    if (seconds := _iso_seconds(column.values)) is not None:
        return _Parsed(dict.fromkeys(_TWO_WAYS, seconds), np.full(len(seconds), np.nan), True)
    _check_conversion(column)
    values: Sequence[object] = list(column.values)
    for _ in range(_MOST_FORMS):
        try:
            return _parse_values(values, column, order)
        except _NoDate as error:
            code = error.args[0]
        if not (rewrite := rewriting(values[code])):
            break
        values = list(map(rewrite, values))
    raise column.error(code, "this is not a date or a time")


def _iso_seconds(values: np.ndarray) -> Floats | None:
    """The commonest kind of column, read at once: ISO dates with no zone. None for any other."""
    first = next((value for value in values[:100] if not is_missing(value)), None)
    if not (match := _ISO.fullmatch(str(first))) or {int, float} & set(map(type, values)):
        return None
    form = f"%Y-%m-%d{match[1]}%H:%M:%S{'.%f' if match[2] else ''}"
    try:
        times = pd.to_datetime(values, format=form, errors="coerce", cache=False)
    except (TypeError, ValueError):
        return None
    if times.tz or not all(map(is_missing, values[times.isna()])):
        return None
    return np.where(times.year.isin(YEARS), (times - EPOCH).total_seconds(), np.nan)


class _NoDate(Exception):
    """Holds the position of a value that could not be read."""


def _parse_values(values: Iterable[object], column: LogColumn, order: str | None) -> _Parsed:
    dates: list[str] = []
    times: list[str] = []
    shared: dict[str, str] = {}  # one copy of each text
    for date, time in map(split_timestamp, values):
        dates.append(shared.setdefault(date, date))
        times.append(shared.setdefault(time, time))
    if order is None:
        _check_years(dates, column)
    elif order == "year-first":
        dates = [f"20{date.lstrip()}" if _SHORT.fullmatch(date) else date for date in dates]
    days, (clock, zones) = _read_distinct(dates, date_seconds), _read_distinct(_starts(times), time_seconds)
    known = ~np.isnan(days).all(axis=0)
    bare = np.array([not date.strip() for date in dates]) & ~np.isnan(clock)
    if not known.any():
        return _Parsed(dict.fromkeys(_TWO_WAYS, np.where(bare, clock, np.nan)), zones, False)
    if bare.any():
        raise column.error(int(bare.argmax()), "this time has no date, though others do")
    zones = np.where(known, zones, np.nan)
    if not np.isnan(zones).all() and (local := known & np.isnan(zones) & ~np.isnan(clock)).any():
        raise column.error(int(local.argmax()), "this time names no zone, though others do")
    return _Parsed(dict(zip(_TWO_WAYS, days + np.nan_to_num(clock))), zones, True)


def _read_distinct(texts: list[str], read: Callable[[str], tuple[float, float]]) -> Floats:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    found = []
    for text in distinct:
        try:
            found.append(read(text))
        except ValueError:
            raise _NoDate(texts.index(text)) from None
    return np.array(found, dtype=float)[codes].T


def _starts(times: list[str]) -> list[str]:
    """The starts of intervals such as '09:00-09:30'. One end for many starts is a zone: '09:00-05:00'."""
    sample = {time for time in times[:2000] if time}
    found = [match for time in sample if (match := _INTERVAL.fullmatch(time))]
    starts, ends = ({match[part] for match in found} for part in (1, 2))
    spans = len(found) == len(sample) and len(ends) >= len(starts) > 1
    return [_INTERVAL.sub(r"\1", time) for time in times] if spans else times


def _check_years(dates: list[str], column: LogColumn) -> None:
    """Refuse dates like 30-03-04 if the last part changes more often than a year does."""
    short = [match for date in dict.fromkeys(dates) if (match := _SHORT.fullmatch(date))]
    firsts, lasts = ({int(match[part]) for match in short} for part in (1, 2))
    if len(lasts) > max(2, len(firsts)) and max(lasts) <= 31:
        message = "the year may come first; say which with --dates year-first, day-first or month-first"
        raise column.error(dates.index(short[0][0]), message)


def _check_conversion(column: LogColumn) -> None:
    """A spreadsheet may swap day and month where it can, and leave the other dates as text."""
    real = [code for code, value in enumerate(column.values) if isinstance(value, datetime.date)]
    if not real or any(column.values[code].day > 12 for code in real):
        return
    texts = [match for v in column.values if isinstance(v, str) and (match := _NUMBERED.match(v))]
    if texts and all(max(int(match[1]), int(match[2])) > 12 for match in texts):
        message = (
            "a spreadsheet has converted this date but not those after the 12th, so its day and month may be "
            "swapped; use the original export"
        )
        raise column.error(real[0], message)
