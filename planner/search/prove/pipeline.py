"""The optimum of a small pipeline, by branch and bound over boxes of schedules.

Loss need not fall with capacity, so a box is judged by staffing every outcome with bounds on what is held. A
project that cannot fit under the box's highest capacities, beside only those sure to have been staffed, is
lost at every schedule in the box. On a box of one schedule the bound is the loss itself.
"""

import math

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.pipeline.staffing import Outcomes, Staffing
from planner.models.linear import UNBOUNDED
from planner.models.supply import ROW_TOLERANCE, Supply
from planner.search import settings
from planner.search.demand.projects import Projects
from planner.search.improve.pipeline.estimates import listed_outcomes, projects_of
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.solution import ALL_RULED_OUT, Proof
from planner.study.network import Floats, Ints

_BOX_WORK, _PROJECT_WORK, _CLAIM_WORK = 1e-4, 3e-5, 1e-8  # nominal seconds; the last is for one outcome


def supports(problem: Problem) -> bool:
    """Whether it is a pipeline with so few outcomes that all can be listed."""
    return isinstance(problem.demand, Projects) and listed_outcomes(problem) is not None


def prove(problem: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    """Search all schedules that are cheaper than the incumbent."""
    run.progress("proving the plan cheapest")
    supply, target, work = problem.supply, problem.stand_in.target, settings.PIPELINE_PROOF_WORK
    scenarios = list(zip(projects_of(problem).staffings, listed_outcomes(problem) or ()))
    best = math.inf if incumbent is None else supply.total(incumbent)
    each = sum(
        _PROJECT_WORK * len(staffing.chance)
        + _CLAIM_WORK * len(staffing.intervals.units) * len(outcomes.weight)
        for staffing, outcomes in scenarios
    )
    price, floors = np.outer(problem.horizon.lengths, supply.cost), floors.reshape(supply.shape)
    boxes = [(floors, _ceilings(problem, floors))]
    while boxes:
        work -= _BOX_WORK
        if work < 0 or run.clock.expired():
            return Proof(steps=incumbent)
        low, high = boxes.pop()
        if (low > high).any() or (least := _least_cost(supply, low, high)) * settings.COST_TIE >= best:
            continue
        with np.errstate(divide="ignore"):
            affordable = low + np.floor((best - least) / price)
        high = -supply.levelled(-np.minimum(high, affordable).astype(np.int64))
        if not _rows_possible(supply, low, high):
            continue
        work -= each
        bounds = supply.capacity(low).ravel(), supply.capacity(high).ravel()
        if any(_misses(*scenario, *bounds, target) for scenario in scenarios):
            continue
        if (low < high).any():
            boxes += _halves(supply, low, high)
        elif supply.allows(low) and supply.total(low) * settings.COST_TIE < best:
            best, incumbent = supply.total(low), low.ravel()
    return Proof(conflicts=ALL_RULED_OUT) if incumbent is None else Proof(best, incumbent)


def _ceilings(problem: Problem, floors: Ints) -> Ints:
    """More than winning everything needs changes no loss, but may suit hiring costs or a side constraint."""
    supply, most = problem.supply, np.zeros(floors.size, dtype=np.int64)
    for staffing in projects_of(problem).staffings:
        np.maximum.at(most, staffing.intervals.slot, staffing.intervals.demand)
    useful = np.maximum(supply.steps_for(most.reshape(floors.shape)), floors)
    held = np.maximum(useful.max(axis=0), np.ceil(supply.current).astype(np.int64))
    useful = np.where((supply.hire + supply.release > 0) | supply.fixed, held, useful)
    raises_to_min = (supply.rows > 0) & (supply.row_min > -np.inf)[:, None]
    lowers_to_max = (supply.rows < 0) & (supply.row_max < np.inf)[:, None]
    return np.minimum(np.where((raises_to_min | lowers_to_max).any(axis=0), UNBOUNDED, useful), supply.high)


def _least_cost(supply: Supply, low: Ints, high: Ints) -> float:
    before_low, before_high = (np.vstack([supply.current, bound[:-1]]) for bound in (low, high))
    changes = np.maximum(low - before_high, 0) - np.maximum(before_low - high, 0)
    return float(supply.horizon.lengths @ low @ supply.cost + supply.change_cost(changes).sum())


def _rows_possible(supply: Supply, low: Ints, high: Ints) -> bool:
    up, down = np.maximum(supply.rows, 0).T, np.minimum(supply.rows, 0).T
    slack = ROW_TOLERANCE * (high @ (up - down))
    under_max = low @ up + high @ down <= supply.row_max + slack
    return bool((under_max & (high @ up + low @ down >= supply.row_min - slack)).all())


def _misses(staffing: Staffing, outcomes: Outcomes, low: Ints, high: Ints, target: Floats) -> bool:
    """Whether some project misses its target at all capacities between these, which are by slot."""
    intervals = staffing.intervals
    # The most and the least room that each interval can have left.
    most, least = (np.repeat(bound[intervals.slot, None], len(outcomes.weight), 1) for bound in (high, low))
    for i, won in enumerate(outcomes.won.astype(bool)):
        claimed, units = intervals.claims(i)
        may_fit, must_fit = ((room[claimed] >= units[:, None]).all(axis=0) for room in (most, least))
        if outcomes.weight[~may_fit].sum() > target[intervals.project[i]] * TARGET_SLACK:
            return True
        most[claimed] -= np.outer(units, won & must_fit)
        least[claimed] -= np.outer(units, won & may_fit)
    return False


def _halves(supply: Supply, low: Ints, high: Ints) -> list[tuple[Ints, Ints]]:
    """Split the widest resource of the earliest open period, since early projects decide the later ones."""
    t = int((low < high).any(axis=1).argmax())
    j = int((high[t] - low[t]).argmax())
    periods = slice(None) if supply.fixed[j] else t
    upper, lower = low.copy(), high.copy()
    lower[periods, j] = (low[t, j] + high[t, j]) // 2
    upper[periods, j] = lower[t, j] + 1
    return [(upper, high), (low, lower)]
