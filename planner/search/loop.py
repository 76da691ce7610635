"""The one loop: measure a plan, calibrate the surrogate, let an improver propose the next plan, and repeat.

Rough rounds find a plan with room to spare, which is verified at once, so that a time limit or Ctrl-C soon
has something to return. Fine rounds then measure for longer and move less. The certifier has the last word.
"""

import math
from functools import partial

import numpy as np

from planner.models.solvers import SolverTrouble
from planner.search import settings
from planner.search.certifier import Certificate, Certifier
from planner.search.curves.registry import surrogate_for
from planner.search.curves.surrogate import Calibration
from planner.search.feasibility.nearest import allowed_near
from planner.search.growth import grown
from planner.search.improve.descent.scores import descends_exactly, exact_descent
from planner.search.improve.registry import better_start, improvers_for, polished
from planner.search.improve.rounding import rounded
from planner.search.measuring import Measurer
from planner.search.outcome import Outcome
from planner.search.run import Run
from planner.search.start import Start
from planner.study.network import Ints


def search(outcome: Outcome, start: Start, floors: Ints, run: Run) -> None:
    """Search one connected part, and leave its best certificate in the outcome."""
    problem = outcome.problem
    steps = allowed_near(problem, start.steps, floors)
    needs = len(problem.network.units) * problem.horizon.n_periods
    if not problem.network.n_routes:
        outcome.certified(run.certifier.check(problem, steps))
    elif len(steps) > settings.LARGEST_REGION and not run.clock.allows(needs * settings.SECONDS_FOR_A_NEED):
        outcome.certified(run.certifier.certify(problem, steps, partial(grown, problem)))
    elif descends_exactly(problem, steps, run):  # exact losses need no calibration
        exact_descent(outcome, steps, floors, run)
    else:
        if not start.warm and (better := better_start(problem, floors, run)) is not None:
            outcome.proposed(better.model)
            steps = allowed_near(problem, better.steps, floors)
        _Loop(outcome, steps, floors, run).search(steps)


