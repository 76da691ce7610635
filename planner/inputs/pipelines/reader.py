"""Read a pipeline as the study's `pipeline` table.

It may have a row for each project and role, with dates or with a column for each month; or a row for each
project, with a column for each role. Chances and dates may stand on a second sheet that lists the projects.
"""

import re
from collections.abc import Sequence

from planner.inputs.claims import Claim
from planner.inputs.files.sheet import Sheet
from planner.inputs.options import Options
from planner.inputs.pipelines import amounts
from planner.inputs.pipelines.dates import convert_dates
from planner.inputs.pipelines.layout import Layout, layout_of
from planner.inputs.pipelines.rows import joined, rows_of
from planner.inputs.pipelines.wide import by_period, by_role
from planner.inputs.tables.convert import convert_numbers, infer_decimal_marks
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.raw import RawTable
from planner.study.columns import TABLES
from planner.study.errors import Fault, StudyError
from planner.study.names import clean, listed, name_key
from planner.study.tables.table import Cell, Remarks, Row, Table

ONE_POOL = "People"
_NUMERIC = ("units", "probability", "allocation", "effort", "duration")


def read_pipeline(
    sheet: Sheet, sheets: Sequence[Sheet], matcher: Matcher, options: Options, remarks: Remarks
) -> Claim | None:
    """The claim on a sheet that holds a pipeline, or that lists the projects of one."""
    if sheet.hidden or (layout := layout_of(sheet, matcher)) is None:
        return None
    others = [found for s in sheets if s is not sheet and not s.hidden and (found := layout_of(s, matcher))]
    if any(_lists_projects_of(layout, other) for other in others):
        return Claim()
    projects = next((other for other in others if _lists_projects_of(other, layout)), None)
    if not projects and not _stands_alone(layout):
        return None
    rows = rows_of(layout, matcher, remarks)
    headings = {column: heading for column, (_, heading) in layout.columns.items()}
    if projects:
        headings = joined(rows, headings, projects, rows_of(projects, matcher, remarks), remarks)
    tables = {
        name: _by_name(name, key, column, rows, headings[column], sheet, options, remarks)
        for name, key, column in (("routes", "route", "target"), ("resources", "resource", "cost"))
        if column in headings and key in headings
    }
    rows = _assignments(layout, rows, headings, options, remarks)
    columns = [column for column in TABLES["pipeline"] if any(column in row for row in rows[:1])]
    if not rows:
        raise StudyError(Fault("no project needs anybody", sheet.title))
    claimed = {"pipeline": Table(sheet.title, columns, [{c: row[c] for c in columns} for row in rows])}
    costs = tables.pop("resources", None)
    return Claim(
        tables=claimed | {name: table for name, table in tables.items() if table},
        defaults={"resources": costs} if costs else {},
        headings={"pipeline": {column: heading.text for column, heading in headings.items()}},
    )


def may_be_no_pipeline(sheet: Sheet, matcher: Matcher) -> bool:
    """Whether a sheet is taken for a pipeline by guesswork, so that it may be a list kept for other ends."""
    if matcher.maps(sheet.title):
        return False
    try:
        layout = layout_of(sheet, matcher)
    except StudyError:
        return True
    if layout is None or not (layout.dated or layout.has("probability")):
        return False
    headings = [heading for _, heading in layout.columns.values()]
    standard = {"route", "resource", "units"} <= {heading.text for heading in headings}
    return not standard and all(heading.match is not Match.MAPPED for heading in headings)


def _stands_alone(layout: Layout) -> bool:
    if layout.dated and layout.staffed and layout.names_projects:
        timed = layout.has("start") and not layout.has("probability", "stage") and not layout.titled
        starts = layout.block.values(layout.columns["start"][0]) if timed else ()
        return not any(re.search(r"\d:(?!00(:00)?\b)|[1-9]0?:00(?!:)|[1-9]0?:00:", str(v)) for v in starts)
    return layout.has("probability") and (layout.dated or layout.staffed) and layout.names_projects


def _lists_projects_of(projects: Layout, staffing: Layout) -> bool:
    """Whether one sheet gives chances or dates for the projects whose people another gives."""
    if projects.has("resource") or projects.periods or not (staffing.has("resource") or staffing.periods):
        return False
    adds = any(
        projects.has(column) and not staffing.has(column) for column in ("probability", "stage", "start")
    )
    one, other = (set(map(name_key, x.block.values(x.columns["route"][0]))) for x in (projects, staffing))
    return adds and (projects.dated or staffing.dated) and not one.isdisjoint(other)


