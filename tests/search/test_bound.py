from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from planner.loss.base import Settings
from planner.loss.bounds.streams import Stream, carried
from planner.loss.dispatch import losses
from planner.loss.erlang import erlang_b, kaufman_roberts
from planner.runtime import Clock
from planner.search.bounds.cost import lower_bound
from planner.search.bounds.floors import capacity_floors
from planner.search.feasibility.conflicts import conflicts
from planner.search.problem import Problem
from planner.study.distribution import Distribution
from planner.study.rows import Constraint, Requirement, Resource, Route
from planner.study.study import Study
from tests.search.small_problems import plans_that_meet, problem_of, random_problem
from tests.truth import random_network

ONE = Fraction(1)


def bound_of(problem):
    return lower_bound(problem, capacity_floors(problem), None, Clock())


def planned(routes, resources, needs):
    return Problem.from_study(Study(tuple(routes), tuple(resources), tuple(needs)))


def flow_programme_is_feasible(load, units, target, capacity):
    """The flow identity as a plain LP, over P(u) and then x_r(u) for each route."""
    size, routes = capacity + 1, len(load)
    flow = [np.diag(np.arange(size)), *(-a * u * np.eye(size, k=-u) for a, u in zip(load, units))]
    total = np.append(np.ones(size), np.zeros(size * routes))
    within = np.hstack([-np.tile(np.eye(size), (routes, 1)), np.eye(size * routes)])
    served = np.hstack([np.zeros((routes, size)), -np.kron(np.eye(routes), np.ones(size))])
    fits = np.concatenate([np.arange(size) + u <= capacity for u in (0, *units)])
    return linprog(
        0 * total,
        np.vstack([within, served]),
        np.append(np.zeros(size * routes), target - 1),
        np.vstack([np.hstack(flow), total]),
        np.append(np.zeros(size), 1),
        [(0, top) for top in fits * 1],
    ).success


@pytest.mark.parametrize("seed", range(300, 360))
def test_no_plan_goes_under_the_bounds(seed):
    problem = random_problem(seed, n_resources=2 + seed % 2, plain=seed % 4 < 2)
    plans = plans_that_meet(problem, 24)
    assert (plans >= capacity_floors(problem)).all()
    assert (plans @ problem.supply.cost >= bound_of(problem)).all()


@pytest.mark.parametrize("seed", range(15))
def test_prices_reach_the_flow_programmes_own_answer(seed):
    rng = np.random.default_rng(seed)
    load, units, target = rng.uniform(0.5, 6, 4), np.array([1, 1, 2, 3]), rng.choice([0.01, 0.05, 0.1], 4)
    second = [1, 0, 0, 0]  # a resource that might refuse requests at any time
    least, _ = capacity_floors(problem_of([units.tolist(), second], load, target))
    assert flow_programme_is_feasible(load, units, target, least)
    assert not flow_programme_is_feasible(load, units, target, least - 1)


def test_splitting_targets_raises_the_bound_unless_time_is_up():
    problem = problem_of([[1, 1], [1, 0], [0, 1]], [5.0, 3.0], 0.02, cost=[5, 3, 4])
    optimum = (plans_that_meet(problem, 18) @ problem.supply.cost).min()
    single = problem.supply.cost @ capacity_floors(problem)
    assert single < bound_of(problem) <= optimum
    assert lower_bound(problem, capacity_floors(problem), None, Clock(0)) == single


def test_side_constraints_raise_the_bound():
    ratio = Constraint("ratio", ((1, 4.0), (0, -1.0)), min=0.0)
    assert bound_of(problem_of([[1], [0]], [12.5], 0.01, cost=[1, 10], constraints=[ratio])) == 21 + 60


@pytest.mark.parametrize("target", [0.01, 1e-6])
def test_a_large_load_is_bounded_closely(target):
    load, units = np.array([1e6, 1e5]), np.array([1, 2])
    (least,) = capacity_floors(problem_of([units.tolist()], load, target))
    assert kaufman_roberts(load, units, least - 1).max() > target
    assert kaufman_roberts(load, units, int(least * 1.005)).max() <= target


def test_very_fine_grains_lose_almost_nothing():
    (whole,) = capacity_floors(problem_of([[1, 2, 5]], [30.0, 10.0, 4.0], 0.001))
    (fine,) = capacity_floors(problem_of([["1.000000001", "2.000000003", 5]], [30.0, 10.0, 4.0], 0.001))
    assert whole - 1 <= fine <= whole + 1


