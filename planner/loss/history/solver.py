"""Each route's loss under the demand of a history. Its upper limit is the largest of three figures:

- its loss on resamples, with a margin for the length of the history and for the luck of the resamples;
- its loss on the history as it happened, as far as its own record counts;
- where the history is too thin to show a loss as rare as the target, its loss under steady demand.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.loss import confidence
from planner.loss.base import CONFIDENCE, Evidence, Losses, Settings
from planner.loss.history import record
from planner.loss.history.demand import LoggedDemand
from planner.loss.history.resampling import Sampler as Sampler
from planner.loss.history.steady import allowed_losses, overloaded, steady_losses, thin_routes
from planner.loss.sizes import guarantees
from planner.study.features import Feature
from planner.study.names import listed
from planner.study.network import Floats, Ints, Network
from planner.study.notes import Code, Note

# When one burst holds most of the losses, a 95% limit can double the capacity for what may never recur. So
# the margin stops at this much capacity, and a warning says that it did.
LARGEST_MARGIN = 0.16
_NARROW_MARGIN = 1.3  # a factor on the loss that is sure to take less capacity than that
_VISIBLE_LOSSES = 2  # a history in which a target allows fewer than this cannot show that it is met
_FINEST_PRECISION = 0.05  # the length of a history leaves far more than this unknown
_WORK, _WORK_SHARE = 1.0, 0.1  # of longer runs only this share is spent, for the same reason


class _Sampled(NamedTuple):
    """By route: an estimate, and its limits for the error of sampling."""

    value: Floats
    low: Floats
    high: Floats


class _WithMargin(Sampler):
    """Sampling stops by the figure that is set against the targets: the loss with its margin."""

    def tally(self) -> confidence.Tally:
        return self.summary().blended.tally_with_margin


def solve(network: Network, capacity: Ints, settings: Settings) -> Losses:
    sampler = _WithMargin(network, capacity, settings.seed)
    demand = sampler.demand
    replayed = np.zeros(network.n_routes)
    if demand.replayable:
        replayed = record.shown_loss(demand, *record.replayed(network, capacity))
    thin = thin_routes(network) | overloaded(network, capacity)
    work = min(settings.work, max(_WORK, _WORK_SHARE * settings.work))
    own = replace(settings, risk=settings.risk / (1 + thin.any() + (not sampler.blocks.too_few)))
    steady = steady_losses(network, capacity, thin, own if own.precision else replace(own, work=work / 2))
    assert steady.low is not None and steady.high is not None
    failed = settings.target is not None and (np.maximum(replayed, steady.low) > settings.target).any()
    own = replace(
        own,
        work=confidence.FIRST_WORK if failed and settings.precision else work,
        precision=settings.precision and max(settings.precision, _FINEST_PRECISION),
    )
    with_margin = _sampled(sampler, own)
    (loss, low, _, _), own_lost, own_offered, waits = sampler.summary()
    capped = _capped(network, capacity, loss, with_margin, own)
    low = np.maximum(low * with_margin.low / np.maximum(with_margin.value, 1e-300), steady.low)
    loss = np.max([loss, replayed, steady.loss], axis=0)
    limit = np.max([capped.value, record.shown_loss(demand, own_lost, own_offered), loss], axis=0)
    high = np.max([capped.high * (demand.expected > 0), steady.high, limit], axis=0)
    caveats = tuple(_caveats(network, sampler, with_margin.value, high))
    short = sampler.blocks.too_few or any(caveat.code is Code.CAPPED_MARGIN for caveat in caveats)
    evidence = Evidence(None if short else CONFIDENCE, joint=False, caveats=caveats)
    waiting = waits if Feature.WAITING in network.features else None
    return Losses(
        "simulation", loss, low, high, (*steady.warnings, *caveats), waiting, limit - loss, evidence
    )


def _sampled(sampler: Sampler, settings: Settings) -> _Sampled:
    found = confidence.sample("simulation", sampler, settings)
    assert found.low is not None and found.high is not None
    return _Sampled(found.loss, found.low, found.high)


def _capped(
    network: Network, capacity: Ints, loss: Floats, with_margin: _Sampled, settings: Settings
) -> _Sampled:
    """Each route's loss with its margin or, if that is less, its loss with the largest margin taken away."""
    wide = with_margin.value > _NARROW_MARGIN * loss
    target = settings.target if settings.precision else None
    if target is not None:
        wide &= with_margin.high > target
    if not wide.any():
        return with_margin
    less = np.floor(capacity / (1 + LARGEST_MARGIN)).astype(np.int64)
    less = np.maximum(less, np.minimum(capacity, guarantees(network)[1]))
    if LoggedDemand.of(network).replayable:  # a replay is the quicker pilot run
        lost, offered = record.replayed(network, less)
        pilot = np.where(offered >= record.ENOUGH, lost / np.maximum(offered, 1), lost.sum() / offered.sum())
    else:
        pilot = _sampled(
            Sampler(network, less, settings.seed + 1), replace(settings, work=1e-9, precision=0.0)
        ).value
    if not (wide := wide & (pilot < _NARROW_MARGIN * with_margin.value)).any():
        return with_margin
    own = replace(settings, target=None if target is None else np.where(wide, target, 1.0))
    found = _sampled(Sampler(network, less, settings.seed + 2), own)
    return _Sampled(*np.where(wide, np.minimum(found, with_margin), with_margin))


def _caveats(network: Network, sampler: Sampler, with_margin: Floats, high: Floats) -> Iterator[Note]:
    """Name the routes that meet their targets on less evidence than a 95% limit."""
    names = np.array([route.name for route in network.routes], dtype=object)
    target = np.array([route.target for route in network.routes], dtype=float)
    met = (high <= target) & (sampler.demand.expected > 0)
    if (capped := met & (with_margin > target)).any():
        text = (
            f"A few bursts hold most of the losses of {listed(names[capped], most=3)}. The margin for more "
            f"of them stops at {LARGEST_MARGIN:.0%} of capacity, short of 95% confidence."
        )
        yield Note(text, Code.CAPPED_MARGIN, serious=True)
    if (unseen := met & (allowed_losses(network) < _VISIBLE_LOSSES)).any() and not sampler.blocks.too_few:
        text = (
            "The history has too few requests to show a loss as rare as the target of "
            f"{listed(names[unseen], most=3)}. It is met on the history and under steady demand, but a worse "
            "burst than any so far would miss it."
        )
        yield Note(text, Code.THIN_HISTORY, serious=True)
