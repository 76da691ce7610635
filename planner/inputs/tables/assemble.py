"""Builds the raw tables of a study from the selected blocks."""

from itertools import groupby

from planner.inputs.one_table.columns import check_measured_rows, split_columns
from planner.inputs.one_table.pools import describe_resources, needs_of_only_resource, pool_tables
from planner.inputs.tables.headings import Heading, Match, stems
from planner.inputs.tables.long_form import long_form_columns, long_form_requirements, long_form_resources
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.matrices import (
    holds_numbers,
    margin_rows,
    margin_table,
    matrix_positions,
    matrix_table,
)
from planner.inputs.tables.quantities import measure_of
from planner.inputs.tables.raw import RawTable, distinct, joined, list_table, with_unit_needs
from planner.inputs.tables.recognise import Candidate, check_ambiguous, columns_of
from planner.inputs.tables.selection import OPPOSITE, Selection
from planner.inputs.tables.totals import drop_totals_and_notes
from planner.inputs.tables.vocabulary import HEADS
from planner.study.columns import TABLES, key_column
from planner.study.names import listed, name_key
from planner.study.tables.build import check_size
from planner.study.tables.matrix import matrix_row_kind
from planner.study.tables.table import Remarks

Parts = dict[str, list[RawTable]]


def assemble(selection: Selection, matcher: Matcher, remarks: Remarks) -> dict[str, RawTable]:
    """One raw table for each of the study's tables that the selection holds, by standard name."""
    for found in selection.used:
        table = found.table if found.table and found is not selection.long else "requirements"
        check_size(table, found.block.sheet.title, len(found.block.rows))
    _drop_totals_and_notes(selection, matcher, remarks)
    matrix, parts = selection.matrix, Parts((table, []) for table in TABLES)
    if matrix:  # its margin rows must be taken out before its other rows are read as a list
        down = _row_table(selection, matrix, matcher)
        margins = margin_rows(matrix, OPPOSITE[down], selection.names(down, but=matrix), matcher)
    for table, chosen in selection.lists.items():
        for found in chosen:
            check_ambiguous(found.block, table, found.columns, matcher, remarks)
            raw = list_table(found, table, found.columns, remarks)
            parts[table].append(distinct(raw, remarks) if found is selection.long else raw)
    if matrix and matrix in selection.lists["routes"]:
        _add_wide_form(selection, matrix, margins, parts, matcher, remarks)
    elif matrix and (positions := matrix_positions(matrix, selection.names(OPPOSITE[down]), matcher)):
        _add_matrix(selection, matrix, down, positions, margins, parts, remarks)
        if margins and matrix in selection.lists["resources"]:
            check_measured_rows(matrix, positions, remarks)
    if selection.long:
        parts["requirements"].append(long_form_requirements(selection.long, matcher, remarks))
    teams = [selection.long] if selection.long else selection.lists["requirements"]
    for found, raw in zip(teams, parts["requirements"]):
        priced = found is selection.long or "cost" in columns_of(
            found.block, "resources", matcher, found.claimed
        )
        if priced and not parts["resources"] and "resource" in raw.headings:
            parts["resources"].append(long_form_resources(found, raw, matcher, remarks))
        if "units" not in raw.headings and not _may_hold_units(found, selection, matcher):
            with_unit_needs(raw, remarks)
        elif found is selection.long and "units" in raw.headings:
            _mark_head_counts(found, raw)
    tables = {table: _combined(raw_tables, remarks) for table, raw_tables in parts.items() if raw_tables}
    if _lacks_only_requirements(tables, selection):
        tables["requirements"] = needs_of_only_resource(tables["routes"], tables["resources"], remarks)
    return tables


def _add_matrix(
    selection: Selection,
    matrix: Candidate,
    down: str,
    positions: dict[int, str],
    margins: dict[int, Heading],
    parts: Parts,
    remarks: Remarks,
) -> None:
    """Add a matrix's requirements, and the table across its top if that has no list or has margin rows."""
    across = OPPOSITE[down]
    parts["requirements"].append(matrix_table(matrix, key_column(down), positions, remarks))
    if alone := not parts[across] and matrix in selection.lists[down]:
        names = listed(positions.values(), most=20)
        say = remarks.assume if across == "resources" else remarks.warn
        say(f"{matrix.block.sheet.title}: the columns {names} are {across}.")
    if alone or margins:
        parts[across].append(margin_table(matrix.block, across, positions, margins, remarks))


def _add_wide_form(
    selection: Selection,
    found: Candidate,
    margins: dict[int, Heading],
    parts: Parts,
    matcher: Matcher,
    remarks: Remarks,
) -> None:
    """Add the requirements of a table of routes that has a column for each resource, or names none."""
    known, block = selection.names("resources"), found.block
    positions, today = split_columns(found, known, matcher, remarks)
    if positions:
        _add_matrix(selection, found, "routes", positions, margins, parts, remarks)
        if not known:
            needs, resources = parts["requirements"][-1], parts["resources"][-1]
            describe_resources(resources, needs, found, today, matcher, remarks)
            unmapped = (p for p in positions if not matcher.maps(block.headings[p]))
            needs.guessed = {name_key(positions[p]): block.heading_cell(p) for p in unmapped}
    elif not known and _stands_alone(selection, found):
        needs, resources = pool_tables(found, today, matcher, remarks)
        parts["requirements"].append(needs)
        parts["resources"].append(resources)


