"""A capacity for each period that minimises running, hiring and release costs.

Each period is planned alone. Capacity is then held through the dips where that pays, and the periods are planned
again at what capacity really costs in each: nothing where it is held anyway, and more at a peak.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from planner.analysis.findings import Findings
from planner.analysis.periods_proof import TIE, least_schedule, proved_schedule, schedule_bound
from planner.analysis.replanning import Replanner, with_steps
from planner.analysis.schedule import Tariff, marginal_costs, smoothed
from planner.analysis.tables import long_tables, plan_notes, sum_of_money, weakest, worst_ratio
from planner.runtime import Clock, Progress
from planner.search.presolve import split
from planner.search.problem import Problem
from planner.search.result import Recommendation, Request, Status
from planner.search.solve import Solution
from planner.study.demand import mean_of
from planner.study.errors import StudyError
from planner.study.names import listed
from planner.study.network import Ints
from planner.study.study import Study

PRICED_ROUNDS = 2
SETTLING = 5  # durations after which a change of demand has all but worked through


def plan_periods(
    study: Study, request: Request, clock: Clock, progress: Progress, period_length: float | None = None
) -> Findings:
    if not study.period_rows:
        raise StudyError("a plan over periods needs a 'periods' table, and this study has none")
    scenarios = study.scenario_rows if request.robust else ()
    studies = {p.name: replace(study.scaled(p.factors), scenario_rows=scenarios) for p in study.period_rows}
    periods = [Problem.from_study(each, request.routing, request.robust) for each in studies.values()]
    search, tariff = Replanner(request, clock, progress), Tariff.from_study(study)
    search = replace(search, risk=search.risk / len(periods))
    names = list(studies)

    alone = _each_alone(names, periods, search.about("each period", 1.0 if tariff.changes_are_free else 0.5))
    found, least = alone, least_schedule(periods)
    bound = schedule_bound(tariff, least, periods[0].high, np.array([plan.lower_bound for plan in alone]))
    if not tariff.changes_are_free:
        found, proved = _together(names, periods, tariff, least, alone, search)
        bound = tariff.total(_schedule(found)) if proved else bound

    plans = {
        name: search.recommendation(studies[name], _against(own, plan, problem))
        for name, problem, own, plan in zip(names, periods, alone, found)
    }
    notes = [*_assumed(study, period_length), *plan_notes(plans)]
    return _findings(study, request, tariff, _schedule(found), bound, plans, notes)


def _schedule(plans: Sequence[Solution]) -> Ints:
    return np.array([plan.steps for plan in plans])


def _each_alone(names: list[str], periods: list[Problem], search: Replanner) -> list[Solution]:
    """The busiest period first, and each other from the one before. Periods with equal loads share a plan."""
    loads = [np.concatenate([network.load for network in problem.networks]) for problem in periods]
    by_load: dict[bytes, Solution] = {}
    known = None
    for done, t in enumerate(np.argsort([-load.sum() for load in loads], kind="stable")):
        if (key := loads[t].tobytes()) not in by_load:
            own = search.about(names[t], min(1.0, (1 if done else 3) / (len(periods) - done)))
            by_load[key] = own.solve_near(periods[t], known)
            known = periods[t], by_load[key]
    return [by_load[load.tobytes()] for load in loads]


def _together(
    names: list[str],
    periods: list[Problem],
    tariff: Tariff,
    least: Ints,
    alone: list[Solution],
    search: Replanner,
) -> tuple[list[Solution], bool]:
    """The plans when changes cost money, and whether they are proved to be the cheapest schedule."""
    if all(plan.status is Status.OPTIMAL for plan in alone):
        if (exact := _proved_parts(periods, tariff, least, alone, search.clock))[1]:
            return exact
    high = periods[0].high
    need = best = _schedule(alone)
    plans = alone
    for index in range(PRICED_ROUNDS):
        held = smoothed(tariff, need, high)
        up, down = marginal_costs(tariff, need, held, high)
        low = np.where(held > need, held, periods[0].low)
        priced = [
            replace(p, low=low[t], cost=np.where(held[t] > need[t], up[t], (up[t] + down[t]) / 2))
            for t, p in enumerate(periods)
        ]
        plans = _again(
            names, priced, held, plans, search.about(f"round {index + 2}", 1 / (PRICED_ROUNDS + 1 - index))
        )
        steps = _schedule(plans)
        need = np.where((held > need) & (steps == held), need, steps)  # a minimum shows nothing of the need
        best = min(best, steps, key=lambda schedule: tariff.total(smoothed(tariff, schedule, high)))
    held = _within_constraints(periods, tariff, best, smoothed(tariff, best, high))
    # More capacity can raise a loss, so the schedule is verified, and added to if it has to be.
    final = [replace(problem, low=steps) for problem, steps in zip(periods, held)]
    plans = _again(names, final, held, alone, search.about("verifying"))
    verified = [sum(plan.status.meets_targets for plan in each) for each in (alone, plans)]
    if verified[0] == verified[1] and tariff.total(_schedule(alone)) < tariff.total(_schedule(plans)):
        plans = alone
    return _proved_parts(periods, tariff, least, plans, search.clock)


def _again(
    names: list[str], periods: list[Problem], starts: Ints, fallback: list[Solution], search: Replanner
) -> list[Solution]:
    plans = list(fallback)
    for t, problem in enumerate(periods):
        if fallback[t].status is not Status.INFEASIBLE and not search.clock.expired():
            found = search.about(names[t], 1 / (len(periods) - t)).solve(problem, starts[t])
            plans[t] = found if found.status.meets_targets else fallback[t]
    return plans


def _within_constraints(periods: list[Problem], tariff: Tariff, steps: Ints, held: Ints) -> Ints:
    """As much of what is held as the side constraints allow, starting with what is dearest to change."""
    kept = held.copy()
    for t, problem in enumerate(periods):
        if not problem.allows(held[t]):
            kept[t] = steps[t]
            for j in np.argsort(-(tariff.hire + tariff.release - tariff.running), kind="stable"):
                kept[t, j] = held[t, j]
                while kept[t, j] > steps[t, j] and not problem.allows(kept[t]):
                    kept[t, j] -= max(1, (kept[t, j] - steps[t, j]) // 16)
    return kept


def _proved_parts(
    periods: list[Problem], tariff: Tariff, least: Ints, plans: list[Solution], clock: Clock
) -> tuple[list[Solution], bool]:
    """The plans with the optimum in each independent part that is small enough, and whether all were."""
    if not all(plan.status.meets_targets for plan in plans):
        return plans, False
    every = replace(
        periods[0], networks=tuple(network for problem in periods for network in problem.networks)
    )
    unused = np.ones(len(every.cost), dtype=bool)
    proved = True
    for routes, resources, _ in split(every):
        unused[resources] = False
        parts = [problem.subset(routes, resources) for problem in periods]
        incumbent = _schedule(plans)[:, resources]
        best = proved_schedule(parts, tariff.subset(resources), least[:, resources], incumbent, clock)
        if best is None:
            proved = False
        else:
            plans = [with_steps(*each, routes, resources) for each in zip(plans, parts, best)]
    idle = smoothed(tariff, np.tile(every.low, (len(periods), 1)), every.high)
    return [
        replace(plan, steps=np.where(unused, steps, plan.steps)) for plan, steps in zip(plans, idle)
    ], proved


def _against(alone: Solution, plan: Solution, problem: Problem) -> Solution:
    """A period's plan as an answer for that period alone: it is optimal only if nothing is cheaper there."""
    cost = float(problem.cost @ plan.steps)
    status = plan.status
    if status.meets_targets:
        status = (
            Status.OPTIMAL if alone.status is Status.OPTIMAL and cost <= alone.cost * TIE else Status.VERIFIED
        )
    return replace(alone, steps=plan.steps, status=status, cost=cost, losses=plan.losses, notes=plan.notes)


