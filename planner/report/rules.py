"""Compare a plan with today's capacities, with two rules of thumb, and across scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from planner.analysis.wording import money
from planner.lazy import pd
from planner.report.frames import MISSED, outcomes, route_frame
from planner.report.glossary import WORST_RATIO
from planner.report.tables import Table
from planner.report.text import counted, in_words, number, percent
from planner.report.verdict import tally
from planner.search.result import Recommendation

if TYPE_CHECKING:
    from planner.analysis.baselines import Misses
    from planner.analysis.context import Context

TODAY = "Today"
_TOO_LARGE = "Not computed: the study is too large for this rule."


@dataclass(frozen=True)
class Rule:
    """One way to size the resources, with its cost and a sentence on how it meets the targets."""

    name: str
    method: str
    cost: float | None
    outcome: str
    missed: int = 0  # targets


def rules_of_thumb(plan: Recommendation, context: Context) -> list[Rule]:
    """The plan, today's capacities if known, and two usual ways to size such a study."""
    if (baselines := context.baselines) is None:
        return []
    targets = counted(len(plan.study.route_rows), "target")
    caveat = f" The rule ignores this study's {in_words(baselines.ignored)}." if baselines.ignored else ""

    def with_outcome(
        name: str, method: str, cost: float | None, misses: Misses | None, caveat: str = ""
    ) -> Rule:
        outcome = _TOO_LARGE if cost is None else _misses(misses, targets) + caveat
        return Rule(name, method, cost, outcome, misses.missed if misses else 0)

    missed = int((outcomes(route_frame(plan)) == MISSED).sum())
    rules = [Rule("This plan", "Sizes all resources together.", plan.cost, tally(plan)[0], missed)]
    if baselines.today_cost is not None:
        rules.append(with_outcome(TODAY, "Changes nothing.", baselines.today_cost, baselines.today_misses))
    if plan.study.history is not None:
        if (alternatives := context.history_alternatives) is not None:
            steady = "Plans for the history's mean rates, as if demand had no cycles or bursts."
            peak = "Buys for the most that the history would have held at once."
            rules.append(with_outcome("Steady plan", steady, *alternatives[0]))
            rules.append(with_outcome("Historical peak", peak, *alternatives[1]))
        return rules
    safe = "Splits each route's target evenly over its resources, then sizes each resource alone."
    erlang = "The usual calculator: sizes each resource alone, for its total load and its strictest target."
    extra = _TOO_LARGE if baselines.safe_cost is None else _against(baselines.safe_cost, plan.cost) + caveat
    return [
        *rules,
        Rule("Safe rule", safe, baselines.safe_cost, extra),
        with_outcome("Plain Erlang B", erlang, baselines.erlang_cost, baselines.erlang_misses, caveat),
    ]


def scenario_table(plan: Recommendation, context: Context) -> Table | None:
    """The routes that each scenario binds in a robust plan, or the targets that another would miss in it."""
    if plan.binding is not None:
        bound = [(row.name, plan.binding.count(row.name)) for row in plan.study.scenario_rows]
        frame = pd.DataFrame(bound, columns=["scenario", "routes_bound"])
        meaning = (
            "A scenario binds the routes that lose more in it than in any other, so it decides the plan."
        )
        return Table("scenarios", frame, meaning=meaning)
    misses = context.scenario_misses
    rows = [(name, each.missed, each.doubtful, each.worst) for name, each in misses.items() if each]
    frame = pd.DataFrame(rows, columns=["scenario", "targets_missed", "too_close_to_call", "worst_ratio"])
    changed = sum(set(row.factors) != {1} for row in plan.study.scenario_rows)
    which = f"the first {len(misses)}" if len(misses) < changed else "those"
    meaning = (
        "This plan is not made for the scenarios, as a robust plan would be. Here is how it fares in "
        f"{which} that change demand. {WORST_RATIO}"
    )
    return Table("scenarios", frame, meaning=meaning) if rows else None


def _against(cost: float, plan: float) -> str:
    if math.isclose(cost, plan):
        return "Costs the same as this plan."
    share = f" ({percent(abs(cost - plan) / plan, 2)})" if plan else ""
    return f"Costs {money(abs(cost - plan))}{share} {'more' if cost > plan else 'less'} than this plan."


def _misses(misses: Misses | None, targets: str) -> str:
    if misses is None:
        return "Its losses could not be computed."
    doubt = f" Too close to call: {misses.doubtful:,}." if misses.doubtful else ""
    if not misses.missed:
        return f"No target is shown to be missed.{doubt}" if doubt else "Every target is met."
    worst = f"The worst route loses {number(misses.worst, 3)} times what is allowed."
    return f"Misses {misses.missed:,} of {targets}. {worst}{doubt}"
