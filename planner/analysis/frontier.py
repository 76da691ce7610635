"""The cost of the cheapest plan against the target, growth in demand, or patience."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from planner.analysis.findings import Findings, Planned, meets_targets
from planner.analysis.planning import presented, problem_to_plan
from planner.analysis.tables import side_by_side
from planner.analysis.wording import money
from planner.search import COLD_START_TIME, Proof, Run, Solution, solve_near
from planner.study.study import Study

TARGET_FACTORS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0)


def usual_factors(study: Study) -> list[float]:
    """Those that leave every target below 100%."""
    largest = max(route.target or 0.0 for route in study.route_rows)
    return [factor for factor in TARGET_FACTORS if factor * largest < 1]


def frontier(study: Study, axis: str, values: Sequence[float], run: Run) -> Findings:
    """`axis` is "target", "target_factor", "growth" or "patience". Each point starts from the last plan."""
    easiest_first = sorted(values, reverse=axis != "growth")  # as it is the quickest
    studies = {value: _point(study, axis, value) for value in easiest_first}
    problems = {value: problem_to_plan(point, run.request) for value, point in studies.items()}
    names = {value: _name(study, axis, value) for value in sorted(values)}
    solutions: dict[float, Solution] = {}
    last = None
    for done, (value, problem) in enumerate(problems.items()):
        if run.clock.expired() and solutions:
            break
        share = min(1.0, (1 if last else COLD_START_TIME) / (len(problems) - done))
        solutions[value] = solve_near(problem, run.separate(names[value], share), last)
        if solutions[value].status.meets_targets:
            last = solutions[value]
    if axis.startswith("target"):
        _share_between_targets(solutions)

    plans = {names[v]: presented(studies[v], run.request, solutions[v]) for v in sorted(solutions)}
    failures = {name: "time ran out" for name in names.values() if name not in plans}
    settings = {name: {axis: value} for value, name in names.items()}
    findings = side_by_side("frontier", study, run.request, settings, plans, failures)
    return replace(findings, headline=_headline(plans, len(names)))


def _point(study: Study, axis: str, value: float) -> Study:
    return study.with_changes(**({"load_factor": 1 + value} if axis == "growth" else {axis: value}))


def _name(study: Study, axis: str, value: float) -> str:
    if axis == "patience":
        unit = study.time_unit and (study.time_unit if value == 1 else f"{study.time_unit}s")
        return f"patience {value:.12g} {unit or ''}".strip()
    if axis == "target_factor":
        return f"targets x {value:.12g}"
    return f"{axis} {100 * value:{'+' if axis == 'growth' else ''}.12g}%"


def _share_between_targets(solutions: dict[float, Solution]) -> None:
    """A plan for stricter targets meets looser ones, and a bound for looser ones holds for stricter."""
    for below, value in itertools.pairwise(sorted(solutions)):
        stricter, solution = solutions[below], solutions[value]
        if stricter.status.meets_targets and (
            stricter.cost < solution.cost or not solution.certificate.holds
        ):
            better = stricter.judged_as(solution.problem, solution.proof)
            solutions[value] = replace(solution, certificate=better.certificate, model=better.model)
    for above, value in itertools.pairwise(sorted(solutions, reverse=True)):
        proof = solutions[value].proof.together_with(Proof(solutions[above].proof.bound))
        solutions[value] = replace(solutions[value], proof=proof)


def _headline(plans: dict[str, Planned], count: int) -> str:
    good = [f"{money(plan.cost)} at {name}" for name, plan in plans.items() if meets_targets(plan)]
    sentences = []
    if good:
        sentences.append(f"Cost goes from {good[0]} to {good[-1]}." if good[1:] else f"Cost is {good[0]}.")
    if len(good) < count:
        sentences.append(f"{count - len(good)} of {count} points have no verified plan.")
    return " ".join(sentences)
