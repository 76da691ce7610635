"""A checked, immutable study."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from planner.study.rows import StudyRows

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


@dataclass(frozen=True, repr=False)
class Study(StudyRows):
    """Routes, resources and what each route requires, with optional scenarios, periods and constraints."""

    @classmethod
    def from_rows(cls, rows: StudyRows) -> Self:
        return cls(**vars(rows))

    @staticmethod
    def from_frames(
        routes: pd.DataFrame | None = None,
        resources: pd.DataFrame | None = None,
        requirements: pd.DataFrame | None = None,
        *,
        distributions: pd.DataFrame | None = None,
        scenarios: pd.DataFrame | None = None,
        periods: pd.DataFrame | None = None,
        constraints: pd.DataFrame | None = None,
        pipeline: pd.DataFrame | None = None,
        history: pd.DataFrame | None = None,
        history_settings: pd.DataFrame | None = None,
    ) -> Study:
        """A study from tables with the standard column names. `requirements` may be a matrix.

        The first three are needed, unless there is a `pipeline`: that names its own projects and roles.
        """
        from planner.study.tables.frames import study_from_frames
        from planner.study.tables.history import with_history

        rows = study_from_frames(
            {
                "routes": routes,
                "resources": resources,
                "requirements": requirements,
                "distributions": distributions,
                "scenarios": scenarios,
                "periods": periods,
                "constraints": constraints,
                "pipeline": pipeline,
            }
        )
        return Study.from_rows(with_history(rows, history, history_settings))

    @staticmethod
    def from_arrays(
        units: ArrayLike,
        load: ArrayLike,
        *,
        target: ArrayLike | None = None,
        cost: ArrayLike = 1.0,
        current: ArrayLike | None = None,
        min: ArrayLike | None = None,
        max: ArrayLike | None = None,
        step: ArrayLike | None = None,
        shrinkage: ArrayLike | None = None,
        routes: Sequence[str] | None = None,
        resources: Sequence[str] | None = None,
    ) -> Study:
        """A study from `units[resource, route]`. A single number stands for every route or resource."""
        from planner.study.tables.frames import study_from_arrays

        bounds = {"current": current, "min": min, "max": max, "step": step, "shrinkage": shrinkage}
        by_route = {"load": load, "target": target}
        return Study.from_rows(
            study_from_arrays(units, by_route, {"cost": cost, **bounds}, routes, resources)
        )

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The tables from which `from_frames` makes an equal study, with the same assumptions."""
        from planner.study.tables.history import history_frames

        return self._frames() | (history_frames(self.history) if self.history else {})

    def _frames(self) -> dict[str, pd.DataFrame]:
        """The tables other than the history, which may be long."""
        from planner.study.tables.export import study_frames

        return study_frames(self)

    @property
    def routes(self) -> pd.DataFrame:
        """A copy of the routes table, indexed by route, always with its `load`."""
        frame = self._frames()["routes"].set_index("route").drop(columns="load", errors="ignore")
        frame.insert(0, "load", [route.load for route in self.route_rows])
        return frame

    @property
    def resources(self) -> pd.DataFrame:
        """A copy of the resources table, indexed by resource."""
        return self._frames()["resources"].set_index("resource")

    @property
    def requirements(self) -> pd.DataFrame:
        """A copy of the requirements table, as a list."""
        return self._frames()["requirements"]

    @property
    def minor_assumptions(self) -> tuple[str, ...]:
        """The assumptions that are not warnings."""
        return tuple(line for line in self.assumptions if line not in self.warnings)

    def __repr__(self) -> str:
        counts = {
            name.removesuffix("_rows"): len(rows) for name, rows in vars(self).items() if "_rows" in name
        }
        counts["assignment"] = counts.pop("pipeline", 0)
        counts["past request"] = self.history.requests if self.history else 0
        return f"<Study: {', '.join(f'{n} {noun}' + 's' * (n > 1) for noun, n in counts.items() if n)}>"

    def with_changes(self, **changes: object) -> Study:
        """A checked copy, as in `study.with_changes(load_factor=1.2, max={"Tester": 8})`.

        Routes take `load`, `target`, `revenue`, `patience` and `within`, whose times are in the study's unit.
        Resources take `cost`, `current`, `min`, `max`, `step`,
        `shrinkage`, `reserve`, `hire_cost`, `release_cost` and `fixed`. `load_factor`, `target_factor` and
        `cost_factor` multiply. Each is one value for all, a mapping or Series by name, or a sequence in the
        study's order. None blanks a cell.

        Projects take `probability`, their chance of being won, which `load_factor` multiplies up to 1.
        One `load_factor` for all leaves certain projects certain.
        """
        from planner.study.tables.changes import changed

        return Study.from_rows(changed(self, changes))

    def steady(self) -> Self:
        """The study without its history: Poisson arrivals at each route's mean rate."""
        return replace(self, history=None)

    def scaled(self, factors: Sequence[float]) -> Self:
        """The study at one scenario's or period's loads, with no scenarios or periods of its own."""
        routes = tuple(replace(route, load=route.load * f) for route, f in zip(self.route_rows, factors))
        return replace(self, route_rows=routes, scenario_rows=(), period_rows=())
