"""Requests as they really came. They give demand its pattern, and the routes give it its level."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.study.errors import StudyError

HISTORY, SETTINGS = HISTORY_TABLES = "history", "history_settings"
HISTORY_SHEET = "history_rows"  # in a workbook, since Excel keeps the name 'History' for itself
MAX_HISTORY_ROWS = 2_000_000
MAX_HISTORY_REQUESTS = 10_000_000  # that the counts add up to, or that a higher load makes of the rows
RUNNING = -np.inf  # the start of work that was in progress when the history began
DAY, WEEK = 86_400.0, 604_800.0  # seconds
_UNEVEN_INTERVALS = 1.2  # months differ in length by less than this factor

Floats = NDArray[np.float64]


class Window(NamedTuple):
    """The time in which a history's rates are counted: from `since` up to but not including `until`."""

    since: float
    until: float


def kind_of(route: str) -> str:
    """The kind of request that a route is part of. `fit` splits a kind into routes named 'kind: ...'."""
    return route.partition(": ")[0]


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Rows in order of start. A row is one request or, with `count`, the requests of one interval."""

    names: tuple[str, ...]  # of its routes
    route: NDArray[np.int32]  # by row: a position in `names`
    start: Floats  # seconds since 1970 if `dated`, else in the study's unit of time; or RUNNING
    duration: Floats  # in the study's unit of time. For RUNNING work, what is left when the window opens
    count: Floats | None = None  # they arrive at random in the interval, with exponential durations
    dated: bool = False
    unit_seconds: float | None = None  # in the study's unit of time, if it names one
    stated_window: Window | None = None  # on the scale of `start`; by default the span of the starts
    fit_options: tuple[tuple[str, str], ...] = ()  # the arguments of `fit`, by which a later log is read
    left_out: tuple[int, str] | None = None  # (requests, fingerprint) in place of rows too many to save

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<History: {self.requests:,} requests>"

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def fingerprint(self) -> str:
        """A checksum of the rows and the window."""
        if self.left_out:
            return self.left_out[1]
        digest = hashlib.sha256(
            repr((self.names, self.dated, self.unit_seconds, self.stated_window)).encode()
        )
        for column in (self.route, self.start, self.duration, self.count):
            digest.update(b"" if column is None else np.ascontiguousarray(column).data)
        return digest.hexdigest()

    def require_rows(self) -> Self:
        """The history, unless its rows were left out of the saved result that it was read from."""
        if self.left_out:
            raise StudyError(
                f"this saved result does not hold its history of {self.requests:,} requests, which is too "
                "large to save with it; use the study that it was made from"
            )
        return self

    def without_rows(self) -> Self:
        """What stands for the history in a saved result that would otherwise be too large."""
        return replace(self.select(slice(0)), left_out=(self.requests, self.fingerprint))

    def select(self, rows: slice | NDArray[np.bool_], window: Window | None = None) -> Self:
        """The history of some of the rows."""
        return replace(
            self,
            route=self.route[rows],
            start=self.start[rows],
            duration=self.duration[rows],
            count=None if self.count is None else self.count[rows],
            stated_window=window,
        )

    @cached_property
    def running(self) -> slice:
        """The rows of the work that was in progress when the history began."""
        return slice(0, int(np.searchsorted(self.start, RUNNING, side="right")))

    @cached_property
    def weight(self) -> Floats:
        """By row: how many requests it stands for."""
        return np.ones(len(self.start)) if self.count is None else self.count

    @cached_property
    def requests(self) -> int:
        """How many requests arrive."""
        return self.left_out[0] if self.left_out else round(self.weight[self.running.stop :].sum())

    @cached_property
    def window(self) -> Window:
        """The stated window, or else from the first start until one typical gap after the last."""
        starts = self.require_rows().start[self.running.stop :]
        if self.stated_window:
            return self.stated_window
        first, last = float(starts[0]), float(starts[-1])
        mean_gap = 0.0 if self.count is not None else (last - first) / max(len(starts) - 1, 1)
        return Window(first, last + max(self._least_gap, mean_gap))

    @cached_property
    def _least_gap(self) -> float:
        gaps = np.diff(self.start[self.running.stop :])
        gaps = gaps[gaps > 0]
        if not len(gaps):
            return 0.0
        return float(gaps.min() if self.count is None else gaps[gaps < _UNEVEN_INTERVALS * gaps.min()].mean())

    @cached_property
    def in_window(self) -> slice:
        """The rows that start in the window. Any others that have a start are strays."""
        return slice(*np.searchsorted(self.start, self.window).tolist())

    @property
    def scale(self) -> float:
        """Units of `start` in the study's unit of time."""
        return self.unit_seconds if self.dated and self.unit_seconds else 1.0

    @cached_property
    def time(self) -> Floats:
        """By row: its start, in the study's unit of time since the window opened."""
        return (self.start - self.window.since) / self.scale

    @property
    def length(self) -> float:
        """Of the window, in the study's unit of time."""
        return (self.window.until - self.window.since) / self.scale

    @property
    def resolution(self) -> float:
        """The least gap between two starts, in the study's unit of time: for counts, one interval."""
        return self._least_gap / self.scale

    @cached_property
    def requests_by_route(self) -> Floats:
        """By name: the requests that arrive in the window."""
        return self._total_by_route(self.weight)

    @cached_property
    def rates(self) -> Floats:
        """By name: arrivals in one unit of time. Intervals that counts do not list are closed."""
        open_time = self.length
        if self.count is not None:
            open_time = len(np.unique(self.start[self.in_window])) * self.resolution
        return self.requests_by_route / (open_time or np.inf)

    @cached_property
    def mean_durations(self) -> Floats:
        """By name, of the requests that arrive in the window; 0 if there are none."""
        requests = self.requests_by_route
        return self._total_by_route(self.weight * self.duration) / np.where(requests > 0, requests, 1.0)

    def _total_by_route(self, values: Floats) -> Floats:
        return np.bincount(self.route[self.in_window], values[self.in_window], len(self.names)).astype(float)
