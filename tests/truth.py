"""Independent truth for tests: losses by listing every state, and random small networks."""

import math

import numpy as np

from planner.study.network import NO_LIMIT, Network


def enumerated_losses(units, load, capacity, limit=NO_LIMIT, guaranteed=0):
    """Each route's loss from the product form over all states. Arrays are [resource, route]."""
    units, load, capacity = np.asarray(units), np.asarray(load, dtype=float), np.asarray(capacity)
    limit, guaranteed = np.broadcast_to(limit, units.shape), np.broadcast_to(guaranteed, units.shape)
    limit, guaranteed = np.where(units > 0, limit, NO_LIMIT), np.where(units > 0, guaranteed, 0)

    def fits(states):
        held = states[:, None, :] * units
        return (np.maximum(held, guaranteed).sum(2) <= capacity).all(1) & (held <= limit).all((1, 2))

    most = [min(c // u for c, u in zip(capacity, column) if u) for column in units.T]
    states = np.indices([m + 1 for m in most]).reshape(len(load), -1).T
    states = states[fits(states)]
    log_factorial = np.array([math.lgamma(n + 1) for n in range(max(most) + 1)])
    logs = (states * np.log(load) - log_factorial[states]).sum(1)
    weight = np.exp(logs - logs.max())
    return (
        np.array([weight[~fits(states + one)].sum() for one in np.eye(len(load), dtype=int)]) / weight.sum()
    )


def random_units(rng, resources=3, routes=3, largest=3):
    """A matrix in which every route needs something and every resource is needed."""
    while True:
        units = rng.integers(1, largest + 1, (resources, routes)) * (rng.random((resources, routes)) < 0.6)
        if units.any(0).all() and units.any(1).all():
            return units


def random_network(rng, resources=3, routes=3, largest=3):
    """(network, capacity, true losses), with capacities near the offered load."""
    units = random_units(rng, resources, routes, largest)
    load = rng.uniform(0.3, 4, routes)
    capacity = np.ceil(units @ load * rng.uniform(0.8, 1.8, resources)).astype(np.int64) + units.max(1)
    return Network.from_matrix(units, load), capacity, enumerated_losses(units, load, capacity)
