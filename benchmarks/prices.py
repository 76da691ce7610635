"""The estimated cost of each target, against planning again with that target doubled.

Run `python -m benchmarks.prices [--tiny]`. The routes compared are those with the largest estimates, and a
few chosen at random, which would show a route that matters and was missed.
"""

import sys

import numpy as np

import planner
from benchmarks.studies import it_services
from planner.runtime import Clock
from planner.search import Problem, Request, Run, estimated_savings, split

MATTERS = 0.25  # of the largest saving


def ring(nodes: int, seed: int) -> planner.Study:
    """Calls between every two nodes of a ring, the short way round: single circuits at large loads."""
    rng = np.random.default_rng(seed)
    pairs = [(first, hops) for first in range(nodes) for hops in range(1, (nodes + 1) // 2)]
    units = np.array([(np.arange(nodes) - first) % nodes < hops for first, hops in pairs], dtype=int).T
    load, target = rng.lognormal(3.5, 0.8, len(pairs)), rng.choice([0.005, 0.01, 0.02, 0.05], len(pairs))
    return planner.Study.from_arrays(units, load.round(1), target=target, cost=rng.integers(5, 30, nodes))


def mean_cost(study: planner.Study) -> float:
    """Over a few seeds, since one plan's cost varies by as much as a small saving."""
    return float(np.mean([planner.plan(study, seed=seed, progress=False).cost for seed in range(1, 4)]))


def compared(name: str, study: planner.Study, count: int) -> None:
    plan, problem = planner.plan(study, progress=False), Problem.from_study(study)
    steps, estimate = plan.capacities.to_numpy(dtype=int), np.zeros(len(problem.target))
    for routes, resources, _, part in split(problem):
        estimate[routes] = estimated_savings(
            part, steps[resources], 2 * part.target, Run.start(Request(), Clock())
        )
    order = np.argsort(-estimate)
    chosen = [*order[:count], *np.random.default_rng(0).choice(order[count:], count // 2, replace=False)]
    eased = (study.with_changes(target_factor={study.route_names[r]: 2}) for r in chosen)
    saving = mean_cost(study) - np.array([mean_cost(each) for each in eased])
    matters = saving >= MATTERS * saving.max()
    error = np.abs(estimate[chosen][matters] / saving[matters] - 1)
    pairs = ", ".join(f"{e:,.0f}/{s:,.0f}" for e, s in zip(estimate[chosen], saving))
    print(f"{name}, cost {plan.cost:,.0f}: estimated/replanned {pairs}")
    print(
        f"  {matters.sum()} routes matter: error {np.median(error):.0%} typically, {error.max():.0%} at most",
        flush=True,
    )


if __name__ == "__main__":
    tiny = "--tiny" in sys.argv
    for seed in range(1 if tiny else 2):
        compared(f"IT services {seed}", it_services(*(5, 4) if tiny else (37, 84), seed), 2 if tiny else 5)
        compared(f"Ring {seed}", ring(4 if tiny else 9, seed), 2 if tiny else 5)
