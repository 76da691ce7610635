"""The one search, started from the plan of a problem that differs a little."""

from planner.search import settings
from planner.search.driver import solve
from planner.search.growth import scaled_plan
from planner.search.problem import Problem
from planner.search.result import Status
from planner.search.run import Run
from planner.search.solution import Solution


def solve_near(problem: Problem, run: Run, similar: Solution | None) -> Solution:
    """Start from a similar problem's plan. If time runs out on that, a cold start's first plan may hold."""
    if similar is None:
        return solve(problem, run)
    start = scaled_plan(problem, (similar.problem, similar.steps))
    warm = solve(problem, run.part("warm", risk=1 - settings.COLD_RESTART_RISK), start)
    if warm.status is not Status.UNVERIFIED or not run.clock.expired():
        return warm
    cold = solve(problem, run.about("from cold"))
    return cold if cold.status.meets_targets else warm
