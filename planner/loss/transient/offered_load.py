"""The modified offered load: how many requests would be in progress at each moment if none were lost.

It follows the load of each period with a lag. A request that arrived x ago is still in progress if its
duration exceeds x, so the count is Poisson, with a mean that weighs the loads of earlier periods.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.study.distribution import Distribution
from planner.study.network import Floats, Ints, Network

BRIEF = 0.01  # of the shortest period: the duration of a route that has none, beside routes that have one
SETTLING = 5  # durations after which a change of demand has all but worked through
MOST_LAGS = 400  # earlier periods that are weighed one by one, so that work grows only as their number
_NEGLIGIBLE = 1e-9  # a share of the load


def duration_distributions(network: Network) -> list[Distribution]:
    """Each route's duration over a timeline. A plain one is exponential, and a missing one is very short."""
    assert network.timeline is not None and network.timeline.lengths is not None
    brief = BRIEF * float(network.timeline.lengths.min())
    durations = (route.duration or brief for route in network.routes)
    return [d if isinstance(d, Distribution) else Distribution("exponential", (d,)) for d in durations]


def older_share(law: Distribution, age: Any) -> Any:
    """In a steady state, the share of the requests in progress that arrived more than `age` ago."""
    from scipy.special import gammaincc, ndtr

    x = np.asarray(age, dtype=float)
    with np.errstate(divide="ignore", over="ignore"):
        match law.family, law.parameters:
            case "exponential", (mean,):
                return np.exp(-x / mean)
            case "uniform", (low, high):
                within = (high - x.clip(low, high)) ** 2 / (2 * (high - low))
                return (np.maximum(low - x, 0) + within) / law.mean
            case "geometric", (p,):
                whole, part = np.divmod(x / law.step, 1)
                return (1 - p) ** whole * (1 - p * part)
            case "lognormal", _:
                mu, sigma = law.log_parameters
                z = (mu - np.log(x)) / sigma
                return np.maximum(ndtr(z + sigma) - x / law.mean * ndtr(z), 0.0)
            case "pareto", (shape, scale):
                return (
                    np.maximum(scale - x, 0) / law.mean
                    + (scale / np.maximum(x, scale)) ** (shape - 1) / shape
                )
            case "weibull", (shape, scale):
                return gammaincc(1 / shape, (x / scale) ** shape)
    values = np.array(law.outcomes)
    excess = np.maximum(values - np.append(0, values)[:, None], 0) @ (law.probabilities or (1.0,))
    return np.interp(x, np.append(0, values), excess / law.mean)


def memory(law: Distribution, share: float) -> float:
    """A time in which all but this share of the requests in progress end, to within a tenth."""
    ages = law.mean * 1.1 ** np.arange(-10, 300)
    return float(ages[np.count_nonzero(older_share(law, ages[:-1]) > share)])


def earlier_periods(network: Network) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Going back one period at a time: for each period, an earlier one, and how long ago it ended and began.

    Times count back from each period's start. Unless the timeline repeats, the first period stands for all
    the time before it, so it began infinitely long ago.
    """
    timeline = network.timeline
    assert timeline is not None and timeline.lengths is not None
    periods = np.arange(len(timeline.lengths))
    began = np.zeros(len(periods))
    for lag in range(1, MOST_LAGS + 1):
        earlier = (periods - lag) % len(periods) if timeline.repeat else np.maximum(periods - lag, 0)
        endless = (periods < lag) & (not timeline.repeat)
        ended, began = began, began + np.where(endless, math.inf, timeline.lengths[earlier])
        yield earlier, np.minimum(ended, 1e300), np.minimum(began, 1e300)


def offered_loads(network: Network, moments: Floats) -> tuple[Floats, Floats]:
    """The offered load that arrived before each period, and in it, as [period, moment, route].

    `moments` are shares of a period's length. Past MOST_LAGS periods back, the lowest load stands in.
    """
    timeline = network.timeline
    assert timeline is not None and timeline.lengths is not None
    loads, elapsed = network.load * timeline.factors, np.outer(timeline.lengths, moments)
    carried, fresh = np.zeros((2, *elapsed.shape, network.n_routes))
    laws = duration_distributions(network)
    for law in dict.fromkeys(laws):
        routes = [r for r, own in enumerate(laws) if own == law]
        left = older_share(law, elapsed)[:, :, None]
        fresh[:, :, routes] = (1 - left) * loads[:, None, routes]
        for earlier, _, began in earlier_periods(network):
            older = older_share(law, elapsed + began[:, None])[:, :, None]
            carried[:, :, routes] += (left - older) * loads[earlier][:, None, routes]
            if (left := older).max() < _NEGLIGIBLE:
                break
        carried[:, :, routes] += left * loads[:, routes].min(axis=0)
    return carried, fresh


def mean_offered_loads(network: Network, leaning: float = 0.0) -> Floats:
    """[period, route]: the offered load, averaged over each period.

    Loss is convex in load, so a `leaning` from 0 to 1 moves it that far towards the period's highest. A route
    that has no duration, or a timeline with no lengths, has the load of the period.
    """
    timeline = network.timeline
    assert timeline is not None
    loads = network.load * timeline.factors
    if timeline.lengths is None:
        return loads
    moments = np.linspace(0, 1, 13) ** 2  # closer together at the start, where the load moves fastest
    offered = np.add(*offered_loads(network, moments))
    mean = np.trapezoid(offered, moments, axis=1)
    busiest = offered[np.arange(len(loads)), offered.sum(axis=2).argmax(axis=1)]
    return np.where(
        [bool(route.duration) for route in network.routes], mean + leaning * (busiest - mean), loads
    )
