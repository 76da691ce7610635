"""A study's history from its sheet, file or frame: quickly if it is as saved, and otherwise as a log."""

import csv
import datetime
import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from planner.inputs.files.delimited import count_lines, unguarded
from planner.inputs.files.history_sheets import header_row, table_of
from planner.inputs.files.opening import read_bytes
from planner.inputs.files.sheet import Sheet
from planner.inputs.files.sources import content_sheets, table_text
from planner.inputs.limits import MAX_LOG_FILE, check_limit
from planner.inputs.logs.opening import open_log
from planner.inputs.logs.spec import LogSpec
from planner.inputs.logs.values import Timeline, read_numbers
from planner.inputs.options import Options
from planner.inputs.times import unit_named
from planner.study.errors import Fault, StudyError
from planner.study.history import HISTORY, MAX_HISTORY_ROWS, SETTINGS
from planner.study.names import clean, heading_key, words
from planner.study.rows import AnyStudy, assuming
from planner.study.tables.history import COLUMNS, shown_starts, unit_seconds, with_history
from planner.study.tables.table import Remarks

_ISO_DATE = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
_SAMPLE = 1000  # rows that show how a column is written


def with_read_history(study: AnyStudy, sheets: Sequence[Sheet], source: object, options: Options) -> AnyStudy:
    """The study with the history on these sheets. Those of files and frames hold only their headings."""
    found = {table_of(sheet): sheet for sheet in sheets}
    if len(found) < len(sheets):
        raise StudyError("two files give the history; remove one")
    remarks, rows = Remarks(), None
    settings = _frame(found[SETTINGS], source, options, remarks) if SETTINGS in found else None
    if sheet := found.get(HISTORY):
        rows = _saved_rows(sheet, source, options, remarks)
        if rows is None:
            rows = _logged_rows(sheet, source, study.time_unit, options, remarks)
    title, first_row = (
        (sheet.title, 1 + bool(sheet.path) + (header_row(sheet.title, sheet.rows) or 0))
        if sheet
        else (HISTORY, 1)
    )
    study = assuming(with_history(study, rows, settings, title, first_row), *remarks.assumptions)
    paths = (sheet.path for sheet in sheets if sheet.path)
    return replace(study, sources=tuple(dict.fromkeys((*study.sources, *paths))))


def _frame(sheet: Sheet, source: object, options: Options, remarks: Remarks) -> pd.DataFrame:
    if isinstance(source, Mapping):
        return pd.DataFrame(next(frame for title, frame in source.items() if str(title) == sheet.title))
    if sheet.delimiter and sheet.path:
        sheet = content_sheets(read_bytes(Path(sheet.path)), Path(sheet.path), options.encoding, remarks)[0]
    headings, *rows = sheet.rows[header_row(sheet.title, sheet.rows) or 0 :]
    frame = pd.DataFrame(rows, dtype=object).reindex(columns=range(len(headings)))
    frame = frame.set_axis([clean(heading or "") for heading in headings], axis=1)
    return frame.loc[:, frame.columns != ""]


def _saved_rows(sheet: Sheet, source: object, options: Options, remarks: Remarks) -> pd.DataFrame | None:
    """The table if it has the standard headings, plain numbers and ISO dates; otherwise None."""
    if not (sheet.delimiter and sheet.path):
        frame = _frame(sheet, source, options, remarks).infer_objects()
    elif (frame := _saved_file(Path(sheet.path), options, remarks)) is None:  # type: ignore[assignment]
        return None
    keys = [heading_key(str(heading)) for heading in frame.columns]
    if not set(COLUMNS[:3]) <= set(keys):
        return (
            None if any(len(words(str(heading))) > 1 for heading in frame.columns) or "end" in keys else frame
        )
    columns = (frame.iloc[:, i] for i, key in enumerate(keys) if key in COLUMNS[1:])
    return frame if all(map(_is_plain, columns)) else None


def _saved_file(path: Path, options: Options, remarks: Remarks) -> pd.DataFrame | None:
    text = table_text(read_bytes(path, MAX_LOG_FILE), path, options.encoding, remarks)
    check_limit(count_lines(text) - 1, MAX_HISTORY_ROWS, "rows", path.name)
    if not text.startswith("route,") or options.decimal == ",":
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            dtype=defaultdict(lambda: "object", route="category"),
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
        )
    except (ValueError, csv.Error):
        return None
    if not isinstance(frame.index, pd.RangeIndex):  # the rows are wider than the headings
        return None
    for column in frame.columns[1:]:
        with suppress(ValueError):
            frame[column] = frame[column].astype(float)  # the parser's own floats may lose the last digit
    names = [unguarded(name).strip() or None for name in frame["route"].cat.categories]
    return frame.assign(route=np.array([*names, None], dtype=object)[frame["route"].cat.codes])


def _is_plain(cells: pd.Series) -> bool:
    if cells.dtype.kind in "fiumM":
        return True
    sample = cells.dropna().iloc[:: max(1, len(cells) // _SAMPLE)]
    dates = sample.map(lambda cell: isinstance(cell, datetime.date)).astype(bool)
    return bool((dates | sample.astype(str).str.fullmatch(_ISO_DATE)).all())


def _logged_rows(
    sheet: Sheet, source: object, time_unit: str | None, options: Options, remarks: Remarks
) -> pd.DataFrame:
    """The table as a person or a spreadsheet wrote it: local dates and decimals, and units in headings."""
    if sheet.delimiter and sheet.path:
        given: object = sheet.path
        headings = _headings(Path(sheet.path), options, remarks)
    else:
        given = _frame(sheet, source, options, remarks)
        headings = list(map(str, given.columns))
    named = {words(heading)[0]: heading for heading in reversed(headings) if words(heading)}
    last = "end" if "end" in named and "duration" not in named else "duration"
    names = {
        name: named.get(name, name) for name in ("route", "start", last, *["count"] * ("count" in named))
    }
    spec = LogSpec(names["start"], tuple(names.values()), names.get("end"), names.get("duration"))
    log = open_log(given, spec, options.encoding, remarks)[0]
    columns = {name: log.columns[heading] for name, heading in names.items()}
    times = [columns[name] for name in ("start", "end") if name in columns]
    timeline, (start, *end) = Timeline.read(times, unit_named(time_unit or ""), None, options, Remarks())
    seconds = unit_seconds(time_unit)
    if timeline.known and seconds is None:
        raise StudyError(Fault("its times have a unit, so give 'routes' a 'time_unit' too", sheet.title))
    scale = seconds if timeline.known and seconds else 1.0
    route, clock = columns["route"], timeline.dating.clock
    names_of = np.array(
        [unguarded(v) or None if isinstance(v, str) else v for v in route.values], dtype=object
    )
    rows = {
        "route": names_of[route.codes],
        "start": shown_starts(clock.shown(start) if timeline.dated else start / scale, timeline.dated),
        "duration": (end[0] - start if end else timeline.lengths(columns["duration"])) / scale,
    }
    if "count" in columns:
        rows["count"] = read_numbers(columns["count"], options.decimal) / clock.passes(start)
    return pd.DataFrame(rows)


def _headings(path: Path, options: Options, remarks: Remarks) -> list[str]:
    text = table_text(read_bytes(path, MAX_LOG_FILE), path, options.encoding, remarks)
    head = "\n".join(text[:65_536].splitlines()[:-1][:50]) or text
    rows = content_sheets(head.encode(), path, None, remarks)[0].rows
    return [str(cell) for cell in rows[header_row(path.name, rows) or 0] if cell]
