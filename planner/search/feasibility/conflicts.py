"""Say why no plan can meet the targets."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.bounds.capacity import SUPPORTS, binding_routes, least_room, most_requests
from planner.loss.bounds.streams import Stream
from planner.loss.sizes import most_held, oversize
from planner.models.linear import UNBOUNDED, PurchaseBounds
from planner.runtime import Clock
from planner.search.bounds.floors import Pool, pools, with_pools
from planner.search.demand.stationary import Stationary
from planner.search.problem import Problem
from planner.search.solution import Conflict
from planner.study.features import Feature
from planner.study.horizon import Horizon
from planner.study.network import MAX_GRAINS, NO_LIMIT, Ints

_NAMED = 6  # items in one list of a message
_AMPLE = 8.0  # deviations above its load: room that no ordinary target needs, so no proof is looked for


def all_conflicts(problem: Problem, floors: Ints, clock: Clock) -> tuple[Conflict, ...]:
    """The conflicts of any problem. Where work carries over, only those of floors and side constraints."""
    if problem.is_stationary:
        return tuple(map(Conflict, conflicts(problem, floors, clock)))
    supply, floors = problem.supply, floors.reshape(problem.supply.shape)
    if not problem.demand.carries_over:
        by_period = (conflicts(period, least, clock) for period, least in zip(problem.periods, floors))
        return tuple(Conflict(reason, t) for t, reasons in enumerate(by_period) for reason in reasons)
    idle = Problem(
        Stationary(problem.networks, Horizon()), supply.steady(), np.ones(problem.network.n_routes)
    )
    if clashes := conflicts(idle, supply.low if len(floors) > 1 else floors[0], clock):
        return tuple(map(Conflict, clashes))
    return tuple(
        Conflict(_capped(idle, floors[t], j), t) for t, j in np.argwhere(floors > supply.high).tolist()
    )


def conflicts(problem: Problem, floors: Ints, clock: Clock | None = None) -> list[str]:
    """Proved reasons why a stationary problem has no plan. An empty list does not prove that it has one."""
    clock = clock or Clock()
    capped = [_capped(problem, floors, j) for j in np.flatnonzero(floors > problem.supply.high).tolist()]
    reasons = [*_limited(problem, clock), *capped]
    if len(problem.supply.rows) or (problem.supply.high < UNBOUNDED).any():
        reasons += _clashing(
            problem, problem.supply.low if capped else floors, [] if capped else pools(problem, floors, clock)
        )
    return reasons or list(_starved(problem, clock))


def _capped(problem: Problem, floors: Ints, j: int) -> str:
    name, most = problem.supply.names[j], _amount(problem, j, problem.supply.high[j])
    if problem.supply.low[j] > problem.supply.high[j]:
        return f"No whole step of '{name}' lies between its min and its max."
    return (
        f"'{name}' needs at least {_amount(problem, j, floors[j])} for {_routes_on(problem, [j])}, "
        f"but its max allows only {most}."
    )


def _limited(problem: Problem, clock: Clock) -> Iterator[str]:
    """Routes whose upper limits alone put the target out of reach."""
    limit = problem.network.limit
    for route, names in _held_down(problem, limit < NO_LIMIT, np.minimum(limit, MAX_GRAINS), clock):
        yield f"Route '{route}' cannot meet its target at any capacity: its limit on {names} is too low."


def _starved(problem: Problem, clock: Clock) -> Iterator[str]:
    """Routes that miss their targets even with every resource at its max and all of it to themselves."""
    network = problem.network
    if (capped := (problem.supply.high < UNBOUNDED)[network.resource]).any():
        for route, names in _held_down(
            problem, capped, most_held(network, problem.supply.capacity(problem.supply.high)), clock
        ):
            yield f"Route '{route}' cannot meet its target within the max of {names}."


def _held_down(problem: Problem, capped: np.ndarray, most: Ints, clock: Clock) -> Iterator[tuple[str, str]]:
    """The routes that miss their targets if no need holds more than `most`, and their capped resources."""
    network = problem.network
    load = np.max([scenario.load for scenario in problem.networks], axis=0)[network.route]
    ample = network.fixed_size & (most // network.units > load + _AMPLE * (np.sqrt(load) + 3))
    for r in np.unique(network.route[capped & ~(ample & (Feature.RENEWAL not in network.features))]).tolist():
        if not clock.expired() and _beyond_reach(problem, r, most):
            resources = network.resource[capped & (network.route == r)]
            yield network.routes[r].name, _listed(f"'{problem.supply.names[j]}'" for j in resources)


def _beyond_reach(problem: Problem, r: int, most: Ints) -> bool:
    """Whether route r misses its target if each of its needs can hold at most these grains."""
    network = max(problem.networks, key=lambda scenario: scenario.load[r])
    target, needs = problem.target[r], np.flatnonzero(network.route == r)
    if not network.within(SUPPORTS) or not binding_routes(network, problem.target)[r]:
        return False
    alone = network.subset(np.array([r]), np.unique(network.resource[needs]))
    if oversize(alone, most[needs])[0] > target * TARGET_SLACK:
        return True
    # Other routes' bookings can make this one lose its long requests, so the whole network's features count.
    requests = Stream.of_route(network, r, target, 1)
    if least_room([requests], network.features) > most_requests(alone, most[needs])[0]:
        return True
    if alone.option_start[1] > 1:
        return False
    streams = {k: Stream.of_need(network, k, target) for k in needs.tolist() if network.sizes[k] is not None}
    return any(len(s.sizes) and least_room([s], network.features) > most[k] for k, s in streams.items())


def _clashing(problem: Problem, floors: Ints, pooled: list[Pool]) -> list[str]:
    """An irreducible set of side constraints, needs and bounds that cannot hold together, if there is one."""
    whole = with_pools(problem.supply.bounds(np.minimum(floors, problem.supply.high)), pooled)

    def keeping(rows: list[int], lows: list[int], highs: list[int]) -> PurchaseBounds:
        low, high = np.zeros_like(floors), np.full_like(floors, UNBOUNDED)
        low[lows], high[highs] = whole.low[lows], whole.high[highs]
        return PurchaseBounds(
            whole.cost, low, high, whole.rows[rows], whole.row_min[rows], whole.row_max[rows]
        )

    def clash(part: PurchaseBounds) -> bool:
        return replace(part, cost=0 * part.cost).cheapest(Clock())[1] == math.inf

    if not clash(whole):
        return []
    if clash(plain := replace(whole, low=np.minimum(problem.supply.low, problem.supply.high))):
        whole = plain  # the targets are not to blame
    every = list(range(len(floors)))
    rows = _irreducible(list(range(len(whole.row_min))), lambda kept: clash(keeping(kept, every, every)))
    tied = abs(whole.rows[rows]).sum(axis=0) > 0
    lows, highs = (np.flatnonzero(tied & set_).tolist() for set_ in (whole.low > 0, whole.high < UNBOUNDED))
    highs = _irreducible(highs, lambda kept: clash(keeping(rows, lows, kept)))
    lows = _irreducible(lows, lambda kept: clash(keeping(rows, kept, highs)))

    def amounts(resources: list[int], steps: Ints) -> str:
        return _listed(f"{_amount(problem, j, steps[j])} of '{problem.supply.names[j]}'" for j in resources)

    sides = len(problem.supply.rows)
    items = [f"the constraint '{problem.supply.row_names[i]}'" for i in rows if i < sides]
    for pool in (pooled[i - sides] for i in rows if i >= sides):
        names = _listed(f"'{problem.supply.names[j]}'" for j in pool.resources)
        items.append(f"enough of {names} between them for {_routes(problem, pool.routes)}")
    if needed := [j for j in lows if whole.low[j] > problem.supply.low[j]]:
        items.append(f"at least {amounts(needed, floors)} for {_routes_on(problem, needed)}")
    if given := [j for j in lows if j not in needed]:
        items.append(f"a min of {amounts(given, problem.supply.low)}")
    if highs:
        items.append(f"a max of {amounts(highs, problem.supply.high)}")
    if len(items) == 1:
        return [f"No capacities in whole steps satisfy {items[0]}."]
    return [f"These cannot hold together: {'; '.join(items)}."]


def _irreducible(items: list[int], clash: Callable[[list[int]], bool]) -> list[int]:
    """Drop items, many at a time at first, for as long as the rest still clash."""
    size = len(items)
    while size:
        start = 0
        while start < len(items):
            if clash(rest := items[:start] + items[start + size :]):
                items = rest
            else:
                start += size
        size //= 2
    return items


def _amount(problem: Problem, j: int, steps: int) -> str:
    return f"{steps * problem.supply.step[j]:,.12g}"


def _routes_on(problem: Problem, resources: list[int]) -> str:
    network = problem.network
    routes = np.unique(network.route[np.isin(network.resource, resources)])
    loaded = np.any([scenario.load[routes] > 0 for scenario in problem.networks], axis=0)
    return _routes(problem, routes[loaded] if loaded.any() else routes)


def _routes(problem: Problem, routes: Ints) -> str:
    names = _listed(f"'{problem.network.routes[r].name}'" for r in routes)
    return f"the target of {names}" if len(routes) == 1 else f"the targets of {names}"


def _listed(items: Iterable[str]) -> str:
    shown = list(dict.fromkeys(items))
    if len(shown) > _NAMED + 1:
        shown[_NAMED:] = [f"{len(shown) - _NAMED} more"]
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"
