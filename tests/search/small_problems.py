"""Random small problems, and every plan of theirs that meets the targets, by listing states and plans."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import gammaln

from planner.search import Request
from planner.search.problem import Problem
from planner.study.network import NO_LIMIT
from planner.study.rows import Constraint, Requirement, Resource, Route, Variation
from planner.study.study import Study
from tests.truth import random_units

TARGETS = (0.002, 0.02, 0.05, 0.1, 0.3, 0.6)


def problem_of(units, load, target, cost=None, resources=None, constraints=()):
    """A problem from units[resource, route]."""
    units = np.asarray(units, dtype=object)
    cost = np.ones(len(units)) if cost is None else cost
    targets = np.broadcast_to(target, len(load))
    return Problem.from_study(
        Study(
            tuple(Route(f"route {r}", float(a), float(t)) for r, (a, t) in enumerate(zip(load, targets))),
            tuple(resources or (Resource(f"pool {j}", float(c)) for j, c in enumerate(cost))),
            tuple(Requirement(r, j, Fraction(u)) for (j, r), u in np.ndenumerate(units) if u),
            constraint_rows=tuple(constraints),
        )
    )


def random_problem(seed, n_resources=3, n_routes=3, plain=False):
    """Unless it is plain, it may have any feature that keeps the product form, except random sizes."""
    rng = np.random.default_rng(seed)

    def sometimes(chance, value, otherwise):
        return value if rng.random() < chance and not plain else otherwise

    units = random_units(rng, n_resources, n_routes, largest=2)
    routes = [Route(f"route {r}", rng.uniform(0.2, 1.6), rng.choice(TARGETS)) for r in range(n_routes)]
    resources = [
        Resource(
            f"pool {j}",
            cost=sometimes(0.15, 0.0, float(rng.integers(1, 9))),
            min=sometimes(0.15, Fraction(6), Fraction(0)),
            max=sometimes(0.2, Fraction(int(rng.integers(6, 14))), None),
            step=sometimes(0.2, Fraction(2), Fraction(1)),
            shrinkage=sometimes(0.2, Fraction(1, 10), Fraction(0)),
        )
        for j in range(n_resources)
    ]
    needs = [
        Requirement(
            r,
            j,
            sometimes(0.15, Fraction(3, 4), Fraction(int(u))),
            limit=sometimes(0.1, Fraction(int(u * rng.integers(3, 7))), None),
            guaranteed=sometimes(0.1, Fraction(int(rng.integers(1, 4))), Fraction(0)),
        )
        for (j, r), u in np.ndenumerate(units)
        if u
    ]
    scenarios = sometimes(0.25, [Variation(n, tuple(rng.choice([0, 0.7, 1.2], n_routes))) for n in "ab"], [])
    ratio = Constraint("ratio", ((0, 1.0), (1, -float(rng.choice([0.5, 1, 2])))), min=0.0)
    total = Constraint("total", ((0, 1.0), (1, 1.0)), max=float(rng.integers(8, 22)))
    constraints = sometimes(0.25, [ratio], []) + sometimes(0.15, [total], [])
    study = Study(tuple(routes), tuple(resources), tuple(needs), tuple(scenarios), (), tuple(constraints))
    return Problem.from_study(study, Request(robust=bool(scenarios)))


def is_complete(problem, proof):
    """Whether a proof settles its problem: there is no plan, or none cheaper than its own."""
    if proof.steps is None:
        return bool(proof.conflicts)
    return proof.bound == pytest.approx(problem.supply.total(proof.steps))


def plans_that_meet(problem, top):
    """All plans up to `top` steps that keep to the bounds, side constraints and targets."""
    network = problem.network
    axes = [np.arange(low, min(high, top) + 1) for low, high in zip(problem.supply.low, problem.supply.high)]
    plans = np.array(list(itertools.product(*axes)), dtype=np.int64).reshape(-1, len(axes))
    if not len(plans):
        return plans
    rooms = [np.array([int(n * f) for n in axis.tolist()]) for axis, f in zip(axes, problem.supply.per_step)]
    units = network.matrix()
    limit, guaranteed = np.full(units.shape, NO_LIMIT), np.zeros_like(units)
    limit[network.resource, network.route] = network.limit
    guaranteed[network.resource, network.route] = network.guaranteed
    states = np.indices([min(top, 18) + 1] * network.n_routes).reshape(network.n_routes, -1).T

    def weight_that_fits(counts, weight):
        held = counts[:, None, :] * units
        taken = np.maximum(held, guaranteed).sum(2)
        table = np.zeros([len(room) + 1 for room in rooms])
        first_level = tuple(np.searchsorted(room, column) for room, column in zip(rooms, taken.T))
        np.add.at(table, first_level, weight * (held <= limit).all((1, 2)))
        for axis in range(table.ndim):
            table = np.delete(table.cumsum(axis), -1, axis)
        return table.ravel()

    meets = np.ones(len(plans), dtype=bool)
    for scenario in problem.networks:
        weight = np.prod(scenario.load**states, axis=1) * np.exp(-gammaln(states + 1).sum(1))
        total = weight_that_fits(states, weight)
        meets &= total > 0
        for r in np.flatnonzero(scenario.load):
            served = weight_that_fits(states + np.eye(network.n_routes, dtype=int)[r], weight)
            meets &= served >= (1 - problem.target[r]) * total
    sums = plans @ problem.supply.rows.T
    return plans[meets & ((problem.supply.row_min <= sums) & (sums <= problem.supply.row_max)).all(1)]
