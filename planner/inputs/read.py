"""Studies from the files and tables that people keep."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from planner.inputs.claims import Claim, LayoutReader
from planner.inputs.conventions.occupancy import take_occupancy_limits, with_occupancy_limits
from planner.inputs.conventions.standardise import standardise
from planner.inputs.conventions.titles import apply_titles
from planner.inputs.files.assumptions import is_assumptions, saved_assumptions
from planner.inputs.files.history_sheets import has_standard_headings, table_of
from planner.inputs.files.sheet import Sheet
from planner.inputs.files.sources import study_sheets
from planner.inputs.forecasts.reader import read_forecast_sheet
from planner.inputs.misfits import optional_columns, remap_misfits
from planner.inputs.one_table.columns import today_message
from planner.inputs.one_table.forms import claim_form
from planner.inputs.one_table.holdings import plain_capacity, review_holdings
from planner.inputs.options import Options
from planner.inputs.pipelines.amounts import keep_cost_period, with_working_time
from planner.inputs.pipelines.reader import may_be_no_pipeline, read_pipeline
from planner.inputs.tables.assemble import assemble
from planner.inputs.tables.diagnosis import log_fault, missing_table_faults
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.raw import RawTable
from planner.inputs.tables.selection import Selection, select
from planner.inputs.tables.settings import apply_settings
from planner.inputs.tables.unread import idle_names, report_unread
from planner.study.columns import NEEDED_TABLES
from planner.study.errors import Fault, StudyError
from planner.study.names import listed
from planner.study.rows import assuming
from planner.study.study import Study
from planner.study.tables.assumptions import in_frames, with_recorded
from planner.study.tables.build import build_study
from planner.study.tables.table import Remarks, Table

if TYPE_CHECKING:
    import pandas as pd

# In the order in which they are offered a sheet.
LAYOUT_READERS: tuple[LayoutReader, ...] = (read_pipeline, read_forecast_sheet, claim_form)
Origins = dict[str, tuple[str, dict[str, str]]]


@dataclass(frozen=True)
class Reading:
    """A study, and for each of its tables the sheet and the headings that it was read from."""

    study: Study
    origins: Origins


def read_study(
    source: "str | os.PathLike[str] | Mapping[str, pd.DataFrame] | pd.DataFrame",
    *,
    names: Mapping[str, str] | None = None,
    working_time: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Read a study, in the standard words or your own. Its `assumptions` say what was taken for granted.

    Args:
        source: A workbook, a folder of CSV files, one CSV file that holds everything, or DataFrames by name.
        names: Your sheet names and headings, each to a standard name or to "ignore".
        working_time: Such as "8h/day,5d/week". By default, units of time are converted by the calendar.
        decimal: "." or ",", for numbers such as 1,200 where the file does not show which is meant.
        encoding: Of text files that are not Unicode. By default, the western Windows code page.

    Raises:
        StudyError: With every fault that was found, each with its place.
    """
    return read(source, Options.checked(names, working_time, decimal, encoding)).study


def read(source: object, options: Options) -> Reading:
    """The study in a source, with any history and assumptions that were saved beside it."""
    remarks, matcher = Remarks(), Matcher(options.names)
    given = study_sheets(source, matcher, options.encoding, remarks)
    earlier = list(in_frames(source.values())) if isinstance(source, Mapping) else []
    earlier += [line for sheet in filter(is_assumptions, given) for line in saved_assumptions(sheet)]
    history = [sheet for sheet in given if table_of(sheet) and not matcher.ignores(sheet.title)]
    given = [sheet for sheet in given if not is_assumptions(sheet) and sheet not in history]
    reading = _read_with_or_without_projects(given, matcher, options, remarks)
    study, origins = with_recorded(reading.study, earlier), reading.origins
    if history:
        from planner.inputs.history.table import with_read_history

        try:
            study = with_read_history(study, history, source, options)
            origins |= {str(table_of(sheet)): (sheet.title, {}) for sheet in history}
        except StudyError as error:
            if any(map(has_standard_headings, history)):
                raise
            study = assuming(study, _left_out(history, "a history", error), serious=True)
    return Reading(study, origins)


def _read_with_or_without_projects(
    given: Sequence[Sheet], matcher: Matcher, options: Options, remarks: Remarks
) -> Reading:
    """Read the sheets. A list of projects that does not read is left out, if the others make a study."""
    try:
        return _read_sheets(given, deepcopy(matcher), options, deepcopy(remarks))
    except StudyError as error:
        projects = [sheet for sheet in given if may_be_no_pipeline(sheet, deepcopy(matcher))]
        if 0 < len(projects) < len(given):
            remarks.warn(_left_out(projects, "a pipeline", error))
            with suppress(StudyError):
                return _read_sheets([s for s in given if s not in projects], matcher, options, remarks)
        raise


def _left_out(sheets: Sequence[Sheet], table: str, error: StudyError) -> str:
    return (
        f"The plan leaves out {listed(sheet.title for sheet in sheets)}, which cannot be read as {table} "
        f"({error.faults[0]}). If that is right, --map '{sheets[0].title}=ignore' settles it."
    )


