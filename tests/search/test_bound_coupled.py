"""The coupled lower bound, step by step, against enumeration and linear programmes."""

import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import gammaln

from benchmarks import studies
from planner.loss.bounds.extremes import Functions, Traffic, most_gains, unthinned_blocking
from planner.loss.dispatch import exact_losses
from planner.loss.erlang import erlang_b, kaufman_roberts
from planner.models.lagrangian import LevelChoice
from planner.runtime import Clock
from planner.search.bounds import coupled
from planner.search.bounds.floors import capacity_floors
from planner.search.problem import Problem
from planner.study.network import NO_LIMIT
from tests.search.small_problems import problem_of
from tests.truth import random_units

SIZES = np.array([1, 2, 3])


def tight_problem(seed, most_load=6.0):
    """A random problem, and a plan whose exact losses are its targets."""
    rng = np.random.default_rng(seed)
    units = random_units(rng, resources=rng.integers(2, 6), routes=rng.integers(2, 5), largest=1 + seed % 3)
    load = rng.uniform(0.2, most_load, units.shape[1])
    problem = problem_of(units.tolist(), load, 0.5, cost=rng.lognormal(0, 1, len(units)))
    network = problem.network
    if seed % 4 == 0:
        limit = np.where(np.arange(len(network.units)) == 0, network.units * int(load[0] + 2), NO_LIMIT)
        network = replace(network, limit=limit)
    spare = rng.uniform(-0.5, 3.5, len(units)) * np.sqrt(units**2 @ load)
    steps = np.maximum(np.ceil(units @ load + spare).astype(np.int64), units.max(axis=1))
    loss = exact_losses(network, problem.supply.capacity(steps), math.inf)
    return replace(problem.with_networks(network), target=loss.clip(1e-12)), steps


def best_rule(flow, top, reward, stopped=None, chance=None, gain=None):
    """The greatest mean over P(u), each class's admitted x(u) and an event's y(u), as a plain LP."""
    n, eye = top + 1, np.eye(top + 1)
    zero, classes = 0 * eye, range(len(flow))
    balance = np.hstack(
        [np.diag(np.arange(n)), *(-f * np.eye(n, k=-a) for f, a in zip(flow, np.tile(SIZES, 2))), zero]
    )
    within = [
        np.hstack([-eye, *(eye * (k == c) for c in classes), eye * (stopped is not None and stopped[k])])
        for k in classes
    ]
    within.append(np.hstack([-eye * (0 if chance is None else chance), *(zero for _ in classes), eye]))
    objective = np.concatenate([reward, np.zeros(n * len(flow)), np.zeros(n) if gain is None else gain])
    equal = np.vstack([balance, np.arange(len(objective)) < n])
    return -linprog(
        -objective, np.vstack(within), np.zeros(n * len(within)), equal, np.arange(n + 1) == n
    ).fun


@pytest.mark.parametrize("scale", [0.3, 5, 400])
def test_the_blocking_without_thinning_is_kaufman_roberts(scale):
    load = scale * np.array([3, 1, 0.4])
    capacity = np.ceil(load @ SIZES + np.array([1, 2]) * np.sqrt(load @ SIZES**2)).astype(int)
    truth = np.array([kaufman_roberts(load, SIZES, c) for c in capacity])
    found = unthinned_blocking(Traffic(SIZES, load * SIZES), capacity)[0].T
    assert (found <= truth).all() and (found >= 0.97 * truth).all()


@pytest.mark.parametrize("seed", range(10))
def test_extreme_means_are_just_above_the_linear_programmes(seed):
    rng = np.random.default_rng(seed)
    flow = rng.uniform(0.5, 4, 3) * [[1, 1, 1], [25, 0.5, 0.2]][seed % 2]
    top = int(1.3 * flow.sum()) + 5
    function = np.exp(np.arange(-top, 1) / 4) * rng.uniform(0.5, 1, top + 1)
    stride = 1 + seed % 3
    found = Functions(function[:, None]).most_means(Traffic(SIZES, flow), 5, stride, passes=7)[:, 0]
    truth = np.array([best_rule(flow, top - s, function[s:]) for s in range(0, 5 * stride, stride)])
    assert (truth <= found).all() and (found <= 1.06 * truth).all()


@pytest.mark.parametrize("seed", range(10))
def test_extreme_gains_are_just_above_the_linear_programmes(seed):
    rng = np.random.default_rng(seed)
    flow, gain = rng.uniform(0, 1.5, 6), np.minimum(np.arange(61) / 40, 1) - rng.uniform(0.05, 0.3)
    chance = np.minimum(np.arange(61) / rng.uniform(5, 40), 1)
    (found,) = most_gains(Traffic(SIZES, flow[:3]), flow[3:], chance[:41], gain[:41, None], 1.0, passes=11)
    truth = best_rule(flow, 60, 0 * gain, np.arange(6) > 2, chance, gain)
    assert truth <= found <= 1.04 * truth


