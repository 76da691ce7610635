"""The most profitable plan that meets the targets: the one with the least cost plus lost revenue."""

from dataclasses import replace

import numpy as np
import pandas as pd

from planner.analysis.blocking import quick_work
from planner.analysis.findings import Findings
from planner.analysis.planning import cheapest, presented, problem_to_plan, with_one_plan
from planner.analysis.revenue import by_route, offered_revenue, revenue_notes
from planner.analysis.wording import money
from planner.loss.base import Settings
from planner.loss.columns import worst_of
from planner.runtime import derived_seed
from planner.search import COST_TIE, Run, Solution, Status, Verdict, overall, solve
from planner.study.errors import Fault, StudyError
from planner.study.study import Study

CHEAPEST_TIME = 0.5  # of the time limit, for the plan to start from
PRECISION, WORK = 0.01, 3  # of the losses that revenue is counted by; the work is in quick runs


def most_profitable(study: Study, horizon: float, run: Run) -> Findings:
    """Plan for least cost, move from there to the most profit, and set the two side by side."""
    if all(route.revenue is None for route in study.route_rows):
        raise StudyError(Fault("a profit needs the revenue of a served request", "routes", None, "revenue"))
    problem = problem_to_plan(study, run.request)
    revenue = offered_revenue(study, problem, horizon)

    def measured(plan: Solution) -> Verdict:
        """Losses precise enough to count revenue by; a verification stops once the targets are settled."""
        seed, work = derived_seed(run.seed, "profit"), WORK * quick_work(problem.network)
        losses = problem.losses(plan.steps, Settings(seed, PRECISION, work, clock=run.clock))
        scenarios = plan.losses if run.clock.expired() else losses
        return Verdict(tuple(worst_of(problem.network, [each]) for each in scenarios), problem.target)

    def lost(verdict: Verdict, column: str = "loss") -> float:
        return float(np.sum(revenue * verdict.column(column)))

    best = plain = cheapest(problem, run, CHEAPEST_TIME)
    verdict, status, gain = measured(plain), plain.status, 0.0
    if status.meets_targets:
        rival = solve(replace(problem, revenue=revenue), run.about("the most profitable plan"), plain.steps)
        if rival.status.meets_targets and not np.array_equal(rival.steps, plain.steps):
            of_rival = measured(rival)
            if rival.cost + lost(of_rival) <= (outlay := plain.cost + lost(verdict)) * COST_TIE:
                best, verdict, gain = rival, of_rival, outlay - rival.cost - lost(of_rival)
        status = overall([best.status], proved_best=rival.status is Status.OPTIMAL)

    earned = float(revenue.sum()) - lost(verdict)
    solution = replace(best.judged_as(problem, plain.proof), bracket=plain.bracket)
    findings = with_one_plan("profit", presented(study, run.request, solution))
    notes = [*revenue_notes(study, problem, horizon), *findings.notes]
    if run.clock.expired() and status is not Status.OPTIMAL:
        notes.append("Time ran out, so another plan may earn more.")
    forgone = by_route(revenue * verdict.column("loss"))
    table = {"route": study.route_names, "revenue": by_route(revenue) - forgone, "lost_revenue": forgone}
    return replace(
        findings,
        headline=_headline(status, best, plain, earned - best.cost, gain),
        tables={"revenue": pd.DataFrame(table), **findings.tables},
        status=status,
        figures={
            "profit": earned - best.cost,
            "revenue": earned,
            "revenue_error": (lost(verdict, "high") - lost(verdict, "low")) / 2,
            "cost": best.cost,
        },
        notes=tuple(notes),
    )


def _headline(status: Status, best: Solution, plain: Solution, profit: float, gain: float) -> str:
    if not status.meets_targets:
        nearest = "" if np.isnan(profit) else f" The nearest {_profit_phrase(profit)}."
        return f"No plan is shown to meet the targets.{nearest}"
    which = "The most profitable plan" if status is Status.OPTIMAL else "The most profitable plan found"
    headline = f"{which} costs {money(best.cost)} and {_profit_phrase(profit)}"
    if best is plain:
        return f"{headline}; it is also the cheapest{'' if plain.status is Status.OPTIMAL else ' found'}."
    return f"{headline}, which is {money(gain)} better than the cheapest one."


def _profit_phrase(profit: float) -> str:
    return f"makes a {'profit' if profit >= 0 else 'loss'} of {money(abs(profit))}"
