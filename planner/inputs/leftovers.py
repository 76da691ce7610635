"""What was not read. All of it is listed, and whatever looks as if it should have been is refused."""

from collections.abc import Mapping, Sequence

from planner.inputs.delimited import slipped
from planner.inputs.drafts import Draft
from planner.inputs.headings import Glossary, Match, lookalike
from planner.inputs.layout import Block
from planner.inputs.numerals import looks_numeric, numeral
from planner.inputs.recognise import Found
from planner.inputs.selection import Selection
from planner.inputs.sheet import Sheet, letters
from planner.study.columns import NEEDED_TABLES, TABLES, Kind
from planner.study.errors import Fault
from planner.study.names import heading_key, listed
from planner.study.table import Remarks

_SAMPLE = 200
_WANTED = {
    "routes": "names with a load, or an arrival rate and a duration",
    "resources": "names, usually with a cost",
    "requirements": "route, resource and units, or a matrix of routes and resources",
}


def account_for_rest(
    sheets: Sequence[Sheet],
    selection: Selection,
    drafts: Mapping[str, Draft],
    glossary: Glossary,
    remarks: Remarks,
) -> None:
    used = selection.used
    read = {found.block.sheet for found in used}
    if unread := [sheet.title for sheet in sheets if sheet not in read]:
        remarks.assume(f"Ignored the sheets {listed(unread, most=20)}.")
    for found in selection.found:
        block = found.block
        if found in used:
            own = [t for t in drafts if t == found.table or (found is selection.long and t in NEEDED_TABLES)]
            _unread_columns(found, own, drafts, glossary, remarks)
            check_unheaded(found, [f.block for f in selection.found if f.block.sheet is block.sheet], remarks)
        elif block.sheet in read and any(looks_numeric(v) for row in block.rows for v in block.filled(row)):
            remarks.assume(f"{block.sheet.title}: ignored the table that starts in row {block.top + 1}.")
    remarks.faults += [Fault(_missing(t, sheets, glossary)) for t in NEEDED_TABLES if t not in drafts]


def _missing(table: str, sheets: Sequence[Sheet], glossary: Glossary) -> str:
    start = f"the table '{table}' is missing ({_WANTED[table]})"
    if len(sheets) == 1 and sheets[0].delimiter and glossary.table(sheets[0].title)[1] >= Match.STANDARD:
        return f"{start}; for a study of several CSV files, name their folder"
    return (
        f"{start}: none was found in {listed(sheet.title for sheet in sheets) or 'the empty workbook'}. "
        f"If it has other names, map its sheet (--map 'YOURS={table}') and its headings likewise"
    )


def _unread_columns(
    found: Found, own: Sequence[str], drafts: Mapping[str, Draft], glossary: Glossary, remarks: Remarks
) -> None:
    block = found.block
    unread = {p: text for p, text in block.headings.items() if p not in found.claimed and text}
    for position, text in list(unread.items())[:_SAMPLE]:
        values = list(block.values(position))[:_SAMPLE]
        doubts = (_doubt(text, values, draft, table in own, glossary) for table, draft in drafts.items())
        if not glossary.ignores(text) and (doubt := next(filter(None, doubts), None)):
            advice = f"Rename the column, or use --map '{text}=ignore' or --map '{text}=COLUMN'"
            remarks.refuse(block.heading_cell(position), f"{doubt} {advice}")
    if unread:
        remarks.assume(f"{block.sheet.title}: ignored the columns {listed(unread.values(), most=20)}.")


def _doubt(text: str, values: Sequence[object], draft: Draft, own: bool, glossary: Glossary) -> str | None:
    """Why an unread column may have been meant for this table, which is its `own` or another."""
    numeric = any(looks_numeric(value) or str(value).endswith(")") for value in values)
    absent = {name: column for name, column in TABLES[draft.table].items() if name not in draft.headings}
    if draft.headings.keys() & {"load", "arrival_rate"}:
        absent = {name: column for name, column in absent.items() if name not in ("load", "arrival_rate")}
    likely = [
        name for name, column in absent.items() if column.needed or (numeric and column.kind is not Kind.NAME)
    ]
    if not own:
        strays = (
            name for name in likely if heading_key(name) == heading_key(text) and draft.table in NEEDED_TABLES
        )
        return next((f"'{name}' belongs in the {draft.table} table." for name in strays), None)
    if not glossary.heading(text, draft.table) and (name := lookalike(text, draft.table, likely)):
        return f"unknown column; did you mean '{name}'?"
    priced = any(isinstance(value, str) and (form := numeral(value)) and form.currency for value in values)
    return "unknown column; is it the 'cost'?" if priced and "cost" in absent else None


def check_unheaded(found: Found, blocks: Sequence[Block], remarks: Remarks) -> None:
    """Cells under no heading. In a CSV file they show that a row has slipped."""
    block, sheet = found.block, found.block.sheet
    headed = {position for other in blocks for position in other.headings} | found.claimed
    width = max(len(sheet.rows[other.top]) for other in blocks)
    loose: set[int] = set()
    for row in block.rows:
        stray = [p for p, value in enumerate(sheet.rows[row]) if value is not None and p not in headed]
        if sheet.delimiter and stray and stray[-1] >= width:
            remarks.refuse(sheet.cell(row, stray[-1]), slipped(sheet.delimiter))
        loose.update(stray)
    if loose:
        columns = listed(map(letters, sorted(loose)))
        remarks.assume(f"{sheet.title}: ignored cells with no heading, in the columns {columns}.")
