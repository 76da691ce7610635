"""What a result from a history must say beside its status: thin evidence, and the growth that it bears."""

from bisect import bisect_left
from dataclasses import replace

from planner.loss.base import Losses, Settings, Unsuitable
from planner.runtime import derived_seed
from planner.search import Run, Solution
from planner.study.drift import DRIFTS
from planner.study.notes import Code, Note
from planner.study.rows import assuming
from planner.study.study import Study

_GROWTHS = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
_WORK = 0.2  # nominal seconds for the losses at one growth
# A saved result that is read as a study brings, as plain text, what was said of its own capacities.
_SAVED_CAVEATS = ("This plan bears", "A few bursts", "The history has too few requests")


def with_caveats(study: Study, *losses: Losses) -> Study:
    """The study with the caveats of these losses among its warnings, in place of a saved result's."""
    if study.history is None:
        return study

    def kept(lines: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(line for line in lines if isinstance(line, Note) or not line.startswith(_SAVED_CAVEATS))

    study = replace(study, assumptions=kept(study.assumptions), warnings=kept(study.warnings))
    return assuming(study, *(caveat for each in losses for caveat in each.evidence.caveats), serious=True)


def with_bearable_growth(study: Study, solution: Solution, run: Run) -> Study:
    """If the history drifts, the study with a warning of how much growth the plan can bear."""
    drifts = study.history is not None and any(line.startswith(DRIFTS) for line in study.warnings)
    if not drifts or not solution.status.meets_targets or run.clock.expired():
        return study
    run.progress("finding the growth that the plan can bear")
    growth = bearable_growth(solution, run)
    if run.clock.expired():
        return study
    amount = f"growth of about {growth:.0%}" if growth else "no growth"
    if growth == _GROWTHS[-1]:
        amount += " or more"
    text = f"This plan bears {amount} in demand before a route is expected to miss its target."
    return assuming(study, Note(text, Code.BEARABLE_GROWTH, serious=True), serious=True)


def bearable_growth(solution: Solution, run: Run) -> float:
    """The largest of a few round growths at which no estimated loss is over its target."""
    problem = solution.problem
    settings = Settings(derived_seed(run.seed, "growth"), precision=0.0, work=_WORK, clock=run.clock)

    def misses(growth: float) -> bool:
        try:
            scenarios = problem.with_growth(1 + growth).losses(solution.steps, settings)
        except Unsuitable:  # past the limit of requests, so nothing more can be said
            return True
        return any((losses.loss > problem.target).any() for losses in scenarios)

    return (0.0, *_GROWTHS)[bisect_left(_GROWTHS, True, key=misses)]
