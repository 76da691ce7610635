"""The `plan` and `evaluate` commands."""

from typing import Annotated, Any

import typer

import planner
from planner.cli.common import Capacities, deliver, with_options
from planner.cli.reading import reads_study

Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="auto; exact, inversion (exact); gibbs, simulation, importance (sampled); fixed-point, "
        "knapsack, one-point, slice, slice-3, two-link, bpz, markov-field, reduced-load, heavy-tail "
        "(approximate).",
    ),
]
Precision = Annotated[
    float, typer.Option(metavar="SHARE", help="Sample until the limits are within this share of each loss.")
]
Weighting = Annotated[str, typer.Option(metavar="printed|poisson", help="Of the slice methods.")]


@reads_study
@with_options()
def plan(study: "planner.Study", **options: Any) -> None:
    """Find the cheapest capacities that meet every target.

    Exits with 0 if the plan is verified or optimal, and with 3 if it is unverified or infeasible.
    """
    deliver(planner.plan, study, **options)


@reads_study
@with_options(without=("model", "robust"))
def evaluate(
    study: "planner.Study",
    capacities: Capacities = None,
    method: Method = "auto",
    precision: Precision = 0.02,
    weighting: Weighting = "printed",
    **options: Any,
) -> None:
    """Compute each route's loss at given capacities."""
    options |= {"method": method, "precision": precision, "weighting": weighting}
    deliver(planner.evaluate, study, capacities=capacities, **options)
