"""Removes totals and notes from a table, and fills down names that are written only once."""

import math
import re
from collections.abc import Sequence, Set
from itertools import pairwise

from planner.inputs.files.sheet import ErrorCell
from planner.inputs.numerals import looks_numeric, numeral
from planner.inputs.tables.layout import Block
from planner.study.errors import StudyError
from planner.study.names import heading_key, listed, name_key
from planner.study.tables.matrix import is_blank_or_zero, is_dash
from planner.study.tables.table import Remarks, Row

_SUM = r"(?:grand |sub[ -]?|overall )?(?:totals?|sum|summe|gesamt|totaal|totale|average|avg|mean)"
_OF = r"ftes?|heads|headcount|costs?|demand|load|units|team|staff|people|capacity|roles|services|all|per \w+"
_TOTAL = re.compile(rf"{_SUM}(?: \(?(?:{_OF})\)?)? ?:?|all (?:services|routes|roles|resources|queues)")
_HAS_TOTAL = re.compile(rf"\b(?:{_SUM}|all|overall)\b")
_NUMBERING = ("", "id", "no", "number", "row", "line", "ref")
_NOTE = re.compile(r"[#*]|//|(?:notes?|sources?|nb|comments?)\b|.*:$|[-=_]{3,}$")


def is_total(name: object) -> bool:
    """Whether a name is a word such as 'Total' or 'Average'."""
    return _TOTAL.fullmatch(name_key(name)) is not None


def drop_totals_and_notes(
    block: Block, keys: Sequence[int], mentioned: Set[str], used: Set[str], remarks: Remarks
) -> None:
    """Remove totals and notes from a block's rows.

    `keys` are its columns of names. A row is never a note if other tables have `mentioned` one of its names,
    and never a total if a requirement has `used` its name.
    """
    kept: list[int] = []
    dropped: list[str] = []
    since = 0  # the rows kept before the last total
    noted = None  # the last row that was a note
    for row in block.rows:
        names = [name_key(value) for column in keys if (value := block.sheet.value(row, column)) is not None]
        if not names and _is_unused(block, row):
            dropped.append(f"{row + 1}: blank")
        elif _is_note(block, row, names, mentioned, noted == row - 1):
            dropped.append(f"{row + 1}: {block.filled(row)[0]}")
            noted = row
        elif used.isdisjoint(names) and _is_sum(block, row, names, keys, kept, since):
            dropped.append(f"{row + 1}: {names[0] if names else 'sums'}")
            since = len(kept)
        else:
            kept.append(row)
    block.rows = kept
    if dropped:
        remarks.assume(f"{block.sheet.title}: skipped as totals or notes, the rows {listed(dropped)}.")


def _is_unused(block: Block, row: int) -> bool:
    """Whether a nameless row is left over from a template, with only its number and idle formulas."""
    cells = (
        block.sheet.value(row, p) for p, text in block.headings.items() if heading_key(text) not in _NUMBERING
    )
    return (
        all(is_blank_or_zero(cell) or isinstance(cell, ErrorCell) for cell in cells)
        and "" not in block.headings.values()
    )


def _is_note(block: Block, row: int, names: list[str], mentioned: Set[str], follows_note: bool) -> bool:
    if not mentioned.isdisjoint(names):
        return False
    cells = block.filled(row)
    if any(map(looks_numeric, cells)):
        return name_key(cells[0]).endswith(":") and block.follows_gap(row)
    if row == block.top + 1:  # what each column is for
        apart = len(cells) > 1 and all(re.fullmatch(r"\D+ \D+ \D+", str(cell)) for cell in cells)
    else:
        apart = follows_note or block.follows_gap(row)
    apart = apart or bool(_NOTE.match(name_key(cells[0])))
    return apart or not names or len(cells) == 1 < len(block.headings)


def _is_sum(
    block: Block, row: int, names: list[str], keys: Sequence[int], kept: list[int], since: int
) -> bool:
    if names and not (is_total(names[-1]) if len(names) > 1 else _HAS_TOTAL.search(names[0])):
        return False
    if len(names) == 1 and (is_total(names[0]) or len(keys) > 1):
        return True
    if not names and (len(keys) > 1 or row != block.rows[-1]) and not block.follows_gap(row):
        return False
    others = (block.sheet.value(row, column) for column in block.headings if column not in keys)
    if len(names) > 1 and any(isinstance(v, str) and not (looks_numeric(v) or is_dash(v)) for v in others):
        return False  # such as a distribution, which no sum is
    amounts = (p for p, text in block.headings.items() if heading_key(text) != "option")  # 1 is no sum of 1
    for column in amounts:
        if column not in keys and (own := rough_number(block.sheet.value(row, column))):
            above = [rough_number(block.sheet.value(r, column)) for r in kept[-10_000:]]
            parts = (above, above[since:])
            if any(
                (len(names) > 1 or sum(map(bool, p)) > 1) and math.isclose(sum(p), own, rel_tol=1e-3)
                for p in parts
            ):
                return True
    return False


def rough_number(value: object) -> float:
    """A cell's number with a decimal point assumed, or 0. Good enough to spot sums and judge sizes."""
    if isinstance(value, str) and (found := numeral(value)):
        try:
            return found.value(".")
        except StudyError:
            return 0.0
    return float(value) if isinstance(value, int | float) else 0.0


def fill_down(rows: list[Row], column: str, remarks: Remarks) -> None:
    """Fill blank names from above, if the table writes each name only on the first of its rows."""
    written = [name_key(row[column].value) for row in rows if row[column].value is not None]
    if len(written) == len(rows) or len(set(written)) < len(written) or rows[0][column].value is None:
        return
    for above, row in pairwise(rows):
        if row[column].value is None:
            row[column] = row[column]._replace(value=above[column].value)
    cell = rows[0][column]
    heads = {  # in an outline, each name has a row to itself
        id(row)
        for row, below in pairwise(rows)
        if below[column].value == row[column].value and sum(c.value is not None for c in row.values()) == 1
    }
    rows[:] = [row for row in rows if id(row) not in heads]
    remarks.assume(f"{cell.table}: a blank under '{cell.column}' repeats the name above it.")
