"""What easing each target would save, from the convex model's dual values and without planning again.

The duals say which targets cost anything, and bound each saving. Other targets soon bind instead, so for the
largest bounds the model is solved again with the easing. A saving is then the fall in the Lagrangian: the
cost of the model's plan, plus each price times the surrogate's excess loss there. That corrects both the
model's error and the rounding of its plan, to first order.
"""

import numpy as np

from planner.models.solvers import SolverTrouble
from planner.search import settings
from planner.search.curves.registry import surrogate_for
from planner.search.curves.response import response_curves
from planner.search.curves.window import Window
from planner.search.improve.region import narrowed
from planner.search.measuring import Measurer
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.simplified import Merged
from planner.study.features import PLAIN
from planner.study.network import Floats, Ints

SUPPORTS = PLAIN  # the band is that of steady demand on fixed routes
WORK, FEWEST_SOLVES = 6.0, 12  # nominal seconds for solving again; the routes that matter are seldom more
_SOLVE_WORK = 4e-5  # for each need
_NEARLY_ALL = 0.999
_NEGLIGIBLE = 1e-6  # of the cost; smaller figures are the solver's own error


def estimated_savings(part: Problem, steps: Ints, eased: Floats, run: Run) -> Floats | None:
    """By route, the saving if it alone had its `eased` target; None if the model cannot say.

    `steps` is a cheapest plan of one connected part. The band is fitted at that plan, with the losses
    measured and the margins for sampling left as the search leaves them.
    """
    from planner.models.prices import Priced, TargetPrices

    if not (part.is_stationary and part.network.within(SUPPORTS) and len(part.networks) == 1):
        return None
    measurer = Measurer(part, surrogate_for(part, steps, run.clock), run)
    for share in (settings.ROUGH.work, 1.0):  # the first settles how long a full run is
        calibration, _ = measurer.calibrate(steps, share)
    window = Window.around(part, steps, part.supply.low, settings.BAND_RADIUS)
    merged, (allowed,) = Merged(part, window.groups), calibration.allowed
    band = narrowed(merged.arrays, response_curves(calibration, window))
    model = TargetPrices(merged.arrays, band, np.minimum(calibration.measured[0], _NEARLY_ALL), allowed)
    margin = np.maximum(part.target - allowed, 0) * np.sqrt(eased / part.target)
    easing = np.maximum((eased - margin) / allowed - 1, 0)

    def lagrangian(priced: Priced, extra: Floats) -> float:
        plan = merged.steps(np.rint(priced.capacity))
        return float(part.supply.cost @ plan + priced.price @ (calibration(plan)[0] / allowed - 1 - extra))

    each = _SOLVE_WORK * len(part.network.units) + calibration.surrogate.work + 0.005
    solved: dict[int, float] = {}
    try:
        base = model.solve(0 * easing, run.clock)
        cost, bound = lagrangian(base, 0 * easing), base.price * easing
        bound[bound <= _NEGLIGIBLE * cost] = 0.0
        for r in np.argsort(-bound)[: min(max(FEWEST_SOLVES, int(WORK / each)), np.count_nonzero(bound))]:
            if not solved or run.clock.remaining() > 1:
                eased_alone = easing * (np.arange(len(easing)) == r)
                solved[r] = max(cost - lagrangian(model.solve(eased_alone, run.clock), eased_alone), 0.0)
    except SolverTrouble:
        return None
    shares = [saved / bound[r] for r, saved in solved.items()]
    saving = bound * np.median(shares[len(shares) // 2 :] or [1.0])  # the rest are like the smallest solved
    saving[list(solved)] = list(solved.values())
    return saving