class _Loop:
    """It has one improver for the rough rounds, and one for the fine."""

    def __init__(self, outcome: Outcome, start: Ints, floors: Ints, run: Run) -> None:
        self.problem, self.outcome, self.floors, self.run = outcome.problem, outcome, floors, run
        surrogate = surrogate_for(self.problem, start, run.clock)
        self.rough, self.fine = improvers_for(self.problem, surrogate, floors, run)
        self.measurer = Measurer(self.problem, surrogate, run)
        self.calibration: Calibration

    def search(self, steps: Ints) -> None:
        if self.problem.revenue is None:  # a search for profit starts from a plan that holds
            self.run.progress("narrowing the proposal")
            steps = self._rough_rounds(steps)
            if self.outcome.incumbent is None:
                self._insure(steps)
            if self.run.clock.expired() and self.outcome.best is not None:
                return
        self.run.progress("improving the plan")
        steps = self._fine_rounds(steps)
        for _ in range(settings.FINAL_ROUNDS):
            steps = self._polished(steps)
            hurried = self.run.clock.expired() and self.outcome.best is not None
            if hurried or not self.outcome.improved_by(steps):
                break
            self.run.progress("verifying the plan")
            certifier = self.run.certifier.share(settings.FINAL_RISK)
            verified = self._certify(steps, certifier, self.measurer.verifying_work(steps))
            if not verified.holds or np.array_equal(verified.steps, steps) or self.run.clock.expired():
                break
            steps = self._round(verified.steps, self.fine.stages[-1])  # a repair may have added too much
            if not self.outcome.improved_by(steps, settings.WORTHWHILE_SAVING):
                break

    def _rough_rounds(self, steps: Ints) -> Ints:
        """Make short runs until the plan settles. The trust region widens while it is too small."""
        radius = settings.ROUGH.radius
        for _ in range(settings.MOST_ROUGH_ROUNDS):
            before, steps = steps, self._round(steps, settings.ROUGH._replace(radius=radius))
            moved, worst = self._moved(before, steps), self.calibration.worst(self.problem.stand_in.target)
            settled = moved < settings.SETTLED_COST and worst < settings.SETTLED_LOSS
            if settled or np.array_equal(before, steps) or self.run.clock.expired():
                break
            radius *= 2 if moved > settings.FAR_COST else settings.NARROWING
        return steps

    def _insure(self, steps: Ints) -> None:
        """Verify a rough plan, in case time runs out. Without a limit, only if that is quick."""
        certifier, work = self.run.certifier.share(settings.ROUGH_RISK), self.measurer.early_work
        if work <= settings.QUICK_INSURANCE or self.run.clock.remaining() < math.inf:
            self._certify(steps, certifier, work, patient=False)
        certifier.forfeit()

    def _fine_rounds(self, steps: Ints) -> Ints:
        """Go through the improver's stages. A plan that has stopped moving needs only a full run more."""
        stages, converged = self.fine.stages[-2 if self.run.effort < 1 else 0 :], False
        for stage in stages:
            if converged and (self.measurer.precise or stage is not stages[-1]):
                continue
            before, steps = steps, self._round(steps, stage)
            near = self.calibration.worst(self.calibration.allowed) < settings.CONVERGED_LOSS
            converged = near and self._moved(before, steps) < settings.CONVERGED_COST
        return steps

    def _moved(self, before: Ints, after: Ints) -> float:
        """The change in cost, as a share of it."""
        total = self.problem.supply.priced.total
        return abs(total(after) - total(before)) / (total(before) or 1.0)

    def _round(self, steps: Ints, stage: settings.Stage) -> Ints:
        calibration, verdict = self.measurer.calibrate(steps, stage.work, stage.room)
        self.calibration, improver = calibration, self.rough if stage.room else self.fine
        self.outcome.measured(steps, verdict)
        if len(steps) > settings.MANY_GROUPS:  # each round is then long enough to report
            cost = self.problem.supply.total(steps)
            self.run.progress(f"round {len(self.outcome.rounds)}: a plan that costs {cost:,.0f}")
        if self.run.clock.expired():
            return steps
        improver.floors = np.maximum(self.floors, self.problem.work_floors(steps))
        try:
            proposal = improver.propose(calibration, stage)
            self.outcome.proposed(improver.name)
        except SolverTrouble as trouble:  # the search can go on without a native solver
            self.outcome.failed(improver.name, trouble)
            self.outcome.proposed("rounding")
            proposal = rounded(calibration, steps, self.floors, stage.radius)
        proposal = improver.repair(calibration, proposal)
        if self.problem.released_at_work(proposal):
            proposal = allowed_near(self.problem, proposal, self.floors)
        good_enough = calibration.tolerates(calibration(steps)) and self.problem.allows(steps)
        return (
            steps if good_enough and calibration.outlay(steps) <= calibration.outlay(proposal) else proposal
        )

    def _polished(self, steps: Ints) -> Ints:
        better = polished(self.calibration, steps, self.floors, self.measurer, self.run)
        if not np.array_equal(better, steps):
            self.outcome.proposed("descent")
        return better

    def _certify(self, steps: Ints, certifier: Certifier, work: float, patient: bool = True) -> Certificate:
        """Verify and repair a plan. Unless `patient`, no plan gets a second, longer run."""
        tried = {steps.tobytes()}

        def worthwhile(plan: Ints) -> bool:
            again = plan.tobytes() in tried
            tried.add(plan.tobytes())
            return self.outcome.improved_by(plan) and (patient or not again)

        grow = partial(grown, self.problem)
        certificate = certifier.certify(self.problem, steps, grow, self._repair, work, worthwhile)
        self.outcome.certified(certificate)
        return certificate

    def _repair(self, failed: Certificate) -> Ints:
        """Recalibrate by what the verification saw, and add capacity for a wider margin where it failed."""
        self.outcome.measured(failed.steps, failed.verdict)
        self.calibration = self.measurer.recalibrate(self.calibration, failed)
        return self.fine.repair(self.calibration, failed.steps)
