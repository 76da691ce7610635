"""Numbers, lengths of time and moments in the columns of a log."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from planner.inputs.files.sheet import cell_value
from planner.inputs.logs.compact import with_plain_clock, with_plain_dates
from planner.inputs.logs.date_text import DAY, HOUR, is_compact_date, shown_date
from planner.inputs.logs.dates import Dating, read_dates
from planner.inputs.logs.table import LogColumn, is_missing
from planner.inputs.numerals import decimal_marks, numeral
from planner.inputs.options import Options
from planner.inputs.tables.convert import decimal_mark, quantity
from planner.inputs.tables.headings import parse_heading
from planner.inputs.tables.time_columns import cell_terms
from planner.inputs.times import Calendar, Unit
from planner.study.errors import StudyError
from planner.study.names import clean, heading_key, listed
from planner.study.network import Floats
from planner.study.numbers import to_number
from planner.study.tables.table import Remarks

_SAMPLE = 2000
_LARGEST = 1e19
_DATE_LIKE = re.compile(r"/|\d\.\d\d?\.\d")
_SLURM_TIMES = ("elapsed", "timelimit", "cputime", "totalcpu")  # under which 5:30 is minutes and seconds


def single(value: object, option: str) -> LogColumn:
    """An option's value, to be read as a cell of the log would be."""
    first = np.zeros(1, dtype=np.int64)
    return LogColumn(option, "", first, first, np.array([value], dtype=object), ",")


