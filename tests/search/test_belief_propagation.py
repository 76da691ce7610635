import numpy as np
import pytest

from planner.loss.erlang import kaufman_roberts
from planner.runtime import Clock
from planner.search.curves.belief_propagation import BeliefPropagation
from planner.search.improve.anneal import anneal
from planner.study.rows import Constraint
from tests.search.small_problems import plans_that_meet, problem_of
from tests.truth import enumerated_losses

TREE = np.array([[1, 2, 0], [0, 1, 3], [2, 0, 0], [0, 0, 1]])


def model_at(problem, steps, radius=0):
    steps = np.array(steps)
    return BeliefPropagation(problem, steps, Clock()).around(steps, problem.supply.low, radius).refreshed(2)


@pytest.mark.parametrize("seed", range(5))
def test_it_is_exact_on_a_tree(seed):
    rng = np.random.default_rng(seed)
    load = rng.uniform(0.5, 4, 3)
    steps = np.ceil(TREE @ load * rng.uniform(0.9, 2, 4)).astype(int) + 3
    model = model_at(problem_of(TREE, load, 1e-6), steps, 0.5)
    assert model.losses() == pytest.approx(enumerated_losses(TREE, load, steps), abs=1e-8)


def test_a_change_to_a_routes_own_resource_needs_no_refresh():
    load, steps = [2.0, 1.5, 1.0], np.array([10, 11, 10, 4])
    model = model_at(problem_of(TREE, load, 1e-6), steps, 0.5)
    model.level[0] -= 2
    assert model.losses()[:2] == pytest.approx(enumerated_losses(TREE, load, model.steps())[:2], abs=1e-8)


def test_heavy_overload_does_not_underflow():
    load = np.array([6000.0, 2000.0])
    model = model_at(problem_of([[1, 2]], load, 0.01), [6000])
    assert model.losses() == pytest.approx(kaufman_roberts(load, np.array([1, 2]), 6000), abs=1e-4)


@pytest.mark.parametrize("constraints", [(), (Constraint("ratio", ((3, 3.0), (0, -2.0)), min=0.0),)])
@pytest.mark.parametrize("seed", range(4))
def test_annealing_finds_the_optimum_on_a_tree(seed, constraints):
    rng = np.random.default_rng(seed)
    problem = problem_of(TREE, rng.uniform(0.3, 1.2, 3), 0.05, rng.integers(1, 9, 4), constraints=constraints)
    model = model_at(problem, [9, 10, 8, 6], 2.5)
    assert anneal(model, problem, problem.target, np.geomspace(0.5, 0.04, 30), seed, Clock()) == 0
    assert problem.supply.cost @ model.steps() == (plans_that_meet(problem, 16) @ problem.supply.cost).min()
