"""Plan a study, evaluate capacities, and load what was saved."""

from collections.abc import Callable
from typing import Any

from planner.analysis.evaluation import Evaluated, Measurement
from planner.api.capacities import at_capacities
from planner.api.results import Analysis, Evaluation, Plan, published, published_plan
from planner.api.running import (
    as_study,
    checked_choice,
    checked_positive,
    checked_request,
    running,
    searching,
)
from planner.loss.base import Settings
from planner.loss.registry import METHODS
from planner.report.formats.files import PathLike
from planner.runtime import Progress
from planner.study.errors import StudyError
from planner.study.study import Study

WEIGHTINGS = ("printed", "poisson")


def plan(
    study: Study | PathLike,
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
    extend_model: Callable[[Any], object] | None = None,
    progress: bool | Progress = True,
) -> Plan | Analysis:
    """Find the cheapest capacities at which every route meets its loss target, and verify them.

    Args:
        study: A study, or the path of a workbook or a folder of CSV files.
        target: The target of every route that has none in the study, as 0.02 or "2%".
        model: What proposes plans: "auto", "theorem5", "berezner" or "sharp".
        seed: One seed gives one plan, unless the time limit cuts in.
        time_limit: Seconds after which the best plan so far is returned, as it is on Ctrl-C.
        routing: How a route picks among its options: "sequential" or "least-loaded".
        robust: Meet the targets in every scenario with one set of capacities.
        repeat: The periods are a cycle, such as a day or a week, so the first follows the last.
        overall: A target is for all periods together, not for each.
        per: For a pipeline or dated periods, a capacity for each "week", "month" or "quarter".
        extend_model: A function that adds linear constraints to the Pyomo model of `sharp`, in which
            `model.capacity[name]` is a resource's capacity. For a schedule it is called once for each
            period, with that period's block, which also has `period` and `previous`.
        progress: True shows a long run's progress on standard error; a function gets every message.

    Returns:
        A Plan; for a study with a `periods` table, or with `per`, an Analysis with a plan for each period.
    """
    from planner.analysis import planning

    request = checked_request(
        seed, time_limit, routing, model=model, robust=robust, repeat=repeat, overall=overall, per=per
    )
    if extend_model is not None and not callable(extend_model):
        raise StudyError("extend_model must be a function that takes a Pyomo model")
    if extend_model is not None and model not in ("auto", "sharp"):
        raise StudyError(f"extend_model adds to the 'sharp' model, not to {model!r}")
    study = as_study(study, target)
    with searching(request, progress) as run:
        return published_plan(planning.plan(study, run, extend_model))


def evaluate(
    study: Study | PathLike,
    capacities: object = None,
    *,
    target: float | str | None = None,
    method: str = "auto",
    routing: str = "sequential",
    seed: int = 0,
    precision: float = Settings.precision,
    weighting: str = "printed",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    time_limit: float | None = None,
    progress: bool | Progress = True,
) -> Evaluation | Analysis:
    """Compute each route's loss at given capacities.

    Args:
        study: A study, or the path of a workbook or a folder of CSV files.
        capacities: A plan, a mapping or Series by resource, a sequence in the study's order, a table with
            `resource` and `capacity`, or the path of such a table or of a saved plan. By default, `current`.
            For a study with periods, also a plan over periods, or a table with `period` as well.
        target: The target of every route that has none in the study, as 0.02 or "2%".
        method: A loss solver. "auto" is exact where that is affordable, and samples elsewhere.
        routing: How a route picks among its options: "sequential" or "least-loaded".
        seed: One seed gives one result, unless the time limit cuts in.
        precision: Sample until each route's limits are within this share of its loss. A loss under 1e-4,
            or tiny beside the largest, is resolved less finely.
        weighting: Of the slice methods: "printed" or "poisson".
        repeat: The periods are a cycle, such as a day or a week, so the first follows the last.
        overall: A target is for all periods together, not for each.
        per: For a pipeline or dated periods, a capacity for each "week", "month" or "quarter".
        time_limit: Seconds after which sampling stops, as it does on Ctrl-C.
        progress: True shows a long run's progress on standard error; a function gets every message.

    Returns:
        An Evaluation; an Analysis by period if the periods have lengths, or the capacities are by period.
        An Evaluation of a study with periods gives each route's loss in its worst one.
    """
    from planner.analysis import evaluating

    request = checked_request(seed, time_limit, routing, repeat=repeat, overall=overall, per=per)
    how = Measurement(
        seed=request.seed,
        method=checked_choice("method", method, METHODS),
        routing=request.routing,
        precision=checked_positive("precision", precision, 1),
        weighting=checked_choice("weighting", weighting, WEIGHTINGS),
        time_limit=request.time_limit,
    )
    study, problem, schedule = at_capacities(as_study(study, target), capacities, request)
    with running(request.time_limit, progress) as (clock, report):
        settings = Settings(how.seed, how.precision, weighting=weighting, clock=clock, progress=report)
        result = evaluating.evaluate(study, problem, schedule, request, how, settings)
    return Evaluation(result) if isinstance(result, Evaluated) else Analysis(result)


def load(path: PathLike) -> Plan | Evaluation | Analysis:
    """Load a result that was saved as JSON or as a workbook.

    If its capacities or inputs were edited since, it comes back with those edits, without its losses and with
    the status "unverified", and its notes say so.
    """
    from planner.report.formats.loading import load_result

    return published(load_result(path))
