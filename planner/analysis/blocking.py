"""Which resources block which routes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from planner.lazy import pd
from planner.loss.base import Losses, Settings
from planner.loss.dispatch import losses
from planner.loss.registry import SOLVERS
from planner.runtime import derived_seed
from planner.study.features import Feature
from planner.study.network import Ints, Network, usable_grains
from planner.study.rows import Route
from planner.study.study import Study

PROBE_LOAD = 1e-12
QUICK_WORK = 0.5  # nominal seconds, which give a small network's losses to two digits
MOST_PROBE_WORK = 8.0  # nominal seconds; enough to rank the bottlenecks of the largest networks
MOST_RUNS = 12  # of the simulator, while it warms up
_PROBED = {Feature.MULTIRATE, Feature.SIZES}


def blocking(study: Study, network: Network, capacities: Sequence[Fraction], seed: int = 0) -> pd.DataFrame:
    """For each route and each resource that it uses, the share of requests that find too little of it.

    Several resources can be full at once, so a route's figures may add up to more than its loss.
    """
    work = min(quick_work(network), MOST_PROBE_WORK) if network.features <= _PROBED else quick_work(network)
    settings = Settings(seed=derived_seed(seed, "blocking"), precision=0.1, work=work)
    blocked = need_blocking(network, usable_grains(study, network, capacities), settings)
    return blocking_table(study, network, blocked).drop(columns=["low", "high"])


def quick_work(network: Network) -> float:
    """Nominal seconds for a rough answer by sampling. A larger network takes longer to warm up."""
    return QUICK_WORK + 4e-4 * len(network.units)


def blocking_table(study: Study, network: Network, blocked: Losses) -> pd.DataFrame:
    """Blocking with a row for each route and resource. Of options that share one, the earliest is shown."""
    table = pd.DataFrame(
        {
            "route": np.array(study.route_names, dtype=object)[network.route],
            "resource": np.array(study.resource_names, dtype=object)[network.resource],
            "blocking": blocked.loss,
            "low": np.nan if blocked.low is None else blocked.low,
            "high": np.nan if blocked.high is None else blocked.high,
        }
    )
    return table.drop_duplicates(["route", "resource"], ignore_index=True)


def need_blocking(network: Network, capacity: Ints, settings: Settings) -> Losses:
    """The share of its route's requests that find each need's resource too full.

    With complete sharing it is the loss of a probe: a route of negligible load with only that need.
    """
    if network.features <= _PROBED:
        probes: dict[object, int] = {}
        kinds = zip(network.resource.tolist(), network.units.tolist(), network.sizes)
        probe = np.array([probes.setdefault(kind, len(probes)) for kind in kinds], dtype=np.int64)
        probed = losses(
            _with_probes(network, np.unique(probe, return_index=True)[1]), capacity, "auto", settings
        )
        if probed.method != "simulation":  # which would never see a probe arrive
            columns = np.array([probed.loss, probed.low, probed.high])[:, network.n_routes + probe]
            return Losses(probed.method, *np.where(network.load[network.route] > 0, columns, 0.0))
    sampler = SOLVERS["simulation"].variant(network).module.Sampler(network, capacity, settings.seed)
    for _ in range(MOST_RUNS):
        warm = sampler.tally().offered.any()
        sampler.advance(settings.work / 2, settings.clock)
        if warm:
            break
    known = sampler.tally().offered.any(axis=0) | (network.load == 0)
    return Losses("simulation", np.where(known[network.route], sampler.refusals(), np.nan))


def _with_probes(network: Network, needs: Ints) -> Network:
    """The network with one probe route added for each of these needs."""
    count = len(needs)
    more = np.arange(1, count + 1)
    return replace(
        network,
        load=np.append(network.load, np.full(count, PROBE_LOAD)),
        routes=(*network.routes, *[Route("probe", PROBE_LOAD)] * count),
        option_start=np.append(network.option_start, network.option_start[-1] + more),
        need_start=np.append(network.need_start, network.need_start[-1] + more),
        resource=np.append(network.resource, network.resource[needs]),
        units=np.append(network.units, network.units[needs]),
        limit=np.append(network.limit, network.limit[needs]),
        guaranteed=np.append(network.guaranteed, network.guaranteed[needs]),
        sizes=(*network.sizes, *(network.sizes[k] for k in needs)),
    )
