"""What a pipeline would ask of each resource, day by day, if nothing were turned away."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import numpy as np

from planner.lazy import pd
from planner.study.network import Floats, Ints
from planner.study.study import Study
from planner.study.tables.routes import mean_of


class Demand(NamedTuple):
    """Units by [stretch of days, resource]. Each includes the mean load of the ordinary routes."""

    days: Ints  # ordinals: the first of each stretch, and the day after the last
    resources: Ints  # those that the projects ask for
    certain: Floats  # of the projects that are sure to be won
    weighted: Floats  # of each project times its chance
    everything: Floats  # if every project with any chance is won

    def peaks(self, units: Floats, edges: Ints) -> Floats:
        """[period, resource]: the most that one of its own arrays reaches between each two of these days."""
        first = np.maximum(np.searchsorted(self.days, edges[:-1], side="right") - 1, 0)
        stop = np.searchsorted(self.days, edges[1:])
        return np.array([units[a:b].max(axis=0, initial=0.0) for a, b in zip(first, stop)])


def demand_over_time(study: Study) -> Demand:
    rows = study.pipeline_rows
    start, stop = np.array([(row.start.toordinal(), row.end.toordinal() + 1) for row in rows]).T
    resources, column = np.unique([row.resource for row in rows], return_inverse=True)
    days, units = np.union1d(start, stop), np.array([float(row.units) for row in rows])
    chance = np.minimum([study.route_rows[row.route].load for row in rows], 1.0)
    steady = ordinary_load(study)[resources]

    def held(weight: np.ndarray) -> Floats:
        change = np.zeros((len(days), len(resources)))
        np.add.at(change, (np.searchsorted(days, start), column), weight * units)
        np.add.at(change, (np.searchsorted(days, stop), column), weight * -units)
        return np.round(change.cumsum(axis=0)[:-1] + steady, 9) + 0.0

    return Demand(days, resources, held(chance == 1), held(chance), held(chance > 0))


def ordinary_load(study: Study) -> Floats:
    """The units of each resource that the ordinary routes' first choices would hold on average."""
    load = np.zeros(len(study.resource_rows))
    for need in study.requirement_rows:
        if need.option == 1:
            load[need.resource] += study.route_rows[need.route].load * mean_of(need.units)
    return load


def project_table(study: Study) -> pd.DataFrame:
    """Each project's chance, dates and largest team, in the order of asking. The index is its route."""
    by_project: dict[int, list[tuple[int, float]]] = {}
    for row in study.pipeline_rows:
        changes = by_project.setdefault(row.route, [])
        changes += [(row.start.toordinal(), float(row.units)), (row.end.toordinal() + 1, -float(row.units))]
    records = {}
    for r, changes in by_project.items():
        days, units = zip(*sorted([change for change in changes if change[1]] or changes))
        records[r] = {
            "project": study.route_rows[r].name,
            "probability": min(study.route_rows[r].load, 1.0),
            "start": datetime.date.fromordinal(days[0]).isoformat(),
            "end": datetime.date.fromordinal(days[-1] - 1).isoformat(),
            "team": round(float(np.cumsum(units).max()), 9),
        }
    return pd.DataFrame.from_dict(records, orient="index").sort_values("start", kind="stable")
