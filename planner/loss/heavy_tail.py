"""Loss as the chance that a request is larger than the capacity itself.

Lu and Radovanović, "Asymptotic blocking probabilities in loss networks with subexponential demands": as
capacities grow, that chance is all of the loss, on one resource (Theorem 1) or several (Theorem 2), under any
renewal arrivals and durations, and with booking ahead (Corollary 1). Theorem 2 keeps only the heaviest tails.
This is the left side of their (11), which has the same limit, and is a true floor at every capacity.
"""

import numpy as np

from planner.loss.base import Losses, Settings
from planner.loss.sizes import oversize, size_tail
from planner.study.distribution import Distribution
from planner.study.network import Floats, Ints, Network

STEEP = 16.0  # a tail that falls by more than this from half the capacity to all of it is light there
BUSY = 0.25  # a load is high if it takes this share of a resource, or adds this share to the estimate
_NAMED = 5


def solve(network: Network, capacity: Ints, settings: Settings) -> Losses:
    most = capacity[network.resource]
    loss = oversize(network, most)
    held = np.bincount(
        network.resource, network.load[network.route] * _mean_fitting(network, most), len(capacity)
    )
    held = np.minimum(held, capacity)[network.resource]

    def on_any_need(found: object) -> np.ndarray:
        return np.bincount(network.route, np.asarray(found, dtype=float), network.n_routes) > 0

    light = ~on_any_need([_may_be_heavy(law) for law in network.sizes])
    light |= (loss == 0) | (oversize(network, most // 2) > STEEP * loss)
    busy = on_any_need(held > BUSY * most)
    busy |= ~light & (oversize(network, most - np.rint(held).astype(np.int64)) > (1 + BUSY) * loss)
    open_to_doubt = (network.load > 0) & (loss < 1) & on_any_need(network.units)
    warnings = [
        f"the estimate is only a floor, and the true loss may be far higher, where {reason}: "
        f"{_names(network, np.flatnonzero(found & open_to_doubt))}"
        for reason, found in (("the tail of the sizes is light", light), ("the load is high", busy))
        if (found & open_to_doubt).any()
    ]
    return Losses("heavy-tail", loss, warnings=tuple(warnings))


def _may_be_heavy(law: Distribution | None) -> bool:
    """Whether a law is subexponential, or is a table, which may follow one as far as it goes."""
    if law is None:
        return False
    return (
        law.parameters[0] < 1 if law.family == "weibull" else law.family in ("lognormal", "pareto", "table")
    )


def _mean_fitting(network: Network, most: Ints) -> Floats:
    """Each need's mean size, a little overstated, with a size above `most` counted as 0."""
    mean = np.where(network.units <= most, network.units, 0.0)
    for k, law in enumerate(network.sizes):
        if law is not None:
            sizes = np.unique(np.rint(np.geomspace(1, most[k] + 1, 400)).astype(np.int64)) - 1
            tail = size_tail(network, k, sizes)
            mean[k] = np.diff(sizes) @ (tail[:-1] - tail[-1])
    return mean


def _names(network: Network, routes: Ints) -> str:
    names = ", ".join(f"'{network.routes[r].name}'" for r in routes[:_NAMED])
    return names if len(routes) <= _NAMED else f"{names} and {len(routes) - _NAMED} more"
