"""A study as the arrays that loss solvers read."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.study.distribution import Distribution
from planner.study.errors import StudyError
from planner.study.features import Feature, Features
from planner.study.history import History
from planner.study.pipeline import Pipeline, peak_requirements
from planner.study.rows import Requirement, Resource, Route, StudyRows

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MAX_GRAINS = 2**50  # sums of this size stay exact in floating point
NO_LIMIT = 2**60
ROUTINGS = ("sequential", "least-loaded")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Demand period by period. With `lengths`, work in progress carries over from each into the next."""

    factors: Floats  # [period, route], on the network's loads
    lengths: Floats | None = None  # by period, in the unit of the durations
    repeat: bool = False  # the first period follows the last, rather than starting in its own steady state
    shares: Floats | None = (
        None  # without lengths: each period's share of the time, if they are not all alike
    )

    @classmethod
    def from_study(cls, study: StudyRows, repeat: bool = False) -> Self:
        rows = study.period_rows
        lengths = np.array([row.length for row in rows]) if study.has_period_lengths else None
        return cls(np.array([row.factors for row in rows], dtype=float), lengths, repeat)

    @property
    def weights(self) -> Floats:
        """The lengths; without them the shares, or 1 for each period."""
        if self.lengths is not None:
            return self.lengths
        return np.ones(len(self.factors)) if self.shares is None else self.shares

    def of_routes(self, routes: Ints) -> Self:
        return replace(self, factors=self.factors[:, routes])


