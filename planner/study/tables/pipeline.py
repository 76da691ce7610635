"""The `pipeline` table: named projects, each a route whose load is its chance of being won."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from planner.study.columns import MAX_PIPELINE_DAYS, MAX_PIPELINE_RESOURCES, MAX_PROJECTS
from planner.study.errors import Fault, StudyError
from planner.study.names import listed, name_key
from planner.study.pipeline import days_in
from planner.study.rows import Assignment, Route, StudyRows
from planner.study.tables.cells import CheckedRow
from planner.study.tables.table import REFUSED, Cell, NameIndex, Remarks, Table

CERTAIN_STAYS = "A factor for every route leaves certain projects certain."
_PROJECT_COLUMNS = ("route", "load", "time_unit", "target", "revenue")  # of the routes table


def with_implied_tables(tables: Mapping[str, Table]) -> dict[str, Table]:
    """Add a pipeline's projects to the routes. If no resources are listed, its roles are the resources."""
    if not (pipeline := tables.get("pipeline")) or not pipeline.rows:
        return {name: table for name, table in tables.items() if name != "pipeline"}
    completed = {name: table for name, table in tables.items() if table.rows}
    completed.setdefault("requirements", Table("requirements", ["route", "resource", "units"], []))
    if "resources" not in completed:
        named = [*pipeline.rows, *completed["requirements"].rows]
        rows = [{"resource": cell} for cell in _distinct(named, "resource").values()]
        completed["resources"] = Table(pipeline.title, ["resource"], rows)
    routes = completed.get("routes") or Table(pipeline.title, ["route"], [])
    projects, known = _distinct(pipeline.rows, "route"), _distinct(routes.rows, "route")
    check_counts(len(projects), len(_distinct(pipeline.rows, "resource")), pipeline.title)
    added = [{"route": cell} for key, cell in projects.items() if key not in known]
    only_projects = known.keys() <= projects.keys()
    columns = list(dict.fromkeys([*routes.columns, *["load"] * only_projects]))
    return completed | {"routes": Table(routes.title, columns, [*routes.rows, *added])}


def check_counts(projects: int, roles: int, title: str) -> None:
    """Refuse a pipeline with more projects or roles than its limits."""
    for noun, count, most in (("projects", projects, MAX_PROJECTS), ("roles", roles, MAX_PIPELINE_RESOURCES)):
        if count > most:
            raise StudyError(Fault(f"{count:,} {noun} is past the limit of {most:,}", title))


def _distinct(rows: Iterable[Mapping[str, Cell]], column: str) -> dict[str, Cell]:
    """The first cell with each name."""
    cells: dict[str, Cell] = {}
    for row in rows:
        if column in row and row[column].value not in (None, REFUSED):
            cells.setdefault(name_key(row[column].value), row[column])
    return cells


