"""A schedule of capacities as the tables of a hiring plan, wherever its demand and losses come from."""

import numpy as np
import pandas as pd

from planner.analysis.pipeline.demand import demand_over_time, ordinary_load, project_table
from planner.analysis.wording import money
from planner.loss.base import Losses
from planner.loss.transient.offered_load import mean_offered_loads
from planner.models.supply import Supply
from planner.search import Problem
from planner.study.network import Floats
from planner.study.study import Study
from planner.study.tables.routes import mean_of

Tables = dict[str, pd.DataFrame]


def schedule_tables(study: Study, problem: Problem, steps: np.ndarray, losses: Losses) -> Tables:
    """What to have, what to do and what it costs, and then the losses. The steps need not be whole."""
    steps = steps.reshape(problem.supply.shape)
    tables = _hiring_tables(
        study, problem.supply, steps, _offered_units(study, problem), _at_work(problem, steps)
    )
    tables |= _loss_tables(study, problem.horizon.labels, losses)
    target = np.array([route.target for route in study.route_rows], dtype=float)
    if not np.isnan(target).all():
        tables["periods"]["worst_ratio"] = (losses.loss[:-1] / target)[:, ~np.isnan(target)].max(axis=1)
    return _with_projects(tables, study, losses, problem.demand.overall) if study.pipeline_rows else tables


def _hiring_tables(
    study: Study, supply: Supply, steps: np.ndarray, demand: Floats, at_work: Floats | None
) -> Tables:
    """The costs by period, the capacities, a summary by resource, and each addition or release.

    The arrays are [period, resource]. Demand and those at work are in usable units; the tables give them
    before shrinkage, like the capacities.
    """
    steps, usable = steps.astype(float), [float(1 - row.shrinkage) for row in study.resource_rows]
    working = {} if at_work is None else {"at_work": at_work / usable}
    rows, names = study.resource_rows, np.array(study.resource_names, dtype=object)
    periods, changes = np.array(supply.horizon.labels, dtype=object), np.round(supply.changes(steps), 9)
    capacity, change = np.round(steps * supply.step, 9), np.round(changes * supply.step, 9)
    costs = {
        "running_cost": supply.horizon.lengths[:, None] * steps * supply.cost,
        "hire_cost": np.maximum(changes, 0) * supply.hire,
        "release_cost": np.maximum(-changes, 0) * supply.release,
    }
    costs["cost"] = np.sum([*costs.values()], axis=0)
    # With no capacity known for today, the first period's is where the plan starts, not a change to act on.
    known = np.array([row.current is not None or row.hire_cost > 0 or supply.horizon.repeat for row in rows])
    acted = np.where((np.arange(len(steps)) > 0)[:, None] | known, change, 0.0)
    t, j = np.nonzero(acted)
    summary = {
        "resource": names,
        "current": np.array([row.current for row in rows], dtype=float),
        "lowest": capacity.min(axis=0),
        "peak": capacity.max(axis=0),
        "peak_period": periods[capacity.argmax(axis=0)],
        "added": np.maximum(acted, 0).sum(axis=0),
        "released": np.maximum(-acted, 0).sum(axis=0),
        "cost": costs["cost"].sum(axis=0),
    }
    return {
        "periods": pd.DataFrame(
            {"period": periods} | {name: cost.sum(axis=1) for name, cost in costs.items()}
        ),
        "capacities": pd.DataFrame(
            {
                "period": periods.repeat(len(rows)),
                "resource": np.tile(names, len(periods)),
                "capacity": capacity.ravel(),
                "change": change.ravel(),
                "cost": costs["running_cost"].ravel(),
                "demand": (demand / usable).ravel(),
                **{name: units.ravel() for name, units in working.items()},
            }
        ),
        "resources": pd.DataFrame(summary).dropna(axis=1, how="all"),
        "changes": pd.DataFrame(
            {
                "period": periods[t],
                "resource": names[j],
                "action": np.where(acted[t, j] > 0, "add", "release").astype(object),
                "units": np.abs(acted[t, j]),
                "capacity": capacity[t, j],
                **{name: units[t, j] for name, units in working.items()},
                "cost": (costs["hire_cost"] + costs["release_cost"])[t, j],
            }
        ),
    }


