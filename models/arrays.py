"""The numbers that every model is built from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from planner.lazy import sparse
from planner.study.errors import StudyError
from planner.study.features import PLAIN, described
from planner.study.network import Floats, Ints, Network
from planner.study.study import Study


@dataclass(frozen=True, eq=False, init=False)
class Arrays:
    """A fixed-routing network with complete sharing. Capacities are usable ones, net of shrinkage.

    A capacity is a multiple of `step` from `low` to `high`, and `row_min <= rows @ capacity <= row_max`.
    """

    units: sparse.csr_array  # [resource, route]
    load: Floats
    target: Floats
    cost: Floats  # of one usable unit
    step: Floats
    low: Floats
    high: Floats
    rows: Floats
    row_min: Floats
    row_max: Floats

    def __init__(
        self,
        units: Any,
        load: ArrayLike,
        target: ArrayLike,
        cost: ArrayLike = 1.0,
        *,
        step: ArrayLike = 1.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        rows: ArrayLike = (),
        row_min: ArrayLike = -np.inf,
        row_max: ArrayLike = np.inf,
    ) -> None:
        def put(name: str, values: ArrayLike, shape: tuple[int, ...]) -> None:
            object.__setattr__(self, name, np.broadcast_to(np.asarray(values, dtype=float), shape))

        try:
            object.__setattr__(self, "units", sparse.csr_array(units, dtype=float))
            resources, routes = self.units.shape
            matrix = np.reshape(rows, (-1, resources))
            put("rows", matrix, matrix.shape)
            for name, values in {"load": load, "target": target}.items():
                put(name, values, (routes,))
            for name, values in {"cost": cost, "step": step, "low": low, "high": high}.items():
                put(name, values, (resources,))
            for name, values in {"row_min": row_min, "row_max": row_max}.items():
                put(name, values, (len(matrix),))
        except ValueError as error:
            raise StudyError(f"the arrays do not fit units[resource, route]: {error}") from None
        if not ((self.target > 0) & (self.target <= 1)).all():
            raise StudyError("every route needs a target above 0 and at most 1")

    def subset(self, resources: Ints) -> Arrays:
        """The arrays of resources that share no route and no side constraint with the others."""
        routes, rows = np.unique(self.units[resources].indices), self.rows[:, resources].any(axis=1)
        return Arrays(
            self.units[resources][:, routes],
            self.load[routes],
            self.target[routes],
            **{name: getattr(self, name)[resources] for name in ("cost", "step", "low", "high")},
            rows=self.rows[rows][:, resources],
            row_min=self.row_min[rows],
            row_max=self.row_max[rows],
        )

    @classmethod
    def from_study(cls, study: Study) -> Self:
        """The arrays of a study with fixed routing, fixed sizes and complete sharing.

        The models know only steady demand, so a history is left out, with a warning.
        """
        if study.history is not None:
            warn("the models use only the mean rates of the history, not its cycles and bursts", stacklevel=2)
        if beyond := Network.from_study(study.steady()).features - PLAIN:
            raise StudyError(f"the models do not cover {described(beyond)}")
        resources, constraints = study.resource_rows, study.constraint_rows
        usable = np.array([float(1 - r.shrinkage) for r in resources])
        units = sparse.dok_array((len(resources), len(study.route_rows)))
        for need in study.requirement_rows:
            units[need.resource, need.route] = need.units
        return cls(
            units,
            [route.load for route in study.route_rows],
            [route.target or np.nan for route in study.route_rows],
            [r.cost for r in resources] / usable,
            step=[float(r.step) for r in resources] * usable,
            low=[float(r.min) for r in resources] * usable,
            high=[np.inf if r.max is None else float(r.max) for r in resources] * usable,
            rows=np.reshape([c.coefficients(len(resources)) for c in constraints], (-1, len(resources)))
            / usable,
            row_min=[-np.inf if c.min is None else c.min for c in constraints],
            row_max=[np.inf if c.max is None else c.max for c in constraints],
        )

    @property
    def offered(self) -> Floats:
        """Each resource's mean occupancy if nothing were lost."""
        return self.units @ self.load

    def budget(self, slack: float = 0.0) -> Floats:
        """What each route may spend of summed -log(1 - blocking) over its resources."""
        return -np.log1p(-np.minimum(self.target + slack, 1 - 1e-6))

    def most_blocking(self, slack: float = 0.0) -> Floats:
        """The -log(1 - blocking) of one unit at which each resource alone uses up some route's budget."""
        needs = self.units.tocoo()
        most = np.full(self.units.shape[0], self.budget(slack).max())
        np.minimum.at(most, needs.row, self.budget(slack)[needs.col] / needs.data)
        return most

    def users(self, resource: int) -> tuple[Any, Floats]:
        """The routes that need a resource, and their units."""
        span = slice(*self.units.indptr[resource : resource + 2])
        return self.units.indices[span], self.units.data[span]
