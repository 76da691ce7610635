"""The event loop: it offers a demand source's events to a network, and counts what becomes of them."""

from typing import Any, NamedTuple

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.draws import uniform
from planner.loss.simulation.admission import (
    RELEASE,
    TAKE,
    Counts,
    Rules,
    State,
    book,
    check_guarantees,
    choose,
    counted,
    empty_state,
    hold,
    needs_of,
    rules_of,
)
from planner.loss.simulation.bookings import Bookings, no_bookings, widened
from planner.loss.simulation.departures import Departures, no_departures, pop, push, with_room
from planner.loss.simulation.events import Events, Kind, marker
from planner.loss.simulation.promises import Promises, begin_day, begin_outcome, keep, restore, withhold
from planner.loss.simulation.queue import (
    NO_ENTRY,
    Queue,
    add_overdue,
    drop_all_expired,
    empty_queue,
    lose_all,
    shift_times,
    with_entries,
)
from planner.loss.simulation.random_sizes import RandomSizes, draw_sizes, random_sizes
from planner.loss.simulation.waiting import JOIN_COST, join, start_those_that_fit
from planner.runtime import inner_kernel
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

REQUEST_COST, NEED_COST, DRAW_COST = 100, 5, 30  # nominal nanoseconds, making the request included
SAME_INSTANT = 1e-12  # relative; sums of durations and of lengths are rounded differently
_DRAWN = np.zeros((0, 0), dtype=np.int64)  # in place of given sizes


class _Capacities(NamedTuple):
    table: Ints  # [row, resource], in usable grains
    row: Ints  # one number: the row in force


class Simulator:
    """What all replications of a network share. It reads the network's needs, and leaves demand to a source.

    `time_scale` is how many of the source's units of time make one of the study's.
    """

    def __init__(self, network: Network, time_scale: float = 1.0) -> None:
        if network.features >= {Feature.WAITING, Feature.BOOKING}:
            raise Unsuitable("it does not handle requests that can wait together with booking ahead")
        self.network, self.rules, self.sizes = network, rules_of(network), random_sizes(network)
        self.time_scale = time_scale

    def start(self, capacity: Ints, rng: np.random.Generator, cells: int | None = None) -> "EventLoop":
        """An empty replication. `capacity` is by resource, or a table of such rows that starts at row 0."""
        return EventLoop(self, np.array(capacity, dtype=np.int64, ndmin=2, order="C"), rng, cells)


