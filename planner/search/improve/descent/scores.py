"""The descent's two scores, for problems so small that one step can undo a calibration: exact and sampled."""

from dataclasses import replace
from functools import partial

import numpy as np

from planner.search import settings
from planner.search.curves.surrogate import Calibration
from planner.search.exact import exact_evaluations, exact_losses
from planner.search.feasibility.nearest import allowed_near
from planner.search.growth import grown
from planner.search.improve.descent.search import descend
from planner.search.improve.descent.trials import Spent
from planner.search.measuring import Measurer, shrinkage_estimate
from planner.search.outcome import Outcome
from planner.search.presolve import proportional_groups
from planner.search.problem import Problem
from planner.search.run import Run
from planner.study.features import Feature
from planner.study.network import Floats, Ints


def descends_exactly(problem: Problem, start: Ints, run: Run) -> bool:
    """Whether exact losses are quick enough to search on, and no model is named or needed."""
    return run.may_choose(problem) and exact_evaluations(problem, start) > 0


def exact_descent(outcome: Outcome, start: Ints, floors: Ints, run: Run) -> None:
    """Find a local optimum with every move scored exactly, and verify it."""
    problem = outcome.problem
    if Feature.WAITING in problem.network.features:  # only one pool is exact, and its floors are the plan
        start = allowed_near(problem, floors, floors)
    if np.array_equal(start, floors):
        outcome.proposed("floors")
    outcome.certified(run.certifier.check(problem, start, fraction=settings.EXACT_RISK))
    if not outcome.settled:
        score, evaluations = partial(exact_losses, problem), exact_evaluations(problem, start)
        steps = descend(problem, start, score, run.clock, evaluations, floors)
        outcome.proposed("descent")
        outcome.certified(run.certifier.certify(problem, steps, partial(grown, problem)))


def sampled_descent(
    calibration: Calibration, start: Ints, floors: Ints, measurer: Measurer, run: Run
) -> Ints:
    """On few and coarse resources, the cheapest neighbour that a sample accepts; otherwise the start.

    The surrogate only screens out plans that it puts far over a target, calibrated or not.
    """
    problem, target = calibration.problem, calibration.problem.target
    coarse = problem.supply.price.max() >= settings.COARSE_STEP * (problem.supply.price @ start)
    if len(proportional_groups(problem)) > settings.FEW_RESOURCES or not coarse:
        return start
    budget = measurer.spent + max(
        settings.POLISH_RUNS * measurer.full_work, settings.POLISH_WORK * run.effort
    )
    # These plans are measured themselves, so they need no room for an error of calibration.
    all_coarse = problem.supply.price.min() >= settings.COARSE_STEP * (problem.supply.price @ start)
    allowed = target - settings.KEPT_MARGINS[bool(all_coarse)] * np.maximum(target - calibration.allowed, 0)
    best: Ints | None = None

    def score(steps: Ints) -> Floats:
        nonlocal best, calibration
        if measurer.spent > budget:
            raise Spent
        modelled = calibration.surrogate(steps)
        expected = calibration.corrected(modelled)
        hopeless = np.minimum(expected / settings.SCREENING, modelled) > settings.SCREENING * target
        if best is not None and (
            problem.supply.price @ steps >= problem.supply.price @ best or hopeless.any()
        ):
            return expected * target / allowed
        for share in settings.POLISH_SHARES:  # a short run will do wherever its outcome is clear
            verdict, _ = measurer.measure(steps, share)
            loss, error = (
                shrinkage_estimate(verdict, expected),
                (verdict.column("high") - verdict.estimate) / 2,
            )
            if (loss - error > allowed).any() or (loss + error <= allowed).all() or run.clock.expired():
                break
        if (loss <= allowed).all():
            best, calibration = steps, replace(calibration, steps=steps, modelled=modelled, measured=loss)
        return loss * target / allowed

    evaluations = min(
        settings.MOST_EVALUATIONS * len(start), settings.POLISH_WORK / calibration.surrogate.work
    )
    descend(problem, start, score, run.clock, int(evaluations), floors)
    return start if best is None else best
