"""Dates and times of a log, as seconds. Day-first or month-first is decided from all of them."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from planner.inputs.log_table import LogColumn
from planner.study.errors import StudyError
from planner.study.names import clean
from planner.study.network import Floats
from planner.study.table import Remarks

ORDERS = ("day-first", "month-first")
_EPOCH = np.datetime64(0, "s")
_MOST_FORMATS = 40
_LATEST = 4e9  # late in this century: later dates, like those up to 1970, stand in for missing ones
_SENTINELS = re.compile(
    r"\b(?:0000|0001|1753|1899|1900|9999)[-/.]\d|\d[-/.](?:0000|0001|1753|1899|1900|9999)\b"
)
_TIME = re.compile(
    r"(?:^|(?<=[ T]))\d\d?(?P<mark>:|(?<=[ T]\d\d)\.)\d\d(?P<seconds>(?P=mark)\d\d(?P<part>[.,]\d+)?)?"
    r"(?P<half> ?[AP]M)?(?P<zone> ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Parsed:
    """The distinct values of a column as seconds under each order; NaN where they do not parse."""

    by_order: dict[str, Floats]
    zoned: bool
    dated: bool  # or else only times of day


def is_compact_date(value: object) -> bool:
    """Such as 20240131, which must not be taken for a count of seconds."""
    text = str(value).removesuffix(".0")
    return (
        len(text) in _COMPACT
        and re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])\d*", text) is not None
    )


def _format(text: str) -> str | None:
    """The format of a date or time, with '{0}' and '{1}' where day and month could be either way round."""
    if is_compact_date(text):
        return _COMPACT[len(text)]
    clock = ""
    if time := _TIME.search(text):
        text, mark = text[: time.start()], time["mark"]
        clock = f"{'%I' if time['half'] else '%H'}{mark}%M" + (f"{mark}%S" if time["seconds"] else "")
        clock += f"{time['part'][0]}%f" if time["part"] else ""
        clock += re.sub("[A-Za-z]+", "%p", time["half"] or "")
        zone = time["zone"] or ""
        clock += zone if zone[-3:].isalpha() and len(zone) >= 3 else re.sub(r"\S+", "%z", zone)
    if not text:
        return clock or None
    tokens = re.findall(r"\d+|[A-Za-z]{3,}|[-/., T]|at|.", text)
    fields = [i for i, t in enumerate(tokens) if (t.isdigit() or len(t) > 2) and not _WEEKDAY.fullmatch(t)]
    if len(fields) != 3 or set(text) & set("%{}"):
        return None
    first, second, third = (tokens[i] for i in fields)
    year = "%Y" if len(third) == 4 else "%y"
    if len(first) == 4 and first.isdigit():
        codes = ["%Y", _month(second), "%d"]
    elif first.isdigit() and second.isdigit():
        codes = ["{0}", "{1}", year]
    else:
        codes = ["%d", _month(second), year] if first.isdigit() else [_month(first), "%d", year]
    for i, code in zip(fields, codes):
        tokens[i] = code
    return "".join(("%a" if len(t) == 3 else "%A") if _WEEKDAY.fullmatch(t) else t for t in tokens) + clock


def _month(token: str) -> str:
    return "%m" if token.isdigit() else "%b" if len(token) == 3 else "%B"


def _seconds(texts: np.ndarray, form: str | None) -> Floats:
    moments = pd.to_datetime(
        pd.Index(texts, dtype=object), format=form, errors="coerce", utc=True, cache=False
    )
    return (moments.tz_localize(None).to_numpy("datetime64[us]") - _EPOCH) / np.timedelta64(1, "s")


def _parse(column: LogColumn) -> Parsed:
    """Try the format of the first value that is still unread on all the rest, until none is left."""
    stored = np.array([isinstance(value, datetime.date) for value in column.values], dtype=bool)
    texts = np.array(
        [
            " ".join(v.split()) if isinstance(v, str) else "" if s else clean(v)
            for v, s in zip(column.values, stored)
        ],
        dtype=object,
    )
    by_order = {order: np.full(len(texts), np.nan) for order in ORDERS}
    for seconds in by_order.values():
        seconds[stored] = _seconds(column.values[stored], None)
    zoned = any(getattr(value, "tzinfo", None) for value in column.values[stored][:100])
    left = np.flatnonzero(texts != "")
    tried: set[str] = set()
    while len(left):
        code, left = left[0], left[1:]
        text = texts[code]
        if not re.search(r"\d", text) or _SENTINELS.search(text):  # a mark for a time that is missing
            continue
        if (form := _format(text)) is None or form in tried or len(tried) == _MOST_FORMATS:
            raise column.error(code, "this is not a date or a time")
        tried.add(form)
        left = np.append(code, left)
        zoned |= "%z" in form
        forms = form.format("%d", "%m"), form.format("%m", "%d")
        found = {each: _seconds(texts[left], each) for each in set(forms)}
        for order, each in zip(ORDERS, forms):
            by_order[order][left] = found[each]
        left = left[np.isnan(found[forms[0]]) & np.isnan(found[forms[1]])]
    dated = bool(stored.any()) or any("%y" in form.lower() for form in tried)
    if dated and not all("%y" in form.lower() for form in tried):
        code = next(i for i, text in enumerate(texts) if "%y" not in (_format(text) or "%y").lower())
        raise column.error(code, "this time has no date, though others do")
    for seconds in by_order.values():
        if dated:
            seconds[(seconds <= 0) | (seconds > _LATEST)] = np.nan
        else:
            seconds %= 86_400
    return Parsed(by_order, zoned, dated)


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
    return str(_EPOCH + round(seconds)).replace("T", " ").removesuffix(":00")
