"""From the rows of a log to its requests: when each arrived, and how long it lasted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from planner.inputs.logs.date_text import DAY
from planner.inputs.logs.placeholders import placeholder_rows, unswapped
from planner.inputs.logs.spec import LogSpec, parts
from planner.inputs.logs.table import MISSING, Log, LogColumn
from planner.inputs.logs.values import Timeline, read_numbers, side_by_side, single
from planner.inputs.logs.working_time import WorkingClock
from planner.inputs.options import Options
from planner.inputs.times import Unit
from planner.study.errors import Fault, StudyError
from planner.study.names import clean, words
from planner.study.network import Floats, Ints
from planner.study.tables.table import Remarks

SERIOUS_SHARE = 0.02  # of the rows: a fault in more of them may change the plan
_LEAST_CUT_OFF = 5  # requests that end at the log's very last moment, to be taken as still running


@dataclass(frozen=True)
class Requests:
    """A log's requests.

    Attributes:
        table: For each request: its `start` (NaN if it has none), its `weight` (a count), its `duration` (NaN
            if unknown), whether it is `open` (running when the log ends), whether it is `unstarted` (its
            start is blank) and its `end`, if the log gives ends. Starts and ends are as the log's clock
            shows them, and durations are elapsed time.
        of_row: The request that each row of the log belongs to.
        timeline: How the log tells the time.
        clock: The working hours in which durations and rates are counted; None for the calendar.
    """

    table: pd.DataFrame
    of_row: Ints
    timeline: Timeline
    clock: WorkingClock | None


def read_requests(
    log: Log, spec: LogSpec, unit: Unit | None, order: str | None, options: Options, remarks: Remarks
) -> Requests:
    """Read the times of each row, and merge the rows of each request."""
    starts = [log.columns[part] for part in parts(str(spec.start), log.columns.__contains__)]
    columns = [side_by_side(starts, order)]
    if spec.end:  # written as the starts are
        named = [log.columns[part] for part in parts(spec.end, log.columns.__contains__)]
        columns.append(side_by_side(named, order, is_date=len(starts) == 1 and columns[0] is not starts[0]))
    timeline, moments = Timeline.read(columns, unit, order, options, remarks)
    if np.isnan(moments[0]).all():
        raise StudyError(Fault("no row has a start", log.title, column=columns[0].heading))
    if timeline.dated and not timeline.unix and order is None and timeline.dating.order is None:
        moments = unswapped(moments, remarks)
    start, *ends = moments
    weight = _counts(log.columns[spec.counts[0]], options.decimal, remarks) if spec.counts else 1.0
    shown = timeline.dating.clock.shown
    if spec.counts:  # an interval that the clock repeats has the mean of its two counts
        weight = weight / timeline.dating.clock.passes(start)
    rows = pd.DataFrame({"start": start, "weight": weight})
    if timeline.dated:
        _check_dates(log, columns[0], shown(start), list(map(shown, ends)), remarks)
    if ends:
        rows["end"] = ends[0]
    else:
        rows["duration"] = _given_durations(log, str(spec.duration), timeline, remarks)
    if not spec.counts:
        placeholders = placeholder_rows(_as_shown(rows, timeline), timeline.dated, remarks)
        rows.loc[placeholders, rows.columns != "weight"] = np.nan
    of_row = _identities(log.columns[spec.id], remarks) if spec.id else np.arange(len(rows))
    table = _merged(rows, of_row, remarks) if spec.id else rows
    if not spec.id and not spec.counts:
        _warn_of_repeats(_as_shown(rows[rows["start"].notna()], timeline), timeline, remarks)
    table["unstarted"] = pd.Series(np.isnan(start)).groupby(of_row).all()
    if table["unstarted"].any() and not spec.running:
        remarks.warn(
            f"Left out: {table['unstarted'].sum():,} of {len(table):,} requests with no start. If they were "
            "already running when the log began, use --running. If they were demand, the rate is too low."
        )
    clock = None
    if timeline.dated and options.calendar.working:
        counted = shown(table["start"][table["weight"] > 0].dropna().to_numpy())
        clock = WorkingClock.fitted(counted, options.calendar, Remarks() if spec.counts else remarks)
    table = _with_durations(table, spec.skip_open, timeline, clock, remarks)
    return Requests(_as_shown(table, timeline), of_row, timeline, clock)


def _as_shown(rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    """The rows with their starts and ends as the log's own clock shows them."""
    times = (column for column in ("start", "end") if column in rows)
    return rows.assign(**{column: timeline.dating.clock.shown(rows[column].to_numpy()) for column in times})


def _given_durations(log: Log, duration: str, timeline: Timeline, remarks: Remarks) -> Floats | float:
    """The sum of the named columns, or one time for every row."""
    names = parts(duration, log.columns.__contains__)
    if all(name in log.columns for name in names):
        terms = pd.DataFrame({name: timeline.lengths(log.columns[name], remarks) for name in names})
        return terms.sum(axis=1, min_count=1).to_numpy()
    if (length := timeline.lengths(single(duration, "the duration"))[0]) > 0:
        return float(length)
    raise StudyError(f"the duration must be above 0, not {duration!r}")


