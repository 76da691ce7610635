"""What a demand source hands to the event loop: a record array of events, in order of time."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

UNCOUNTED = -1  # the cell of a request that is simulated but not counted, as during a warm-up

EVENT = np.dtype(
    [
        ("time", "f8"),
        ("duration", "f8"),  # for how long a request holds its units
        ("lead", "f8"),  # how far ahead of its start a request is booked
        ("route", "i4"),  # or, for a change of capacity, the row of the table of capacities
        ("cell", "i4"),  # where in the loop's counts the request's outcome is added
        ("kind", "i4"),
    ],
    align=True,
)

Events = NDArray[np.void]


class Kind(IntEnum):
    """What an event does. At one instant capacities change, then requests leave, and then they arrive."""

    REQUEST = 0  # asks for its route's units, and holds them if it is admitted
    PROBE = 1  # asks and is counted like a request, but takes nothing
    RUNNING = 2  # work that is already in progress: if no option fits, it takes its first one regardless
    CAPACITY = 3  # changes the capacities. Falling capacity evicts nobody
    NEW_ORIGIN = 4  # later events count their time from this moment
    CLEAR = 5  # ends a run: the queue is served, the network is emptied, and time starts again at 0
    OUTCOME = 6  # beside a pipeline: begins the outcome that is numbered as its route
    DAY = 7  # beside a pipeline: a day begins on which projects start or end, or capacities change


def requests(
    time: ArrayLike,
    route: ArrayLike,
    duration: ArrayLike,
    cell: ArrayLike | None = None,
    kind: ArrayLike = Kind.REQUEST,
) -> Events:
    """Requests from arrays or single values. Unless `cell` is given, each is counted under its route."""
    events = np.zeros(np.broadcast(time, route, duration).size, dtype=EVENT)
    events["time"], events["route"], events["duration"] = time, route, duration
    events["cell"], events["kind"] = route if cell is None else cell, kind
    return events


def capacity_changes(time: ArrayLike, row: ArrayLike) -> Events:
    """From each time on, the capacities are that row of the loop's table."""
    return requests(time, row, 0.0, UNCOUNTED, Kind.CAPACITY)


def marker(time: float, kind: Kind) -> Events:
    """One event that concerns no route: NEW_ORIGIN or CLEAR."""
    return requests(time, 0, 0.0, UNCOUNTED, kind)


def merged(*blocks: Events) -> Events:
    """All these events in order of time. At equal times those of earlier blocks come first."""
    events = np.concatenate(blocks, dtype=EVENT)
    return events[np.argsort(events["time"], kind="stable")]
