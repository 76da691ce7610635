"""Numbers in sentences. A limit is rounded to its safe side, so that no sentence claims too much."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def money(value: float) -> str:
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
    """To significant digits, ignoring the noise of arithmetic."""
    return float(Context(digits, rounding).create_decimal(f"{value:.12g}"))
