"""From tables to a checked study. Every way of making a study ends here."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import cast

from planner.study.columns import MAX_LOAD, MAX_RESOURCES, MAX_ROUTES, MAX_ROWS, NEEDED_TABLES
from planner.study.errors import Fault, StudyError
from planner.study.names import listed
from planner.study.rows import Requirement, Resource, StudyRows
from planner.study.tables.assumptions import NO_TARGET, UNIT_COSTS, UNUSED_RESOURCES
from planner.study.tables.cells import CheckedRow, checked_rows
from planner.study.tables.cost_period import cost_period_from
from planner.study.tables.optional import constraints_from, distributions_from, variations_from
from planner.study.tables.pipeline import (
    check_projects,
    note_ordinary_routes,
    pipeline_from,
    project_from,
    with_implied_tables,
)
from planner.study.tables.requirements import requirements_from, round_fine_amounts
from planner.study.tables.routes import route_from
from planner.study.tables.table import NameIndex, Remarks, Table
from planner.study.tables.waiting import check_waiting


def check_size(name: str, title: str, rows: int) -> None:
    """Refuse a table that has more rows than its limit."""
    most = {"routes": MAX_ROUTES, "resources": MAX_RESOURCES}.get(name, MAX_ROWS)
    if rows > most:
        raise StudyError(Fault(f"{rows:,} rows is past the limit of {most:,} for {name}", title))


def build_study(tables: Mapping[str, Table], remarks: Remarks, sources: Sequence[str] = ()) -> StudyRows:
    """The study, or a StudyError with every fault, those already in `remarks` included."""
    tables = with_implied_tables(tables)
    _check_shapes(tables, remarks)
    laws = distributions_from(_rows("distributions", tables, remarks), remarks)
    routes, resources = NameIndex("route", remarks), NameIndex("resource", remarks)
    demand = _named(checked_rows("routes", tables["routes"], remarks, laws), routes)
    supply = _named(_rows("resources", tables, remarks), resources)
    assignments, chances = pipeline_from(_rows("pipeline", tables, remarks), routes, resources, remarks)
    route_rows = tuple(
        project_from(row, chances[r], remarks) if r in chances else route_from(row, remarks)
        for r, row in enumerate(demand)
    )
    resource_rows = tuple(_resource_from(row, remarks) for row in supply)

    need_rows = list(checked_rows("requirements", tables["requirements"], remarks, laws))
    needs, served = requirements_from(need_rows, routes, resources, remarks)
    for r, route in enumerate(route_rows):
        if (need_rows or chances) and route.load and r not in served and r not in chances:
            remarks.refuse(
                demand[r].cells["route"], f"has load but no requirements in '{tables['requirements'].title}'"
            )
    check_waiting(route_rows, demand, needs, remarks)
    certain = {r for r, chance in chances.items() if chance == 1}
    scenarios = variations_from(_rows("scenarios", tables, remarks), "scenario", routes, certain, remarks)
    periods = variations_from(_rows("periods", tables, remarks), "period", routes, certain, remarks)
    for variation in (*scenarios, *periods):
        if any(route.load <= MAX_LOAD < route.load * f for route, f in zip(route_rows, variation.factors)):
            remarks.faults.append(Fault(f"'{variation.name}' takes a load past the limit of {MAX_LOAD:,.0f}"))
    constraints = constraints_from(_rows("constraints", tables, remarks), resources, remarks)
    time_unit = _time_unit(demand, remarks)
    costing = cost_period_from(supply, bool(chances), remarks)
    check_projects(tables, {routes.names[r] for r in served & chances.keys()}, remarks)
    remarks.raise_faults()

    held = [*needs, *(Requirement(row.route, row.resource, row.units) for row in assignments)]
    if idle := [resources.names[j] for j in sorted(set(range(len(supply))) - {n.resource for n in held})]:
        remarks.assume(f"{UNUSED_RESOURCES} {listed(idle)}.")
    if 0 < len(untargeted := [route.name for route in route_rows if route.target is None]) < len(route_rows):
        remarks.assume(f"{NO_TARGET} {listed(untargeted)}; a plan needs one.")
    rounded, resource_rows = round_fine_amounts(held, resource_rows, remarks)
    study = StudyRows(
        route_rows=route_rows,
        resource_rows=resource_rows,
        requirement_rows=rounded[: len(needs)],
        scenario_rows=scenarios,
        period_rows=periods,
        constraint_rows=constraints,
        time_unit=time_unit,
        sources=tuple(sources),
        cost_period=costing.cost_period,
        paid_per_year=costing.paid_per_year,
        written_cost_factor=costing.written_cost_factor,
        pipeline_rows=tuple(
            replace(row, units=cast(Fraction, need.units))
            for row, need in zip(assignments, rounded[len(needs) :])
        ),
    )
    note_ordinary_routes(study, remarks)
    assumptions, warnings = (tuple(dict.fromkeys(said)) for said in (remarks.assumptions, remarks.warnings))
    return replace(study, assumptions=assumptions, warnings=warnings)


def _check_shapes(tables: Mapping[str, Table], remarks: Remarks) -> None:
    if missing := [name for name in NEEDED_TABLES if name not in tables]:
        remarks.faults += [Fault(f"the table '{name}' is missing") for name in missing]
        remarks.raise_faults()
    for name, table in tables.items():
        check_size(name, table.title, len(table.rows))
        if name in NEEDED_TABLES and not table.rows and "pipeline" not in tables:
            remarks.faults.append(Fault("the table has no rows", table.title))
    routes = tables["routes"]
    if "load" not in routes.columns:
        if not {"arrival_rate", "interarrival"} & set(routes.columns):
            remarks.faults.append(
                Fault("the column 'load' is missing, or 'arrival_rate' and 'duration'", routes.title)
            )
        elif "duration" not in routes.columns:
            remarks.faults.append(
                Fault("the column 'duration' is missing: a load is a rate and a duration", routes.title)
            )
    if "cost" not in tables["resources"].columns:
        remarks.assume(f"There is no cost column: {UNIT_COSTS}.")


def _rows(name: str, tables: Mapping[str, Table], remarks: Remarks) -> Iterable[CheckedRow]:
    return checked_rows(name, tables[name], remarks) if name in tables and tables[name].rows else ()


def _named(rows: Iterable[CheckedRow], index: NameIndex) -> list[CheckedRow]:
    """The rows that bring a new name, which join the index."""
    return [row for row in rows if index.noun in row.values and index.add(row.cells[index.noun])]


def _resource_from(row: CheckedRow, remarks: Remarks) -> Resource:
    values = {column: value for column, value in row.values.items() if column != "cost_period"}
    resource = Resource(values.pop("resource"), **values)
    if resource.max is None:
        return resource
    if resource.min > resource.max:
        remarks.refuse(row.cells["min"], f"is above the max of {float(resource.max):g}")
    elif row.valid and math.ceil(resource.min / resource.step) * resource.step > resource.max:
        message = f"no whole multiple of the step, {float(resource.step):g}, lies between min and max"
        remarks.refuse(row.cells["max"], message)
    return resource


def _time_unit(rows: Sequence[CheckedRow], remarks: Remarks) -> str | None:
    named = [row for row in rows if "time_unit" in row.values]
    unit = named[0].values["time_unit"] if named else None
    for row in named:
        if row.values["time_unit"] != unit:
            remarks.refuse(row.cells["time_unit"], f"a study has one time unit; an earlier row says '{unit}'")
    return unit
