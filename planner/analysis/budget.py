"""The best service for a budget: the least worst ratio of loss to target.

The cheapest plan for the targets times a ratio costs less the larger that ratio is, whatever loss does as
capacity grows. So the search is over that one number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from planner.analysis.findings import Findings
from planner.analysis.planning import cheapest, presented, problem_to_plan, with_one_plan
from planner.analysis.tables import route_table
from planner.analysis.wording import money, rounded_up
from planner.runtime import Clock
from planner.search import COST_TIE, Conflict, Problem, Run, Solution, Status, least_cost, overall, solve_near
from planner.study.features import PLAIN
from planner.study.study import Study

BISECTIONS = 7  # of a range of 1,000, which leaves the bound on the ratio within 6%
JUST_UNDER = 1 - 1e-8  # of a ratio: further below it than the slack on a target
PLAN_TIME = 0.4  # of the time that is left, for each plan


@dataclass(frozen=True)
class _Effort:
    """How far the search goes. The smaller a loss, the longer it takes to sample."""

    least_loss: float  # a smaller target is not worth buying, or checking
    precision: float  # of the ratio
    plans: int
    stride: float  # the most that one step divides the ratio by


_PROVED = _Effort(1e-9, 1.0, 60, 64)
_SAMPLED = _Effort(2e-5, 1.02, 12, 64)
_SIMULATED = _Effort(1e-3, 1.1, 6, 4)


@dataclass
class _Bracket:
    """What the plans so far say about the best ratio."""

    problem: Problem
    budget: float
    tried: list[tuple[float, Solution]] = field(default_factory=list)
    best: Solution | None = None
    reached: float = math.inf  # the best plan's ratio
    out_of_reach: float = 0.0  # no plan was found for this ratio
    impossible: float = 0.0  # and there is none for this

    def add(self, ratio: float, plan: Solution) -> None:
        self.tried.append((ratio, plan))
        affordable = plan.cost <= self.budget * COST_TIE and plan.certificate.allowed
        if affordable and (reached := self.ratio_of(plan)) < self.reached:
            self.best, self.reached = plan, reached
        if not (affordable and plan.status.meets_targets):
            self.out_of_reach = max(self.out_of_reach, ratio)
        if plan.status is Status.INFEASIBLE or plan.lower_bound > self.budget * COST_TIE:
            self.impossible = max(self.impossible, ratio)

    def ratio_of(self, plan: Solution) -> float:
        ratio = plan.certificate.verdict.column("high") / self.problem.target
        return float(ratio[:, self.problem.demand.judged].max())

    @property
    def exact(self) -> bool:
        return all(plan.status in (Status.OPTIMAL, Status.INFEASIBLE) for _, plan in self.tried)

    @property
    def proved(self) -> bool:
        return self.reached == 0 or self.impossible >= self.reached * JUST_UNDER

    @property
    def effort(self) -> _Effort:
        return _PROVED if self.exact else _SAMPLED if self.problem.network.within(PLAIN) else _SIMULATED

    @property
    def floor(self) -> float:
        """The least ratio to try. The targets themselves are never negligible."""
        return min(self.effort.least_loss / float(self.problem.target.min()), 1.0)

    def next_ratio(self) -> float | None:
        """None when the search is over."""
        loosest = COST_TIE / float(self.problem.target.min())
        low, high = max(self.out_of_reach, self.floor), min(self.reached, loosest)
        if self.out_of_reach >= loosest or len(self.tried) >= self.effort.plans:
            return None
        if self.best is None:
            return (
                loosest
                if len(self.tried) > 3
                else min(float(np.clip(self._guess(), 2 * low, 16 * low)), loosest)
            )
        if low * self.effort.precision >= high * JUST_UNDER:
            return None
        if not self.out_of_reach:
            nearest = high / (2 if self.exact else 1.03 * self.effort.precision)
            return max(low, float(np.clip(self._guess(), high / self.effort.stride, nearest)))
        if self.exact and len(self.tried) % 2:
            return high * JUST_UNDER
        margin = (high / low) ** 0.2
        return min(float(np.clip(self._guess(), low * margin, high / margin)), high * JUST_UNDER)

    def _guess(self) -> float:
        """Cost is nearly linear in the log of the ratio: go by the two plans that are nearest the budget."""
        good = {plan.cost: math.log(ratio) for ratio, plan in self.tried if plan.status.meets_targets}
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
            if least_cost(self.problem.with_target_factor(ratio), clock) > self.budget * COST_TIE:
                self.impossible = low = ratio
            else:
                high = ratio

    def nearest(self, ratio: float) -> Solution | None:
        good = [
            (abs(math.log(tried / ratio)), plan) for tried, plan in self.tried if plan.status.meets_targets
        ]
        return min(good, key=lambda pair: pair[0])[1] if good else None


def best_service(study: Study, budget: float, run: Run) -> Findings:
    problem = problem_to_plan(study, run.request)
    bracket, plain = _Bracket(problem, budget), cheapest(problem, run, PLAN_TIME)
    bracket.add(1.0, plain)
    while not run.clock.expired() and (ratio := bracket.next_ratio()) is not None:
        to_come = max(_SAMPLED.plans - len(bracket.tried), 1)  # any may be the answer, so they share the risk
        part = run.about(f"targets x {ratio:.9g}", PLAN_TIME, 1 / to_come)
        bracket.add(ratio, solve_near(problem.with_target_factor(ratio), part, bracket.nearest(ratio)))
    bracket.rule_out_more(run.clock)

    solution = _answer(bracket, plain)
    plan = presented(study, run.request, solution)
    findings = with_one_plan("budget", plan)
    if not problem.horizon.by_period:
        table = route_table(plan)
        findings = replace(findings, tables={"service": table.assign(ratio=table["high"] / table["target"])})
    return replace(
        findings,
        headline=_headline(bracket, plain, solution),
        status=overall([solution.status], bracket.proved),
        figures={
            "budget": budget,
            "cost": solution.cost,
            "worst_ratio": bracket.ratio_of(solution),
            "ratio_bound": bracket.reached if bracket.proved else bracket.impossible,
        },
        notes=tuple(dict.fromkeys((*findings.notes, *_notes(bracket, run.clock)))),
    )


def _answer(bracket: _Bracket, plain: Solution) -> Solution:
    """The best plan within the budget, or else the cheapest, judged by the study's own targets."""
    chosen = bracket.best or min((plan for _, plan in bracket.tried), key=lambda plan: plan.cost)
    solution = replace(
        chosen.judged_as(plain.problem, plain.proof), bracket=plain.bracket, rounds=plain.rounds
    )
    if bracket.best is None:
        solution = replace(solution, certificate=replace(solution.certificate, allowed=False))
    if bracket.impossible >= 1 and not solution.certificate.holds and not plain.proof.conflicts:
        too_dear = Conflict("Every plan that meets the targets costs more than the budget.")
        return replace(solution, proof=replace(plain.proof, conflicts=(too_dear,)))
    return solution


