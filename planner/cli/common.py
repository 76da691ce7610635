"""Options and output handling that commands share. Imports nothing slow, so that help comes at once."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.report.text import printable, show
from planner.study.errors import Fault, StudyError

if TYPE_CHECKING:
    from planner import Analysis, Evaluation, Plan, Study

BAD_INPUT = 2
TARGETS_NOT_SHOWN_MET = 3

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A workbook or a folder of CSV files.")]
Capacities = Annotated[
    Path | None,
    typer.Option(
        "--capacities",
        metavar="FILE",
        help="A saved plan, or a table with 'resource' and 'capacity'. By default, the 'current' column.",
    ),
]
Out = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Save as .html, .xlsx, .json or .csv. May be repeated."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="One seed gives one result.")]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Stop after this many seconds with the best so far."),
]
Routing = Annotated[
    str,
    typer.Option("--routing", metavar="sequential|least-loaded", help="How a route picks among its options."),
]
Model = Annotated[
    str, typer.Option("--model", metavar="auto|theorem5|berezner|sharp", help="What proposes plans.")
]
Robust = Annotated[bool, typer.Option("--robust", help="One plan that meets the targets in every scenario.")]
Repeat = Annotated[
    bool, typer.Option("--repeat", help="The periods are a cycle: the first follows the last.")
]
Overall = Annotated[
    bool, typer.Option("--overall", help="A target is for all periods together, not for each.")
]
Per = Annotated[
    str | None,
    typer.Option(
        "--per", metavar="week|month|quarter", help="For a pipeline or dated periods: a capacity for each."
    ),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]

_SHARED = {  # each with its default, in the order of the help
    "model": (Model, "auto"),
    "robust": (Robust, False),
    "repeat": (Repeat, False),
    "overall": (Overall, False),
    "per": (Per, None),
    "routing": (Routing, "sequential"),
    "out": (Out, None),
    "as_json": (Json, False),
    "seed": (Seed, 0),
    "time_limit": (TimeLimit, None),
    "quiet": (Quiet, False),
}
Command = Callable[..., None]


def with_options(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command that ends in `**options` the options that analyses share, but for those named."""

    def add(command: Command) -> Command:
        *parameters, _ = inspect.signature(command).parameters.values()
        for name, (kind, default) in _SHARED.items():
            if name not in without:
                keyword = inspect.Parameter.KEYWORD_ONLY
                parameters.append(inspect.Parameter(name, keyword, default=default, annotation=kind))
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return add


def say(text: str) -> None:
    """Print lines on standard output, with nothing in them that a terminal would act on."""
    try:
        show(text, sys.stdout)
    except OSError as error:
        raise StudyError(f"cannot write to standard output: {error.strerror}") from None


def deliver(
    analysis: Callable[..., "Plan | Evaluation | Analysis"],
    study: "Study",
    *,
    out: list[Path] | None,
    as_json: bool,
    quiet: bool,
    **arguments: Any,
) -> None:
    """Check the outputs, run the analysis, save and print its result, and exit as its status says.

    No output may overwrite the study, or a file among the arguments.
    """
    from planner.report.formats.document import json_text
    from planner.report.formats.saving import check_output
    from planner.report.formats.terminal import summary
    from planner.report.progress import progress_lines
    from planner.runtime import silent

    paths = list(dict.fromkeys(out or ()))
    for path in paths:
        check_output(path, [*study.sources, *(each for each in arguments.values() if isinstance(each, Path))])
    saved: list[Path] = []
    faults: list[Fault] = []
    with _silencing_solvers():
        result = analysis(study, progress=not quiet, **arguments)
        with nullcontext(silent) if quiet else progress_lines() as report:
            for path in paths:
                report(f"writing {path.name}")
                try:
                    result.save(path)
                    saved.append(path)
                except StudyError as error:  # the result and the other files are still worth having
                    faults.extend(error.faults)
    if as_json:
        say(json_text(result.to_dict()))
    else:
        lines = [summary(result._report, getattr(sys.stdout, "encoding", None))]
        if saved:
            lines += ["", *(f"Saved {printable(str(path))}" for path in saved)]
        say("\n".join(lines))
    if faults:
        raise StudyError(faults)
    if getattr(result, "status", None) in ("unverified", "infeasible") or getattr(result, "failures", None):
        raise typer.Exit(TARGETS_NOT_SHOWN_MET)


@contextmanager
def _silencing_solvers() -> Iterator[None]:
    """Discard what is written to standard output, by Python or straight to its file descriptor."""
    with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            _flush_c_streams()
            os.dup2(kept, 1)
            os.close(kept)


def _flush_c_streams() -> None:
    """C buffers what it prints to a pipe, and would otherwise release it after our own output."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
