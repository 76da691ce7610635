"""A pipeline's capacities beside the usual ways to size it, and the projects that drive them."""

from fractions import Fraction

import numpy as np
import pandas as pd

from planner.analysis.pipeline.demand import demand_over_time, project_table
from planner.loss.base import TARGET_SLACK, Losses, Settings
from planner.loss.columns import worst_of
from planner.loss.pipeline.intervals import pipeline_of
from planner.runtime import derived_seed
from planner.search import Problem, Status, plans_without, split
from planner.study.errors import StudyError
from planner.study.network import Ints
from planner.study.study import Study

WORK, PRECISION = 0.4, 0.03  # for the losses of each alternative, which need only two digits
MOST_DRIVERS, MOST_ROLES = 10, 3  # that fit on a screen


def comparisons(
    study: Study, problem: Problem, steps: np.ndarray, losses: Losses, status: Status | None, seed: int
) -> dict[str, pd.DataFrame]:
    """The alternatives to these steps by [period, resource] and, if they are verified, their drivers."""
    given = "This schedule" if problem.horizon.by_period else "These capacities"
    records = [_record(given if status is None else "This plan", study, problem, steps, losses)]
    settings = Settings(derived_seed(seed, "alternatives"), PRECISION, WORK)
    for name, plan in _alternatives(study, problem, steps).items():
        try:
            of_plan = worst_of(problem.network, problem.losses(plan, settings))
            records.append(_record(name, study, problem, plan, of_plan))
        except StudyError:  # no solver takes these capacities; the other rows still stand
            records.append({"sizing": name, "cost": problem.supply.total(plan)})
    tables = {"alternatives": pd.DataFrame(records).dropna(axis=1, how="all")}
    if status and status.meets_targets:
        tables["drivers"] = _drivers(study, problem, steps.astype(np.int64), seed)
    return {name: table for name, table in tables.items() if len(table)}


def _alternatives(study: Study, problem: Problem, steps: np.ndarray) -> dict[str, np.ndarray]:
    """Today's steps, and those of two rules that size each role for its peak in each period.

    The rules keep to `min`, `step` and `shrinkage` but no `max`. Roles that no project asks for stay.
    """
    demand, rows, supply, plans = demand_over_time(study), study.resource_rows, problem.supply, {}
    usable = np.array([float(row.step * (1 - row.shrinkage)) for row in rows])[demand.resources]
    if all(row.current is not None for row in rows):
        today = np.tile([Fraction(row.current or 0) / row.step for row in rows], (len(steps), 1))
        if not np.array_equal(today, steps):
            plans["Today"] = today
    for name, units in (("Weighted FTE", demand.weighted), ("Winning everything", demand.everything)):
        plan, peaks = steps.astype(object), demand.peaks(units, pipeline_of(problem.network).edges)
        plan[:, demand.resources] = np.ceil(peaks / usable - 1e-9).astype(np.int64)
        plans[name] = supply.levelled(np.maximum(plan, supply.low))
    return plans


def _record(
    name: str, study: Study, problem: Problem, steps: np.ndarray, losses: Losses
) -> dict[str, object]:
    judged = np.atleast_2d(problem.demand.judged)
    loss, low = (
        np.where(judged, np.asarray(column), 0.0).max(axis=0) for column in (losses.loss, losses.low)
    )
    target = np.array([route.target for route in study.route_rows], dtype=float)
    projects = sorted(study.projects)
    chance = np.minimum([study.route_rows[r].load for r in projects], 1.0)
    return {
        "sizing": name,
        "cost": problem.supply.total(steps),
        "peak_units": round(float((steps @ problem.supply.step).max()), 9),
        "targets_missed": None if np.isnan(target).all() else int((low > target * TARGET_SLACK).sum()),
        "worst_loss": float(loss.max()),
        "wins_unstaffed": float(f"{chance @ loss[projects]:.2g}"),
    }


def _drivers(study: Study, problem: Problem, steps: Ints, seed: int) -> pd.DataFrame:
    """The projects without which the plan would cost least, with the capacity that each accounts for."""
    records, projects = [], project_table(study)
    names, step = np.array(study.resource_names, dtype=object), problem.supply.step
    for routes, resources, _, part in split(problem.unscripted):
        if part.network.pipeline is None:
            continue
        base, plans = plans_without(part, steps[:, resources], seed)
        for route, plan in plans.items():
            if (saving := part.supply.total(base) - part.supply.total(plan)) > 0:
                freed = (base - plan).max(axis=0) * step[resources]
                worth = freed * part.supply.cost / part.supply.step
                order = [j for j in np.argsort(-worth, kind="stable") if freed[j] > 0]
                roles = [f"{freed[j]:g} {names[resources[j]]}" for j in order[:MOST_ROLES]]
                frees = ", ".join(roles if len(order) <= MOST_ROLES else [*roles, "..."])
                project = projects.loc[routes[route]]
                records.append((project["project"], project["probability"], saving, frees))
    table = pd.DataFrame(records, columns=["project", "chance", "cost_saved", "frees"])
    return table.sort_values("cost_saved", ascending=False, kind="stable", ignore_index=True).head(
        MOST_DRIVERS
    )
