"""The surrogate and the first plan for demand that follows a history."""

import numpy as np

from planner.loss.base import Unsuitable
from planner.loss.history.occupancy import HistoryEquations, occupancy
from planner.runtime import Clock
from planner.search.curves.surrogate import HaywardSurrogate
from planner.search.problem import Problem
from planner.study.features import STEADY_LOSS, Feature
from planner.study.network import Ints

_TAIL_TO_LOSS_RATIO = 2.0  # arrivals that would find a resource full if none were lost, for each that is lost


class HistorySurrogate(HaywardSurrogate):
    SUPPORTS = STEADY_LOSS | {Feature.HISTORY, Feature.WAITING}
    EQUATIONS = HistoryEquations

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        if Feature.HISTORY not in problem.network.features:
            raise Unsuitable("there is no history")
        super().__init__(problem, steps, clock)


def history_start(problem: Problem, steps: Ints) -> Ints:
    """A plan for steady demand, raised to cover nearly all that the history's arrivals would find in use."""
    network = problem.network
    strictest, largest = np.ones(len(steps)), np.zeros(len(steps))
    np.minimum.at(strictest, network.resource, problem.target[network.route])
    first = network.option == network.option_start[network.route]
    np.maximum.at(largest, network.resource, network.units * first)
    tail = np.minimum(_TAIL_TO_LOSS_RATIO * strictest, 1.0)
    in_use = np.max([occupancy(scenario).above(tail) for scenario in problem.networks], axis=0)
    wanted = problem.supply.steps_for(np.ceil(in_use + largest * (in_use > 0)).astype(np.int64))
    return np.maximum(steps, np.minimum(wanted, problem.supply.high))
