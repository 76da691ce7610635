"""What to buy next: the effect of each resource, the cost of each target, and the room for growth."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from planner.analysis.blocking import blocking_table, need_blocking, quick_work
from planner.analysis.evaluation import Schedule, steps_of
from planner.analysis.findings import Findings
from planner.analysis.history.caveats import with_caveats
from planner.analysis.planning import cheapest, problem_to_plan
from planner.analysis.revenue import by_route, offered_revenue, revenue_notes
from planner.analysis.sensitivity.effects import Effects, moved_plans, step_effects, worst_by_route
from planner.analysis.sensitivity.growth import Headroom, headroom
from planner.analysis.sensitivity.target_costs import target_costs
from planner.analysis.wording import money, rounded_down, rounded_up
from planner.loss.base import Settings
from planner.loss.columns import worst_of
from planner.runtime import derived_seed
from planner.search import Problem, Run, Solution, Verdict, solve
from planner.study.errors import StudyError
from planner.study.network import Floats, Network
from planner.study.study import Study

NEGLIGIBLE = 1e-12  # a smaller change in loss is rounding
PLAN_TIME = 0.4  # of the time limit, if there are no capacities to examine
LOSSES_WORK, EFFECTS_WORK = 3, 8  # in quick runs; a difference of losses takes the most resolving


def sensitivity(
    study: Study, problem: Problem, schedule: Schedule | None, horizon: float, run: Run
) -> Findings:
    """Examine these capacities or, if none are given, the cheapest plan.

    A step is added or removed in every period at once, and a route's loss is that of its worst period.
    """
    plan, notes = None, []
    if schedule is None:
        plan = cheapest(problem_to_plan(study, run.request), run, PLAN_TIME)
        notes += [f"No capacities were given, so these are the cheapest plan's, which is {plan.status}."]
        notes += plan.notes
    elif {tuple(row) for row in schedule} == {tuple(row.current for row in study.resource_rows)}:
        notes.append("These are today's capacities. To examine a plan, give it as the capacities.")
    steps = plan.schedule if plan else steps_of(study, schedule or ())

    def settings(purpose: str, work: float = 1.0) -> Settings:
        seed, work = derived_seed(run.seed, "sensitivity", purpose), work * quick_work(problem.network)
        return Settings(seed=seed, work=work, clock=run.clock, progress=run.progress)

    scenarios = problem.losses(steps, settings("losses", LOSSES_WORK))
    base = Verdict(tuple(worst_of(problem.network, [each]) for each in scenarios), problem.target)
    revenue, requests = offered_revenue(study, problem, horizon), problem.demand.requests()
    weight = np.stack([requests / (requests.sum() or 1.0), revenue], axis=-1)
    effects = step_effects(problem, steps, weight, settings("margins", EFFECTS_WORK))
    target = np.array([route.target for route in study.route_rows], dtype=float)
    room = None if np.isnan(target).all() else headroom(problem, steps, settings("growth"))

    losses = {name: worst_by_route(problem, base.column(name)) for name in ("loss", "low", "high")}
    lost_revenue = by_route(revenue * base.column("loss"))
    routes = pd.DataFrame(
        {"route": study.route_names, "target": target, **losses, "lost_revenue": lost_revenue}
    )
    resources = _resource_table(study, problem, steps, effects, target - losses["loss"])
    tables = {
        "effects": _effect_table(study, problem.network, _changes(problem, steps), effects, losses["loss"])
    }
    if problem.is_stationary:
        blocked = need_blocking(problem.busiest, problem.supply.capacity(steps)[0], settings("blocking"))
        tables["blocking"] = blocking_table(study, problem.busiest, blocked)
        routes["main_blocker"] = routes["route"].map(_first_by(tables["blocking"], lambda t: t["blocking"]))
    else:
        routes["main_blocker"] = routes["route"].map(_first_by(tables["effects"], _relief))
    if not np.isnan(target).any():
        routes["target_cost"], routes["basis"] = _target_costs(problem, steps, plan, run, notes)
    figures = {"cost": problem.supply.total(steps), "lost_revenue": float(lost_revenue.sum())}
    if revenue.any():
        notes += revenue_notes(study, problem, horizon)
    else:
        resources = resources.drop(columns=["revenue_change", "revenue_error"])
        routes = routes.drop(columns="lost_revenue")
        del figures["lost_revenue"]
    if problem.horizon.by_period:
        notes.append("Each change is made in every period, and each capacity is shown at its peak.")
    if effects.sampled:
        notes.append("Changes are sampled. Each is within its error with 95% confidence.")
    if run.clock.expired():
        notes.append("Time ran out, so some figures are blank or less precise.")
    return Findings(
        kind="sensitivity",
        study=with_caveats(study, *base.losses),
        request=run.request,
        headline=f"{_next_buy_sentence(resources)} {_growth_sentence(study, room) if room else ''}".strip(),
        tables={"resources": resources, "routes": routes, **tables},
        figures={**figures, **({"growth": room.met, "growth_high": room.missed} if room else {})},
        notes=tuple(dict.fromkeys((*notes, *(line for each in base.losses for line in each.warnings)))),
    )


def _changes(problem: Problem, steps: np.ndarray) -> Floats:
    """[direction, resource]: one step up and one down, in gross units. None goes below zero."""
    down = np.minimum(steps.max(axis=0), 1).astype(float)
    return np.array([np.ones(len(down)), -down]) * problem.supply.step


def _resource_table(
    study: Study, problem: Problem, steps: np.ndarray, effects: Effects, slack: Floats
) -> pd.DataFrame:
    """The effect of each step: additions, best for their cost first; then removals, least harmful first."""
    supply, change = problem.supply, _changes(problem, steps)
    cost = change / supply.step * supply.cost
    if problem.horizon.by_period:
        for direction, j, moved in moved_plans(steps):
            cost[direction, j] = supply.total(moved) - supply.total(steps)
    table = pd.DataFrame(
        {
            "resource": study.resource_names * 2,
            "capacity": np.tile(np.round(steps.max(axis=0).astype(float) * supply.step, 9), 2),
            "change": change.ravel(),
            "cost_change": cost.ravel(),
            "revenue_change": 0.0 - effects.weighted[..., 1].ravel(),
            "revenue_error": effects.weighted_error[..., 1].ravel(),
            "loss_change": effects.weighted[..., 0].ravel(),
            "loss_error": effects.weighted_error[..., 0].ravel(),
            "misses": np.where(
                np.isnan(effects.weighted[..., 0]), np.nan, (effects.loss > slack).sum(axis=2)
            ).ravel(),
        }
    )
    if table["revenue_change"].any():
        ranking_value = table["revenue_change"] - table["cost_change"]
    else:
        ranking_value = -table["loss_change"] / np.maximum(np.abs(table["cost_change"]), NEGLIGIBLE)
    table = table.iloc[np.lexsort((-ranking_value.to_numpy(), table["change"].to_numpy() < 0))]
    return table[table["change"] != 0].reset_index(drop=True)


def _effect_table(
    study: Study, network: Network, change: Floats, effects: Effects, loss: Floats
) -> pd.DataFrame:
    """Each step's effect on each route that uses the resource, or whose change exceeds twice its error."""
    shown = np.abs(effects.loss) > 2 * effects.loss_error + NEGLIGIBLE
    shown[:, network.resource, network.route] = True
    j, direction, r = np.nonzero((shown & (change != 0)[..., None]).transpose(1, 0, 2))
    return pd.DataFrame(
        {
            "resource": np.array(study.resource_names, dtype=object)[j],
            "change": change[direction, j],
            "route": np.array(study.route_names, dtype=object)[r],
            "loss": np.clip(loss[r] + effects.loss[direction, j, r], 0, 1),
            "loss_change": effects.loss[direction, j, r],
            "loss_error": effects.loss_error[direction, j, r],
        }
    )


