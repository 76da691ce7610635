"""Decides which table each block of a sheet is, and which column each of its headings."""

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import islice

from planner.inputs.files.sheet import Sheet
from planner.inputs.numerals import looks_numeric
from planner.inputs.tables.columns import GENERAL_TABLES, READABLE
from planner.inputs.tables.guesses import guessed
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.layout import SURE, Block, find_blocks, first_block
from planner.inputs.tables.matcher import Matcher
from planner.inputs.times import unit_named
from planner.study.columns import Column, Kind, key_column
from planner.study.names import name_key
from planner.study.tables.matrix import is_dash
from planner.study.tables.table import Remarks

Columns = dict[str, tuple[int, Heading]]  # each column's position and heading

# Besides its names, what a block must have to be an optional table.
_SIGNS = {
    "distributions": "probability",
    "scenarios": "factor",
    "periods": "factor",
    "constraints": "resource",
}
_DEMAND = {"load", "arrival_rate", "interarrival"}
_WIDEST = 60  # headings to look at, where a matrix may have thousands


@dataclass(eq=False)
class Candidate:
    """A block, taken as one of the study's tables if `table` is set. A matrix has none."""

    block: Block
    table: str | None
    title: Match  # how well the sheet's name agrees
    columns: Columns
    claimed: set[int] = field(default_factory=set)  # positions that some table reads
    explained: set[int] = field(default_factory=set)  # unread positions whose meaning is known
    suspects: set[int] = field(default_factory=set)  # positions not taken for resources, which they may be
    side: int | None = None  # where a matrix has its names, if that is known

    @property
    def keys(self) -> list[int]:
        """The positions of its names."""
        naming = ("route", "resource", self.table and key_column(self.table))
        keys = [p for column, (p, _) in self.columns.items() if column in naming]
        return keys or [self.block.span.start if self.side is None else self.side]

    @property
    def numbers(self) -> set[int]:
        """The positions of its other columns."""
        return {position for position, _ in self.columns.values()} - set(self.keys)

    def names(self) -> set[str]:
        return {name_key(value) for position in self.keys for value in self.block.values(position)}

    @property
    def repeats_names(self) -> bool:
        """Whether it lists something else, such as people or months, with a name beside each."""
        return 3 * len(self.names()) <= 2 * sum(1 for _ in self.block.values(self.keys[0]))


def find_tables(sheets: Iterable[Sheet], matcher: Matcher, known: Set[str] = frozenset()) -> list[Candidate]:
    """Every block of every sheet. `known` names of routes and resources give away the header of a matrix."""
    return [found for sheet in sheets for found in _on_sheet(sheet, matcher, known)]


def _on_sheet(sheet: Sheet, matcher: Matcher, known: Set[str]) -> list[Candidate]:
    suggested, match = matcher.table(sheet.title)
    if suggested not in GENERAL_TABLES:
        suggested, match = None, Match.NONE
    blocks = find_blocks(sheet, lambda cells: _strength(cells, matcher, known))
    blocks = [block for block in blocks if block.rows] or blocks[-1:]
    here = [_classified(block, suggested, match, matcher, known) for block in blocks]
    if suggested and match >= Match.STANDARD and not any(found.table for found in here):
        # Take the title's word for it, so that the faults can name the headings that are missing.
        block = max(blocks, key=lambda b: (b.strength, len(b.rows))) if blocks else first_block(sheet)
        return [Candidate(block, suggested, match, columns_of(block, suggested, matcher))] if block else []
    sure = {found.table for found in here if len(found.columns) >= SURE}
    return [  # lines of a title block, such as 'Team: North', look like small tables
        Candidate(f.block, None, Match.NONE, {}) if f.table in sure - {None} and len(f.columns) < SURE else f
        for f in here
    ]


