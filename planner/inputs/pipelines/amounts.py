"""Chances of winning, and full-time equivalents from head counts, allocations and hours."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from planner.inputs.numerals import decimal_marks, numeral
from planner.inputs.options import Options
from planner.inputs.pipelines.dates import DAY, end_after
from planner.inputs.tables.convert import (
    Quantity,
    decimal_mark,
    note_separators,
    quantity,
    refused,
    rewritten,
)
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.raw import RawTable
from planner.inputs.times import Calendar, Unit
from planner.study.columns import MAX_PIPELINE_DAYS
from planner.study.errors import StudyError
from planner.study.names import listed, name_key
from planner.study.numbers import tidy
from planner.study.rows import AnyStudy
from planner.study.tables.matrix import is_dash
from planner.study.tables.table import REFUSED, Cell, Remarks, Row

_WON = re.compile(r"(?:\d+\W*)?(?:closed?\W*)?(?:won|signed|booked|confirmed|committed|in delivery|active)")
_LOST = re.compile(r"(?:\d+\W*)?(?:closed?\W*)?(?:lost|cancell?ed|withdrawn|no\W?bid|dead|disqualified)")
_FTE = re.compile(r"(?i)(?<=\d) ?(?:ftes?|people|heads?)$")
_FULL_TIME = "8h/day,5d/week"
_LEAST_PERCENT = 5  # a column of plain chances with one this large is in percent; 1.5 alone is a mistake
_LEAST_ALLOCATION = 20  # likewise for allocations, where 3 may be three people


class Numbers:
    """Reads a sheet's numbers with the decimal mark that they show between them."""

    def __init__(
        self, cells: Sequence[Cell], delimiter: str | None, options: Options, remarks: Remarks
    ) -> None:
        self._decimal = options.decimal or decimal_mark(decimal_marks(c.value for c in cells), delimiter)
        self.remarks = remarks
        note_separators(cells, self._decimal, remarks)

    def column(self, rows: Sequence[Row], column: str, timed: bool = False) -> list[tuple[Row, Quantity]]:
        """The rows with a number in a column. Dashes become blanks, and other text is refused."""
        return list(self._read(rows, column, timed))

    def _read(self, rows: Sequence[Row], column: str, timed: bool) -> Iterator[tuple[Row, Quantity]]:
        for row in rows:
            cell = row[column]
            if cell.value is None or is_dash(cell.value):
                row[column] = rewritten(cell, None)
                continue
            try:
                found = quantity(
                    _FTE.sub("", cell.value) if isinstance(cell.value, str) else cell.value, self._decimal
                )
                if found is None or found.form.currency or (found.form.unit and not timed):
                    raise StudyError("this is not a plain number")
                if found.number < 0:
                    raise StudyError("must not be negative")
                yield row, found
            except StudyError as error:
                row[column] = refused(cell, error, self.remarks)


def convert_chances(rows: Sequence[Row], heading: Heading, numbers: Numbers) -> None:
    """Plain numbers are percentages if they look it: 80 and 20, but not 0.8 and 1.2."""
    read = numbers.column(rows, "probability")
    bare = [found.number for _, found in read if not found.form.percent]
    whole = sum(number > 1 for number in bare) >= sum(0 < number < 1 for number in bare)
    percent = max(bare, default=0) > (1 if heading.percent else _LEAST_PERCENT - 1e-9) and whole
    for row, found in read:
        cell = row["probability"]
        chance = tidy(found.number / 100) if percent and not found.form.percent else found.number
        if chance > 1:
            row["probability"] = refused(cell, "a probability cannot be over 100%", numbers.remarks)
        elif percent and not found.form.percent and 0 < found.number < 1:
            message = "other rows are in percent; write the % sign in this cell"
            row["probability"] = refused(cell, message, numbers.remarks)
        else:
            row["probability"] = rewritten(cell, chance)
    title = rows[0]["probability"].table if rows else ""
    if percent:
        numbers.remarks.assume(f"{title}: plain numbers under '{heading.text}' are percentages.")
    elif heading.percent and any(bare):
        numbers.remarks.warn(f"{title}: plain numbers under '{heading.text}' are shares, so 1 is 100%.")


def apply_stages(rows: Sequence[Row], remarks: Remarks) -> None:
    """A project that its stage calls won or lost is so, whatever probability was left beside it."""
    overruled, unknown = [], []
    for row in rows:
        cell = row.pop("stage")
        stage, given = name_key(cell.value or ""), row.get("probability", cell._replace(value=None))
        chance = 0.0 if _LOST.fullmatch(stage) else 1.0 if _WON.fullmatch(stage) else None
        if chance == 1 and given.value is not None and "won" not in stage:
            chance = None  # 'Active' may only mean that the bid is open
        if chance is not None and given.value not in (None, REFUSED, chance):
            overruled.append(str(row["route"].value))
        if chance is None and stage and "probability" not in row:
            unknown.append(cell)
        row["probability"] = given if chance is None else rewritten(given, chance)
    if overruled:
        remarks.warn(
            f"The stage of {listed(dict.fromkeys(overruled))} is won or lost, and overrules its probability."
        )
    if unknown:
        message = (
            "a stage does not give the chance of winning; add a 'Probability' column, or take every project "
            f"as won with --map '{unknown[0].column}=ignore'"
        )
        remarks.refuse(unknown[0], message)


