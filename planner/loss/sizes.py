"""Random sizes in whole grains. A request draws its size on each resource independently."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planner.loss.base import Unsuitable
from planner.study.network import NO_LIMIT, Floats, Ints, Network

MAX_CLASSES = 200_000
_TOO_MANY = f"the random sizes have over {MAX_CLASSES:,} combinations"


@dataclass(frozen=True, eq=False)
class Expansion:
    """A network with one class of fixed size for each outcome that can fit."""

    network: Network
    route: Ints  # by class, ascending
    weight: Floats  # by class: its share of its route's requests
    floor: Floats  # by route: the share of requests that can never fit

    def route_losses(self, class_loss: Floats) -> Floats:
        shared = np.bincount(self.route, self.weight * class_loss, len(self.floor))
        return np.minimum(self.floor + shared, 1.0)


def size_tail(network: Network, need: int, grains: ArrayLike) -> Any:
    """P(size > grains), for one whole number of grains or an array of them."""
    at, law = np.asarray(grains), network.sizes[need]
    if law is None:
        return (at < network.units[need]) * 1.0
    stride = float(law.grain / network.grain[network.resource[need]])
    return np.where(at < 0, 1.0, law.sf(np.maximum(at, 0) // stride * float(law.grain)))[()]


def size_probabilities(network: Network, need: int, most: int) -> Floats:
    """P(size = 0, 1, ..., most grains). The rest of the probability lies above."""
    tail = size_tail(network, need, np.arange(-1, most + 1))
    return tail[:-1] - tail[1:]


def size_outcomes(network: Network, need: int, most: int) -> tuple[Ints, Floats]:
    """The possible sizes up to `most` grains, and their probabilities."""
    law = network.sizes[need]
    if law is None:
        sizes = network.units[need : need + 1]
    elif law.outcomes:
        grains = np.array(law.outcomes) / float(network.grain[network.resource[need]])
        sizes = np.unique(np.rint(grains[grains < most + 1]).astype(np.int64))
    else:
        stride = min(int(law.grain / network.grain[network.resource[need]]), NO_LIMIT)
        count = max(most, 0) // stride
        while count > 1 and size_tail(network, need, count // 2 * stride) == 0:
            count //= 2
        if count > MAX_CLASSES:
            raise Unsuitable(_TOO_MANY)
        sizes = np.arange(1, count + 1) * stride
    chance = size_tail(network, need, sizes - 1) - size_tail(network, need, sizes)
    kept = (sizes <= most) & (chance > 0)
    return sizes[kept], chance[kept]


def most_held(network: Network, capacity: Ints) -> Ints:
    """The most grains that each need can ever be given, after limits, others' guarantees and reserves."""
    _, pair = np.unique(network.route * network.n_resources + network.resource, return_inverse=True)
    own = np.zeros(len(pair), dtype=np.int64)  # a route's options share its guarantee on a resource
    np.maximum.at(own, pair, network.guaranteed)
    resource = np.zeros(len(pair), dtype=np.int64)
    resource[pair] = network.resource
    promised = np.bincount(resource, own, network.n_resources).astype(np.int64)
    later = network.option > network.option_start[network.route]
    room = (capacity - promised)[network.resource] + own[pair]
    return np.maximum(np.minimum(room - later * network.reserve[network.resource], network.limit), 0)


def size_floor(network: Network, capacity: Ints) -> Floats:
    """The share of each route's requests that even an empty network refuses: a true floor on its loss.

    It holds under any arrivals, booking and routing, and never rises with capacity.
    """
    return oversize(network, most_held(network, capacity))


def oversize(network: Network, most: Ints) -> Floats:
    """Each route's chance that, in every option, some need is larger than its `most`."""
    tail = (network.units > most) * 1.0
    for k, law in enumerate(network.sizes):
        if law is not None:
            tail[k] = size_tail(network, k, most[k])
    with np.errstate(divide="ignore"):
        log_fits = np.bincount(network.option, np.log1p(-tail), len(network.need_start) - 1)
    return np.multiply.reduceat(np.abs(np.expm1(log_fits)), network.option_start[:-1])


def expand(network: Network, capacity: Ints) -> Expansion:
    """Split each route of a fixed-routing network by its sizes. Split Poisson arrivals stay Poisson."""
    most = most_held(network, capacity)
    own = np.split(np.arange(len(network.resource)), network.need_start[1:-1])
    grids, chances, total = [], [], 0
    for r, needs in enumerate(own):
        grid, chance = _classes(network, r, needs, most, capacity)
        if (total := total + len(chance)) > MAX_CLASSES:
            raise Unsuitable(_TOO_MANY)
        grids.append(grid.ravel())
        chances.append(chance)
    counts = [len(chance) for chance in chances]
    route, weight = np.repeat(np.arange(network.n_routes), counts), np.concatenate(chances)
    need = np.concatenate([np.tile(needs, count) for needs, count in zip(own, counts)])
    owner = np.repeat(np.arange(total), np.diff(network.need_start)[route])
    units = np.concatenate(grids)
    kept = units > 0
    need = need[kept]
    classes = replace(
        network,
        load=network.load[route] * weight,
        routes=tuple(network.routes[r] for r in route),
        option_start=np.arange(total + 1),
        need_start=np.searchsorted(owner[kept], np.arange(total + 1)),
        resource=network.resource[need],
        units=units[kept],
        limit=np.where(network.limit < capacity[network.resource], network.limit, NO_LIMIT)[need],
        guaranteed=network.guaranteed[need],
        sizes=(None,) * len(need),
    )
    return Expansion(classes, route, weight, oversize(network, most))


def _classes(network: Network, route: int, needs: Ints, most: Ints, capacity: Ints) -> tuple[Ints, Floats]:
    """(sizes[class, need], probability) for every combination of one route's sizes that can fit."""
    outcomes = [size_outcomes(network, k, int(most[k])) for k in needs]
    count = math.prod(len(sizes) for sizes, _ in outcomes)
    if count > MAX_CLASSES:
        raise Unsuitable(_TOO_MANY)
    if count == 0:  # one idle class, whose guarantees still hold capacity back
        return network.units[None, needs], np.zeros(1)
    limited = network.limit[needs] < capacity[network.resource[needs]]
    if (limited.any() or network.guaranteed[needs].any()) and (
        count > 1 or any(sizes[0] == 0 for sizes, _ in outcomes)
    ):
        name = network.routes[route].name
        raise Unsuitable(f"route '{name}' has both random sizes and a limit or a guarantee")
    grid, chance = np.zeros((1, 0), dtype=np.int64), np.ones(1)
    for sizes, probabilities in outcomes:
        grid = np.column_stack([np.repeat(grid, len(sizes), axis=0), np.tile(sizes, len(grid))])
        chance = np.outer(chance, probabilities).ravel()
    return grid, chance