@pytest.mark.parametrize("seed", [s for s in range(40) if s % 4])
def test_true_blocking_and_overlap_keep_to_the_envelopes(seed):
    problem, steps = tight_problem(seed, most_load=2.5)
    network, capacity = problem.network, problem.supply.capacity(steps)
    units = network.matrix()
    states = np.indices([17] * network.n_routes).reshape(network.n_routes, -1).T
    states = states[(states @ units.T <= capacity).all(axis=1)]
    weight = np.exp(states @ np.log(network.load) - gammaln(states + 1).sum(axis=1))
    weight /= weight.sum()
    nodes = coupled._nodes(problem, network, steps, problem.target)
    paths = coupled._paths(nodes, network.n_routes)

    def refuses(node, size):
        return states[:, node.routes] @ node.units + size > node.capacity[0]

    for node in (node for node in nodes if len(node.capacity) > 1):
        causes = coupled._causes(node, paths, np.zeros(network.n_routes))
        unthinned, found = node.envelopes(causes, set(nodes), coupled.PRECISIONS[seed % 3])
        reduction = np.zeros(len(node.sizes))
        for i, cause in enumerate(causes):
            elsewhere = np.any([refuses(other, there[cause.user]) for other, there in cause.others], axis=0)
            assert weight @ elsewhere <= cause.chance * (1 + 1e-9)
            lines = [found.overlap[i, :, 0], *found.reduction[i, :, :, 0].T]
            most_overlap, *most = (np.interp(weight @ elsewhere, found.chance[i], line) for line in lines)
            overlap = weight @ (elsewhere & refuses(node, node.units[cause.user]))
            assert overlap <= most_overlap + 1e-15
            reduction += most - found.exchange[i, :, 0] * overlap
        blocking = np.array([weight @ refuses(node, size) for size in node.sizes])
        assert (blocking + reduction >= unthinned[:, 0]).all()


@pytest.mark.parametrize("seed", range(60))
def test_a_plan_that_just_meets_its_targets_is_never_ruled_out(seed):
    problem, steps = tight_problem(seed)
    assert coupled.coupled_gain(problem, steps, math.inf, Clock()) == 0
    least = capacity_floors(problem)
    assert coupled.coupled_gain(problem, least, math.inf, Clock()) <= problem.supply.cost @ (steps - least)


def test_coupling_adds_to_the_single_resource_bound():
    problem = Problem.from_study(studies.it_services(24, 30, seed=1))
    least = capacity_floors(problem)
    assert coupled.coupled_gain(problem, least, math.inf, Clock()) > 0.02 * problem.supply.cost @ least


@pytest.mark.parametrize("seed", range(10))
def test_multipliers_come_near_the_relaxation_and_stay_under_the_best_choice(seed):
    rng = np.random.default_rng(seed)
    cost, use = np.outer(rng.uniform(1, 3, 3), range(4)), rng.uniform(0.5, 1, (3, 1)) / 2.0 ** np.arange(4)
    model = LevelChoice()
    total = model.add_constraints(np.array([-1.0]), 1.0)
    for own_cost, own_use in zip(cost, use):
        group = model.add_group(own_cost)
        used = group.add_variables(1)
        group.add_terms(group.add_constraints(own_use[None], 1.0), used, -np.ones(4))
        group.add_terms(total, used, np.ones(4))
    choices = [(range(3), picks) for picks in itertools.product(range(4), repeat=3)]
    best = min(cost[choice].sum() for choice in choices if use[choice].sum() <= 1)
    relaxed = linprog(cost.ravel(), [use.ravel()], [1], np.kron(np.eye(3), np.ones(4)), np.ones(3)).fun
    assert 0.97 * relaxed <= model.lower_bound(math.inf, Clock()) <= relaxed <= best + 1e-9


def test_the_worked_example_of_the_manual():
    page = (Path(__file__).parents[2] / "docs/internals/lower-bound.md").read_text("utf-8")
    rows = re.findall(r"^\|.+\| [1-4] \| (0\.\d+) \| (0\.\d+) \|$", page, re.MULTILINE)
    problem = problem_of([[1, 0, 1], [0, 1, 1]], [2.0, 2.0, 0.1], 0.11)
    assert capacity_floors(problem).tolist() == [4, 4]
    blocking = {}
    for capacity, printed in zip((4, 5), zip(*rows)):
        unthinned, value = unthinned_blocking(Traffic(np.array([1]), np.array([2.1])), np.array([capacity]))
        reduction = 0.1 * value.max() * 0.11
        blocking[capacity] = unthinned.item() - reduction
        overlaps = np.array([erlang_b(2.0, capacity - held) for held in range(capacity + 1)])
        slope = overlaps[2]
        intercept = max(erlang_b(0.1, m) * (overlap - slope) for m, overlap in enumerate(overlaps))
        overlap = 0.11 * slope + intercept
        loss = blocking[4] + blocking[capacity] - overlap
        steps = [
            unthinned.item(),
            value.max(),
            reduction,
            blocking[capacity],
            slope,
            intercept,
            overlap,
            loss,
        ]
        assert [f"{x:.{len(text) - 2}f}" for x, text in zip(steps, printed, strict=True)] == list(printed)
        assert 0.11 < loss <= exact_losses(problem.network, np.array([4, capacity]))[2]
    assert (exact_losses(problem.network, np.array([5, 5])) <= 0.11).all()
    assert 8 < 8 + coupled.coupled_gain(problem, np.array([4, 4]), math.inf, Clock()) <= 10
