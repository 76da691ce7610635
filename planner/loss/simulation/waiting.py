"""The admission rule for requests that can wait.

A waiting request holds nothing. When capacity frees, waiting requests are tried oldest first, and each that
fits starts. With fixed sizes, and no pipeline, only the first of each route need be tried.
"""

from typing import Any

import numpy as np

from planner.loss.simulation.admission import TAKE, Rules, State, choose, first_short, fits, hold, is_short
from planner.loss.simulation.departures import Departures, push
from planner.loss.simulation.distributions import inverse_survival
from planner.loss.simulation.events import Kind
from planner.loss.simulation.promises import Promises, keep, restore, withhold
from planner.loss.simulation.queue import (
    NO_ENTRY,
    Queue,
    append,
    deactivate,
    drop_expired_in_front,
    load_sizes,
    remove,
)
from planner.runtime import inner_kernel
from planner.study.network import NO_LIMIT

JOIN_COST, TRY_COST = 60, 6  # nominal nanoseconds


@inner_kernel
def join(queue: Queue, rules: Rules, state: State, event: Any, quantile: float) -> bool:
    """Let the current request, which does not fit now, wait. Returns False if it is lost instead.

    One that would never leave, but would not fit even in an empty network, is lost at once.
    """
    route: Any = np.int64(event.route)
    line = queue.lines[route]
    if line.never_leaves:
        patience = np.inf if fits(rules, queue.empty_level, state.size, route) else 0.0
    else:
        patience = inverse_survival(queue.patience, route, quantile)
    if patience == 0:
        return False
    drop_expired_in_front(queue, state, route)
    state.counts.waited[event.cell] += 1
    line.spell += 1
    line.joined += 1
    if line.length < line.longest:
        append(queue, rules, state, event, event.time + patience)
    else:
        state.counts.late[event.cell] += 1
    return True


@inner_kernel
def start_those_that_fit(
    queue: Queue, rules: Rules, state: State, departures: Departures, promises: Promises | None
) -> int:
    """Start waiting requests, oldest first, until none fits. Returns the work."""
    totals, tries = queue.totals[0], 0
    while totals.active:
        chosen, chosen_route, before_chosen, oldest = NO_ENTRY, NO_ENTRY, NO_ENTRY, NO_LIMIT
        for n in range(totals.active - 1, -1, -1):
            route = queue.active[n]
            line = queue.lines[route]
            tries += 1
            if line.short >= 0 and is_short(rules, state.level, state.size, line.short):
                continue
            before, at, tried = _first_that_fits(queue, rules, state, promises, route)
            tries += 2 * tried
            if at != NO_ENTRY and queue.entries[at].order < oldest:
                chosen, chosen_route, before_chosen, oldest = at, route, before, queue.entries[at].order
            if line.length == 0:
                deactivate(queue, n)
        if chosen == NO_ENTRY:
            break
        _start(queue, rules, state, departures, promises, chosen_route, before_chosen, chosen)
    return TRY_COST * tries


@inner_kernel
def _first_that_fits(
    queue: Queue, rules: Rules, state: State, promises: Promises | None, route: int
) -> tuple[int, int, int]:
    """(the entry in front of it, the oldest of a route's entries that fits, how many were tried)."""
    line, option = queue.lines[route], rules.option_start[route]
    drop_expired_in_front(queue, state, route)
    if not line.random_sizes:
        if rules.option_start[route + 1] == option + 1:
            line.short = first_short(rules, state.level, state.size, option) if line.length else -1
            room = line.short < 0
        else:
            room = line.length > 0 and fits(rules, state.level, state.size, route)
        if promises is None or not room:
            return NO_ENTRY, line.first if room else NO_ENTRY, 1
    before, at, tried, now = NO_ENTRY, line.first, 0, queue.totals[0].now
    while at != NO_ENTRY:
        tried += 1
        load_sizes(queue, rules, state, route, at)
        withhold(promises, rules, state, route, now + queue.entries[at].duration)
        starts = queue.entries[at].gives_up >= now and fits(rules, state.level, state.size, route)
        restore(promises, rules, state, route)
        if starts:
            break
        before, at = at, queue.entries[at].next
    return before, at, tried


@inner_kernel
def _start(
    queue: Queue,
    rules: Rules,
    state: State,
    departures: Departures,
    promises: Promises | None,
    route: int,
    before: int,
    at: int,
) -> None:
    entry, now = queue.entries[at], queue.totals[0].now
    load_sizes(queue, rules, state, route, at)
    withhold(promises, rules, state, route, now + entry.duration)
    option = choose(rules, state, None, route, now, now)
    restore(promises, rules, state, route)
    if entry.kind != Kind.PROBE.value:
        hold(rules, state, option, TAKE)
        push(departures, rules, state, option, now + entry.duration)
        keep(promises, rules, state, option, now + entry.duration)
    state.counts.late[entry.cell] += now > entry.arrived + queue.lines[route].within
    remove(queue, state, route, before, at, now)
