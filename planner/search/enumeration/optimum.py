"""Prove a small problem's optimum by checking every cheaper plan, since loss is not monotone in capacity."""

import math
from dataclasses import replace

import numpy as np

from planner.loss.bounds.capacity import SUPPORTS
from planner.models.linear import PurchaseBounds
from planner.models.supply import ROW_TOLERANCE
from planner.runtime import Clock
from planner.search.bounds.floors import capacity_floors, pools, with_pools
from planner.search.enumeration.screening import OutOfWork, Screen, saturation_steps
from planner.search.presolve import Levels, capacity_levels
from planner.search.problem import Problem
from planner.search.settings import COST_TIE
from planner.search.solution import ALL_RULED_OUT, Proof
from planner.study.features import PRODUCT_FORM
from planner.study.network import Ints

_MOST_ENTRIES = 1.6e7  # plans times resources; about 400 MB with the copies that are made
_WIDENINGS = (0.04, 0.08, 0.13, 0.2, 0.3, 0.5, 1.0)  # shares of the lower bound to look above it
_GOOD = 1.2  # times the lower bound: an incumbent this near is searched up to at once
_LEVEL_WORK, _ENTRY_WORK = 1e-5, 4e-8  # nominal seconds to list one level of a resource, and one entry
_COMPLETION_WORK = 0.01  # nominal seconds for one small integer program


def prove_optimum(problem: Problem, incumbent: Ints | None, floors: Ints, clock: Clock, work: float) -> Proof:
    """Search all plans up to the incumbent's cost, within this counted work.

    The proof has steps only if they are the optimum. If it gives up, its bound is as far as it got.
    """
    supply, bound = problem.supply, problem.supply.total(floors)
    if (floors > supply.high).any():
        return Proof(bound, conflicts=ALL_RULED_OUT)
    if not problem.network.within(SUPPORTS) or clock.expired():
        return Proof(bound)
    screen = Screen(problem, clock, work)
    try:
        screen.check_affordable(floors)
        region = with_pools(supply.bounds(floors), pools(problem, floors, clock))
        cheapest, linear = region.cheapest(clock)
        if linear == math.inf:
            return Proof(bound, conflicts=ALL_RULED_OUT)
        bound = linear
        if cheapest is not None and supply.total(cheapest) <= bound and _valid(screen, cheapest):
            return Proof(bound, cheapest)
        known = incumbent if incumbent is not None and _valid(screen, incumbent) else None
        for budget in _budgets(bound, math.inf if known is None else supply.total(known)):
            if (best := _cheapest(screen, region, budget)) is not None:
                return Proof(supply.total(best), best)
            bound = budget if math.isfinite(budget) else bound
    except OutOfWork:
        return Proof(bound)
    return Proof(bound, conflicts=ALL_RULED_OUT) if known is None else Proof(supply.total(known), known)


def feasible_plans(problem: Problem, low: Ints, high: Ints, clock: Clock, work: float) -> Ints | None:
    """steps[plan, resource] of all plans in a box that keep to the bounds, side constraints and targets.

    None means that they cannot be listed within the work, or that there is no product form.
    """
    if not problem.network.within(PRODUCT_FORM):
        return None
    screen = Screen(problem, clock, work)
    low, high = np.maximum(low, capacity_floors(problem, clock)), np.minimum(high, problem.supply.high)
    sides = np.maximum(high - low + 1, 0).tolist()
    if not all(sides):
        return np.zeros((0, len(sides)), dtype=np.int64)
    try:
        _charge_for_plans(screen, math.prod(sides))
        index, strides = np.arange(math.prod(sides)), np.cumprod([1, *sides[:0:-1]])[::-1]
        plans = index[:, None] // strides % sides + low
        plans = plans[_may_hold(problem.supply.bounds(low), plans, plans)]
        possible, certain = screen.classify(plans)
        for k in np.flatnonzero(possible & ~certain):
            possible[k] = screen.meets(plans[k])
    except OutOfWork:
        return None
    return plans[possible]


def _valid(screen: Screen, steps: Ints) -> bool:
    return screen.problem.allows(steps) and screen.meets(steps)


