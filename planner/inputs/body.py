"""Tells a table's own rows from its totals and notes, and fills in names that were left to carry down."""

import math
import re
from collections.abc import Sequence, Set
from itertools import pairwise

from planner.inputs.layout import Block
from planner.inputs.numerals import looks_numeric, numeral
from planner.study.errors import StudyError
from planner.study.names import listed, name_key
from planner.study.table import Remarks, Row

_SUM = r"(?:grand |sub[ -]?|overall )?(?:totals?|sum|summe|gesamt|totaal|totale)"
_OF = r"ftes?|heads|headcount|costs?|demand|load|units|team|staff|people|capacity|roles|services|all|per \w+"
_TOTAL = re.compile(rf"{_SUM}(?: \(?(?:{_OF})\)?)? ?:?")
_HAS_TOTAL = re.compile(rf"\b(?:{_SUM}|all|overall)\b")
_NOTE = re.compile(r"[#*]|//|(?:notes?|sources?|nb|comments?)\b|.*:$")


def is_total(name: object) -> bool:
    return _TOTAL.fullmatch(name_key(name)) is not None


def drop_asides(
    block: Block, keys: Sequence[int], mentioned: Set[str], used: Set[str], remarks: Remarks
) -> None:
    """Remove totals and notes from a block's rows.

    `keys` are its columns of names. A row is never a note if other tables have `mentioned` one of its names,
    and never a total if a requirement has `used` its name.
    """
    kept: list[int] = []
    dropped: list[str] = []
    since = 0  # the rows kept before the last total
    for row in block.rows:
        names = [name_key(value) for column in keys if (value := block.sheet.value(row, column)) is not None]
        if _is_note(block, row, names, mentioned):
            dropped.append(f"{row + 1}: {block.filled(row)[0]}")
        elif len(names) <= 1 and used.isdisjoint(names) and _is_sum(block, row, names, keys, kept, since):
            dropped.append(f"{row + 1}: {names[0] if names else 'sums'}")
            since = len(kept)
        else:
            kept.append(row)
    block.rows = kept
    if dropped:
        remarks.assume(f"{block.sheet.title}: skipped as totals or notes, the rows {listed(dropped)}.")


def _is_note(block: Block, row: int, names: list[str], mentioned: Set[str]) -> bool:
    if not mentioned.isdisjoint(names):
        return False
    cells = block.filled(row)
    if any(map(looks_numeric, cells)):
        return name_key(cells[0]).endswith(":") and block.follows_gap(row)
    apart = (row > block.top + 1 and block.follows_gap(row)) or bool(_NOTE.match(name_key(cells[0])))
    return apart or not names or len(cells) == 1 < len(block.headings)


def _is_sum(
    block: Block, row: int, names: list[str], keys: Sequence[int], kept: list[int], since: int
) -> bool:
    if names and not _HAS_TOTAL.search(names[0]):
        return False
    if names and (is_total(names[0]) or len(keys) > 1):
        return True
    if not names and (len(keys) > 1 or row != block.rows[-1]) and not block.follows_gap(row):
        return False
    for column in block.headings:
        if column not in keys and (own := _rough(block.sheet.value(row, column))):
            above = [_rough(block.sheet.value(r, column)) for r in kept[-10_000:]]
            parts = (above, above[since:])
            if any(sum(map(bool, p)) > 1 and math.isclose(sum(p), own, rel_tol=1e-3) for p in parts):
                return True
    return False


def _rough(value: object) -> float:
    """A cell's number under either decimal mark, or 0."""
    if isinstance(value, str) and (found := numeral(value)):
        try:
            return found.value(".")
        except StudyError:
            return 0.0
    return float(value) if isinstance(value, int | float) else 0.0


def carry_down(rows: list[Row], column: str, remarks: Remarks) -> None:
    """Fill blank names from above, if the table writes each name only on the first of its rows."""
    written = [name_key(row[column].value) for row in rows if row[column].value is not None]
    if len(written) == len(rows) or len(set(written)) < len(written) or rows[0][column].value is None:
        return
    for above, row in pairwise(rows):
        if row[column].value is None:
            row[column] = row[column]._replace(value=above[column].value)
    cell = rows[0][column]
    remarks.assume(f"{cell.table}: a blank under '{cell.column}' repeats the name above it.")
