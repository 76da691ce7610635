"""What a result means, in words for someone who has never heard of Erlang."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from planner.analysis.evaluation import Evaluated, cost_of
from planner.analysis.findings import Findings
from planner.loss.base import Kind, Losses
from planner.loss.registry import SOLVERS
from planner.report.frames import (
    IN_DOUBT,
    MET,
    MISSED,
    NO_TARGET,
    SEEMS_MET,
    SEEMS_MISSED,
    UNKNOWN,
    Result,
    Sized,
    only_plan,
    outcomes,
    route_frame,
)
from planner.report.glossary import FIGURES
from planner.report.tables import Fact, Style, style_of, title_of
from planner.report.text import counted, in_words, money, percent
from planner.search.result import Recommendation, Status

TITLES = {
    "sweep": "Plans by scenario",
    "periods": "Plan over periods",
    "frontier": "Cost frontier",
    "budget": "Best service for a budget",
    "profit": "Most profitable plan",
    "sensitivity": "Sensitivity",
    "comparison": "Comparison of methods",
}
_CLAIMS = {
    Status.OPTIMAL: "Every target is met, at the lowest possible cost.",
    Status.VERIFIED: "Every target is met: no kind of request is turned away too often.",
    Status.UNVERIFIED: "These capacities have not been shown to meet every target.",
    Status.INFEASIBLE: "No plan within the limits meets every target. This is the nearest.",
}


@dataclass(frozen=True)
class Verdict:
    title: str  # what kind of result it is
    status: str | None
    claim: str
    evidence: str
    tone: str  # "good", "doubt", "bad" or "plain"


def verdict_of(result: Result) -> Verdict:
    if isinstance(result, Evaluated):
        claim, tone = tally(result)
        return Verdict("Evaluation of capacities", None, claim, _evidence(result.losses), tone)
    status = result.status
    word = None if status is None else status.value
    tones = {None: "plain", Status.UNVERIFIED: "doubt", Status.INFEASIBLE: "bad"}
    tone = tones.get(status, "good")
    if isinstance(result, Findings):
        counts = Counter(plan.status.value for plan in result.plans.values())
        each = ", ".join(f"{n} {name}" for name, n in (counts + Counter(failed=len(result.failures))).items())
        evidence = f"Plans: {each}." if len(result.plans) + len(result.failures) > 1 else ""
        if (only := only_plan(result)) is not None:
            evidence = _evidence(only.losses)
        title = TITLES.get(result.kind, title_of(result.kind))
        return Verdict(title, word, result.headline, evidence, "doubt" if result.failures else tone)
    claim, evidence = _CLAIMS[result.status], _evidence(result.losses)
    if result.request.robust:
        claim = claim.replace("target is met", "target is met in every scenario")
        evidence += " Each route is shown in its worst scenario."
    if result.status.meets_targets and _is_sampled(result.losses):
        evidence += " The check used fresh draws that the search never saw."
    if not result.status.meets_targets:
        evidence = f"{tally(result)[0]} {evidence}".strip()
    return Verdict("Capacity plan", word, claim, evidence, tone)


def _is_sampled(losses: Losses) -> bool:
    return losses.method in SOLVERS and SOLVERS[losses.method].kind is Kind.SAMPLED


def _evidence(losses: Losses) -> str:
    if np.isnan(losses.loss).all():
        return ""
    if losses.low is None or losses.high is None:
        return f"Losses are estimates by the {losses.method} approximation, which cannot verify a target."
    if np.array_equal(losses.low, losses.high):
        return "Losses were calculated exactly."
    if _is_sampled(losses):
        how = "simulation" if losses.method == "simulation" else "random sampling"
        return f"Losses were measured by {how}, with 95% confidence limits that hold for all routes at once."
    return "Each route's loss is known to lie between its limits."


def tally(result: Sized) -> tuple[str, str]:
    """How many targets are met and missed, and the tone of that news."""
    counts = Counter(outcomes(route_frame(result)).tolist())
    if counts[UNKNOWN]:
        return "The losses are not known.", "doubt"
    total = counts.total() - counts[NO_TARGET]
    if not total:
        return f"The worst route loses {percent(result.losses.loss.max())} of its requests.", "plain"
    if counts[MET] == total:
        return "Every target is met.", "good"
    parts = []
    for outcome in (MISSED, SEEMS_MISSED, IN_DOUBT, MET, SEEMS_MET):
        if count := counts[outcome]:
            verb = outcome if outcome.startswith("seems") else f"is {outcome}"
            plural = verb.replace("seems", "seem").replace("is ", "are ")
            parts.append(f"{count:,} {verb if count == 1 else plural}")
    return f"Of {counted(total, 'target')}, {in_words(parts)}.", "bad" if counts[MISSED] else "doubt"


def facts_of(result: Result) -> list[Fact]:
    """The few numbers of the first screen."""
    if isinstance(result, Findings):
        known = {name: value for name, value in result.figures.items() if value is not None}
        return [_figure(name, value) for name, value in known.items()]
    study = result.study
    facts = [Fact("Cost", result.cost, Style.MONEY, f"for {counted(len(study.resource_rows), 'resource')}")]
    current = [row.current for row in study.resource_rows if row.current is not None]
    is_today = isinstance(result, Evaluated) and tuple(current) == result.capacities
    if len(current) == len(study.resource_rows) and not is_today:
        facts.append(_change(result, cost_of(study, current)))
    if isinstance(result, Recommendation) and 0 < result.lower_bound < math.inf:
        facts.append(_bound(result))
    routes = route_frame(result)
    if not routes["loss"].isna().any():
        ratio = routes["loss"] / routes["target"]
        if ratio.notna().any():
            worst = routes.loc[[ratio.idxmax()]].iloc[0]
            remark = f"against its target of {percent(worst['target'])}"
            facts.append(
                Fact(
                    f"{'Worst' if ratio.max() > 1 else 'Tightest'} route's loss",
                    worst["loss"],
                    Style.PERCENT,
                    remark,
                )
            )
        else:
            facts.append(Fact("Largest loss", routes["loss"].max(), Style.PERCENT, "of one route's requests"))
    return facts


def _figure(name: str, value: float) -> Fact:
    label, remark = FIGURES.get(name, (title_of(name), ""))
    return Fact(label, value, style_of(name), remark)


def _change(result: Sized, today: float) -> Fact:
    change = result.cost - today
    if math.isclose(result.cost, today, rel_tol=1e-12):
        return Fact("Change from today", 0, Style.MONEY_CHANGE, "the same cost as today")
    relative = (
        f"{percent(abs(change) / today, 2)} {'more' if change > 0 else 'less'} than" if today else "from"
    )
    return Fact("Change from today", change, Style.MONEY_CHANGE, f"{relative} today's {money(today)}")


def _bound(plan: Recommendation) -> Fact:
    if plan.status is Status.OPTIMAL:
        return Fact("Possible further saving", 0, Style.MONEY, "proved: no cheaper plan meets the targets")
    if not plan.status.meets_targets or plan.cost <= 0:
        return Fact("Lower bound", plan.lower_bound, Style.MONEY, "no plan that meets the targets costs less")
    gap = math.ceil(1000 * max(0.0, 1 - plan.lower_bound / plan.cost)) / 1000
    remark = f"at most: no plan can meet the targets for less than {money(plan.lower_bound)}"
    return Fact("Possible further saving", gap, Style.PERCENT, remark)
