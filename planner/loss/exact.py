"""Exact losses of a product-form network, by the cheapest method that suits its shape.

Every method adds up the weight of the states that block a route, so a tiny loss keeps its digits.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from planner.loss import exact_counts, exact_lattice
from planner.loss.base import Losses, Settings, Unsuitable
from planner.loss.exact_shape import Shape, check_guarantees, shape_of
from planner.runtime import Clock
from planner.study.network import Feature, Floats, Ints, Network

_METHODS = (exact_lattice, exact_counts)
_QUICK = 1e-4  # nominal seconds that are not worth a search for a cheaper method

Choice = tuple[float, Callable[[Clock], Floats]]


def work(network: Network, capacity: Ints) -> float:
    """Nominal seconds that `solve` takes; infinite if it would run out of memory."""
    return _choose(network, capacity)[0]


def solve(network: Network, capacity: Ints, settings: Settings) -> Losses:
    if Feature.GUARANTEES in network.features:
        check_guarantees(network, capacity)
    seconds, run = _choose(network, capacity)
    if seconds > settings.work or math.isinf(seconds):
        raise Unsuitable("it has too many states to add up")
    loss = np.minimum(run(settings.clock), 1.0)
    return Losses("exact", loss, loss, loss)


def _choose(network: Network, capacity: Ints) -> Choice:
    if Feature.SIZES in network.features:
        raise Unsuitable("it does not handle random sizes")
    shape = shape_of(network)
    if Feature.GUARANTEES in network.features:
        capacity = np.maximum(capacity, shape.held_back)
    return _cheapest(shape, capacity)


def _cheapest(shape: Shape, capacity: Ints) -> Choice:
    best = math.inf, _METHODS[0]
    for method in _METHODS:
        if (seconds := method.work(shape, capacity)) < best[0]:
            best = seconds, method
        if best[0] <= _QUICK:
            break
    else:
        if not (tight := capacity < shape.ample).all():
            return _cheapest(shape.keeping(tight), capacity[tight])
    return best[0], partial(best[1].losses, shape, capacity)
