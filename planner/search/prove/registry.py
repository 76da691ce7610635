"""Which floors and provers serve a problem."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.models.covers import cheapest_cover
from planner.runtime import Clock, cores
from planner.search import settings
from planner.search.bounds.cost import lower_bound
from planner.search.bounds.floors import capacity_floors
from planner.search.bounds.periods import period_floors
from planner.search.bounds.pipeline import pipeline_floors
from planner.search.demand.forecast import Forecast
from planner.search.demand.projects import Projects
from planner.search.enumeration.optimum import prove_optimum
from planner.search.feasibility.conflicts import all_conflicts
from planner.search.problem import Problem
from planner.search.prove import periods, pipeline, pool, profit
from planner.search.run import Run
from planner.search.solution import Proof
from planner.study.network import Ints


class Prover(NamedTuple):
    name: str  # for the credit, if it comes across the best plan
    supports: Callable[[Problem], bool]
    prove: Callable[[Problem, Ints, Ints | None, Run], Proof]  # of (problem, floors, a good plan, run)


def floors_of(problem: Problem, clock: Clock) -> Ints:
    """By slot, the steps that every plan that meets the targets has. They may be above the maxima."""
    if not problem.network.n_routes:
        return problem.supply.by_slot(problem.supply.low)
    if isinstance(problem.demand, Projects):
        return pipeline_floors(problem, clock)
    return period_floors(problem, clock) if problem.horizon.by_period else capacity_floors(problem, clock)


def least_cost(problem: Problem, clock: Clock) -> float:
    """A quick lower bound: the cost of covering the floors."""
    return problem.supply.total(cheapest_cover(problem.supply, floors_of(problem, clock)))


def floor_proof(problem: Problem, floors: Ints, clock: Clock) -> Proof:
    """What the floors alone show: the cost of covering them, and any clash with the limits."""
    supply = problem.supply
    return Proof(
        bound=supply.total(cheapest_cover(supply, floors)),
        period_bounds=np.minimum(floors.reshape(supply.shape), supply.high) @ supply.cost,
        conflicts=all_conflicts(problem, floors, clock),
    )


def _floors_may_hold(problem: Problem) -> bool:
    """With no route, or with one in steady periods, the floors are usually the needs themselves."""
    routes = problem.network.n_routes
    return routes == 0 or (routes == 1 and periods.is_exact(problem))


def _cover_floors(problem: Problem, floors: Ints, _: Ints | None, run: Run) -> Proof:
    return Proof(steps=cheapest_cover(problem.supply, floors))


def _enumerate(problem: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    return prove_optimum(problem, incumbent, floors, run.clock, settings.PROOF_WORK)


def _bound_steady_cost(problem: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    run.progress("tightening the lower bound")
    return Proof(lower_bound(problem, floors, incumbent, run.clock))


def _bound_hiring_cost(problem: Problem, floors: Ints, incumbent: Ints | None, run: Run) -> Proof:
    if incumbent is None or run.clock.expired():
        return Proof()
    from planner.search.bounds.hiring import model_bound  # which loads Pyomo

    run.progress("tightening the lower bound")
    return Proof(model_bound(problem, floors, incumbent, run.clock))


_STEADY_BOUND = Prover("bound", lambda problem: problem.is_stationary, _bound_steady_cost)
# It bounds each period as a steady problem, which the periods of a pipeline are not.
_HIRING_BOUND = Prover("bound", lambda problem: isinstance(problem.demand, Forecast), _bound_hiring_cost)
_PROFIT = Prover("enumeration", profit.supports, profit.prove)
_SHORTCUTS = (
    Prover("floors", _floors_may_hold, _cover_floors),
    Prover("branch and bound", pool.supports, pool.prove),
)
_OPTIMA = (
    Prover("enumeration", lambda problem: problem.is_stationary, _enumerate),
    Prover("enumeration", periods.supports, periods.prove),
    Prover("branch and bound", pipeline.supports, pipeline.prove),
)


def shortcuts(problem: Problem, run: Run) -> list[Prover]:
    """The provers that need no search before them. They give way to a model that is named, or needed."""
    chosen = run.request.model != "auto" and problem.network.n_routes > 0
    if chosen or problem.supply.extend_model is not None:
        return []
    return [
        prover
        for prover in (_SHORTCUTS if problem.revenue is None else [_PROFIT])
        if prover.supports(problem)
    ]


def provers(problem: Problem, run: Run) -> list[Prover]:
    """The provers for after the search, in turn. A warm search is wanted quickly, so it gets no bound."""
    if problem.revenue is not None:
        candidates: tuple[Prover, ...] = (_PROFIT,)
    else:
        candidates = (*_OPTIMA, _STEADY_BOUND, _HIRING_BOUND) if run.effort == 1 else _OPTIMA
    return [prover for prover in candidates if prover.supports(problem)]


@contextmanager
def bounding_meanwhile(problem: Problem, floors: Ints, run: Run) -> Iterator[list[Prover]]:
    """The provers, of which a large problem's bound starts at once: the search often leaves a core idle."""
    suitable = provers(problem, run)
    if _STEADY_BOUND not in suitable or len(floors) < settings.BOUNDED_BESIDE:
        yield suitable
        return
    clock = run.clock.share(1.0)
    task = partial(lower_bound, problem, floors, None, clock)
    with ThreadPoolExecutor(1) as thread:
        bound = thread.submit(task).result if cores() > 1 else task
        try:
            started = _STEADY_BOUND._replace(prove=lambda *_: Proof(bound()))
            yield [started if prover is _STEADY_BOUND else prover for prover in suitable]
        finally:
            clock.abandon()
