"""Brings the rates and times of the routes, and the lengths of the periods, to one unit."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from planner.inputs.numerals import time_terms
from planner.inputs.tables.columns import READABLE, TIMED
from planner.inputs.tables.convert import is_blank, note_separators, quantity, refused, rewritten
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.raw import UNIT_OF, RawTable
from planner.inputs.tables.vocabulary import LOAD_OR_RATE
from planner.inputs.times import Calendar, Unit, unit_named
from planner.study.columns import TABLES, Column, Kind
from planner.study.distribution_text import parse_distribution
from planner.study.errors import StudyError
from planner.study.names import clean
from planner.study.tables.table import Cell, Remarks, Row

_SECOND = Unit("second")

Terms = list[tuple[float, Unit | None]]


@dataclass(frozen=True)
class _Timed:
    """One cell: a sum of terms, or a distribution's text. `units` are all those that apply to it."""

    row: Row
    column: str
    terms: Terms | None
    default: Unit | None
    units: list[Unit | None]


def cell_terms(value: object, clock: str | None, decimal: str | None, rate: bool = False) -> Terms | None:
    """A time or a rate as numbers with their units, if they have any. None for other text."""
    if isinstance(value, datetime.time):
        value = (
            datetime.datetime.combine(datetime.date.min, value.replace(tzinfo=None)) - datetime.datetime.min
        )
    if isinstance(value, datetime.timedelta) and not rate:
        seconds = value.total_seconds()
        if clock == "minute" and seconds >= 3600 and seconds % 60 == 0:
            raise StudyError(
                "a spreadsheet takes 3:20 for hours and minutes; write h:mm:ss, or a plain number"
            )
        return [(seconds, _SECOND)]
    if found := quantity(value, decimal):
        form = found.form
        if form.percent or form.currency or (form.unit if rate else form.per):
            raise StudyError("this is not a rate, such as '3.5 per week'" if rate else "this is not a time")
        return [(found.number, form.per if rate else form.unit)]
    terms = time_terms(value, clock, decimal or None) if isinstance(value, str) and not rate else None
    return None if terms is None else list(terms)


def convert_times(
    raw_tables: Mapping[str, RawTable],
    marks: Mapping[tuple[str, str], str | None],
    calendar: Calendar,
    period: Unit | None,
    remarks: Remarks,
) -> None:
    """Convert all times in place. `period` is the time that a cost covers, if that is known.

    Where periods have lengths, the common unit is that of the costs, so that cost times length is money.
    """
    raw = raw_tables["routes"]
    decimals = {column: mark for (table, column), mark in marks.items() if table in ("routes", "periods")}
    _check_demand(raw, remarks)
    cells = []
    for column in (column for column in TIMED if column in raw.headings):
        note_separators((row[column] for row in raw.rows), decimals[column], remarks)
        for row in raw.rows:
            try:
                cells += _read(row, READABLE["routes"][column], raw.headings[column], decimals[column])
            except StudyError as error:
                row[column] = refused(row[column], error, remarks)
    lengths = _lengths(raw_tables, decimals.get("length"), remarks)
    cells += lengths
    units = list(dict.fromkeys(unit for cell in cells for unit in cell.units if unit))
    earning = "revenue" in raw.headings
    common = Unit((period if period and earning else units[0]).name) if units else None
    if lengths and period:
        _note_paid_time(lengths[0].units[0], period, calendar, remarks)
    if lengths and (period := _unit_of_costs(raw_tables, lengths[0], period, remarks)):
        common = Unit(period.name)
        units = list(dict.fromkeys([*units, period]))
    for cell in cells:
        try:
            cell.row[cell.column] = _converted(cell, common, units, calendar, decimals[cell.column])
        except StudyError as error:
            cell.row[cell.column] = refused(cell.row[cell.column], error, remarks)
    for row in raw.rows:
        for column in TIMED:
            row.pop(UNIT_OF + column, None)
        if common:
            row["time_unit"] = Cell(common.name, raw.title)
    if common and any(unit.name != common.name or unit.count != 1 for unit in units):
        remarks.assume(f"Times are converted to {common.name}s in {calendar}. --working-time sets another.")
    if common and earning and not period and "time_unit" not in raw.headings:
        remarks.assume(f"Where revenue is set against cost, each cost is taken to be for one {common.name}.")
    own = [h for h in raw.headings.values() if h.column in TIMED and h.match is not Match.STANDARD]
    if not common and own and len(raw.headings.keys() & TIMED) > 1:
        remarks.warn(
            f"{raw.title}: rates and times name no unit, so they are taken to share one.{_example(raw)}"
        )
    if not common and earning and period and cells:
        remarks.assume(f"Rates have no unit; where revenue is set against cost, they are per {period.name}.")


