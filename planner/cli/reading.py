"""The STUDY argument, with the options that say how to read it."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

import planner
from planner.cli.common import StudyPath
from planner.report.text import show
from planner.study.errors import StudyError

Names = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="YOURS=OURS",
        help="Read a sheet or heading as a standard one, or as 'ignore'. May be repeated.",
    ),
]
WorkingTime = Annotated[
    str | None,
    typer.Option("--working-time", metavar="8h/day,5d/week", help="Convert times by this, not the calendar."),
]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="'.' or ',', if the file does not show which.")
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="Of text that is not Unicode, such as cp1251."),
]
DefaultTarget = Annotated[
    str | None,
    typer.Option("--target", metavar="T", help="For routes that have none in the study, as 0.02 or 2%."),
]

_OPTIONS = {"names": Names, "working_time": WorkingTime, "decimal": Decimal, "encoding": Encoding}


def mapped_names(pairs: list[str] | None) -> dict[str, str]:
    names: dict[str, str] = {}
    for pair in pairs or ():
        theirs, _, ours = pair.rpartition("=")
        if not theirs.strip() or not ours.strip():
            raise StudyError(f"write --map like 'Dienst=route', not {pair!r}")
        theirs, ours = theirs.strip(), ours.strip()
        if names.get(theirs, ours) != ours:
            show(f"Warning: --map gives '{theirs}' two meanings; the last is used.", sys.stderr)
        names[theirs] = ours
    return names


def reads_study(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a function whose first argument is a Study into a command that reads one.

    The command gains the options for reading, and `--target` unless it has one of its own.
    """
    first, *own = inspect.signature(command).parameters.values()
    own_target = any(parameter.name == "target" for parameter in own)

    @wraps(command)
    def reading(source: StudyPath, **arguments: Any) -> None:
        from planner.api.running import as_study

        options = {name: arguments.pop(name, None) for name in _OPTIONS}
        options["names"] = mapped_names(options["names"])
        target = None if own_target else arguments.pop("target", None)
        command(as_study(planner.read_study(source, **options), target), **arguments)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in (_OPTIONS if own_target else {"target": DefaultTarget} | _OPTIONS).items()
    ]
    parameters = [first.replace(name="source", annotation=StudyPath), *own, *added]
    reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return reading
