"""What a history of limited length leaves unknown about each route's loss, however often it is resampled.

The spread of losses between its blocks gives a standard error, by overlapping batch means. Losses come in a
few bad days, so the limits are quantiles of a gamma distribution, not of a normal one.
"""

from typing import NamedTuple

import numpy as np

from planner.loss.base import CONFIDENCE
from planner.loss.confidence import Tally, gamma_quantile
from planner.loss.history.blocks import Blocks
from planner.study.network import Floats

_CERTAIN = 1e9  # requests that stand for a route with no arrivals, which is certain to lose none


class Estimate(NamedTuple):
    """By route: the loss on resamples, and its limits given the length of the history."""

    loss: Floats
    low: Floats
    high: Floats
    tally: Tally  # whose ratio is `loss`, and whose spread is the error of resampling alone

    @property
    def tally_with_margin(self) -> Tally:
        """The tally, scaled so that its ratio is `high`."""
        factor = np.divide(self.high, self.loss, out=np.ones(len(self.loss)), where=self.loss > 0)
        return Tally(factor * self.tally.lost, self.tally.offered)


def estimate(lost: Floats, offered: Floats, blocks: Blocks) -> Estimate:
    """From counts by [replication, slot, route]."""
    replications = len(lost)
    total = np.where(offered.any(axis=(0, 1)), offered.sum(axis=(0, 1)), _CERTAIN)
    loss = lost.sum(axis=(0, 1)) / total
    residual = lost - loss * offered
    # Within one block, replications differ only by the luck of the resample.
    firsts = np.arange(0, len(blocks.edges), blocks.slots_each)
    luck = np.add.reduceat(residual - residual.mean(axis=0), firsts, axis=1).reshape(-1, len(loss))
    luck *= np.sqrt(replications / (replications - 1))
    low = high = loss
    if not blocks.too_few:
        between = _block_squares(residual.sum(axis=0), blocks) * blocks.number / (blocks.number - 1)
        variance = np.maximum(between - (luck**2).sum(axis=0), 0) / total**2
        low, high = _limits(loss, variance, blocks.number)
    each = np.broadcast_to(total / len(luck), luck.shape)
    return Estimate(loss, low, high, Tally(loss * each + luck, each))


def _block_squares(by_slot: Floats, blocks: Blocks) -> Floats:
    """The sum of the squares of the blocks' totals, averaged over the slots at which they may start."""
    totals = sum(np.roll(by_slot, shift, axis=0) for shift in range(blocks.slots_each))
    return np.sum(np.square(totals), axis=0) / blocks.slots_each


def _limits(loss: Floats, variance: Floats, blocks: float) -> tuple[Floats, Floats]:
    from scipy.special import stdtrit

    t = float(stdtrit(blocks - 1, CONFIDENCE))
    low, high = (gamma_quantile(loss, np.sqrt(variance), score) for score in (-t, t))
    return np.minimum(low, loss), np.clip(high, loss, 1.0)
