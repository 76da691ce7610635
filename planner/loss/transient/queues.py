"""How long a queue takes to forget its past, which sets how long a timeline with waiting must warm up."""

import numpy as np

from planner.loss.simulation.distributions import upper_quantile
from planner.loss.transient.offered_load import duration_distributions
from planner.study.distribution import Distribution
from planner.study.network import NO_LIMIT, Floats, Ints, Network

RELAXATIONS = 4.0  # in a warm-up; each shrinks what is left of the start by e, and it starts half-way


def unbounded_backlog(network: Network) -> bool:
    """Whether requests that never leave wait for anything but one unit of one pool.

    Such a network can fall behind for ever while every resource has capacity to spare, and no warm-up of a
    known length would show it.
    """
    if not any(route.never_leaves and load > 0 for route, load in zip(network.routes, network.load)):
        return False
    one_pool = len(network.need_start) - 1 == network.n_routes and (network.matrix() == 1).all()
    restricted = (network.limit < NO_LIMIT).any() or network.guaranteed.any() or any(network.sizes)
    return bool(restricted or not one_pool)


def relaxation_times(network: Network, loads: Floats, capacity: Ints | Floats) -> Floats:
    """For each row of steady loads and capacities; infinite if requests that never leave exceed the capacity.

    A queue with a spare capacity of b standard deviations relaxes in about 4 / b^2 mean durations, and more
    slowly if durations vary more than exponential ones. Patience cuts that short, by limiting its length.
    """
    laws = duration_distributions(network)
    duration = max(law.mean * max(1.0, (1 + min(law.cv, 5.0) ** 2) / 2) for law in laws)
    first = network.option == network.option_start[network.route]
    units = np.zeros((network.n_routes, network.n_resources))
    units[network.route[first], network.resource[first]] = network.units[first]

    def relaxation(offered: Floats) -> Floats:
        variance, spare = offered @ units**2, np.maximum(capacity - offered @ units, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return 4 * duration * np.where(variance > 0, variance / spare**2, 0.0).max(axis=1)

    rates = loads / [law.mean for law in laws]
    patience = max(_longest(route.patience, 0.05) for route in network.routes)
    roaming = np.max(
        [_roaming_wait(route.patience, rate) for route, rate in zip(network.routes, rates.T)], axis=0
    )
    limited = patience + rates.sum(axis=1) * roaming**2
    staying = loads * [route.never_leaves for route in network.routes]
    return duration + np.maximum(relaxation(staying), np.minimum(relaxation(loads), limited))


def _roaming_wait(patience: float | Distribution | None, rate: Floats) -> Floats:
    """For each rate, the wait up to which a queue wanders freely: at that wait, about one request gives up.

    A table of times may have long gaps in which nobody does, so it counts as its longest.
    """
    if not isinstance(patience, Distribution) or patience.probabilities:
        return np.full(len(rate), _longest(patience, 0.05))
    shares = np.geomspace(1e-6, 0.95, 40)
    waits = np.array([upper_quantile(patience, 1 - share) for share in shares])
    return np.asarray(waits[(np.outer(rate, shares * waits)[:, :-1] < 1).sum(axis=1)])


def longest_wait(network: Network) -> float:
    """The time after its arrival by which a request has all but surely started, or given up."""
    return max(np.inf if route.never_leaves else _longest(route.patience, 1e-4) for route in network.routes)


def longest_undecided(network: Network) -> float:
    """The time after its arrival by which a request has all but surely started, or missed its target."""
    routes = network.routes
    return max(_longest(route.patience, 1e-4) if route.within is None else route.within for route in routes)


def _longest(patience: float | Distribution | None, tail: float) -> float:
    return upper_quantile(patience, tail) if isinstance(patience, Distribution) else patience or 0.0
