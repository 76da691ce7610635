"""The `replay` and `backtest` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

import planner
from planner.cli.common import Capacities, deliver, with_options
from planner.cli.reading import reads_study

LaterLog = Annotated[
    Path | None,
    typer.Argument(
        metavar="[LOG]", help="A later log with the same columns. By default, the study's history."
    ),
]


@reads_study
@with_options(without=("model", "robust", "seed", "time_limit"))
def replay(
    study: "planner.Study", log: LaterLog = None, capacities: Capacities = None, **options: Any
) -> None:
    """Count what capacities would have lost of a history of requests."""

    def quietly(study: "planner.Study", progress: bool, **arguments: Any) -> "planner.Analysis":
        return planner.replay(study, **arguments)

    deliver(quietly, study, log=log, capacities=capacities, **options)


@reads_study
@with_options(without=("robust", "repeat", "overall", "per"))
def backtest(study: "planner.Study", **options: Any) -> None:
    """Plan on the earlier half of the history, and replay the later half."""
    deliver(planner.backtest, study, **options)
