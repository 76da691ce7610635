"""Decides which table each block of a sheet is, and which column each of its headings."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field

from planner.inputs.headings import Glossary, Heading, Match
from planner.inputs.layout import SURE, Block, find_blocks, first_block
from planner.inputs.numerals import looks_numeric
from planner.inputs.sheet import Sheet
from planner.study.columns import NEEDED_TABLES, TABLES, Kind, key_column
from planner.study.errors import Fault
from planner.study.names import name_key

Columns = dict[str, tuple[int, Heading]]  # each column's position and heading

# Besides its names, what a block must have to be an optional table.
_SIGNS = {
    "distributions": "probability",
    "scenarios": "factor",
    "periods": "factor",
    "constraints": "resource",
}
_DEMAND = {"load", "arrival_rate", "interarrival"}


@dataclass(eq=False)
class Found:
    """A block, taken as one of the study's tables if `table` is set. A matrix has none."""

    block: Block
    table: str | None
    title: Match  # how well the sheet's name agrees
    columns: Columns
    claimed: set[int] = field(default_factory=set)  # positions that some table reads

    @property
    def keys(self) -> list[int]:
        """The positions of its names."""
        named = [
            p for column, (p, _) in self.columns.items() if column in ("route", "resource", *self._own_key)
        ]
        return named or [self.block.span.start]

    @property
    def _own_key(self) -> list[str]:
        return [key_column(self.table)] if self.table else []

    def names(self) -> set[str]:
        return {name_key(value) for position in self.keys for value in self.block.values(position)}


def find_tables(sheets: Iterable[Sheet], glossary: Glossary, known: Set[str] = frozenset()) -> list[Found]:
    """Every block of every sheet. `known` names of routes and resources give away the header of a matrix."""
    found = []
    for sheet in sheets:
        suggested, match = glossary.table(sheet.title)
        blocks = find_blocks(sheet, lambda cells: _strength(cells, glossary, known))
        blocks = [b for b in blocks if b.rows] or blocks[-1:]
        here = [_classified(block, suggested, match, glossary, known) for block in blocks]
        if (
            suggested
            and match >= Match.STANDARD
            and not any(f.table or f.block.strength >= SURE for f in here)
        ):
            block = max(blocks, key=lambda b: len(b.rows)) if blocks else first_block(sheet)
            if block:
                here = [Found(block, suggested, match, columns_of(block, suggested, glossary))]
        found += here
    return found


def _strength(cells: Sequence[object], glossary: Glossary, known: Set[str]) -> int:
    if (known and name_key(cells[0]) not in known) or (known and all(name_key(cell) in known for cell in cells)):
        named = sum(name_key(cell) in known for cell in cells)
        cells = [cell for cell in cells if name_key(cell) not in known]
    else:
        named = 0
    numbers = sum(map(looks_numeric, cells))
    if numbers and 2 * numbers >= len(cells) + named:
        return 0
    best = 0
    for table in TABLES:
        columns = {heading.column for cell in cells[:60] if (heading := glossary.heading(cell, table))}
        if key_column(table) in columns or len(columns) >= SURE:
            best = max(best, len(columns))
    strength = best + named + bool(named)
    return strength if strength > numbers else 0


def columns_of(
    block: Block,
    table: str,
    glossary: Glossary,
    taken: Set[int] = frozenset(),
    faults: list[Fault] | None = None,
) -> Columns:
    """The best heading for each column of a table. Two that are as good as each other add to `faults`."""
    candidates: dict[str, list[tuple[int, Heading]]] = {}
    for position, text in block.headings.items():
        if position not in taken and (heading := glossary.heading(text, table)):
            if heading.match > Match.VAGUE or _suits(block, position, TABLES[table][heading.column].kind):
                candidates.setdefault(heading.column, []).append((position, heading))
    columns = {}
    for column, rivals in candidates.items():
        rivals.sort(key=lambda rival: _merit(rival[1]), reverse=True)
        columns[column] = rivals[0]
        if faults is not None and len(rivals) > 1 and _merit(rivals[0][1]) == _merit(rivals[1][1]):
            (_, one), (position, other) = rivals[:2]
            message = (
                f"this and '{one.text}' could both be '{column}'; remove one, or choose with "
                f"--map '{one.text}={column}'"
            )
            faults.append(
                block.sheet.cell(block.top, position, other.text)._replace(value=None).fault(message)
            )
    first = block.span.start
    if key_column(table) not in columns and table in ("routes", "resources") and not taken:
        if all(position != first for position, _ in columns.values()) and _suits(block, first, Kind.NAME):
            columns[key_column(table)] = first, Heading(block.headings[first], key_column(table), Match.NONE)
    return columns


def _merit(heading: Heading) -> tuple[int, int]:
    return heading.match, -heading.order


def _suits(block: Block, position: int, kind: Kind) -> bool:
    """Whether a column's cells are mostly of the kind that a vague heading suggests."""
    numeric = [looks_numeric(block.sheet.value(row, position)) for row in block.rows[:50]]
    return 2 * sum(numeric) <= len(numeric) if kind is Kind.NAME else any(numeric)


def _classified(
    block: Block, suggested: str | None, match: Match, glossary: Glossary, known: Set[str]
) -> Found:
    named = {position for position, text in block.headings.items() if name_key(text) in known}
    readings = {table: columns_of(block, table, glossary) for table in TABLES}
    if named:  # a role called 'Traffic' is not a load
        readings = {
            t: {c: entry for c, entry in cs.items() if entry[0] not in named} for t, cs in readings.items()
        }
    possible = [
        table for table in (*_SIGNS, *NEEDED_TABLES) if _could_be(table, readings[table], table == suggested)
    ]
    if suggested in possible and (match >= Match.STANDARD or suggested in _SIGNS):
        table = suggested
    else:
        table = max(possible, key=lambda t: _fit(t, readings[t], t == suggested), default=None)
    if table is None:
        return Found(block, None, match if suggested == "requirements" else Match.NONE, {})
    return Found(block, table, match if table == suggested else min(match, Match.VAGUE), readings[table])


def _could_be(table: str, columns: Columns, titled: bool) -> bool:
    key = columns.get(key_column(table))
    if table in _SIGNS:
        return titled or (key is not None and key[1].match > Match.VAGUE and _SIGNS[table] in columns)
    if table == "requirements":
        both = {"route", "resource"} <= columns.keys()
        return both and (
            titled or "units" in columns or all(h.match > Match.VAGUE for _, h in columns.values())
        )
    if key is None:
        return False
    if key[1].match <= Match.VAGUE and not titled:
        return len(columns) > 1 and (key[1].match is Match.VAGUE or len(columns) > 2)
    return len(columns) > 1 or titled


def _fit(table: str, columns: Columns, titled: bool) -> tuple[bool, bool, float]:
    """Demand makes a block the routes even if it also names teams; otherwise the best headings decide."""
    demand = table == "routes" and any(columns[c][1].match > Match.VAGUE for c in _DEMAND & columns.keys())
    score = sum(min(heading.match, Match.SYNONYM) for _, heading in columns.values())
    return (
        table in _SIGNS,
        demand or (table == "routes" and "duration" in columns and titled),
        score + 1.5 * titled,
    )
