"""How a history's window is cut for resampling: into slots, of which several in a row make a block.

Slots are whole weeks or days where the history has a calendar, and start at its quietest hour, so that a
block keeps its cycles and clusters. Blocks outlast the durations, so that they are nearly independent.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.loss.history.demand import LoggedDemand
from planner.loss.reduce import components
from planner.study.history import DAY, WEEK, History
from planner.study.network import Floats, Network

WANTED_BLOCKS = 16  # more would miss slow swings of demand, and fewer would tell their spread poorly
FEWEST_BLOCKS = 4
FEWEST_REQUESTS = 30
_SLOTS = 64  # about; blocks may start at any of them
_DURATIONS_IN_BLOCK = 3
_FEWEST_WEEKS = 8  # for slots of whole weeks


class Blocks(NamedTuple):
    """The window is a circle: its end joins its start."""

    edges: Floats  # where each slot starts, rising. The last slot runs round to the first edge
    slots_each: int  # in a block

    @property
    def number(self) -> float:
        return len(self.edges) / self.slots_each

    @property
    def too_few(self) -> bool:
        """Whether the history is too short to resample, and is one block."""
        return self.number < FEWEST_BLOCKS

    def slot_of(self, time: Floats) -> np.ndarray:
        return (np.searchsorted(self.edges, time, side="right") - 1) % len(self.edges)


@lru_cache(maxsize=8)
def blocks_of(demand: LoggedDemand) -> Blocks:
    history, length = demand.history, demand.history.length
    cycle = _cycle(history)
    slot = cycle * max(1, round(length / cycle / _SLOTS)) if cycle else length / _SLOTS
    edges = _quietest_start(history, cycle) + slot * np.arange(max(1, round(length / slot)))
    edges = edges[edges < length]
    outlasting = math.ceil(_DURATIONS_IN_BLOCK * typical_duration(demand) / slot)
    blocks = Blocks(edges, max(1, round(len(edges) / WANTED_BLOCKS), outlasting))
    return Blocks(np.zeros(1), 1) if blocks.too_few or history.requests < FEWEST_REQUESTS else blocks


def too_short_for(network: Network) -> list[int]:
    """The routes of the network's independent parts whose history is too short to resample."""
    active = (network.load > 0)[network.route]
    parts = components(network.route[active], network.resource[active])
    demands = ((routes, LoggedDemand.of(network.subset(routes, resources))) for routes, resources in parts)
    return [r for routes, own in demands if len(own.rows) and blocks_of(own).too_few for r in routes.tolist()]


def typical_duration(demand: LoggedDemand) -> float:
    """Half of the load comes from requests that last longer than this."""
    rows = demand.rows[:: max(1, len(demand.rows) // 100_000)]
    duration = demand.history.duration[rows] * demand.stretch[demand.route[rows]]
    order = np.argsort(duration)
    load = np.cumsum((duration * demand.history.weight[rows] * demand.growth[demand.route[rows]])[order])
    return float(duration[order[np.searchsorted(load, load[-1] / 2)]]) if len(rows) else 0.0


def tick(history: History) -> float:
    """The spacing of a history whose starts fall on a coarse grid, as dates and counts do; otherwise 0."""
    starts = history.time[history.in_window]
    coarse = history.count is not None or (np.diff(starts) == 0).mean() > 0.5 if len(starts) > 1 else False
    if not coarse or not history.resolution:
        return 0.0
    ticks = (starts - starts[0]) / history.resolution
    return history.resolution if np.abs(ticks - np.rint(ticks)).max() < 1e-3 else 0.0


def _cycle(history: History) -> float:
    """The length that slots are multiples of: a week, a day, the history's grid, or 0 for any."""
    day = DAY / history.unit_seconds if history.unit_seconds else math.inf
    week = day * WEEK / DAY
    if history.length >= _FEWEST_WEEKS * week:
        return max(week, tick(history))
    return max(day if history.length > (FEWEST_BLOCKS - 0.5) * day else 0.0, tick(history))


def _quietest_start(history: History, cycle: float) -> float:
    """The first edge: in the hour of the day with the fewest arrivals, or just before a time on the grid."""
    day, spacing = DAY / (history.unit_seconds or math.nan), tick(history)
    time = history.time[history.in_window]
    if not cycle >= day > spacing:
        return float(time[0] % spacing - 1e-6 * spacing) % spacing if spacing else 0.0
    hours = np.bincount((time % day / day * 24).astype(int) % 24, history.weight[history.in_window], 24)
    around = hours + (np.roll(hours, 1) + np.roll(hours, -1)) / 2
    return (int(around.argmin()) + 0.5) * day / 24
