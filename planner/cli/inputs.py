"""The commands that make or check a study: `example`, `check`, `fit` and `import`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import planner
from planner.cli.common import Json, Overall, Per, Repeat, StudyPath, say
from planner.cli.reading import Decimal, Encoding, Names, WorkingTime, mapped_names

NewStudy = Annotated[
    Path,
    typer.Option("--out", metavar="STUDY", help="An .xlsx file, or with no extension a folder of CSV files."),
]
Target = Annotated[
    str | None,
    typer.Option("--target", metavar="T", help="Every route's target, as 0.02 or 2%. By default, 1%."),
]


def _column(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="COL", help=text)


def example(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="Which example; --list shows them.")
    ] = "it-services",
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="STUDY", help="An .xlsx file or a folder. By default, NAME.xlsx."),
    ] = None,
    list_names: Annotated[bool, typer.Option("--list", help="Name the examples and write nothing.")] = False,
) -> None:
    """Write a made-up study to edit into your own, or with 'ticket-log' a made-up log to fit."""
    from planner.inputs.examples import LOG_EXAMPLE, example_files, example_names

    if list_names:
        say("\n".join(example_names()))
        return
    study = planner.example(name)
    if name == LOG_EXAMPLE and (out is None or out.suffix.lower() == ".csv"):
        _write_example_log(out or Path(f"{name}.csv"))
        return
    if out is None:
        out = Path(f"{name}.xlsx")
        if out.exists():
            raise planner.StudyError(
                f"'{out}' exists, and may hold your edits; say where to write with --out"
            )
    kept = _write(example_files(name) or study, out, ["All of the data in this example is made up."])
    say(f"{kept}Saved {out}, a made-up study. Next: planner plan {_quoted(out)}")


def _write_example_log(out: Path) -> None:
    from planner.inputs.history.example import FIT_FLAGS, ticket_log
    from planner.report.formats.csv_text import csv_bytes
    from planner.report.formats.files import check_writable, write_atomically

    content = csv_bytes(ticket_log())
    check_writable(out)
    if out.exists() and (out.stat().st_size != len(content) or out.read_bytes() != content):
        raise planner.StudyError(f"'{out}' exists, and is another file; say where to write with --out")
    write_atomically(out, content)
    say(f"Saved {out}, a made-up log. Next: planner fit {_quoted(out)} {FIT_FLAGS} --out desk.xlsx")


def check(
    source: StudyPath,
    repeat: Repeat = False,
    overall: Overall = False,
    per: Per = None,
    as_json: Json = False,
    names: Names = None,
    working_time: WorkingTime = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Show how a study is understood: its columns, each route's load, and every assumption.

    Exits with 2 if no solver can follow the study, or it does not suit these options.
    """
    from planner.api.running import checked_request
    from planner.inputs.options import Options
    from planner.inputs.read import read
    from planner.report.formats.document import json_text
    from planner.report.understanding import understanding, understanding_document
    from planner.search import Problem

    reading = read(source, Options.checked(mapped_names(names), working_time, decimal, encoding))
    request = checked_request(0, None, "sequential", repeat=repeat, overall=overall, per=per)
    Problem.from_study(reading.study, request, by_period=bool(reading.study.period_rows))
    say(json_text(understanding_document(reading)) if as_json else understanding(reading, _encoding()))


def fit(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A CSV file, a workbook, an SWF file or a FlexLM log.")
    ],
    out: NewStudy,
    start: Annotated[str | None, _column("When a request arrived. 'Date+Time' joins two columns.")] = None,
    route: Annotated[list[str] | None, _column("What kind of request it is. May be repeated.")] = None,
    end: Annotated[str | None, _column("When it ended. With no end, it is still running.")] = None,
    duration: Annotated[
        str | None,
        typer.Option(metavar="COL|TIME", help="In place of --end: a column, or a time such as '4 min'."),
    ] = None,
    id: Annotated[str | None, _column("Names a request that may have several rows.")] = None,
    count: Annotated[
        list[str] | None, _column("Requests in the interval that begins at --start. May be repeated.")
    ] = None,
    resource: Annotated[list[str] | None, _column("Names what a request holds. May be repeated.")] = None,
    amount: Annotated[
        list[str] | None,
        _column("An amount that it holds, or a product: 'GPUs=count*share/1000'. May be repeated."),
    ] = None,
    target: Target = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Count arrivals from this time.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Count arrivals before this time.")
    ] = None,
    busy_hour: Annotated[bool, typer.Option("--busy-hour", help="Use the busiest hour of the day.")] = False,
    per: Annotated[
        str | None,
        typer.Option(metavar="hour|weekday|day|week|month", help="Add a scenario for each period."),
    ] = None,
    skip_open: Annotated[
        bool, typer.Option("--skip-open", help="Take a missing end as not recorded.")
    ] = False,
    running: Annotated[
        bool, typer.Option("--running", help="Take a missing start as already running when the log began.")
    ] = False,
    steady: Annotated[
        bool, typer.Option("--steady", help="Keep only the mean rates, and not the history of requests.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
    working_time: WorkingTime = None,
    dates: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER", help="day-first, month-first or year-first, if the dates do not show which."
        ),
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of times that are plain numbers.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Turn a log of requests into a study."""
    _check_output(out, [log])
    study = planner.fit(
        log,
        start=start,
        route=route,
        end=end,
        duration=duration,
        id=id,
        count=count,
        resource=resource,
        amount=amount,
        target=target,
        since=since,
        until=until,
        busy_hour=busy_hour,
        per=per,
        skip_open=skip_open,
        running=running,
        steady=steady,
        sheet=sheet,
        working_time=working_time,
        dates=dates,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
    )
    _save(study, out)


def import_network(
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="An SNDlib file, native or XML.")],
    out: NewStudy,
    target: Target = None,
    paths: Annotated[int, typer.Option(metavar="N", help="Give each demand up to N paths, as options.")] = 1,
) -> None:
    """Turn an SNDlib network into a study."""
    _check_output(out, [network])
    _save(planner.import_network(network, target=target, paths=paths), out)


def _check_output(out: Path, inputs: Iterable[Path]) -> None:
    from planner.report.formats.study_writer import check_study_output

    check_study_output(out, inputs)


def _save(study: "planner.Study", out: Path) -> None:
    from planner.report.understanding import overview

    kept = _write(study, out)
    say(f"{overview(study, _encoding())}\n\n{kept}Saved {out}. Next: planner plan {_quoted(out)}")


def _write(study: "planner.Study | list[Path]", out: Path, remarks: Iterable[str] = ()) -> str:
    """Write a study or its files, keeping any that it replaces. Returns a line that says where, if so."""
    from planner.report.formats.backups import write_with_backup
    from planner.report.formats.study_writer import copy_tables, write_study

    def write() -> None:
        if isinstance(study, list):
            copy_tables(study, out, remarks)
        else:
            write_study(study, out, remarks)

    _check_output(out, [])
    backup = write_with_backup(out, write)
    return f"The study that was in {out} is kept as {backup}.\n" if backup else ""


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)


def _encoding() -> str | None:
    return getattr(sys.stdout, "encoding", None)