def names_unit(raw: RawTable, column: str) -> bool:
    """Whether a column of rates or times has a unit, going by its heading and its first row."""
    heading = raw.headings[column]
    if heading.unit or heading.per or heading.clock:
        return True
    return any(
        "time_unit" in row or UNIT_OF + column in row or not re.fullmatch(r"[\d.,]+", str(row[column].value))
        for row in raw.rows[:1]
    )


def _example(raw: RawTable) -> str:
    """What the first route's rate and duration come to, which shows up units that differ."""
    row = raw.rows[0] if raw.rows and "load" not in raw.headings else {}
    name, rate, duration = (row[c].value if c in row else None for c in ("route", "arrival_rate", "duration"))
    if not (isinstance(rate, int | float) and isinstance(duration, int | float)):
        return ""
    return f" On average, {rate * duration:,.6g} {clean(name)} requests are then in progress at once."


def _lengths(raw_tables: Mapping[str, RawTable], decimal: str | None, remarks: Remarks) -> list[_Timed]:
    """The periods' lengths. A plain number is in the routes' `time_unit`, if they all have the same."""
    raw = raw_tables.get("periods")
    if raw is None or "length" not in raw.headings:
        return []
    named = [row["time_unit"] for row in raw_tables["routes"].rows if "time_unit" in row]
    shared = named[0] if len({cell.value for cell in named} - {None}) == 1 else None
    note_separators((row["length"] for row in raw.rows), decimal, remarks)
    cells = []
    for row in raw.rows:
        if shared:
            row["time_unit"] = shared
        try:
            cells += _read(row, TABLES["periods"]["length"], raw.headings["length"], decimal)
        except StudyError as error:
            row["length"] = refused(row["length"], error, remarks)
        row.pop("time_unit", None)
        row.pop(UNIT_OF + "length", None)
    return cells


def _unit_of_costs(
    raw_tables: Mapping[str, RawTable], length: _Timed, stated: Unit | None, remarks: Remarks
) -> Unit | None:
    """The time that a cost covers: as stated, or else the unit of the lengths. Costs become for one of it."""
    unit = stated or length.units[0]
    if not stated and unit is _SECOND:  # a spreadsheet's time of day, such as 0:30:00
        unit = Unit("hour")
    resources = raw_tables.get("resources")
    if unit is None or resources is None or "cost" not in resources.headings:
        return unit
    if not stated and "time_unit" not in raw_tables["routes"].headings:
        each = f"{unit.count:g} {unit.name}s" if unit.count != 1 else f"one {unit.name}"
        remarks.assume(f"The costs name no unit of time, so each is for {each}, the unit of the lengths.")
    for row in resources.rows:
        if unit.count != 1 and isinstance(cost := row["cost"].value, int | float):
            row["cost"] = rewritten(row["cost"], cost / unit.count)
    return unit


def _note_paid_time(length: Unit | None, paid: Unit, calendar: Calendar, remarks: Remarks) -> None:
    """Say how many hours or days a long period is charged for, since by the calendar nobody works so many."""
    if length and paid.name in ("hour", "day") and length.name not in ("second", "minute", "hour", "day"):
        count = calendar.seconds(Unit(length.name)) / calendar.seconds(Unit(paid.name))
        message = f"A {length.name} is charged as {count:,.4g} {paid.name}s"
        if calendar.working:
            remarks.assume(f"{message} of working time.")
        else:
            remarks.warn(f"{message}, round the clock. If fewer are paid, give the --working-time.")


