"""Demand with a level for each period. If the periods have lengths, work in progress carries over."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from planner.loss.base import Losses, Settings
from planner.loss.columns import arrival_shares
from planner.loss.transient import solver
from planner.loss.transient.at_work import WorkInProgress
from planner.loss.transient.offered_load import mean_offered_loads
from planner.search.demand.base import Demand, StandIn, across_slots, arrival_rates
from planner.study.network import Floats, Ints, Network, Timeline

LEANING = 0.3  # from a period's mean offered load towards its highest, where most of its losses happen


class Forecast(Demand):
    """Its stand-in lays the periods side by side, each steady at its modified offered load."""

    @property
    def timeline(self) -> Timeline:
        assert self.network.timeline is not None
        return self.network.timeline

    @cached_property
    def carries_over(self) -> bool:
        return any(map(solver.carries_over, self.networks))

    @cached_property
    def work_in_progress(self) -> tuple[WorkInProgress, ...]:
        return tuple(WorkInProgress(network) for network in self.networks if solver.carries_over(network))

    @cached_property
    def loads(self) -> Floats:
        """[scenario, period, route]."""
        return np.array([network.load * self.timeline.factors for network in self.networks])

    @property
    def peak_loads(self) -> Floats:
        return np.asarray(self.loads.max(axis=(0, 1)))

    @cached_property
    def offered_loads(self) -> Floats:
        """[scenario, period, route]: the loads or, where work carries over, the modified offered loads."""
        if not self.carries_over:
            return self.loads
        return np.array([mean_offered_loads(network, LEANING) for network in self.networks])

    @cached_property
    def arrival_shares(self) -> Floats:
        """[period, route]: the share of each route's requests that arrive in each period."""
        return arrival_shares(self.network)

    def in_period(self, period: int) -> tuple[Network, ...]:
        """By scenario, a steady network at one period's offered loads."""
        return tuple(
            replace(self.network, timeline=None, load=load) for load in self.offered_loads[:, period]
        )

    @cached_property
    def stand_in(self) -> StandIn:
        _, periods, routes = self.loads.shape
        cell = np.arange(periods * routes)
        period, route = np.divmod(cell, routes)
        side_by_side = across_slots(self.network, periods, route, period, period + 1)
        networks = tuple(side_by_side.with_load(loads.ravel()) for loads in self.offered_loads)
        if self.overall:
            return StandIn(networks, cell, len(cell) + route, self.arrival_shares.ravel())
        return StandIn(networks, cell, cell, np.ones(len(cell)))

    def requests(self) -> Floats:
        exposure = self.timeline.factors * self.horizon.lengths[:, None]
        return np.array([np.pad(arrival_rates(n) * exposure, ((0, 1), (0, 0))) for n in self.networks])

    def check(self) -> None:
        for network in self.networks:
            solver.check_supported(network)

    def _losses(
        self, scenario: int, capacity: Ints, settings: Settings, method: str, cleared: solver.Cleared | None
    ) -> Losses:
        return solver.schedule_losses(self.networks[scenario], capacity, settings, method, cleared)
