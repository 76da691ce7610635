"""Which improvers search a problem."""

from planner.search import settings
from planner.search.curves.surrogate import Calibration, Surrogate
from planner.search.demand.projects import Projects
from planner.search.improve.anneal import Annealing
from planner.search.improve.base import Improver
from planner.search.improve.descent import periods, scores
from planner.search.improve.pipeline.estimates import pipeline_start
from planner.search.improve.pipeline.improver import PipelineDescent
from planner.search.improve.pooling import pooled_start
from planner.search.improve.profit import Profit
from planner.search.improve.region import Berezner, Theorem5
from planner.search.improve.sharp import Sharp
from planner.search.measuring import Measurer
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.start import Start
from planner.study.network import Ints

AUTOMATIC: tuple[type[Improver], ...] = (PipelineDescent, Annealing, Berezner, Sharp)  # the first that fits
NAMED: dict[str, type[Improver]] = {model.name: model for model in (Berezner, Sharp, Theorem5)}


def better_start(problem: Problem, floors: Ints, run: Run) -> Start | None:
    """A start for one connected part that knows its dates or its options, which the first plan does not."""
    if isinstance(problem.demand, Projects):
        return Start(pipeline_start(problem, floors, run.seed), "quantiles")
    pooled = pooled_start(problem, run.clock)
    return None if pooled is None else Start(pooled, "pooling")


def improvers_for(
    problem: Problem, surrogate: Surrogate, floors: Ints, run: Run
) -> tuple[Improver, Improver]:
    """(the improver for the rough rounds, that for the fine ones)."""
    if problem.revenue is not None:
        kind: type[Improver] = Profit
    elif problem.supply.extend_model is not None:  # only that model knows a script's constraints
        kind = Sharp
    else:
        kind = NAMED.get(run.request.model) or next(k for k in AUTOMATIC if k.supports(problem, surrogate))
    fine = kind(problem, floors, run)
    if kind is Annealing and len(floors) <= settings.MANY_GROUPS:  # a band moves any distance in one round
        return Berezner(problem, floors, run), fine
    return fine, fine


def polished(calibration: Calibration, steps: Ints, floors: Ints, measurer: Measurer, run: Run) -> Ints:
    """A cheaper neighbour, where a problem is so small that one step can undo a calibration."""
    problem = calibration.problem
    if not run.may_choose(problem):
        return steps
    if problem.is_stationary:
        return scores.sampled_descent(calibration, steps, floors, measurer, run)
    return periods.descend(problem, steps, run.clock) if periods.supports(problem) else steps
