"""Compare loss solvers on a study."""

from collections.abc import Iterable
from dataclasses import replace

from planner.analysis.comparison import compare_methods
from planner.api.capacities import at_capacities
from planner.api.plans import WEIGHTINGS
from planner.api.results import Analysis
from planner.api.running import as_study, checked_choice, checked_positive, checked_request, running
from planner.loss.base import Settings
from planner.loss.registry import SOLVERS
from planner.report.formats.files import PathLike
from planner.runtime import Progress
from planner.study.errors import StudyError
from planner.study.study import Study


def compare(
    study: Study | PathLike,
    capacities: object = None,
    *,
    methods: str | Iterable[str] | None = None,
    routing: str = "sequential",
    seed: int = 0,
    precision: float = Settings.precision,
    weighting: str = "printed",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
    time_limit: float | None = None,
    progress: bool | Progress = True,
) -> Analysis:
    """Put loss solvers side by side, each with its time and its error against the best available truth.

    The truth is exact where that is affordable, and otherwise a separate sample with limits half as wide.

    Args:
        study: A study, or the path of a workbook or a folder of CSV files.
        capacities: As for `evaluate`. By default, `current`.
        methods: Names of loss solvers, as a list or separated by commas. By default, all of them.
        routing: How a route picks among its options: "sequential" or "least-loaded".
        seed: One seed gives one set of losses, unless the time limit cuts in.
        precision: Sampled methods run until each route's limits are within this share of its loss.
        weighting: Of the slice methods: "printed" or "poisson".
        repeat, overall, per: As for `evaluate`.
        time_limit: Seconds for the whole comparison. Ctrl-C also stops it.
        progress: True shows a long run's progress on standard error; a function gets every message.

    Returns:
        An Analysis with the tables "methods" (time and errors, or why it refused) and "losses" (by route).
    """
    request = checked_request(seed, time_limit, routing, repeat=repeat, overall=overall, per=per)
    names = _checked_methods(methods)
    precision = checked_positive("precision", precision, 1)
    weighting = checked_choice("weighting", weighting, WEIGHTINGS)
    study = as_study(study)
    steady, problem, schedule = at_capacities(study.steady(), capacities, request)  # as most methods need
    study = replace(study, sources=steady.sources)
    with running(request.time_limit, progress) as (clock, report):
        settings = Settings(
            seed=request.seed, precision=precision, weighting=weighting, clock=clock, progress=report
        )
        return Analysis(compare_methods(study, problem, schedule, names, request, settings))


def _checked_methods(methods: str | Iterable[str] | None) -> list[str]:
    if methods is None:
        return list(SOLVERS)
    if isinstance(methods, str):
        methods = methods.replace(",", " ").split()
    if not isinstance(methods, Iterable) or not (names := list(methods)):
        raise StudyError(f"name at least one method to compare; choose from {', '.join(SOLVERS)}")
    return list(dict.fromkeys(checked_choice("method", name, list(SOLVERS)) for name in names))
