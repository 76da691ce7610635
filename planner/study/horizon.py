"""The time axis of a problem."""

from dataclasses import dataclass, field

import numpy as np

from planner.study.network import Floats, Ints


@dataclass(frozen=True, eq=False)
class Horizon:
    """The periods that have capacities of their own. The default is one unnamed period: steady demand."""

    labels: tuple[str, ...] = ()
    lengths: Floats = field(default_factory=lambda: np.ones(1))  # in the unit of time that a cost covers
    days: Ints | None = None  # if it has dates: the first day of each period, and the day after the last
    repeat: bool = False  # the first period follows the last
    elapsed: Floats | None = None  # of a pipeline: the lengths in the unit of the durations
    block: Ints | None = None  # by period, counted from 0: the periods of one block share their capacities

    @property
    def by_period(self) -> bool:
        """Whether a plan is a schedule, and not one set of capacities."""
        return bool(self.labels)

    @property
    def n_periods(self) -> int:
        return len(self.lengths)

    @property
    def block_starts(self) -> Ints:
        """The periods at whose start a capacity may change."""
        if self.block is None:
            return np.arange(self.n_periods)
        return np.flatnonzero(np.diff(self.block, prepend=-1))