def _assumed(study: Study, period_length: float | None) -> list[str]:
    notes = []
    if new := [row.name for row in study.resource_rows if row.current is None and row.hire_cost]:
        notes.append(f"There is no current capacity for {listed(new)}, so it is hired from 0.")
    unit = f"{study.time_unit or 'time unit'}s"
    durations = {r.name: mean_of(r.duration) for r in study.route_rows if r.load and r.duration}
    slow = sorted(durations, key=lambda name: -durations[name])
    if period_length is not None:
        slow = [name for name in slow if SETTLING * durations[name] > period_length]
    if slow and period_length is not None:
        notes.append(
            f"Durations of {listed(slow)} are long against a period of {period_length:g} {unit}. Each period is "
            "treated as stationary, so losses after a fall in demand or capacity can be higher than shown."
        )
    elif slow:
        notes.append(
            f"Each period is treated as stationary. The duration of '{slow[0]}' is too long for that unless a "
            f"period lasts at least {SETTLING * durations[slow[0]]:,.4g} {unit}."
        )
    elif not durations:
        notes.append(
            "Each period is treated as stationary, which needs durations much shorter than a period."
        )
    return notes


def _findings(
    study: Study,
    request: Request,
    tariff: Tariff,
    schedule: Ints,
    bound: float,
    plans: dict[str, Recommendation],
    notes: list[str],
) -> Findings:
    moves, total = tariff.moves(schedule), tariff.total(schedule)
    costs = {
        "running_cost": schedule @ tariff.running,
        "hire_cost": np.maximum(moves, 0) @ tariff.hire,
        "release_cost": np.maximum(-moves, 0) @ tariff.release,
    }
    table = pd.DataFrame(
        {"period": list(plans), "status": [plan.status.value for plan in plans.values()], **costs}
    )
    table = table.assign(cost=sum(costs.values()), worst_ratio=[worst_ratio(plan) for plan in plans.values()])
    tables = {"periods": table, **long_tables("period", plans)}
    steps = [float(row.step) for row in study.resource_rows]
    tables["capacities"].insert(3, "change", np.round(moves * steps, 9).ravel())
    status = weakest(plans.values())
    headline = f"The plan over {len(plans)} period{'s' * (len(plans) > 1)} costs {sum_of_money(total)}"
    if changing := float(tariff.moving_cost(moves).sum()):
        headline += f", of which {sum_of_money(changing)} is for hiring and release"
    if failing := [name for name, plan in plans.items() if not plan.status.meets_targets]:
        headline += f". Its targets are not shown to be met in {listed(failing)}"
    else:
        status = Status.OPTIMAL if total <= bound * TIE else Status.VERIFIED
    return Findings(
        kind="periods",
        study=study,
        request=request,
        headline=f"{headline}.",
        tables=tables,
        status=status,
        figures={"cost": total, "lower_bound": bound if failing else min(bound, total)},
        plans=plans,
        notes=tuple(notes),
    )
