"""The cells of a pipeline's rows, without totals, and with what a list of projects adds to them."""

from itertools import groupby, pairwise

from planner.inputs.files.sheet import ErrorCell, Percent
from planner.inputs.limits import check_limit
from planner.inputs.pipelines.layout import Layout
from planner.inputs.tables.convert import refused
from planner.inputs.tables.headings import Heading, intended_column
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.totals import drop_totals_and_notes, fill_down, is_total
from planner.study.columns import MAX_ROWS
from planner.study.names import clean, listed, name_key, suggestion
from planner.study.tables.build import check_size
from planner.study.tables.matrix import is_blank_or_zero
from planner.study.tables.pipeline import check_counts
from planner.study.tables.table import REFUSED, Remarks, Row

_OF_PROJECTS = ("start", "end", "duration", "probability", "stage", "target")


def rows_of(layout: Layout, matcher: Matcher, remarks: Remarks) -> list[Row]:
    """The cells of each row, by column; those under periods and roles are keyed by position."""
    block, sheet = layout.block, layout.block.sheet
    check_size("pipeline", sheet.title, len(block.rows))
    _check_counts(layout)
    positions = {column: position for column, (position, _) in layout.columns.items()}
    positions |= {str(position): position for position in (*layout.periods, *layout.roles)}
    _account_for_rest(layout, set(positions.values()), matcher, remarks)
    keys = [positions[column] for column in ("route", "resource") if column in positions]
    named = [r for r in block.rows if layout.has("start") and sheet.value(r, positions["start"]) is not None]
    used = {name_key(sheet.value(row, keys[0])) for row in named}  # a project may be called 'Total Energy'
    drop_totals_and_notes(block, keys, used, used, remarks)
    rows = [{c: sheet.cell(row, p, block.headings[p]) for c, p in positions.items()} for row in block.rows]
    for row in rows:
        for column in row.keys() & {"route", "resource"}:
            if isinstance(error := row[column].value, ErrorCell):
                row[column] = refused(row[column], error.reason, remarks)
    if rows and layout.has("resource"):
        _inherit(rows)
        fill_down(rows, "route", remarks)
    return rows


def _check_counts(layout: Layout) -> None:
    """Refuse a sheet that is past a limit, before an object is made for each of its cells."""
    block = layout.block

    def distinct(column: str) -> int:
        names = set(block.values(layout.columns[column][0])) if layout.has(column) else set()
        return len({name_key(name) for name in names if not is_total(name)})

    check_counts(distinct("route"), max(distinct("resource"), len(layout.roles)), block.sheet.title)
    assignments = 0
    for row in block.rows if layout.periods or layout.roles else ():
        runs = groupby(block.sheet.value(row, position) for position in layout.periods)
        amounts = [amount for amount, _ in runs] + [block.sheet.value(row, p) for p in layout.roles]
        assignments += sum(not is_blank_or_zero(amount) for amount in amounts)
    check_limit(assignments, MAX_ROWS, "assignments of people to projects", block.sheet.title)


def _inherit(rows: list[Row]) -> None:
    """Where a project is named only on its first row, its chance and dates may be only there too."""
    head: Row = {}
    for row in rows:
        if row["route"].value is not None:
            head = row
        for column in head.keys() & set(_OF_PROJECTS):
            row[column] = head[column] if row[column].value is None else row[column]
    for row, below in pairwise(rows):
        if row["resource"].value is None and row["route"].value is not None and below["route"].value is None:
            below["route"], row["route"] = (
                row["route"],
                row["route"]._replace(value=REFUSED),
            )  # a group's head
    rows[:] = [row for row in rows if not (row["route"].value is REFUSED and row["resource"].value is None)]


def _account_for_rest(layout: Layout, read: set[int], matcher: Matcher, remarks: Remarks) -> None:
    """List the columns that are not read, and refuse those that look as if they should have been."""
    block = layout.block
    for position, rival in layout.rivals:
        chosen = layout.columns[rival.column][1].text
        advice = f"remove one, or use --map '{rival.text}=ignore'"
        message = f"this and '{chosen}' could both be '{rival.column}'; {advice}"
        remarks.refuse(block.heading_cell(position), message)
    unread = {p: text for p, text in block.headings.items() if p not in read}
    for position, text in unread.items() if not layout.has("probability") else ():
        shares = [isinstance(value, Percent) or str(value).endswith("%") for value in block.values(position)]
        if not matcher.ignores(text) and (any(shares) or intended_column(text, "pipeline", ["probability"])):
            advice = f"use --map '{text}=probability' or --map '{text}=ignore'"
            remarks.refuse(block.heading_cell(position), f"is this the chance of winning? To say, {advice}")
    if unread:
        remarks.assume(f"{block.sheet.title}: ignored the columns {listed(unread.values(), most=20)}.")


def joined(
    rows: list[Row], headings: dict[str, Heading], projects: Layout, listed_rows: list[Row], remarks: Remarks
) -> dict[str, Heading]:
    """Add to each row what the list of projects says of its project, and return all the headings."""
    title = projects.block.sheet.title
    by_name: dict[str, Row] = {}
    for row in listed_rows:
        if by_name.setdefault(name_key(row["route"].value), row) is not row:
            remarks.refuse(row["route"], "duplicate project: it is already listed")
    added = {c: heading for c, (_, heading) in projects.columns.items() if c in _OF_PROJECTS}
    for row in rows:
        if (project := by_name.get(name_key(row["route"].value))) is None:
            hint = suggestion(clean(row["route"].value), [clean(r["route"].value) for r in listed_rows])
            remarks.refuse(row["route"], f"this project is not listed in '{title}'{hint}")
        else:
            row.update({c: project[c] for c in added if c not in row or row[c].value is None})
    remarks.raise_faults()
    if idle := by_name.keys() - {name_key(row["route"].value) for row in rows}:
        names = (clean(row["route"].value) for key, row in by_name.items() if key in idle)
        remarks.warn(f"'{title}' lists {listed(names)}, for which nobody is asked; they are left out.")
    return added | headings
