"""The best service for a budget: the least worst ratio of loss to target.

The cheapest plan for the targets times a ratio costs less the larger that ratio is, whatever loss does as
capacity grows. So the search is over that one number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from planner.analysis.findings import Findings
from planner.analysis.replanning import Replanner
from planner.analysis.tables import WITHOUT_PERIODS, route_table, sum_of_money
from planner.runtime import Clock
from planner.search.bound import least_steps
from planner.search.problem import Problem
from planner.search.result import Status
from planner.search.solve import Solution
from planner.study.study import Study

PRECISION = 1.02  # of the ratio, where it cannot be proved
BISECTIONS = 7
JUST_UNDER = 1 - 1e-8
MOST_PLANS, MOST_PROVED_PLANS = 12, 60
LEAST_SAMPLED_LOSS, LEAST_EXACT_LOSS = 2e-5, 1e-9  # a smaller target is not worth buying, or checking
_TIE = 1 + 1e-12


@dataclass
class _Bracket:
    """What the plans so far say about the best ratio."""

    problem: Problem
    budget: float
    tried: list[tuple[float, Problem, Solution]] = field(default_factory=list)
    best: Solution | None = None
    reached: float = math.inf  # the best plan's ratio
    out_of_reach: float = 0.0  # no plan was found for this ratio
    impossible: float = 0.0  # and there is none for this

    def add(self, ratio: float, problem: Problem, plan: Solution) -> None:
        self.tried.append((ratio, problem, plan))
        affordable = plan.cost <= self.budget * _TIE and self.problem.allows(plan.steps)
        if affordable and (reached := self.ratio_of(plan)) < self.reached:
            self.best, self.reached = plan, reached
        if not (affordable and plan.status.meets_targets):
            self.out_of_reach = max(self.out_of_reach, ratio)
        if plan.status is Status.INFEASIBLE or plan.lower_bound > self.budget * _TIE:
            self.impossible = max(self.impossible, ratio)

    def ratio_of(self, plan: Solution) -> float:
        return max(float(np.max(np.divide(losses.high, self.problem.target))) for losses in plan.losses)

    @property
    def exact(self) -> bool:
        return all(plan.status in (Status.OPTIMAL, Status.INFEASIBLE) for _, _, plan in self.tried)

    @property
    def proved(self) -> bool:
        return self.reached == 0 or self.impossible >= self.reached * JUST_UNDER

    @property
    def floor(self) -> float:
        return (LEAST_EXACT_LOSS if self.exact else LEAST_SAMPLED_LOSS) / float(self.problem.target.min())

    def next_ratio(self) -> float | None:
        """None when the search is over."""
        loosest = _TIE / float(self.problem.target.min())
        low, high = max(self.out_of_reach, self.floor), min(self.reached, loosest)
        if self.out_of_reach >= loosest or len(self.tried) >= (
            MOST_PROVED_PLANS if self.exact else MOST_PLANS
        ):
            return None
        if self.best is None:
            return (
                loosest
                if len(self.tried) > 3
                else min(float(np.clip(self._guess(), 2 * low, 16 * low)), loosest)
            )
        if low * (1 if self.exact else PRECISION) >= high * JUST_UNDER:
            return None
        if not self.out_of_reach:
            return max(low, float(np.clip(self._guess(), high / 64, high / (2 if self.exact else 1.05))))
        if self.exact and len(self.tried) % 2:
            return high * JUST_UNDER
        margin = (high / low) ** 0.2
        return min(float(np.clip(self._guess(), low * margin, high / margin)), high * JUST_UNDER)

    def _guess(self) -> float:
        """Cost is nearly linear in the log of the ratio: go by the two plans that are nearest the budget."""
        good = {plan.cost: math.log(ratio) for ratio, _, plan in self.tried if plan.status.meets_targets}
        nearest = sorted(good, key=lambda cost: abs(cost - self.budget))
        if not nearest or not nearest[0]:
            return math.sqrt(self.out_of_reach * min(self.reached, 1e9))
        slope = -15 / nearest[0]  # halving the targets often adds about 5%
        if (
            nearest[1:]
            and (measured := (good[nearest[0]] - good[nearest[1]]) / (nearest[0] - nearest[1])) < 0
        ):
            slope = measured
        return math.exp(np.clip(good[nearest[0]] + slope * (self.budget - nearest[0]), -50, 50))

    def rule_out_more(self, clock: Clock) -> None:
        """Bisect for the largest ratio at which the floors on the resources alone cost too much."""
        low, high = self.impossible or self.reached / 1000, self.reached
        for _ in range(BISECTIONS):
            if self.proved or self.best is None or clock.expired():
                return
            ratio = math.sqrt(low * high)
            if self.problem.cost @ least_steps(_scaled(self.problem, ratio)) > self.budget * _TIE:
                self.impossible = low = ratio
            else:
                high = ratio

    def nearest(self, ratio: float) -> tuple[Problem, Solution] | None:
        good = [each for each in self.tried if each[2].status.meets_targets]
        return min(good, key=lambda each: abs(math.log(each[0] / ratio)))[1:] if good else None


def _scaled(problem: Problem, ratio: float) -> Problem:
    return replace(problem, target=np.minimum(problem.target * ratio, 1.0))


def best_service(study: Study, budget: float, search: Replanner) -> Findings:
    problem = Problem.from_study(study, search.request.routing, search.request.robust)
    bracket = _Bracket(problem, budget)
    search = replace(search, risk=search.risk / MOST_PLANS)  # any of them may be the answer
    ratio: float | None = 1.0
    while ratio is not None:
        scaled = _scaled(problem, ratio)
        own = search.about(f"targets x {ratio:.9g}", 0.4)
        bracket.add(ratio, scaled, own.solve_near(scaled, bracket.nearest(ratio)))
        ratio = None if search.clock.expired() else bracket.next_ratio()

    bracket.rule_out_more(search.clock)
    plain = bracket.tried[0][2]
    found = bracket.best or min((plan for _, _, plan in bracket.tried), key=lambda plan: plan.cost)
    if bracket.reached <= 1:
        status = Status.VERIFIED
    else:
        status = Status.INFEASIBLE if bracket.impossible >= 1 else Status.UNVERIFIED
    solution = replace(
        plain, steps=found.steps, cost=found.cost, losses=found.losses, status=status, notes=()
    )
    plan = search.recommendation(study, solution)
    table = route_table(plan)
    return Findings(
        kind="budget",
        study=study,
        request=search.request,
        headline=_headline(bracket, plain, found),
        tables={"service": table.assign(ratio=table["high"] / table["target"])},
        status=Status.OPTIMAL if status.meets_targets and bracket.proved else status,
        figures={
            "budget": budget,
            "cost": plan.cost,
            "worst_ratio": bracket.ratio_of(found),
            "ratio_bound": bracket.reached if bracket.proved else bracket.impossible,
        },
        plans={"budget": plan},
        notes=tuple(_notes(study, bracket, plain, search)),
    )


def _headline(bracket: _Bracket, plain: Solution, found: Solution) -> str:
    budget, cost = sum_of_money(bracket.budget), sum_of_money(found.cost)
    if bracket.best is None:
        return f"No plan was found within the budget of {budget}; the cheapest one tried costs {cost}."
    best = "the best possible" if bracket.proved else "the best found"
    text = f"For {cost} of the budget of {budget}, no route loses more than "
    text += f"{bracket.reached:.3g} times its target: {best}."
    if bracket.reached > 1 and plain.status.meets_targets:
        text += f" The cheapest plan found that meets every target costs {sum_of_money(plain.cost)}."
    return text


def _notes(study: Study, bracket: _Bracket, plain: Solution, search: Replanner) -> Iterator[str]:
    if not plain.status.meets_targets:
        yield from plain.notes
    if 0 < bracket.reached <= bracket.floor * PRECISION:
        yield "Losses are negligible already, so the rest of the budget is left unspent."
    if search.clock.expired():
        yield "Time ran out, so the budget may buy better service."
    if study.period_rows:
        yield WITHOUT_PERIODS
