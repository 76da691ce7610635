"""The headline figures on a result's first screen."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from planner.analysis.evaluation import Evaluated, cost_of
from planner.analysis.findings import Findings, meets_targets, single_plans
from planner.analysis.wording import money, rounded_down, rounded_up
from planner.loss.base import TARGET_SLACK
from planner.report.frames import Result, Sized, route_columns
from planner.report.glossary import FIGURES
from planner.report.schedules import is_schedule
from planner.report.tables import Fact, Style, style_of, title_of
from planner.report.text import counted, percent, shortened
from planner.search.result import Recommendation, Status
from planner.study.pipeline import period_length
from planner.study.rows import Route
from planner.study.study import Study

_SAVING = "Possible further saving"
_GAP = "Gap to the cheapest plan"
_LOOSE = 0.1  # a larger gap is mostly the slack in the bound, and says little about what could be saved
_NAME_LETTERS = 40


def facts_of(result: Result) -> list[Fact]:
    if not isinstance(result, Findings):
        return list(_sized(result))
    if result.plans and next(single_plans(result)).losses.method == "none":
        return []  # the file was edited, so its figures no longer hold
    return list(_KINDS.get(result.kind, _figures)(result))


def _sized(result: Sized) -> Iterator[Fact]:
    rows = result.study.resource_rows
    yield Fact("Cost", result.cost, Style.MONEY, f"for {counted(len(rows), 'resource')}")
    if not isinstance(result, Evaluated) or tuple(row.current for row in rows) != result.capacities:
        yield from _change(result.cost, _today(result.study))
    if isinstance(result, Recommendation):
        yield from _bound(result.status, result.cost, result.lower_bound)
    routes = route_columns(result)
    loss, target = routes["loss"], routes["target"]
    if np.isnan(loss).any():
        return
    if np.isnan(target).all():
        yield Fact("Worst loss", loss.max(), Style.PERCENT, "of one route's requests")
        return
    worst = int(np.nanargmax(loss / target))
    label = "Worst loss" if loss[worst] > target[worst] * TARGET_SLACK else "Closest to its target"
    route = result.study.route_rows[worst]
    remark = f"{_fate(route)} on '{_short(route.name)}', where {percent(target[worst])} is allowed"
    yield Fact(label, loss[worst], Style.PERCENT, remark)


def _fate(route: Route) -> str:
    """What becomes of the requests that count against a route's target."""
    if route.within is None or not route.can_wait:
        return "lost"
    return "late" if route.never_leaves else "lost or late"


def _several(result: Findings) -> Iterator[Fact]:
    """The figures of a sweep or a frontier."""
    good = {name: plan for name, plan in result.plans.items() if meets_targets(plan)}
    if not good:
        return
    for label, pick in (("Cheapest plan", min), ("Dearest plan", max)):
        name = pick(good, key=lambda name: good[name].cost)
        yield Fact(label, good[name].cost, Style.MONEY, f"for '{_short(name)}'")
    if (today := _keeping_today(next(iter(good.values())))) is not None:
        yield Fact("Today", today, Style.MONEY, "the cost of the current capacity")
    if all(plan.status is Status.OPTIMAL for plan in good.values()):
        yield Fact(_SAVING, 0, Style.MONEY, "proved: each plan that meets its targets is the cheapest")
    else:
        gap = max(_gap(plan.cost, plan.lower_bound) for plan in good.values())
        if gap > _LOOSE:
            yield Fact(_GAP, "unknown", remark="some of the lower bounds are too loose to tell")
        else:
            yield Fact(_SAVING, gap, Style.PERCENT, "at most, on any one of the plans")


def _periods(result: Findings) -> Iterator[Fact]:
    yield Fact("Cost", result.cost, Style.MONEY, f"over {counted(len(result.tables['periods']), 'period')}")
    yield from _change(result.cost, _keeping_today(result), "keeping today's capacity, at")
    yield from _bound(result.status, result.cost, result.lower_bound)


def _budget(result: Findings) -> Iterator[Fact]:
    amount, cost, ratio, bound = (
        result.figures[name] or 0.0 for name in ("budget", "cost", "worst_ratio", "ratio_bound")
    )
    yield Fact("Cost", cost, Style.MONEY, f"against a budget of {money(amount)}")
    yield from _change(cost, _keeping_today(result))
    remark = "times its target, on the worst route; up to 1 meets them all"
    yield Fact("Worst loss", rounded_up(ratio), remark=remark)
    if 0 < bound < ratio:
        yield Fact("Best conceivable", rounded_down(bound), remark="no plan within the budget does better")


