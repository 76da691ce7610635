"""Chooses the blocks that make up the study, wherever and however its tables were laid out."""

from collections.abc import Sequence, Set
from itertools import groupby

from planner.inputs.body import drop_asides
from planner.inputs.drafts import (
    Draft,
    distinct,
    joined,
    list_draft,
    margin_draft,
    margin_rows,
    matrix_draft,
    matrix_positions,
)
from planner.inputs.headings import Glossary, Heading, Match
from planner.inputs.recognise import Found, columns_of, find_tables
from planner.inputs.sheet import Sheet
from planner.study.columns import NEEDED_TABLES, TABLES, key_column
from planner.study.errors import Fault, StudyError
from planner.study.matrix import rows_hold
from planner.study.names import listed, name_key
from planner.study.table import Remarks

_OTHER = {"routes": "resources", "resources": "routes"}


class Assembly:
    """The study's tables as `drafts`. `used` lists the blocks that they were cut from."""

    def __init__(self, sheets: Sequence[Sheet], glossary: Glossary, remarks: Remarks) -> None:
        self._glossary, self._remarks = glossary, remarks
        self.found = find_tables(sheets, glossary)
        self._chosen = self._choose()
        self._matrix: Found | None = None
        if not any("resource" in found.columns for found in self._chosen["requirements"]):
            self._find_matrix(sheets)
        self.used = list(dict.fromkeys(filter(None, [*sum(self._chosen.values(), []), self._matrix])))
        self._drop_asides()
        self._parts: dict[str, list[Draft]] = {table: [] for table in TABLES}
        self._cut()
        self.drafts = {table: self._whole(table, parts) for table, parts in self._parts.items() if parts}

    def _names(self, table: str) -> set[str]:
        return {name for found in self._chosen[table] for name in found.names()}

    def _choose(self) -> dict[str, list[Found]]:
        standard = {found.table for found in self.found if found.title >= Match.STANDARD}
        join = not standard >= set(NEEDED_TABLES)
        return {table: _best([f for f in self.found if f.table == table], table, join) for table in TABLES}

    def _find_matrix(self, sheets: Sequence[Sheet]) -> None:
        """Look again, now that the names of routes and resources can be recognised as headings."""
        first = self.found, self._chosen
        if known := self._names("routes") | self._names("resources"):
            self.found = find_tables(sheets, self._glossary, known)
            self._chosen = self._choose()
        routes, resources = self._names("routes"), self._names("resources")
        lists = [*self._chosen["routes"], *self._chosen["resources"]]
        fitting = [
            found
            for found in self.found
            if found in lists or found.table is None or found.title < Match.STANDARD or len(found.columns) < 2
            if _crosses(found, routes, resources) or _crosses(found, resources, routes)
        ]
        if best := _best(fitting, "requirements", join=False):
            self._matrix, self._chosen["requirements"] = best[0], []
            for table, chosen in self._chosen.items():  # a matrix whose corner looked like a list's heading
                if self._matrix in chosen and len(chosen) > 1 and len(self._matrix.columns) == 1:
                    self._chosen[table].remove(self._matrix)
            return
        self.found, self._chosen = first
        lists = self._chosen["routes"] or self._chosen["resources"]
        if len(lists) == 1 and not self._chosen["requirements"] and not (routes and resources):
            self._matrix = None if self._is_long(lists[0]) else lists[0]

    def _is_long(self, found: Found) -> bool:
        """Whether a table of routes also has a row for each of their requirements."""
        return found.table == "routes" and "resource" in columns_of(
            found.block, "requirements", self._glossary, _own(found)
        )

    def _drop_asides(self) -> None:
        mentions = {f: f.names() | set(map(name_key, f.block.headings.values())) for f in self.used}
        used = set()
        for found in self._chosen["requirements"]:
            pairs = ([found.block.sheet.value(row, p) for p in found.keys] for row in found.block.rows)
            used |= {name_key(name) for pair in pairs if None not in pair and len(pair) > 1 for name in pair}
        for found in self.used:
            mentioned = {name for other, names in mentions.items() if other is not found for name in names}
            own = used if found.table in _OTHER else set()
            if found.table in ("scenarios", "periods", "constraints"):
                own = found.names()  # 'Total headcount' is a likely name for a constraint
            if not self._is_long(found) or self._chosen["requirements"] or self._matrix:
                drop_asides(found.block, found.keys, mentioned, own, self._remarks)
            else:
                resource = columns_of(found.block, "requirements", self._glossary, _own(found))["resource"]
                drop_asides(found.block, [*found.keys, resource[0]], mentioned, own, self._remarks)

    def _cut(self) -> None:
        matrix = self._matrix
        down = self._down(matrix) if matrix else ""
        margins = (
            margin_rows(matrix, _OTHER[down], self._listed(down, matrix), self._glossary) if matrix else {}
        )
        for table, chosen in self._chosen.items():
            for found in chosen:
                if found is not matrix:
                    found.columns = columns_of(
                        found.block, table, self._glossary, faults=self._remarks.faults
                    )
                self._parts[table].append(list_draft(found, table, found.columns, self._remarks))
        if matrix:
            self._cut_matrix(matrix, down, margins)
        elif not self._parts["requirements"] and (long := next(filter(self._is_long, self.used), None)):
            self._cut_long(long)

    def _listed(self, table: str, but: Found) -> set[str]:
        return {name for found in self._chosen[table] if found is not but for name in found.names()}

    def _down(self, matrix: Found) -> str:
        """The table whose names run down the matrix."""
        for table in _OTHER:
            if matrix in self._chosen[table]:
                return table
        top = {name_key(text) for p, text in matrix.block.headings.items() if p != matrix.keys[0]}
        corner = matrix.block.headings[matrix.keys[0]]
        said = next((key_column(t) for t in _OTHER if self._glossary.heading(corner, t)), None)
        names = self._names("routes"), self._names("resources")
        return rows_hold(matrix.names(), top, *names, said, matrix.block.sheet.title) + "s"

    def _cut_matrix(self, matrix: Found, down: str, margins: dict[int, Heading]) -> None:
        across = _OTHER[down]
        positions = matrix_positions(matrix, self._names(across), self._glossary)
        if not positions:
            return
        self._parts["requirements"].append(matrix_draft(matrix, key_column(down), positions, self._remarks))
        alone = not self._parts[across] and matrix in self._chosen[down]
        if alone or margins:
            self._parts[across].append(margin_draft(matrix.block, across, positions, margins, self._remarks))
        if alone:
            self._remarks.assume(
                f"{matrix.block.sheet.title}: the columns {listed(positions.values(), most=20)} are {across}."
            )

    def _cut_long(self, found: Found) -> None:
        faults, block = self._remarks.faults, found.block
        needs = columns_of(block, "requirements", self._glossary, _own(found), faults) | {
            "route": found.columns["route"]
        }
        draft = list_draft(found, "requirements", needs, self._remarks)
        self._parts["requirements"].append(draft)
        position = self._chosen["routes"].index(found)
        self._parts["routes"][position] = distinct(self._parts["routes"][position])
        if not self._parts["resources"]:
            supply = columns_of(block, "resources", self._glossary, found.claimed, faults) | {
                "resource": needs["resource"]
            }
            self._parts["resources"].append(distinct(list_draft(found, "resources", supply, self._remarks)))

    def _whole(self, table: str, parts: list[Draft]) -> Draft:
        """Sections of one sheet follow each other; tables with different columns are joined."""
        wholes = []
        for _, group in groupby(parts, lambda part: (part.title, part.headings)):
            first, *rest = group
            first.rows += [row for part in rest for row in part.rows]
            wholes.append(first)
        return joined(wholes, self._remarks)


