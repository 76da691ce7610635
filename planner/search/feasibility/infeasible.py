"""The nearest plan, when the limits on capacity keep some targets out of reach."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.loss.base import TARGET_SLACK, Settings
from planner.loss.sizes import guarantees
from planner.models.linear import UNBOUNDED
from planner.runtime import derived_seed
from planner.search import settings
from planner.search.certifier import Verdict
from planner.search.feasibility.nearest import allowed_near
from planner.search.outcome import Outcome
from planner.search.problem import Problem
from planner.search.prove.registry import floors_of
from planner.search.run import Run
from planner.study.features import Feature
from planner.study.network import Ints

Search = Callable[[Problem, Ints, Run], Outcome]  # of (problem, floors, run)


def nearest_plan(outcome: Outcome, run: Run, search: Search) -> None:
    """Cut a good plan down to the limits, and plan around the cells that then miss their targets."""
    problem, supply = outcome.problem, outcome.problem.supply
    limited = (supply.high < UNBOUNDED).any() or len(supply.rows) > 0
    if outcome.best is not None and (outcome.best.verdict.exact or not limited or run.clock.expired()):
        return
    run.progress("looking for the nearest plan")
    run, unlimited = run.warm(), replace(problem, supply=supply.without_ceilings())
    good = search(unlimited, floors_of(unlimited, run.clock), run.separate("without maxima")).solution()
    steps = _cut_down(problem, good.steps)
    nearest = run.certifier.check(problem, steps, settings.NEAREST_WORK)

    # A verification stops at its first clear miss, so it takes another run to see all that miss.
    survey = Settings(derived_seed(run.seed, "nearest"), 0.0, settings.NEAREST_WORK, clock=run.clock)
    seen = (
        nearest.verdict if nearest.verdict.exact else Verdict(problem.losses(steps, survey), problem.target)
    )
    hopeless = (seen.estimate > problem.target * TARGET_SLACK).any(axis=0)
    rest = replace(problem, target=np.where(hopeless, 1.0, problem.target))
    if nearest.allowed and hopeless.any() and (rest.target < 1).any() and not run.clock.expired():
        floors = np.where(problem.used_by(hopeless), steps, np.minimum(floors_of(rest, run.clock), steps))
        if (around := search(rest, floors, run).solution().certificate).holds:
            nearest = replace(around, verdict=Verdict(around.verdict.losses, problem.target))
    outcome.best, outcome.maker = nearest, good.model


def _cut_down(problem: Problem, wanted: Ints) -> Ints:
    """The allowed plan nearest to one that ignores the limits. Only guarantees take it past a maximum."""
    network, supply = problem.stand_in.network, problem.supply
    low, high = supply.by_slot(supply.low), supply.by_slot(supply.high)
    steps = allowed_near(problem, wanted, low)
    if Feature.OPTIONS in network.features:  # what a first choice cannot take overflows, so offer it room
        short = np.isin(network.route, network.route[(steps < wanted)[network.resource]])
        spare = np.isin(np.arange(len(steps)), network.resource[short]) & (high < UNBOUNDED)
        steps = allowed_near(problem, np.where(spare, np.maximum(wanted, high), wanted), low)
    return np.maximum(steps, supply.steps_for(guarantees(network)[1]))
