"""Dynamic programmes for the cheapest schedule, given what each period may have. No losses are involved."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.models.supply import Supply
from planner.study.horizon import Horizon
from planner.study.network import Floats, Ints


def cheapest_cover(supply: Supply, floors: Ints, high: Ints | None = None) -> Ints:
    """The cheapest plan from these floors up: capacity is held through dips where that pays.

    `high` is by [period, resource], and by default the supply's maxima. Floors above it are cut down to it.
    """
    horizon, top = supply.horizon, np.broadcast_to(supply.high if high is None else high, supply.shape)
    top = -supply.levelled(-top)
    cover = np.minimum(supply.levelled(floors.reshape(supply.shape)), top)
    starts = horizon.block_starts
    lengths = np.add.reduceat(horizon.lengths, starts)
    for j in np.flatnonzero(supply.hire + supply.release):
        resource, low, most = supply.subset(np.array([j])), cover[starts, j], top[starts, j]
        order = np.arange(len(low))
        if (
            horizon.repeat
        ):  # a cycle need never exceed its peak, so it is a path from that peak and back to it
            order, most = np.roll(order, -1 - int(low.argmax())), np.minimum(most, low.max())
            resource = replace(resource, current=low[order[-1:]].astype(float))
        resource = replace(resource, horizon=Horizon(lengths=lengths[order]))
        low[order] = _cover_one(resource, low[order], most[order])
        cover[:, j] = low if horizon.block is None else low[horizon.block]
    return cover.reshape(floors.shape)


def _cover_one(supply: Supply, low: Ints, high: Ints) -> Ints:
    """Costs are linear between the limits and today's capacity, so some cheapest path uses only those."""
    today = np.array([np.floor(supply.current[0]), np.ceil(supply.current[0])], dtype=np.int64)
    levels = np.unique(np.concatenate([low, np.minimum(high, max(low.max(), today[1])), today]))
    outside = np.where((levels < low[:, None]) | (levels > high[:, None]), np.inf, 0.0)
    reached = _cost_until(supply, 0, levels, outside) + outside
    path, onward = np.empty_like(low), np.zeros(len(levels))
    for t in reversed(range(len(low))):
        path[t] = levels[np.argmin(reached[t] + onward)]
        onward = _change_cost(supply, (path[t] - levels)[:, None])
    return path


def cost_through(supply: Supply, floors: Ints, j: int, levels: Ints) -> Floats:
    """[period, level]: one resource's least total cost at that level then, with the other periods' floors."""
    outside = np.where(levels < floors[:, j, None], np.inf, 0.0)
    cost, onward = _cost_until(supply, j, levels, outside), np.zeros(len(levels))
    for t in reversed(range(1, len(floors))):
        onward = onward + outside[t] + supply.cost[j] * supply.horizon.lengths[t] * levels
        if not supply.fixed[j]:
            onward = _after_change(onward, levels, supply.release[j], supply.hire[j])  # backwards in time
        cost[t - 1] += onward
    return cost


def cheapest_path(supply: Supply, choices: Sequence[Ints]) -> Ints:
    """The cheapest schedule from today's capacity that takes one of steps[plan, resource] in each period."""
    running = [length * (plans @ supply.cost) for length, plans in zip(supply.horizon.lengths, choices)]
    values = [running[0] + supply.change_cost(choices[0] - supply.current)]
    for (before, after), running_cost in zip(itertools.pairwise(choices), running[1:]):
        axes = grid_axes(before, after)
        grid = np.full([len(axis) for axis in axes], np.inf)
        grid[_cells(axes, before)] = values[-1]
        for j in np.flatnonzero(~supply.fixed):  # change costs add up over resources, so change one at a time
            along = _after_change(np.moveaxis(grid, j, -1), axes[j], supply.hire[j], supply.release[j])
            grid = np.moveaxis(along, -1, j)
        values.append(grid[_cells(axes, after)] + running_cost)
    path = [choices[-1][np.argmin(values[-1])]]
    for plans, value in zip(choices[-2::-1], values[-2::-1]):
        path.append(plans[np.argmin(value + _change_cost(supply, path[-1] - plans))])
    return np.array(path[::-1])


def grid_axes(before: Ints, after: Ints) -> list[Ints]:
    """The levels of each resource in two sets of plans."""
    return [np.union1d(a, b) for a, b in zip(before.T, after.T)]


def _cells(axes: list[Ints], plans: Ints) -> tuple[Ints, ...]:
    return tuple(np.searchsorted(axis, steps) for axis, steps in zip(axes, plans.T))


def _change_cost(supply: Supply, changes: Ints) -> Floats:
    """Of changes[plan, resource] between two periods; infinite where a fixed resource changes."""
    return np.where(changes[:, supply.fixed].any(axis=1), np.inf, supply.change_cost(changes.astype(float)))


def _cost_until(supply: Supply, j: int, levels: Ints, outside: Floats) -> Floats:
    """[period, level]: one resource's least cost up to and including that period.

    `outside` is infinite at the levels that a period may not have. Only the earlier periods are held to it.
    """
    cost: Floats = np.outer(supply.cost[j] * supply.horizon.lengths, levels)
    reached = supply.subset(np.array([j])).change_cost((levels - supply.current[j])[:, None])
    for t in range(len(cost)):
        cost[t] += reached
        reached = cost[t] + outside[t]
        if not supply.fixed[j]:
            reached = _after_change(reached, levels, supply.hire[j], supply.release[j])
    return cost


def _after_change(cost: Floats, levels: Ints, up: float, down: float) -> Floats:
    """The least cost of being at each level after one change along the last axis."""
    height = levels - levels[0]
    from_below = np.minimum.accumulate(cost - up * height, axis=-1) + up * height
    from_above = np.minimum.accumulate((cost + down * height)[..., ::-1], axis=-1)[..., ::-1] - down * height
    return np.minimum(from_below, from_above)
