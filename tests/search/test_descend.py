"""The local search against brute force."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from planner.loss.erlang import erlang_b, inverse_erlang_b
from planner.models.linear import UNBOUNDED
from planner.runtime import Clock
from planner.search.improve.descent.search import descend
from tests.search import small_problems
from tests.truth import enumerated_losses, random_units


def problem_of(units, load, target, cost, **changes):
    return small_problems.problem_of(np.asarray(units, dtype=int), load, target, cost).with_supply(**changes)


def constrained(problem, row, least=-np.inf, most=np.inf):
    rows = np.array([row], dtype=float)
    return problem.with_supply(
        rows=rows, row_min=np.array([least]), row_max=np.array([most]), row_names=("c",)
    )


class Exact:
    """True losses, which also checks that no plan is forbidden or scored twice."""

    def __init__(self, problem):
        self.problem, self.seen = problem, set()

    def losses(self, steps):
        capacity = self.problem.supply.capacity(steps)
        return np.array([enumerated_losses(n.matrix(), n.load, capacity) for n in self.problem.networks])

    def __call__(self, steps):
        assert self.problem.allows(steps)
        assert tuple(steps) not in self.seen
        self.seen.add(tuple(steps))
        return self.losses(steps)

    def meets(self, steps):
        return self.problem.allows(steps) and (self.losses(steps) <= self.problem.target).all()

    def cheaper_than(self, steps):
        """Every allowed plan that meets the targets for less."""
        problem, budget = self.problem, self.problem.supply.cost @ steps - 1e-9
        network = problem.network
        carried = problem.supply.steps_for(
            np.ceil(network.matrix() @ (network.load * (1 - problem.target))).astype(int)
        )
        spare = budget - problem.supply.cost @ carried
        ranges = [range(n, n + int(spare / c) + 1) for n, c in zip(carried, problem.supply.cost)]
        plans = map(np.array, itertools.product(*ranges))
        return [plan for plan in plans if problem.supply.cost @ plan < budget and self.meets(plan)]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    units = random_units(rng, 3, 3, 2)
    return problem_of(units, rng.uniform(0.3, 2, 3), rng.uniform(0.04, 0.2, 3), rng.uniform(1, 4, 3))


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_optimum_from_nothing_and_from_plenty(seed):
    problem = random_problem(seed)
    low, high = (descend(problem, np.full(3, n), Exact(problem), Clock(), 2000) for n in (0, 25))
    assert Exact(problem).meets(low)
    assert np.array_equal(low, high)
    assert not Exact(problem).cheaper_than(low)


@pytest.mark.parametrize(
    ("row", "least", "most"),
    [([1, 1, 1], 31, 31), ([1, -2, 0], 0, np.inf), ([0, 0.1, 0.1], 2.3, np.inf), ([1, 0, -1], 0, 0)],
)
def test_side_constraints_are_restored_and_kept(row, least, most):
    problem = problem_of([[1, 1, 0], [0, 1, 1], [1, 0, 2]], [1, 1.5, 0.7], 0.1, [2, 3, 2.5])
    problem = constrained(problem, row, least, most)
    found = descend(problem, np.array([1, 2, 3]), Exact(problem), Clock(), 2000)
    assert Exact(problem).meets(found)
    assert not Exact(problem).cheaper_than(found)


def test_twins_with_different_steps_move_together():
    rates = (Fraction(7, 10), Fraction(2), Fraction(1))
    problem = problem_of([[1, 1], [1, 1], [0, 1]], [2, 1.5], 0.05, [1, 3, 2], per_step=rates)
    found = descend(problem, np.array([40, 3, 0]), Exact(problem), Clock(), 2000)
    assert Exact(problem).meets(found)
    assert not Exact(problem).cheaper_than(found)


@pytest.mark.parametrize("start", [0, 10**5, 10**7])
@pytest.mark.parametrize("per_step", [Fraction(1), Fraction(1, 10**4)])
def test_vast_loads_and_fine_steps_take_few_evaluations(start, per_step):
    load = [1e5, 3e4]
    problem = problem_of(np.eye(2), load, 0.001, [1, 2], per_step=(per_step,) * 2)

    def score(steps):
        return np.array([[erlang_b(a, c) for a, c in zip(load, problem.supply.capacity(steps))]])

    found = descend(problem, problem.supply.steps_for(np.full(2, start)), score, Clock(), 500)
    assert found.tolist() == [inverse_erlang_b(a, 0.001) / per_step for a in load]


def test_a_long_valley_is_followed_to_within_a_ten_thousandth():
    problem = problem_of([[1, 1], [1, 2]], [1e5, 1e5], 0.01, [1, 4])

    def score(steps):
        return np.full((1, 2), (1000 / (steps + 1e-9)).sum())

    found = descend(problem, np.array([10**6, 120_000]), score, Clock(), 1000)
    assert problem.supply.cost @ found == pytest.approx(1e5 * (1 + 2) ** 2, rel=1e-4)  # by Lagrange's method


def test_less_capacity_can_be_the_cure():
    """The first resource is at its maximum, so only starving the lax route can protect the strict one."""
    problem = problem_of([[1, 1], [0, 1]], [1, 4], [0.03, 0.9], [1, 1], high=np.array([5, 20]))
    found = descend(problem, np.array([5, 5]), Exact(problem), Clock(), 500)
    assert Exact(problem).meets(found)


def test_every_scenario_must_be_met():
    problem = problem_of([[1, 0], [1, 1]], [3, 0.5], 0.05, [2, 1])
    problem = problem.with_networks(problem.network, problem.network.with_load([0.5, 5]))
    found = descend(problem, np.zeros(2, dtype=int), Exact(problem), Clock(), 500)
    assert Exact(problem).meets(found)
    assert not Exact(problem).cheaper_than(found)


def test_a_hopeless_route_gets_all_it_may_and_the_rest_are_still_met():
    problem = problem_of(np.eye(2), [5, 3], [1e-6, 0.01], [1, 1], high=np.array([4, UNBOUNDED]))
    found = descend(problem, np.zeros(2, dtype=int), Exact(problem), Clock(), 500)
    assert found.tolist() == [4, inverse_erlang_b(3, 0.01)]


def test_the_budget_the_clock_and_the_floor_are_kept():
    problem, start = random_problem(0), np.zeros(3, dtype=int)
    score = Exact(problem)
    assert score.meets(descend(problem, start, score, Clock(), 8))
    assert len(score.seen) == 8
    assert descend(problem, start, Exact(problem), Clock(0), 99).tolist() == [0, 0, 0]
    assert descend(problem, start, Exact(problem), Clock(), 99, low=np.full(3, 20)).tolist() == [20, 20, 20]


def test_contradictory_side_constraints_return_the_start():
    problem = constrained(random_problem(0), [2, 2, 2], 7, 7)
    assert descend(problem, np.array([1, 2, 3]), Exact(problem), Clock(), 99).tolist() == [1, 2, 3]
