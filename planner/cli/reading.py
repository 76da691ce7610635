"""The STUDY argument, with the options that say how to read it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

import planner
from planner.cli.common import StudyPath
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

_OPTIONS = {"names": Names, "working_time": WorkingTime, "decimal": Decimal, "encoding": Encoding}


def mapped_names(pairs: list[str] | None) -> dict[str, str]:
    names = {}
    for pair in pairs or ():
        theirs, _, ours = pair.rpartition("=")
        if not theirs.strip() or not ours.strip():
            raise StudyError(f"write --map like 'Dienst=route', not {pair!r}")
        names[theirs.strip()] = ours.strip()
    return names


def reads_study(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a function whose first argument is a Study into a command that reads one."""

    @wraps(command)
    def reading(source: StudyPath, **arguments: Any) -> None:
        options = {name: arguments.pop(name, None) for name in _OPTIONS}
        options["names"] = mapped_names(options["names"])
        command(planner.read_study(source, **options), **arguments)

    first, *own = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _OPTIONS.items()
    ]
    parameters = [first.replace(name="source", annotation=StudyPath), *own, *added]
    reading.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return reading