def _read_sheets(given: Sequence[Sheet], matcher: Matcher, options: Options, earlier: Remarks) -> Reading:
    """Offer each sheet to the readers of special layouts, read the rest as tables, and check the study.

    Where the outcome shows that a heading was mistaken, the `matcher` is told and the sheets are read again.
    """
    remarks = deepcopy(earlier)
    claims = _claims(
        [sheet for sheet in given if not matcher.ignores(sheet.title)], matcher, options, remarks
    )
    sheets = [part for sheet in given for part in (claims[sheet].sheets if sheet in claims else [sheet])]
    supplied = {name for claim in claims.values() for name in (*claim.tables, *claim.defaults)}
    selection, raw_tables, sources = _raw_tables(sheets, claims.keys(), supplied, matcher, remarks)
    if idle := idle_names(selection, raw_tables, claims, sources, matcher):
        for theirs, why in idle.items():
            earlier.warn(f"The --map of '{theirs}' has no effect: {why}.")
            matcher.forget(theirs)
        try:
            return _read_sheets(given, matcher, options, earlier)
        except StudyError as error:
            unmapped = (Fault(f"cannot map '{theirs}': {why}") for theirs, why in idle.items())
            raise StudyError([*error.faults, *unmapped]) from None
    if "pipeline" not in supplied and not {*raw_tables, *supplied} >= set(NEEDED_TABLES):
        remarks.raise_faults()
    optional = [] if claims else optional_columns(selection, raw_tables)
    origins = {
        name: (raw.title, {column: heading.text for column, heading in raw.headings.items()})
        for name, raw in raw_tables.items()
    }
    standardise(raw_tables, options, remarks)
    if "pipeline" in supplied and "resources" in raw_tables:
        keep_cost_period(raw_tables["resources"])
    occupancy = take_occupancy_limits(raw_tables.get("resources"), remarks)
    tables = {name: Table(raw.title, list(raw.headings), raw.rows) for name, raw in raw_tables.items()}
    origins |= _add_claimed(tables, claims.values(), remarks)
    paths = dict.fromkeys(s.path for s in (*sheets, *claims) if s.path and (s in sources or s in claims))
    try:
        study = Study.from_rows(build_study(tables, remarks, list(paths)))
    except StudyError as error:
        if remap_misfits(optional, error.faults, matcher, earlier):
            with suppress(StudyError):
                return _read_sheets(given, matcher, options, earlier)
        raise
    guessed = raw_tables["requirements"].guessed if "requirements" in raw_tables else {}
    if heading := plain_capacity(study, guessed):  # only the loads could show that; read it again as such
        earlier.warn(today_message(heading))
        matcher.map(heading, "current")
        return _read_sheets(given, matcher, options, earlier)
    study = with_working_time(study, options.calendar)
    return Reading(review_holdings(with_occupancy_limits(study, occupancy), guessed), origins)


def _add_claimed(tables: dict[str, Table], claims: Iterable[Claim], remarks: Remarks) -> Origins:
    """Add the tables that the readers of special layouts finished, and say where those came from."""
    origins = {}
    for claim in claims:
        for name, table in {**claim.defaults, **claim.tables}.items():
            if name not in tables:
                tables[name] = table
                origins[name] = table.title, claim.headings.get(name) or dict.fromkeys(table.columns, "")
            elif name in claim.tables:
                both = f"both '{tables[name].title}' and '{table.title}' give the {name}"
                remarks.faults.append(Fault(f"{both}; remove one, or use --map '{table.title}=ignore'"))
    return origins


def _claims(
    sheets: Sequence[Sheet], matcher: Matcher, options: Options, remarks: Remarks
) -> dict[Sheet, Claim]:
    """The sheets in a special layout, each with the claim of the first reader that knows it."""
    claims = {}
    for sheet in sheets:
        offers = (reader(sheet, sheets, matcher, options, remarks) for reader in LAYOUT_READERS)
        if claim := next(filter(None, offers), None):
            claims[sheet] = claim
    return claims


def _raw_tables(
    sheets: Sequence[Sheet], claimed: Set[Sheet], supplied: Set[str], matcher: Matcher, remarks: Remarks
) -> tuple[Selection, dict[str, RawTable], set[Sheet]]:
    """The tables on these sheets, and the sheets that were used. Tables already `supplied` may be missing."""
    wanted = [sheet for sheet in sheets if not matcher.ignores(sheet.title)]
    selection = select(wanted, matcher)
    if "pipeline" in supplied and not selection.has_demand and not selection.lists["requirements"]:
        selection = replace(selection, matrix=None, long=None)  # a list of roles or of targets is only that
    if not claimed and not selection.has_demand and (log := log_fault(wanted, matcher)):
        raise StudyError(log)
    raw_tables = assemble(selection, matcher, remarks)
    blocks = [found.block for found in selection.used]
    sources = apply_settings(wanted, blocks, raw_tables, matcher, remarks) | {block.sheet for block in blocks}
    apply_titles(wanted, blocks, raw_tables, remarks)
    if unread := [sheet.title for sheet in sheets if sheet not in sources]:
        remarks.assume(f"Ignored the sheets {listed(unread, most=20)}.")
    report_unread(selection, raw_tables, matcher, remarks)
    missing = [name for name in NEEDED_TABLES if name not in raw_tables and name not in supplied]
    missing = [] if "pipeline" in supplied else missing  # it names its own projects and roles
    remarks.faults += missing_table_faults(missing, sheets, matcher)
    remarks.faults += [
        Fault(f"cannot map '{name}': no sheet or heading has that name") for name in matcher.unused
    ]
    return selection, raw_tables, sources