def _first_by(table: pd.DataFrame, score: Callable[[pd.DataFrame], pd.Series]) -> pd.Series:
    """By route, the resource with the highest score above 0."""
    ranked = table.assign(score=score).query("score > 0").sort_values("score", ascending=False, kind="stable")
    return ranked.drop_duplicates("route").set_index("route")["resource"]


def _relief(effects: pd.DataFrame) -> pd.Series:
    """How far an addition is shown to cut a route's loss."""
    return (-effects["loss_change"] - effects["loss_error"] - NEGLIGIBLE).where(effects["change"] > 0, 0.0)


def _target_costs(
    problem: Problem, steps: np.ndarray, plan: Solution | None, run: Run, notes: list[str]
) -> tuple[Floats | float, list[str | None] | None]:
    """Each target's cost and its basis, from the cheapest plan. Remarks are added to `notes`."""
    try:
        start = np.minimum(-(-steps // 1), problem.supply.high).astype(np.int64).ravel()
        plan = plan or solve(problem, run.separate("the cost of targets"), start)
    except StudyError as error:  # capacities can be evaluated in some studies that cannot be planned
        notes.append(f"The targets have no cost figure: {error}")
        return np.nan, None
    if not plan.status.meets_targets:
        notes.append(f"The targets have no cost figure, because the cheapest plan for them is {plan.status}.")
        return np.nan, None
    saving, basis = target_costs(plan, run)
    notes.append(
        "A target's cost is what the cheapest plan would save if that route could lose twice as much."
    )
    if None in basis:
        notes.append("Where it is blank, plan a copy of the study with that target changed.")
    return saving, basis


def _next_buy_sentence(resources: pd.DataFrame) -> str:
    best = resources.iloc[0]
    if np.isnan(best["loss_change"]):
        return "What to buy next is not known."
    what = f"{best['change']:g} more of '{best['resource']}'"
    if "revenue_change" in resources:
        gain = best["revenue_change"] - best["cost_change"]
        if gain > best["revenue_error"]:
            return f"The best next buy is {what}, which earns {money(gain)} more than it costs."
        return "No single addition is shown to pay for itself."
    if best["loss_change"] < -best["loss_error"] - NEGLIGIBLE:
        return f"The best next buy is {what}, which saves the most requests for its cost."
    return "No single addition is shown to save requests."


def _growth_sentence(study: Study, room: Headroom) -> str:
    def share(growth: float) -> str:
        return f"{100 * abs(growth):,.12g}%"

    if room.missed is None or room.route is None:
        if room.met is None or rounded_down(1 + room.met, 2) <= 1:
            return ""
        return f"Every target is still met at {rounded_down(1 + room.met, 2):,g} times the demand."
    name = study.route_names[room.route]
    if room.met is None:
        if room.missed >= 0:
            return f"'{name}' misses its target if demand grows by {share(rounded_up(room.missed))}."
        return f"'{name}' misses its target even when demand falls by {share(rounded_up(room.missed))}."
    met = share(rounded_down(room.met))
    if room.met >= 0:
        return f"Demand can grow by {met}; '{name}' is the first to miss its target."
    if room.missed <= 0:
        return f"Targets are missed now, and are met if demand falls by {met}."
    return f"'{name}' is at its target, and misses it if demand grows by {share(rounded_up(room.missed))}."
