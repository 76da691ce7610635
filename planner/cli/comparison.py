"""The `compare` command."""

from typing import Annotated

import typer

import planner
from planner.cli.common import Capacities, Json, Out, Quiet, Routing, Seed, TimeLimit, deliver
from planner.cli.plans import Precision, Weighting
from planner.cli.reading import reads_study

Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method", metavar="NAME", help="A loss solver, as for evaluate. May be repeated. By default, all."
    ),
]


@reads_study
def compare(
    study: "planner.Study",
    capacities: Capacities = None,
    methods: Methods = None,
    routing: Routing = "sequential",
    precision: Precision = 0.02,
    weighting: Weighting = "printed",
    out: Out = None,
    as_json: Json = False,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    quiet: Quiet = False,
) -> None:
    """Put loss solvers side by side, with each one's time and error."""
    deliver(
        lambda: planner.compare(
            study,
            capacities,
            methods=",".join(methods) if methods else None,
            routing=routing,
            seed=seed,
            precision=precision,
            weighting=weighting,
            time_limit=time_limit,
            progress=not quiet,
        ),
        study,
        out,
        as_json,
        [capacities],
    )
