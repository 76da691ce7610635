"""Save a result in the format that the file's extension names."""

from collections.abc import Callable, Iterable

from planner.analysis.evaluation import Evaluated
from planner.report.content import Report
from planner.report.csv_text import csv_bytes
from planner.report.document import document, json_text
from planner.report.files import PathLike, as_path, check_writable, write_atomically
from planner.study.errors import StudyError


def _html(report: Report) -> bytes:
    from planner.report.page import page_html

    return page_html(report).encode()


def _xlsx(report: Report) -> bytes:
    from planner.report.workbook import workbook_bytes

    return workbook_bytes(report)


def _json(report: Report) -> bytes:
    return f"{json_text(document(report.result))}\n".encode()


def _csv(report: Report) -> bytes:
    """One table: a plan's capacities, an evaluation's routes, or a study's main table."""
    table = report.routes if isinstance(report.result, Evaluated) else report.quick_capacities
    return csv_bytes(next(filter(None, (*report.findings, table))).frame)


_WRITERS: dict[str, Callable[[Report], bytes]] = {
    ".html": _html,
    ".xlsx": _xlsx,
    ".json": _json,
    ".csv": _csv,
}


def check_output(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise StudyError now if a result could not be saved here later."""
    if as_path(path).suffix.lower() not in _WRITERS:
        raise StudyError(f"cannot write '{path}': the name must end in one of {', '.join(_WRITERS)}")
    check_writable(path, inputs)


def save(report: Report, path: PathLike) -> None:
    check_output(path, report.result.study.sources)
    write_atomically(path, _WRITERS[as_path(path).suffix.lower()](report))
