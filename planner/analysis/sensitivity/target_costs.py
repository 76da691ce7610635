"""What each route's target costs: what the cheapest plan would save if the route could lose twice as much."""

import numpy as np

from planner.search import Run, Solution, Status, estimated_savings, solve, split
from planner.study.features import PLAIN
from planner.study.network import Floats

EASED = 2.0
# The most routes in a part that is planned again for each of them, by how slow a plan is to check.
MOST_SIMULATED, MOST_SAMPLED, MOST_PROVED = 8, 16, 30


def target_costs(plan: Solution, run: Run) -> tuple[Floats, list[str | None]]:
    """By route, the saving and how it was found: "proved", "replanned" or "estimated". NaN if it was not."""
    saving = np.zeros(plan.problem.network.n_routes)
    basis = np.full(len(saving), "proved", dtype=object)
    for routes, _, slots, part in split(plan.problem):
        saving[routes], basis[routes] = np.nan, None
        if run.clock.expired() or not len(routes):
            continue
        steps = plan.steps[slots]
        base = solve(part, run.separate("the base plan"), steps) if len(routes) <= MOST_PROVED else None
        few = len(routes) <= (MOST_SAMPLED if part.network.within(PLAIN) else MOST_SIMULATED)
        if base and (base.status is Status.OPTIMAL or (base.status is Status.VERIFIED and few)):
            saving[routes], basis[routes] = zip(*(_replanned(base, r, run) for r in range(len(routes))))
            continue
        run.progress("pricing the targets")
        eased = np.minimum(EASED * part.target, 1.0)
        if (estimates := estimated_savings(part, steps, eased, run.part("prices"))) is not None:
            saving[routes], basis[routes] = estimates, "estimated"
    return saving, list(basis)


def _replanned(base: Solution, route: int, run: Run) -> tuple[float, str | None]:
    """(the saving, its basis) from planning again with one route's target eased."""
    if run.clock.expired():
        return np.nan, None
    routes = base.problem.network.routes
    problem = base.problem.with_target_factor(np.where(np.arange(len(routes)) == route, EASED, 1.0))
    eased = solve(problem, run.separate(f"easing '{routes[route].name}'"), base.steps)
    if not eased.status.meets_targets:
        return np.nan, None
    proved = base.status is eased.status is Status.OPTIMAL
    return max(base.cost - eased.cost, 0.0), "proved" if proved else "replanned"
