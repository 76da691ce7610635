"""Steady demand as a floor under the routes of which a history shows too little."""

from dataclasses import replace

import numpy as np

from planner.loss import dispatch
from planner.loss.base import Losses, Settings
from planner.loss.columns import assembled
from planner.loss.history.blocks import blocks_of
from planner.loss.history.demand import LoggedDemand, first_choice_grains, held_throughout
from planner.loss.sizes import guarantees
from planner.study.network import Floats, Ints, Network

_FEWEST_LOSSES = 10  # that a target must allow among a resource's requests, for the history alone to decide
_USUAL_TARGET = 0.01  # of a route that has none


def allowed_losses(network: Network) -> Floats:
    """By route: its target times the history's requests for the least used of its resources."""
    demand = LoggedDemand.of(network)
    requests = np.where(demand.steady, np.inf, demand.logged)[network.route]
    fewest = np.full(network.n_routes, np.inf)
    np.minimum.at(fewest, network.route, np.bincount(network.resource, requests)[network.resource])
    return fewest * [route.target or _USUAL_TARGET for route in network.routes]


def thin_routes(network: Network) -> np.ndarray:
    """By route: whether the history is too short, or has too few requests, to show its target met."""
    return (allowed_losses(network) < _FEWEST_LOSSES) | blocks_of(LoggedDemand.of(network)).too_few


def overloaded(network: Network, capacity: Ints) -> np.ndarray:
    """By route: whether it never leaves a queue that may grow without end, which no finite run would show."""
    staying = np.array([route.never_leaves for route in network.routes])
    full = first_choice_grains(network, network.load * staying + held_throughout(network)) >= capacity
    return staying & (np.bincount(network.route, full[network.resource], network.n_routes) > 0)


def steady_losses(network: Network, capacity: Ints, routes: np.ndarray, settings: Settings) -> Losses:
    """These routes' losses at the mean rates, in the room that earlier work leaves; 0 for the others."""
    if not routes.any():
        return assembled(network, [])
    held = first_choice_grains(network, held_throughout(network)).astype(np.int64)
    room = np.maximum(capacity - held, np.minimum(capacity, guarantees(network)[1]))
    target = None if settings.target is None else np.where(routes, settings.target, 1.0)
    arriving = network.steady().with_load(network.load * ~LoggedDemand.of(network).only_running)
    found = dispatch.losses(arriving, room, "auto", replace(settings, target=target))
    assert found.low is not None and found.high is not None
    return replace(found, loss=found.loss * routes, low=found.low * routes, high=found.high * routes)
