"""Tells a study's history from other sheets and files, which may also be called 'History'."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from planner.inputs.files.opening import reading
from planner.inputs.files.sheet import Sheet
from planner.study.history import HISTORY, HISTORY_SHEET, SETTINGS
from planner.study.names import heading_key, words

_HEAD_BYTES, _HEAD_ROWS = 16_384, 20  # in which to look for the headings


def _titled(title: str) -> str | None:
    key = heading_key(re.sub(r"(?i)\.(csv|tsv|tab|txt)$", "", title))
    tables = {HISTORY: HISTORY, HISTORY_SHEET: HISTORY, SETTINGS: SETTINGS}
    return next((table for name, table in tables.items() if key == heading_key(name)), None)


def header_row(title: str, rows: Iterable[Sequence[object]]) -> int | None:
    """Which row holds the headings, if the title and they are those of one of a history's tables."""
    table = _titled(title)
    for number, row in enumerate(islice(rows, _HEAD_ROWS if table else 0)):
        named = {word for cell in row if cell for word in words(str(cell))}
        if "setting" in named if table == SETTINGS else "start" in named and named & {"route", "duration"}:
            return number
    return None


def table_of(sheet: Sheet) -> str | None:
    """'history' or 'history_settings', if the sheet is that table."""
    return None if header_row(sheet.title, sheet.rows) is None else _titled(sheet.title)


def has_standard_headings(sheet: Sheet) -> bool:
    """Whether one of a history's tables is headed exactly as it is saved, and so is surely meant as that."""
    header = sheet.rows[header_row(sheet.title, sheet.rows) or 0]
    named = set(re.findall(r"\w+", " ".join(map(str, header))))
    return named >= {"route", "start"} or named >= {"setting", "value"}


def history_file(path: Path) -> Sheet | None:
    """For a text file that is one of a history's tables, a sheet of its first lines alone: it may be long."""
    if not _titled(path.name) or not path.is_file():
        return None
    with reading(path), path.open("rb") as file:
        lines = file.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    sheet = Sheet(path.name, [[line] for line in lines[:_HEAD_ROWS]], str(path.absolute()), ",")
    return sheet if table_of(sheet) else None
