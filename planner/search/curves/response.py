"""Each route's calibrated loss against each resource's level, with the other resources left as they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.lazy import sparse
from planner.search import settings
from planner.search.curves.surrogate import Calibration
from planner.search.curves.window import LEVELS, SIDE, Window
from planner.study.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Curves:
    """Loss as a share of what is allowed. A row is a route in a scenario; a curve is a row against a group.

    The curves of a row add up: its share at some levels is `base` plus each curve's `change`.
    """

    window: Window
    base: Floats  # by row
    row: Ints  # by curve
    group: Ints  # by curve
    change: Floats  # [curve, level]
    carried: "sparse.csr_array"  # [row, slot]: the change for one step, through the work that it admits

    def at(self, level: Ints) -> Floats:
        """Each row's share at a level of each group."""
        chosen = self.change[np.arange(len(self.row)), level[self.group]]
        return self.base + np.bincount(self.row, chosen, len(self.base))

    def lost_revenue(self, calibration: Calibration) -> Floats:
        """[group, level]: the change in the revenue that is lost."""
        lost, at_stake = np.zeros(self.window.cost.shape), (calibration.revenue * calibration.allowed).ravel()
        np.add.at(lost, self.group, at_stake[self.row, None] * self.change)
        return lost


def pooled(calibration: Calibration, curves: Curves) -> Curves:
    """The curves with a row for each target. Under overall targets, a route's periods share its first row."""
    if not calibration.problem.demand.overall:
        return curves
    _, _, judge, weight = calibration.problem.demand.stand_in
    _, first, target = np.unique(judge, return_index=True, return_inverse=True)
    scenarios, count = len(calibration.allowed), len(curves.base)
    row = (first[target] + len(judge) * np.arange(scenarios)[:, None]).ravel()
    weight = np.tile(weight, scenarios)
    pooling = sparse.csr_array((weight, (row, np.arange(count))), (count, count))
    change = weight[curves.row, None] * curves.change
    return Curves(
        curves.window, pooling @ curves.base, row[curves.row], curves.group, change, pooling @ curves.carried
    )


def response_curves(calibration: Calibration, window: Window) -> Curves:
    """The curves of the stand-in's routes in a window, with what carries over between periods."""
    base, row, group, change = _steady_curves(calibration, window)
    moves = change.any(axis=1)
    carried = sparse.csr_array((len(base), len(window.group)))
    if calibration.carried is not None:
        carried = sparse.diags_array(1 / calibration.allowed.ravel()) @ calibration.carried
        base = base + carried @ (window.centre - calibration.steps)
    return Curves(window, base, row[moves], group[moves], change[moves], carried)


def _steady_curves(calibration: Calibration, window: Window) -> tuple[Floats, Ints, Ints, Floats]:
    """(base, row, group, change) by finite differences, taken as thoroughly as the surrogate's speed allows.

    At best each group moves alone, so that a route also feels the load that other routes' resources pass on.
    Otherwise groups that share no route move together, and each change is put down to the route's own group.
    """
    surrogate, network = calibration.surrogate, calibration.surrogate.problem.network
    count, scenarios = len(window.groups), len(calibration.allowed)
    route, group = np.divmod(np.unique(network.route * count + window.group[network.resource]), count)

    def rows(route: Ints, group: Ints) -> tuple[Ints, Ints]:
        return (route + network.n_routes * np.arange(scenarios)[:, None]).ravel(), np.tile(group, scenarios)

    if (losses := surrogate.own_curves(window)) is not None:
        row, group = rows(route, group)
        share = calibration.corrected(losses, row[:, None]) / calibration.allowed.ravel()[row, None]
        base = np.zeros(calibration.allowed.size)
        base[row] = share[:, SIDE]
        return base, row, group, share - share[:, SIDE, None]

    frozen = surrogate.frozen(window)
    evaluate = frozen or (lambda level: surrogate(window.plan(level)))
    affordable = np.inf if frozen else settings.CURVES_WORK / surrogate.work
    if not frozen and 2 * count <= affordable and calibration.problem.horizon.n_periods == 1:
        batch, (row, group) = np.arange(count), rows(*np.divmod(np.arange(network.n_routes * count), count))
    else:
        batch, (row, group) = _colouring(route, group, count), rows(route, group)

    def shares(level: Ints) -> Floats:
        return (calibration.corrected(evaluate(level)) / calibration.allowed).ravel()

    every_level = (LEVELS - 1) * (batch.max() + 1) <= affordable / 2
    base, change = shares(np.full(count, SIDE)), np.zeros((len(row), LEVELS))
    for colour in range(batch.max() + 1):
        if surrogate.clock.expired():
            break
        moving = batch == colour
        curves = np.flatnonzero(moving[group])
        for level in _levels(window, moving, every_level):
            change[curves, level] = (shares(np.where(moving, level, SIDE)) - base)[row[curves]]
    return base, row, group, change if every_level else _interpolated(window, group, change)


def _levels(window: Window, moving: np.ndarray, every_level: bool) -> list[int]:
    """The levels to evaluate: those at which some moving group differs from the plan."""
    differs = (window.capacity[moving] != window.capacity[moving, SIDE, None]).any(axis=0)
    return [level for level in (range(LEVELS) if every_level else (0, LEVELS - 1)) if differs[level]]


def _interpolated(window: Window, group: Ints, change: Floats) -> Floats:
    """Fill in the inner levels with an exponential through the centre and the two ends."""
    offset = (window.capacity - window.capacity[:, SIDE, None])[group].astype(float)
    below, above = np.maximum(-offset[:, :1], 1), np.maximum(offset[:, -1:], 1)
    with np.errstate(all="ignore"):
        slopes = -(change[:, :1] / below) / (change[:, -1:] / above)
        bend = np.nan_to_num(np.clip(np.log(slopes), 1e-6, 8.0), nan=1e-6)
    decay = np.where((offset[:, :1] < 0) & (offset[:, -1:] > 0), bend, 1.5) * 2 / (below + above)
    shape: Callable[[Floats], Floats] = lambda x: np.expm1(-decay * x)  # noqa: E731
    return shape(offset) * np.where(offset < 0, change[:, :1] / shape(-below), change[:, -1:] / shape(above))


def _colouring(route: Ints, group: Ints, count: int) -> Ints:
    """A greedy colour for each group, such that no route uses two groups of one colour."""
    taken = [0] * (int(route.max(initial=0)) + 1)  # a bit for each colour
    order = np.argsort(group, kind="stable")
    colour = np.zeros(count, dtype=np.int64)
    for g, routes in enumerate(np.split(route[order], np.searchsorted(group[order], np.arange(1, count)))):
        used = 0
        for r in routes.tolist():
            used |= taken[r]
        free = ~used & (used + 1)
        colour[g] = free.bit_length() - 1
        for r in routes.tolist():
            taken[r] |= free
    return colour