def _strength(cells: Sequence[object], matcher: Matcher, known: Set[str]) -> int:
    others = [cell for cell in cells if name_key(cell) not in known] if known else cells
    named = 0
    if not others or name_key(cells[0]) not in known:  # a row of data starts with a name, and has more
        named, cells = len(cells) - len(others), others
    numbers = sum(map(looks_numeric, cells))
    if numbers and 2 * numbers >= len(cells) + named:
        return 0
    best = 0
    for table in GENERAL_TABLES:
        columns = {heading.column for cell in cells[:_WIDEST] if (heading := matcher.heading(cell, table))}
        if key_column(table) in columns or len(columns) >= SURE:
            best = max(best, len(columns))
    strength = best + named + bool(named)
    return strength if strength > numbers else 0


def columns_of(block: Block, table: str, matcher: Matcher, taken: Set[int] = frozenset()) -> Columns:
    """The best heading for each column of a table, other than at the positions that are `taken`."""
    columns: Columns = {}
    for position, text in block.headings.items():
        if position in taken or (heading := matcher.heading(text, table)) is None:
            continue
        column, best = READABLE[table][heading.column], columns.get(heading.column)
        if heading.match is Match.VAGUE and not _suits(block, position, column.kind):
            continue
        if _describes(block, position, heading, column) and not (column.random or column.filled):
            continue
        if not best or _claim(block, position, heading, column) > _claim(block, *best, column):
            columns[heading.column] = position, heading
    first, key = block.span.start, key_column(table)
    free = first not in taken and all(position != first for position, _ in columns.values())
    if table in ("routes", "resources") and key not in columns and free and _suits(block, first, Kind.NAME):
        columns[key] = first, Heading(block.headings[first], key, Match.NONE)
    if not columns:
        return columns
    read = {position for position, _ in columns.values()}
    unread = {
        position: text
        for position, text in islice(block.headings.items(), _WIDEST)
        if position not in read and position not in taken and not matcher.maps(text)
    }
    numeric = {p: text for p, text in unread.items() if _suits(block, p, Kind.NUMBER)}
    if table == "periods" and "period" in columns and "length" not in columns:
        columns |= _counted_length(block, columns, taken, matcher)
    if "duration" not in columns and "talk_time" in columns:
        columns["duration"] = _as_duration(*columns.pop("talk_time"))
    elif "duration" not in columns and "hold_time" in columns:  # to a telephone engineer, the whole call
        columns["duration"] = _as_duration(*columns.pop("hold_time"))
    return columns | guessed(numeric, table, columns)


def _as_duration(position: int, heading: Heading) -> tuple[int, Heading]:
    return position, replace(heading, column="duration")


def _counted_length(block: Block, columns: Columns, taken: Set[int], matcher: Matcher) -> Columns:
    """A column of numbers under 'Years' or 'Number of weeks' is the length, if another names the periods."""
    found: Columns = {}
    for position, text in islice(block.headings.items(), _WIDEST):
        counted = re.fullmatch(r"(?:(?:number|no\.?|#) (?:of )?)?([a-z]{3,}s)", name_key(text))
        unit = counted and position not in taken and not matcher.maps(text) and unit_named(counted[1])
        if unit and position != columns["period"][0] and _suits(block, position, Kind.NUMBER):
            found["length"] = position, Heading(text, "length", Match.VAGUE, unit=unit)
    return found


def choose_names(found: Candidate, used: Set[str], matcher: Matcher) -> None:
    """Of several columns that could name a table's rows, such as Role and Skill, take the one `used`."""
    key, block = key_column(found.table or ""), found.block
    claims = [
        (position, heading)
        for position, text in islice(block.headings.items(), _WIDEST)
        if (heading := matcher.heading(text, found.table or "")) and heading.column == key
    ]

    def worth(claim: tuple[int, Heading]) -> tuple[bool, int, int, int, int]:
        names = set(map(name_key, block.values(claim[0])))
        match, order = claim[1].match, claim[1].order
        return match >= Match.STANDARD, len(names & used), match, -order, len(names)

    if len(claims := [claim for claim in claims if claim[0] not in found.numbers]) > 1:
        found.columns[key] = max(claims, key=worth)