def _sample(column: LogColumn) -> np.ndarray:
    return column.values[:: max(1, len(column.values) // _SAMPLE)]


def is_numeric(column: LogColumn) -> bool:
    """Whether most of the cells that hold digits are plain numbers."""
    cells = [value for value in _sample(column) if re.search(r"\d", str(value))]
    plain = sum(
        to_number(v) is not None or bool(isinstance(v, str) and not _DATE_LIKE.search(v) and numeral(v))
        for v in cells
    )
    return 2 * plain > len(cells)


def _each(
    column: LogColumn, decimal: str | None, scale: float | None, slow: Callable[[object, str | None], float]
) -> Floats:
    """Each row's number. Plain ones are read together and multiplied by `scale`; `slow` reads the others."""
    mark = decimal or decimal_mark(decimal_marks(_sample(column)), column.delimiter)
    plain = re.compile({",": r"-?\d+(,\d+)?", None: r"-?\d+"}.get(mark, r"-?\d+(\.\d+)?"), re.ASCII)
    numbers = np.full(len(column.values), np.nan)
    for code, value in enumerate(column.values):
        if scale and type(value) in (int, float):
            numbers[code] = (to_number(value) or 0) * scale
        elif scale and isinstance(value, str) and plain.fullmatch(value):
            numbers[code] = float(value.replace(",", ".")) * scale
        elif not is_missing(value := cell_value(value)):
            try:
                numbers[code] = slow(value, mark)
            except StudyError as error:
                raise column.error(code, str(error)) from None
    if (huge := np.abs(numbers) > _LARGEST).any():
        raise column.error(int(huge.argmax()), "this number is too large")
    return numbers[column.codes]


def read_numbers(column: LogColumn, decimal: str | None, marks: bool = False) -> Floats:
    """Each row's number, or NaN if it is missing. With `marks`, so is any text without digits."""

    def read(value: object, mark: str | None) -> float:
        found = quantity(value, mark)
        if found is None and marks and not re.search(r"\d", str(value)):
            return np.nan
        if found is None or found.form.unit or found.form.per:
            raise StudyError("this is not a plain number")
        return found.number

    return _each(column, decimal, 1.0, read)


@dataclass(frozen=True)
class Timeline:
    """How a log tells the time. Its moments are in seconds if `known`, else in the log's own unit."""

    dated: bool
    unit: Unit | None  # of plain numbers
    dating: Dating
    decimal: str | None
    calendar: Calendar  # by which lengths of time are converted
    unix: bool = False  # its dates are counts of seconds

    @property
    def known(self) -> bool:
        return self.dated or self.unit is not None

    @property
    def _scale(self) -> float:
        return self.calendar.seconds(self.unit) if self.unit else 1.0

    @classmethod
    def read(
        cls,
        columns: Sequence[LogColumn],
        unit: Unit | None,
        order: str | None,
        options: Options,
        remarks: Remarks,
    ) -> tuple["Timeline", list[Floats]]:
        """The timeline of the columns of starts and ends, and their moments."""
        first, decimal, calendar = columns[0], options.decimal, options.calendar
        if not is_numeric(first) or all(is_compact_date(v) for v in _sample(first) if not is_missing(v)):
            moments, dating = read_dates(columns, Dating(order), remarks)
            return cls(True, unit, dating, decimal, calendar), moments
        moments = [read_numbers(column, decimal, marks=True) for column in columns]
        named, stamps = _unit_of(first) or unit, _stamp_unit(moments[0])
        unit, dated = named or stamps, stamps is not None and named in (None, stamps)
        if dated and unit:
            remarks.assume(f"Times are {unit.name}s since 1970, and are shown in UTC.")
            moments = [np.where(times > 0, times, np.nan) for times in moments]  # 0 is a missing one
        elif not unit:
            remarks.assume(
                "Times are plain numbers, so rates and durations share their unit (--time-unit names it)."
            )
        if order and not dated:
            remarks.warn(f"'{first.heading}' holds no {order} dates, so it is read as plain numbers.")
        if not dated:
            moments = _plain_moments(moments, first, unit, remarks)
        scales = [calendar.seconds(_unit_of(column) or unit) if unit else 1.0 for column in columns]
        timeline = cls(dated, unit, Dating(order), decimal, calendar, dated)
        return timeline, [m * scale for m, scale in zip(moments, scales)]

    def moment(self, value: object, option: str) -> float:
        """An option's time, as the log's own clock shows it."""
        column = single(value, option)
        if self.dated and not (self.unit and is_numeric(column) and not is_compact_date(value)):
            (moments,), given = read_dates([column], Dating(self.dating.order), Remarks())
            if given.zone is not None and self.dating.zone is not None:
                moments = self.dating.clock.shown(moments - given.zone + self.dating.zone)
            moment = moments[0]
        else:
            moment = self.lengths(column)[0]
        if np.isnan(moment):
            raise column.error(0, "this is not a date or a time")
        return float(moment)

    def lengths(self, column: LogColumn, remarks: Remarks | None = None) -> Floats:
        """Each row's length of time, or NaN. With `remarks`, a word such as UNLIMITED is a missing one."""
        default = _unit_of(column) or self.unit
        clock = parse_heading(column.heading)[0].clock or (default.name if default else None)
        if heading_key(column.heading) in _SLURM_TIMES and any(
            str(v).count(":") == 2 for v in _sample(column)
        ):
            clock = "minute"
        worded = [
            v for v in column.values if isinstance(v, str) and not (is_missing(v) or re.search(r"\d", v))
        ]
        if remarks and worded and len(worded) < len(column.values):
            remarks.assume(f"Under '{column.heading}', {listed(map(clean, worded))} count as missing.")
            column = replace(
                column, values=np.where(pd.Series(column.values).isin(worded), "", column.values)
            )

        def size(unit: Unit | None) -> float:
            if (unit is not None) != self.known:
                what = "plain numbers" if self.known else "the log's times"
                raise StudyError(f"say what unit {what} are in, as in --time-unit seconds")
            return self.calendar.seconds(unit) if unit else 1.0

        def read(value: object, mark: str | None) -> float:
            if (terms := cell_terms(value, clock, mark)) is None:
                raise StudyError("this is not a length of time")
            return sum(number * size(unit or default) for number, unit in terms)

        return _each(
            column, self.decimal, size(default) if (default is not None) == self.known else None, read
        )

    def shown(self, moment: float) -> str:
        if not self.dated:
            return _plain(moment / self._scale)
        return shown_date(moment)[11 if moment <= 2 * DAY else 0 :]

    def span(self, length: float) -> str:
        if not self.known:
            return f"{_plain(length)} units of time"
        units = ((DAY, "days"), (HOUR, "hours"), (60, "minutes"))[self.calendar.working :]
        size, name = next((unit for unit in units if length >= 2 * unit[0]), (1, "seconds"))
        return f"{_plain(length / size)} {name}"


def _plain_moments(
    moments: list[Floats], first: LogColumn, unit: Unit | None, remarks: Remarks
) -> list[Floats]:
    """Times that are plain numbers, without the -1 that stands for a missing one."""
    starts = moments[0][~np.isnan(moments[0])]
    if unit and unit.name != "day" and (starts % 1).any() and 40_000 < starts.min() < starts.max() < 50_000:
        remarks.warn(
            f"The times under '{first.heading}' are read as {unit.name}s. If they are a spreadsheet's day "
            "numbers, format them as dates."
        )
    if any(((times < 0) & (times != -1)).any() for times in moments):
        return moments
    return [np.where(times == -1, np.nan, times) for times in moments]


def _plain(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def _unit_of(column: LogColumn) -> Unit | None:
    """The unit in a heading. 'min_start' is a minimum."""
    return parse_heading(re.sub(r"(?i)^min[ _(]", "", column.heading))[0].unit


def _stamp_unit(numbers: Floats) -> Unit | None:
    """The unit in which nearly all of these are Unix times from 2001 to 2049, if there is one."""
    given = numbers[numbers > 0]
    for unit, size in ((Unit("second"), 1e9), (Unit("millisecond"), 1e12)):
        if len(given) and ((given >= size) & (given < 2.5 * size)).mean() > 0.99:
            return unit
    return None


def side_by_side(columns: Sequence[LogColumn], order: str | None, is_date: bool = False) -> LogColumn:
    """One column of times, from one or from a date and a time that are kept apart."""
    if len(columns) == 1:
        return with_plain_dates(columns[0], order, is_date)
    if len(columns) == 2:
        columns = [with_plain_dates(columns[0], order, is_date=True), with_plain_clock(columns[1])]
    elif len(columns) == 4:  # year, month, day and hour
        columns = [*columns[:3], with_plain_clock(columns[3])]
    texts = [
        np.array(["" if is_missing(v) else clean(cell_value(v)) for v in c.values], dtype=object)[c.codes]
        for c in columns
    ]
    whole = np.array([" ".join(parts) if all(parts) else "" for parts in zip(*texts)], dtype=object)
    codes, values = pd.factorize(whole)
    return replace(columns[0], heading=" + ".join(c.heading for c in columns), codes=codes, values=values)
