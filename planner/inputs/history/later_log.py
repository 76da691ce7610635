"""A later log as the history of a study's routes, for a replay."""

from dataclasses import replace
from itertools import product

import numpy as np

from planner.inputs.history.from_log import Kept, with_requests
from planner.inputs.history.recipe import Recipe
from planner.inputs.limits import check_limit
from planner.inputs.logs.durations import mean_durations
from planner.inputs.logs.kinds import Kinds, sort_requests
from planner.inputs.logs.opening import open_log
from planner.inputs.logs.rates import Window
from planner.inputs.logs.requests import read_requests
from planner.inputs.logs.spec import LogSpec
from planner.inputs.logs.table import Log
from planner.inputs.options import Options
from planner.inputs.times import Unit, unit_named
from planner.study.errors import Fault, StudyError
from planner.study.history import MAX_HISTORY_ROWS, kind_of
from planner.study.names import listed, name_key, suggestion
from planner.study.numbers import exact
from planner.study.rows import Requirement, Resource, Route
from planner.study.study import Study
from planner.study.tables.edited_routes import RENAMED
from planner.study.tables.routes import mean_of
from planner.study.tables.table import Remarks


def with_later_log(study: Study, source: object) -> Study:
    """The study with this log as its history, and a route for each kind of request that it did not have.

    The log has the columns that the study was fitted from, or else those of a `history` table. The new
    study is only for replaying: its loads are 0, and its assumptions are those of reading the log.
    """
    log, recipe, remarks = _opened(study, source)
    spec, options = recipe.spec, recipe.options
    unit = Unit("second") if spec.seconds else unit_named(recipe.time_unit or "")
    requests = read_requests(log, spec, unit, recipe.dates, options, remarks)
    table = requests.table
    rows = table[table["start"].notna() | (table["unstarted"] & spec.running)].assign(running=False)
    check_limit(len(rows), MAX_HISTORY_ROWS, "requests", log.title)
    kinds = sort_requests(log, spec, requests.of_row, rows, options.decimal, Remarks())
    replayed, names = _with_routes(study, kinds, recipe, log.title, remarks)
    starts = np.unique(rows["start"].dropna())
    gap = float(np.diff(starts).min()) if len(starts) > 1 else 1.0
    window = Window(starts[0], starts[-1] + gap, gap, clock=requests.clock)
    left = window.elapsed(rows["end"].to_numpy()) if "end" in rows else rows["duration"]
    left = np.nan_to_num(left, nan=window.length).clip(0)
    running = rows["start"].isna()
    rows = rows.assign(kind=kinds.of_request, running=running, duration=rows["duration"].mask(running, left))
    durations = mean_durations(rows.assign(open=False), len(names))
    if np.isnan(durations).all():
        raise StudyError(Fault("no request has a duration", log.title))
    durations = np.nan_to_num(durations, nan=float(np.nanmean(durations)))
    kept = Kept(rows, rows.iloc[:0], names, durations, window, requests.timeline)
    replayed = with_requests(replayed, kept, spec, [], remarks)
    if replayed.history is None:
        raise StudyError(Fault("a log of counts needs at least two intervals", log.title))
    return replace(
        replayed,
        assumptions=tuple(remarks.assumptions),
        warnings=tuple(remarks.warnings),
        sources=(log.path,) if log.path else (),
    )


def _opened(study: Study, source: object) -> tuple[Log, Recipe, Remarks]:
    """The log, by the first recipe whose columns it has."""
    settings = study.history.fit_options if study.history else ()
    recipes = [Recipe.from_settings(settings)] if settings else []
    plain = Options.checked()
    recipes += [
        Recipe(
            LogSpec("start", ("route",), None, "duration", counts=("count",)), study.time_unit, None, plain
        )
    ]
    for route, (end, duration) in product(("route", "kind"), ((None, "duration"), ("end", None))):
        spec = LogSpec("start", (route,), end, duration, running=True)
        recipes.append(Recipe(spec, study.time_unit, None, plain))
    errors = []
    for recipe in recipes:
        try:
            log, spec = open_log(source, recipe.spec, recipe.options.encoding, remarks := Remarks())
        except StudyError as error:
            errors.append(error)
            if not any("no column" in fault.message for fault in error.faults):
                break
        else:
            return log, recipe._replace(spec=spec), remarks
    if len(errors) < len(recipes):
        raise errors[-1]
    wanted = "that the study was fitted from, or else " if settings else ""
    advice = Fault(f"a later log needs the columns {wanted}'route', 'start', and 'duration' or 'end'")
    raise StudyError([*errors[0 if settings else 1].faults, advice])


def _with_routes(
    study: Study, kinds: Kinds, recipe: Recipe, title: str, remarks: Remarks
) -> tuple[Study, list[str]]:
    """(the study with a route for every kind, the name of each kind's route)."""
    spec = recipe.spec
    routes, resources = [replace(route, load=0.0) for route in study.route_rows], list(study.resource_rows)
    needs = list(study.requirement_rows)
    by_name = {name_key(route.name): route.name for route in routes}
    by_holding = _by_holding(study)
    targets = {name_key(kind_of(route.name)): route.target for route in routes}
    position = {name_key(resource.name): j for j, resource in enumerate(resources)}
    names, new = [], []
    for name, held in zip(kinds.names, kinds.requirements):
        name = name if name_key(name) in by_name else _name_now(name, study)
        kind = name_key(kind_of(name)) if spec.routes else ""
        holding = frozenset((name_key(resource), float(units)) for resource, units in held.items())
        names.append(by_name.get(name_key(name)) or by_holding.get((kind, holding)) or name)
        if name_key(names[-1]) in by_name:
            continue
        if not (spec.resources or spec.amounts) and not position.keys() >= {key for key, _ in holding}:
            hint = suggestion(name, study.route_names) or "; add it to the study"
            raise StudyError(Fault(f"unknown route{hint}", title, value=name))
        new.append(name)
        for resource, units in held.items():
            if position.setdefault(name_key(resource), len(resources)) == len(resources):
                resources.append(Resource(resource))
            needs.append(Requirement(len(routes), position[name_key(resource)], exact(units)))
        routes.append(Route(name, 0.0, targets.get(kind)))
    if new:
        remarks.warn(f"The study has no route for {listed(new)}; these requests hold what the log says.")
    if unknown := [resource.name for resource in resources[len(study.resource_rows) :]]:
        remarks.warn(f"The study has no capacity of {listed(unknown)}, so requests that need it are lost.")
    replayed = Study(tuple(routes), tuple(resources), tuple(needs), time_unit=study.time_unit or "hour")
    return replayed, names


def _name_now(name: str, study: Study) -> str:
    """What a route that was fitted under this name has been renamed to, if anything."""
    for setting, value in study.history.fit_options if study.history else ():
        if name_key(setting) == name_key(RENAMED + name):
            name = value
    return name


def _by_holding(study: Study) -> dict[tuple[str, frozenset[tuple[str, float]]], str]:
    """Each route's name, by its kind and what its first option holds."""
    held: list[set[tuple[str, float]]] = [set() for _ in study.route_rows]
    for need in study.requirement_rows:
        if need.option == 1:
            held[need.route].add((name_key(study.resource_rows[need.resource].name), mean_of(need.units)))
    return {(name_key(kind_of(name)), frozenset(own)): name for name, own in zip(study.route_names, held)}
