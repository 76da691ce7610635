"""Planning studies. Each returns an Analysis; `plan` describes the options that they share with it."""

import math
import numbers
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from planner.analysis.findings import Findings
from planner.api.capacities import at_capacities
from planner.api.results import Analysis
from planner.api.running import (
    as_study,
    at_written_costs,
    checked_positive,
    checked_request,
    running,
    searching,
)
from planner.report.formats.files import PathLike
from planner.runtime import Progress, cores
from planner.study.columns import MAX_NUMBER
from planner.study.errors import StudyError
from planner.study.numbers import to_number
from planner.study.study import Study

MAX_WORKERS = 1024
MAX_FRONTIER_POINTS = 200


def sweep(
    study: Study | PathLike,
    *,
    target: float | str | None = None,
    grid: Mapping[str, Iterable[object]] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    resume: PathLike | None = None,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Make a plan for each scenario, or for each point of a grid. Where they run does not change them.

    Args:
        grid: Values for arguments of `Study.with_changes`, such as `{"load_factor": [1, 1.2]}`. Every
            combination is planned, in place of the study's scenarios.
        workers: How many processes to start on this machine. By default, one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        executor: Any `concurrent.futures` executor to run on instead. It is left open.
        resume: A folder that keeps each finished plan. A later sweep reuses those whose inputs are the same.
        time_limit: Seconds for the whole sweep. What was not reached is listed in `failures`.
    """
    from planner.analysis.sweep import run as sweeping
    from planner.api.resuming import SavedPlans

    request = checked_request(seed, time_limit, routing, model=model, repeat=repeat, overall=overall, per=per)
    study = at_written_costs(as_study(study, target), request)
    cases = (
        sweeping.scenario_cases(study, request) if grid is None else sweeping.grid_cases(study, request, grid)
    )
    with (
        _executor(workers, scheduler, executor) as pool,
        running(request.time_limit, progress) as (clock, report),
    ):
        store = None if resume is None else SavedPlans(resume)
        return Analysis(sweeping.sweep(study, request, cases, pool, store, clock, report))


def periods(
    study: Study | PathLike,
    *,
    target: float | str | None = None,
    period_length: float | None = None,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    robust: bool = False,
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Find a capacity for each period that minimises running, hiring and release costs from `current`.

    Args:
        period_length: For periods with no `length`, in the study's time unit. It only serves to warn of
            durations that are long against it.
    """
    from planner.analysis import planning

    request = checked_request(
        seed, time_limit, routing, model=model, robust=robust, repeat=repeat, overall=overall, per=per
    )
    length = None if period_length is None else checked_positive("period length", period_length)
    study = as_study(study, target)
    if length is not None and study.has_period_lengths:
        raise StudyError("this study's periods have lengths of their own; leave out --period-length")
    if not study.period_rows and per is None:
        raise StudyError("a plan over periods needs a 'periods' table, and this study has none")
    with searching(request, progress) as run:
        schedule = planning.plan(study, run, period_length=length)
    assert isinstance(schedule, Findings)
    return Analysis(schedule)


def budget(
    study: Study | PathLike,
    amount: float,
    *,
    target: float | str | None = None,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    robust: bool = False,
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Find the plan that costs at most `amount` and has the least worst ratio of loss to target.

    The status is about the study's own targets: if the budget is too small for them it is "infeasible", or
    "unverified" where that is not proved, and the plan is still the best found.

    Args:
        amount: For the whole span if the periods have lengths, or with `per`, `repeat` or `overall`.
            Otherwise it buys one set of capacities, which is judged on its worst period.
    """
    from planner.analysis.budget import best_service

    request = checked_request(
        seed, time_limit, routing, model=model, robust=robust, repeat=repeat, overall=overall, per=per
    )
    amount, study = checked_positive("budget", amount), at_written_costs(as_study(study, target), request)
    with searching(request, progress) as run:
        return Analysis(best_service(study, amount, run))


def profit(
    study: Study | PathLike,
    *,
    target: float | str | None = None,
    horizon: float = 1.0,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Find the plan that meets the targets with the most revenue less cost.

    Args:
        horizon: How many of the study's time units a cost pays for: 365 for yearly costs and daily rates.
    """
    from planner.analysis.profit import most_profitable

    request = checked_request(seed, time_limit, routing, model=model, repeat=repeat, overall=overall, per=per)
    horizon = checked_positive("horizon", horizon, MAX_NUMBER)
    study = at_written_costs(as_study(study, target), request)
    with searching(request, progress) as run:
        return Analysis(most_profitable(study, horizon, run))


def frontier(
    study: Study | PathLike,
    *,
    target: Iterable[float | str] | None = None,
    target_factor: Iterable[float | str] | None = None,
    growth: Iterable[float | str] | None = None,
    patience: Iterable[float | str] | None = None,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    robust: bool = False,
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Trace the cost of the cheapest plan along one axis; by default, a quarter to four times the targets.

    Args:
        target: Targets, each for every route at once. Beside another axis, one target for the routes
            that have none.
        target_factor: Factors on each route's own target.
        growth: Shares by which all demand grows: 0.1 is a tenth more.
        patience: Times that every request would wait, in the study's unit of time.
    """
    from planner.analysis import frontier as tracing

    request = checked_request(
        seed, time_limit, routing, model=model, robust=robust, repeat=repeat, overall=overall, per=per
    )
    study = at_written_costs(as_study(study), request)
    axes = {"target": target, "target_factor": target_factor, "growth": growth, "patience": patience}
    given = {axis: _points(axis, values) for axis, values in axes.items() if values is not None}
    untargeted = any(route.target is None for route in study.route_rows)
    if len(given) > 1 and untargeted and len(given.get("target", ())) == 1:
        study = as_study(study, given.pop("target")[0])
    if len(given) > 1:
        raise StudyError(f"a frontier has one axis, not {' and '.join(given)}; a sweep takes a grid")
    axis, values = given.popitem() if given else ("target_factor", tracing.usual_factors(study))
    with searching(request, progress) as run:
        return Analysis(tracing.frontier(study, axis, values, run))


def sensitivity(
    study: Study | PathLike,
    capacities: object = None,
    *,
    target: float | str | None = None,
    horizon: float = 1.0,
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Find what a step more or fewer of each resource does, what each target costs, and the room for growth.

    Args:
        capacities: As for `evaluate`. By default `current`, or the cheapest plan if there is no `current`.
        horizon: How many of the study's time units a cost pays for, to set revenue against it.
    """
    from planner.analysis.sensitivity import analyse as analysing
    from planner.search import Problem

    request = checked_request(seed, time_limit, routing, repeat=repeat, overall=overall, per=per)
    horizon, study = checked_positive("horizon", horizon, MAX_NUMBER), as_study(study, target)
    if capacities is None and all(row.current is None for row in study.resource_rows):
        study = at_written_costs(study, request)
        problem, schedule = Problem.from_study(study, request), None
    else:
        study, problem, schedule = at_capacities(study, capacities, request)
    with searching(request, progress) as run:
        return Analysis(analysing.sensitivity(study, problem, schedule, horizon, run))


def _executor(
    workers: int | None, scheduler: str | None, executor: Executor | None
) -> AbstractContextManager[Executor]:
    from planner.analysis.sweep.workers import LocalWorkers, dask_executor

    if sum(choice is not None for choice in (workers, scheduler, executor)) > 1:
        raise StudyError("give only one of workers, scheduler and executor")
    if executor is not None:
        if not isinstance(executor, Executor):
            raise StudyError(
                f"expected a concurrent.futures executor, not {type(executor).__name__}; "
                "a Dask client has get_executor()"
            )
        return nullcontext(executor)
    if scheduler is not None:
        if not isinstance(scheduler, str) or not scheduler.strip():  # Dask would start a cluster of its own
            raise StudyError(f"the scheduler must be an address such as tcp://host:8786, not {scheduler!r}")
        return dask_executor(scheduler)
    count = min(cores(), MAX_WORKERS) if workers is None else workers
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 1 <= count <= MAX_WORKERS:
        raise StudyError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    return LocalWorkers(int(count))


def _points(axis: str, values: Iterable[float | str]) -> list[float]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise StudyError(f"{axis} must be a list of numbers, not {values!r}")
    points = []
    for value in values:
        least = -1 if axis == "growth" else 0
        number = to_number(value)
        if axis == "patience" and (number is None or not 0 <= number < math.inf):
            raise StudyError(
                f"each patience must be a number from 0 up, in the study's unit of time, not {value!r}"
            )
        if number is None or (axis != "patience" and not least < number < math.inf):
            raise StudyError(f"each {axis} must be a number above {least}, not {value!r}")
        points.append(float(f"{number:.12g}") + 0.0)
        if len(points) > MAX_FRONTIER_POINTS:
            break
    if not 0 < len(points) <= MAX_FRONTIER_POINTS:
        raise StudyError(f"a frontier takes from 1 to {MAX_FRONTIER_POINTS} points")
    return points
