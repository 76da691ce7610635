"""What every public function does first: check its arguments, start the clock and show progress."""

import math
import numbers
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from planner.report.formats.files import PathLike
from planner.report.progress import progress_lines
from planner.runtime import Clock, Progress, announcing_compilation, silent
from planner.search.result import MODELS, Request
from planner.study.errors import StudyError
from planner.study.network import ROUTINGS
from planner.study.numbers import tidy
from planner.study.pipeline import PERIOD_KINDS
from planner.study.rows import assuming
from planner.study.study import Study

if TYPE_CHECKING:
    from planner.search import Run

MAX_SEED = 2**64 - 1


def as_study(study: Study | PathLike, target: float | str | None = None) -> Study:
    """The study, read if a path was given, with `target` on each route that has none."""
    if target is not None:
        from planner.inputs.targets import with_default_target

        return with_default_target(as_study(study), target)
    if isinstance(study, Study):
        return study
    if not isinstance(study, str | os.PathLike):
        raise StudyError(
            f"expected a Study or the path of one, not {type(study).__name__}; "
            "Study.from_frames and Study.from_arrays make one from tables"
        )
    from planner.inputs.read import read_study

    return read_study(study)


def at_written_costs(study: Study, request: Request) -> Study:
    """The study with its costs as they were written, if one set of capacities is to serve all its periods."""
    from planner.search import wants_schedule

    if study.written_cost_factor == 1 or wants_schedule(study, request):
        return study
    rows = tuple(replace(row, cost=tidy(row.cost * study.written_cost_factor)) for row in study.resource_rows)
    study = replace(study, resource_rows=rows, written_cost_factor=1.0)
    return assuming(
        study, "Here one set of capacities serves every period, so costs are as they were written."
    )


def checked_choice(name: str, value: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise StudyError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return str(value)


def checked_seed(seed: int | None) -> int:
    if seed is None:
        return 0
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or not 0 <= seed <= MAX_SEED:
        raise StudyError(f"the seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    return int(seed)


def checked_positive(name: str, value: float, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < below:
        upper = "" if below == math.inf else f" and below {below:g}"
        raise StudyError(f"the {name} must be a number above 0{upper}, not {value!r}")
    return float(value)


def checked_time_limit(seconds: float | None) -> float | None:
    return None if seconds is None or seconds == math.inf else checked_positive("time limit", seconds)


def checked_request(
    seed: int,
    time_limit: float | None,
    routing: str,
    *,
    model: str = "auto",
    robust: bool = False,
    repeat: bool = False,
    overall: bool = False,
    per: str | None = None,
) -> Request:
    for name, value in {"robust": robust, "repeat": repeat, "overall": overall}.items():
        if value not in (True, False):
            raise StudyError(f"{name} must be True or False, not {value!r}")
    return Request(
        seed=checked_seed(seed),
        model=checked_choice("model", model, MODELS),
        routing=checked_choice("routing", routing, ROUTINGS),
        robust=bool(robust),
        time_limit=checked_time_limit(time_limit),
        repeat=bool(repeat),
        overall=bool(overall),
        per=None if per is None else checked_choice("period", per, PERIOD_KINDS),
    )


@contextmanager
def searching(request: Request, progress: bool | Progress) -> Iterator["Run"]:
    """As `running`, for a search."""
    from planner.search import Run

    with running(request.time_limit, progress) as (clock, report):
        yield Run.start(request, clock, report)


@contextmanager
def running(time_limit: float | None, progress: bool | Progress) -> Iterator[tuple[Clock, Progress]]:
    """Start a clock that the time limit or Ctrl-C stops, and a progress display. Yields both."""
    clock = Clock(checked_time_limit(time_limit))
    with ExitStack() as stack:
        if callable(progress):
            report = progress
        elif progress in (True, False, None):
            report = stack.enter_context(progress_lines()) if progress else silent
        else:
            raise StudyError(f"progress must be True, False or a function of one message, not {progress!r}")
        stack.enter_context(clock.catching_interrupts())
        stack.enter_context(announcing_compilation(report))
        yield clock, report