def _budgets(bound: float, known: float) -> list[float]:
    """Costs to search up to, in turn. A good incumbent's comes at once, so a hopeless search ends early."""
    if known <= _GOOD * bound:
        return [known]
    return [*(bound * (1 + share) for share in _WIDENINGS if bound * (1 + 1.5 * share) < known), known]


def _cheapest(screen: Screen, region: PurchaseBounds, budget: float) -> Ints | None:
    """The cheapest plan that meets the targets and costs at most the budget; of equals, the smallest."""
    problem, floors = screen.problem, region.low
    spare = budget * COST_TIE - float(problem.supply.cost @ floors)
    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.where(problem.supply.cost > 0, floors + np.floor(spare / problem.supply.cost), np.inf)
    allowed = np.minimum(affordable, problem.supply.high).astype(np.int64)
    high = allowed
    if problem.network.within(PRODUCT_FORM):
        high = np.clip(saturation_steps(problem, allowed), floors, allowed)
    screen.charge(_LEVEL_WORK * float((high - floors).astype(float).sum()))
    plans = _plans(screen, capacity_levels(problem, floors, high), spare)
    # Steps beyond `high` change no loss, but a side constraint may want them.
    ceilings = np.where((plans == high) & problem.supply.constrained, allowed, plans)
    holding = _may_hold(region, plans, ceilings)
    plans, ceilings = plans[holding], ceilings[holding]
    possible = np.flatnonzero(screen.classify(plans)[0])
    cost = plans[possible] @ problem.supply.cost
    best, to_beat = None, np.nextafter(budget * COST_TIE, math.inf)
    for k in possible[np.lexsort((plans[possible].sum(axis=1), cost))]:
        if problem.supply.cost @ plans[k] >= to_beat:
            break
        steps = _completed(screen, plans[k], ceilings[k])
        if steps is not None and problem.supply.cost @ steps < to_beat and screen.meets(steps):
            best, to_beat = steps, problem.supply.cost @ steps / COST_TIE
    return best


def _plans(screen: Screen, groups: list[Levels], spare: float) -> Ints:
    """Every choice of one level in each group that costs at most `spare` more than the lowest levels."""
    spent, levels = np.zeros(1), np.zeros((0, 1), dtype=np.int64)
    for group in groups:
        extra = group.cost - group.cost[0]
        choices = np.searchsorted(extra, spare - spent, side="right")
        _charge_for_plans(screen, int(choices.sum()))
        parent = np.repeat(np.arange(len(spent)), choices)
        level = np.arange(len(parent)) - np.repeat(np.cumsum(choices) - choices, choices)
        spent, levels = spent[parent] + extra[level], np.vstack([levels[:, parent], level])
    plans = np.empty((len(spent), screen.problem.network.n_resources), dtype=np.int64)
    for group, level in zip(groups, levels):
        plans[:, group.members] = group.steps[level]
    return plans


def _charge_for_plans(screen: Screen, count: int) -> None:
    entries = count * screen.problem.network.n_resources
    screen.charge(_ENTRY_WORK * entries if entries <= _MOST_ENTRIES else math.inf)


def _may_hold(region: PurchaseBounds, floors: Ints, ceilings: Ints) -> np.ndarray:
    """For each box, whether every row of the region holds somewhere in it."""
    holds = np.ones(len(floors), dtype=bool)
    for row, least, most in zip(region.dense_rows, region.row_min, region.row_max):
        for signed, limit in ((row, most), (-row, -least)):
            eased = signed - ROW_TOLERANCE * np.abs(row)
            holds &= floors @ np.maximum(eased, 0) + ceilings @ np.minimum(eased, 0) <= limit
    return holds


def _completed(screen: Screen, floor: Ints, ceiling: Ints) -> Ints | None:
    """The cheapest plan in a box that keeps to the side constraints."""
    problem = screen.problem
    if problem.allows(floor):
        return floor
    screen.charge(_COMPLETION_WORK)
    steps, bound = replace(problem.supply.bounds(floor), high=ceiling).cheapest(screen.clock)
    if bound == math.inf:
        return None
    if steps is None or problem.supply.cost @ steps > bound or not problem.allows(steps):
        raise OutOfWork
    return steps
