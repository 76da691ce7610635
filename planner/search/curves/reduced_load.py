"""A surrogate for any steady network: the reduced-load approximation on a simplified copy.

A route with random sizes becomes a few classes, each a slice of its quantiles. A limit becomes a private
resource, and the unused part of a guarantee comes off the capacity. Renewal arrivals and booking ahead are
left to the calibration.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from planner.loss.approximate.reduced_load.solver import Equations, FixedPoint
from planner.loss.base import Settings, Unsuitable
from planner.loss.sizes import size_floor, size_tail
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.surrogate import Surrogate
from planner.search.problem import Problem
from planner.study.features import STEADY_LOSS, Feature
from planner.study.network import NO_LIMIT, Floats, Ints, Network

_SLICES = 14  # classes for one route with random sizes; enough for a tail that falls to a target's 1%
_SIZES = np.unique(np.append(0, np.rint(2 ** np.arange(0, 50, 1 / 32)))).astype(np.int64)
_LEVELS = 400  # a resource with more grains than this is counted in coarser ones, if its requests allow
_TOLERANCE = 1e-5  # of the fixed point; response curves are differences, so they need more than a loss does
_RESOLVED = 1e-13
_CALL_WORK, _NEED_WORK, _USUAL_SWEEPS = 8e-4, 3e-7, 8


class ReducedLoad(Surrogate):
    """Each plan is solved once, starting from the one before."""

    SUPPORTS = STEADY_LOSS

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        super().__init__(problem, steps, clock)
        self._settings = Settings(work=0.0, clock=clock)
        network = problem.network
        self._random = Feature.SIZES in network.features
        slices = [_slices(network, r, target) for r, target in enumerate(problem.target)]
        self._route = np.repeat(np.arange(network.n_routes), [len(edges) - 1 for edges, _ in slices])
        self._upper = np.concatenate([edges[:-1] for edges, _ in slices])
        self._lower = np.concatenate([edges[1:] for edges, _ in slices])
        classes = _repeated(network, self._route, np.concatenate([sizes.ravel() for _, sizes in slices]))
        self._classes, self._limits = _with_limits(classes, self._route)
        self._scale = _coarseness(self._loaded(network, 0.0), self._capacity(network, steps))
        self._points: dict[int, FixedPoint] = {}
        self._seen: dict[bytes, Floats] = {}
        sweep = Equations(*self._simplified(network, steps, 0.0)).sweep_work
        each = _CALL_WORK + _NEED_WORK * len(classes.units) + _USUAL_SWEEPS * sweep
        self.work = each * len(problem.networks)
        if self.work * len(steps) ** 0.5 > settings.SLOWEST_SURROGATE:
            raise Unsuitable("the reduced-load approximation would be too slow")

    def __call__(self, steps: Ints) -> Floats:
        if (key := steps.tobytes()) not in self._seen:
            self._seen[key] = np.array([self._losses(s, steps) for s in range(len(self.problem.networks))])
        return self._seen[key]

    def _losses(self, scenario: int, steps: Ints) -> Floats:
        network = self.problem.networks[scenario]
        # Slices would make the chance of never fitting a staircase, so it is counted apart, and exactly.
        floor = (
            size_floor(network, self.problem.supply.capacity(steps)) if self._random else 0.0 * network.load
        )
        try:
            equations = Equations(*self._simplified(network, steps, floor[self._route]))
        except Unsuitable:
            return np.ones(network.n_routes)
        earlier = self._points.get(scenario)
        start = equations.empty() if earlier is None else equations.warm(earlier)
        self._points[scenario] = point = equations.solve(start, self._settings, _TOLERANCE)
        loss = floor + np.bincount(self._route, self._shares(floor[self._route]) * point.loss)
        return np.where(network.load > 0, np.clip(loss, _RESOLVED, 1.0), 0.0)

    def _shares(self, floor: Floats | float) -> Floats:
        return np.maximum(self._upper - np.maximum(self._lower, floor), 0.0)

    def _loaded(self, network: Network, floor: Floats | float) -> Network:
        return self._classes.with_load(network.load[self._route] * self._shares(floor))

    def _capacity(self, network: Network, steps: Ints) -> Ints:
        capacity = self.problem.supply.capacity(steps)
        if Feature.GUARANTEES in network.features:
            capacity = np.maximum(capacity - _unused_guarantees(network), 0)
        return np.append(capacity, self._limits)

    def _simplified(self, network: Network, steps: Ints, floor: Floats | float) -> tuple[Network, Ints]:
        classes, capacity, scale = self._loaded(network, floor), self._capacity(network, steps), self._scale
        units = classes.units
        if self._random and Feature.OPTIONS not in network.features:  # what is left of a slice does fit
            units = np.minimum(units, np.maximum(capacity[classes.resource], 1))
        coarse = np.maximum(np.rint(units / scale[classes.resource]), 1).astype(np.int64)
        first = classes.option == classes.option_start[classes.route]
        rounding = (coarse * scale[classes.resource] - units) * classes.load[classes.route] * first
        capacity = np.maximum(capacity + np.bincount(classes.resource, rounding, len(scale)), 0) // scale
        return replace(classes, units=coarse, reserve=classes.reserve // scale), capacity.astype(np.int64)


def _slices(network: Network, route: int, target: float) -> tuple[Floats, Ints]:
    """(falling tail probabilities that bound the slices, mean sizes[slice, need]) of one route."""
    first, last = network.need_start[network.option_start[route : route + 2]]
    tails = {k: size_tail(network, k, _SIZES) for k in range(first, last) if network.sizes[k] is not None}
    edges = np.unique(np.concatenate([[1.0], *tails.values()]))[::-1]
    edges = edges[edges > target / 100]
    if len(edges) > _SLICES:  # even in the body and geometric in the tail
        depth = 3 * (1 - edges) - np.log(edges)
        edges = edges[np.unique(np.searchsorted(depth, np.linspace(0, depth[-1], _SLICES)))]
    edges = np.append(edges, 0.0)
    sizes = np.tile(network.units[first:last], (len(edges) - 1, 1))
    inside = edges[1:, None] - np.diff(edges)[:, None] * np.linspace(1 / 32, 31 / 32, 16)
    for k, tail in tails.items():
        quantiles = _SIZES[np.minimum(np.searchsorted(-tail, -inside), len(_SIZES) - 1)]
        sizes[:, k - first] = np.rint(quantiles.mean(axis=1))
    return edges, sizes


def _repeated(network: Network, route: Ints, units: Ints) -> Network:
    """A copy of each of these routes, with these units by need. Needs of no units are dropped."""
    options = np.concatenate([np.arange(*network.option_start[r : r + 2]) for r in route])
    needs = np.concatenate([np.arange(*network.need_start[o : o + 2]) for o in options])[units > 0]
    owner = np.repeat(np.arange(len(options)), np.diff(network.need_start)[options])[units > 0]
    return replace(
        network,
        load=network.load[route],
        routes=tuple(network.routes[r] for r in route),
        option_start=np.append(0, np.cumsum(np.diff(network.option_start)[route])),
        need_start=np.searchsorted(owner, np.arange(len(options) + 1)),
        resource=network.resource[needs],
        units=units[units > 0],
        limit=network.limit[needs],
        guaranteed=np.zeros_like(needs),
        sizes=(None,) * len(needs),
    )


def _with_limits(classes: Network, route: Ints) -> tuple[Network, Ints]:
    """The network with one more resource for each limit of each original route, and their capacities."""
    limited = np.flatnonzero(classes.limit < NO_LIMIT)
    pairs = route[classes.route[limited]] * classes.n_resources + classes.resource[limited]
    _, one, private = np.unique(pairs, return_index=True, return_inverse=True)
    needs = np.append(np.arange(len(classes.units)), limited)
    order = np.argsort(needs, kind="stable")
    wider = replace(
        classes,
        need_start=np.searchsorted(needs[order], classes.need_start),
        resource=np.append(classes.resource, classes.n_resources + private)[order],
        units=classes.units[needs[order]],
        limit=np.full(len(needs), NO_LIMIT),
        guaranteed=np.zeros_like(needs),
        sizes=(None,) * len(needs),
        reserve=np.append(classes.reserve, np.zeros_like(one)),
        grain=classes.grain + (Fraction(1),) * len(one),
    )
    return wider, classes.limit[limited[one]]


def _unused_guarantees(network: Network) -> Ints:
    """About how much of each resource is held back and idle: a smooth (guarantee - held)+, summed."""
    mean = network.units * network.load[network.route]
    gap = network.guaranteed - mean
    unused = np.minimum((gap + np.sqrt(gap**2 + 2 / np.pi * mean * network.units)) / 2, network.guaranteed)
    return np.rint(np.bincount(network.resource, unused, network.n_resources)).astype(np.int64)


def _coarseness(classes: Network, capacity: Ints) -> Ints:
    """How many grains of each resource to count as one."""
    load = classes.load[classes.route]
    held, count = (np.bincount(classes.resource, w, len(capacity)) for w in (load * classes.units, load))
    typical = held / np.maximum(count, 1e-300)
    return np.maximum(np.minimum(typical / 8, np.maximum(capacity, held) / _LEVELS), 1).astype(np.int64)