def _loss_tables(study: Study, labels: tuple[str, ...], losses: Losses) -> Tables:
    """Each route's loss in each period, and a summary by route.

    The losses are [period, route], with one more row for all periods together.
    """
    routes, periods = np.array(study.route_names, dtype=object), np.array(labels, dtype=object)
    target = np.array([route.target for route in study.route_rows], dtype=float)
    limits = {"low": losses.low, "high": losses.high}
    columns = {"loss": losses.loss} | {k: np.nan * losses.loss if v is None else v for k, v in limits.items()}
    if losses.waits is not None:
        columns |= losses.waits._asdict()
    keys = {"period": periods.repeat(len(routes)), "route": np.tile(routes, len(periods))}
    by_period = {name: column[:-1].ravel() for name, column in columns.items()}
    summary = {
        "route": routes,
        "target": target,
        "worst_loss": losses.loss[:-1].max(axis=0),
        "worst_period": periods[losses.loss[:-1].argmax(axis=0)],
        "overall_loss": losses.loss[-1],
    }
    if losses.low is not None and losses.high is not None and not np.array_equal(losses.low, losses.high):
        summary["overall_loss_at_most"] = losses.high[-1]
    return {
        "routes": pd.DataFrame(keys | {"target": np.tile(target, len(periods))} | by_period),
        "service": pd.DataFrame(summary),
    }


def _with_projects(tables: Tables, study: Study, losses: Losses, overall: bool) -> Tables:
    """Give the projects a table of their own. Other routes have no losses by period if judged overall."""
    projects = project_table(study).rename(columns={"project": "route", "probability": "chance"})
    service = tables.pop("service")
    chances = {name: getattr(losses, name)[-1] for name in ("loss", "low", "high")}
    tables["projects"] = (
        projects.drop(columns="team").join(service[["target"]].assign(**chances)).reset_index(drop=True)
    )
    if overall:
        service, routes = service.drop(columns=["worst_loss", "worst_period"]), tables["routes"]
        tables["routes"] = routes[routes["route"].isin(projects["route"])].reset_index(drop=True)
    if len(service := service.drop(index=projects.index)):
        tables["service"] = service.reset_index(drop=True)
    return tables


def spending(periods: pd.DataFrame) -> str:
    """The end of a sentence on a table of periods, such as 'over 12 periods costs 900.'."""
    changing = float(periods["hire_cost"].sum() + periods["release_cost"].sum())
    noun = "period" if len(periods) == 1 else "periods"
    words = f"over {len(periods):,} {noun} costs {money(periods['cost'].sum())}"
    return f"{words}, of which {money(changing)} is for hiring and release." if changing else f"{words}."


def _at_work(problem: Problem, steps: np.ndarray) -> Floats | None:
    """[period, resource]: the mean units at work at each period's end, if work carries over."""
    capacity = problem.supply.capacity(steps)
    grains = [scenario.at_work(capacity) for scenario in problem.demand.work_in_progress]
    return np.max(grains, axis=0) * np.array(problem.network.grain, dtype=float) if grains else None


def _offered_units(study: Study, problem: Problem) -> Floats:
    """[period, resource]: the units that first choices would hold, on average, if nothing were lost.

    For a pipeline it is the peak within each period.
    """
    if study.pipeline_rows:
        assert problem.horizon.days is not None
        demand, held = demand_over_time(study), np.tile(ordinary_load(study), (problem.horizon.n_periods, 1))
        held[:, demand.resources] = demand.peaks(demand.weighted, problem.horizon.days)
        return held
    units = np.zeros((len(study.route_rows), len(study.resource_rows)))
    for need in study.requirement_rows:
        if need.option == 1:
            units[need.route, need.resource] = mean_of(need.units)
    return np.max([mean_offered_loads(network) @ units for network in problem.networks], axis=0)
