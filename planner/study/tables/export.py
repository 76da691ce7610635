"""Turns a study back into its tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import fields
from fractions import Fraction

from planner.lazy import pd
from planner.study.columns import NEEDED_TABLES, TABLES
from planner.study.distribution import Distribution
from planner.study.rows import Requirement, Resource, Route, StudyRows, Variation
from planner.study.tables import assumptions
from planner.study.tables.cost_period import cost_period_text
from planner.study.tables.pipeline import pipeline_records
from planner.study.tables.routes import load_of, mean_of

Record = dict[str, object]


def study_frames(study: StudyRows) -> dict[str, pd.DataFrame]:
    frames = {name: pd.DataFrame(columns) for name, columns in study_columns(study).items()}
    if study.assumptions:  # not a frame of their own, which a script that loops over the tables would trip on
        frames["routes"].attrs[assumptions.TITLE] = dict(assumptions.recorded(study))
    return frames


def study_columns(study: StudyRows) -> dict[str, dict[str, list[object]]]:
    """The cells of each table but the history's, by column."""
    """The study's tables by name. Columns that hold only their default are left out."""
    routes, resources = study.route_names, study.resource_names
    projects = study.projects
    records: dict[str, list[Record]] = {
        "routes": [
            _route(route) | {"time_unit": study.time_unit} | ({"load": None} if r in projects else {})
            for r, route in enumerate(study.route_rows)
        ],
        "pipeline": pipeline_records(study),
        "resources": [
            record | {"resource": row.name, "cost": row.cost, "cost_period": cost_period_text(study)}
            for row, record in zip(study.resource_rows, _without_defaults(study.resource_rows))
        ],
        "requirements": [
            record | {"route": routes[row.route], "resource": resources[row.resource]}
            for row, record in zip(study.requirement_rows, _without_defaults(study.requirement_rows))
        ],
        "scenarios": _variations("scenario", study.scenario_rows, study),
        "periods": _variations("period", study.period_rows, study),
        "constraints": [
            {
                "constraint": row.name,
                "resource": resources[j],
                "coefficient": a,
                "min": row.min,
                "max": row.max,
            }
            for row in study.constraint_rows
            for j, a in row.terms
        ],
    }
    laws: dict[Distribution, str] = {}
    for record in (*records["routes"], *records["resources"], *records["requirements"]):
        record.update({column: _plain(value, laws) for column, value in record.items()})
    records["distributions"] = [
        {"distribution": name, "value": value, "probability": probability}
        for law, name in laws.items()
        for value, probability in zip(law.values, law.probabilities)
    ]
    return {name: _columns(name, records[name]) for name in TABLES if records[name] or name in NEEDED_TABLES}


def assumptions_frame(study: StudyRows) -> pd.DataFrame:
    """The assumptions as the table that is saved beside the study's own."""
    rows = [(line, "yes" if serious else "no") for line, serious in assumptions.recorded(study)]
    return pd.DataFrame(rows, columns=list(assumptions.HEADINGS))


def _route(route: Route) -> Record:
    """A route's record. It has the arrival rate, which people edit, if that gives the same load."""
    record: Record = vars(route) | {"route": route.name}
    if route.duration is not None:
        if route.interarrival is None:
            rate = float(f"{route.load / mean_of(route.duration):.12g}")
            if load_of(rate, route.duration) == route.load:
                record |= {"load": None, "arrival_rate": rate}
        elif load_of(1 / route.interarrival.mean, route.duration) == route.load:
            record["load"] = None
    return record


def _without_defaults(rows: Sequence[Resource] | Sequence[Requirement]) -> list[Record]:
    """Records without the columns that hold nothing but their default."""
    declared = fields(rows[0]) if rows else ()
    used = [f.name for f in declared if any(getattr(row, f.name) != f.default for row in rows)]
    return [{name: getattr(row, name) for name in used} for row in rows]


def _variations(noun: str, variations: Iterable[Variation], study: StudyRows) -> list[Record]:
    records: list[Record] = []
    routes, certain = study.route_names, study.certain_projects
    for variation in variations:
        factors: dict[str | None, float] = {r: f for r, f in zip(routes, variation.factors) if f != 1}
        common = {f for r, f in enumerate(variation.factors) if r not in certain} or {1.0}
        if len(common) == 1 and all(variation.factors[r] == 1 for r in certain):
            factors = {None: common.pop()}
        shared = {noun: variation.name, "length": variation.length}
        records += [shared | {"route": route, "factor": f} for route, f in factors.items()]
    return records


def _plain(value: object, laws: dict[Distribution, str]) -> object:
    """A number or text. Tabulated distributions are named, and join `laws`."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Fraction):
        return float(value)
    if not isinstance(value, Distribution):
        return value
    if not value.values or value.name is None:
        return value.spelling
    if value not in laws:
        namesakes = Counter(law.name for law in laws)[value.name]
        laws[value] = f"{value.name} ({namesakes + 1})" if namesakes else value.name
    return laws[value]


def _columns(name: str, records: Sequence[Record]) -> dict[str, list[object]]:
    columns = [
        column.name
        for column in TABLES[name].values()
        if column.needed or column.name == "route" or any(r.get(column.name) is not None for r in records)
    ]
    return {column: [record.get(column) for record in records] for column in columns}
