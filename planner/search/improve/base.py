"""What the loop asks of an improver."""

from abc import ABC, abstractmethod
from typing import ClassVar

from planner.search import settings
from planner.search.curves.surrogate import Calibration, Surrogate
from planner.search.improve.rounding import repaired
from planner.search.problem import Problem
from planner.search.run import Run
from planner.study.network import Ints


class Improver(ABC):
    """Proposes the next plan, from `floors` up, by a calibrated surrogate."""

    name: ClassVar[str]
    stages: tuple[settings.Stage, ...] = settings.MODEL_STAGES

    def __init__(self, problem: Problem, floors: Ints, run: Run) -> None:
        self.problem, self.floors, self.run = problem, floors, run
        if self.stages is settings.MODEL_STAGES and problem.horizon.n_periods > 1:
            self.stages = settings.SCHEDULE_STAGES

    @staticmethod
    def supports(problem: Problem, surrogate: Surrogate) -> bool:
        """Whether `auto` should pick it. A model that is asked for by name serves any problem."""
        return True

    @abstractmethod
    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        """A cheap plan near the calibrated one, as near its targets as can be. May raise SolverTrouble."""

    def repair(self, calibration: Calibration, steps: Ints) -> Ints:
        """The plan with enough added for the calibrated losses to be allowed."""
        return repaired(calibration, steps)
