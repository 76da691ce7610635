"""The optimum of a schedule of steady periods, where every plan worth trying can be listed."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.models.covers import cheapest_cover, cheapest_path, cost_through, grid_axes
from planner.models.supply import Supply
from planner.runtime import Clock
from planner.search import settings
from planner.search.demand.forecast import Forecast
from planner.search.enumeration.optimum import feasible_plans, prove_optimum
from planner.search.enumeration.screening import saturation_steps
from planner.search.exact import exact_evaluations
from planner.search.growth import square_root_plan
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.solution import Proof
from planner.study.features import PRODUCT_FORM
from planner.study.network import Floats, Ints

MOST_CELLS = 4_000_000


def is_exact(problem: Problem) -> bool:
    """Whether it is a forecast whose periods each have targets of their own, and quick exact losses."""
    demand = problem.demand
    if not isinstance(demand, Forecast) or demand.carries_over or demand.overall:
        return False
    busiest = problem.periods[int(demand.loads.sum(axis=(0, 2)).argmax())]
    return exact_evaluations(busiest, square_root_plan(busiest)) > 0


def supports(problem: Problem) -> bool:
    """Whether `is_exact` holds, the losses can be tabulated, and each period has its own capacities."""
    path = not problem.horizon.repeat and len(problem.horizon.block_starts) == problem.horizon.n_periods
    return path and is_exact(problem) and problem.periods[0].network.within(PRODUCT_FORM)


def prove(problem: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    """Enumerate each period for its least cost, and then all the schedules that could beat the incumbent."""
    floors, alone = floors.reshape(problem.supply.shape), []
    for period, least in zip(problem.periods, floors):
        alone.append(prove_optimum(period, None, least, run.clock, settings.PERIOD_PROOF_WORK))
        if alone[-1].steps is None and not alone[-1].conflicts:
            return Proof()
    bounds = np.array([proof.bound for proof in alone])
    conflicts = tuple(c._replace(period=t) for t, proof in enumerate(alone) for c in proof.conflicts)
    if incumbent is None or conflicts:
        return Proof(period_bounds=bounds, conflicts=conflicts)
    steps = _cheapest_schedule(problem, floors, bounds, incumbent.reshape(floors.shape), run.clock)
    return (
        Proof(period_bounds=bounds)
        if steps is None
        else Proof(problem.supply.total(steps), steps.ravel(), bounds)
    )


def _cheapest_schedule(
    problem: Problem, floors: Ints, alone: Floats, incumbent: Ints, clock: Clock
) -> Ints | None:
    """The optimum, from all the plans that could be part of a schedule no dearer than the incumbent.

    `alone` is the least that each period's capacity costs for a unit of time. None means too many to list.
    """
    periods, supply = problem.periods, problem.supply
    boxes = _boxes(periods, supply, floors, alone, incumbent)
    if boxes is None or any(math.prod((high - low + 1).tolist()) > MOST_CELLS for low, high in zip(*boxes)):
        return None
    choices = []
    for period, low, high in zip(periods, *boxes):
        plans = feasible_plans(period, low, high, clock, settings.PERIOD_PROOF_WORK)
        if plans is None or not len(plans):
            return None
        choices.append(plans)
    if any(math.prod(map(len, grid_axes(*pair))) > MOST_CELLS for pair in itertools.pairwise(choices)):
        return None
    return cheapest_path(supply, choices)


def _boxes(
    periods: Sequence[Problem], supply: Supply, floors: Ints, alone: Floats, incumbent: Ints
) -> tuple[Ints, Ints] | None:
    """The least and most steps, by period and resource, of any schedule no dearer than the incumbent."""
    ceiling, lengths = supply.total(incumbent) * settings.COST_TIE, supply.horizon.lengths[:, None]
    top = _highest_useful(periods, supply, incumbent, ceiling)
    bottom = np.minimum(floors.min(axis=0), np.floor(supply.current).astype(np.int64))
    if (top - bottom + 1).sum(dtype=float) * len(periods) > MOST_CELLS:
        return None
    low, high = floors.copy(), np.tile(top, (len(periods), 1))
    # Charge a share of the running costs to each resource over time, and the rest to each period.
    for share in (0.0, 0.25, 0.5, 0.75, 1.0):
        part = replace(supply, cost=supply.cost * share)
        held = cheapest_cover(part, floors, top)
        for j in range(len(top)):
            levels = np.arange(bottom[j], top[j] + 1)
            others = np.delete(np.arange(len(top)), j)
            rest = part.subset(others).total(held[:, others])
            with_level = (floors @ supply.cost)[:, None] + supply.cost[j] * (levels - floors[:, j, None])
            by_period = supply.horizon.lengths @ alone + lengths * np.maximum(with_level - alone[:, None], 0)
            possible = cost_through(part, floors, j, levels) + rest + (1 - share) * by_period <= ceiling
            low[:, j] = np.maximum(low[:, j], levels[possible.argmax(axis=1)])
            high[:, j] = np.minimum(high[:, j], levels[::-1][possible[:, ::-1].argmax(axis=1)])
    return np.minimum(low, incumbent), np.maximum(high, incumbent)


def _highest_useful(periods: Sequence[Problem], supply: Supply, incumbent: Ints, ceiling: float) -> Ints:
    """Past today's capacity and past the last change in any loss, only a side constraint can want more."""
    first = periods[0]
    every = first.with_networks(*(network for problem in periods for network in problem.networks))
    useful = np.maximum(saturation_steps(every, supply.high), np.ceil(supply.current))
    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.fmin(
            ceiling / supply.cost / supply.horizon.lengths.min(), supply.current + ceiling / supply.hire
        )
    top = np.fmin(np.minimum(np.where(supply.rows.any(axis=0), np.inf, useful), supply.high), affordable)
    return np.maximum(top.astype(np.int64), incumbent.max(axis=0))
