"""Tidy tables of several plans."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from planner.analysis.findings import Findings, Planned, single_plans
from planner.analysis.history.caveats import with_caveats
from planner.search import Recommendation, Request, Status, overall
from planner.study.notes import about
from planner.study.study import Study

NO_PLAN: Mapping[str, object] = {
    "status": "failed",
    "cost": np.nan,
    "lower_bound": np.nan,
    "worst_ratio": np.nan,
}


def side_by_side(
    kind: str,
    study: Study,
    request: Request,
    settings: Mapping[str, Mapping[str, object]],
    plans: Mapping[str, Planned],
    failures: Mapping[str, str],
) -> Findings:
    """The plans of a "sweep" or a "frontier", as yet with no headline. One that failed is unverified.

    `settings` has, for each scenario or point in order, the columns that say what it is.
    """
    title, key = ("scenarios", "scenario") if kind == "sweep" else ("frontier", "point")
    rows = [
        {key: name, **columns, **(_summary_row(plans[name]) if name in plans else NO_PLAN)}
        for name, columns in settings.items()
    ]
    tables = {title: pd.DataFrame(rows)}
    for name, table in (("capacities", _capacity_table), ("routes", route_table)) if plans else ():
        stack = pd.concat({case: table(plan) for case, plan in plans.items()}, names=[key, None])
        tables[name] = stack.reset_index(key).reset_index(drop=True)
    statuses = [plan.status or Status.UNVERIFIED for plan in plans.values()]
    status = overall(statuses + [Status.UNVERIFIED] * len(failures))
    findings = Findings(kind, study, request, "", tables, status, {}, plans, failures, _notes(plans))
    return replace(findings, study=with_caveats(study, *(plan.losses for plan in single_plans(findings))))


def worst_ratio(plan: Planned) -> float:
    """The largest ratio of a route's loss to its target."""
    if isinstance(plan, Findings):
        return float(plan.tables["periods"]["worst_ratio"].max())
    return float(np.max(plan.losses.loss / [route.target for route in plan.study.route_rows]))


def route_table(plan: Planned) -> pd.DataFrame:
    if isinstance(plan, Findings):
        return plan.tables["routes"]
    losses, routes = plan.losses, plan.study.route_rows
    table = pd.DataFrame({"route": plan.study.route_names, "target": [route.target for route in routes]})
    return table.assign(loss=losses.loss, low=losses.low, high=losses.high)


def _summary_row(plan: Planned) -> dict[str, object]:
    return {
        "status": str(plan.status),
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "worst_ratio": worst_ratio(plan),
    }


def _capacity_table(plan: Planned) -> pd.DataFrame:
    if not isinstance(plan, Recommendation):
        return plan.tables["capacities"]
    capacity = np.array(plan.capacities, dtype=float)
    cost = capacity * [row.cost for row in plan.study.resource_rows]
    return pd.DataFrame({"resource": plan.study.resource_names, "capacity": capacity, "cost": cost})


def _notes(plans: Mapping[str, Planned]) -> tuple[str, ...]:
    """The plans' notes, each under its plan's name unless all have it."""
    owners: dict[str, list[str]] = {}
    for name, plan in plans.items():
        for note in dict.fromkeys(plan.notes):
            owners.setdefault(note, []).append(name)
    return tuple(note if len(names) == len(plans) else about(names, note) for note, names in owners.items())
