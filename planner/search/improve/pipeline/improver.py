"""The pipeline's descent as an improver.

A plan that was fitted to one sample loses more than that sample shows. The loop's measurement, on many more
outcomes, gives the difference, which then stays nearly the same for the plans nearby.
"""

import numpy as np

from planner.runtime import derived_seed
from planner.search import settings
from planner.search.curves.surrogate import Calibration, Surrogate
from planner.search.demand.projects import Projects
from planner.search.improve.base import Improver
from planner.search.improve.pipeline.descent import Descent
from planner.search.improve.pipeline.estimates import first_estimator, second_estimator
from planner.search.problem import Problem
from planner.search.run import Run
from planner.study.network import Ints


class PipelineDescent(Improver):
    """It descends on a small sample, then on a larger one or on exact losses, and then only trims."""

    name = "pipeline"
    stages = settings.PIPELINE_STAGES

    def __init__(self, problem: Problem, floors: Ints, run: Run) -> None:
        super().__init__(problem, floors, run)
        self._rng = np.random.default_rng(derived_seed(run.seed, self.name))
        estimator = first_estimator(problem, self._rng)
        self._listed = estimator.complete
        effort = run.effort * (settings.SCHEDULE_EFFORT if problem.horizon.n_periods > 1 else 1)
        self._work = effort * (settings.LISTED_DESCENT_WORK if self._listed else settings.PIPELINE_WORK)
        self._descent = Descent(problem, estimator, floors.reshape(problem.supply.shape), run.clock)

    @staticmethod
    def supports(problem: Problem, surrogate: Surrogate) -> bool:
        return isinstance(problem.demand, Projects)

    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        descent, steps = self._descent, calibration.steps.reshape(self.problem.supply.shape)
        if stage.room:  # the start has room to spare, or a repair will give it some
            return calibration.steps
        if stage is self.stages[0]:  # the plan will move too far for this measurement to correct the sample
            descent.allowance = calibration.allowed
            return descent.improved(steps, self._work, self._rng).ravel()
        if stage.thorough and not self._listed:
            descent.estimator = second_estimator(self.problem, steps, self._work, self._rng)
        self._aim(calibration)
        if stage.thorough:
            descent.improved(steps, self._work, self._rng)
        else:
            descent.finish(self._rng)
        return descent.steps.ravel()

    def repair(self, calibration: Calibration, steps: Ints) -> Ints:
        if not np.array_equal(steps, calibration.steps):  # the descent repairs what it proposes
            return steps
        self._aim(calibration)
        self._descent.repair()
        return self._descent.steps.ravel() if self.problem.allows(self._descent.steps) else steps

    def _aim(self, calibration: Calibration) -> None:
        """Go to the calibrated plan, and shift each allowance by what the sample misses of its loss."""
        descent, allowed = self._descent, calibration.allowed
        descent.go_to(calibration.steps.reshape(self.problem.supply.shape))
        shifted = allowed + descent.loss - calibration.measured
        descent.allowance = np.clip(shifted, *np.multiply.outer(settings.SAMPLE_CORRECTION, allowed))
