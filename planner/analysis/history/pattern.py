"""The weekly cycle of a history's arrivals."""

import numpy as np

from planner.study.history import DAY, History
from planner.study.network import Floats, Ints

_HOUR = DAY / 24
_LONGEST_PATTERN = 200 * 365 * DAY  # a longer window is not of any calendar


def weekly_pattern(history: History) -> Floats | None:
    """Mean arrivals by [weekday, hour], or by [weekday, 1] for dates alone; None without a calendar.

    What the window does not cover is NaN.
    """
    if history.left_out or not history.dated or history.resolution * history.scale > 1.5 * DAY:
        return None
    starts, (since, until) = history.start[history.in_window], history.window
    width = (
        DAY
        if history.resolution * history.scale > 1.5 * _HOUR
        and (history.count is not None or not (starts % DAY).any())
        else _HOUR
    )
    if until < 2 * DAY or until - since > _LONGEST_PATTERN:  # times with no date, or not of any calendar
        return None
    cells = round(7 * DAY / width)

    def cell(times: Floats) -> Ints:
        return np.floor((times + 3 * DAY) / width).astype(np.int64) % cells  # 1970 began on a Thursday

    seen = np.bincount(cell(np.arange(since // width, np.ceil(until / width)) * width), minlength=cells)
    arrivals = np.bincount(cell(starts), history.weight[history.in_window], cells)
    return (arrivals / np.where(seen > 0, seen, np.nan)).reshape(7, -1)
