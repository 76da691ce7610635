"""The Markov chain for options, and the optima and bounds that rest on it, against another chain."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import planner
from planner.loss.base import Settings
from planner.loss.dispatch import exact_losses, losses
from planner.loss.erlang import erlang_b
from planner.runtime import Clock
from planner.search import Request
from planner.search.bounds.cost import lower_bound
from planner.search.bounds.floors import capacity_floors
from planner.search.enumeration.optimum import prove_optimum
from planner.search.feasibility.conflicts import conflicts
from planner.search.problem import Problem
from planner.study.distribution import Distribution
from planner.study.network import ROUTINGS, Network
from tests.markov import chain_losses, study_of


def random_study(seed, resources=3, most_load=2.0, routes=2):
    """The first route has up to three options. Reserves and unequal durations are common."""
    rng = np.random.default_rng(seed)

    def option():
        return {int(j): int(rng.choice([1, 1, 2])) for j in rng.choice(resources, rng.integers(1, 3), False)}

    options = [
        [option() for _ in range(rng.integers(2, 4) if r == 0 else rng.integers(1, 3))] for r in range(routes)
    ]
    options[-1][0].setdefault(resources - 1, 1)
    return study_of(
        options,
        rng.uniform(0.3, most_load, routes).tolist(),
        cost=rng.integers(1, 6, resources).tolist(),
        reserve=rng.choice([0, 0, 1], resources).tolist(),
        target=rng.choice([0.05, 0.1, 0.3], routes),
        duration=rng.choice([1.0, 1.0, 0.3, 4.0], routes).tolist(),
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_losses_equal_those_of_a_direct_solve(seed):
    network = Network.from_study(random_study(seed), ROUTINGS[seed % 2])
    capacity = np.random.default_rng(seed).integers(0, 7, 3)
    assert exact_losses(network, capacity) == pytest.approx(
        chain_losses(network, capacity), rel=1e-10, abs=1e-14
    )


@pytest.mark.parametrize(("load", "servers"), [(0.5, [6, 5]), (60.0, [50, 20])])
def test_overflow_to_a_second_pool_is_erlang_b_of_both(load, servers):
    network = Network.from_study(study_of([[{0: 1}, {1: 1}]], [load]))
    assert exact_losses(network, np.array(servers)) == pytest.approx([erlang_b(load, sum(servers))], rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_limits_and_guarantees_follow_the_simulator(seed):
    study = random_study(seed)
    first, *middle, last = study.requirement_rows
    needs = (replace(first, limit=Fraction(2)), *middle, replace(last, guaranteed=2 * last.units))
    network, capacity = (
        Network.from_study(replace(study, requirement_rows=needs), ROUTINGS[seed % 2]),
        np.full(3, 5),
    )
    simulated = losses(network, capacity, "simulation", Settings(precision=0.0, work=0.05, risk=1e-4))
    exact = exact_losses(network, capacity)
    assert (simulated.low <= exact).all() and (exact <= simulated.high).all()


def test_other_durations_are_not_taken_for_exponential():
    study = study_of([[{0: 1}, {1: 1}]], [2.0], duration=[Distribution("fixed", (1.0,))])
    assert exact_losses(Network.from_study(study), np.array([2, 2])) is None


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_equals_brute_force(seed):
    problem = Problem.from_study(
        random_study(seed, resources=2, most_load=1.0), Request(routing=ROUTINGS[seed % 2])
    )
    plans = sorted(
        map(np.array, itertools.product(range(12), repeat=2)), key=lambda steps: problem.supply.cost @ steps
    )
    best = next(
        p
        for p in plans
        if (chain_losses(problem.network, problem.supply.capacity(p)) <= problem.target).all()
    )
    proof = prove_optimum(problem, None, capacity_floors(problem), Clock(), 4.0)
    assert proof.bound == problem.supply.cost @ proof.steps == problem.supply.cost @ best


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_is_allowed_when_its_exact_losses_are_the_targets(seed):
    rng = np.random.default_rng(seed)
    problem = Problem.from_study(
        random_study(seed, most_load=4.0, routes=3), Request(routing=ROUTINGS[seed % 2])
    )
    steps = rng.integers(2, 9, 3)
    loss = exact_losses(problem.network, problem.supply.capacity(steps), 10.0)
    problem = replace(problem, target=loss.clip(1e-12))
    floors = capacity_floors(problem)
    assert (floors <= steps).all()
    assert lower_bound(problem, floors, None, Clock()) <= problem.supply.cost @ steps
    assert conflicts(problem.with_supply(high=steps), floors) == []


def test_a_role_that_others_need_must_also_carry_those_who_try_it_first():
    study = study_of([[{0: 1}], [{0: 1}, {1: 1}]], [2.0, 20.0], target=[0.01, 0.01])
    (floor, _) = capacity_floors(Problem.from_study(study))
    assert erlang_b(22.0, floor - 1) > 0.01 >= erlang_b(22.0, floor + 2)


def test_a_dearer_extra_option_never_raises_the_cost():
    routes, load = [[{0: 1}], [{0: 2}]], [1.5, 0.6]
    alone = planner.plan(study_of(routes, load, [2], target=0.05))
    routes[0].append({1: 1})
    both = planner.plan(study_of(routes, load, [2, 5], target=0.05))
    assert (alone.status, both.status) == ("optimal", "optimal") and both.cost <= alone.cost
