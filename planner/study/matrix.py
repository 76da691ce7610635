"""Requirements written as a matrix, either way round."""

from collections.abc import Sequence, Set

from planner.study.errors import Fault, StudyError
from planner.study.names import name_key
from planner.study.numbers import to_number
from planner.study.table import Cell, Table

DASHES = ("-", "--", "‐", "‑", "–", "—", "−")


def matrix_requirements(
    header: Sequence[Cell],
    rows: Sequence[Sequence[Cell]],
    routes: Set[str],
    resources: Set[str],
    down: str | None = None,
) -> Table:
    """The list form of a matrix whose first row and column hold names.

    The name keys of `routes` and `resources` decide which way round it is. `down`, what its corner says that
    the rows are, settles a tie.
    """
    title = header[0].table
    top, side = [name_key(cell.value) for cell in header[1:]], [name_key(row[0].value) for row in rows]
    upright = sum(name in routes for name in side) + sum(name in resources for name in top)
    turned = sum(name in resources for name in side) + sum(name in routes for name in top)
    if upright != turned:
        down = "route" if upright > turned else "resource"
    elif down is None and rows:
        raise StudyError(
            Fault("write 'route' or 'resource' in the matrix's corner to say what its rows are", title)
        )
    side_key, top_key = ("route", "resource") if down == "route" else ("resource", "route")
    needs = [
        {side_key: row[0], top_key: heading, "units": cell}
        for row in rows
        for heading, cell in zip(header[1:], row[1:])
        if not _nothing(cell.value)
    ]
    return Table(title, ["route", "resource", "units"], needs)


def _nothing(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip() in DASHES) or to_number(value) == 0
