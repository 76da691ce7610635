"""The one search, run many times on problems that differ a little."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.analysis.baselines import safe_steps
from planner.loss.base import Settings
from planner.loss.dispatch import exact_losses
from planner.runtime import Clock, Progress, derived_seed
from planner.search.problem import Problem
from planner.search.result import Recommendation, Request, Status
from planner.search.solve import Solution, recommendation, solve
from planner.study.network import Ints
from planner.study.study import Study

FALLBACK_RISK = 0.1  # as a share of the whole


@dataclass(frozen=True)
class Replanner:
    request: Request
    clock: Clock
    progress: Progress
    risk: float = Settings.risk

    def about(self, subject: str, share: float = 1.0) -> Self:
        """The search for one piece of work: with draws of its own, and a share of the time that is left."""
        return replace(
            self,
            request=replace(self.request, seed=derived_seed(self.request.seed, subject)),
            clock=self.clock.share(share),
            progress=lambda message: self.progress(f"{subject}: {message}"),
        )

    def solve(self, problem: Problem, start: Ints | None = None) -> Solution:
        self.progress("planning")
        start = None if start is None else np.clip(start, problem.low, problem.high)
        return solve(problem, self.request, self.clock, self.progress, start=start, risk=self.risk)

    def solve_near(self, problem: Problem, known: tuple[Problem, Solution] | None) -> Solution:
        """Start from the plan of a like problem, moved by as much as the safe rule moves between the two."""
        if known is None or not known[1].status.meets_targets:
            return self.solve(problem)
        before, after = safe_steps(known[0]), safe_steps(problem)
        if before is None or after is None:
            return self.solve(problem, known[1].steps)
        return self.solve(problem, np.rint(known[1].steps * (after / np.maximum(before, 1))).astype(np.int64))

    def solve_surely(self, problem: Problem, known: tuple[Problem, Solution] | None) -> Solution:
        """As `solve_near`. If time runs out on a warm start, a cold one's generous first plan may hold."""
        if known is None:
            return self.solve(problem)
        found = replace(self, risk=self.risk * (1 - FALLBACK_RISK)).solve_near(problem, known)
        if found.status is not Status.UNVERIFIED or not self.clock.expired():
            return found
        cold = replace(self.about("from cold"), risk=self.risk * FALLBACK_RISK).solve(problem)
        return cold if cold.status.meets_targets else found

    def recommendation(self, study: Study, solution: Solution) -> Recommendation:
        return recommendation(study, self.request, solution)


def with_steps(plan: Solution, part: Problem, steps: Ints, routes: Ints, resources: Ints) -> Solution:
    """The plan with new steps in one independent part, and that part's exact losses. Its cost is stale."""
    changed = plan.steps.copy()
    changed[resources] = steps
    patched = []
    for network, losses in zip(part.networks, plan.losses):
        columns = np.array([losses.loss, losses.low, losses.high])
        columns[:, routes] = exact_losses(network, part.capacity(steps), math.inf)
        patched.append(replace(losses, loss=columns[0], low=columns[1], high=columns[2]))
    return replace(plan, steps=changed, losses=tuple(patched))
