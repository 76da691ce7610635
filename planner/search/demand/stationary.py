"""Demand that one set of capacities serves for ever: steady, or following a history."""

from functools import cached_property

import numpy as np

from planner.loss import dispatch
from planner.loss.base import Losses, Settings
from planner.loss.reduce import parts
from planner.loss.registry import sampler_for
from planner.loss.transient.solver import Cleared
from planner.search.demand.base import Demand, StandIn, arrival_rates
from planner.study.network import Floats, Ints


class Stationary(Demand):
    """It is its own stand-in."""

    @cached_property
    def stand_in(self) -> StandIn:
        routes = np.arange(self.network.n_routes)
        return StandIn(self.networks, routes, routes, np.ones(len(routes)))

    def requests(self) -> Floats:
        return np.array([arrival_rates(network) for network in self.networks])

    def check(self) -> None:
        if self.network.history is not None:  # the simulator takes any other steady network
            for part in parts(self.network, np.zeros(self.network.n_resources, dtype=np.int64)):
                sampler_for(part.network)

    def _losses(
        self, scenario: int, capacity: Ints, settings: Settings, method: str, cleared: Cleared | None
    ) -> Losses:
        return dispatch.losses(self.networks[scenario], capacity[0], method, settings)
