"""Losses as one array, so that those of parts, periods and scenarios can be cut and joined like numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from planner.loss.base import CONFIDENCE, Evidence, Losses, Waits
from planner.loss.registry import SOLVERS
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

COLUMNS = 4 + len(Waits._fields)  # the loss, its two limits, the allowance, and then the waits


def columns_of(losses: Losses) -> Floats:
    """All of its numbers, along a new first axis. An approximation's limits are NaN."""
    zero = np.zeros(losses.loss.shape)
    limits = (np.nan * zero if limit is None else limit for limit in (losses.low, losses.high))
    allowance = zero if losses.allowance is None else losses.allowance
    return np.array([losses.loss, *limits, allowance, *(losses.waits or [zero] * len(Waits._fields))])


def losses_of(columns: Floats, network: Network, sources: Sequence[Losses]) -> Losses:
    """The inverse of `columns_of`, with the weakest method and evidence of the losses that went into it."""
    low, high = (None, None) if np.isnan(columns[2]).any() else columns[1:3]
    evidence = [source.evidence for source in sources]
    return Losses(
        method=least_exact(source.method for source in sources),
        loss=columns[0],
        low=low,
        high=high,
        warnings=tuple(dict.fromkeys(warning for source in sources for warning in source.warnings)),
        waits=Waits._make(columns[4:]) if Feature.WAITING in network.features else None,
        allowance=columns[3] if columns[3].any() else None,
        evidence=Evidence(
            confidence=CONFIDENCE if all(each.confidence for each in evidence) else None,
            joint=all(each.joint for each in evidence),
            caveats=tuple(dict.fromkeys(caveat for each in evidence for caveat in each.caveats)),
        ),
    )


def least_exact(methods: Iterable[str]) -> str:
    """The least exact of these methods, which names a result that combines them."""
    return max(methods, key=list(SOLVERS).index, default="exact")


def assembled(network: Network, pieces: Sequence[tuple[Ints, Losses]], rows: tuple[int, ...] = ()) -> Losses:
    """A network's losses, by [*rows, route], from (routes, their losses). Other routes lose nothing."""
    columns = np.zeros((COLUMNS, *rows, network.n_routes))
    for routes, losses in pieces:
        columns[..., routes] = columns_of(losses)
    columns[..., network.load <= 0] = 0.0
    return losses_of(columns, network, [losses for _, losses in pieces])


def picked(losses: Losses, cells: Ints) -> Losses:
    """The losses at these flat positions, in their shape."""

    def pick(values: Floats | None) -> Floats | None:
        return None if values is None else values.ravel()[cells]

    waits = losses.waits and Waits._make(map(pick, losses.waits))
    limits = {name: pick(getattr(losses, name)) for name in ("low", "high", "allowance")}
    return replace(losses, loss=losses.loss.ravel()[cells], waits=waits, **limits)  # type: ignore[arg-type]


def worst_of(network: Network, scenarios: Sequence[Losses]) -> Losses:
    """Each loss and limit at its largest over the scenarios, with the waits of the one that loses most.

    It is what users see, so a loss whose limits are 0 and 1 is NaN: it was not measured.
    """
    columns = np.array([columns_of(losses) for losses in scenarios])
    worst = np.take_along_axis(columns, columns[:, :1].argmax(axis=0, keepdims=True), axis=0)[0]
    worst[1:3] = columns[:, 1:3].max(axis=0)
    unmeasured = worst[2] - worst[1] == 1
    if unmeasured.ndim == 2:  # a loss over all periods needs each of them
        unmeasured[-1] = unmeasured.any(axis=0)
    worst[0, unmeasured] = worst[4:, unmeasured] = np.nan
    return losses_of(worst, network, scenarios)


def arrival_shares(network: Network) -> Floats:
    """[period, route]: the share of each route's requests that arrive in each period."""
    assert network.timeline is not None
    arrivals = network.timeline.weights[:, None] * network.timeline.factors
    return arrivals / np.maximum(arrivals.sum(axis=0), 1e-300)


def with_overall(values: Floats, shares: Floats) -> Floats:
    """Values by [..., period, route], with one more row for their mean over all of a route's requests.

    Limits that all hold give limits that hold.
    """
    overall = (np.where(shares > 0, values, 0.0) * shares).sum(axis=-2, keepdims=True)
    return np.concatenate([values, overall], axis=-2)
