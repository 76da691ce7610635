"""The `history` table and its settings, to and from frames. It may be long, so it is checked by column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from planner.lazy import pd
from planner.study.clock import LocalClock
from planner.study.drift import drift_warning
from planner.study.errors import Fault, StudyError
from planner.study.history import (
    DAY,
    HISTORY,
    MAX_HISTORY_REQUESTS,
    MAX_HISTORY_ROWS,
    RUNNING,
    SETTINGS,
    WEEK,
    Floats,
    History,
    Window,
)
from planner.study.names import clean, heading_key, listed, name_key, suggestion
from planner.study.rows import AnyStudy, StudyRows, assuming
from planner.study.tables.edited_routes import with_edited_routes
from planner.study.tables.routes import mean_of

COLUMNS = ("route", "start", "duration", "count")
_UNIT_SECONDS = {
    "millisecond": 0.001,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": DAY,
    "week": WEEK,
    "fortnight": 2 * WEEK,
    "month": 365 * DAY / 12,
    "quarter": 365 * DAY / 4,
    "year": 365 * DAY,
}
MOST_STRAYS = 0.1  # the share of the rows that may start outside a stated window
_LARGEST_TIME = 1e15
_OTHER_UNIT = 20.0  # durations that differ by this factor, at about the same load, are in another unit
_DATE_SERIALS = (30_000, 70_000)  # 1982 to 2091
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d(?::?\d\d)?)$")
_SHOWN = 10  # unknown routes


def with_history(
    study: AnyStudy, rows: Any, settings: Any = None, title: str = HISTORY, first_row: int = 1
) -> AnyStudy:
    """The study with a checked history. Messages call the table `title` and its first row `first_row`."""
    options = _settings(settings)
    if rows is None:
        stated = dict(options)
        if "left_out" not in stated:
            return study
        summary = (int(_setting_number(stated["left_out"])), stated.get("fingerprint", ""))
        none = np.zeros(0)
        return replace(
            study,
            history=History(tuple(study.route_names), none.astype(np.int32), none, none, left_out=summary),
        )
    table = _Table(_frame(rows, title), title, first_row)
    routes = study.route_names
    if fitted := ("made_by", "fit") in options:  # its names are no slips: the routes were edited since
        routes += table.unknown_routes(routes)
    history = _with_settings(table.history(routes, unit_seconds(study.time_unit)), options)
    _check_span(history, title)
    if fitted:
        study = with_edited_routes(replace(study, history=history))
        if study.history is None:
            return study
        history = study.history
    _check_unit(history, study, title)
    if table.ignored:
        study = assuming(study, f"{title}: ignored the columns {listed(table.ignored, most=20)}.")
    if drifting := drift_warning(history):
        study = assuming(study, drifting, serious=True)
    return replace(study, history=history)


def history_frames(history: History) -> dict[str, pd.DataFrame]:
    """The tables from which `with_history` makes an equal history."""
    frames, settings = {}, list(history.fit_options)
    if history.left_out:
        settings = [("left_out", str(history.left_out[0])), ("fingerprint", history.left_out[1])]
    else:
        columns = {
            "route": np.array(history.names, dtype=object)[history.route],
            "start": shown_starts(np.where(history.start == RUNNING, np.nan, history.start), history.dated),
            "duration": history.duration,
            "count": history.count,
        }
        frames[HISTORY] = pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
    if history.stated_window:
        edges = pd.Series(shown_starts(np.array(history.stated_window), history.dated))
        settings += zip(("window_since", "window_until"), map(str, edges.tolist()))
    if settings:
        frames[SETTINGS] = pd.DataFrame(settings, columns=["setting", "value"])
    return frames


def unit_seconds(time_unit: str | None) -> float | None:
    """The seconds in a study's unit of time, by the calendar; None if it names no known unit."""
    return _UNIT_SECONDS.get((time_unit or "").lower().removesuffix("s"))


def shown_starts(starts: Floats, dated: bool) -> np.ndarray:
    """Starts as a table holds them: dates and times, or plain numbers."""
    return np.rint(starts * 1e6).astype("datetime64[us]") if dated else starts


def _frame(given: Any, title: str) -> pd.DataFrame:
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise StudyError(Fault(f"expected a DataFrame, not {type(given).__name__}", title)) from error
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not named)


