"""Replay a history against capacities, and backtest a plan on it."""

import os
from typing import TYPE_CHECKING

from planner.api.capacities import read_schedule, with_source
from planner.api.results import Analysis
from planner.api.running import as_study, checked_request, searching
from planner.report.formats.files import PathLike
from planner.runtime import Progress
from planner.study.errors import StudyError
from planner.study.horizon import Horizon
from planner.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


def replay(
    study: Study | PathLike,
    log: "PathLike | pd.DataFrame | None" = None,
    capacities: object = None,
    *,
    target: float | str | None = None,
    routing: str = "sequential",
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
) -> Analysis:
    """Offer requests to capacities in the order in which they came, and count those that are lost.

    A replay is a record of one history, not a confidence statement.

    Args:
        study: A study, or the path of a workbook or a folder of CSV files.
        log: A later log, with the columns that the study was fitted from or those of a `history` table.
            By default, the study's own history.
        capacities: As for `evaluate`. By default, `current`.
        target: For the routes that have none.
        routing: How a route picks among its options: "sequential" or "least-loaded".
        repeat: The study's periods are a cycle, which runs for as long as the log does.
        overall: Judge each route on all of its requests, and not period by period.
        per: The capacities are for each "week", "month" or "quarter"; of the log, if the study has none.

    Returns:
        An Analysis with the tables "routes", "capacities", "over_time", "demand" and, for a schedule,
        "by_period".
    """
    import pandas as pd

    from planner.analysis.history import replay as analysis
    from planner.inputs.history.later_log import with_later_log
    from planner.search import wants_schedule

    if not isinstance(log, str | os.PathLike | pd.DataFrame | None):
        if capacities is not None:
            raise StudyError(f"expected a log as a path or a DataFrame, not {type(log).__name__}")
        log, capacities = None, log  # called as `evaluate` is
    request, study = (
        checked_request(0, None, routing, repeat=repeat, overall=overall, per=per),
        as_study(study, target),
    )
    later = None if log is None else with_later_log(study, log)
    wanted = wants_schedule(study, request)
    horizon = (
        analysis.replay_horizon(study, later or study, request) if wanted or study.period_rows else Horizon()
    )
    schedule, by_period = read_schedule(study, capacities, horizon.labels)
    if not by_period:
        horizon = horizon if wanted else Horizon()
        schedule = [schedule[0]] * horizon.n_periods
    return Analysis(analysis.replay(with_source(study, capacities), schedule, horizon, request, later))


def backtest(
    study: Study | PathLike,
    *,
    target: float | str | None = None,
    model: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    routing: str = "sequential",
    progress: bool | Progress = True,
) -> Analysis:
    """Plan on the earlier half of the history's requests, and replay the later half against that plan.

    The arguments are those of `plan`.

    Returns:
        An Analysis with the tables of `replay`, for the later half.
    """
    from planner.analysis.history import backtest as analysis

    request = checked_request(seed, time_limit, routing, model=model)
    study = as_study(study, target)
    with searching(request, progress) as run:
        return Analysis(analysis.backtest(study, run))