@dataclass(frozen=True, eq=False)
class Network:
    """Routes own options, and options own needs, in compressed rows.

    Every amount is a whole number of its resource's grain, the largest amount that divides all the units,
    guarantees and reserve on it. Capacities are not part of a network: solvers take them, in grains.
    With fixed routing, option r belongs to route r, so `need_start` is indexed by route.
    """

    load: Floats  # by route
    routes: tuple[Route, ...]  # for names and the laws of times; their loads are not used
    option_start: Ints  # route r owns options option_start[r]:option_start[r + 1], first choice first
    need_start: Ints  # option o owns needs need_start[o]:need_start[o + 1]
    resource: Ints  # by need
    units: Ints  # by need; for a random size, its mean rounded up
    limit: Ints  # by need
    guaranteed: Ints  # by need
    sizes: tuple[Distribution | None, ...]  # by need, in the study's units
    reserve: Ints  # by resource
    grain: tuple[Fraction, ...]  # by resource, in the study's units
    routing: str = "sequential"
    history: History | None = None  # the pattern of demand of the routes that it names; `load` is the level
    timeline: Timeline | None = None
    pipeline: Pipeline | None = None  # its projects are routes too, which need their largest assignments

    @classmethod
    def from_study(cls, study: StudyRows, routing: str = "sequential") -> Self:
        if routing not in ROUTINGS:
            raise StudyError(f"unknown routing {routing!r}; choose from {', '.join(ROUTINGS)}")
        assigned = [Requirement(row.route, row.resource, row.units) for row in study.pipeline_rows]
        needs = [*study.requirement_rows, *peak_requirements(study.pipeline_rows)]
        needs.sort(key=lambda n: (n.route, n.option, n.resource))
        grain = _grains(study.resource_rows, [*needs, *assigned])
        option_start, need_start = _starts(needs, len(study.route_rows))

        def in_grains(amount: Fraction, j: int) -> int:
            count = amount.numerator * grain[j].denominator // (amount.denominator * grain[j].numerator)
            if count > MAX_GRAINS:
                name = study.resource_rows[j].name
                raise StudyError(f"the units of '{name}' have too many digits for their size; round them")
            return count

        def units(n: Requirement) -> int:
            if isinstance(n.units, Distribution):
                return max(1, math.ceil(n.units.mean / grain[n.resource]))
            return in_grains(n.units, n.resource)

        return cls(
            load=np.array([route.load for route in study.route_rows], dtype=float),
            routes=study.route_rows,
            option_start=option_start,
            need_start=need_start,
            resource=_ints(n.resource for n in needs),
            units=_ints(map(units, needs)),
            limit=_ints(
                NO_LIMIT if most is None else in_grains(most, n.resource)
                for n, most in zip(needs, _limits(needs))
            ),
            guaranteed=_ints(in_grains(n.guaranteed, n.resource) for n in needs),
            sizes=tuple(n.units if isinstance(n.units, Distribution) else None for n in needs),
            reserve=_ints(in_grains(r.reserve, j) for j, r in enumerate(study.resource_rows)),
            grain=grain,
            routing=routing,
            history=study.history,
            pipeline=Pipeline.from_study(study, _ints(map(units, assigned))) if assigned else None,
            timeline=Timeline.from_study(study) if study.has_period_lengths else None,
        )

    @classmethod
    def from_matrix(
        cls, units: ArrayLike, load: ArrayLike, limit: ArrayLike = NO_LIMIT, guaranteed: ArrayLike = 0
    ) -> Self:
        """A fixed-routing network from whole numbers `units[resource, route]`, with a grain of 1."""
        matrix = np.asarray(units, dtype=np.int64)
        route, resource = np.nonzero(matrix.T)

        def by_need(values: ArrayLike) -> Ints:
            return np.broadcast_to(np.asarray(values, dtype=np.int64), matrix.shape)[resource, route]

        loads = np.asarray(load, dtype=float)
        return cls(
            load=loads,
            routes=tuple(Route(f"route {r + 1}", float(a)) for r, a in enumerate(loads)),
            option_start=np.arange(len(loads) + 1),
            need_start=np.searchsorted(route, np.arange(len(loads) + 1)),
            resource=np.ascontiguousarray(resource),
            units=by_need(matrix),
            limit=by_need(limit),
            guaranteed=by_need(guaranteed),
            sizes=(None,) * len(route),
            reserve=np.zeros(len(matrix), dtype=np.int64),
            grain=(Fraction(1),) * len(matrix),
        )

    @property
    def n_routes(self) -> int:
        return len(self.load)

    @property
    def n_resources(self) -> int:
        return len(self.grain)

    @cached_property
    def option(self) -> Ints:
        """The option that owns each need."""
        return np.repeat(np.arange(len(self.need_start) - 1), np.diff(self.need_start))

    @cached_property
    def route(self) -> Ints:
        """The route that owns each need."""
        return np.repeat(np.arange(self.n_routes), np.diff(self.option_start))[self.option]

    @cached_property
    def by_resource(self) -> tuple[Ints, Ints]:
        """(start, needs): resource j serves needs[start[j]:start[j + 1]], in route order."""
        needs = np.argsort(self.resource, kind="stable")
        return np.searchsorted(self.resource[needs], np.arange(self.n_resources + 1)), needs

    @cached_property
    def fixed_size(self) -> NDArray[np.bool_]:
        """By need, whether all requests take the same amount."""
        return np.array([law is None for law in self.sizes], dtype=bool)

    @cached_property
    def unavoidable_units(self) -> Ints:
        """By need, the grains that its route takes of its resource whichever option serves it."""
        pairs = self.route * self.n_resources + self.resource
        _, pair, count = np.unique(pairs, return_inverse=True, return_counts=True)
        options = np.diff(self.option_start)[self.route]
        fewest = np.full(len(count), MAX_GRAINS)
        np.minimum.at(fewest, pair, np.where(self.fixed_size | (options == 1), self.units, 0))
        return np.where(count[pair] == options, fewest[pair], 0)

    @cached_property
    def features(self) -> Features:
        present = {
            Feature.MULTIRATE: (self.units > 1).any(),
            Feature.LIMITS: (self.limit < NO_LIMIT).any(),
            Feature.GUARANTEES: self.guaranteed.any(),
            Feature.OPTIONS: (np.diff(self.option_start) > 1).any(),
            Feature.SIZES: any(size is not None for size in self.sizes),
            Feature.HISTORY: self.history is not None
            and not set(self.history.names).isdisjoint(route.name for route in self.routes),
            Feature.RENEWAL: any(route.interarrival is not None for route in self.routes),
            Feature.BOOKING: any(isinstance(route.lead_time, Distribution) for route in self.routes)
            or len({route.lead_time or 0.0 for route in self.routes}) > 1,  # one common lead only shifts time
            Feature.WAITING: any(route.can_wait for route in self.routes),
            Feature.PERIODS: self.timeline is not None,
            Feature.PIPELINE: self.pipeline is not None,
        }
        return frozenset(feature for feature, found in present.items() if found)

    def within(self, supported: Features) -> bool:
        """Whether all of its features are among these."""
        return self.features <= supported

    def needs_of(self, resource: int) -> Ints:
        start, needs = self.by_resource
        return needs[start[resource] : start[resource + 1]]

    def matrix(self) -> Ints:
        """Dense `units[resource, option]`, for small networks."""
        dense = np.zeros((self.n_resources, len(self.need_start) - 1), dtype=np.int64)
        dense[self.resource, self.option] = self.units
        return dense

    def with_load(self, load: ArrayLike) -> Self:
        return replace(self, load=np.asarray(load, dtype=float))

    def steady(self) -> Self:
        """The network without its history: Poisson arrivals at each route's mean rate."""
        return replace(self, history=None)

    def subset(self, routes: Ints, resources: Ints) -> Self:
        """The given routes on the given resources, both ascending. Needs of other resources are dropped."""
        position = np.full(self.n_resources, -1)
        position[resources] = np.arange(len(resources))
        kept_route = np.zeros(self.n_routes, dtype=bool)
        kept_route[routes] = True
        counts = np.diff(self.option_start)
        options = np.flatnonzero(np.repeat(kept_route, counts))
        needs = np.flatnonzero(kept_route[self.route] & (position[self.resource] >= 0))
        return replace(
            self,
            load=self.load[routes],
            routes=tuple(self.routes[r] for r in routes),
            option_start=np.append(0, np.cumsum(counts[routes])),
            need_start=np.append(np.searchsorted(self.option[needs], options), len(needs)),
            resource=position[self.resource[needs]],
            units=self.units[needs],
            limit=self.limit[needs],
            guaranteed=self.guaranteed[needs],
            sizes=tuple(self.sizes[k] for k in needs),
            reserve=self.reserve[resources],
            grain=tuple(self.grain[j] for j in resources),
            timeline=self.timeline and self.timeline.of_routes(routes),
            pipeline=self.pipeline and self.pipeline.subset(routes, resources),
        )


