"""The `sharp` model as an improver: a level for each slot on its response curves."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from planner.lazy import sparse
from planner.models.solvers import SolverTrouble, run_highs
from planner.search import settings
from planner.search.curves.response import Curves, pooled, response_curves
from planner.search.curves.surrogate import Calibration
from planner.search.curves.window import LEVELS, SIDE, Window
from planner.search.feasibility.nearest import allowed_near
from planner.search.improve.base import Improver
from planner.search.improve.rounding import greedy_levels
from planner.study.network import Ints


class Sharp(Improver):
    """The general improver. It prices hiring, release and lost revenue, and knows every side constraint."""

    name = "sharp"

    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        steps = calibration.steps
        spans = list(settings.POLISHING_SPANS) if stage.thorough else [(-SIDE, SIDE)]
        if np.median(calibration.allowed / self.problem.stand_in.target) < 1 - settings.ROUGH_MARGIN:
            spans = spans[-2:]
        for span in spans:
            window = Window.around(self.problem.stand_in, steps, self.floors, stage.radius, span)
            steps = self._best_in(window, calibration, stage)
            if stage.thorough and self.problem.supply.extend_model is None:
                steps = self.repair(calibration, steps)
        return steps

    def repair(self, calibration: Calibration, steps: Ints) -> Ints:
        if self.problem.supply.extend_model is None:
            return super().repair(calibration, steps)
        if np.array_equal(steps, calibration.steps):  # greedy additions would break the script's constraints
            with suppress(SolverTrouble):
                window = Window.around(self.problem.stand_in, steps, self.floors, 0.0)
                return self._best_in(window, calibration, self.stages[-1])
        return steps

    def _best_in(self, window: Window, calibration: Calibration, stage: settings.Stage) -> Ints:
        """Solve the model in a trust region.

        A large schedule is solved as a linear program, and rounded: at a radius of 0, by a mixed-integer one.
        """
        from planner.models import levels, purchases

        supply, curves = self.problem.supply, response_curves(calibration, window)
        lost_revenue = curves.lost_revenue(calibration)
        # Without damping, the model trades a large gain against a large loss that it only roughly knows.
        damping = stage.damping * calibration.surrogate.ERROR
        curves = pooled(calibration, replace(curves, change=curves.change + damping * np.abs(curves.change)))
        centre = np.maximum(calibration.steps, window.centre)  # a group's larger members are above its level
        choices = levels.Levels(
            group=window.group,
            steps=window.steps,
            high=np.minimum(centre + window.steps[:, -1] - window.centre, supply.by_slot(supply.high)),
            effect=self._effects(curves),
            carried=curves.carried,
            room=1 - curves.base + curves.carried @ window.centre,
            lost_revenue=lost_revenue,
        )
        large = supply.horizon.n_periods > 1 and len(centre) > settings.FEW_INTEGERS
        relaxed = large and supply.extend_model is None
        model = levels.build(supply, choices, relaxed)
        if not relaxed:
            earning = self.problem.revenue is not None
            levels.start_at(
                model, choices, np.full(len(window.groups), SIDE) if earning else greedy_levels(curves)
            )
        run_highs(model, self.run.clock, gap=settings.MODEL_GAP, warm=not relaxed, options=settings.HIGHS)
        if relaxed and stage.radius == 0:
            levels.round_mixed_levels(model)
            run_highs(model, self.run.clock, gap=settings.MODEL_GAP, options=settings.HIGHS)
        steps = np.rint(purchases.solution(model)).astype(np.int64).ravel()
        return allowed_near(self.problem, steps, 0 * steps) if relaxed else steps

    def _effects(self, curves: Curves) -> "sparse.csr_array":
        """[row, choice], without the changes that are too small to matter."""
        matters = np.abs(curves.change) >= settings.NEGLIGIBLE_CHANGE / self.problem.horizon.n_periods
        curve, level = np.nonzero(matters)
        position = curves.row[curve], curves.group[curve] * LEVELS + level
        return sparse.csr_array(
            (curves.change[matters], position), (len(curves.base), curves.window.cost.size)
        )