class EventLoop:
    """One replication."""

    def __init__(
        self, simulator: Simulator, table: Ints, rng: np.random.Generator, cells: int | None
    ) -> None:
        self._rules, self._sizes = rules, sizes = simulator.rules, simulator.sizes
        check_guarantees(rules, table)
        self.state = empty_state(simulator.network, rules, table[0], rng, cells)
        self._empty = self.state.level.copy()
        self._capacities = _Capacities(table, np.zeros(1, dtype=np.int64))
        self._departures = no_departures(int(np.diff(rules.need_start).max()) * bool(sizes.quantiles.any()))
        self._bookings: Bookings | None = None
        self._queue: Queue | None = None
        self.promises: Promises | None = None  # set by a source with a pipeline
        if Feature.WAITING in simulator.network.features:
            roomiest = self._empty.copy()
            roomiest[: table.shape[1]] = table.max(axis=0) - rules.promised
            self._queue = empty_queue(simulator.network, sizes.quantiles, roomiest, simulator.time_scale)

    @property
    def nbytes(self) -> int:
        waiting = (self._queue.entries, self._queue.sizes) if self._queue else ()
        return sum(array.nbytes for array in (*self._departures, *(self._bookings or ()), *waiting))

    @property
    def lines(self) -> np.ndarray:
        """With waiting, the live state of each route's queue, as `queue.py` describes it."""
        assert self._queue is not None
        return self._queue.lines

    def feed(self, events: Events, sizes: Ints | None = None) -> int:
        """Go through these events. Returns the work, in nominal nanoseconds.

        Random sizes are drawn, unless `sizes[event, n]` gives the grains of its route's n-th need.
        """
        events = np.ascontiguousarray(events)
        given = _DRAWN if sizes is None else np.ascontiguousarray(sizes, dtype=np.int64)
        done = work = 0
        while done < len(events):
            self._make_room()
            done, spent = _run(
                self._rules,
                self.state,
                self._sizes,
                self._capacities,
                self._departures,
                self._bookings,
                self._queue,
                self.promises,
                events,
                given,
                done,
            )
            work += spent
        return work

    def finish(self) -> int:
        """Play out what is in progress, with no more arrivals. Returns the work."""
        return self.feed(marker(-np.inf, Kind.CLEAR))

    def counts(self) -> Counts:
        """The outcomes so far, by cell. A request that is still waiting is late once it is past `within`."""
        if self._queue is None:
            return counted(self.state)
        drop_all_expired(self._queue, self.state)
        late, wait = self.state.counts.late.copy(), self.state.counts.wait.copy()
        add_overdue(self._queue, late, wait)
        return counted(self.state)._replace(late=late[:-1], wait=wait[:-1])

    def routes_in_progress(self) -> Ints:
        """The route of each request in progress, in the order that `reschedule` expects."""
        _, row, held, busy = self._departures
        return np.searchsorted(self._rules.option_start, held[row[: busy[0]], 0], side="right") - 1

    def reschedule(self, ends: Floats) -> None:
        """Make the requests in progress end at these times instead."""
        end, row, _, _ = self._departures
        order = np.argsort(ends)  # a sorted array is a heap
        end[: len(ends)], row[: len(ends)] = ends[order], row[order]

    def start_booking(self) -> None:
        """From time 0 on, book each request its `lead` ahead. The capacities must then stay as they are."""
        self._bookings = no_bookings(self._empty)
        while self._departures.busy[0]:
            _book_those_in_progress(self._rules, self.state, self._departures, self._bookings)
            self._bookings = widened(self._bookings)

    def _make_room(self) -> None:
        """Kernels cannot allocate, so `_run` returns early whenever an array is full."""
        waiting = 0
        if self._queue is not None:
            self._queue = with_entries(self._queue, self.state)
            waiting = int(self._queue.totals["waiting"][0])
        self._departures = with_room(self._departures, 64 + 2 * waiting)
        if self._bookings is not None and self._bookings.full[0]:
            self._bookings = widened(self._bookings)


@inner_kernel
def _run(
    rules: Rules,
    state: State,
    sizes: RandomSizes,
    capacities: _Capacities,
    departures: Departures,
    bookings: Bookings | None,
    queue: Queue | None,
    promises: Promises | None,
    events: Events,
    given: Ints,
    done: int,
) -> tuple[int, int]:
    """Go on from event `done`, until the end or until an array is full. Returns (events done, work)."""
    work = 0
    while done < len(events) and _has_room(departures, bookings, queue):
        event = events[np.uint64(done)]
        if bookings is None:
            work += _advance(rules, state, departures, queue, promises, event)
        if event.kind <= Kind.RUNNING.value:
            work += _size_request(rules, state, sizes, given, done, np.int64(event.route))
            work += _admit(rules, state, departures, bookings, queue, promises, event)
        elif event.kind == Kind.CAPACITY.value or event.kind == Kind.DAY.value:
            if promises is None:
                work += _change_capacity(state, capacities, event.route)
            else:
                begin_day(promises, state, event.time)
            if queue is not None:
                work += start_those_that_fit(queue, rules, state, departures, promises)
        elif event.kind == Kind.NEW_ORIGIN.value:
            work += _move_origin(departures, bookings, queue, event.time)
        elif event.kind == Kind.OUTCOME.value:
            if promises is not None:
                begin_outcome(promises, state, event.route)
        elif queue is not None:
            lose_all(queue, state)
            queue.totals[0].now = 0.0
        done += 1
    return done, work


@inner_kernel
def _has_room(departures: Departures, bookings: Bookings | None, queue: Queue | None) -> bool:
    """Whether the arrays can take one more request, even if every waiting one starts."""
    if bookings is not None:
        return not bookings.full[0]
    if queue is not None:
        totals = queue.totals[0]
        return totals.unused != NO_ENTRY and departures.busy[0] + totals.waiting < len(departures.end)
    return departures.busy[0] < len(departures.end)


