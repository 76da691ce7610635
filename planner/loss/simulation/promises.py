"""The admission rule beside a pipeline: a request never takes what a staffed project was promised.

A request must fit now, and on every later day of its duration on which staffed projects hold any of the
resource. While it is tried, what it may not have is withheld from the ledgers, so the usual rule decides.
A project sees each request in progress until that request's end.
"""

from typing import Any, NamedTuple

import numpy as np

from planner.loss.simulation.admission import Rules, State, needs_of
from planner.runtime import inner_kernel
from planner.study.network import Floats, Ints


class Promises(NamedTuple):
    """A batch of a pipeline's outcomes, and the state of the one being played.

    Intervals, slots and claims are those of `pipeline.intervals`. Projects are in the order of asking.
    """

    first_interval: Ints  # by resource, and one past the last
    begins: Floats  # by interval, as are the next four
    slot: Ints
    limit: Ints  # the capacity
    promised: Ints  # to the projects that are staffed
    running: Ints  # held by the requests that last into it
    asks: Floats  # by project: when
    claim_start: Ints  # by project
    interval: Ints  # by claim
    units: Ints  # by claim
    current: Ints  # by resource, as are the next two: its interval
    room: Ints  # its capacity less what is promised, in that interval
    withheld: Ints  # from its ledger, while a request is tried
    place: Ints  # two numbers: the outcome, and the next project to ask
    won: np.ndarray  # [project, outcome]
    seed: np.ndarray  # [2, outcome], for random sizes and patience
    refused: np.ndarray  # [outcome, project]: whether it would not fit, won or not
    asked: Ints  # [outcome, slot]: the most that anything needed the capacity to be


@inner_kernel
def begin_outcome(promises: Promises, state: State, outcome: int) -> None:
    """Start afresh, in a network with nothing in progress."""
    promises.place[0], promises.place[1] = outcome, 0
    state.random[0], state.random[1] = promises.seed[1, outcome], promises.seed[0, outcome]
    for at in range(len(promises.limit)):
        promises.promised[at] = promises.running[at] = 0
    for j in range(len(promises.current)):
        promises.current[j] = promises.first_interval[j]
        state.level[j] = promises.room[j] = promises.limit[promises.first_interval[j]]


@inner_kernel
def begin_day(promises: Promises, state: State, now: float) -> None:
    """Let the projects that start today ask, and put today's capacities and promises in force."""
    while promises.place[1] < len(promises.asks) and promises.asks[promises.place[1]] <= now:
        _ask(promises, promises.place[1])
        promises.place[1] += 1
    for j in range(len(promises.current)):
        at = promises.current[j]
        while at + 1 < promises.first_interval[j + 1] and promises.begins[at + 1] <= now:
            at += 1
        room = promises.limit[at] - promises.promised[at]
        state.level[j] += room - promises.room[j]
        promises.current[j], promises.room[j] = at, room


@inner_kernel
def _ask(promises: Promises, project: int) -> None:
    """If a project fits and is won, it is promised its units."""
    outcome, fits = promises.place[0], True
    claims = range(np.uint64(promises.claim_start[project]), np.uint64(promises.claim_start[project + 1]))
    for claim in claims:
        at = np.uint64(promises.interval[claim])
        wanted = promises.promised[at] + promises.running[at] + promises.units[claim]
        _note_asked(promises, at, wanted)
        fits &= wanted <= promises.limit[at]
    promises.refused[outcome, project] = not fits
    if fits and promises.won[project, outcome]:
        for claim in claims:
            promises.promised[np.uint64(promises.interval[claim])] += promises.units[claim]


@inner_kernel
def _note_asked(promises: Promises, at: Any, wanted: int) -> None:
    cell = np.uint64(promises.place[0]), np.uint64(promises.slot[at])
    promises.asked[cell] = max(promises.asked[cell], wanted)


@inner_kernel
def withhold(promises: Promises | None, rules: Rules, state: State, route: int, end: float) -> None:
    """Take off the ledgers what the current request could not keep until `end`."""
    if promises is None:
        return
    first, last = needs_of(rules, route)
    for k in range(np.uint64(first), np.uint64(last)):
        j, size = np.uint64(rules.needs[k].resource), state.size[k] + rules.needs[k].reserve
        now, spare = np.uint64(promises.current[j]), state.level[j] + promises.withheld[j]
        _note_asked(promises, now, promises.limit[now] - spare + size)
        least = spare
        for at in range(now + np.uint64(1), np.uint64(promises.first_interval[j + np.uint64(1)])):
            if promises.begins[at] >= end:
                break
            if promises.promised[at]:
                taken = promises.promised[at] + promises.running[at]
                _note_asked(promises, at, taken + size)
                least = min(least, promises.limit[at] - taken)
        state.level[j], promises.withheld[j] = least, spare - least


@inner_kernel
def restore(promises: Promises | None, rules: Rules, state: State, route: int) -> None:
    """Undo `withhold`."""
    if promises is None:
        return
    first, last = needs_of(rules, route)
    for k in range(np.uint64(first), np.uint64(last)):
        j = np.uint64(rules.needs[k].resource)
        state.level[j] += promises.withheld[j]
        promises.withheld[j] = 0


@inner_kernel
def keep(promises: Promises | None, rules: Rules, state: State, option: int, end: float) -> None:
    """Record that the current request holds this option in every interval that begins before `end`."""
    if promises is None:
        return
    for k in range(np.uint64(rules.need_start[option]), np.uint64(rules.need_start[option + 1])):
        j = rules.needs[k].resource
        for at in range(np.uint64(promises.current[j] + 1), np.uint64(promises.first_interval[j + 1])):
            if promises.begins[at] >= end:
                break
            promises.running[at] += state.size[k]
