from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from planner.loss.dispatch import exact_losses
from planner.loss.erlang import kaufman_roberts
from planner.loss.exact import many_capacities
from planner.loss.exact.product_form import product_form_of
from planner.runtime import Clock
from planner.search.bounds.floors import capacity_floors
from planner.search.enumeration.optimum import feasible_plans, prove_optimum
from planner.search.problem import Problem
from planner.study.distribution import Distribution
from planner.study.network import Network
from planner.study.rows import Constraint, Requirement, Resource, Route
from planner.study.study import Study
from tests.search.small_problems import is_complete, plans_that_meet, problem_of, random_problem
from tests.truth import enumerated_losses, random_units

TOP = 36


def proved(problem, incumbent=None, work=5.0):
    return prove_optimum(problem, incumbent, capacity_floors(problem), Clock(), work)


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_equals_brute_force(seed):
    problem = random_problem(seed)
    plans = plans_that_meet(problem, TOP)
    for incumbent in [None, *plans[len(plans) // 9 :][:1]]:
        proof = proved(problem, incumbent)
        assert is_complete(problem, proof)
        if len(plans):
            assert proof.bound == problem.supply.cost @ proof.steps == (plans @ problem.supply.cost).min()
            assert (plans == np.minimum(proof.steps, TOP)).all(axis=1).any()
        else:
            assert proof.steps is None


@pytest.mark.parametrize("seed", range(100, 125))
def test_feasible_plans_equal_brute_force(seed):
    problem = random_problem(seed)
    found = feasible_plans(problem, np.zeros(3, dtype=int), np.full(3, 20), Clock(), 5.0)
    assert found.tolist() == plans_that_meet(problem, 20).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_both_tables_give_the_losses_of_every_plan(seed):
    rng = np.random.default_rng(seed)
    units, load = random_units(rng), rng.uniform(0.5, 3, 3)
    limit, guaranteed = rng.choice([5, 2**60], (3, 3)), rng.choice([0, 0, 0, 2], (3, 3))
    shape = product_form_of(Network.from_matrix(units, load, limit, guaranteed))
    capacity = rng.integers(6, 16, (5, 3))
    truth = np.array([enumerated_losses(units, load, c, limit, guaranteed) for c in capacity]).T
    levels = [np.unique(column) for column in capacity.T]
    for served in (
        many_capacities._by_lattice(shape, capacity, Clock()),
        many_capacities._by_states(shape, capacity, levels, Clock()),
    ):
        assert 1 - np.array(list(served)) == pytest.approx(truth, abs=1e-13)


def test_an_optimum_is_found_where_more_capacity_would_break_a_target():
    # The second pool throttles a heavy, lenient route, which protects the strict one on the dear first pool.
    problem = problem_of([[1, 1], [0, 1]], [1.0, 12.0], [0.01, 0.75], cost=[100, 1])
    plans = plans_that_meet(problem, 18)
    best = proved(problem).steps
    assert best.tolist() == plans[np.argmin(plans @ problem.supply.cost)].tolist()
    assert enumerated_losses([[1, 1], [0, 1]], [1.0, 12.0], best + np.array([0, 3]))[0] > 0.01


@pytest.mark.parametrize(("target", "servers"), [(0.01, 990_099), (1e-6, 1_003_463)])
def test_a_single_route_is_proved_at_any_load(target, servers):
    problem = problem_of([[1], [2], [3]], [1e6], target)
    proof = proved(problem)
    assert is_complete(problem, proof)
    assert proof.steps.tolist() == [servers, 2 * servers, 3 * servers]


@pytest.mark.parametrize(("load", "target"), [(3e5, 0.1), (3e5, 1e-6), (40.0, 1e-13)])
def test_a_single_resource_is_proved_at_any_load(load, target):
    units, loads = np.array([1, 3]), np.array([load, load / 4])
    problem = problem_of([units.tolist()], loads, target)
    proof = proved(problem)
    assert is_complete(problem, proof)
    assert kaufman_roberts(loads, units, proof.steps[0]).max() <= target
    assert all(kaufman_roberts(loads, units, proof.steps[0] - less).max() > target for less in (1, 2, 3))


def test_four_resources_with_fractional_units_are_proved():
    units = [[1, 2, 0, 1], ["1/4", 0, "1/2", "1/10"], [0, 3, 1, 1], ["7/20", 1, 1, 0]]
    problem = problem_of(units, [3.0, 2.0, 4.0, 2.5], [0.01, 0.05, 0.02, 0.01], cost=[5, 9, 3, 4])
    proof = proved(problem, work=2.0)
    assert is_complete(problem, proof)
    matrix, load = problem.network.matrix(), problem.network.load
    assert (enumerated_losses(matrix, load, problem.supply.capacity(proof.steps)) <= problem.target).all()
    for one in np.eye(4, dtype=int):
        assert (
            enumerated_losses(matrix, load, problem.supply.capacity(proof.steps - one)) > problem.target
        ).any()


def test_a_constraint_may_ask_for_far_more_than_any_target_does():
    ratio = Constraint("ratio", ((1, 1.0), (0, -40.0)), min=0.0)
    problem = problem_of([[1, 2], [1, 0]], [2.0, 1.0], 0.02, cost=[1, 0], constraints=[ratio])
    fewest = next(c for c in range(30) if enumerated_losses([[1, 2]], [2.0, 1.0], [c]).max() <= 0.02)
    proof = proved(problem)
    assert is_complete(problem, proof)
    assert proof.steps[0] == fewest
    assert problem.allows(proof.steps)


def test_random_sizes_are_proved():
    law = Distribution.table("team", [1, 2, 6], [0.6, 0.3, 0.1])
    needs = (Requirement(0, 0, law), Requirement(0, 1, Fraction(1)), Requirement(1, 0, Fraction(1)))
    routes = (Route("project", 2.0, 0.05), Route("ticket", 1.5, 0.01))
    problem = Problem.from_study(Study(routes, (Resource("staff", 2.0), Resource("lead", 3.0)), needs))

    def meets(staff, leads):
        loss = enumerated_losses([[1, 2, 6, 1], [1, 1, 1, 0]], [1.2, 0.6, 0.2, 1.5], [staff, leads])
        return loss[:3] @ [0.6, 0.3, 0.1] <= 0.05 and loss[3] <= 0.01

    cheapest = min(2 * s + 3 * n for s in range(6, 24) for n in range(1, 9) if meets(s, n))
    proof = proved(problem)
    assert (is_complete(problem, proof), proof.bound) == (True, cheapest)


def test_an_incumbent_that_misses_is_not_called_optimal():
    problem = random_problem(3, plain=True)
    best = proved(problem).steps
    assert proved(problem, best - np.array([1, 0, 0])).bound == problem.supply.cost @ best


def test_giving_up_returns_a_true_bound():
    problem = random_problem(3, plain=True)
    best = proved(problem).steps
    for proof in (
        proved(problem, best + 1, 1e-4),
        prove_optimum(problem, best + 1, problem.supply.low, Clock(0), 5.0),
    ):
        assert not is_complete(problem, proof)
        assert proof.bound <= problem.supply.cost @ best
    assert feasible_plans(problem, problem.supply.low, np.full(3, 10**6), Clock(), 5.0) is None


def test_nothing_is_claimed_without_a_product_form():
    problem = problem_of([[1]], [3.0], 0.01)
    smooth = replace(problem.network.routes[0], interarrival=Distribution("fixed", (1.0,)))
    renewal = problem.with_networks(replace(problem.network, routes=(smooth,)))
    assert exact_losses(renewal.network, np.array([8])) is None
    assert not is_complete(renewal, proved(renewal, np.array([8])))
