"""The `sharp` model with revenue, as an improver that keeps only what lowers the cost plus lost revenue."""

import numpy as np

from planner.search import settings
from planner.search.curves.surrogate import Calibration
from planner.search.curves.window import LEVELS, SIDE, Window
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.improve.sharp import Sharp
from planner.study.network import Ints

Merit = tuple[float, float]  # how far the losses are over what is allowed, and the outlay. Less is better


class Profit(Sharp):
    stages = settings.PROFIT_STAGES

    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        """A local optimum of the calibrated surrogate, by a trust region that grows while its steps pay."""
        steps, radius = calibration.steps, stage.radius
        merit = self._merit(calibration, steps)
        for _ in range(settings.MOST_PROFIT_SOLVES):
            window = Window.around(self.problem.stand_in, steps, self.floors, radius)
            trial = self.repair(calibration, self._best_in(window, calibration, stage))
            if not _better(worth := self._merit(calibration, trial), merit):
                joint = [
                    (self._merit(calibration, plan), plan) for plan in self._joint_moves(calibration, window)
                ]
                worth, trial = min(joint, key=lambda pair: pair[0], default=(merit, steps))
            if _better(worth, merit):
                at_edge = ((trial == window.steps[:, -1]) & (trial > steps)).mean() >= 1 / 4
                steps, merit, radius = trial, worth, radius * (2 if at_edge else settings.NARROWING)
            elif (np.diff(window.steps) <= 1).all():  # the levels are single steps already
                break
            else:
                radius /= 3
            if self.run.clock.expired():
                break
        return steps

    def _joint_moves(self, calibration: Calibration, window: Window) -> list[Ints]:
        """Move whole teams. Resources that are full together gain nothing singly, so curves miss these."""
        network, revenue = self.problem.stand_in.network, calibration.revenue.sum(axis=0)
        affordable = int(settings.JOINT_WORK / calibration.surrogate.work / (LEVELS - 1))
        teams = [np.ones(len(window.groups), dtype=bool)]
        for route in np.argsort(-revenue, kind="stable")[: min(np.count_nonzero(revenue), affordable)]:
            members = window.group[network.resource[network.route == route]]
            teams.append(np.isin(np.arange(len(window.groups)), members))
        levels = [
            np.where(team, k, SIDE) for team in np.unique(teams, axis=0) for k in range(LEVELS) if k != SIDE
        ]
        plans = (nearest_allowed(self.problem, window.plan(level), self.floors) for level in levels)
        return [plan for plan in plans if plan is not None]

    def _merit(self, calibration: Calibration, steps: Ints) -> Merit:
        if not self.problem.allows(steps):
            return np.inf, np.inf
        over = np.maximum(calibration(steps) / calibration.allowed - 1 - settings.LEAST_RELIEF, 0).sum()
        return float(over), calibration.outlay(steps)


def _better(merit: Merit, other: Merit) -> bool:
    return merit < (other[0], other[1] * (1 - settings.WORTHWHILE_GAIN))
