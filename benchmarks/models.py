"""What the optimisation models add: each kind of study with each model alone, and with none."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from unittest import mock

import planner
from benchmarks import studies
from benchmarks.timing import heading, row
from planner.models.solvers import SolverTrouble
from planner.runtime import Clock
from planner.search import Problem, Request, driver, loop, start
from planner.search.improve.region import Berezner
from planner.search.improve.sharp import Sharp
from planner.search.prove import registry
from planner.search.run import Run

NAMES = ("auto", "off", "sharp", "berezner", "theorem5")


@contextmanager
def models_off() -> Iterator[None]:
    """Make every model fail, which leaves an even split, greedy choices on the curves, and annealing."""
    failing = mock.Mock(side_effect=SolverTrouble("switched off"))
    with (
        mock.patch.object(start, "_edge", failing),
        mock.patch.object(loop, "better_start", lambda *_: None),
        mock.patch.object(Sharp, "propose", failing),
        mock.patch.object(Berezner, "propose", failing),
    ):
        yield


def _planned(problem: Problem, name: str) -> tuple[float, float]:
    """(the cost of a verified plan, the seconds that it took), without the lower bound."""
    request, started = Request(), time.perf_counter()
    with (
        mock.patch.object(registry, "lower_bound", lambda *_: 0.0),
        models_off() if name == "off" else nullcontext(),
    ):
        found = driver.solve(
            problem, Run.start(request if name == "off" else replace(request, model=name), Clock())
        )
    return found.cost if found.status.meets_targets else float("nan"), time.perf_counter() - started


def models() -> None:
    kinds = {
        "The shipped example": planner.example("it-services"),
        "Teams, 37 x 84": studies.it_services(37, 84),
        "Fractional teams, 37 x 84": studies.fractional(),
        "A network of 15 nodes": studies.network(15),
        "Large loads, 20 x 12": studies.large_loads(),
        "Options, 30 x 28": studies.cross_trained(),
    }
    for name in NAMES:  # loads the libraries and the compiled code
        _planned(Problem.from_study(kinds["The shipped example"]), name)
    heading("Cost (and time) against `auto`", *(f"`{name}`" for name in NAMES[1:]))
    for kind, study in kinds.items():
        (cost, seconds), *others = (_planned(Problem.from_study(study), name) for name in NAMES)
        row(kind, *(f"{own / cost - 1:+.2%} ({taken / seconds:.1f})" for own, taken in others))