@inner_kernel
def _advance(
    rules: Rules,
    state: State,
    departures: Departures,
    queue: Queue | None,
    promises: Promises | None,
    event: Any,
) -> int:
    """End the requests that are due by an event, and let waiting ones take their place. Returns the work."""
    work, until = 0, np.inf if event.kind == Kind.CLEAR.value else event.time
    if event.kind == Kind.CAPACITY.value:  # a request that ends at this instant frees nothing before it
        until -= SAME_INSTANT * abs(until)
    while departures.busy[0] > 0 and departures.end[0] <= until:
        now = departures.end[0]
        hold(rules, state, pop(departures, rules, state), RELEASE)
        if queue is not None:
            queue.totals[0].now = now
            if departures.busy[0] == 0 or departures.end[0] > now:  # all that end together leave first
                work += start_those_that_fit(queue, rules, state, departures, promises)
    if queue is not None:
        queue.totals[0].now = event.time if until < np.inf else max(queue.totals[0].now, event.time)
    return work


@inner_kernel
def _size_request(rules: Rules, state: State, sizes: RandomSizes, given: Ints, at: int, route: Any) -> int:
    """Set the current request's random sizes, as given for event `at` or by drawing. Returns the work."""
    if not sizes.quantiles[route]:
        return 0
    first, last = needs_of(rules, route)
    if not len(given):
        return DRAW_COST * draw_sizes(sizes, state, route, first, last)
    for k in range(first, last):
        if sizes.quantile[k] >= 0:
            state.size[k] = given[at, k - first]
    return NEED_COST * (last - first)


@inner_kernel
def _admit(
    rules: Rules,
    state: State,
    departures: Departures,
    bookings: Bookings | None,
    queue: Queue | None,
    promises: Promises | None,
    event: Any,
) -> int:
    """Take, queue or refuse the current request, and count it. Returns the work."""
    first, last = rules.option_start[event.route], rules.option_start[event.route + 1]
    start = event.time if bookings is None else event.time + event.lead
    end = start + event.duration
    route: Any = np.int64(event.route)
    withhold(promises, rules, state, route, end)
    option = choose(rules, state, bookings, route, start, end)
    restore(promises, rules, state, route)
    work = REQUEST_COST + NEED_COST * (
        rules.need_start[first + 1 if option == first else last] - rules.need_start[first]
    )
    state.counts.offered[event.cell] += 1
    if option < 0 and event.kind == Kind.RUNNING.value:
        option = first
    waits = False
    if queue is not None:
        queue.lines[event.route].arrivals += 1
        quantile = uniform(state.random)  # drawn for all, so that each has the same patience at any capacity
        waits = option < 0 and join(queue, rules, state, event, quantile)
        work += JOIN_COST * waits
    if option < 0:
        state.counts.lost[event.cell] += not waits
    elif event.kind != Kind.PROBE.value:
        if bookings is None:
            hold(rules, state, option, TAKE)
            push(departures, rules, state, option, end)
            keep(promises, rules, state, option, end)
        else:
            book(rules, state, bookings, option, event.time, start, end)
    if bookings is not None:
        work, bookings.work[0] = work + bookings.work[0], 0
    return work


@inner_kernel
def _change_capacity(state: State, capacities: _Capacities, row: int) -> int:
    """Put a row of capacities in force. Returns the work."""
    resources = capacities.table.shape[1]
    for j in range(resources):
        state.level[j] += capacities.table[row, j] - capacities.table[capacities.row[0], j]
    capacities.row[0] = row
    return resources


@inner_kernel
def _move_origin(departures: Departures, bookings: Bookings | None, queue: Queue | None, now: float) -> int:
    """Count time from `now`. Returns the work."""
    for n in range(departures.busy[0]):
        departures.end[n] -= now
    if bookings is not None:
        for n in range(len(bookings.time)):
            bookings.time[n] -= now
        return len(bookings.time)
    if queue is not None:
        return departures.busy[0] + shift_times(queue, now)
    return departures.busy[0]


@inner_kernel
def _book_those_in_progress(rules: Rules, state: State, departures: Departures, bookings: Bookings) -> None:
    """Turn requests in progress into bookings, until none is left or the bookings need more room."""
    while departures.busy[0] > 0 and not bookings.full[0]:
        end = departures.end[0]
        book(rules, state, bookings, pop(departures, rules, state), 0.0, 0.0, end)
