"""A cost that no schedule meeting the targets can go under."""

import numpy as np
import pyomo.core as pyo

from planner.models.purchases import hiring, worth
from planner.models.solvers import SolverTrouble, run_highs
from planner.runtime import Clock
from planner.search import settings
from planner.search.bounds.cost import lower_bound
from planner.search.problem import Problem
from planner.study.network import Floats, Ints

_TOLERANCE = 1e-6  # of the solver, as a share of the cost


def model_bound(problem: Problem, floors: Ints, incumbent: Ints, clock: Clock) -> float:
    """The optimum of the supply's linear program, with proved floors in place of the targets.

    A steady period's capacity is worth at least its own lower bound at any prices. Those used are the model's
    dual prices: nothing where a step is held anyway, and with the hiring and release added at a peak.
    """
    supply = problem.supply
    floors, incumbent = floors.reshape(supply.shape), incumbent.reshape(supply.shape)
    model = hiring(supply, floors, supply.high, relaxed=True)
    try:
        if not problem.demand.carries_over and len(supply.cost) > 1:
            prices = _prices(problem, floors + settings.EXPECTED_GAIN * (incumbent - floors), clock)
            gaps, bounding = ((incumbent - floors) * prices).sum(axis=1), clock.share(0.9)
            model.floor = pyo.ConstraintList()
            for t in np.argsort(-gaps, kind="stable")[: settings.BOUNDED_PERIODS].tolist():
                if (scale := prices[t].max()) and not bounding.expired():
                    least = lower_bound(
                        problem.periods[t].with_supply(cost=prices[t]), floors[t], incumbent[t], bounding
                    )
                    model.floor.add(worth(model, t, prices[t] / scale) >= float(least / scale))
        return run_highs(model, clock).bound * (1 - _TOLERANCE)
    except SolverTrouble:
        return 0.0


def _prices(problem: Problem, needs: np.ndarray, clock: Clock) -> Floats:
    """[period, resource]: what one more step would cost, where the cheapest schedule covers these needs."""
    supply = problem.supply
    model = hiring(supply, supply.low, supply.high, relaxed=True)
    model.needed = pyo.Constraint(
        model.steps.index_set(), rule=lambda m, t, j: m.steps[t, j] >= float(needs[t, j])
    )
    run_highs(model, clock)
    duals = np.maximum([model.dual[need] for need in model.needed.values()], 0.0).reshape(supply.shape)
    return duals + settings.OWN_PRICE * np.outer(problem.horizon.lengths, supply.cost)
