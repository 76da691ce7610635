"""Which resources block which routes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from planner.analysis.revenue import arrival_rates
from planner.loss import gibbs, sampling
from planner.loss.base import Losses, Settings
from planner.loss.dispatch import losses
from planner.runtime import derived_seed
from planner.study.network import NO_LIMIT, Feature, Floats, Ints, Network, usable_grains
from planner.study.rows import Route
from planner.study.study import Study

PROBE_LOAD = 1e-12
SECONDS_PER_CHECK = 2e-8  # of one need in one state
MOST_SWEEPS = 500

_POLICIES = frozenset({Feature.LIMITS, Feature.GUARANTEES})


def blocking(
    study: Study, capacities: Sequence[Fraction], routing: str = "sequential", seed: int = 0
) -> pd.DataFrame:
    """For each route and each resource that it uses, the chance that the resource has no room for it.

    Several resources can be full at once, so a route's figures may add up to more than its loss.
    """
    network = Network.from_study(study, routing)
    settings = Settings(seed=derived_seed(seed, "blocking"), precision=0.1, work=quick_work(network))
    found = need_blocking(network, usable_grains(study, network, capacities), settings)
    return blocking_table(study, network, found).drop(columns=["low", "high"])


def quick_work(network: Network) -> float:
    """Nominal seconds for a rough answer by sampling. A larger network takes longer to warm up."""
    return 0.5 + 4e-4 * len(network.units)


def blocking_table(study: Study, network: Network, found: Losses) -> pd.DataFrame:
    """One row for each route and resource. Where options share a resource, the earliest speaks for it."""
    table = pd.DataFrame(
        {
            "route": np.array(study.route_names, dtype=object)[network.route],
            "resource": np.array(study.resource_names, dtype=object)[network.resource],
            "blocking": found.loss,
            "low": found.low,
            "high": found.high,
        }
    )
    return table.drop_duplicates(["route", "resource"], ignore_index=True)


def need_blocking(network: Network, capacity: Ints, settings: Settings) -> Losses:
    """Blocking by need: the loss of a probe, a route too light to matter that has that need alone."""
    if network.features & _POLICIES and network.features <= _POLICIES | {Feature.MULTIRATE}:
        return _under_policies(network, capacity, settings)
    later = network.option > network.option_start[network.route]
    units = network.units + later * network.reserve[network.resource]
    probes: dict[object, int] = {}
    kinds = zip(network.resource.tolist(), units.tolist(), network.sizes)
    probe = np.array([probes.setdefault(kind, len(probes)) for kind in kinds], dtype=np.int64)
    first = np.unique(probe, return_index=True)[1]
    found = losses(_with_probes(network, first, units[first]), capacity, "auto", settings)

    def by_need(values: Floats | None) -> Floats:
        assert values is not None
        return np.where(network.load[network.route] > 0, values[network.n_routes + probe], 0.0)

    return Losses(found.method, by_need(found.loss), by_need(found.low), by_need(found.high))


def _under_policies(network: Network, capacity: Ints, settings: Settings) -> Losses:
    """A probe shares no route's limit or guarantee, so see whether one more request fits sampled states."""
    sampler = gibbs.Sampler(network, capacity, settings.seed)
    units, floor, limit = network.units[:, None], network.guaranteed[:, None], network.limit[:, None]
    refused, offered = np.zeros((2, len(units), gibbs.LANES * gibbs.BLOCKS))
    for _ in range(math.ceil(min(settings.work / (SECONDS_PER_CHECK * refused.size), MOST_SWEEPS))):
        if (states := sampler.states(settings.clock)) is None:
            break
        held = states[0][network.route] * units
        extra = np.maximum(held + units, floor) - np.maximum(held, floor)
        refused += (held + units > limit) | (extra > states[1][network.resource])
        offered += 1
    found = sampling.limits(sampling.Tally(refused.T, offered.T), settings.risk)
    loss, low, high = (np.where(network.load[network.route] > 0, values, 0.0) for values in found)
    return Losses("gibbs", loss, low, high)


def _with_probes(network: Network, needs: Ints, units: Ints) -> Network:
    count = len(needs)
    more = np.arange(1, count + 1)
    # A simulator must see probes arrive, so they are light by being brief, not by being rare.
    rate = float(arrival_rates(network).sum()) or 1.0
    probe = Route("probe", PROBE_LOAD, duration=PROBE_LOAD * count / rate)
    return replace(
        network,
        load=np.append(network.load, np.full(count, PROBE_LOAD)),
        routes=(
            *network.routes,
            *(replace(probe, lead_time=network.routes[r].lead_time) for r in network.route[needs]),
        ),
        option_start=np.append(network.option_start, network.option_start[-1] + more),
        need_start=np.append(network.need_start, network.need_start[-1] + more),
        resource=np.append(network.resource, network.resource[needs]),
        units=np.append(network.units, units),
        limit=np.append(network.limit, np.full(count, NO_LIMIT)),
        guaranteed=np.append(network.guaranteed, np.zeros(count, dtype=np.int64)),
        sizes=(*network.sizes, *(network.sizes[k] for k in needs)),
    )