def _headline(bracket: _Bracket, plain: Solution, solution: Solution) -> str:
    status = solution.status
    budget, cost = money(bracket.budget), money(solution.cost)
    if bracket.best is None:
        return f"No plan was found within the budget of {budget}; the cheapest one tried costs {cost}."
    best = f"The best {'possible' if bracket.proved else 'found'} costs {cost}"
    if bracket.reached == 0:
        return f"A plan within the budget of {budget} loses nothing, and costs {cost}."
    ratio = rounded_up(bracket.reached)
    if status.meets_targets:
        text = f"Plans within the budget of {budget} can meet every target. {best}"
        return f"{text}, and no route loses more than {100 * ratio:.3g}% of what its target allows."
    verb = "meets" if status is Status.INFEASIBLE else "was found that meets"
    text = f"No plan within the budget of {budget} {verb} every target"
    if plain.status.meets_targets:
        text += f"; one for {money(plain.cost)} does"
    return f"{text}. {best}, and its worst route loses up to {ratio:,.12g} times its target."


def _notes(bracket: _Bracket, clock: Clock) -> Iterator[str]:
    if 0 < bracket.reached <= min(bracket.floor * bracket.effort.precision, 1):
        yield "Losses are as small as is worth checking, so the rest of the budget is left unspent."
    if clock.expired() or clock.cut_short:
        yield "Time ran out, so the budget may buy better service."
