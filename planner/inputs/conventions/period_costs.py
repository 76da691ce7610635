"""What a cost comes to in one period."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from planner.inputs.forecasts.period_text import Dated, Numbered, meanings
from planner.inputs.tables.convert import rewritten
from planner.inputs.tables.headings import Heading, Match, stems
from planner.inputs.tables.raw import RawTable
from planner.inputs.times import Calendar, Unit, take_unit
from planner.study.numbers import tidy
from planner.study.tables.cost_period import rescaled_text
from planner.study.tables.table import Cell, Remarks

_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}


def charge_by_period(
    raw_tables: Mapping[str, RawTable], covered: Unit | None, calendar: Calendar, remarks: Remarks
) -> Unit | None:
    """Make each cost that of one period, where periods have no `length`. Give the time that it now covers."""
    periods, resources = raw_tables.get("periods"), raw_tables.get("resources")
    if not periods or not resources or "length" in periods.headings or "cost" not in resources.headings:
        return covered
    text, length = resources.headings["cost"].text, _period_length(periods)
    if covered is None:
        if "salary" in stems(text) and length != Unit("year"):
            remarks.warn(f"'{text}' names no unit of time, so all of it is charged in every period.")
        return None
    if length is None:
        message = f"All of '{text}' is charged in every period, since nothing says how long a period is."
        remarks.warn(f"{message} Head the periods 'Month', 'Quarter' or 'Week', or give them a 'length'.")
        return covered
    if (ratio := calendar.seconds(length) / calendar.seconds(covered)) != 1:
        for row in resources.rows:
            if isinstance(cost := row["cost"].value, int | float):
                row["cost"] = rewritten(row["cost"], tidy(cost * ratio))
            row["cost_period"] = Cell(rescaled_text(tidy(1 / ratio)), resources.title)
        resources.headings["cost_period"] = Heading(text, "cost_period", Match.STANDARD)
        span = f"{length.count:g} {length.name}s" if length.count != 1 else f"a {length.name}"
        how = f"divided by {1 / ratio:.6g}" if ratio < 1 else f"multiplied by {ratio:.6g}"
        whole = {length.name, covered.name} <= _MONTHS.keys()
        say = remarks.assume if whole or calendar.working else remarks.warn
        say(f"Each period is {span}, so '{text}' is {how}" + ("." if whole else f", in {calendar}."))
    return length


def _period_length(periods: RawTable) -> Unit | None:
    """From the periods' names, such as 'Jan' or 'Q3'; or from their heading; or from their dates."""
    if "period" not in periods.headings:
        return None
    names = dict.fromkeys(row["period"].value for row in periods.rows if row["period"].value is not None)
    return named_length(list(names), periods.headings["period"].text)


def named_length(names: Sequence[object], heading: str = "") -> Unit | None:
    """The length of periods with these names, under this heading; None if they do not show it."""
    readings = [meanings(name) for name in names]
    if readings and all(found and isinstance(found[0], Numbered) for found in readings):
        units = {found[0].unit for found in readings if isinstance(found[0], Numbered)}
        if len(units) > 1:
            return None
        return Unit("month", 6) if units == {"half"} else Unit(units.pop())
    return take_unit(heading.lower(), per=False)[0] or _usual_step(readings)


def _usual_step(readings: Sequence[Sequence[object]]) -> Unit | None:
    dates = [found[0].date for found in readings if len(found) == 1 and isinstance(found[0], Dated)]
    steps = {(later - earlier).days for earlier, later in pairwise(dates)}
    spans = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}
    fitting = (name for name, (low, high) in spans.items() if all(low <= step <= high for step in steps))
    return next(map(Unit, fitting), None) if steps and len(dates) == len(readings) else None
