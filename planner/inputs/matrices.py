"""Requirements from a matrix, and the tables that its headings and margin rows describe."""

import re
from collections.abc import Set

from planner.inputs import vocabulary
from planner.inputs.body import is_total
from planner.inputs.drafts import Draft
from planner.inputs.headings import Glossary, Heading, Match
from planner.inputs.layout import Block
from planner.inputs.limits import check_limit
from planner.inputs.numerals import looks_numeric
from planner.inputs.recognise import Found
from planner.study.columns import MAX_ROWS, key_column
from planner.study.matrix import is_nothing
from planner.study.names import heading_key, name_key
from planner.study.table import Index, Remarks

_IN_HEADS = re.compile(r"\s*[(\[]?\b(?:ftes?|heads|units|needed|required)[)\]]?$", re.IGNORECASE)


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
    places = [
        (row, p)
        for row in block.rows
        for p, value in enumerate(block.sheet.rows[row])
        if value and p in tops and not is_nothing(value)
    ]
    check_limit(len(places), MAX_ROWS, "requirements", block.sheet.title)
    rows = [
        {down: sides[row], across: tops[p], "units": block.sheet.cell(row, p, block.headings[p])}
        for row, p in places
    ]
    headings = {column: Heading(column, column, Match.STANDARD) for column in ("route", "resource", "units")}
    return Draft.of("requirements", block, rows, headings)


def margin_rows(found: Found, table: str, names: Set[str], glossary: Glossary) -> dict[int, Heading]:
    """Take from a matrix the rows, such as 'Cost', that describe its columns. `names` are never such rows."""
    block, rows = found.block, {}
    for row in block.rows:
        label = block.sheet.value(row, found.keys[0])
        if name_key(label) not in names and all(block.sheet.value(row, p) is None for p in found.numbers):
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
    return Draft.of(table, block, rows, headings)