def check_ambiguous(block: Block, table: str, columns: Columns, matcher: Matcher, remarks: Remarks) -> None:
    """Refuse a heading that has as good a claim to a column as the one that was chosen."""
    read = {position for position, _ in columns.values()}
    for position, text in block.headings.items():
        if (rival := matcher.heading(text, table)) and rival.column in columns:
            (place, chosen), column = columns[rival.column], READABLE[table][rival.column]
            settled = rival.column + "s" == table and rival.match < Match.STANDARD  # by choose_names
            tied = _claim(block, position, rival, column) == _claim(block, place, chosen, column)
            if tied and position not in read and not settled:
                advice = (
                    "" if text == chosen.text else f", or choose with --map '{chosen.text}={rival.column}'"
                )
                message = f"this and '{chosen.text}' could both be '{rival.column}'; remove one{advice}"
                remarks.refuse(block.heading_cell(position), message)


def _claim(block: Block, position: int, heading: Heading, column: Column) -> tuple[int, int, bool]:
    return heading.match, -heading.order, not _describes(block, position, heading, column)


def _describes(block: Block, position: int, heading: Heading, column: Column) -> bool:
    """Whether a synonym for numbers stands over mere words, as 'SLA' may over 'Gold' and 'Silver'."""
    if (
        heading.match is not Match.SYNONYM
        or column.kind is Kind.NAME
        or (heading.level and heading.level.share)
    ):
        return False
    cells = [value for value in islice(block.values(position), 50) if not is_dash(value)]
    return bool(cells) and all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells)


def _suits(block: Block, position: int, kind: Kind) -> bool:
    """Whether a column's cells are mostly of the kind that a vague heading suggests."""
    numeric = [looks_numeric(block.sheet.value(row, position)) for row in block.rows[:50]]
    return 2 * sum(numeric) <= len(numeric) if kind is Kind.NAME else any(numeric)


def _classified(
    block: Block, suggested: str | None, match: Match, matcher: Matcher, known: Set[str]
) -> Candidate:
    # A role may be called Traffic.
    named = {position for position, text in block.headings.items() if name_key(text) in known}
    readings = {table: columns_of(block, table, matcher, named) for table in GENERAL_TABLES}
    titles = {table: match if table == suggested else Match.NONE for table in GENERAL_TABLES}
    possible = [table for table in GENERAL_TABLES if _could_be(table, readings[table], titles[table])]
    if named:  # a matrix, unless more than a first column speaks for a list
        possible = [
            t
            for t in possible
            if titles[t] >= Match.STANDARD or any(h.match for _, h in readings[t].values())
        ]
    table = max(possible, key=lambda t: _fit(t, readings[t], titles[t]), default=None)
    if table is None:
        first = (p for p in block.span[:4] if known and not known.isdisjoint(map(name_key, block.values(p))))
        title = match if suggested == "requirements" else Match.NONE
        return Candidate(block, None, title, {}, side=next((p for p in first if p not in named), None))
    return Candidate(block, table, match if table == suggested else min(match, Match.VAGUE), readings[table])


def _could_be(table: str, columns: Columns, title: Match) -> bool:
    key = columns[key_column(table)][1].match if key_column(table) in columns else None
    if table in _SIGNS:
        signed = key is not None and key > Match.VAGUE and _SIGNS[table] in columns
        return signed or title >= Match.STANDARD or (bool(title) and len(columns) > 1)
    if table == "requirements":
        plain = all(heading.match > Match.VAGUE for _, heading in columns.values())
        return {"route", "resource"} <= columns.keys() and (bool(title) or "units" in columns or plain)
    return key is not None and (bool(title) or len(columns) > (2 if key is Match.NONE else 1))


def _fit(table: str, columns: Columns, title: Match) -> tuple[bool, bool, bool, float]:
    """A standard title decides. Then demand makes a block the routes, even if it also names their teams."""
    demand = table == "routes" and (
        any(columns[column][1].match > Match.VAGUE for column in _DEMAND & columns.keys())
        or {"arrival_rate", "duration"} <= columns.keys()
    )
    score = sum(min(heading.match, Match.SYNONYM) for _, heading in columns.values())
    return (
        title >= Match.STANDARD,
        table in _SIGNS,
        demand,
        score + 1.5 * bool(title) + 0.25 * (table == "requirements"),
    )
