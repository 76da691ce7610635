"""What the search asks of any demand."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.loss.base import Losses, Settings
from planner.loss.transient.at_work import WorkInProgress
from planner.loss.transient.solver import Cleared
from planner.runtime import derived_seed
from planner.study.horizon import Horizon
from planner.study.network import Floats, Ints, Network
from planner.study.tables.routes import mean_of


class StandIn(NamedTuple):
    """Steady networks that resemble a demand, with a resource for each slot. The rest is by their routes."""

    networks: tuple[Network, ...]
    cell: Ints  # the flat position of the loss that the route stands for
    judge: Ints  # and that of the loss, its own or an overall one, that has a target
    weight: Floats  # the share of the first in the second


@dataclass(frozen=True, eq=False)
class Demand(ABC):
    """Requests over a horizon, with a network for each scenario. The networks differ in load only.

    A *cell* is where a loss is counted. For one set of capacities the cells are by route. For a schedule
    they are [period, route], with one more row for all periods together.
    """

    networks: tuple[Network, ...]
    horizon: Horizon
    overall: bool = False  # a target is for all of a route's requests together, not for each period's

    @property
    def network(self) -> Network:
        """The structure that all scenarios share."""
        return self.networks[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the cells."""
        routes = self.network.n_routes
        return (self.horizon.n_periods + 1, routes) if self.horizon.by_period else (routes,)

    @cached_property
    def judged(self) -> NDArray[np.bool_]:
        """By cell, whether its route's target applies to it."""
        judged = np.zeros(self.shape, dtype=bool)
        judged.ravel()[self.stand_in.judge] = True
        return judged

    @property
    def carries_over(self) -> bool:
        """Whether a period's losses depend on the capacities of other periods."""
        return False

    @property
    def work_in_progress(self) -> tuple[WorkInProgress, ...]:
        """By scenario, where a schedule could release people in the middle of their work."""
        return ()

    @property
    def peak_loads(self) -> Floats:
        """By route, the highest load in any scenario and period."""
        return np.max([network.load for network in self.networks], axis=0)

    @property
    @abstractmethod
    def stand_in(self) -> StandIn: ...

    @abstractmethod
    def requests(self) -> Floats:
        """[scenario, cell]: how many are expected. Steady demand is counted over one unit of time."""

    def check(self) -> None:  # noqa: B027
        """Refuse, by name, what no loss solver can follow."""

    def losses(
        self, capacity: Ints, settings: Settings, method: str = "auto", cleared: Cleared | None = None
    ) -> tuple[Losses, ...]:
        """By scenario, at capacity[period, resource] in grains. The scenarios share the work and the risk.

        `cleared` remembers steady periods that met their targets, to spare them a second verification.
        """
        count = len(self.networks)
        return tuple(
            self._losses(s, capacity, shared(settings, s, 1 / count), method, cleared) for s in range(count)
        )

    @abstractmethod
    def _losses(
        self, scenario: int, capacity: Ints, settings: Settings, method: str, cleared: Cleared | None
    ) -> Losses: ...


def shared(settings: Settings, index: int, share: float) -> Settings:
    """The settings for one of several runs, with draws of its own and this share of the work and risk."""
    if share == 1:
        return settings
    seed = derived_seed(settings.seed, index)
    return replace(settings, seed=seed, work=settings.work * share, risk=settings.risk * share)


def arrival_rates(network: Network) -> Floats:
    """Each route's requests in one unit of time. A route with no duration is taken to last one unit."""
    return network.load / [mean_of(route.duration or 1.0) for route in network.routes]


def across_slots(network: Network, n_periods: int, route: Ints, first: Ints, stop: Ints) -> Network:
    """A steady network on slots. Its k-th route has the needs of `route[k]` in periods first[k]:stop[k]."""
    n_options = np.diff(network.option_start)[route]
    options = _ranges(network.option_start[route], n_options)
    spans, n_needs = (stop - first).repeat(n_options), np.diff(network.need_start)[options]
    periods = _ranges(first.repeat(n_options), spans)  # by pair of an option and a period
    needs = _ranges(network.need_start[options].repeat(spans), n_needs.repeat(spans))
    by_need: dict[str, Any] = {
        name: getattr(network, name)[needs] for name in ("units", "limit", "guaranteed")
    }
    return replace(
        network,
        load=network.load[route],
        routes=tuple(network.routes[r] for r in route.tolist()),
        option_start=np.append(0, np.cumsum(n_options)),
        need_start=np.append(0, np.cumsum(n_needs * spans)),
        resource=network.resource[needs] + network.n_resources * periods.repeat(n_needs.repeat(spans)),
        sizes=tuple(network.sizes[k] for k in needs.tolist()),
        reserve=np.tile(network.reserve, n_periods),
        grain=network.grain * n_periods,
        timeline=None,
        **by_need,
    )


def _ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges with these starts and lengths, one after another."""
    return np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)