def _by_name(
    table: str,
    key: str,
    column: str,
    rows: list[Row],
    heading: Heading,
    sheet: Sheet,
    options: Options,
    remarks: Remarks,
) -> Table | None:
    """The targets of the projects or the costs of the roles, from a column that repeats them."""
    raw = RawTable(table, sheet.title, [{key: row[key], column: row.pop(column)} for row in rows], {}, {})
    raw.headings, raw.delimiters = {column: heading}, {column: sheet.delimiter}
    trial = Remarks()
    convert_numbers(raw, column, infer_decimal_marks([raw], options.decimal)[table, column], trial)
    first: dict[str, Row] = {}
    for row in (row for row in raw.rows if row[key].value is not None):
        earlier = first.setdefault(name_key(row[key].value), row)
        if earlier[column].value is None:
            earlier[column] = row[column]
        elif row[column].value not in (None, earlier[column].value):
            trial.refuse(row[column], f"an earlier row of '{clean(row[key].value)}' has another {column}")
    if column == "cost" and (trial.faults or any(row[column].value is None for row in first.values())):
        remarks.assume(f"{sheet.title}: ignored '{heading.text}', which is not one cost for each role.")
        return None
    remarks.faults += trial.faults
    remarks.assumptions += trial.assumptions
    amounts.keep_cost_period(raw)
    return Table(sheet.title, [key, *raw.headings], list(first.values()))


def _assignments(
    layout: Layout, rows: list[Row], headings: dict[str, Heading], options: Options, remarks: Remarks
) -> list[Row]:
    """Rows with the pipeline table's own columns, and plain numbers and dates in them."""
    sheet = layout.block.sheet
    _check_complete(layout, headings)
    spread = [str(position) for position in (*layout.periods, *layout.roles)]
    cells = [row[column] for row in rows for column in (*_NUMERIC, *spread) if column in row]
    numbers = amounts.Numbers(cells, sheet.delimiter, options, remarks)
    if "probability" in headings:
        amounts.convert_chances(rows, headings["probability"], numbers)
    if "stage" in headings:
        amounts.apply_stages(rows, remarks)
    if "resource" not in headings and not layout.roles:
        if len({name_key(row["route"].value) for row in rows}) < len(rows):
            message = (
                "projects have several rows, but no column names their roles; use --map 'YOURS=resource'"
            )
            raise StudyError(Fault(message, sheet.title, layout.block.top + 1))
        remarks.warn(f"{sheet.title} names no roles, so all its projects draw on one pool, '{ONE_POOL}'.")
        for row in rows:
            row["resource"] = Cell(ONE_POOL, sheet.title)
    if layout.periods:
        return by_period(layout, rows, numbers)
    convert_dates(rows, remarks)
    if "end" not in headings:
        amounts.convert_durations(rows, headings["duration"], numbers)
    if layout.roles:
        return by_role(layout, rows, numbers)
    _convert_people(rows, headings, numbers, options)
    return rows


def _check_complete(layout: Layout, headings: dict[str, Heading]) -> None:
    lacking = [] if layout.periods or "start" in headings else ["start"]
    lacking += [] if layout.periods or headings.keys() & {"end", "duration"} else ["end"]
    lacking += [] if layout.staffed else ["resource"]
    if lacking:
        message = (
            "a pipeline needs a project, a role and its FTE, with a start and an end or a column for each "
            f"month; no column was found for {listed(lacking)}. To name one, use --map 'YOURS={lacking[0]}'"
        )
        raise StudyError(Fault(message, layout.block.sheet.title, layout.block.top + 1))


def _convert_people(
    rows: list[Row], headings: dict[str, Heading], numbers: amounts.Numbers, options: Options
) -> None:
    """Leave each row's full-time equivalents under `units`."""
    given = headings.get("units")
    in_fte = given is not None and (given.match is not Match.SYNONYM or "fte" in given.key)
    for column in headings.keys() & {"units", "allocation"}:
        amounts.convert_units(rows, column, headings[column], numbers)
    if "allocation" in headings and not in_fte:
        amounts.apply_allocations(rows)
        if given:
            numbers.remarks.assume(
                f"A row needs its '{given.text}' times its '{headings['allocation'].text}'."
            )
    elif "effort" in headings and not given:
        amounts.convert_effort(rows, headings["effort"], numbers, options.calendar)
    elif not given:
        numbers.remarks.warn("The pipeline has no column of FTE, so each row is one full-time person.")
        for row in rows:
            row["units"] = row["resource"]._replace(value=1)
    elif unused := [headings[column].text for column in ("allocation", "effort") if column in headings]:
        numbers.remarks.warn(f"A row needs its '{given.text}' full time; {listed(unused)} is not used.")
