"""The surrogate for requests that can wait."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from planner.loss.approximate.queueing import Queueing
from planner.loss.base import Unsuitable
from planner.runtime import Clock
from planner.search import settings
from planner.search.curves.belief_propagation import BeliefPropagation
from planner.search.curves.history import HistorySurrogate
from planner.search.curves.reduced_load import ReducedLoad
from planner.search.curves.surrogate import HaywardSurrogate, Surrogate
from planner.search.curves.window import Window
from planner.search.problem import Problem
from planner.study.features import Feature
from planner.study.network import Floats, Ints


class _Queues(HaywardSurrogate):
    EQUATIONS = Queueing


class QueueingSurrogate(Surrogate):
    """A queue at each resource, corrected by the error that the same equations make when nobody waits.

    Those equations miss which resources are full together, what teams leave idle, and cycles in demand.
    A finer surrogate of the network without waiting sees these, so its ratio to Hayward's corrects them.
    """

    SUPPORTS = frozenset(Feature)  # the queues read only mean loads and sizes

    def __init__(self, problem: Problem, steps: Ints, clock: Clock) -> None:
        if Feature.WAITING not in problem.network.features:
            raise Unsuitable("no request can wait")
        super().__init__(problem, steps, clock)
        self._models: list[Surrogate] = [_Queues(problem, steps, clock)]
        impatient = _without_waiting(problem)
        for kind in (BeliefPropagation, ReducedLoad, HistorySurrogate):
            if len(self._models) == 1 and impatient.network.within(kind.SUPPORTS):
                with suppress(Unsuitable):
                    self._models += [kind(impatient, steps, clock), HaywardSurrogate(impatient, steps, clock)]
        self.work = self._models[0].work + sum(model.work for model in self._models)

    def __call__(self, steps: Ints) -> Floats:
        return self._corrected(*(model(steps) for model in self._models))

    def frozen(self, window: Window) -> Callable[[Ints], Floats] | None:
        if Feature.OPTIONS in self.problem.network.features:  # overflow moves load between resources
            return None
        frozen = [model.frozen(window) for model in self._models]
        if None in frozen:
            return None
        return lambda level: self._corrected(*(each(level) for each in filter(None, frozen)))

    def _corrected(self, queued: Floats, *impatient: Floats) -> Floats:
        if not impatient:
            return queued
        fine, rough = (
            np.maximum(loss, 0) + settings.CALIBRATION_FLOOR * self.problem.target for loss in impatient
        )
        return queued * fine / rough


def _without_waiting(problem: Problem) -> Problem:
    routes = tuple(replace(route, patience=None, within=None) for route in problem.network.routes)
    return problem.with_networks(*(replace(network, routes=routes) for network in problem.networks))