def test_a_heavy_tail_needs_its_quantile():
    law = Distribution("pareto", (1.5, 1.0))
    problem = planned([Route("project", 0.01, 1e-3)], [Resource("staff")], [Requirement(0, 0, law)])
    assert 100 <= capacity_floors(problem)[0] <= 102  # P(size > 100) is the target


def test_random_sizes_are_bounded_closely():
    law = Distribution("geometric", (0.3,))
    problem = planned([Route("project", 8.0, 0.02)], [Resource("staff")], [Requirement(0, 0, law)])
    sizes = np.arange(1, 200)
    chance = 0.3 * 0.7 ** (sizes - 1)
    fewest = next(c for c in range(99) if chance @ kaufman_roberts(8 * chance, sizes, c) <= 0.02)
    assert 0.9 * fewest <= capacity_floors(problem)[0] <= fewest


def test_booked_requests_may_lose_the_longest():
    stream = Stream.fixed(Route("booked", 10.0, 0.1), 10.0, 0.1, 1)
    shortest = 10 * (1 - 0.1 * (1 - np.log(0.1)))  # an exponential law without its top tenth
    assert shortest * 0.995 <= carried(stream, booking=True) <= shortest


def test_alternatives_are_bounded_as_a_pool():
    needs = [Requirement(0, 0, ONE), Requirement(0, 1, ONE, option=2)]
    problem = planned([Route("desk", 12.5, 0.01)], [Resource("own", 3.0), Resource("agency", 2.0)], needs)
    assert capacity_floors(problem).tolist() == [0, 0]
    assert erlang_b(12.5, 21) <= 0.01
    assert bound_of(problem) == 2 * 21


def any_features(seed):
    """A problem that may have options, random sizes, renewal arrivals, booking, limits and guarantees."""
    rng = np.random.default_rng(seed)

    def sometimes(*laws):
        return laws[rng.integers(len(laws))] if rng.random() < 0.3 else None

    steady, long_tailed = Distribution("fixed", (1.0,)), Distribution("lognormal", (1.0, 2.0))
    routes = [
        Route(
            f"route {r}",
            rng.uniform(1, 9),
            0.5,
            duration=sometimes(steady, long_tailed, 4.0),
            interarrival=sometimes(Distribution("uniform", (0.9, 1.1)), long_tailed),
            lead_time=sometimes(5.0, Distribution("exponential", (3.0,))) if seed % 2 else None,
        )
        for r in range(3)
    ]
    sizes = Distribution.table("team", [1, 2, 7], [0.7, 0.25, 0.05]), Distribution("pareto", (1.8, 1.0))
    needs = [
        Requirement(r, int(j), sometimes(*sizes) or Fraction(int(rng.integers(1, 3))), option)
        for r in range(3)
        for option in range(1, rng.integers(2, 4))
        for j in rng.choice(3, rng.integers(1, 3), replace=False)
    ]
    needs[0] = replace(needs[0], limit=sometimes(Fraction(6)), guaranteed=sometimes(Fraction(3)) or 0 * ONE)
    problem = planned(routes, [Resource(f"pool {j}", rng.uniform(1, 5)) for j in range(3)], needs)
    return problem, rng.integers(6, 22, 3)


def assert_bounds_allow(problem, steps, target):
    problem = replace(problem, target=np.clip(target, 1e-12, 1))
    assert (capacity_floors(problem) <= steps).all()
    assert bound_of(problem) <= problem.supply.cost @ steps * (1 + 1e-12)
    assert conflicts(problem.with_supply(high=steps), capacity_floors(problem)) == []


@pytest.mark.parametrize("seed", range(20))
def test_a_plan_is_allowed_when_its_simulated_losses_are_the_targets(seed):
    problem, steps = any_features(seed)
    found = losses(
        problem.network, problem.supply.capacity(steps), "simulation", Settings(precision=0.1, work=0.05)
    )
    assert_bounds_allow(problem, steps, found.high)


@pytest.mark.parametrize("seed", range(30))
def test_a_plan_is_allowed_when_its_exact_losses_are_the_targets(seed):
    rng = np.random.default_rng(seed)
    network, capacity, loss = random_network(rng, resources=5, routes=4, largest=2)
    problem = problem_of(network.matrix().tolist(), network.load, 0.5, cost=rng.lognormal(0, 1.5, 5))
    assert_bounds_allow(problem, capacity, loss)
