"""What a report says about a pipeline: its projects, the alternatives to a plan, and what drives it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from planner.analysis.findings import Findings
from planner.analysis.pipeline.demand import demand_over_time, project_table
from planner.report.frames import Result
from planner.report.tables import Table
from planner.study.study import Study

Arrays = dict[str, np.ndarray]

MEANINGS = {
    "alternatives": (
        "Weighted FTE staffs each role for the peak of its projects times their chances, and winning "
        "everything for the peak of them all. The worst loss is the largest chance that a project, if won, "
        "cannot be staffed. Wins unstaffed is the mean number of projects won and then turned down. "
        "Both rules count any other routes at their mean load."
    ),
    "drivers": (
        "What could go if one project dropped out, with the other targets still met. These are estimates: "
        "they do not add up, and planning again may save more."
    ),
    "projects": "A project's loss is the chance that, if won, it is not staffed.",
}
TITLES = {  # for a summary, which has no room for the meanings
    "alternatives": ["Beside the usual ways to size a pipeline:"],
    "drivers": ["The projects that drive the plan, by what could go if each dropped out:"],
}
TERMS = {
    "Project": "A route that asks once, on its dates. It is staffed only if all its people are free.",
    "Loss of a project": "The chance that it cannot be staffed, if it is won.",
    "Weighted peak": "The most that the projects need at once, each counted by its chance of being won.",
}
ASSUMPTIONS = (
    "A project that cannot have all of its people on all of its days is lost: it does not slip or shrink.",
    "Projects are won independently. If wins come together, as from one client, the risk is higher.",
)


def spans_pipeline(result: Result | None) -> bool:
    """Whether it is one set of capacities for the whole of a pipeline."""
    if result is None or isinstance(result, Findings):
        return False
    return bool(result.study.pipeline_rows) and not getattr(result.request, "per", None)


def described(table: Table) -> Table:
    """One of a pipeline's own tables with its meaning and ranking; any other as it is."""
    if table.name not in MEANINGS:
        return table
    table = replace(table, meaning=MEANINGS[table.name], detail=False)
    if table.name != "projects":
        return replace(table, ranking=None, ranked_by="")
    ratio = (table.frame["loss"] / table.frame["target"].fillna(1.0)).to_numpy(dtype=float)
    return replace(table, ranking=tuple(np.argsort(-ratio, kind="stable").tolist()), ranked_by="most at risk")


def with_peaks(columns: Arrays, study: Study) -> Arrays:
    """A table of capacities with the peaks of demand, before shrinkage, in place of mean use."""
    demand, peaks = demand_over_time(study), np.full((2, len(study.resource_rows)), np.nan)
    usable = np.array([float(1 - study.resource_rows[j].shrinkage) for j in demand.resources])
    peaks[:, demand.resources] = demand.weighted.max(axis=0) / usable, demand.everything.max(axis=0) / usable
    kept = {
        name: cells
        for name, cells in columns.items()
        if name not in ("carried_load", "buffer", "busy", "cost")
    }
    return kept | {"weighted_peak": peaks[0], "peak_if_all_won": peaks[1], "cost": columns["cost"]}


def with_dates(columns: Arrays, study: Study) -> Arrays:
    """A table of routes with each project's chance and dates in place of its load."""
    projects = project_table(study).reindex(range(len(study.route_rows)))
    dates = {"chance": projects["probability"], "start": projects["start"], "end": projects["end"]}
    first = {"route": columns["route"]} | {name: cells.to_numpy() for name, cells in dates.items()}
    return first | columns | {"load": np.where(projects["probability"].isna(), columns["load"], np.nan)}
