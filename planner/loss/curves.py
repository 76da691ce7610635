"""Blocking against capacity on one completely shared resource, for proposing plans."""

import math
from collections.abc import Callable

import numpy as np

from planner.loss.erlang import log_occupancy
from planner.study.network import Floats, Ints

FINE_ENOUGH = 20_000  # occupancy levels


def generous_capacity(load: Floats, units: Ints, blocking: float) -> int:
    """A capacity at which no class is blocked more often than this, by Bernstein's inequality."""
    largest, log = float(units.max()), -math.log(min(blocking, 0.1))
    sizes = units.astype(float)
    return math.ceil(load @ sizes + math.sqrt(2 * log * (load @ sizes**2)) + largest * (1 + 2 * log / 3))


def blocking_curve(load: Floats, units: Ints, top: int) -> Callable[[Ints], Floats]:
    """A function from capacities up to `top` to blocking[class, capacity].

    It is exact unless the grain is needlessly fine, when sizes are rounded to a coarser one.
    """
    typical = (load @ units.astype(float) ** 2) / max(load @ units, 1e-300)
    grain = max(1, min(top // FINE_ENOUGH, int(typical / 16)))
    sizes = np.maximum(np.round(units / grain), 1).astype(np.int64)
    logs = log_occupancy(load * units / (sizes * grain), sizes, top // grain)
    below = np.append(-np.inf, np.logaddexp.accumulate(logs))

    def curve(capacity: Ints) -> Floats:
        levels = capacity // grain + 1
        return -np.expm1(below[np.maximum(levels - sizes[:, None], 0)] - below[levels])

    return curve


def least_capacity(load: Floats, units: Ints, allowed: Floats) -> int:
    """A capacity at which each class's blocking is within its allowance, and one grain fewer is not."""
    low, high = -1, generous_capacity(load, units, float(allowed.min()))
    curve = blocking_curve(load, units, high)
    while high - low > 1:
        tried = np.unique(np.linspace(low + 1, high - 1, 64).astype(np.int64))
        missed = np.flatnonzero((curve(tried) > allowed[:, None]).any(axis=0))
        low = int(tried[missed[-1]]) if len(missed) else low
        high = int(np.min(tried[tried > low], initial=high))
    return high