def _profit(result: Findings) -> Iterator[Fact]:
    profit, revenue, error, cost = (
        result.figures[name] or 0.0 for name in ("profit", "revenue", "revenue_error", "cost")
    )
    yield Fact("Profit", profit, Style.MONEY, f"give or take {money(rounded_up(error, 2))}" if error else "")
    yield Fact("Revenue", revenue, Style.MONEY, "from the requests that are served")
    yield Fact("Cost", cost, Style.MONEY, f"for {counted(len(result.study.resource_rows), 'resource')}")
    yield from _change(cost, _keeping_today(result), label="Change in cost")


def _sensitivity(result: Findings) -> Iterator[Fact]:
    yield Fact("Cost", result.figures["cost"], Style.MONEY, "of the capacities examined")
    if (lost := result.figures.get("lost_revenue")) is not None:
        yield Fact("Lost revenue", lost, Style.MONEY, "from the requests that are turned away")
    met, missed = result.figures.get("growth"), result.figures.get("growth_high")
    if met is None or missed is None:
        return
    if met >= 0:
        yield Fact(
            "Room for growth", rounded_down(met), Style.PERCENT, "in demand, with every target still met"
        )
    elif missed > 0:
        yield Fact("Room for growth", rounded_up(missed), Style.PERCENT, "at most: a route is at its target")
    else:
        yield Fact("Demand must fall by", rounded_up(-met), Style.PERCENT, "for every target to be met")


def _replay(result: Findings) -> Iterator[Fact]:
    requests, lost = (round(result.figures[name] or 0) for name in ("requests", "lost"))
    yield Fact("Lost", result.figures["loss"], Style.PERCENT, f"{lost:,} of {counted(requests, 'request')}")
    yield Fact("Cost", result.figures["cost"], Style.MONEY, "of the capacities")


def _figures(result: Findings) -> Iterator[Fact]:
    for name, value in result.figures.items():
        if value is not None:
            label, remark = FIGURES.get(name, (title_of(name), ""))
            yield Fact(label, value, style_of(name), remark)


_KINDS: dict[str, Callable[[Findings], Iterator[Fact]]] = {
    "sweep": _several,
    "frontier": _several,
    "periods": _periods,
    "schedule": _periods,
    "replay": _replay,
    "backtest": _replay,
    "budget": _budget,
    "profit": _profit,
    "sensitivity": _sensitivity,
}


def _short(name: object) -> str:
    return shortened(str(name), _NAME_LETTERS)


def _today(study: Study) -> float | None:
    """The cost of the current capacities; None unless every resource has one."""
    current = [row.current for row in study.resource_rows if row.current is not None]
    return cost_of(study, current) if len(current) == len(study.resource_rows) else None


def _keeping_today(result: Result) -> float | None:
    """The same for as long as the result's cost is for."""
    today = _today(result.study)
    if today is None or not isinstance(result, Findings) or not is_schedule(result):
        return today
    if result.study.pipeline_rows:
        return today * len(result.tables["periods"]) * period_length(result.study, str(result.request.per))
    return today * sum(row.length or 1.0 for row in result.study.period_rows)


def _change(
    cost: float, today: float | None, whose: str = "today's", label: str = "Change from today"
) -> Iterator[Fact]:
    if today is None:
        return
    if math.isclose(cost, today, rel_tol=1e-12):
        yield Fact(label, 0, Style.MONEY_CHANGE, "the same cost as today")
        return
    change = cost - today
    share = f"{percent(abs(change) / today, 2)} " if today else ""
    remark = f"{share}{'more' if change > 0 else 'less'} than {whose} {money(today)}"
    yield Fact(label, change, Style.MONEY_CHANGE, remark)


def _bound(status: Status | None, cost: float, bound: float) -> Iterator[Fact]:
    if status is Status.VERIFIED and _gap(cost, bound) > _LOOSE:
        known = (
            f"the lower bound of {money(bound)} is too loose to tell"
            if bound > 0
            else "no lower bound is proved"
        )
        yield Fact(_GAP, "unknown", remark=known)
    elif not 0 < bound < math.inf:
        return
    elif status is Status.OPTIMAL:
        yield Fact(_SAVING, 0, Style.MONEY, "proved: no cheaper plan meets the targets")
    elif status is Status.VERIFIED:
        remark = f"at most: no plan can meet the targets for less than {money(bound)}"
        yield Fact(_SAVING, _gap(cost, bound), Style.PERCENT, remark)
    else:
        yield Fact("Lower bound", bound, Style.MONEY, "no plan that meets the targets costs less")


def _gap(cost: float, bound: float) -> float:
    return math.ceil(1000 * (1 - bound / cost)) / 1000 if cost > bound else 0.0
