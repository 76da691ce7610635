"""Dates and times of a log, as seconds. Day-first or month-first is decided from all of them."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from planner.inputs.log_table import LogColumn
from planner.study.errors import StudyError
from planner.study.names import clean
from planner.study.network import Floats
from planner.study.table import Remarks

ORDERS = ("day-first", "month-first")
HOUR = 3600.0
DAY = 24 * HOUR

_EPOCH = datetime.datetime(1970, 1, 1)
_YEARS = range(1971, 2099)  # dates outside these, such as 9999-12-31, stand in for missing ones
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_IDLE = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at)\b|(?<=\d)(?:st|nd|rd|th)\b|(?<=\d)t$")
_DATE = re.compile(r"[ ,]*(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})[-., ]*", re.ASCII)
_TIME = re.compile(
    r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?(?:([+-])(\d\d)(?::?(\d\d))?)?\s*",
    re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:[T ]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_DOTTED_TIME = re.compile(r"(.+ )(\d\d?\.\d\d(?:\.\d\d)?)")


@dataclass(frozen=True)
class Parsed:
    """The distinct values of a column as seconds under each order; NaN where they are missing or do not fit."""

    by_order: dict[str, Floats]
    zoned: bool
    dated: bool  # or else only times of day


def is_compact_date(value: object) -> bool:
    """Such as 20240131, which must not be taken for a count of seconds."""
    return _COMPACT.fullmatch(clean(value)) is not None


def _halves(value: object) -> tuple[str, str]:
    """The date and the time of day. There are few of each, so they are quicker to read apart."""
    text = value if isinstance(value, str) else clean(value)
    if (colon := text.find(":")) > 0:
        cut = colon - 2 if colon > 1 and text[colon - 2].isdigit() else colon - 1
        return text[:cut], text[cut:]
    if compact := _COMPACT.fullmatch(text := text.strip()):
        year, month, day, *clock, zone = compact.groups()
        return f"{year}-{month}-{day}", ":".join(filter(None, clock)) + (zone or "")
    dotted = _DOTTED_TIME.fullmatch(text)
    return (dotted[1], dotted[2].replace(".", ":")) if dotted else (text, "")


def _date(text: str) -> tuple[float, float]:
    """Midnight's seconds if the day comes first, and if the month does. NaN for a mark such as '?'."""
    if not re.search(r"\d", text):
        return math.nan, math.nan
    if not (match := _DATE.fullmatch(_IDLE.sub("", clean(text).lower()))):
        raise ValueError(text)
    first, second, third = match.groups()
    if len(first) == 4 and first.isdigit():
        year, readings = first, [(second, third)] * 2
    elif first.isdigit() and second.isdigit():
        year, readings = third, [(second, first), (first, second)]
    else:
        year, readings = third, [(second, first) if first.isdigit() else (first, second)] * 2
    if len(year) not in (2, 4):
        raise ValueError(text)
    number = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    if number not in _YEARS:
        return math.nan, math.nan
    seconds = [math.nan, math.nan]
    for i, (month, day) in enumerate(readings):
        with suppress(ValueError):
            which = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            seconds[i] = (datetime.datetime(number, which, int(day)) - _EPOCH).total_seconds()
    if all(map(math.isnan, seconds)):
        raise ValueError(text)
    return seconds[0], seconds[1]


def _time(text: str) -> tuple[float, float]:
    """Seconds after midnight, in UTC if a zone is named, and whether one is."""
    if not text:
        return math.nan, False
    if not (match := _TIME.fullmatch(text.lower() if text.isascii() else clean(text).lower())):
        raise ValueError(text)
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    total = HOUR * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    if sign:
        total -= int(f"{sign}1") * (HOUR * int(zone_hours) + 60 * int(zone_minutes or 0))
    return total, bool(zone or sign)


def _read_distinct(texts: list[str], read: Callable[[str], tuple[float, float]], column: LogColumn) -> Floats:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    found = []
    for text in distinct:
        try:
            found.append(read(text))
        except ValueError:
            raise column.error(texts.index(text), "this is not a date or a time") from None
    return np.array(found, dtype=float)[codes].T


def _parse(column: LogColumn) -> Parsed:
    dates: list[str] = []
    times: list[str] = []
    shared: dict[str, str] = {}  # one copy of each text
    for date, time in map(_halves, column.values):
        dates.append(shared.setdefault(date, date))
        times.append(shared.setdefault(time, time))
    days, (clock, zoned) = _read_distinct(dates, _date, column), _read_distinct(times, _time, column)
    known = ~np.isnan(days).all(axis=0)
    bare = np.array([not date.strip() for date in dates]) & ~np.isnan(clock)
    if not known.any():
        return Parsed(dict.fromkeys(ORDERS, np.where(bare, clock % DAY, np.nan)), bool(zoned.any()), False)
    if bare.any():
        raise column.error(int(bare.argmax()), "this time has no date, though others do")
    if zoned[known].any() and (local := known & (zoned == 0) & ~np.isnan(clock)).any():
        raise column.error(int(local.argmax()), "this time names no zone, though others do")
    return Parsed(dict(zip(ORDERS, days + np.nan_to_num(clock))), bool(zoned[known].any()), True)


def read_dates(
    columns: Sequence[LogColumn], order: str | None, remarks: Remarks
) -> tuple[list[Floats], str | None]:
    """Each column's rows in seconds since 1970, NaN where missing, and the order of day and month."""
    parsed = [_parse(column) for column in columns]
    filled = [p for p in parsed if not all(np.isnan(seconds).all() for seconds in p.by_order.values())]
    if len({(p.zoned, p.dated) for p in filled}) > 1:
        raise StudyError(
            "starts and ends must be written alike: both with a date, and both or neither with a zone"
        )
    if any(p.zoned for p in filled):
        remarks.assume("Times that name a zone are converted to UTC.")
    against: dict[str, StudyError] = {}
    doubt = None
    for column, found in zip(columns, parsed):
        one, other = found.by_order.values()
        for name, own, rival in zip(ORDERS, (one, other), (other, one)):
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
        order = next((name for name in ORDERS if name not in against), None)
        if order is None:
            raise StudyError([fault for error in against.values() for fault in error.faults])
        remarks.assume(f"Dates are {order}: some can be read no other way.")
    if order in against:
        raise against[order]
    if order is None and doubt:
        raise doubt
    return [p.by_order[order or ORDERS[0]][column.codes] for column, p in zip(columns, parsed)], order


def shown_date(seconds: float) -> str:
    return str(_EPOCH + datetime.timedelta(seconds=round(seconds))).removesuffix(":00")