def usable_grains(study: StudyRows, network: Network, capacities: Sequence[Fraction]) -> Ints:
    """Gross capacities as the whole grains that are left after shrinkage."""
    rows = zip(capacities, study.resource_rows, network.grain)
    return _ints(min(math.floor(c * (1 - row.shrinkage) / grain), MAX_GRAINS) for c, row, grain in rows)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def _starts(needs: Sequence[Requirement], n_routes: int) -> tuple[Ints, Ints]:
    """Compressed rows for sorted needs. A route that needs nothing has one empty option."""
    options: list[dict[int, int]] = [{} for _ in range(n_routes)]
    for need in needs:
        options[need.route][need.option] = options[need.route].get(need.option, 0) + 1
    sizes = [list(counts.values()) or [0] for counts in options]
    return np.cumsum([0, *map(len, sizes)]), np.cumsum([0, *(n for route in sizes for n in route)])


def _limits(needs: Sequence[Requirement]) -> list[Fraction | None]:
    """By need, the lowest limit of its route on its resource: a limit binds all of a route's options."""
    lowest: dict[tuple[int, int], Fraction] = {}
    for need in needs:
        if need.limit is not None:
            key = need.route, need.resource
            lowest[key] = min(need.limit, lowest.get(key, need.limit))
    return [lowest.get((need.route, need.resource)) for need in needs]


def _grains(resources: Sequence[Resource], needs: Sequence[Requirement]) -> tuple[Fraction, ...]:
    amounts: list[list[Fraction]] = [[resource.reserve] for resource in resources]
    for need in needs:
        units = need.units.grain if isinstance(need.units, Distribution) else need.units
        amounts[need.resource] += units, need.guaranteed
    return tuple(common_grain(found) for found in amounts)


def common_grain(amounts: Iterable[Fraction]) -> Fraction:
    """The largest fraction that divides every amount; 1 if they are all zero."""
    numerator, denominator = 0, 1
    for amount in amounts:
        numerator, denominator = (
            math.gcd(numerator, amount.numerator),
            math.lcm(denominator, amount.denominator),
        )
    return Fraction(numerator or 1, denominator)