def _stands_alone(selection: Selection, routes: Candidate) -> bool:
    """Whether nothing suggests that requirements exist elsewhere, as a sibling file or a sheet unread."""
    if routes.title >= Match.STANDARD and routes.block.sheet.delimiter:
        return False
    names, used = routes.names(), {found.block.sheet for found in selection.used}
    others = (sheet for sheet in selection.sheets if sheet not in used and not sheet.hidden)
    texts = (value for sheet in others for row in sheet.rows[:200] for value in row if isinstance(value, str))
    return names.isdisjoint(map(name_key, texts))


def _lacks_only_requirements(tables: dict[str, RawTable], selection: Selection) -> bool:
    """Whether routes and a single resource were found, and there is no sign of requirements."""
    if "requirements" in tables or not {"routes", "resources"} <= tables.keys():
        return False
    routes, resources = tables["routes"], tables["resources"]
    named = "route" in routes.headings and "resource" in resources.headings
    return named and len(resources.rows) == 1 and _stands_alone(selection, selection.lists["routes"][0])


def _may_hold_units(found: Candidate, selection: Selection, matcher: Matcher) -> bool:
    """Whether a list of requirements has an unread column that could be its units."""
    block = found.block
    unread = [p for p, text in block.headings.items() if p not in found.claimed and not matcher.ignores(text)]
    if found is not selection.long:
        return bool(unread)
    numeric = (p for p in unread if holds_numbers(block, p))
    return any(measure_of(block.headings[p], list(block.values(p))) is None for p in numeric)


def _mark_head_counts(found: Candidate, needs: RawTable) -> None:
    """Beside a route's demand, 'Agents' or 'Headcount' may be today's capacity and not a request's units."""
    heading = needs.headings["units"]
    if heading.match < Match.STANDARD and stems(heading.text) <= HEADS and not heading.per_request:
        for position, text in found.block.headings.items():
            if text == heading.text:
                cell = found.block.heading_cell(position)
                needs.guessed = {name_key(row["resource"].value): cell for row in needs.rows}


def _drop_totals_and_notes(selection: Selection, matcher: Matcher, remarks: Remarks) -> None:
    mentions = {found: _mentions(found) for found in selection.used}
    required: set[str] = set()
    for found in selection.lists["requirements"]:
        keys = found.keys
        pairs = ([found.block.sheet.value(row, p) for p in keys] for row in found.block.rows)
        required.update(name_key(name) for pair in pairs if None not in pair for name in pair)
    for found in selection.used:
        mentioned = {name for other, names in mentions.items() if other is not found for name in names}
        keys, real = found.keys, required if found.table in OPPOSITE else set()
        if found.table in ("scenarios", "periods", "constraints"):
            real = found.names()  # 'Total headcount' is a likely name for a constraint
        if found is selection.long:
            keys.append(long_form_columns(found, matcher)[0]["resource"][0])
        drop_totals_and_notes(found.block, keys, mentioned, real, remarks)


def _mentions(found: Candidate) -> set[str]:
    """The headings and names in a block. Lone text is left out: one note may stand under several tables."""
    block, keys = found.block, found.keys
    single = len(block.headings) == 1
    rows = (
        row for row in block.rows if len(block.filled(row)) > 1 or (single and not block.follows_gap(row))
    )
    cells = {block.sheet.value(row, p) for row in rows for p in keys} | set(block.headings.values())
    return {name_key(cell) for cell in cells if cell is not None}


def _row_table(selection: Selection, matrix: Candidate, matcher: Matcher) -> str:
    """The table whose names run down the matrix."""
    for table in OPPOSITE:
        if matrix in selection.lists[table]:
            return table
    headings, key = matrix.block.headings, matrix.keys[0]
    top = {name_key(text) for position, text in headings.items() if position != key}
    corner = next((key_column(table) for table in OPPOSITE if matcher.heading(headings[key], table)), None)
    names = selection.names("routes"), selection.names("resources")
    return matrix_row_kind(matrix.names(), top, *names, corner, matrix.block.sheet.title) + "s"


def _combined(parts: list[RawTable], remarks: Remarks) -> RawTable:
    """Combine the parts of one table: append the sections of a sheet, then join by name."""
    wholes = []
    for _, group in groupby(parts, lambda part: (part.title, part.headings)):
        first, *rest = group
        first.rows += [row for part in rest for row in part.rows]
        wholes.append(first)
    if nameless := [whole for whole in wholes if key_column(whole.table) not in whole.headings]:
        return nameless[0]  # which is refused for that
    return joined(wholes, remarks)
