"""Evaluate a schedule of capacities, by the best method for each independent part of the network."""

from dataclasses import replace

import numpy as np

from planner.loss import dispatch
from planner.loss.base import Losses, Settings, Unsuitable
from planner.loss.columns import arrival_shares, assembled, columns_of, losses_of, with_overall
from planner.loss.reduce import parts
from planner.loss.transient import chain, queues, simulation
from planner.runtime import derived_seed
from planner.study.features import described
from planner.study.network import Ints, Network

METHODS = ("auto", "exact", "simulation")  # those that can follow work from one period into the next

Cleared = dict[tuple[bytes, bytes], Losses]  # steady periods within their targets, by loads and capacities


def carries_over(network: Network) -> bool:
    """Whether its periods have lengths, and some route with demand has a duration."""
    timed = network.timeline is not None and network.timeline.lengths is not None
    return timed and any(route.duration and load > 0 for route, load in zip(network.routes, network.load))


def check_supported(network: Network) -> None:
    """Refuse, by name, what cannot be followed from one period into the next."""
    if not carries_over(network):
        return
    booked = any(route.lead_time for route in network.routes)  # even a common lead time moves the demand
    if (beyond := network.features - simulation.SUPPORTS) or booked:
        raise Unsuitable(
            f"periods with lengths cannot be combined with {described(beyond) or 'booking ahead'}. Without "
            "'length', each period is taken as steady"
        )
    split = parts(network, np.zeros(network.n_resources, dtype=np.int64))
    if any(queues.unbounded_backlog(part.network) for part in split):
        raise Unsuitable(
            "over periods with lengths, requests that never leave can wait only for one unit of a single "
            "pool. Give them a 'patience'; or without 'length', each period is taken as steady"
        )


def in_period(network: Network, period: int) -> Network:
    """The network at one period's loads, as if they were steady."""
    assert network.timeline is not None
    return replace(network, load=network.load * network.timeline.factors[period], timeline=None)


def schedule_losses(
    network: Network, capacity: Ints, settings: Settings, method: str = "auto", cleared: Cleared | None = None
) -> Losses:
    """The share lost of the requests that arrive in each period, at capacity[period, resource].

    Losses and limits are [period, route], with one more row for all periods together; so is
    `settings.target`. `cleared` remembers steady periods that met their targets, to spare them a second test.
    """
    assert network.timeline is not None
    network = network.with_load(network.load * network.timeline.factors.any(axis=0))
    if not carries_over(network):
        return _steady(network, capacity, settings, method, {} if cleared is None else cleared)
    check_supported(network)
    if method not in METHODS:
        raise Unsuitable(
            f"'{method}' cannot evaluate periods with lengths. Use {' or '.join(map(repr, METHODS))}"
        )
    split = parts(network, capacity.max(axis=0))
    pieces = []
    for part in split:
        share = len(part.routes) / network.n_routes
        of_part = replace(
            settings,
            seed=derived_seed(settings.seed, int(part.routes[0])),
            work=settings.work * share,
            risk=settings.risk * share,
            target=None if settings.target is None else settings.target[:, part.routes],
        )
        pieces.append((part.routes, _of_part(part.network, capacity[:, part.resources], of_part, method)))
    return assembled(network, pieces, (len(capacity) + 1,))


def _of_part(network: Network, capacity: Ints, settings: Settings, method: str) -> Losses:
    if not carries_over(network):
        return _steady(network, capacity, settings, method, {})
    ceiling = capacity.max(axis=0)
    insisted = method == "exact" and chain.work(network, ceiling) <= chain.POOL_WORK
    if insisted or (method == "auto" and chain.is_affordable(network, ceiling)):
        loss = chain.Chain(network, ceiling).losses(capacity, settings.clock)
        if loss is None:
            return _unknown("exact", network, capacity)
        loss = with_overall(loss, arrival_shares(network))
        return Losses("exact", loss, loss, loss)
    if method == "exact":
        raise Unsuitable(
            "'exact' cannot evaluate this study: over periods with lengths it needs exponential durations, "
            "fixed sizes, no guarantees and a small network. Use 'simulation' or 'auto'"
        )
    if settings.clock.expired():
        return _unknown("simulation", network, capacity)
    return simulation.solve(network, capacity, settings)


def _unknown(method: str, network: Network, capacity: Ints) -> Losses:
    zero = np.zeros((len(capacity) + 1, network.n_routes))
    return Losses(method, zero, zero, zero + 1, ("time ran out, so some losses are unknown",))


def _steady(network: Network, capacity: Ints, settings: Settings, method: str, cleared: Cleared) -> Losses:
    """Each period in its own steady state. Periods that are alike are evaluated once."""
    periods = [in_period(network, t) for t in range(len(capacity))]
    keys = [(period.load.tobytes(), grains.tobytes()) for period, grains in zip(periods, capacity)]
    known = {key: cleared[key] for key in keys if key in cleared}
    fresh = {key: t for t, key in enumerate(keys) if key not in known}
    for key, t in fresh.items():
        by_period = settings.target is not None and bool((settings.target[t] < 1).any())
        of_part = replace(
            settings,
            seed=derived_seed(settings.seed, t),
            work=settings.work / len(fresh),
            risk=settings.risk / len(fresh),
            target=settings.target[t] if by_period and settings.target is not None else None,
            precision=settings.precision if by_period or settings.target is None else 0.0,
        )
        known[key] = losses = dispatch.losses(periods[t], capacity[t], method, of_part)
        if of_part.target is not None and losses.high is not None and (losses.high <= of_part.target).all():
            cleared[key] = losses
    each = [known[key] for key in keys]
    columns = np.stack([columns_of(one) for one in each], axis=1)
    return losses_of(with_overall(columns, arrival_shares(network)), network, each)
