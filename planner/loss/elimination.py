"""Exact losses by variable elimination: for tree-like networks, and for limits and guarantees.

A forward pass convolves routes into tables of occupancy weights, and sums out each resource once all its
routes are in. A backward pass gives each table the weight of the rest of the network, both in all and where
that leaves one resource exactly full. Blocked weight is a sum of the latter, so nothing is ever subtracted.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.elimination_order import EMPTY, Join, joins
from planner.loss.elimination_tables import Shifts, prepend_steps
from planner.loss.exact_shape import MOST_BYTES, SAFE_LOAD, Shape
from planner.loss.exact_tilt import half_width, saddle_prices, tilted_weights, windows
from planner.runtime import Clock
from planner.study.network import Floats, Ints

_OUT_OF_RANGE = "its weights span too wide a range"


def work(shape: Shape, capacity: Ints) -> float:
    shape, capacity = shape.without_private(capacity)
    return _plan(shape, capacity)[0]


def losses(shape: Shape, capacity: Ints, clock: Clock) -> Floats:
    shape, capacity = shape.without_private(capacity)
    _, order = _plan(shape, capacity)
    passes = _Passes(shape, capacity, _needs_tilt(shape, order), clock)
    for join in order:
        passes.forward(join)
    for join in reversed(order):
        passes.backward(join)
    return np.array([passes.loss(r) for r in range(shape.n_routes)])


def _needs_tilt(shape: Shape, order: list[Join]) -> bool:
    """The range of a node's weights is bounded by the load on its resources."""
    if shape.load.sum() <= SAFE_LOAD:
        return False
    offered = shape.total(shape.load[shape.route])
    met = shape.load + np.bincount(shape.route, offered[shape.resource], shape.n_routes)
    return met.max() > SAFE_LOAD or any(offered[list(join.axes)].sum() > SAFE_LOAD for join in order)


def _plan(shape: Shape, capacity: Ints) -> tuple[float, list[Join]]:
    """Nominal seconds, and the joins that take them."""
    widths = np.minimum(shape.likely, 2 * half_width(np.minimum(shape.load, shape.limit))) + 1
    spans = (widths[shape.route] - 1) * shape.units
    sides = (np.minimum(capacity - shape.held_back, shape.total(spans)) + 1).tolist()
    start, resource, span, counts = (
        a.tolist() for a in (shape.need_start, shape.resource, spans + 1, widths)
    )
    reach = {r: dict(zip(resource[a:b], span[a:b])) for r, (a, b) in enumerate(pairwise(start))} | {EMPTY: {}}
    seconds = 2.5e-4 * shape.n_routes + 5e-8 * sum(counts)
    kept, peak, order = 8.0 * float(widths @ (np.diff(shape.need_start) + 4)), 0.0, []
    for join in joins(shape, sides, 1e3 * MOST_BYTES):
        if join is None:
            return math.inf, []
        table, other = reach[join.table], reach[join.other]
        box = {j: min(sides[j], table.get(j, 1) + other.get(j, 1) - 1) for j in join.axes}
        cells, size, tables = math.prod(box.values()), math.prod(table.values()), len(box) + 1
        rows = size / table[join.axes[-1]] if table else 1
        if join.other < shape.n_routes:
            points, slides = counts[join.other], tables + 4
        else:
            points, slides = math.prod(other.values()), 3 * tables + 1
        seconds += points * slides * (2.5e-10 * size + 5e-9 * rows * len(box)) + 8e-9 * cells * tables
        kept += 8 * (size + points * (tables + 1))
        peak = max(peak, 8 * (cells * (tables + 4) + size * tables))
        if kept + peak > MOST_BYTES:
            return math.inf, []
        if join.result != join.other:
            reach[join.result] = {j: side for j, side in box.items() if j not in join.closed}
        order.append(join)
    return seconds + 0.02 * _needs_tilt(shape, order), order


@dataclass
class _Node:
    """A route's weights by count, or a table's by occupancy. Occupancy leaves out guaranteed units."""

    weight: Floats
    axes: tuple[int, ...]
    low: dict[int, int]  # the least occupancy of each resource


@dataclass
class _Route(_Node):
    held: Ints  # by [count, axis], above `low`
    refused: Floats  # by count: the chance that a resource met so far refuses one more
    cut: list[int]  # the ends at which counts were left out


