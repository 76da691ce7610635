"""How often a plan that sampling called verified misses a target."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import numpy as np

from benchmarks import studies
from benchmarks.timing import heading, row
from planner import Study
from planner.loss import dispatch
from planner.runtime import Clock
from planner.search import settings
from planner.search.driver import solve
from planner.search.problem import Problem
from planner.search.result import Request
from planner.search.run import Run
from planner.study.rows import Requirement, Resource, Route


@contextmanager
def sampling_only() -> Iterator[None]:
    """Hide the exact solvers from the search."""
    with (
        mock.patch.object(dispatch, "_exact_solvers", lambda part: [(math.inf, None)]),
        mock.patch.object(settings, "PROOF_WORK", 0.0),
    ):
        yield


def _teams(seed: int) -> Study:
    return studies.it_services(3, 4, seed).scaled([1 + seed % 8] * 3)  # large loads make plans tight


def _fractional(seed: int) -> Study:
    study, rng = studies.it_services(4, 3, seed), np.random.default_rng(seed)
    needs = (replace(need, units=Fraction(int(rng.integers(1, 9)), 4)) for need in study.requirement_rows)
    return replace(study, requirement_rows=tuple(needs))


def _options(seed: int) -> Study:
    """Two specialists and a generalist, few enough for a Markov chain."""
    rng = np.random.default_rng(seed)
    routes = (Route(f"route {r}", rng.uniform(2, 9), rng.choice([0.02, 0.05, 0.1])) for r in range(2))
    pools = (Resource(f"pool {j}", cost) for j, cost in enumerate((1.0, 1.1, rng.uniform(1.2, 1.6))))
    needs = (Requirement(r, j, Fraction(1), option) for r in range(2) for option, j in ((1, r), (2, 2)))
    return Study(tuple(routes), tuple(pools), tuple(needs))


KINDS: dict[str, Callable[[int], Study]] = {
    "Teams, 3 x 4": _teams,
    "Fractional teams, 4 x 3": _fractional,
    "Networks of 4 nodes": lambda seed: studies.network(4, seed).with_changes(load_factor=5),
    "Options, 2 x 3": _options,
}


def worst_ratio(seed: int, kind: Callable[[int], Study] = _teams) -> float | None:
    """The true loss over target on a sampled plan's worst route; None if the plan was not verified."""
    problem = Problem.from_study(kind(seed))
    with sampling_only():
        plan = solve(problem, Run.start(Request(seed), Clock()))
    truth = dispatch.losses(problem.network, problem.supply.capacity(plan.steps), "exact").loss
    return float(np.max(truth / problem.target)) if plan.status.meets_targets else None


def reliability(plans: int) -> None:
    heading("Kind", "Plans", "Verified", "Within 5% of a target", "Missed a target", "Worst loss / target")
    for name, kind in KINDS.items():
        ratios = np.array([ratio for seed in range(plans) if (ratio := worst_ratio(seed, kind)) is not None])
        row(name, plans, len(ratios), (ratios > 0.95).sum(), (ratios > 1).sum(), f"{ratios.max():.4f}")
