"""Each route's loss at capacities that the user chose. An evaluation awards no status."""

import numpy as np

from planner.analysis.evaluation import Evaluated, Measurement, Schedule, steps_of
from planner.analysis.findings import Findings
from planner.analysis.history.caveats import with_caveats
from planner.analysis.wording import evidence_sentence
from planner.loss.base import TARGET_SLACK, Losses, Settings
from planner.loss.columns import worst_of
from planner.search import Problem, Request
from planner.study.names import listed
from planner.study.study import Study


def evaluate(
    study: Study, problem: Problem, schedule: Schedule, request: Request, how: Measurement, settings: Settings
) -> Evaluated | Findings:
    """One set of capacities is judged, route by route, on the worst of the study's periods."""
    steps = steps_of(study, schedule)
    losses = worst_of(problem.network, problem.losses(steps, settings, how.method))
    study = with_caveats(study, losses)
    if not problem.horizon.by_period:
        return Evaluated(study, how, tuple(schedule[0]), losses)

    from planner.analysis.periods.notes import schedule_notes
    from planner.analysis.periods.tables import schedule_tables, spending

    tables = schedule_tables(study, problem, steps, losses)
    if study.pipeline_rows:
        from planner.analysis.pipeline.comparison import comparisons

        tables |= comparisons(study, problem, steps, losses, None, request.seed)
    warning, notes = schedule_notes(study, request)
    if changed := [r.name for r, levels in zip(study.resource_rows, steps.T) if r.fixed and np.ptp(levels)]:
        notes.append(f"The capacity of {listed(changed)} changes, though the study says that it is fixed.")
    sentences = [
        _outcome(study, problem, losses),
        problem.released_at_work(steps),
        f"The schedule {spending(tables['periods'])}",
        evidence_sentence(losses, "all routes and periods at once"),
        warning,
    ]
    return Findings(
        kind="schedule",
        study=study,
        request=request,
        headline=" ".join(filter(None, sentences)),
        tables=tables,
        figures={"cost": float(tables["periods"]["cost"].sum())},
        notes=(*notes, *losses.warnings),
    )


def _outcome(study: Study, problem: Problem, losses: Losses) -> str:
    if all(route.target is None for route in study.route_rows):
        if np.isnan(losses.loss).any():
            return "Some losses were not measured."
        return f"In its worst period, the worst route loses {losses.loss[:-1].max():.2%} of its requests."
    allowed = problem.target * TARGET_SLACK

    def places(failing: np.ndarray) -> str:
        routes = listed(name for name, cells in zip(study.route_names, failing.T) if cells.any())
        periods = [label for label, cells in zip(problem.horizon.labels, failing) if cells.any()]
        return f"{routes} in {listed(periods)}" if periods else routes

    if losses.low is None or losses.high is None:
        over = losses.loss > allowed
        return (
            f"Targets seem to be missed for {places(over)}."
            if over.any()
            else "Every target seems to be met."
        )
    if (missed := losses.low > allowed).any():
        return f"Targets are missed for {places(missed)}."
    if (doubtful := ~(losses.high <= allowed)).any():
        return f"Targets are in doubt for {places(doubtful)}."
    return (
        "Every target is met in every period." if problem.demand.judged[:-1].all() else "Every target is met."
    )
