"""From a study to its problem, and from a solution to the plan that the user sees."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from planner.analysis.findings import Findings, Planned
from planner.analysis.history.caveats import with_bearable_growth, with_caveats
from planner.loss.base import Losses
from planner.loss.columns import worst_of
from planner.search import Problem, Recommendation, Request, Run, Solution, solve
from planner.study.errors import Fault, StudyError
from planner.study.names import listed
from planner.study.study import Study

SECONDS_FOR_A_PERIOD = 2e-4  # kept back from a time limit, for a schedule's tables
WEAK_BOUND = 0.9  # of the cost; a bound below this says more about itself than about the plan


def plan(
    study: Study,
    run: Run,
    extend_model: Callable[[Any], object] | None = None,
    period_length: float | None = None,
) -> Planned:
    """The cheapest plan that can be verified: a schedule if the study has periods, or is planned by them.

    `period_length` is for periods that have no `length`, and only serves to warn of long durations.
    """
    problem = problem_to_plan(study, run.request, by_period=bool(study.period_rows))
    solution = cheapest(problem.with_supply(extend_model=extend_model), run)
    planned = presented(with_bearable_growth(study, solution, run), run.request, solution, period_length)
    if isinstance(planned, Findings) and study.pipeline_rows and not run.clock.expired():
        from planner.analysis.pipeline.comparison import comparisons

        run.progress("comparing the plan with the usual rules")
        losses = worst_of(problem.network, solution.losses)
        tables = comparisons(study, problem, solution.schedule, losses, solution.status, run.seed)
        return replace(planned, tables={**planned.tables, **tables})
    return planned


def problem_to_plan(study: Study, request: Request, by_period: bool = False) -> Problem:
    """The study's problem, if every route has a target."""
    if untargeted := [route.name for route in study.route_rows if route.target is None]:
        advice = "needs a target to be planned; add one, or use --target"
        raise StudyError([Fault(f"'{name}' {advice}", "routes", None, "target") for name in untargeted])
    return Problem.from_study(study, request, by_period)


def cheapest(problem: Problem, run: Run, time: float = 1.0) -> Solution:
    """The first search of any analysis. It is on the same draws in all, so they agree on the plan."""
    presenting = SECONDS_FOR_A_PERIOD * problem.horizon.n_periods
    return solve(
        problem, run.part("plan", time * max(1 - presenting / max(run.clock.remaining(), 1e-9), 0.5))
    )


def presented(
    study: Study, request: Request, solution: Solution, period_length: float | None = None
) -> Planned:
    """The solution in the study's own terms."""
    study = with_caveats(study, *solution.losses)
    if solution.problem.horizon.by_period:
        return _schedule(study, request, solution, period_length)
    return _recommendation(study, request, solution, worst_of(solution.problem.network, solution.losses))


def with_one_plan(kind: str, plan: Planned) -> Findings:
    """The start of an analysis that recommends one plan. A schedule brings its tables and its periods."""
    if isinstance(plan, Findings):
        return replace(plan, kind=kind)
    return Findings(kind, plan.study, plan.request, "", {}, plan.status, plans={kind: plan}, notes=plan.notes)


def _recommendation(
    study: Study, request: Request, solution: Solution, losses: Losses, period: str | None = None
) -> Recommendation:
    binding = None
    if request.robust:  # the problem has each scenario once for every period that one plan must serve
        worst = np.argmax([scenario.loss for scenario in solution.losses], axis=0)
        names = np.repeat([row.name for row in study.scenario_rows], len(study.period_rows) or 1)
        binding = tuple(names[worst].tolist())
    return Recommendation(
        study=study,
        request=request,
        status=solution.status,
        capacities=tuple(int(n) * row.step for n, row in zip(solution.steps, study.resource_rows)),
        cost=solution.cost,
        lower_bound=solution.lower_bound,
        losses=losses,
        model=solution.model,
        bracket=solution.bracket,
        binding=binding,
        notes=solution.notes,
        rounds=solution.rounds,
        period=period,
    )


def _schedule(study: Study, request: Request, solution: Solution, period_length: float | None) -> Findings:
    from planner.analysis.periods.notes import schedule_notes
    from planner.analysis.periods.tables import schedule_tables, spending

    problem, labels = solution.problem, solution.problem.horizon.labels
    losses = worst_of(problem.network, solution.losses)
    statuses = [solution.in_period(t).status for t in range(len(labels))]
    tables = schedule_tables(study, problem, solution.schedule, losses)
    tables["periods"].insert(1, "status", [status.value for status in statuses])
    if request.overall:  # each period is judged by the overall losses
        tables["periods"]["worst_ratio"] = np.max(losses.loss[-1] / problem.route_target)

    warning, notes = schedule_notes(study, request, period_length)
    failing = [label for label, status in zip(labels, statuses) if not status.meets_targets]
    claim = "" if warning and solution.status.meets_targets else _claim(study, request, solution, failing)
    weak = solution.status.meets_targets and 0 < solution.lower_bound < WEAK_BOUND * solution.cost
    if weak and (problem.demand.carries_over or request.overall):
        notes.append(
            "The lower bound is weak where periods bear on each other's losses: it overstates the saving."
        )
    return Findings(
        kind="periods",
        study=study,
        request=request,
        headline=" ".join(filter(None, (f"The plan {spending(tables['periods'])}", claim, warning))),
        tables=tables,
        status=solution.status,
        figures={"cost": solution.cost, "lower_bound": solution.lower_bound},
        plans=_PeriodPlans(study, request, solution, losses),
        notes=(*notes, *solution.notes),
        rounds=solution.rounds,
    )


class _PeriodPlans(Mapping[str, Recommendation]):
    """Each period of a schedule as a plan of its own. There may be thousands, so each is made on demand."""

    def __init__(self, study: Study, request: Request, solution: Solution, losses: Losses) -> None:
        self._study, self._request, self._solution, self._losses = study, request, solution, losses
        self._position = {label: t for t, label in enumerate(solution.problem.horizon.labels)}

    def __getitem__(self, label: str) -> Recommendation:
        study, t = self._study, self._position[label]
        scenarios = study.scenario_rows if self._request.robust else ()
        study = study.scaled(study.period_rows[t].factors) if study.period_rows else study
        losses = self._solution.problem.in_period(self._losses, t)
        return _recommendation(
            replace(study, scenario_rows=scenarios), self._request, self._solution.in_period(t), losses, label
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self._position)

    def __len__(self) -> int:
        return len(self._position)

    def __reduce__(self) -> tuple[Any, ...]:
        """A sweep's worker sends back the plans, and not the problem that they came from."""
        return dict, (dict(self),)


def _claim(study: Study, request: Request, solution: Solution, failing: list[str]) -> str:
    """What a schedule is shown to do. `failing` are the periods with a target that is not shown to be met."""
    if not solution.status.meets_targets and solution.certificate.verdict.met:
        return "It meets the targets, but not every other condition; the notes say which."
    if not solution.status.meets_targets:
        when = f" in {listed(failing)}" if failing and not request.overall else ""
        return f"Its targets are not shown to be met{when}."
    if study.pipeline_rows:
        return "Each project, if won, can be staffed as surely as its target asks."
    span = "over all periods together, but perhaps not in each" if request.overall else "in every period"
    return f"{'In every scenario, every' if request.robust else 'Every'} target is met {span}."
