"""The `compare` command."""

from typing import Annotated, Any

import typer

import planner
from planner.cli.common import Capacities, deliver, with_options
from planner.cli.plans import Precision, Weighting
from planner.cli.reading import reads_study

Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", metavar="NAME", help="A loss solver, as for evaluate. May be repeated. By default, all."
    ),
]


@reads_study
@with_options(without=("model", "robust"))
def compare(
    study: "planner.Study",
    capacities: Capacities = None,
    methods: Methods = None,
    precision: Precision = 0.02,
    weighting: Weighting = "printed",
    **options: Any,
) -> None:
    """Put loss solvers side by side, with each one's time and error."""
    options |= {"methods": ",".join(methods) if methods else None, "precision": precision}
    deliver(planner.compare, study, capacities=capacities, weighting=weighting, **options)
