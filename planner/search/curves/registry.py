"""Which surrogate steers the search of a problem."""

from contextlib import suppress

import numpy as np

from planner.loss.base import Unsuitable
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.belief_propagation import BeliefPropagation
from planner.search.curves.history import HistorySurrogate
from planner.search.curves.queueing import QueueingSurrogate
from planner.search.curves.reduced_load import ReducedLoad
from planner.search.curves.surrogate import ExactLosses, HaywardSurrogate, Surrogate
from planner.search.demand.projects import Projects
from planner.search.exact import exact_evaluations
from planner.search.growth import moments
from planner.search.improve.pipeline.estimates import FixedSample
from planner.search.problem import Problem
from planner.study.features import PLAIN
from planner.study.network import Ints

# The most accurate first.
SURROGATES: tuple[type[Surrogate], ...] = (
    BeliefPropagation,
    ReducedLoad,
    QueueingSurrogate,
    HistorySurrogate,
)


def surrogate_for(problem: Problem, steps: Ints, clock: Clock) -> Surrogate:
    """The first that supports the problem and is quick on it; failing that, or at large loads, Hayward's."""
    if isinstance(problem.demand, Projects):
        return FixedSample(problem, steps, clock)
    if problem.revenue is not None and exact_evaluations(problem, steps):  # no exact descent counts revenue
        return ExactLosses(problem, steps, clock)
    problem = problem.stand_in
    mean, variance = moments(problem)
    in_progress = np.median(mean**2 / np.maximum(variance, 1e-300))  # requests on a typical resource
    large = problem.network.within(PLAIN) and in_progress >= settings.LARGE_LOAD
    for kind in () if large else SURROGATES:
        if problem.network.within(kind.SUPPORTS):
            with suppress(Unsuitable):
                return kind(problem, steps, clock)
    return HaywardSurrogate(problem, steps, clock)
