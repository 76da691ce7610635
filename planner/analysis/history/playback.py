"""A history played against capacities: what became of each request, and what was asked of each resource."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from planner.analysis.evaluation import Schedule
from planner.loss.history.demand import as_it_happened
from planner.loss.history.record import outcomes
from planner.loss.simulation.events import Events, Kind, capacity_changes, merged
from planner.study.errors import StudyError
from planner.study.features import Feature
from planner.study.history import DAY, History
from planner.study.network import Floats, Ints, Network, usable_grains
from planner.study.study import Study
from planner.study.tables.history import shown_starts
from planner.study.tables.routes import mean_of

MOST_STRETCHES = 40  # rows of the table of losses over time
DRAWN_RESOURCES = 6
_BEFORE_WINDOW = 0.1  # of its length: the most that a curve shows, since outliers may be years earlier
POINTS = 240  # of the curve of one resource's demand
_HOUR = DAY / 24
_CALENDAR = ((_HOUR, "h"), (DAY, "D"), (7 * DAY, "W"), (30.5 * DAY, "M"), (91.3 * DAY, "Q"), (np.inf, "Y"))


def history_of(study: Study, purpose: str) -> History:
    if study.history is None:
        raise StudyError(
            f"{purpose} needs a history of requests, and this study has none; 'planner fit' keeps one unless "
            "it is given --steady, --busy-hour or --per"
        )
    return study.history.require_rows()


@dataclass(frozen=True, eq=False)
class Playback:
    """Requests that start before `since` fill the network, but are not counted."""

    study: Study
    schedule: Schedule
    routing: str = "sequential"
    since: float = -np.inf
    changes: Floats = field(default_factory=lambda: np.zeros(0))  # when each later period begins, in a cycle

    def period_at(self, time: Floats) -> Ints:
        return np.searchsorted(self.changes, time, side="right") % len(self.schedule)

    @property
    def history(self) -> History:
        return history_of(self.study, "a replay")

    @cached_property
    def _network(self) -> Network:
        network = Network.from_study(self.study, self.routing)
        if Feature.BOOKING in network.features:
            raise StudyError("a history cannot be replayed with lead times, since it does not hold them")
        return network

    @cached_property
    def events(self) -> Events:
        position = {name: r for r, name in enumerate(self.study.route_names)}
        route = np.array([position[name] for name in self.history.names])[self.history.route]
        return as_it_happened(self.history, route)

    @cached_property
    def counted(self) -> np.ndarray:
        return (self.events["kind"] == Kind.REQUEST) & (self.events["time"] >= self.since)

    @cached_property
    def lost(self) -> np.ndarray:
        """By event: whether it was lost or, where requests may wait, started too late."""
        events = self.events.copy()
        events["cell"] = np.arange(len(events))
        capacity = np.array([usable_grains(self.study, self._network, row) for row in self.schedule])
        played = merged(capacity_changes(self.changes, self.period_at(self.changes)), events)
        return (outcomes(self._network, capacity, played, len(events))[0] > 0) & self.counted

    def by_route(self, periods: tuple[str, ...] = ()) -> pd.DataFrame:
        """Requests and losses by route or, given the periods' names, by period and route."""
        routes, rows = self.study.route_rows, len(periods) or 1
        cell = self.events["route"] + len(routes) * (self.period_at(self.events["time"]) % rows)
        counts = (np.bincount(cell[mask], minlength=rows * len(routes)) for mask in (self.counted, self.lost))
        frame = _shares(*counts)
        frame.insert(0, "route", self.study.route_names * rows)
        if periods:
            frame.insert(0, "period", np.array(periods, dtype=object).repeat(len(routes)))
        return frame.assign(target=np.array([route.target for route in routes] * rows, dtype=float))

    def over_time(self) -> pd.DataFrame:
        """Requests and losses in each hour, day, week, month, quarter or year, whichever gives few enough."""
        time, lost = self.events["time"][self.counted], self.lost[self.counted]
        if self.history.dated:
            span = (time[-1] - time[0]) * self.history.scale
            unit = next(unit for seconds, unit in _CALENDAR if span < MOST_STRETCHES * seconds)
            starts = pd.Series(self.moments(time)).dt.to_period(unit).dt.start_time
            stretch, firsts = pd.factorize(starts)
            labels: object = [str(first)[: 16 if unit == "h" else 10] for first in firsts]
        else:
            width = _round_up((time[-1] - time[0]) / MOST_STRETCHES)
            stretch, numbers = pd.factorize(np.floor(self.moments(time) / width + 1e-9))
            labels = numbers * width
        frame = _shares(np.bincount(stretch), np.bincount(stretch, lost).astype(int))
        frame.insert(0, "from", labels)  # type: ignore[arg-type]
        return frame

    def moments(self, time: Floats) -> np.ndarray:
        """Times since the window opened, as the history's table shows them."""
        return shown_starts(self.history.window.since + time * self.history.scale, self.history.dated)

    def demand_on(self, resource: int) -> tuple[Floats, Floats, Ints]:
        """What first choices would hold of a resource with no losses: (times, levels, its events)."""
        units = np.zeros(len(self.study.route_rows))
        for need in self.study.requirement_rows:
            if need.resource == resource and need.option == 1:
                units[need.route] = mean_of(need.units)
        rows = np.flatnonzero(units[self.events["route"]] > 0)
        start, held = self.events["time"][rows], units[self.events["route"][rows]]
        # Each end follows its own start, and precedes later starts at the same time.
        times = np.column_stack([start, start + self.events["duration"][rows]]).ravel()
        order = np.argsort(times, kind="stable")
        return times[order], np.cumsum(np.column_stack([held, -held]).ravel()[order]).round(9), rows

    @cached_property
    def peaks(self) -> Floats:
        """By resource, the most that would have been in use at once."""
        return np.array([self.demand_on(j)[1].max(initial=0.0) for j in range(len(self.study.resource_rows))])

    def curves(self) -> pd.DataFrame:
        """By short stretch of time: the peak demand and lost requests of the dearest few resources."""
        weight = self.peaks * [row.cost or 1e-9 for row in self.study.resource_rows]
        first, last = self.events["time"][[0, -1]]
        first = max(first, -_BEFORE_WINDOW * self.history.length)
        edges = np.linspace(first, max(last, self.history.length), POINTS + 1)
        frames = []
        for j in np.argsort(-weight, kind="stable")[:DRAWN_RESOURCES].tolist():
            times, level, rows = self.demand_on(j)
            at_edges = np.append(0.0, level)[np.searchsorted(times, edges[:-1], side="right")]
            inside = (edges[0] <= times) & (times < edges[-1])
            np.maximum.at(at_edges, np.searchsorted(edges, times[inside], side="right") - 1, level[inside])
            row = self.study.resource_rows[j]
            usable = np.array([float(capacities[j] * (1 - row.shrinkage)) for capacities in self.schedule])
            columns = {
                "resource": row.name,
                "from": self._labels(edges[:-1]),
                "demand": at_edges,
                "usable": usable[self.period_at(edges[:-1])],
                "lost": np.histogram(self.events["time"][rows[self.lost[rows]]], edges)[0],
            }
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def _labels(self, time: Floats) -> np.ndarray:
        moments = self.moments(time)
        return (
            np.char.replace(np.datetime_as_string(moments, "s"), "T", " ") if self.history.dated else moments
        )


def _shares(requests: Ints, lost: Ints) -> pd.DataFrame:
    return pd.DataFrame({"requests": requests, "lost": lost, "loss": lost / np.maximum(requests, 1)})


def _round_up(width: float) -> float:
    """The next of 1, 2, 5, 10 and so on."""
    power = 10 ** np.floor(np.log10(width or 1.0))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= width))
