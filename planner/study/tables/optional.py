"""The optional tables: distributions, scenarios, periods and constraints."""

from collections.abc import Iterable, Set

from planner.study.columns import MAX_FACTORS
from planner.study.distribution import Distribution
from planner.study.errors import StudyError
from planner.study.names import name_key
from planner.study.numbers import tidy
from planner.study.rows import Constraint, Variation
from planner.study.tables.cells import CheckedRow, Distributions
from planner.study.tables.table import NameIndex, Remarks


def _groups(rows: Iterable[CheckedRow], column: str) -> list[tuple[str, list[CheckedRow]]]:
    """Rows by the name in one column, in order of first appearance."""
    groups: dict[str, list[CheckedRow]] = {}
    for row in rows:
        if column in row.values:
            groups.setdefault(name_key(row.values[column]), []).append(row)
    return [(group[0].values[column], group) for group in groups.values()]


def distributions_from(rows: Iterable[CheckedRow], remarks: Remarks) -> Distributions:
    """The tabulated distributions by name. One whose rows have faults is None."""
    laws: dict[str, Distribution | None] = {}
    for name, group in _groups(rows, "distribution"):
        laws[name_key(name)] = None
        if all(row.valid for row in group):
            values, chances = ([row.values[key] for row in group] for key in ("value", "probability"))
            try:
                laws[name_key(name)] = Distribution.table(name, values, chances)
            except StudyError as error:
                remarks.refuse(group[0].cells["distribution"], "; ".join(f.message for f in error.faults))
    return laws


def variations_from(
    rows: Iterable[CheckedRow], noun: str, routes: NameIndex, certain: Set[int], remarks: Remarks
) -> tuple[Variation, ...]:
    """Scenarios or periods. A row for every route and a row for one route both multiply its load.

    A row for every route leaves out the projects that are `certain`.
    """
    groups = _groups(rows, noun)
    if len(groups) * len(routes.names) > MAX_FACTORS:
        raise StudyError(f"{len(groups):,} {noun}s times the routes is past the limit of {MAX_FACTORS:,}")
    variations = []
    for name, group in groups:
        factors: dict[int | None, float] = {}
        for row in group:
            route = routes.find(row.cells["route"]) if "route" in row.values else None
            if not row.valid or (route is None and "route" in row.values):
                continue
            if route in factors:
                whom = "every route" if route is None else f"'{routes.names[route]}'"
                remarks.refuse(row.cells["factor"], f"duplicate: '{name}' already has a factor for {whom}")
            factors[route] = row.values["factor"]
        common = factors.pop(None, 1.0)
        if common != 1 and factors:
            remarks.assume(f"In a {noun}, a route's own factor multiplies the factor for every route.")
            factors = {r: f if r in certain else tidy(common * f) for r, f in factors.items()}
        by_route = tuple(factors.get(r, 1.0 if r in certain else common) for r in range(len(routes.names)))
        variations.append(Variation(name, by_route, _shared(group, "length", noun, remarks)))
    if any(variation.length for variation in variations):
        for variation, (_, group) in zip(variations, groups):
            if variation.length is None and all(row.valid for row in group):
                remarks.refuse(group[0].cells["length"], "a length is missing; other periods have one")
    return tuple(variations)


def constraints_from(
    rows: Iterable[CheckedRow], resources: NameIndex, remarks: Remarks
) -> tuple[Constraint, ...]:
    """The linear constraints on capacities, one for each name."""
    constraints = []
    for name, group in _groups(rows, "constraint"):
        terms: dict[int, float] = {}
        for row in group:
            resource = resources.find(row.cells["resource"])
            if resource in terms:
                remarks.refuse(row.cells["resource"], f"duplicate: '{name}' already lists this resource")
            if resource is not None:
                terms[resource] = row.values.get("coefficient", 1.0)
        low, high = (_shared(group, column, "constraint", remarks) for column in ("min", "max"))
        if low is None and high is None and all(row.valid for row in group):
            remarks.refuse(group[0].cells["constraint"], "needs a min or a max")
        if low is not None and high is not None and low > high:
            remarks.refuse(group[0].cells["constraint"], f"its min of {low:g} is above its max of {high:g}")
        constraints.append(Constraint(name, tuple(terms.items()), low, high))
    return tuple(constraints)


def _shared(group: list[CheckedRow], column: str, noun: str, remarks: Remarks) -> float | None:
    """A constraint's bound or a period's length, written on one of its rows or on several."""
    given = [row for row in group if column in row.values]
    bound = given[0].values[column] if given else None
    for row in given:
        if row.values[column] != bound:
            remarks.refuse(row.cells[column], f"an earlier row of this {noun} says {bound:g}")
    return bound
