"""One plan for each scenario or each point of a grid, on any executor."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from typing import Protocol

import pandas as pd

from planner.analysis.findings import Findings, Planned, meets_targets, single_plans
from planner.analysis.history.caveats import with_caveats
from planner.analysis.planning import cheapest, presented, problem_to_plan
from planner.analysis.tables import side_by_side
from planner.analysis.wording import money
from planner.runtime import Clock, Progress, using_cores
from planner.search import Request, Run
from planner.study.errors import StudyError
from planner.study.names import clean, listed
from planner.study.numbers import to_number
from planner.study.study import Study

MAX_POINTS = 2000
GRACE = 30.0  # seconds after the time limit for running plans to return their best so far
_POLL = 0.1
_NOT_REACHED = "the sweep was stopped before this was planned"


@dataclass(frozen=True)
class Case:
    """A scenario or a point of a grid. It has no study if its changes were refused."""

    name: str
    study: Study | None
    settings: Mapping[str, object] = field(default_factory=dict)
    refusal: str = ""


@dataclass(frozen=True)
class Outcome:
    """The result of planning one case: a plan, or why there is none."""

    plan: Planned | None
    failure: str = ""
    finished: bool = False  # the clock did not cut it short, so it is worth keeping


class Store(Protocol):
    """Finished plans, kept between runs."""

    def get(self, study: Study, request: Request) -> Planned | None: ...

    def put(self, plan: Planned) -> None: ...


def scenario_cases(study: Study, request: Request) -> list[Case]:
    if not study.scenario_rows:
        raise StudyError("a sweep needs a 'scenarios' table or a grid, and this study has no such table")
    problem_to_plan(study, request)  # a fault that every scenario shares is bad input, not a failure
    return [
        Case(row.name, replace(study.scaled(row.factors), period_rows=study.period_rows))
        for row in study.scenario_rows
    ]


def grid_cases(study: Study, request: Request, grid: Mapping[str, Iterable[object]]) -> list[Case]:
    """Every combination of the values that `grid` lists for the arguments of `Study.with_changes`."""
    if not isinstance(grid, Mapping) or not grid:
        raise StudyError("a grid gives values for each change, as in {'load_factor': [1, 1.2]}")
    axes = {key: _axis(key, values) for key, values in grid.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise StudyError(f"the grid has {count:,} points; the limit is {MAX_POINTS:,}")
    cases = []
    for labels in itertools.product(*axes.values()):
        name = ", ".join(f"{key}={label}" for key, label in zip(axes, labels))
        changes = {key: axes[key][label] for key, label in zip(axes, labels)}
        numbers = [to_number(value) for value in changes.values()]
        settings = {f"grid_{key}": label if n is None else n for key, label, n in zip(axes, labels, numbers)}
        try:
            point = study.with_changes(**changes)
            problem_to_plan(point, request)
            cases.append(Case(name, point, settings))
        except StudyError as error:
            cases.append(Case(name, None, settings, str(error)))
    if all(case.study is None for case in cases):
        raise StudyError(cases[0].refusal)
    return cases


def _axis(key: str, values: Iterable[object]) -> dict[str, object]:
    """The values by their labels."""
    if not isinstance(key, str) or isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise StudyError(f"the grid needs a list of values for {key!r}, not {values!r}")
    given = list(itertools.islice(values, MAX_POINTS + 1))
    axis = {_label(value): value for value in given}
    if not given or len(axis) < len(given):
        raise StudyError(f"the grid needs one or more different values for '{key}'")
    return axis


def _label(value: object) -> str:
    if isinstance(value, Mapping | pd.Series):
        return "{" + ", ".join(f"{clean(name)}: {_label(each)}" for name, each in value.items()) + "}"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_label, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else clean(value)


def plan_case(study: Study, request: Request, deadline: float) -> Outcome:
    """Plan one case in a worker. `deadline` is a time of day, since a task may wait in a queue."""
    clock = Clock(min(deadline - time.time(), request.time_limit or math.inf))
    if clock.expired():
        return Outcome(None, _NOT_REACHED)
    try:
        with using_cores(1):
            plan = presented(
                study, request, cheapest(problem_to_plan(study, request), Run.start(request, clock))
            )
    except Exception as error:  # one scenario must not cost the others
        return Outcome(None, _explained(error))
    return Outcome(plan, finished=not (clock.expired() or clock.cut_short))


def sweep(
    study: Study,
    request: Request,
    cases: list[Case],
    executor: Executor,
    store: Store | None,
    clock: Clock,
    progress: Progress,
) -> Findings:
    """Plan every case, reusing stored plans. Each gets the plan that its study would get alone."""
    outcomes, waiting, notes = {}, {}, []
    for case in cases:
        if case.study is None:
            outcomes[case.name] = Outcome(None, case.refusal)
        elif store and (saved := store.get(case.study, request)):
            outcomes[case.name] = Outcome(saved, finished=True)
        else:
            waiting[case.name] = case.study
    if resumed := sum(outcome.finished for outcome in outcomes.values()):
        notes.append(f"Resumed with {resumed} of {len(cases)} plans from saved work.")
    progress(f"sweep: {len(outcomes)} of {len(cases)} done")
    for name, outcome in _run(waiting, request, executor, clock):
        outcomes[name] = outcome
        if store and outcome.plan and outcome.finished:
            try:
                store.put(outcome.plan)
            except StudyError as error:  # a full disk is no reason to lose the plans in hand
                notes.append(f"A plan could not be kept for resuming: {error}")
        progress(f"sweep: {len(outcomes)} of {len(cases)} done")
    if store and clock.expired() and sum(outcome.finished for outcome in outcomes.values()) < len(cases):
        notes.append("The finished plans are kept. Run the same sweep again to plan the rest.")
    return _findings(study, request, cases, outcomes, notes)


def _run(
    studies: Mapping[str, Study], request: Request, executor: Executor, clock: Clock
) -> Iterator[tuple[str, Outcome]]:
    """Outcomes as they come, until Ctrl-C or until the time limit and its grace have passed."""
    deadline = time.time() + clock.remaining()
    pending: dict[Future[Outcome], str] = {}
    try:
        for name, study in studies.items():
            try:
                pending[executor.submit(plan_case, study, request, deadline)] = name
            except RuntimeError as error:  # the executor is broken or shut down
                yield name, Outcome(None, _explained(error))
        while pending and not clock.interrupted and time.time() < deadline + GRACE:
            wait(pending, _POLL, FIRST_COMPLETED)
            for future in [future for future in pending if future.done()]:
                yield pending.pop(future), _outcome(future)
    finally:
        for future in pending:
            future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    if future.cancelled():
        return Outcome(None, "its task was cancelled")
    error = future.exception()
    return Outcome(None, _explained(error)) if error else future.result()


def _explained(error: BaseException) -> str:
    plain = isinstance(error, StudyError | ChildProcessError)
    return str(error) if plain else f"{type(error).__name__}: {error}"


def _findings(
    study: Study, request: Request, cases: list[Case], outcomes: Mapping[str, Outcome], notes: list[str]
) -> Findings:
    plans, failures = {}, {}
    for case in cases:
        outcome = outcomes.get(case.name, Outcome(None, _NOT_REACHED))
        if outcome.plan and case.study:  # a stored plan may lack a long history, and has its own time limit
            warned = with_caveats(case.study, *(plan.losses for plan in single_plans(outcome.plan)))
            plans[case.name] = replace(outcome.plan, study=warned, request=request)
        else:
            failures[case.name] = outcome.failure
    findings = side_by_side("sweep", study, request, {c.name: c.settings for c in cases}, plans, failures)
    return replace(
        findings, headline=_headline(plans, failures), notes=tuple(dict.fromkeys((*notes, *findings.notes)))
    )


def _headline(plans: Mapping[str, Planned], failures: Mapping[str, str]) -> str:
    costs = [plan.cost for plan in plans.values() if meets_targets(plan)]
    noun = "schedule" if any(isinstance(plan, Findings) for plan in plans.values()) else "plan"
    headline = f"Scenarios with a verified {noun}: {len(costs)} of {len(plans) + len(failures)}."
    if costs:
        least, most = money(min(costs)), money(max(costs))
        headline += f" The cost is {least}." if least == most else f" The cost is from {least} to {most}."
    if failures:
        headline += f" There is no plan for {listed(failures, 3)}."
    return headline
