"""The status of a result, and the evidence for it, in plain words."""

from collections import Counter
from dataclasses import dataclass, replace

from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import Findings, single_plans
from planner.analysis.wording import evidence_sentence
from planner.report.demand import demand_of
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
    route_columns,
)
from planner.report.schedules import is_schedule
from planner.report.tables import title_of
from planner.report.text import counted, in_words, percent
from planner.search.result import Recommendation, Status

TITLES = {
    "sweep": "Plans by scenario",
    "periods": "Plan over periods",
    "schedule": "Evaluation over periods",
    "frontier": "Cost frontier",
    "budget": "Best service for a budget",
    "profit": "Most profitable plan",
    "sensitivity": "Sensitivity",
    "comparison": "Comparison of methods",
}


@dataclass(frozen=True)
class Conclusion:
    title: str  # what kind of result it is
    status: str | None
    claim: str
    evidence: str
    tone: str  # "good", "doubt", "bad" or "plain"
    demand: str = ""  # which demand the claim is about

    @property
    def paragraph(self) -> str:
        return " ".join(filter(None, (self.claim, self.demand, self.evidence)))


Verdict = Conclusion  # its name in pickles of format 1


def verdict_of(result: Result) -> Conclusion:
    return replace(_verdict(result), demand=demand_of(result))


def _verdict(result: Result) -> Conclusion:
    if isinstance(result, Evaluated):
        claim, tone = tally(result)
        return Conclusion("Evaluation of capacities", None, claim, evidence_sentence(result.losses), tone)
    status = result.status
    word = None if status is None else status.value
    tones = {None: "plain", Status.UNVERIFIED: "doubt", Status.INFEASIBLE: "bad"}
    tone = tones.get(status, "good")
    if isinstance(result, Findings):
        evidence = _evidence_of_plans(result)
        title = TITLES.get(result.kind, title_of(result.kind))
        return Conclusion(title, word, result.headline, evidence, "doubt" if result.failures else tone)
    evidence = evidence_sentence(result.losses)
    if result.request.robust:
        evidence += " Each route is shown in its worst scenario."
    if result.status.meets_targets and result.losses.sampled:
        evidence += " The check used fresh draws that the search never saw."
    if not result.status.meets_targets:
        evidence = f"{tally(result)[0]} {evidence}".strip()
    return Conclusion("Capacity plan", word, _claim(result), evidence, tone)


def _claim(plan: Recommendation) -> str:
    met = "Every target is met in every scenario" if plan.request.robust else "Every target is met"
    if plan.status is Status.OPTIMAL:
        return f"{met}, at the lowest possible cost."
    if plan.status is Status.UNVERIFIED:
        return "These capacities have not been shown to meet every target."
    if plan.status is Status.INFEASIBLE:
        return "No plan within the limits meets every target. This is the nearest."
    if plan.study.pipeline_rows:
        return f"{met}: a project that is won can be staffed as surely as it asks."
    return f"{met}: no kind of request is {'lost or late' if plan.losses.waits else 'turned away'} too often."


def _evidence_of_plans(result: Findings) -> str:
    if (only := only_plan(result)) is not None:
        return evidence_sentence(only.losses)
    statuses = next((table["status"] for table in result.tables.values() if "status" in table), ())
    counts = Counter(statuses)
    each = f"Plans: {', '.join(f'{n} {name}' for name, n in counts.items())}." if len(counts) > 1 else ""
    if not result.plans:
        return each
    plans = (
        [result] if is_schedule(result) else result.plans.values()
    )  # a schedule's periods share their evidence
    weakest = max(
        (next(single_plans(plan)).losses for plan in plans),
        key=lambda losses: (losses.evidence.confidence is None, not losses.evidence.joint, losses.sampled),
    )
    scope = "all routes at once" if is_schedule(result) else "all the routes of a plan"
    return f"{each} {evidence_sentence(weakest, scope)}".strip()


def tally(result: Sized) -> tuple[str, str]:
    """A sentence that counts the targets met and missed, and its tone: good, doubt or bad."""
    counts = Counter(outcomes(route_columns(result)).tolist())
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
