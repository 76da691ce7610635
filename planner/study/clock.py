"""Summer time. Cycles of demand follow the clock on the wall, and durations are elapsed time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.study.history import DAY, WEEK, Floats

_LARGEST_CHANGE = 3600.0  # seconds; an offset that differs by more is another place's
_LEAST_SEASON = 3 * WEEK  # offsets that alternate sooner than this are those of two places
_LEAST_SPAN = 2 * DAY  # a shorter log shows no daily cycle, and an hour more or less would distort its rate


@dataclass(frozen=True)
class LocalClock:
    """How far a log's own clock is ahead of the fixed zone in which its moments are counted."""

    changes: tuple[float, ...] = ()  # the first moment that shows each new offset
    leads: tuple[float, ...] = (0.0,)  # in seconds: before the first change, and after each

    @classmethod
    def fitted(cls, moments: Floats, leads: Floats) -> Self:
        """The clock that these times were read from. It never changes if they come from several places.

        `leads` is each one's offset less that of the fixed zone, or NaN.
        """
        near = (np.abs(leads) <= _LARGEST_CHANGE) & ~np.isnan(moments)
        if not leads[near].any() or np.ptp(moments[near]) < _LEAST_SPAN:
            return cls()
        order = np.argsort(moments[near], kind="stable")
        moments, leads = moments[near][order], leads[near][order]
        changed = np.flatnonzero(np.diff(leads)) + 1
        if (moments[changed[1:]] - moments[changed[:-1] - 1] < _LEAST_SEASON).any():
            return cls()
        return cls(tuple(moments[changed].tolist()), tuple(leads[[0, *changed]].tolist()))

    def shown(self, moments: Floats) -> Floats:
        """What the clock shows at each moment."""
        return moments + np.array(self.leads)[np.searchsorted(self.changes, moments, side="right")]

    def passes(self, moments: Floats) -> Floats:
        """For each moment, how many of them show its time: 2 in the hour that the autumn repeats."""
        distinct, position = np.unique(moments, return_inverse=True)
        _, shown, counts = np.unique(self.shown(distinct), return_inverse=True, return_counts=True)
        return counts[shown][position].astype(float)
