"""Columns with the heading of an optional one, such as 'Fixed', and cells that are something else."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planner.inputs.numerals import looks_numeric
from planner.inputs.one_table.columns import is_team_sized
from planner.inputs.options import IGNORE
from planner.inputs.tables.columns import LATER_COLUMNS
from planner.inputs.tables.headings import Heading, Match
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.quantities import rules_out_resource
from planner.inputs.tables.raw import RawTable
from planner.inputs.tables.selection import Selection
from planner.study.errors import Fault
from planner.study.tables.table import Cell, Remarks


class OptionalColumn(NamedTuple):
    """A column that may have been mistaken, with its filled cells and what else it would be."""

    heading: Heading
    cells: list[Cell]
    otherwise: str  # 'units' or 'ignore'


def optional_columns(selection: Selection, raw_tables: Mapping[str, RawTable]) -> list[OptionalColumn]:
    """The columns that may have been mistaken. Call this before their cells are converted."""
    if (needs := raw_tables.get("requirements")) is None:
        return []
    columns = []
    for raw in raw_tables.values():
        # In the table that holds the teams, numbers must not be dropped: they may be a role's.
        beside_teams = selection.matrix is not None and raw.table == "routes" and needs.title == raw.title
        for name, heading in raw.headings.items():
            meant = heading.match is Match.MAPPED or (heading.text == name and name != "fixed")
            if name not in LATER_COLUMNS or meant:
                continue
            cells = [row[name] for row in raw.rows if name in row and row[name].value is not None]
            values = [cell.value for cell in cells]
            if not beside_teams or not any(map(looks_numeric, values)):
                columns.append(OptionalColumn(heading, cells, IGNORE))
            elif is_team_sized(values) and not (heading.percent or rules_out_resource(heading.text, values)):
                columns.append(OptionalColumn(heading, cells, "units"))
    return columns


def remap_misfits(
    columns: Sequence[OptionalColumn], faults: Sequence[Fault], matcher: Matcher, remarks: Remarks
) -> bool:
    """Give each column of which nothing could be read its other meaning, and say whether there was one.

    A column with some good cells has a mistake in the others, which is for the user to correct.
    """
    at = {(fault.table, fault.row, fault.column): fault for fault in reversed(faults)}
    remapped = False
    for heading, cells, otherwise in columns:
        of_cells = [at.get((cell.table, cell.row, cell.column)) for cell in cells]
        of_heading = at.get((cells[0].table, None, heading.text)) if cells else None
        if fault := of_heading or (all(of_cells) and next(iter(of_cells), None)):
            fate = "left out" if otherwise == IGNORE else "read as a resource"
            remarks.warn(
                f"'{heading.text}' is {fate}, since it cannot be '{heading.column}' ({fault.message}). "
                f"If that is right, --map '{heading.text}={otherwise}' settles it."
            )
            matcher.map(heading.text, otherwise)
            remapped = True
    return remapped
