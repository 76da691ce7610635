"""Made-up networks for the exact solvers, as (units, load, capacity, limit, guaranteed)."""

import numpy as np

from planner.study.network import NO_LIMIT, Network
from tests.truth import random_units


def with_policies(rng, resources, routes, most_load=10.0, most_spare=15):
    """Complete sharing, limits, guarantees or both, with equal chances."""
    units = random_units(rng, resources, routes)
    load = np.exp(rng.uniform(np.log(0.01), np.log(most_load), routes))
    limited = rng.random(units.shape) < rng.choice([0, 0.4])
    limit = np.where(limited, rng.integers(0, 12, units.shape), NO_LIMIT)
    guaranteed = rng.integers(0, 6, units.shape) * (units > 0) * rng.integers(2)
    return units, load, guaranteed.sum(1) + rng.integers(0, most_spare + 1, resources), limit, guaranteed


def built(units, load, capacity, limit=NO_LIMIT, guaranteed=0):
    return Network.from_matrix(units, load, limit, guaranteed), np.asarray(capacity, dtype=np.int64)


def line(links):
    """A route on each link, and one on each pair of neighbours."""
    own = np.eye(links, dtype=int)
    return np.hstack([own, own[:, 1:] + own[:, :-1]])


def star(leaves, units):
    """Each leaf has a route of each size, which also holds that much of a common trunk."""
    own = np.kron(np.eye(leaves, dtype=int), units)
    return np.vstack([own, own.sum(0)])


def binary_tree(depth):
    """A route from each node to the root, which is resource 0."""
    units = np.eye(2**depth - 1, dtype=int)
    for node in range(1, len(units)):
        units[:, node] += units[:, (node - 1) // 2]
    return units