class _Passes:
    def __init__(self, shape: Shape, capacity: Ints, tilt: bool, clock: Clock) -> None:
        self.clock = clock
        self.spare = (capacity - shape.held_back).tolist()
        price = saddle_prices(shape, capacity) if tilt and len(capacity) else np.zeros(len(capacity))
        self.decay = np.exp(-price).tolist()
        low, high = windows(shape, price) if tilt else (np.zeros_like(shape.likely), shape.likely)
        high = np.maximum(high, shape.limit > 0)  # an idle route's loss is read from its first step
        self.routes = [
            _route(shape, r, *ends, price) for r, ends in enumerate(zip(low.tolist(), high.tolist()))
        ]
        self.nodes: dict[int, _Node] = {EMPTY: _Node(np.ones(()), (), {}), **dict(enumerate(self.routes))}
        self.steps: dict[Join, tuple[Shifts, dict[int, int], Floats]] = {}
        self.outside: dict[int, list[Floats]] = {}  # by table: the rest's weight, then with each axis full

    def forward(self, join: Join) -> None:
        table, other = self.nodes[join.table], self.nodes[join.other]
        shifts, low = self._place(table, other, join.axes)
        if isinstance(other, _Route) and join.result == join.other:
            fit = self._meet(other, shifts, join, self._around(join, shifts.box, low, [np.ones(())]))
            self.steps[join] = shifts, low, fit
            return
        self.steps[join] = shifts, low, other.weight.ravel()
        weight = shifts.spread(other.weight.ravel())
        for axis in reversed(range(len(join.axes))):
            if (j := join.axes[axis]) in join.closed:
                weight = np.moveaxis(weight, axis, -1) @ self._untilt(j, shifts.box[axis])
        axes = tuple(j for j in join.axes if j not in join.closed)
        self.nodes[join.result] = _Node(_scaled(weight), axes, low)

    def backward(self, join: Join) -> None:
        table, other = self.nodes[join.table], self.nodes[join.other]
        shifts, low, weights = self.steps.pop(join)
        around = self._around(join, shifts.box, low, self.outside.pop(join.result, [np.ones(())]))
        if join.result == join.other:
            weights = _ratio(other.weight, weights)
        elif isinstance(other, _Route):
            self._meet(other, shifts, join, around)
        else:
            self._hand(join.other, [shifts.overlap(around[j]) for j in (None, *other.axes)])
        if table.axes:
            self._hand(join.table, [shifts.gather(weights, around[j]) for j in (None, *table.axes)])

    def loss(self, r: int) -> float:
        route = self.routes[r]
        if any(route.weight[end] > 1e-24 for end in route.cut):
            raise Unsuitable(_OUT_OF_RANGE)
        return float(route.weight @ route.refused / route.weight.sum())

    def _place(self, table: _Node, other: _Node, axes: tuple[int, ...]) -> tuple[Shifts, dict[int, int]]:
        """Where the other node's cells put the table, and the least occupancies of the box around them."""
        cells = other.held if isinstance(other, _Route) else np.argwhere(np.ones(other.weight.shape))
        points = np.zeros((len(cells), len(axes)), dtype=np.int64)
        for axis, j in enumerate(axes):
            if j in other.axes:
                points[:, axis] = cells[:, other.axes.index(j)]
        sides = dict(zip(table.axes, table.weight.shape))
        low = {j: table.low.get(j, 0) + other.low.get(j, 0) for j in axes}
        box = tuple(
            min(sides.get(j, 1) + far, self.spare[j] - low[j] + 1)
            for j, far in zip(axes, points[-1].tolist())
        )
        if min(box) < 1:
            raise Unsuitable(_OUT_OF_RANGE)
        return Shifts(table.weight, points, box, self.clock), low

    def _untilt(self, j: int, side: int) -> Floats:
        return self.decay[j] ** np.arange(side - 1.0, -1.0, -1.0)

    def _around(
        self, join: Join, box: tuple[int, ...], low: dict[int, int], outside: list[Floats]
    ) -> dict[int | None, Floats]:
        """The rest's weight at each cell of a join's box: in all (None), and with each resource full."""
        kept = [j for j in join.axes if j not in join.closed]
        around = dict(zip((None, *kept), outside))
        if not join.closed:
            return around
        untilt = np.ones(())
        for j, side in zip(join.axes, box):
            untilt = np.multiply.outer(untilt, self._untilt(j, side) if j in join.closed else np.ones(1))
        thin = [1 if j in join.closed else side for j, side in zip(join.axes, box)]
        around = {j: weight.reshape(thin) * untilt for j, weight in around.items()}
        for axis, j in enumerate(join.axes):
            if j in join.closed:
                around[j] = np.zeros(box)
                full = (*(slice(None),) * axis, slice(self.spare[j] - low[j], None))
                around[j][full] = around[None][full]
        return around

    def _meet(self, route: _Route, shifts: Shifts, join: Join, around: dict[int | None, Floats]) -> Floats:
        """Weigh a route's counts by what lies on the join's resources, and add the refusals there."""
        fit = shifts.overlap(around[None])
        blocked = np.zeros(len(fit))
        steps = shifts.points[1:] - shifts.points[:-1]  # they differ only around a guarantee
        changes = np.flatnonzero((steps[1:] != steps[:-1]).any(axis=1)) + 1
        for first, stop in pairwise([0, *changes.tolist(), len(steps)] if len(steps) else []):
            path = None
            for axis, (j, units) in enumerate(zip(join.axes, steps[first].tolist())):
                path = prepend_steps(path, around[j], axis, units, self.decay[j])
            if path is not None:
                blocked[first:stop] = shifts.overlap(path, slice(first, stop))
        route.refused += (1 - route.refused) * _ratio(blocked, fit)
        route.weight = _scaled(route.weight * _scaled(fit))
        return fit

    def _hand(self, node: int, weights: list[Floats]) -> None:
        shape, largest = self.nodes[node].weight.shape, weights[0].max()
        self.outside[node] = [weight.reshape(shape) / largest for weight in weights]


def _route(shape: Shape, r: int, low: int, high: int, price: Floats) -> _Route:
    held, weight = tilted_weights(shape, r, low, high, price)
    axes = tuple(shape.resource[shape.need_start[r] : shape.need_start[r + 1]].tolist())
    refused = np.zeros(len(weight))
    refused[-1] = high == shape.limit[r]
    cut = [0] * (low > 0) + [-1] * bool(high < shape.limit[r])
    return _Route(weight, axes, dict(zip(axes, held[0].tolist())), held - held[0], refused, cut)


def _scaled(weight: Floats) -> Floats:
    if not (largest := weight.max()) > 1e-280:
        raise Unsuitable(_OUT_OF_RANGE)
    return np.asarray(weight / largest)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.maximum(whole, 1e-305)
