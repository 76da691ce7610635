"""How the tables of a schedule are shown, so that it can be read with a few periods or with hundreds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from planner.analysis.findings import Findings
from planner.lazy import pd
from planner.report.frames import Result
from planner.report.glossary import WORST_RATIO
from planner.report.tables import Table

MANY_PERIODS = 24  # with more, tables that have a row for each period or change are for looking things up in
_ACROSS = 8  # periods that fit side by side on any screen
_PERIODS = "What each period costs to run, and to hire or release for. "
_AT_WORK = " Those at work are the mean at that period's end. Nobody is released in the middle of work."
_ORDER = ("capacities", "changes", "resources", "alternatives", "drivers", "projects", "service", "periods")
_MEANINGS = {
    "resources": "Each resource over the whole span: its range, and the units added and released.",
    "changes": "What to add or release at the start of each period, the capacity after it, and the cost.",
    "service": "Each route's loss in its worst period, and over all of its requests together.",
}


def is_schedule(result: Result) -> bool:
    """Whether it has a capacity for each period."""
    tables = result.tables if isinstance(result, Findings) else {}
    return "periods" in tables and "period" in tables.get("capacities", ())


def by_period(frame: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """One column of a long table, with a row for each period and a column for each `key`, in their order."""
    periods, keys = (pd.unique(frame[name]) for name in ("period", key))
    return frame.pivot(index="period", columns=key, values=column).reindex(index=periods, columns=keys)


def arranged(table: Table, result: Findings) -> Table:
    """One of a schedule's tables, with its meaning, its ranking, and whether a summary shows it."""
    frame, periods = table.frame, len(result.tables["periods"])
    few, many = periods <= _ACROSS, periods > MANY_PERIODS
    table = replace(table, meaning=_MEANINGS.get(table.name, table.meaning))
    match table.name:
        case "periods":
            return replace(table, detail=many, meaning=_PERIODS + WORST_RATIO * ("worst_ratio" in frame))
        case "changes":
            meaning = table.meaning + (_AT_WORK if "at_work" in frame else "")
            return replace(table, detail=many or frame.empty, meaning=meaning)
        case "resources":  # with few periods, the capacities themselves can be taken in
            return replace(table, detail=few, ranking=_descending(frame["cost"]), ranked_by="that cost most")
        case "service":
            judged = frame["overall_loss" if result.request.overall else "worst_loss"]
            ranking = _descending(judged / frame["target"].fillna(1.0))
            return replace(table, detail=False, ranking=ranking, ranked_by="that fare worst")
    return table


def in_reading_order(tables: list[Table]) -> list[Table]:
    """What to have and to do comes before what it costs and how it serves."""
    return sorted(tables, key=lambda table: _ORDER.index(table.name) if table.name in _ORDER else len(_ORDER))


def capacities_table(result: Findings) -> Table:
    """The capacities, with the periods across if they are few, or fewer than the resources, and else down."""
    frame = result.tables["capacities"]
    wide, meaning = by_period(frame, "resource", "capacity"), "The capacity of each resource in each period."
    if len(wide) > max(_ACROSS, len(wide.columns)):
        lead_in = int(np.clip(np.argmax(wide.sum(axis=1)) - _ACROSS // 2, 0, max(len(wide) - 2 * _ACROSS, 0)))
        ranking = (*range(lead_in, len(wide)), *range(lead_in))
        return _numbered(wide, Table("capacities", wide, ranking, "around the peak", ("Period",), meaning))
    wide, today = wide.T, [row.current for row in result.study.resource_rows]
    if len(today) == len(wide) and any(current is not None for current in today):
        wide.insert(0, "Today", np.array(today, dtype=float), allow_duplicates=True)
    ranking = _descending(by_period(frame, "resource", "cost").sum())
    return _numbered(wide, Table("capacities", wide, ranking, "that cost most", ("Resource",), meaning))


def _numbered(wide: pd.DataFrame, table: Table) -> Table:
    """The table with the user's names as headings only, since a column's own name decides its style."""
    frame = wide.set_axis([f"capacity_{i}" for i in range(len(wide.columns))], axis=1).reset_index()
    return replace(table, columns=frame, headings=(*(table.headings or ()), *map(str, wide.columns)))


def _descending(values: pd.Series) -> tuple[int, ...]:
    return tuple(np.argsort(-values.to_numpy(dtype=float), kind="stable").tolist())
