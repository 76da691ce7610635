"""Save a result in the format that the file's extension names."""

from collections.abc import Callable, Sequence
from pathlib import Path

from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import Findings
from planner.report.content import Report
from planner.report.formats.csv_text import csv_bytes
from planner.report.formats.document import document, json_text
from planner.report.formats.files import PathLike, as_path, check_writable, write_atomically
from planner.report.schedules import is_schedule
from planner.study.columns import TABLES
from planner.study.errors import StudyError
from planner.study.history import HISTORY_TABLES


def _html(report: Report) -> bytes:
    from planner.report.formats.page import page_html

    return page_html(report).encode()


def _xlsx(report: Report) -> bytes:
    from planner.report.formats.workbook import workbook_bytes

    return workbook_bytes(report)


def _json(report: Report) -> bytes:
    return f"{json_text(document(report.result, report.pipeline_tables))}\n".encode()


def _csv(report: Report) -> bytes:
    """One table: the capacities to buy, an evaluation's routes, or else a study's main table."""
    result = report.result
    if isinstance(result, Findings) and is_schedule(result):
        return csv_bytes(result.tables["capacities"])
    table = report.routes if isinstance(result, Evaluated) else report.quick_capacities
    return csv_bytes((table or report.findings[0]).frame)


_WRITERS: dict[str, Callable[[Report], bytes]] = {
    ".html": _html,
    ".xlsx": _xlsx,
    ".json": _json,
    ".csv": _csv,
}


def check_output(path: PathLike, inputs: Sequence[PathLike]) -> None:
    """Raise StudyError now if a result could not be saved here later."""
    if as_path(path).suffix.lower() not in _WRITERS:
        raise StudyError(f"cannot write '{path}': the name must end in one of {', '.join(_WRITERS)}")
    check_writable(path, inputs)
    if (folder := _table_folder(path)) and folder in map(_table_folder, inputs):
        raise StudyError(f"'{path}' would be read as a table of the study; choose another name to write to")


def _table_folder(path: PathLike) -> Path | None:
    """The folder of a CSV file that has the name of one of a study's tables."""
    path = as_path(path)
    named = path.suffix.lower() == ".csv" and path.stem.lower() in (*TABLES, *HISTORY_TABLES)
    return path.parent.resolve() if named else None


def save(report: Report, path: PathLike) -> None:
    check_output(path, report.result.study.sources)
    write_atomically(path, _WRITERS[as_path(path).suffix.lower()](report))