def _own(found: Found) -> set[int]:
    """The positions of a block's columns, other than its names."""
    return {position for position, _ in found.columns.values() if position not in found.keys}


def _crosses(found: Found, down: Set[str], across: Set[str]) -> bool:
    """Whether a block has names of one kind down its side and of the other along its top."""
    top = {name_key(text) for position, text in found.block.headings.items() if position not in found.keys}
    side = found.names()
    if down and across:
        return bool(top & across and side & down)
    return bool(top & across)


def _rank(found: Found) -> tuple[bool, bool, Match]:
    sure = found.title >= Match.STANDARD
    shown = found.title is Match.MAPPED or not found.block.sheet.hidden
    return sure or shown, sure or len(found.columns) != 1, found.title


def _best(candidates: list[Found], table: str, join: bool) -> list[Found]:
    """The block that is a table, with any that continue it or, if `join`, add columns to it."""
    ranked = sorted(candidates, key=_rank, reverse=True)
    chosen = ranked[:1]
    for found in ranked[1:]:
        first = chosen[0]
        taken = {column for earlier in chosen for column in earlier.columns} - {key_column(table)}
        same = list(found.block.headings.values()) == list(first.block.headings.values())
        if found.block.sheet is first.block.sheet and same and found.table == table:
            chosen.append(found)
        elif table in _OTHER and taken.isdisjoint(found.columns):
            if (
                join
                and len(found.columns) > 1
                and not found.block.sheet.hidden
                and found.names() & first.names()
            ):
                chosen.append(found)
        elif _rank(found) == _rank(first):
            one, other = (f"'{f.block.sheet.title}' from row {f.block.top + 1}" for f in (first, found))
            message = (
                f"both {one} and {other} could be the {table}; remove one, or choose with "
                f"--map '{first.block.sheet.title}={table}'"
            )
            raise StudyError(Fault(message))
    return chosen
