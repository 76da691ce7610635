"""The peer for `simulation`: a loss network as one would first write it in SimPy."""

import random

import numpy as np
import simpy

from planner.study.network import Floats, Ints, Network


def simulate(network: Network, capacity: Ints, arrivals: int, seed: int) -> Floats:
    """Each route's loss over this many arrivals to an empty network with fixed routing and complete sharing.

    Idle units are plain integers, which is quicker than a `simpy.Container` for each resource.
    """
    env, rng = simpy.Environment(), random.Random(seed)
    idle = capacity.tolist()
    offered, lost = [0] * network.n_routes, [0] * network.n_routes
    left, finished = arrivals, env.event()

    def request(needs):
        for resource, units in needs:
            idle[resource] -= units
        yield env.timeout(rng.expovariate(1.0))
        for resource, units in needs:
            idle[resource] += units

    def source(route, rate, needs):
        nonlocal left
        while True:
            yield env.timeout(rng.expovariate(rate))
            offered[route] += 1
            if all(idle[resource] >= units for resource, units in needs):
                env.process(request(needs))
            else:
                lost[route] += 1
            left -= 1
            if left == 0:
                finished.succeed()

    for route in np.flatnonzero(network.load > 0).tolist():
        own = network.route == route
        needs = list(zip(network.resource[own].tolist(), network.units[own].tolist()))
        env.process(source(route, float(network.load[route]), needs))
    env.run(until=finished)
    return np.array(lost) / np.maximum(offered, 1)
