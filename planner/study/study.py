"""A checked, immutable study."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from planner.study.rows import Constraint, Requirement, Resource, Route, Variation


@dataclass(frozen=True)
class Study:
    """Routes, resources and what each route requires, with optional scenarios, periods and constraints."""

    route_rows: tuple[Route, ...]
    resource_rows: tuple[Resource, ...]
    requirement_rows: tuple[Requirement, ...]
    scenario_rows: tuple[Variation, ...] = ()
    period_rows: tuple[Variation, ...] = ()
    constraint_rows: tuple[Constraint, ...] = ()
    time_unit: str | None = None  # of durations and rates, if the input named one
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    sources: tuple[str, ...] = field(default=(), compare=False)  # files that an output must not overwrite

    @property
    def route_names(self) -> list[str]:
        return [route.name for route in self.route_rows]

    @property
    def resource_names(self) -> list[str]:
        return [resource.name for resource in self.resource_rows]

    def scaled(self, factors: Sequence[float]) -> Self:
        """The study at one scenario's or period's loads, with no scenarios or periods of its own."""
        routes = tuple(replace(route, load=route.load * f) for route, f in zip(self.route_rows, factors))
        return replace(self, route_rows=routes, scenario_rows=(), period_rows=())
