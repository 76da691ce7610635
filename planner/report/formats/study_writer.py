"""Write a study as a workbook or a folder of CSV files that people can edit and read back."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from planner.inputs.files.assumptions import is_assumptions
from planner.inputs.files.history_sheets import history_file
from planner.inputs.files.opening import read_bytes
from planner.inputs.files.sources import content_sheets
from planner.report.formats.csv_text import csv_bytes
from planner.report.formats.files import (
    PathLike,
    as_path,
    check_writable,
    explaining_failure,
    write_atomically,
    write_together,
)
from planner.report.formats.history_tables import history_files, history_sheets
from planner.report.glossary import COLUMN_MEANINGS, OPTIONAL_COLUMNS
from planner.study.columns import TABLES
from planner.study.errors import StudyError
from planner.study.history import HISTORY_SHEET, HISTORY_TABLES
from planner.study.study import Study
from planner.study.tables import assumptions
from planner.study.tables.export import assumptions_frame
from planner.study.tables.table import Remarks

_WIDTHS = (16, 16, 100)
_INTRODUCTION = (
    "Change these tables into your own, then run: planner plan FILE --out plan.html",
    "A route is a kind of request, and a resource is a pool of people or equipment. A request needs all "
    "of its resources at once. Otherwise it is lost or, if it has patience, waits.",
)
_ON_HISTORY = (
    f"The {HISTORY_SHEET} sheet holds the requests as they came, and gives demand its cycles and bursts. The "
    "routes sheet gives its level, so change rates and durations there. Without the history, demand is "
    "steady."
)


def check_study_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Raise StudyError now if a study could not be written here later."""
    path = as_path(path)
    with explaining_failure(path):
        if path.is_dir():
            for table in (*TABLES, *HISTORY_TABLES, assumptions.TITLE):
                check_writable(path / f"{table}.csv", inputs)
        elif path.suffix.lower() not in ("", ".xlsx"):
            raise StudyError(
                f"cannot write '{path}': a study is an .xlsx file, or a folder with no extension"
            )
        elif not path.suffix and path.exists():
            raise StudyError(f"cannot write the folder '{path}': a file has that name")
        else:
            check_writable(path, inputs)


def write_study(study: Study, path: PathLike, remarks: Iterable[str] = ()) -> None:
    """Write an .xlsx workbook or, if the path has no extension, a folder. `remarks` open the notes sheet."""
    path = as_path(path)
    check_study_output(path, study.sources)
    if path.suffix and not path.is_dir():
        write_atomically(path, _workbook(study, remarks))
    else:
        _write_folder(study, path)


def copy_tables(files: Sequence[Path], path: PathLike, remarks: Iterable[str] = ()) -> None:
    """Write CSV files just as they are laid out: to a folder, or as the sheets of an .xlsx workbook."""
    from planner.report.formats.sheets import Book

    path = as_path(path)
    check_study_output(path)
    if path.suffix and not path.is_dir():
        book = Book("Capacity study")
        for file in files:
            book.table(file.stem, pd.read_csv(file))
        notes = book.sheet("Notes")
        notes.set_column(0, 0, _WIDTHS[-1])
        for row, line in enumerate([*remarks, *_INTRODUCTION]):
            book.prose(notes, row, {0: line}, _WIDTHS[-1:])
        write_atomically(path, book.content())
        return
    copies = {path / file.name: file.read_bytes() for file in files}
    with explaining_failure(path):
        if other := next((file for file in path.glob("*.csv") if file not in copies), None):
            raise StudyError(f"'{other}' would become part of this study; remove it or choose another folder")
        path.mkdir(exist_ok=True)
    write_together(copies)


def _write_folder(study: Study, folder: Path) -> None:
    files = {folder / f"{name}.csv": csv_bytes(frame) for name, frame in study.steady().to_frames().items()}
    files |= {folder / f"{name}.csv": content for name, content in history_files(study.history).items()}
    outdated = _earlier_history(folder, files)
    for table in TABLES:
        if (other := folder / f"{table}.csv").exists() and other not in files:
            raise StudyError(f"'{other}' would become part of this study; remove it or choose another folder")
    files |= _assumptions_file(study, folder)
    new = not folder.exists()
    with explaining_failure(folder):
        folder.mkdir(exist_ok=True)
    try:
        write_together(files)
        for path in outdated:
            with explaining_failure(path):
                path.unlink()
    finally:
        if new:
            with suppress(OSError):
                folder.rmdir()  # succeeds only if nothing was written


def _earlier_history(folder: Path, files: Collection[Path]) -> list[Path]:
    """The history that an earlier `fit` left in the folder, and that this study does not replace.

    A history that someone else wrote is never removed, and a file of another kind is never overwritten.
    """
    rows, settings = paths = [folder / f"{name}.csv" for name in HISTORY_TABLES]
    for path in paths:
        if path in files and path.exists() and not history_file(path):
            raise StudyError(f"'{path}' would be overwritten; rename it or choose another folder")
    found = [path for path in paths if path not in files and history_file(path)]
    if rows in found and not history_file(settings):
        raise StudyError(f"'{rows}' would become part of this study; remove it or choose another folder")
    return found


def _assumptions_file(study: Study, folder: Path) -> dict[Path, bytes]:
    """The study's assumptions. They replace an earlier study's even if there are none, but no other file."""
    path, ours = folder / f"{assumptions.TITLE}.csv", False
    if path.is_file():
        ours = path.stat().st_size == 0 or is_assumptions(
            content_sheets(read_bytes(path), path, "latin-1", Remarks())[0]
        )
        if study.assumptions and not ours:
            raise StudyError(f"'{path}' would be overwritten; rename it or choose another folder")
    return {path: csv_bytes(assumptions_frame(study))} if study.assumptions or ours else {}


def _workbook(study: Study, remarks: Iterable[str]) -> bytes:
    from planner.report.formats.sheets import Book, add_assumptions

    book, frames = Book("Capacity study"), study.steady().to_frames()
    for name, frame in (frames | history_sheets(study.history)).items():
        book.table(name, frame, long=name == HISTORY_SHEET)
    add_assumptions(book, study)
    notes = book.sheet("Notes")
    notes.hide_gridlines(2)
    for j, room in enumerate(_WIDTHS):
        notes.set_column(j, j, room)
    lines = [*remarks, *_INTRODUCTION, *[_ON_HISTORY] * (study.history is not None)]
    for row, line in enumerate(lines):
        notes.merge_range(row, 0, row, 2, "", book.format())
        book.prose(notes, row, {0: line}, [sum(_WIDTHS)])
    entries = [(name, column, "") for name, frame in frames.items() for column in frame.columns]
    entries += [(name, c, "May be added. ") for name, c in OPTIONAL_COLUMNS if c not in frames[name]]
    entries.sort(key=lambda entry: list(TABLES).index(entry[0]))
    book.declare(notes, "Notes", len(lines) + 1, {"Sheet": {}, "Column": {}, "Meaning": {}}, len(entries))
    for row, (name, column, start) in enumerate(entries, len(lines) + 2):
        book.prose(notes, row, {0: name, 1: column, 2: start + COLUMN_MEANINGS[name][column]}, _WIDTHS)
    return book.content()
