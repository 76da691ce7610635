"""A pipeline of projects, and any ordinary routes beside it."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.loss.base import Losses, Settings, Unsuitable
from planner.loss.columns import assembled, columns_of, losses_of
from planner.loss.pipeline import enumeration, sampling
from planner.loss.pipeline.intervals import ordinary_routes, pipeline_of
from planner.loss.pipeline.staffing import Staffing
from planner.loss.reduce import parts
from planner.loss.registry import sampler_for
from planner.loss.transient.at_work import WorkInProgress
from planner.loss.transient.offered_load import SETTLING
from planner.loss.transient.solver import Cleared, check_supported
from planner.search.demand.base import Demand, StandIn, across_slots, arrival_rates, shared
from planner.search.demand.forecast import Forecast
from planner.search.demand.stationary import Stationary
from planner.study.horizon import Horizon
from planner.study.network import Floats, Ints, Network, Timeline
from planner.study.tables.routes import mean_of

MAX_DEPENDENCIES = 100_000_000  # losses times periods times resources, for memory's sake


def demand_of(networks: tuple[Network, ...], horizon: Horizon, overall: bool = False) -> Demand:
    """The kind of demand that these networks have."""
    if networks[0].pipeline is not None:
        return Projects(networks, horizon, overall)
    if not horizon.by_period:
        return Stationary(networks, horizon)
    if networks[0].timeline is None:  # routes apart from the projects
        networks = tuple(_over_calendar(network, horizon) for network in networks)
    return Forecast(networks, horizon, overall)


def _over_calendar(network: Network, horizon: Horizon) -> Network:
    """Steady routes over a pipeline's periods. Long work carries over, wherever a solver can follow it."""
    assert horizon.elapsed is not None
    factors = np.ones((horizon.n_periods, network.n_routes))
    if _is_long(network, horizon).any():
        with suppress(Unsuitable):
            check_supported(timed := replace(network, timeline=Timeline(factors, horizon.elapsed)))
            return timed
    return replace(network, timeline=Timeline(factors, shares=horizon.elapsed))


def _is_long(network: Network, horizon: Horizon) -> NDArray[np.bool_]:
    """By route, whether its requests last too long to settle within a period."""
    assert horizon.elapsed is not None
    return np.array(
        [SETTLING * mean_of(route.duration or 0.0) > horizon.elapsed.min() for route in network.routes]
    )