class _Table:
    """The columns of a history, each read and checked as a whole."""

    def __init__(self, frame: pd.DataFrame, title: str, first_row: int) -> None:
        self._title, self._first_row = title, first_row
        keys = [heading_key(str(heading)) for heading in frame.columns]
        known = [*COLUMNS, *["end"] * ("duration" not in keys)]
        self.ignored = [clean(heading) for heading, key in zip(frame.columns, keys) if key not in known]
        faults = [f"two columns are '{name}'" for name in known if keys.count(name) > 1]
        needed = ("route", "start", "end" if "end" in keys and "duration" not in keys else "duration")
        faults += [f"the column '{name}' is missing" for name in needed if name not in keys]
        if len(frame) > MAX_HISTORY_ROWS:
            faults.append(f"{len(frame):,} rows is past the limit of {MAX_HISTORY_ROWS:,} for a history")
        if faults:
            raise StudyError(Fault(message, title) for message in faults)
        self._columns = frame.set_axis(keys, axis=1)[[key for key in keys if key in known]].dropna(how="all")

    def history(self, routes: Sequence[str], seconds: float | None) -> History:
        route = self._routes(routes)
        start, dated = self._moments("start")
        if dated and seconds is None:
            message = "starts that are dates need the study's unit of time; give 'routes' a 'time_unit'"
            raise StudyError(Fault(message, self._title, column="start"))
        if "duration" in self._columns:
            duration = self._amounts("duration", seconds)
        else:
            end, dated_end = self._moments("end")
            if dated and dated_end:  # each column is in the zone of its own first row
                end = end + _first_offset(self._columns["start"]) - _first_offset(self._columns["end"])
            duration = (end - start) / (seconds if dated and seconds else 1.0)
            self._refuse("end", ~(duration >= 0) | (dated_end != dated), "must be a time after the start")
        count = self._amounts("count") if "count" in self._columns else None
        if count is not None and count.sum() > MAX_HISTORY_REQUESTS:
            message = (
                f"{count.sum():,.0f} requests is past the limit of {MAX_HISTORY_REQUESTS:,} for a history"
            )
            raise StudyError(Fault(message, self._title, column="count"))
        if dated:
            clock = _clock(self._columns["start"], start)
            count = None if count is None else count / clock.passes(start)
            start = clock.shown(start)
        start = np.where(np.isnan(start), RUNNING, start)
        order = np.argsort(start, kind="stable")
        codes, present = pd.factorize(route[order])
        return History(
            names=tuple(routes[r] for r in present),
            route=codes.astype(np.int32),
            start=start[order],
            duration=duration[order],
            count=None if count is None else count[order],
            dated=dated,
            unit_seconds=seconds,
        )

    def unknown_routes(self, routes: Sequence[str]) -> list[str]:
        """The names in the table that are not among these."""
        known = set(map(name_key, routes))
        names = self._columns["route"].dropna().astype(str).unique()
        return list({name_key(name): clean(name) for name in names if name_key(name) not in known}.values())

    def _refuse(self, column: str, wrong: np.ndarray, message: str) -> None:
        if wrong.any():
            others = f" ({wrong.sum() - 1:,} more rows are like it)" if wrong.sum() > 1 else ""
            raise StudyError(self._fault(column, int(wrong.argmax()), message + others))

    def _fault(self, column: str, position: int, message: str) -> Fault:
        value, row = self._columns[column].iloc[position], int(self._columns.index[position])
        return Fault(
            message, self._title, row + self._first_row, column, None if pd.isna(value) is True else value
        )

    def _routes(self, routes: Sequence[str]) -> np.ndarray:
        """By row, the position of its route in the study."""
        try:
            codes, names = pd.factorize(self._columns["route"])
        except TypeError:
            raise StudyError(Fault("each cell must hold one name", self._title, column="route")) from None
        self._refuse("route", codes < 0, "a name is missing")
        position = {name_key(name): r for r, name in enumerate(routes)}
        found = np.array([position.get(name_key(name), -1) for name in names], dtype=np.int64)
        unknown = np.flatnonzero(found < 0)
        faults = [
            self._fault(
                "route", int((codes == code).argmax()), f"unknown route{_advice(names[code], routes)}"
            )
            for code in unknown[:_SHOWN]
        ]
        if len(unknown) > _SHOWN:
            faults.append(Fault(f"and {len(unknown) - _SHOWN:,} more unknown routes", self._title))
        if faults:
            raise StudyError(faults)
        return found[codes]

    def _amounts(self, column: str, seconds: float | None = None) -> Floats:
        cells = self._columns[column]
        if pd.api.types.is_timedelta64_dtype(cells):
            self._refuse(column, np.array([seconds is None]), "needs a 'time_unit' in 'routes'")
            cells = cells.dt.total_seconds() / (seconds or 1.0)
        self._refuse(column, cells.isna().to_numpy(), "a number is missing")
        numbers = _numbers(cells)
        self._refuse(column, ~(np.abs(numbers) <= _LARGEST_TIME), "this is not a finite number")
        self._refuse(column, numbers < 0, "must not be negative")
        return numbers + 0.0

    def _moments(self, column: str) -> tuple[Floats, bool]:
        cells = self._columns[column]
        moments, dated = _moments(cells)
        wrong = ~(np.abs(moments) <= _LARGEST_TIME) & cells.notna().to_numpy()
        self._refuse(column, wrong, "write times as plain numbers, or all like 2030-03-04 09:30:00")
        return moments, dated


def _advice(name: object, routes: Sequence[str]) -> str:
    return suggestion(clean(name), routes) or "; add it to 'routes', or take its rows out of the history"


