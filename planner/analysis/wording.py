"""Numbers and evidence in sentences. A limit or a bound is rounded outwards, so that it stays true."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from planner.loss.base import Losses


def money(value: float) -> str:
    """An amount with thousands separators, and with cents only below 1,000."""
    if not math.isfinite(value):
        return "-"
    if 0 < abs(value) < 1 or abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:z,.{0 if abs(value) >= 1000 else 2}f}".removesuffix(".00")


def rounded_up(value: float, digits: int = 3) -> float:
    return _rounded(value, digits, ROUND_CEILING)


def rounded_down(value: float, digits: int = 3) -> float:
    return _rounded(value, digits, ROUND_FLOOR)


def _rounded(value: float, digits: int, rounding: str) -> float:
    """Round to significant digits in one direction, ignoring floating-point noise."""
    return float(Context(digits, rounding).create_decimal(f"{value:.12g}"))


def evidence_sentence(losses: Losses, scope: str = "all routes at once") -> str:
    """How the losses were found, and what their limits are worth. `scope` is what joint limits cover."""
    if np.isnan(losses.loss).all():
        return ""
    if losses.low is None or losses.high is None:
        return f"Losses are estimates by the {losses.method} approximation, which cannot verify a target."
    if np.array_equal(losses.low, losses.high):
        return "Losses were calculated exactly."
    if not losses.sampled:
        return "Each route's loss is known to lie between its limits."
    confidence = losses.evidence.confidence
    if confidence is None:
        return (
            "Losses were measured by simulation. The history is too thin to give them a level of confidence."
        )
    if not losses.evidence.joint:
        return (
            "Losses were measured on resamples of the history. Each route's upper limit allows for the "
            f"history's length, with {confidence:.0%} confidence, and covers the history as it happened."
        )
    how = "simulation" if losses.method == "simulation" else "random sampling"
    return f"Losses were measured by {how}, with {confidence:.0%} confidence limits that hold for {scope}."