class Projects(Demand):
    """A project has one loss, which is judged in the overall row and repeated in the periods that it runs in.

    The stand-in's routes are numbered as `Staffing` numbers its losses.
    """

    @property
    def carries_over(self) -> bool:
        return True

    @cached_property
    def work_in_progress(self) -> tuple[WorkInProgress, ...]:
        """Of the ordinary routes. What projects hold always fits, and only lets fewer requests in."""
        if not self.horizon.by_period or not (long := _is_long(self.network, self.horizon)).any():
            return ()
        timeline = Timeline(np.ones((self.horizon.n_periods, len(long))), self.horizon.elapsed)
        return tuple(
            WorkInProgress(
                replace(network, load=np.where(long, network.load, 0.0), pipeline=None, timeline=timeline),
                pipeline_of(network).resource,
            )
            for network in self.networks
        )

    @cached_property
    def staffings(self) -> tuple[Staffing, ...]:
        """One for each scenario."""
        sampler_for(self.network)  # which refuses what cannot stand beside projects
        return tuple(Staffing(network, self._index) for network in self.networks)

    @cached_property
    def _index(self) -> Ints:
        """[period, route]: the number of its loss. Those of the first period come first."""
        periods, routes = self.horizon.n_periods, self.network.n_routes
        index = np.tile(np.arange(routes), (periods, 1))
        if not self.overall:
            later = index[1:, self._ordinary]
            index[1:, self._ordinary] = routes + np.arange(later.size).reshape(later.shape)
        return index

    @cached_property
    def _ordinary(self) -> Ints:
        return ordinary_routes(self.network.with_load(self.peak_loads))

    @cached_property
    def _running(self) -> NDArray[np.bool_]:
        """[period, route]: whether it asks for anything then. An ordinary route always does."""
        pipeline, running = pipeline_of(self.network), np.ones(self._index.shape, dtype=bool)
        running[:, pipeline.route] = False
        first, last = np.searchsorted(pipeline.edges, [pipeline.start, pipeline.stop - 1], side="right")
        for route, start, stop in zip(pipeline.route, first - 1, last):
            running[start:stop, route] = True
        return running

    @cached_property
    def stand_in(self) -> StandIn:
        periods, routes = self._index.shape
        period, route = np.nonzero(self._running)
        loss, count = self._index[period, route], self._index.max() + 1
        owner, first, stop = (
            np.zeros(count, dtype=np.int64),
            np.full(count, periods),
            np.zeros_like(self._index, shape=count),
        )
        owner[loss] = route
        np.minimum.at(first, loss, period)
        np.maximum.at(stop, loss, period + 1)
        network = across_slots(self.network, periods, owner, first, stop)
        cell = owner
        if self.horizon.by_period:
            in_one_period = np.isin(owner, self._ordinary) & (not self.overall)
            cell = np.where(in_one_period, first, periods) * routes + owner
        networks = tuple(network.with_load(scenario.load[owner]) for scenario in self.networks)
        return StandIn(networks, cell, cell, np.ones(count))

    @cached_property
    def depends(self) -> NDArray[np.bool_]:
        """[loss, period, resource]: whether the project or the requests behind a loss ask for the slot."""
        network, slots = self.stand_in.networks[0], self.horizon.n_periods * self.network.n_resources
        depends = np.zeros((network.n_routes, slots), dtype=bool)
        ordinary = np.isin(network.route, self._index[:, self._ordinary])
        depends[network.route[ordinary], network.resource[ordinary]] = True
        for intervals in (staffing.intervals for staffing in self.staffings):
            depends[intervals.project[intervals.claimant], intervals.slot[intervals.interval]] = True
        return depends.reshape(network.n_routes, self.horizon.n_periods, -1)

    def requests(self) -> Floats:
        """A project counts as its chance of being won."""
        pipeline, requests = pipeline_of(self.network), np.zeros((len(self.networks), *self.shape))
        spans = np.diff(pipeline.edges) / pipeline.days_per_unit if self.horizon.by_period else np.ones(1)
        for network, cells in zip(self.networks, requests):
            by_row = cells.reshape(-1, network.n_routes)
            by_row[: len(spans)] = np.outer(spans, arrival_rates(network))
            if self.overall:
                by_row[-1], by_row[:-1] = by_row[:-1].sum(axis=0), 0.0
            by_row[:, pipeline.route] = 0.0
            by_row[-1, pipeline.route] = np.minimum(network.load[pipeline.route], 1.0)
        return requests

    def check(self) -> None:
        losses = self.network.n_routes + len(self._ordinary) * (self.horizon.n_periods - 1)
        if losses * self.horizon.n_periods * self.network.n_resources > MAX_DEPENDENCIES:
            raise Unsuitable(
                "this pipeline has too many projects, roles and periods; plan it by longer periods"
            )
        for _, _, part in self._parts:
            if isinstance(part, Projects):
                sampler_for(part.network)
            else:
                part.check()

    @cached_property
    def _parts(self) -> list[tuple[Ints, Ints, Demand]]:
        """(routes, resources, demand) of each connected part. Those with no project may be of any kind."""
        busiest = self.network.with_load(self.peak_loads)
        return [
            (
                part.routes,
                part.resources,
                demand_of(
                    tuple(network.subset(part.routes, part.resources) for network in self.networks),
                    self.horizon,
                    self.overall,
                ),
            )
            for part in parts(busiest, np.zeros(busiest.n_resources, dtype=np.int64))
        ]

    def _losses(
        self, scenario: int, capacity: Ints, settings: Settings, method: str, cleared: Cleared | None
    ) -> Losses:
        network, pieces = self.networks[scenario], []
        if len(self._parts) == 1 and len(self._parts[0][0]) == network.n_routes:
            return self._staffed(scenario, capacity, settings, method)
        for i, (routes, resources, part) in enumerate(self._parts):
            target = None if settings.target is None else settings.target[..., routes]
            of_part = replace(shared(settings, i, len(routes) / network.n_routes), target=target)
            pieces.append((routes, part._losses(scenario, capacity[:, resources], of_part, method, None)))
        return assembled(network, pieces, self.shape[:-1])

    def _staffed(self, scenario: int, capacity: Ints, settings: Settings, method: str) -> Losses:
        """The losses of one connected part, by cell."""
        target = None if settings.target is None else settings.target.ravel()[self.stand_in.cell]
        losses = self._by_number(scenario, capacity, replace(settings, target=target), method)
        if not self.horizon.by_period:
            return losses
        by_period, days = columns_of(losses)[:, self._index], np.diff(pipeline_of(self.network).edges)
        in_one_period = self._index[-1] != self._index[0]
        overall = np.where(in_one_period, np.average(by_period, axis=1, weights=days), by_period[:, 0])
        columns = np.concatenate([by_period * self._running, overall[:, None]], axis=1)
        return losses_of(columns, self.network, [losses])

    def _by_number(self, scenario: int, capacity: Ints, settings: Settings, method: str) -> Losses:
        if method not in ("auto", "exact", "simulation"):
            raise Unsuitable(f"'{method}' does not handle a pipeline of projects. Use 'auto'.")
        if method == "exact" or (method == "auto" and not len(self._ordinary)):
            work = settings.work if method == "exact" else enumeration.TRIAL_WORK
            try:
                return enumeration.solve(self.networks[scenario], capacity, replace(settings, work=work))
            except Unsuitable as refusal:
                if method == "exact":
                    raise Unsuitable(f"'exact' cannot evaluate this study: {refusal}. Use 'auto'.") from None
        return sampling.sampled_losses(self.staffings[scenario], capacity, settings)