def _check_dates(log: Log, column: LogColumn, start: Floats, ends: list[Floats], remarks: Remarks) -> None:
    """Starts with only a time of day, or with only a date, tell less than they seem to."""
    if np.nanmax(start) < 2 * DAY:
        others = (heading for heading in log.headings if heading != column.heading)
        if day := next((heading for heading in others if {"date", "day"} & set(words(heading))), None):
            message = f"these times have no date; give it too, as in --start '{day}+{column.heading}'"
            raise StudyError(Fault(message, log.title, column=column.heading))
        remarks.warn("Times have no date, so all rows are taken to be from one day.")
    elif ends and not any((times % DAY > 0).any() for times in (start, *ends)):
        remarks.warn(
            "Dates have no time of day, so durations are whole days, and 0 for a request that ends on the "
            "day of its start."
        )


def _counts(column: LogColumn, decimal: str | None, remarks: Remarks) -> Floats:
    counts = read_numbers(column, decimal)
    if (counts < 0).any():
        raise column.error(column.codes[(counts < 0).argmax()], "a count must not be negative")
    if missing := int(np.isnan(counts).sum()):
        remarks.warn(f"Rows with no count are taken as 0: {missing:,}.")
    return np.nan_to_num(counts)


def _identities(column: LogColumn, remarks: Remarks) -> Ints:
    """Each row's request. A row with no id is a request of its own."""
    keys = [(value.strip() if isinstance(value, str) else clean(value)).casefold() for value in column.values]
    codes = pd.factorize(np.array([None if key in MISSING else key for key in keys], dtype=object))[0]
    of_row = codes[column.codes]
    if unnamed := int((of_row < 0).sum()):
        remarks.assume(f"Rows with no '{column.heading}' count as one request each: {unnamed:,}.")
        of_row[of_row < 0] = of_row.max() + 1 + np.arange(unnamed)
    return of_row


def _merged(rows: pd.DataFrame, of_row: Ints, remarks: Remarks) -> pd.DataFrame:
    """A request lasts from its first start to its last end. It is open if a later stage of it has no end."""
    if "duration" in rows:
        rows = rows.assign(end=rows["start"] + rows["duration"])
    groups = rows.groupby(of_row)
    table = pd.DataFrame({"start": groups["start"].min(), "end": groups["end"].max(), "weight": 1.0})
    if "duration" in rows:
        table["duration"] = (table.pop("end") - table["start"]).fillna(groups["duration"].max())
    else:
        unfinished = rows["start"].where(rows["end"].isna()).groupby(of_row).max()
        table.loc[(unfinished >= table["end"]) & (unfinished > table["start"]), "end"] = np.nan
    remarks.assume(
        f"{len(rows):,} rows are {len(table):,} requests, each from its first start to its last end."
    )
    return table


def _warn_of_repeats(rows: pd.DataFrame, timeline: Timeline, remarks: Remarks) -> None:
    by_the_day = timeline.dated and not (rows["start"] % DAY > 0).any()
    repeats = int(rows.duplicated().sum())
    if repeats > len(rows) / 4 and not by_the_day:
        remarks.warn(
            f"{repeats:,} of {len(rows):,} rows repeat the times of another. Each row counts as a "
            "request; if a request has several rows, name its column with --id."
        )


def _with_durations(
    table: pd.DataFrame, skip_open: bool, timeline: Timeline, clock: WorkingClock | None, remarks: Remarks
) -> pd.DataFrame:
    """The table with its columns `duration` and `open`. An open request's duration is its age so far."""
    started = table["start"].notna()
    if "end" in table:
        end = table["end"]
        last = np.nanmax([table["start"].max(), end.max()])
        ties = end.value_counts()
        cut = (
            ties.get(last, 0) >= _LEAST_CUT_OFF
            and ties[last] > 3 * ties.drop(last).to_numpy().max(initial=0)
            and len(ties) > _LEAST_CUT_OFF
        )
        cut_off = started & (end == last) & cut
        endless = started & end.isna()
        table["open"] = (cut_off | endless) & (not skip_open)
        starts, ends = table["start"].to_numpy(), (end if skip_open else end.fillna(last)).to_numpy()
        shown = timeline.dating.clock.shown
        table["duration"] = ends - starts
        if clock:  # a short request may seem to end before it starts, in the hour that the clock repeats
            worked = clock.between(shown(starts), shown(ends))
            table["duration"] = np.where(worked > 0, worked, table["duration"])
        if cut_off.any() and not skip_open:
            remarks.assume(
                f"Open: {cut_off.sum():,} requests that all end at the log's last moment are taken as "
                "still running."
            )
        if endless.any():
            fate = (
                "count as arrivals, but not towards durations"
                if skip_open
                else f"are taken as still running at {timeline.shown(float(shown(last)))}"
            )
            remarks.assume(f"Open: {endless.sum():,} requests with no end {fate}.")
    else:
        table["open"] = False
        _note_unusable("Missing", started & table["duration"].isna() & (table["weight"] > 0), remarks)
    negative = table["duration"] < 0
    if 2 * negative.sum() > table["duration"].count():
        raise StudyError(
            f"{negative.sum():,} requests, most of them, end before they start; check the start and end"
        )
    _note_unusable("Negative", negative, remarks)
    table["duration"] = table["duration"].mask(negative)
    return table


def _note_unusable(kind: str, unusable: pd.Series, remarks: Remarks) -> None:
    if unusable.any():
        note = remarks.warn if unusable.mean() > SERIOUS_SHARE else remarks.assume
        note(f"{kind} durations: {unusable.sum():,}. These count as arrivals, but not towards durations.")
