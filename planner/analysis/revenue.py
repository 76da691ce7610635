"""What each route's requests are worth."""

import numpy as np

from planner.search import Problem
from planner.study.names import listed
from planner.study.network import Floats
from planner.study.study import Study


def offered_revenue(study: Study, problem: Problem, horizon: float) -> Floats:
    """[scenario, cell]: what each would earn if it lost nothing, where a cost pays for `horizon` time units.

    A project's revenue counts once. Periods that one set of capacities serves count equally.
    """
    each = [
        (route.revenue or 0.0) * (1.0 if r in study.projects else horizon)
        for r, route in enumerate(study.route_rows)
    ]
    return problem.demand.requests() * each / len(problem.networks)


def by_route(values: Floats) -> Floats:
    """Sums over the scenarios and periods."""
    return np.asarray(values.reshape(-1, values.shape[-1]).sum(axis=0))


def revenue_notes(study: Study, problem: Problem, horizon: float) -> list[str]:
    """What was assumed in setting revenue against cost."""
    unit, notes = study.time_unit or "time unit", []
    active = [route for r, route in enumerate(study.route_rows) if route.load and r not in study.projects]
    span = f"one {unit}" if horizon == 1 else f"{horizon:g} {unit}s"
    if study.pipeline_rows:
        notes.append("A project's revenue counts once, by its chance of being won and staffed.")
    if study.has_period_lengths or (study.pipeline_rows and problem.horizon.by_period):
        times = "" if horizon == 1 else f" That of requests is multiplied by the horizon, {horizon:g}."
        notes.append(f"Revenue and cost are both for all the periods together.{times}")
    elif study.pipeline_rows:
        notes.append("Costs are as written, whatever time they pay for. With --per they cover the pipeline.")
    elif study.period_rows:
        mean = "in each period" if problem.horizon.by_period else "as the mean of the periods"
        notes.append(f"Revenue is counted over {span}, {mean}. Give another length of time as the horizon.")
    else:
        advice = "If costs pay for another length of time, give it as the horizon."
        notes.append(f"Revenue is counted over {span}. {advice}")
    if undated := [route.name for route in active if route.revenue and route.duration is None]:
        notes.append(f"There is no duration for {listed(undated)}, so a request is taken to last one {unit}.")
    if unpaid := [route.name for route in study.route_rows if route.load and route.revenue is None]:
        notes.append(f"There is no revenue for {listed(unpaid)}, so it is taken as 0.")
    if any(route.can_wait and route.within is not None for route in active):
        notes.append("A request that starts late is counted as earning nothing, like one that is lost.")
    return notes
