"""The commands for planning studies."""

from pathlib import Path
from typing import Annotated, Any

import typer

import planner
from planner.cli.common import deliver, with_options
from planner.cli.reading import reads_study
from planner.study.errors import StudyError

Grid = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CHANGE=A,B,...",
        help="Plan these values in place of the scenarios, as in load_factor=1,1.2 or target=1%,2%. "
        "Repeat it for every combination.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. By default, one for each core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Resume = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep finished plans here, and reuse them. By default, beside --out until all are done.",
    ),
]
PeriodLength = Annotated[
    float | None,
    typer.Option(
        metavar="TIME", help="In the study's time unit, to warn of durations that are long against it."
    ),
]
Amount = Annotated[float, typer.Argument(metavar="AMOUNT", help="The most that the plan may cost.")]
Horizon = Annotated[
    float,
    typer.Option(
        metavar="TIME", help="How many time units a cost pays for: 365 for yearly costs and daily rates."
    ),
]
Targets = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Targets for all routes, as in 1%,2%,5%.")
]
Factors = Annotated[str | None, typer.Option(metavar="A,B,...", help="Factors on each route's own target.")]
Growth = Annotated[str | None, typer.Option(metavar="A,B,...", help="Growth in all demand, as in 0,10%,20%.")]
Patience = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="Times that every request would wait, in the study's unit of time."),
]
Capacities = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A saved plan, or a table with 'resource' and 'capacity'. By default, the 'current' column, or "
        "the cheapest plan if there is none.",
    ),
]


@reads_study
@with_options(without=("robust",))
def sweep(
    study: "planner.Study",
    grid: Grid = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = None,
    **options: Any,
) -> None:
    """Make a plan for each scenario, or each point of a grid.

    Exits with 3 if any of them has no verified plan.
    """
    from planner.api.resuming import discard

    out, finished = options["out"], False
    beside = out[0].parent / f"{out[0].name}.resume" if out and resume is None else None

    def resumable(study: "planner.Study", **arguments: Any) -> "planner.Analysis":
        nonlocal finished
        result = planner.sweep(study, resume=resume or beside, **arguments)
        finished = not result.failures and "unverified" not in result.table["status"].to_numpy()
        return result

    try:
        deliver(resumable, study, grid=_grid(grid), workers=workers, scheduler=scheduler, **options)
    except StudyError:  # the output may not have been written
        finished = False
        raise
    finally:
        if beside and finished:
            discard(beside)


@reads_study
@with_options()
def periods(study: "planner.Study", period_length: PeriodLength = None, **options: Any) -> None:
    """Plan each period, with the costs of hiring and release."""
    deliver(planner.periods, study, period_length=period_length, **options)


@reads_study
@with_options()
def budget(study: "planner.Study", amount: Amount, **options: Any) -> None:
    """Find the best service that a budget buys.

    Exits with 3 if that is not shown to meet the targets.
    """
    deliver(planner.budget, study, amount=amount, **options)


@reads_study
@with_options(without=("robust",))
def profit(study: "planner.Study", horizon: Horizon = 1.0, **options: Any) -> None:
    """Find the most profitable plan that meets the targets."""
    deliver(planner.profit, study, horizon=horizon, **options)


@reads_study
@with_options()
def frontier(
    study: "planner.Study",
    target: Targets = None,
    target_factor: Factors = None,
    growth: Growth = None,
    patience: Patience = None,
    **options: Any,
) -> None:
    """Trace cost against the targets, growth or patience.

    By default, from a quarter to four times the targets.
    """
    axes = {"target": target, "target_factor": target_factor, "growth": growth, "patience": patience}
    options |= {axis: _values(text) for axis, text in axes.items() if text is not None}
    deliver(planner.frontier, study, **options)


@reads_study
@with_options(without=("model", "robust"))
def sensitivity(
    study: "planner.Study", capacities: Capacities = None, horizon: Horizon = 1.0, **options: Any
) -> None:
    """Show what to buy next, and how far demand can grow."""
    deliver(planner.sensitivity, study, capacities=capacities, horizon=horizon, **options)


def _values(text: str) -> list[str]:
    return [value.strip() for value in text.split(",")]


def _grid(axes: list[str] | None) -> dict[str, list[str]] | None:
    grid: dict[str, list[str]] = {}
    for axis in axes or ():
        change, _, text = axis.partition("=")
        change, values = change.strip().replace("-", "_"), _values(text)
        if not all(values) or change in grid:
            raise StudyError(f"write each change once, as in --grid load_factor=1,1.2, not {axis!r}")
        grid[change] = values
    return grid or None
