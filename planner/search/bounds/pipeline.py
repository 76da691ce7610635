"""Capacities below which a pipeline cannot meet its targets.

Take one interval of one resource, with capacity c, and a project that claims u of it. Let D be what the
earlier projects that are won would hold there. If the project fits although D + u > c, then earlier projects
that hold at least D + u - c between them were won and not staffed. Project i is so with a chance of at most
p_i t_i: its chance of being won, times its target. So, with t the target of the project itself,

    P(D + u > c) <= t + sum of p_i t_i, and
    E[(D + u - c)+, leaving out the worst share t of the outcomes] <= sum of p_i t_i u_i.

Neither needs loss to fall with capacity, and ordinary routes only take more room.
"""

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.pipeline.staffing import Staffing
from planner.runtime import Clock
from planner.search.demand.projects import Projects
from planner.search.problem import Problem
from planner.study.network import Floats, Ints

BUSIEST = 4  # intervals of each slot to look at; the quieter ones rarely give more
LEVELS = 400  # of demand, past which units are rounded down to a coarser grain
LAST_CLAIMS = 12  # of an interval: a project that asks earlier sees less of the demand
_ROUNDING = 1e-10


def pipeline_floors(problem: Problem, clock: Clock) -> Ints:
    """By slot, the steps that every plan that meets the targets has at least."""
    demand, supply, stand_in = problem.demand, problem.supply, problem.stand_in
    assert isinstance(demand, Projects)
    least = np.zeros(supply.held.size, dtype=np.int64)
    for staffing in demand.staffings:
        least = np.maximum(least, _least_grains(staffing, stand_in.target * TARGET_SLACK, len(least), clock))
    if problem.horizon.n_periods == 1 or not demand.overall:  # one request of an ordinary route must fit
        network = stand_in.network
        binding = (demand.peak_loads[demand.staffings[0].route] > 0) & (stand_in.target < 1)
        binding[demand.staffings[0].intervals.project] = False
        np.maximum.at(
            least, network.resource, network.unavoidable_units * (binding[network.route] & network.fixed_size)
        )
    return supply.levelled(np.maximum(supply.steps_for(least), supply.by_slot(supply.low)))


def _least_grains(staffing: Staffing, target: Floats, slots: int, clock: Clock) -> Ints:
    intervals, least = staffing.intervals, np.zeros(slots, dtype=np.int64)
    claimant = intervals.claimant
    chance, allowed = staffing.chance[claimant], target[intervals.project][claimant]
    np.maximum.at(least, intervals.slot[intervals.interval], intervals.units * (allowed < 1))
    mean = np.bincount(intervals.interval, chance * intervals.units, len(intervals.day))
    ranked = np.lexsort((-mean, intervals.slot))
    rank = np.arange(len(ranked)) - np.searchsorted(intervals.slot[ranked], intervals.slot[ranked])
    by_interval = np.argsort(intervals.interval, kind="stable")
    start = np.searchsorted(intervals.interval[by_interval], np.arange(len(mean) + 1))
    for at in ranked[(rank < BUSIEST) & (mean[ranked] > 0)]:
        if clock.expired():
            break
        claims = by_interval[start[at] : start[at + 1]]
        floor = _interval_floor(intervals.units[claims], chance[claims], allowed[claims])
        least[intervals.slot[at]] = max(least[intervals.slot[at]], floor)
    return least


def _interval_floor(units: Ints, chance: Floats, target: Floats) -> int:
    """The least capacity that both inequalities allow, for claims in the order of asking."""
    grain = max(1, int(units.sum()) // LEVELS)
    sizes = units // grain
    mass, floor = np.zeros(sizes.sum() + 1), 0  # the distribution of D
    mass[0] = 1.0
    risk = np.cumsum(np.append(0.0, chance * target))
    held = np.cumsum(np.append(0.0, chance * target * sizes))
    for i, (size, won) in enumerate(zip(sizes.tolist(), chance.tolist())):
        if i >= len(sizes) - LAST_CLAIMS and target[i] < 1:
            above = np.cumsum(mass[::-1])[::-1] - mass  # P(D > d)
            overflow = np.cumsum(np.maximum(above - target[i], 0)[::-1])[::-1]
            short = (above > target[i] + risk[i] + _ROUNDING) | (overflow > held[i] + _ROUNDING)
            floor = max(floor, size + int(short.sum()))
        mass = (1 - won) * mass + won * np.roll(mass, size)
    return floor * grain