def pipeline_from(
    rows: Iterable[CheckedRow], routes: NameIndex, resources: NameIndex, remarks: Remarks
) -> tuple[list[Assignment], dict[int, float]]:
    """The assignments in the table's order, and each project's chance of being won, by route."""
    assignments: list[Assignment] = []
    given: dict[int, float | None] = {}
    dated: list[tuple[datetime.date, Cell]] = []
    for row in rows:
        route, resource = routes.find(row.cells["route"]), resources.find(row.cells["resource"])
        if route is None:
            continue
        earlier, chance = given.get(route), row.values.get("probability")
        if None not in (earlier, chance) and chance != earlier:
            message = f"an earlier row of '{routes.names[route]}' says {earlier:.4g}; a project is won whole"
            remarks.refuse(row.cells["probability"], message)
        given[route] = chance if earlier is None else earlier
        start, end = row.values.get("start"), row.values.get("end")
        if start and end and end < start:
            remarks.refuse(row.cells["end"], f"the end is before the start, {start}")
        elif row.valid and resource is not None and start and end:
            dated += [(start, row.cells["start"]), (end, row.cells["end"])]
            assignments.append(Assignment(route, resource, row.values["units"], start, end))
    dated.sort(key=lambda pair: pair[0])
    if dated and (dated[-1][0] - dated[0][0]).days >= MAX_PIPELINE_DAYS:
        middle = dated[len(dated) // 2][0]
        _, furthest = max(dated[0], dated[-1], key=lambda pair: abs(pair[0] - middle))
        remarks.refuse(furthest, f"with this date the pipeline spans more than {MAX_PIPELINE_DAYS:,} days")
    _note_readings(assignments, given, routes.names, remarks)
    for index in (routes, resources) if given else ():
        if twins := [name for name in index.names if name[-1] in ".,;:" and name.rstrip(".,;: ") in index]:
            remarks.warn(
                f"{listed(twins)} and the same without its last mark are taken as two {index.noun}s."
            )
    return assignments, {route: 1.0 if chance is None else chance for route, chance in given.items()}


def _note_readings(
    assignments: Sequence[Assignment],
    given: Mapping[int, float | None],
    names: Sequence[str],
    remarks: Remarks,
) -> None:
    certain = [names[route] for route, chance in given.items() if chance is None]
    if 0 < len(certain) < len(given):
        remarks.warn(f"There is no probability for {listed(certain)}, so each is taken as certain to be won.")
    elif certain:
        remarks.assume("The pipeline has no probabilities, so every project is taken as certain to be won.")
    if lost := [names[route] for route, chance in given.items() if chance == 0]:
        remarks.assume(f"With no chance of being won, {listed(lost)} need nobody.")
    if twice := [names[row.route] for row, count in Counter(assignments).items() if count > 1]:
        remarks.assume(f"Rows of {listed(dict.fromkeys(twice))} are repeated exactly; each counts.")


def project_from(row: CheckedRow, chance: float, remarks: Remarks) -> Route:
    """The route of a project. The routes table may give it a target and a revenue, but no demand."""
    for column, value in row.values.items():
        if (column not in _PROJECT_COLUMNS and value) or (column == "load" and value not in (0, chance)):
            message = f"'{row.values['route']}' is a project of the pipeline, which gives its demand"
            remarks.refuse(row.cells[column], f"{message}; leave this blank")
    return Route(row.values["route"], chance, row.values.get("target"), row.values.get("revenue"))


def check_projects(tables: Mapping[str, Table], required: Set[str], remarks: Remarks) -> None:
    """Refuse what cannot stand beside a pipeline. `required` names the projects that have requirements."""
    if required:
        message = (
            f"{listed(sorted(required))} are projects, whose people the pipeline gives; remove their rows"
        )
        remarks.faults.append(Fault(message, tables["requirements"].title))
    if "pipeline" in tables and "periods" in tables:
        message = (
            "periods have no dates, so they cannot be set beside a pipeline. For a plan by month, "
            "remove this table and use --per month"
        )
        remarks.faults.append(Fault(message, tables["periods"].title))


def note_ordinary_routes(study: StudyRows, remarks: Remarks) -> None:
    """Say how the routes that share resources with projects are set against the calendar."""
    staffed = {row.resource for row in study.pipeline_rows}
    sharing = sorted({need.route for need in study.requirement_rows if need.resource in staffed})
    routes = [study.route_rows[r] for r in sharing if study.route_rows[r].load]
    if untimed := [route.name for route in routes if route.duration is None]:
        remarks.warn(
            f"There is no duration for {listed(untimed)}. Beside projects it matters, and is taken as 1 day."
        )
    if len(untimed) < len(routes) and days_in(study.time_unit) is None:
        remarks.warn("No known unit of time is named, so durations beside the pipeline are taken as days.")
    if study.scenario_rows and staffed:
        remarks.assume("A scenario's factor multiplies a project's chance of being won, up to 100%.")
        if study.certain_projects:
            remarks.assume(CERTAIN_STAYS)


def pipeline_records(study: StudyRows) -> list[dict[str, Any]]:
    routes, resources = study.route_rows, study.resource_names
    return [
        {
            "route": routes[row.route].name,
            "resource": resources[row.resource],
            "units": float(row.units),
            "start": row.start.isoformat(),
            "end": row.end.isoformat(),
            "probability": min(routes[row.route].load, 1.0),
        }
        for row in study.pipeline_rows
    ]
