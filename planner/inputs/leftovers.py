"""What was not read. All of it is listed, and whatever looks as if it should have been is refused."""

from collections.abc import Sequence

from planner.inputs.assemble import Assembly
from planner.inputs.headings import Glossary, Match, lookalike
from planner.inputs.layout import Block
from planner.inputs.numerals import looks_numeric, numeral
from planner.inputs.recognise import Found
from planner.inputs.sheet import Sheet, letters
from planner.study.columns import NEEDED_TABLES, TABLES, Kind
from planner.study.errors import Fault
from planner.study.names import heading_key, listed
from planner.study.table import Remarks

_WANTED = {
    "routes": "names with a load, or an arrival rate and a duration",
    "resources": "names, usually with a cost",
    "requirements": "route, resource and units, or a matrix of routes and resources",
}


def account_for_rest(
    sheets: Sequence[Sheet], assembly: Assembly, glossary: Glossary, remarks: Remarks
) -> None:
    read = {found.block.sheet for found in assembly.used}
    if unread := [sheet.title for sheet in sheets if sheet not in read]:
        remarks.assume(f"Ignored the sheets {listed(unread, most=20)}.")
    for found in assembly.found:
        block = found.block
        if found in assembly.used:
            _unread_columns(found, assembly, glossary, remarks)
            check_unheaded(found, [f.block for f in assembly.found if f.block.sheet is block.sheet], remarks)
        elif block.sheet in read and any(looks_numeric(v) for row in block.rows for v in block.filled(row)):
            remarks.assume(f"{block.sheet.title}: ignored the table that starts in row {block.top + 1}.")
    for table in NEEDED_TABLES:
        if table not in assembly.drafts:
            remarks.faults.append(Fault(_missing(table, sheets, glossary)))


def _missing(table: str, sheets: Sequence[Sheet], glossary: Glossary) -> str:
    start = f"the table '{table}' is missing ({_WANTED[table]})"
    if len(sheets) == 1 and sheets[0].delimiter and glossary.table(sheets[0].title)[1] >= Match.STANDARD:
        return f"{start}; for a study of several CSV files, name their folder"
    where = f"in {listed(sheet.title for sheet in sheets)}" if sheets else "at all"
    return f"{start}: none was found {where}; --map 'YOURS={table}' names a sheet, and the same works for headings"


def _unread_columns(found: Found, assembly: Assembly, glossary: Glossary, remarks: Remarks) -> None:
    block = found.block
    unread = {p: text for p, text in block.headings.items() if p not in found.claimed and text}
    for position, text in list(unread.items())[:200]:
        if not glossary.ignores(text) and (meant := _meant(found, position, assembly, glossary)):
            message = (
                f"{meant} To settle it, rename the column, or use --map '{text}=ignore' or '{text}=COLUMN'"
            )
            remarks.refuse(block.sheet.cell(block.top, position, text)._replace(value=None), message)
    if unread:
        remarks.assume(f"{block.sheet.title}: ignored the columns {listed(unread.values(), most=20)}.")


def _meant(found: Found, position: int, assembly: Assembly, glossary: Glossary) -> str | None:
    """Why an unread column cannot be passed over, if it cannot."""
    text, values = found.block.headings[position], list(found.block.values(position))
    numeric = any(looks_numeric(value) or ("(" in str(value) and "=" in str(value)) for value in values[:200])
    for table, draft in assembly.drafts.items():
        absent = {name: column for name, column in TABLES[table].items() if name not in draft.headings}
        if draft.title != found.block.sheet.title or (table != found.table and len(assembly.used) > 1):
            if numeric and (name := next((c for c in absent if heading_key(c) == heading_key(text)), None)):
                if table in NEEDED_TABLES and name not in ("load", "min", "max"):
                    return f"'{name}' belongs in the {table} table."
            continue
        if draft.headings.keys() & {"load", "arrival_rate"}:
            absent = {name: column for name, column in absent.items() if name not in ("load", "arrival_rate")}
        likely = [name for name, c in absent.items() if c.needed or (numeric and c.kind is not Kind.NAME)]
        if not glossary.heading(text, table) and (name := lookalike(text, table, likely)):
            return f"unknown column; did you mean '{name}'?"
        priced = any(isinstance(v, str) and (n := numeral(v)) and n.currency for v in values[:200])
        if priced and "cost" in absent:
            return "unknown column; is it the 'cost'?"
    return None


def check_unheaded(found: Found, blocks: Sequence[Block], remarks: Remarks) -> None:
    """Cells under no heading. In a CSV file they show that a row has slipped."""
    block, sheet = found.block, found.block.sheet
    headed = {position for other in blocks for position in other.headings} | found.claimed
    width = len(sheet.rows[block.top])
    loose: set[int] = set()
    for row in block.rows:
        cells = sheet.rows[row]
        stray = [p for p, value in enumerate(cells) if value is not None and p not in headed]
        if sheet.delimiter and stray and stray[-1] >= width and len(blocks) == 1:
            message = f"the row has more cells than the header; put quotes round a value that holds {sheet.delimiter!r}"
            remarks.refuse(sheet.cell(row, stray[-1]), message)
        loose.update(stray)
    if loose:
        columns = listed(map(letters, sorted(loose)))
        remarks.assume(f"{sheet.title}: ignored cells with no heading, in the columns {columns}.")
