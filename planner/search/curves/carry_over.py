"""How capacity in one period moves loss in the next.

A forecast's stand-in has its periods side by side, and its curves are right when every period moves alike. A
difference between periods does more: what a larger capacity admitted is still there after a fall, and loss
jumps until that has ended.
"""

from dataclasses import replace

import numpy as np

from planner.lazy import sparse
from planner.loss.transient.offered_load import duration_distributions, earlier_periods
from planner.search.curves.response import Curves, response_curves
from planner.search.curves.surrogate import Calibration
from planner.search.curves.window import SIDE, Window
from planner.search.demand.forecast import Forecast
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.network import Floats, Ints

LAGS = 4  # earlier periods whose capacity a loss responds to; the next measurement finds the rest
MOST_CARRIED = 2.0  # times the steady response. After a very short period, a linear term would overstate it
NEGLIGIBLE = 1e-4  # of the steady response


def with_carry_over(calibration: Calibration) -> Calibration:
    """The calibration with linear terms in each earlier capacity less a period's own, for carried work."""
    problem, steps = calibration.problem, calibration.steps
    if not isinstance(problem.demand, Forecast) or not problem.demand.carries_over:
        return calibration
    if (
        Feature.WAITING in problem.network.features
    ):  # what was not admitted sooner is there later all the same
        return calibration
    curves = response_curves(calibration, Window.around(problem.stand_in, steps, 0 * steps, 0.0))
    shares = _linear_terms(problem, curves, steps.reshape(problem.supply.shape))
    return replace(calibration, carried=sparse.diags_array(calibration.allowed.ravel()) @ shares)


def _linear_terms(problem: Problem, curves: Curves, steps: Ints) -> "sparse.csr_array":
    """[row, slot]: the change in a row's share of its allowed loss for one step."""
    resources, routes = steps.shape[1], problem.network.n_routes
    shape, window = (len(curves.base), steps.size), curves.window
    # Each curve's fall for one more grain, shared among the resources of its group. A rise can save no more
    # than the curve has left, or a hopeless route would be sold capacity for ever.
    below, middle, above = window.capacity[curves.group, SIDE - 1 : SIDE + 2].T
    fall = (curves.change[:, SIDE - 1] - curves.change[:, SIDE + 1]) / np.maximum(above - below, 1)
    left = np.where(above > middle, -curves.change.min(axis=1) / np.maximum(above - middle, 1), np.inf)
    fall = np.clip(fall, 0, left)
    members = sparse.csr_array(
        (1 / np.bincount(window.group)[window.group], (window.group, np.arange(steps.size)))
    )
    slopes = sparse.csr_array((fall, (curves.row, curves.group)), (shape[0], len(window.groups))) @ members
    cell, column = slopes.nonzero()
    if not len(cell):
        return sparse.csr_array(shape)
    period, resource = np.divmod(column, resources)
    slope, per_step = slopes[cell, column], np.array(problem.supply.per_step, dtype=float)[resource]
    lagged = []
    for earlier, weight in _carry_over_weights(problem, steps):
        shift = earlier[period] - period
        earlier_slope = slopes[cell + shift * routes, column + shift * resources]
        lagged.append(
            (
                column + shift * resources,
                weight[period, resource] * np.minimum(slope, earlier_slope) * per_step,
            )
        )
    matrix = sparse.csr_array(shape)
    for before, term in lagged:
        kept = term > NEGLIGIBLE * slope * per_step
        for columns, sign in ((before, 1), (column, -1)):
            matrix += sparse.csr_array((sign * term[kept], (cell[kept], columns[kept])), shape)
    return matrix


def _carry_over_weights(problem: Problem, steps: Ints) -> list[tuple[Ints, Floats]]:
    """For each lag: the earlier periods, and by [period, resource] their effect as a share of the steady one.

    Near its capacity, occupancy moves like a reflected Brownian motion. By a time s after a fall, the extra
    losses amount to those of a further T erf(sqrt(s / T)) of the steady response, where the relaxation time T
    is a mean duration over the square of the spare capacity in standard deviations.
    """
    from scipy import special

    assert isinstance(problem.demand, Forecast)
    network, lengths = problem.network, problem.demand.timeline.weights[:, None]
    units = np.zeros((network.n_routes, network.n_resources))
    units[network.route, network.resource] = network.units
    loads = problem.demand.offered_loads.max(axis=0)
    durations = np.array([law.mean for law in duration_distributions(network)])
    variance = np.maximum(loads @ units**2, 1e-300)
    spare = (problem.supply.capacity(steps) - loads @ units) / np.sqrt(variance) + 0.4
    relaxation = variance / np.maximum(loads / durations @ units**2, 1e-300) / spare.clip(1, 3) ** 2

    def during(ago: Floats) -> Floats:
        """The mean extra response in each period to a fall that long before its start."""
        start, end = (
            np.sqrt(np.minimum(x, 1e6 * relaxation) / relaxation)
            for x in (ago[:, None], ago[:, None] + lengths)
        )
        return relaxation * (special.erf(end) - special.erf(start)) / lengths

    scale = np.minimum(1, MOST_CARRIED / np.maximum(during(0 * lengths[:, 0]), 1e-300))
    lags = zip(range(LAGS), earlier_periods(network))
    return [(earlier, scale * (during(ended) - during(began))) for _, (earlier, ended, began) in lags]
