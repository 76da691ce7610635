"""A history's tables as files and results hold them. They may have a million rows, so they go by column."""

from __future__ import annotations

import csv
import io
from dataclasses import replace

import numpy as np

from planner.lazy import pd
from planner.report.formats.csv_text import csv_bytes, encoded, guarded
from planner.study.history import HISTORY, HISTORY_SHEET, History
from planner.study.study import Study
from planner.study.tables.history import history_frames

MOST_SAVED_ROWS = 100_000  # of a history in a saved result: about 5 MB


def as_saved(study: Study) -> Study:
    """The study as a result holds it: a long history is replaced by its size and checksum."""
    if study.history is None or len(study.history.start) <= MOST_SAVED_ROWS:
        return study
    return replace(study, history=study.history.without_rows())


def text_frames(history: History | None) -> dict[str, pd.DataFrame]:
    """A history's tables, with dates as ISO text that is no longer than they need."""
    frames = history_frames(history) if history else {}
    if history and history.dated and HISTORY in frames:
        starts = frames[HISTORY]["start"].to_numpy()
        known = starts[~np.isnat(starts)]
        unit = next(u for u in ("D", "s", "ms", "us") if (known.astype(f"datetime64[{u}]") == known).all())
        texts = [text.replace("T", " ") for text in np.datetime_as_string(starts, unit).tolist()]  # type: ignore[call-overload]
        texts[history.running] = [None] * history.running.stop
        frames[HISTORY]["start"] = pd.Series(texts, dtype=object)
    return frames


def history_sheets(history: History | None) -> dict[str, pd.DataFrame]:
    """A history's tables, by the names of their sheets."""
    return {HISTORY_SHEET if name == HISTORY else name: frame for name, frame in text_frames(history).items()}


def history_files(history: History | None) -> dict[str, bytes]:
    """The content of the CSV file of each of a history's tables."""
    return {
        name: _rows_bytes(frame) if name == HISTORY else csv_bytes(frame)
        for name, frame in text_frames(history).items()
    }


def _rows_bytes(frame: pd.DataFrame) -> bytes:
    codes, names = pd.factorize(frame["route"])
    columns = [np.array([guarded(name) for name in names], dtype=object)[codes].tolist()]
    for _, cells in frame.iloc[:, 1:].items():
        if cells.dtype.kind == "f" and (cells % 1 == 0).all():
            cells = cells.astype(np.int64)
        columns.append(cells.astype(object).where(cells.notna(), None).tolist())
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(frame.columns)
    writer.writerows(zip(*columns))
    return encoded(text.getvalue())
