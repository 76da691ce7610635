"""The one optimisation problem: a demand, a supply and targets, over a horizon."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.loss.base import Losses, Settings
from planner.loss.columns import picked
from planner.loss.counting import grain_factors, in_finer_grains
from planner.loss.transient.solver import Cleared
from planner.models.supply import Supply
from planner.search.demand.base import Demand
from planner.search.demand.forecast import Forecast
from planner.search.demand.horizons import horizon_of, wants_schedule
from planner.search.demand.projects import demand_of
from planner.search.demand.stationary import Stationary
from planner.search.result import Request
from planner.study.errors import StudyError
from planner.study.horizon import Horizon
from planner.study.names import listed
from planner.study.network import Floats, Ints, Network, Timeline
from planner.study.study import Study


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the supply's cost, plus any revenue lost, with every target met in every scenario.

    A plan is flat, with the steps of each slot. For steady demand a slot is a resource, and a cell a route.
    """

    demand: Demand
    supply: Supply
    target: Floats  # by cell. It is 1, which any loss meets, where no target applies
    revenue: Floats | None = None  # [scenario, cell]: what each would earn if it lost nothing
    _cleared: Cleared = field(default_factory=dict, init=False)

    @classmethod
    def from_study(cls, study: Study, request: Request | None = None, by_period: bool = False) -> Self:
        """The problem of one set of capacities or, if `by_period` or the study asks for it, of a schedule.

        One set of capacities must serve every period of the study, so each period is then a scenario.
        """
        request = request or Request()
        if request.robust and not study.scenario_rows:
            raise StudyError("a robust plan needs a 'scenarios' table, and this study has none")
        horizon = horizon_of(study, request) if by_period or wants_schedule(study, request) else Horizon()
        network = Network.from_study(study, request.routing)
        loads = (
            [network.load * row.factors for row in study.scenario_rows] if request.robust else [network.load]
        )
        if network.pipeline is not None and horizon.days is not None:
            network = replace(network, pipeline=replace(network.pipeline, edges=horizon.days))
        elif horizon.by_period:
            network = replace(network, timeline=Timeline.from_study(study, horizon.repeat))
        elif study.period_rows:
            loads = [load * row.factors for load in loads for row in study.period_rows]
        demand = demand_of(tuple(map(network.with_load, loads)), horizon, request.overall)
        demand.check()
        target = np.where(demand.judged, [route.target or 1.0 for route in study.route_rows], 1.0)
        return cls(demand, Supply.from_study(study, network.grain, horizon), target)

    @property
    def horizon(self) -> Horizon:
        return self.supply.horizon

    @property
    def networks(self) -> tuple[Network, ...]:
        """One for each scenario."""
        return self.demand.networks

    @property
    def network(self) -> Network:
        """The structure that all scenarios share."""
        return self.demand.network

    @property
    def busiest(self) -> Network:
        """The scenario that offers the most grains."""
        return max(self.networks, key=lambda scenario: scenario.load[scenario.route] @ scenario.units)

    @property
    def is_stationary(self) -> bool:
        """Whether it has one period of steady demand, or of a history, as the steady mathematics needs."""
        return isinstance(self.demand, Stationary)

    @cached_property
    def route_target(self) -> Floats:
        """By route, the strictest of its targets."""
        return np.atleast_2d(self.target).min(axis=0)

    @cached_property
    def stand_in(self) -> "Problem":
        """The stationary problem, on this one's slots, from which surrogates and response curves are made."""
        if self.is_stationary:
            return self
        networks, _, judge, _ = self.demand.stand_in
        return Problem(Stationary(networks, Horizon()), self.supply.of_slots(), self.target.ravel()[judge])

    @cached_property
    def unscripted(self) -> Self:
        """The problem without the constraints that a script added."""
        return self if self.supply.extend_model is None else self.with_supply(extend_model=None)

    def losses(self, steps: np.ndarray, settings: Settings, method: str = "auto") -> tuple[Losses, ...]:
        """By scenario, with limits that hold all at once but for `settings.risk`. Steps may be fractions."""
        if (factors := grain_factors(method, self.network)).max(initial=1) > 1:
            finer = self.with_networks(*(in_finer_grains(network, factors) for network in self.networks))
            per_step = tuple(rate * int(factor) for rate, factor in zip(self.supply.per_step, factors))
            return finer.with_supply(per_step=per_step).losses(steps, settings, method)
        verifying = settings.target is not None and settings.precision > 0
        capacity = self.supply.capacity(steps.reshape(self.supply.shape))
        return self.demand.losses(capacity, settings, method, self._cleared if verifying else None)

    def allows(self, steps: Ints) -> bool:
        """Whether the plan keeps to every limit and to a script's constraints, and keeps those at work."""
        if not self.supply.allows(steps) or self.released_at_work(steps):
            return False
        if self.supply.extend_model is None:
            return True
        from planner.models.purchases import permits  # which loads Pyomo

        return permits(self.supply, steps.reshape(self.supply.shape))

    def released_at_work(self, steps: np.ndarray) -> str:
        """A sentence on where the plan may release people in the middle of their work; empty if nowhere."""
        for scenario in self.demand.work_in_progress:
            periods, resources = np.nonzero(
                scenario.too_soon(self.supply.capacity(steps.reshape(self.supply.shape)))
            )
            if len(periods):
                names = listed(dict.fromkeys(self.supply.names[j] for j in resources))
                when = listed(dict.fromkeys(self.horizon.labels[t] for t in periods))
                return f"More of {names} may still be at work than there is capacity for, in {when}."
        return ""

    def work_floors(self, steps: Ints) -> Ints:
        """By slot, steps that are enough for those still at work from the plan's earlier periods."""
        floors = np.zeros_like(steps)
        for scenario in self.demand.work_in_progress:
            grains = scenario.floors(self.supply.capacity(steps.reshape(self.supply.shape)))
            floors = np.maximum(floors, self.supply.steps_for(grains).reshape(steps.shape))
        return floors

    def used_by(self, cells: ArrayLike) -> NDArray[np.bool_]:
        """By slot, whether the requests behind any cell in this mask need it."""
        (network, *_), _, judge, _ = self.demand.stand_in
        used = np.zeros(network.n_resources, dtype=bool)
        used[network.resource[np.ravel(cells)[judge][network.route]]] = True
        return used

    def with_supply(self, **changes: Any) -> Self:
        return replace(self, supply=replace(self.supply, **changes))

    def with_networks(self, *networks: Network) -> Self:
        """The problem with other scenarios, of the same routes."""
        return replace(self, demand=demand_of(networks, self.horizon, self.demand.overall))

    def with_growth(self, factor: float) -> Self:
        """The problem with all loads multiplied, and the chances of the projects that are not certain."""
        pipeline, networks = self.network.pipeline, []
        for network in self.networks:
            certain = np.isin(np.arange(network.n_routes), pipeline.route if pipeline else ()) & (
                network.load >= 1
            )
            networks.append(network.with_load(np.where(certain, network.load, network.load * factor)))
        return self.with_networks(*networks)

    def with_target_factor(self, factor: float | Floats) -> Self:
        """The problem with each route's targets multiplied, up to 100%."""
        return replace(self, target=np.where(self.demand.judged, np.minimum(self.target * factor, 1.0), 1.0))

    def subset(self, routes: Ints, resources: Ints) -> "Problem":
        """The problem on some routes and resources, in every period."""
        networks = tuple(network.subset(routes, resources) for network in self.networks)
        demand = demand_of(networks, self.horizon, self.demand.overall)
        revenue = None if self.revenue is None else self.revenue[..., routes]
        return Problem(demand, self.supply.subset(resources), self.target[..., routes], revenue)

    @cached_property
    def one_period(self) -> "Problem":
        """What any one period of a schedule is judged by, when it is shown as a plan of its own."""
        return Problem(Stationary(self.networks, Horizon()), self.supply.steady(), self.route_target)

    def in_period(self, losses: Losses, period: int) -> Losses:
        """By route, the losses that a period is judged by: its own or, under overall targets, the overall."""
        row, routes = self.horizon.n_periods if self.demand.overall else period, self.network.n_routes
        return replace(picked(losses, row * routes + np.arange(routes)), warnings=())

    @cached_property
    def period_targets(self) -> Floats:
        """[period, route], of a forecast. Under overall targets, one period may use up a whole allowance."""
        assert isinstance(self.demand, Forecast)
        if self.demand.overall:
            return np.minimum(self.target[-1] / np.maximum(self.demand.arrival_shares, 1e-300), 1.0)
        return self.target[:-1]

    @cached_property
    def periods(self) -> list["Problem"]:
        """Each period of a forecast as a stationary problem. A schedule of steady periods solves them all."""
        demand, supply, target = self.demand, self.supply.steady(), self.period_targets
        assert isinstance(demand, Forecast)
        return [
            Problem(
                Stationary(demand.in_period(t), Horizon()),
                supply,
                target[t],
                None if self.revenue is None else self.revenue[:, t] / length,
            )
            for t, length in enumerate(self.horizon.lengths)
        ]