def convert_durations(rows: Sequence[Row], heading: Heading, numbers: Numbers) -> None:
    """Give each row the `end` that its `duration` implies."""
    for row, found in numbers.column(rows, "duration", timed=True):
        cell, start, unit = row["duration"], row["start"].value, found.form.unit or heading.unit
        if unit is None or unit.working or unit.name not in ("day", "week", "month", "quarter", "year"):
            message = "give days, weeks or months, as in the heading 'Duration (months)', or an end date"
            row["duration"] = refused(cell, message, numbers.remarks)
        elif not 0 < found.number * Calendar().seconds(unit) / 86_400 < MAX_PIPELINE_DAYS:
            row["duration"] = refused(
                cell, f"must be above 0 and under {MAX_PIPELINE_DAYS:,} days", numbers.remarks
            )
        elif isinstance(start, datetime.date):
            row["duration"] = rewritten(cell, end_after(start, found.number * unit.count, unit.name))
        else:
            row["duration"] = rewritten(cell, REFUSED)  # the start's own fault is enough
    for row in rows:
        row["end"] = row.pop("duration")


def convert_units(rows: Sequence[Row], column: str, heading: Heading, numbers: Numbers) -> None:
    """People, or shares of one: 50% is half a person."""
    read = numbers.column(rows, column)
    largest = max((found.number for _, found in read if not found.form.percent), default=0)
    percent = largest >= (_LEAST_PERCENT if heading.percent else _LEAST_ALLOCATION)
    if percent := percent and (heading.percent or column == "allocation"):
        numbers.remarks.assume(f"Plain numbers under '{heading.text}' are percentages of one person's time.")
    for row, found in read:
        scale = 100 if percent and not found.form.percent else 1
        row[column] = rewritten(row[column], tidy(found.number / scale))


def apply_allocations(rows: Sequence[Row]) -> None:
    """The units become the head count times the share of their time."""
    for row in rows:
        share = row.pop("allocation")
        count = row.setdefault("units", share)
        if count is not share and isinstance(count.value, float) and share.value is not None:
            product = tidy(count.value * share.value) if isinstance(share.value, float) else REFUSED
            row["units"] = rewritten(count, product)


def convert_effort(rows: Sequence[Row], heading: Heading, numbers: Numbers, calendar: Calendar) -> None:
    """Hours or days of work become `units`: those of each day or week, or a total spread over the dates."""
    calendar = calendar if calendar.working else Calendar.parse(_FULL_TIME)
    workdays = "".join("1" if day < round(calendar.days_a_week) else "0" for day in range(7))
    for row, found in numbers.column(rows, "effort", timed=True):
        cell, start, end = row["effort"], row["start"].value, row["end"].value
        if (unit := found.form.unit or heading.unit) is None:
            row["effort"] = refused(cell, "say what this counts, as in 'Effort (hours)'", numbers.remarks)
            continue
        if heading.per:
            available = calendar.seconds(heading.per)
        elif isinstance(start, datetime.date) and isinstance(end, datetime.date):
            days = int(np.busday_count(start, end + DAY, workdays))
            available = calendar.seconds(Unit("day", max(days, 1)))
        else:
            row["effort"] = rewritten(cell, REFUSED)
            continue
        row["effort"] = rewritten(cell, tidy(found.number * calendar.seconds(unit) / available))
    for row in rows:
        row["units"] = row.pop("effort")
    spread = "" if heading.per else "is a total, spread evenly over the working days of its row, and "
    numbers.remarks.warn(
        f"'{heading.text}' {spread}is turned into people who work {calendar.hours_a_day:g} hours a day and "
        f"{calendar.days_a_week:g} days a week. --working-time sets another."
    )


def with_working_time(study: AnyStudy, calendar: Calendar) -> AnyStudy:
    """The study with the hours or days that are paid in a year, if its costs are for those."""
    days = calendar.days_a_year
    paid = {"hour": days * calendar.hours_a_day, "day": days}.get(study.cost_period or "")
    return replace(study, paid_per_year=tidy(paid)) if paid and calendar.working else study


def keep_cost_period(resources: RawTable) -> None:
    """Once the costs are numbers, put the time that their heading or cells name in a column of its own."""
    heading = resources.headings.get("cost")
    if heading is None or "cost_period" in resources.headings:
        return
    forms = (numeral(str(row["cost"].written)) for row in resources.rows)
    if (unit := heading.per or heading.unit or next((f.per for f in forms if f and f.per), None)) is None:
        return
    resources.headings["cost_period"] = Heading(heading.text, "cost_period", Match.STANDARD)
    for row in resources.rows:
        row["cost_period"] = Cell(unit.name, resources.title)
        if unit.count != 1 and isinstance(cost := row["cost"].value, int | float):
            row["cost"] = rewritten(row["cost"], tidy(cost / unit.count))
