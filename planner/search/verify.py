"""The only place that decides whether a plan meets its targets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner.loss import dispatch
from planner.loss.base import Losses, Settings
from planner.runtime import Clock, Progress, derived_seed, silent
from planner.search.problem import Problem
from planner.study.network import Floats, Ints

RISK = 0.05  # that a plan is called verified although some route misses its target
WORK = 40.0  # nominal seconds at most; sampling stops as soon as the answer is clear


@dataclass(frozen=True, eq=False)
class Verdict:
    """Losses with limits that are exact or sampled, never approximate. Masks are by [network, route]."""

    losses: tuple[Losses, ...]
    target: Floats

    def column(self, name: str) -> Floats:
        return np.array([getattr(found, name) for found in self.losses], dtype=float)

    @property
    def cleared(self) -> NDArray[np.bool_]:
        return self.column("high") <= self.target  # false for NaN, as it must be

    @property
    def missed(self) -> NDArray[np.bool_]:
        return self.column("low") > self.target

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        return ~self.cleared & ~self.missed

    @property
    def met(self) -> bool:
        return bool(self.cleared.all())


def verify(
    problem: Problem,
    steps: Ints,
    seed: int,
    clock: Clock,
    risk: float = RISK,
    work: float = WORK,
    progress: Progress = silent,
) -> Verdict:
    """Test a plan on draws that no search has seen. A caller that tries several plans must share out the risk."""
    return _losses(problem, steps, derived_seed(seed, "verify"), clock, risk, work, progress, problem.target)


def measure(
    problem: Problem, steps: Ints, seed: int, clock: Clock, work: float, risk: float = RISK
) -> Verdict:
    """Losses from a fixed amount of work, to steer a search by."""
    return _losses(problem, steps, derived_seed(seed, "measure"), clock, risk, work, silent, None)


def _losses(
    problem: Problem,
    steps: Ints,
    seed: int,
    clock: Clock,
    risk: float,
    work: float,
    progress: Progress,
    target: Floats | None,
) -> Verdict:
    capacity, count = problem.capacity(steps), len(problem.networks)
    found = []
    for index, network in enumerate(problem.networks):
        settings = Settings(
            seed=derived_seed(seed, index),
            precision=0.0,
            work=work / count,
            risk=risk / count,
            target=target,
            clock=clock,
            progress=progress,
        )
        found.append(dispatch.losses(network, capacity, "auto", settings))
    return Verdict(tuple(found), problem.target)
