"""The two continuous models of the capacity region as improvers, each narrowed to a band by measurement."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from planner.lazy import sparse
from planner.loss.reduce import components
from planner.models import Arrays
from planner.models.band import Band
from planner.models.covers import cheapest_cover
from planner.models.solvers import run_clarabel, run_scip
from planner.search import settings
from planner.search.curves.response import Curves, pooled, response_curves
from planner.search.curves.surrogate import Calibration, HaywardSurrogate, Surrogate
from planner.search.curves.window import SIDE, Window
from planner.search.feasibility.nearest import allowed_near
from planner.search.improve.base import Improver
from planner.search.improve.rounding import rounded
from planner.search.problem import Problem
from planner.search.simplified import Merged
from planner.study.features import PLAIN
from planner.study.network import Floats, Ints


class _Band(Improver):
    """Fit the band at the calibrated plan, solve, round on the curves, and let the supply cover those needs.

    It needs no trust region: away from its fit, a band asks for more capacity than the true curve does.
    """

    @abstractmethod
    def _solve(self, arrays: Arrays, band: Band) -> Floats:
        """The cheapest capacities in the band."""

    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        problem, floors = self.problem.stand_in, self.floors
        window = Window.around(problem, calibration.steps, floors, settings.BAND_RADIUS)
        merged, least = Merged(problem, window.groups), problem.supply.capacity(floors)
        unused = merged.arrays.offered == 0  # by a first choice; the band says nothing of these
        arrays = merged.within(
            np.where(unused, window.capacity[:, SIDE], [least[g].min() for g in window.groups])
        )
        band = narrowed(arrays, pooled(calibration, response_curves(calibration, window)))
        steps = np.maximum(
            merged.steps(np.rint(self._solve(arrays, band))), np.minimum(floors, problem.supply.high)
        )
        needs = rounded(calibration, steps, floors)
        return allowed_near(self.problem, cheapest_cover(self.problem.supply, needs), floors)


class Berezner(_Band):
    name = "berezner"

    @staticmethod
    def supports(problem: Problem, surrogate: Surrogate) -> bool:
        """Large loads, where the region is nearly exact and only Hayward's surrogate is quick."""
        plain = problem.is_stationary and problem.network.within(PLAIN)
        return plain and isinstance(surrogate, HaywardSurrogate)

    def _solve(self, arrays: Arrays, band: Band) -> Floats:
        from planner.models import berezner

        model = berezner.build_narrowed(arrays, band)
        run_clarabel(model, self.run.clock)
        return berezner.narrowed_solution(model, band)[0]


class Theorem5(_Band):
    name = "theorem5"

    def _solve(self, arrays: Arrays, band: Band) -> Floats:
        """SCIP's time grows far faster than a model, so independent blocks, such as periods, go alone."""
        from planner.models import theorem5

        links = sparse.vstack([arrays.units.T, band.weight, sparse.csr_array(arrays.rows)])
        capacity = band.capacity.copy()
        for _, resources in components(*links.nonzero()):
            model = theorem5.build_narrowed(arrays.subset(resources), band.subset(resources))
            run_scip(model, self.run.clock)
            capacity[resources] = [variable.value for variable in model.capacity.values()]
        return capacity


def narrowed(arrays: Arrays, curves: Curves) -> Band:
    """The band whose target rows have the curves' values and slopes at their plan."""
    capacity = curves.window.capacity.astype(float)
    band = Band.through(arrays, capacity[:, SIDE])
    fall = band.exponent_at(capacity[:, SIDE - 1]) - band.exponent_at(capacity[:, SIDE + 1])
    change = curves.change[:, SIDE - 1] - curves.change[:, SIDE + 1]
    slope = np.maximum(change, 0) / np.maximum(fall, 1e-3 * band.exponent)[curves.group]
    weight = sparse.csr_array((slope, (curves.row, curves.group)), (len(curves.base), len(capacity)))
    explained = weight @ band.exponent
    # Resources that block together explain only part of a loss, so one round may not be able to cure it.
    budget = np.maximum(1 - curves.base + explained, settings.LEAST_BUDGET * explained)
    return replace(band, weight=weight, budget=budget)
