"""Reports what was not read: all of it is listed, and whatever may matter is refused or warned of."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from planner.inputs.files.delimited import too_many_cells
from planner.inputs.files.sheet import Percent, Sheet, letters
from planner.inputs.numerals import looks_numeric, names_currency
from planner.inputs.options import IGNORE
from planner.inputs.tables.columns import TIMED
from planner.inputs.tables.headings import intended_column, parse_heading, stems
from planner.inputs.tables.layout import Block
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.matrices import holds_numbers
from planner.inputs.tables.quantities import Effect, Measure, is_worded_time, measure_of
from planner.inputs.tables.raw import RawTable
from planner.inputs.tables.recognise import Candidate
from planner.inputs.tables.selection import Selection
from planner.inputs.tables.settings import outside
from planner.inputs.tables.time_columns import names_unit
from planner.inputs.tables.vocabulary import KEYWORDS, LABELS
from planner.inputs.times import UNITS, unit_named
from planner.study.columns import NEEDED_TABLES, TABLES, Kind
from planner.study.errors import Fault
from planner.study.names import heading_key, listed, name_key
from planner.study.tables.matrix import is_blank_or_zero
from planner.study.tables.table import Remarks

_SAMPLE = 200
_AS_RESOURCE = "If it is a resource, use --map '{}=units'."
_TIMELESS = ("target", "min", "guaranteed")


def report_unread(
    selection: Selection,
    raw_tables: Mapping[str, RawTable],
    matcher: Matcher,
    remarks: Remarks,
) -> None:
    """Report the columns, cells and blocks that no table took."""
    used = selection.used
    read = {found.block.sheet for found in used}
    if "routes" in raw_tables and _times_are_bare(raw_tables["routes"]):
        for found in selection.lists["routes"]:
            _check_captions(found.block.sheet, [f.block for f in used], remarks)
    for found in selection.found:
        block = found.block
        if found in used:
            own = [
                t for t in raw_tables if t == found.table or (found is selection.long and t in NEEDED_TABLES)
            ]
            if found.table == "routes":
                alone = not selection.lists["requirements"] and selection.matrix in (None, found)
                priced = "resources" in raw_tables and "cost" in raw_tables["resources"].headings
                _unread_measures(found, alone, priced, matcher, remarks)
            _unread_columns(found, own, raw_tables, matcher, remarks)
            check_unheaded(found, [f.block for f in selection.found if f.block.sheet is block.sheet], remarks)
        elif block.sheet in read and any(looks_numeric(v) for row in block.rows for v in block.filled(row)):
            remarks.assume(f"{block.sheet.title}: ignored the table that starts in row {block.top + 1}.")


def idle_names(
    selection: Selection,
    raw_tables: Mapping[str, RawTable],
    claimed: Iterable[Sheet],
    sources: Iterable[Sheet],
    matcher: Matcher,
) -> dict[str, str]:
    """Each `--map` name that had no effect, and why. The reader of a `claimed` sheet answers for its own."""
    headings = [found.block.headings.get(p, "") for found in selection.used for p in found.claimed]
    headings += [heading.text for raw in raw_tables.values() for heading in raw.headings.values()]
    headings += [v for sheet in claimed for row in sheet.rows[:_SAMPLE] for v in row if isinstance(v, str)]
    titles = [sheet.title for sheet in (*sources, *claimed)]
    shown = {name_key(text) for found in selection.found for text in found.block.headings.values()}
    shown |= {name_key(sheet.title) for sheet in selection.sheets}
    names = (selection.names("routes") | selection.names("resources")) - shown if matcher.has_names else ()
    return {
        theirs: "that names a row; remove the row"
        if ours == IGNORE
        else f"it cannot be '{ours}' where it stands"
        for theirs, ours in matcher.unapplied(headings, titles, names).items()
    }


def _unread_measures(found: Candidate, alone: bool, priced: bool, matcher: Matcher, remarks: Remarks) -> None:
    """Columns of the routes that would change the plan if they were understood.

    Where the routes stand `alone`, these are refused. A study with a table of requirements gets a warning.
    """
    block = found.block
    for position, text in islice(block.headings.items(), _SAMPLE):
        if position in found.claimed or matcher.maps(text) or not _holds_figures(block, position, matcher):
            continue
        measure = measure_of(text, list(islice(block.values(position), _SAMPLE)))
        meant = matcher.heading(text, "routes") or matcher.heading(text, "resources")
        if measure is None and meant and meant.column not in ("route", "resource", "current"):
            measure = Measure(f"like '{meant.column}', and cannot be used here", advice=_AS_RESOURCE)
        if measure and measure.effect is Effect.LIKELY and alone:
            advice = f"{measure.advice.format(text)} To plan without it, use --map '{text}=ignore'"
            remarks.refuse(block.heading_cell(position), f"this is {measure.what}. {advice.strip()}")
        elif measure and measure.effect is not Effect.NONE:
            remarks.warn(f"The plan leaves out '{text}': it is {measure.what}.")
        elif alone and not stems(text).isdisjoint({"cost", "salary", "wage"}) and not priced:
            remarks.warn(f"'{text}' is not used, so every unit costs 1. Give costs in a row headed 'Cost'.")
        elif position in found.suspects:
            remarks.warn(f"The plan leaves out '{text}'. {_AS_RESOURCE.format(text)}")
        if measure and alone:
            found.explained.add(position)


def _holds_figures(block: Block, position: int, matcher: Matcher) -> bool:
    """Whether a column holds numbers, text such as '<1h 30m' or '80% in 20s', or anything about waiting."""
    values = list(islice(block.values(position), _SAMPLE))
    meant = matcher.heading(block.headings[position], "routes")
    if meant and meant.column in ("within", "patience"):
        return not all(map(is_blank_or_zero, values))
    return holds_numbers(block, position) or any(map(is_worded_time, values))


def _unread_columns(
    found: Candidate,
    own: Sequence[str],
    raw_tables: Mapping[str, RawTable],
    matcher: Matcher,
    remarks: Remarks,
) -> None:
    block = found.block
    unread = {p: text for p, text in block.headings.items() if p not in found.claimed and text}
    doubted = False
    for position, text in list(unread.items())[:_SAMPLE]:
        values = list(block.values(position))[:_SAMPLE]
        doubts = (_objection(text, values, raw, table in own, matcher) for table, raw in raw_tables.items())
        explained = position in found.explained or matcher.maps(text)
        if values and not explained and (doubt := next(filter(None, doubts), None)):
            advice = f"Rename the column, or use --map '{text}=ignore' or --map '{text}=COLUMN'"
            remarks.refuse(block.heading_cell(position), f"{doubt} {advice}")
            doubted = True
    numeric = [
        text
        for p, text in unread.items()
        if not matcher.ignores(text) and any(map(looks_numeric, islice(block.values(p), _SAMPLE)))
    ]
    if not numeric and found.table == "routes" and "requirements" in raw_tables:
        numeric += [cell.column for cell in raw_tables["requirements"].guessed.values() if cell.column]
    if (
        numeric
        and not doubted
        and (lacking := next(filter(None, (_lacking(raw_tables[t]) for t in own)), None))
    ):
        message = f"{listed(numeric)} could not be read; to name one, use --map '{numeric[0]}={lacking}'"
        remarks.faults.append(Fault(message, block.sheet.title, block.top + 1))
    if unread:
        remarks.assume(f"{block.sheet.title}: ignored the columns {listed(unread.values(), most=20)}.")


def _lacking(raw: RawTable) -> str | None:
    """A column of numbers that the table cannot do without, and has not got."""
    has = raw.headings.keys()
    if raw.table != "routes":
        return next((c.name for c in TABLES[raw.table].values() if c.needed and c.name not in has), None)
    if has & {"arrival_rate", "interarrival"}:
        return None if has & {"load", "duration"} else "duration"
    return None if "load" in has else "arrival_rate" if "duration" in has else "load"


def _objection(text: str, values: Sequence[object], raw: RawTable, own: bool, matcher: Matcher) -> str | None:
    """The reason to refuse an unread column, if it seems meant for this table (its `own`, or another)."""
    numeric = any(looks_numeric(value) or str(value).endswith(")") for value in values)
    absent = {name: column for name, column in TABLES[raw.table].items() if name not in raw.headings}
    if raw.headings.keys() & {"load", "arrival_rate"}:
        absent = {name: column for name, column in absent.items() if name not in ("load", "arrival_rate")}
    if parse_heading(text)[0].unit and "(" in text:  # 'SLA (days)', 'Min experience (years)'
        absent = {name: column for name, column in absent.items() if name not in _TIMELESS}
    likely = [
        name
        for name, column in absent.items()
        if column.needed or (numeric and column.kind not in (Kind.NAME, Kind.YES_NO))
    ]
    if not own:
        strays = (
            name for name in likely if heading_key(name) == heading_key(text) and raw.table in NEEDED_TABLES
        )
        return next((f"'{name}' belongs in the {raw.table} table." for name in strays), None)
    if not matcher.heading(text, raw.table) and (name := intended_column(text, raw.table, likely)):
        return f"unknown column; did you mean '{name}'?"
    if heading_key(text) in ("", *LABELS):
        return None
    if "cost" in absent and 2 * sum(map(looks_numeric, values)) > len(values):
        return "unknown column; is it the 'cost'?"
    return _changes_meaning(text, values, raw)


def _changes_meaning(text: str, values: Sequence[object], raw: RawTable) -> str | None:
    """The reason to refuse an unread column, if it changes the meaning of one that was read."""
    texts = {value.lower() for value in values if isinstance(value, str)}
    units = set(map(unit_named, texts)) - {None}
    if "cost" in raw.headings:
        if len(units) > 1:
            return "the costs may cover different lengths of time; bring them to one."
        if len({text for text in texts if len(text) <= 3 and names_currency(text)}) > 1:
            return "the costs may be in different currencies; bring them to one."
    if "load" in raw.headings and "ccs" in texts:
        return "this gives the traffic in CCS; put that in the heading, as in 'Traffic (CCS)'."
    marks = parse_heading(text)[0]
    if (
        raw.table == "routes"
        and _times_are_bare(raw)
        and (units or (marks.unit and "interval" in stems(text)))
    ):
        return "this may give a unit of time; put that in the heading, as in 'Calls per 30 min'."
    shares = marks.percent or any(isinstance(value, Percent) or str(value).endswith("%") for value in values)
    if "units" in raw.headings and shares and not stems(text).isdisjoint(KEYWORDS["part time"].split()):
        return "this may be the share of each unit that a request holds; multiply the units by it."
    return None


def _times_are_bare(raw: RawTable) -> bool:
    """Whether the load comes from a rate and a duration of which neither has a unit."""
    timed = [column for column in raw.headings if column in TIMED]
    return len(timed) > 1 and "load" not in raw.headings and not any(names_unit(raw, c) for c in timed)


def _check_captions(sheet: Sheet, blocks: Sequence[Block], remarks: Remarks) -> None:
    """Refuse units that only a title or a note gives, as in 'Volumes are per week, durations in days'."""
    units = set()
    for row, cells in enumerate(outside(sheet, blocks)):
        for position, text in cells.items():
            units |= {
                UNITS[word] for word in re.findall(r"\b(?:per|in) (\w+)", name_key(text)) if word in UNITS
            }
            if len(units) > 1:
                message = "put units of time in the headings, as in 'Arrivals per week' and 'Duration (days)'"
                remarks.refuse(sheet.cell(row, position), message)
                return


def check_unheaded(found: Candidate, blocks: Sequence[Block], remarks: Remarks) -> None:
    """Report cells under no heading. In a CSV file they are a fault, since the row has shifted."""
    block, sheet = found.block, found.block.sheet
    headed = {position for other in blocks for position in other.headings} | found.claimed
    width = max(len(sheet.rows[other.top]) for other in blocks)
    loose: set[int] = set()
    for row in block.rows:
        stray = [p for p, value in enumerate(sheet.rows[row]) if value is not None and p not in headed]
        if sheet.delimiter and stray and stray[-1] >= width:
            remarks.refuse(sheet.cell(row, stray[-1]), too_many_cells(sheet.delimiter))
        loose.update(stray)
    if loose:
        columns = listed(map(letters, sorted(loose)))
        remarks.assume(f"{sheet.title}: ignored cells with no heading, in the columns {columns}.")