def _check_demand(raw: RawTable, remarks: Remarks) -> None:
    load = raw.headings.get("load")
    vague = load and load.among(LOAD_OR_RATE) and not re.search("erl|ccs", load.text.lower())
    if load and vague and "duration" in raw.headings and "arrival_rate" not in raw.headings:
        message = (
            "beside a duration this could be the load or the arrival rate; head it 'Load', or give its "
            f"unit, as in '{load.text} per week'"
        )
        remarks.refuse(Cell(None, raw.title, column=load.text), message)


def _read(row: Row, declared: Column, heading: Heading, decimal: str | None) -> list[_Timed]:
    column = heading.column
    cell = row[column]
    if is_blank(cell.value, declared):
        row[column] = rewritten(cell, None)
        return []
    default = _unit_in(row, UNIT_OF + column) or heading.per or heading.unit or _unit_in(row, "time_unit")
    terms = cell_terms(cell.value, heading.clock, decimal, rate=declared.kind is Kind.RATE)
    if terms is not None:
        terms = [(number * heading.multiple, unit or default) for number, unit in terms]
        return [_Timed(row, column, terms, default, [unit for number, unit in terms if number or unit])]
    if not declared.random:
        return []
    written = _parameter_units(cell.value, decimal)
    return [_Timed(row, column, None, default, [unit or default for unit in written or [None]])]


def _unit_in(row: Row, column: str) -> Unit | None:
    if column not in row or row[column].value is None:
        return None
    if unit := unit_named(str(row[column].value)):
        return unit
    raise StudyError(f"its unit, '{row[column].value}', is not a unit of time such as 'hour' or 'week'")


def _parameter(text: str, decimal: str | None) -> Terms:
    if (terms := cell_terms(text, None, decimal if "," in text else ".")) is None:
        raise StudyError(f"{text[:40]!r} is not a number or a time")
    return terms


def _parameter_units(value: object, decimal: str | None) -> list[Unit | None]:
    """The units in a distribution such as 'lognormal(mean=3 days, cv=2)'; empty if it names none."""
    units: list[Unit | None] = []

    def noting(text: str) -> float:
        terms = _parameter(text, decimal)
        units.extend(unit for _, unit in terms)
        return sum(number for number, _ in terms)

    if isinstance(value, str) and "(" in value:
        with suppress(StudyError):  # it is parsed again, in one unit, and refused then
            parse_distribution(value, noting)
    return units if any(units) else []


def _converted(
    timed: _Timed, common: Unit | None, units: list[Unit], calendar: Calendar, decimal: str | None
) -> Cell:
    cell = timed.row[timed.column]
    if common and None in timed.units:
        if timed.terms is None and "(" not in str(cell.value):
            raise StudyError("this is not a time; if it names a distribution, put its unit in the heading")
        examples = {"arrival_rate": "'Arrivals per week'", "length": "'Length (months)'"}
        other = "'Duration (days)'" if timed.column == "duration" else f"'{cell.column} (s)'"
        example = examples.get(timed.column, other)
        raise StudyError(f"other rates or times have a unit and this has none; give it one, as in {example}")
    mixed = common and any(unit.name != common.name for unit in units)
    if mixed and not calendar.working and any(unit and unit.working for unit in timed.units):
        raise StudyError("this is in working time; say how long that is, as in --working-time 8h/day,5d/week")

    def ratio(unit: Unit | None) -> float:
        unit = unit or timed.default
        return calendar.seconds(unit) / calendar.seconds(common) if unit and common else 1.0

    def total(terms: Terms) -> float:
        scales = [1 / ratio(unit) if timed.column == "arrival_rate" else ratio(unit) for _, unit in terms]
        return sum(number * scale for (number, _), scale in zip(terms, scales))

    if timed.terms is not None:
        return rewritten(cell, total(timed.terms))
    if _parameter_units(cell.value, decimal):
        return rewritten(
            cell, parse_distribution(str(cell.value), lambda text: total(_parameter(text, decimal)))
        )
    return cell._replace(scale=ratio(None))
