"""Tables as they were written, cut out of their blocks."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace

from planner.inputs import vocabulary
from planner.inputs.body import carry_down, is_total
from planner.inputs.headings import Glossary, Heading, Match
from planner.inputs.layout import Block
from planner.inputs.limits import check_limit
from planner.inputs.numerals import looks_numeric
from planner.inputs.recognise import Columns, Found
from planner.inputs.times import unit_named
from planner.study.columns import MAX_ROWS, TABLES, Kind, key_column
from planner.study.matrix import is_nothing
from planner.study.names import heading_key, name_key
from planner.study.table import Cell, Index, Remarks, Row

UNIT_OF = "unit of "  # before a column's name: the cell beside it that holds its unit of time
_IN_HEADS = re.compile(r"\s*[(\[]?\b(?:ftes?|heads|units|needed|required)[)\]]?$", re.IGNORECASE)


@dataclass
class Draft:
    """Rows of unconverted cells. `headings` and `delimiters` say, by column, how to read them."""

    table: str
    title: str
    rows: list[Row]
    headings: dict[str, Heading]
    delimiters: dict[str, str | None] = field(default_factory=dict)


def _draft(table: str, block: Block, rows: list[Row], headings: dict[str, Heading]) -> Draft:
    return Draft(table, block.sheet.title, rows, headings, dict.fromkeys(headings, block.sheet.delimiter))


def list_draft(found: Found, table: str, columns: Columns, remarks: Remarks) -> Draft:
    """One row for each row of the block."""
    block = found.block
    check_limit(len(block.rows), MAX_ROWS, "rows", block.sheet.title)
    positions = {column: position for column, (position, _) in columns.items()}
    for column, position in list(positions.items()):
        timed = TABLES[table][column].kind in (Kind.RATE, Kind.TIME)
        if timed and position + 1 not in positions.values() and _holds_units(block, position + 1):
            positions[UNIT_OF + column] = position + 1
    found.claimed |= set(positions.values())
    rows = [
        {column: block.sheet.cell(row, p, block.headings.get(p)) for column, p in positions.items()}
        for row in block.rows
    ]
    if table not in ("routes", "resources") and key_column(table) in columns and rows:
        carry_down(rows, key_column(table), remarks)
    return _draft(table, block, rows, {column: heading for column, (_, heading) in columns.items()})


def _holds_units(block: Block, position: int) -> bool:
    values = set(map(str, block.values(position)))
    return bool(values) and all(unit_named(value) and not value[0].isdigit() for value in values)


def distinct(draft: Draft) -> Draft:
    """One row for each name, from a long table that repeats a name's values or leaves them blank."""
    first: dict[str, Row] = {}
    rows = []
    for row in draft.rows:
        if (name := row[key_column(draft.table)].value) is None:
            if any(cell.value is not None for cell in row.values()):
                rows.append(row)
            continue
        earlier = first.setdefault(name_key(name), row)
        others = [
            column for column in row if column != key_column(draft.table) and row[column].value is not None
        ]
        if earlier is row or any(earlier[column].value not in (None, row[column].value) for column in others):
            rows.append(row)  # a second row that disagrees is refused later, as a duplicate
        else:
            earlier.update({column: row[column] for column in others if earlier[column].value is None})
    return replace(draft, rows=rows)


def matrix_positions(found: Found, across: Set[str], glossary: Glossary) -> dict[int, str]:
    """The unread columns that hold amounts, and whose they are. `across` has the names that are known."""
    block, positions = found.block, {}
    for position, text in block.headings.items():
        if position in found.claimed or position in found.keys or glossary.ignores(text):
            continue
        if name_key(text) in across:
            positions[position] = text
        elif not (is_total(text) or heading_key(text) in ("", *vocabulary.LABELS)):
            values = [value for value in block.values(position) if not is_nothing(value)]
            if 2 * sum(map(looks_numeric, values)) >= len(values) > 0:
                positions[position] = _IN_HEADS.sub("", text) or text
    return positions


def matrix_draft(found: Found, down: str, positions: dict[int, str], remarks: Remarks) -> Draft:
    """Requirements from a matrix whose rows are each a `down`: a route or a resource."""
    block, key = found.block, found.keys[0]
    across = "resource" if down == "route" else "route"
    found.claimed |= {key, *positions}
    tops = {p: block.sheet.cell(block.top, p)._replace(value=name) for p, name in positions.items()}
    sides = {row: block.sheet.cell(row, key, block.headings[key] or None) for row in block.rows}
    for noun, cells in ((across, tops), (down, {} if found.table else sides)):
        index = Index(noun, remarks)
        for cell in cells.values():
            if cell.value is not None:
                index.add(cell)
    rows = [
        {down: sides[row], across: tops[p], "units": block.sheet.cell(row, p, block.headings[p])}
        for row in block.rows
        for p, value in enumerate(block.sheet.rows[row])
        if value is not None and p in tops and not is_nothing(value)
    ]
    headings = {column: Heading(column, column, Match.STANDARD) for column in ("route", "resource", "units")}
    return _draft("requirements", block, rows, headings)


def margin_rows(found: Found, table: str, names: Set[str], glossary: Glossary) -> dict[int, Heading]:
    """Take from a matrix the rows, such as 'Cost', that describe its columns. `names` are never such rows."""
    block, rows = found.block, {}
    own = [position for position, _ in found.columns.values() if position not in found.keys]
    for row in block.rows:
        label = block.sheet.value(row, found.keys[0])
        if name_key(label) not in names and all(block.sheet.value(row, p) is None for p in own):
            heading = glossary.heading(label, table)
            if heading and heading.match > Match.VAGUE and heading.column != key_column(table):
                rows[row] = heading
    block.rows = [row for row in block.rows if row not in rows]
    return rows


def margin_draft(
    block: Block, table: str, positions: dict[int, str], margins: dict[int, Heading], remarks: Remarks
) -> Draft:
    """The table that a matrix's headings name and its margin rows describe."""
    key = key_column(table)
    headings = {key: Heading(key, key, Match.STANDARD)}
    for row, heading in margins.items():
        if headings.setdefault(heading.column, heading) is not heading:
            cell = block.sheet.cell(row, block.span.start)
            remarks.refuse(cell, f"an earlier row is already the '{heading.column}'")
    rows = [
        {key: block.sheet.cell(block.top, p)._replace(value=name)}
        | {heading.column: block.sheet.cell(row, p, name) for row, heading in margins.items()}
        for p, name in positions.items()
    ]
    return _draft(table, block, rows, headings)


def joined(drafts: Sequence[Draft], remarks: Remarks) -> Draft:
    """One table from several that list the same names with different columns."""
    whole, key = drafts[0], key_column(drafts[0].table)
    for other in drafts[1:]:
        index, seen = Index(key, remarks), Index(key, remarks)
        rows = [row for row in whole.rows if row[key].value is not None and index.add(row[key])]
        added = [column for column in other.headings if column not in whole.headings]
        for row in whole.rows:
            row.update(
                {
                    c: Cell(None, other.title, column=other.headings[c].text, written=row[key].value)
                    for c in added
                }
            )
        for row in other.rows:
            if row[key].value is None:
                remarks.refuse(row[key], "a name is missing")
            elif (position := index.find(row[key])) is not None and seen.add(row[key]):
                rows[position].update({column: cell for column, cell in row.items() if column != key})
        whole.headings |= {column: other.headings[column] for column in added}
        whole.delimiters |= {column: other.delimiters[column] for column in added}
        remarks.assume(f"The {whole.table} of '{whole.title}' and '{other.title}' are joined by name.")
    return whole