def _numbers(cells: pd.Series) -> Floats:
    if cells.dtype.kind in "bmM":
        return np.full(len(cells), np.nan)
    try:
        return cells.to_numpy(dtype=float, na_value=np.nan)  # unlike to_numeric, this keeps every digit
    except (TypeError, ValueError, OverflowError):
        return pd.to_numeric(cells.astype(str), errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def _moments(cells: pd.Series) -> tuple[Floats, bool]:
    """Plain numbers, or dates as seconds since 1970 in the first row's zone; and whether they are dates."""
    first = cells.dropna().iloc[:1]
    if not len(first) or not np.isnan(_numbers(first)).all():
        return _numbers(cells) + 0.0, False
    text = cells if cells.dtype.kind == "M" else cells.astype(str)
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
    stamps += pd.Timedelta(seconds=_first_offset(cells))
    ticks = stamps.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / 1e6), True


def _first_offset(cells: pd.Series) -> float:
    """The seconds by which the first date in a column is ahead of UTC; 0 if it does not say."""
    first = pd.to_datetime(str(cells.dropna().iloc[0]), format="ISO8601", errors="coerce")
    return first.utcoffset().total_seconds() if pd.notna(first) and first.tzinfo else 0.0  # type: ignore[union-attr]


def _clock(cells: pd.Series, moments: Floats) -> LocalClock:
    """The clock that a column of dates was read from. `moments` are its dates in the first row's zone."""
    if not _ZONE.search(str(cells.dropna().iloc[0])):
        return LocalClock()
    shown = cells.astype(str).str.replace(_ZONE, r"\1", regex=True).where(cells.notna())
    return LocalClock.fitted(moments, np.rint(_moments(shown)[0] - moments))


def _settings(given: Any) -> list[tuple[str, str]]:
    if given is None:
        return []
    frame = _frame(given, SETTINGS).dropna()
    if [heading_key(str(heading)) for heading in frame.columns] != ["setting", "value"]:
        raise StudyError(Fault("the columns must be 'setting' and 'value'", SETTINGS))
    return [(clean(name), clean(value)) for name, value in frame.itertuples(index=False)]


def _setting_number(text: str, dated: bool = False) -> float:
    (number,), is_date = _moments(pd.Series([text]))
    if not np.isfinite(number) or is_date != dated:
        raise StudyError(Fault(f"this is not a {'date' if dated else 'number'}", SETTINGS, value=text))
    return float(number)


def _with_settings(history: History, options: Sequence[tuple[str, str]]) -> History:
    stated, own = dict(options), ("window_since", "window_until", "left_out", "fingerprint")
    history = replace(history, fit_options=tuple(pair for pair in options if pair[0] not in own))
    if not stated.keys() & own[:2] or history.running.stop == len(history.start):
        return history
    edges = (
        _setting_number(stated[name], history.dated) if name in stated else edge
        for name, edge in zip(own, history.window)
    )
    return replace(history, stated_window=Window(*edges))


def _check_span(history: History, title: str) -> None:
    arrivals = len(history.start) - history.running.stop
    if not history.requests:
        raise StudyError(Fault("no request arrives in it; add some, or remove the table", title))
    if not history.length > 0 or (history.count is not None and not history.resolution):
        message = "it is too short to resample: all its requests start at one moment; add more, or remove it"
        raise StudyError(Fault(message, title))
    inside = history.in_window.stop - history.in_window.start
    if arrivals - inside > MOST_STRAYS * arrivals:
        message = (
            f"{arrivals - inside:,} of its {arrivals:,} rows start outside the window; correct or remove "
            f"'window_since' and 'window_until' in '{SETTINGS}'"
        )
        raise StudyError(Fault(message, title))


def _check_unit(history: History, study: StudyRows, title: str) -> None:
    """Refuse a history whose times are in another unit than those of the routes."""
    routes = {route.name: route for route in study.route_rows}
    pairs = [
        (mean_of(route.duration or mean) / mean, route.load / (rate * mean))
        for name, rate, mean in zip(history.names, history.rates, history.mean_durations)
        if (route := routes[name]).load and rate * mean > 0
    ]
    stretch, level = np.median(pairs, axis=0) if pairs else (1.0, 1.0)
    a_day = DAY / (history.unit_seconds or DAY)
    serial = (
        not history.dated
        and _DATE_SERIALS[0] < history.window.since < history.window.until < _DATE_SERIALS[1]
    )
    if serial and a_day > 2 and abs(level * a_day - 1) < 0.5:
        message = "these look like a spreadsheet's numbers for dates; format them as dates and times"
        raise StudyError(Fault(message, title, column="start"))
    if max(stretch, 1 / stretch) > _OTHER_UNIT and max(level, 1 / level) < _OTHER_UNIT**0.5:
        message = (
            f"its durations are {1 / stretch:.3g} times those in 'routes', at about the same load; write "
            "both in the study's unit of time"
        )
        raise StudyError(Fault(message, title, column="duration"))
