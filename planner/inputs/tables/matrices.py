"""Requirements from a matrix, and the tables that its headings and margin rows describe."""

import re
from collections.abc import Set
from itertools import takewhile

from planner.inputs.limits import check_limit
from planner.inputs.numerals import looks_numeric, names_currency
from planner.inputs.tables import vocabulary
from planner.inputs.tables.convert import rewritten
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.layout import Block
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.raw import RawTable
from planner.inputs.tables.recognise import Candidate
from planner.inputs.tables.totals import is_total
from planner.study.columns import MAX_ROWS, key_column
from planner.study.names import clean, heading_key, name_key, words
from planner.study.tables.matrix import is_blank_or_zero
from planner.study.tables.table import Cell, NameIndex, Remarks

_IN_HEADS = re.compile(
    r"\s*[(\[]?(?:\b(?:ftes?|heads|units|needed|required)|%)[)\]]?$|^(?:ftes?|#|no\. of|number of):? ",
    re.IGNORECASE,
)
_DISTRIBUTION = re.compile(r"[A-Za-z]+\(.*\d.*\)")
_ABOVE = 8  # rows over a matrix's header that may describe its columns


def column_name(text: str, names: Set[str]) -> str:
    """The name in a heading such as 'Developers' or 'Tester (FTE)', preferring the known `names`."""
    bare = _IN_HEADS.sub("", text) or text
    return next((name for name in (text, bare, bare.removesuffix("s")) if name_key(name) in names), bare)


def matrix_positions(found: Candidate, across: Set[str], matcher: Matcher) -> dict[int, str]:
    """The unread columns that hold amounts, each with its name. `across` has the known names."""
    block, positions, read = found.block, {}, {*found.claimed, *found.keys}
    for position, text in block.headings.items():
        if position not in read and not matcher.ignores(text):
            name = column_name(text, across)
            if name_key(name) in across or (_holds_amounts(block, position) and not matcher.maps(text)):
                positions[position] = name
    return positions


def _holds_amounts(block: Block, position: int) -> bool:
    text = block.headings[position]
    if is_total(text) or heading_key(text) in ("", "teamsize", *vocabulary.LABELS) or "total" in words(text):
        return False
    priced = any(names_currency(value) for value in block.values(position) if isinstance(value, str))
    return holds_numbers(block, position) and not priced


def holds_numbers(block: Block, position: int) -> bool:
    """Whether at least half of a column's cells, blanks and zeros aside, are numbers or distributions."""
    values = [value for value in block.values(position) if not is_blank_or_zero(value)]
    numbers = (looks_numeric(value) or bool(_DISTRIBUTION.fullmatch(str(value))) for value in values)
    return 2 * sum(numbers) >= len(values) > 0


def _amount(block: Block, row: int, position: int, name: str) -> Cell:
    """A cell of a matrix. Under 'Developer %', 50 is half of one."""
    cell = block.sheet.cell(row, position, block.headings[position])
    if "%" not in block.headings[position] or "%" in name or "%" in str(cell.value):
        return cell
    return rewritten(cell, f"{clean(cell.value)}%")


def matrix_table(found: Candidate, down: str, positions: dict[int, str], remarks: Remarks) -> RawTable:
    """Requirements from a matrix whose rows are each a `down`: a route or a resource."""
    block, key = found.block, found.keys[0]
    across = "resource" if down == "route" else "route"
    found.claimed |= {key, *positions}
    tops = {p: block.sheet.cell(block.top, p)._replace(value=name) for p, name in positions.items()}
    sides = {row: block.sheet.cell(row, key, block.headings[key] or None) for row in block.rows}
    for noun, cells in ((across, tops), (down, {} if found.table else sides)):
        index = NameIndex(noun, remarks)
        for cell in cells.values():
            if cell.value is not None:
                index.add(cell)
    places = [
        (row, p)
        for row in block.rows
        for p, value in enumerate(block.sheet.rows[row])
        if value and p in tops and not is_blank_or_zero(value)
    ]
    check_limit(len(places), MAX_ROWS, "requirements", block.sheet.title)
    rows = [
        {down: sides[row], across: tops[p], "units": _amount(block, row, p, positions[p])}
        for row, p in places
    ]
    headings = {column: Heading(column, column, Match.STANDARD) for column in ("route", "resource", "units")}
    return RawTable.of("requirements", block, rows, headings)


def margin_rows(found: Candidate, table: str, names: Set[str], matcher: Matcher) -> dict[int, Heading]:
    """Take from a matrix the rows, such as 'Cost', that describe its columns. `names` are never such rows."""
    block, rows, key, numbers = found.block, {}, found.keys[0], found.numbers
    above = takewhile(block.filled, reversed(range(max(0, block.top - _ABOVE), block.top)))
    for row in (*above, *block.rows):
        own = [value for p in sorted({key, *numbers}) if (value := block.sheet.value(row, p)) is not None]
        if len(own) != 1 or name_key(own[0]) in names or not (heading := matcher.heading(own[0], table)):
            continue
        in_full = row > block.top or sum(map(looks_numeric, block.filled(row))) > 1  # or else a title's line
        if in_full and (numbers or heading.match > Match.VAGUE) and heading.column != key_column(table):
            rows[row] = heading
    if any(heading.column == "load" for heading in rows.values()):  # then 'Admissions' is a team
        rows = {row: h for row, h in rows.items() if (h.column, h.match) != ("arrival_rate", Match.VAGUE)}
    block.rows = [row for row in block.rows if row not in rows]
    return rows


def margin_table(
    block: Block, table: str, positions: dict[int, str], margins: dict[int, Heading], remarks: Remarks
) -> RawTable:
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
    return RawTable.of(table, block, rows, headings)
