import itertools
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.search.parts import split
from planner.search.presolve import capacity_levels, proportional_groups
from planner.study.rows import Constraint, Resource
from tests.search.small_problems import problem_of


def test_proportional_rows_are_twins_unless_a_constraint_names_one():
    units = [[1, 2], [Fraction(1, 4), Fraction(1, 2)], [1, 1], [3, 6]]
    assert [list(group) for group in proportional_groups(problem_of(units, [1, 1], 0.1))] == [[0, 1, 3], [2]]
    named = problem_of(units, [1, 1], 0.1, constraints=[Constraint("cap", ((1, 1.0),), max=9.0)])
    assert [list(group) for group in proportional_groups(named)] == [[0, 3], [1], [2]]


def test_idle_routes_join_nothing_and_constraints_do():
    units, load = [[1, 0, 1], [0, 1, 1], [0, 0, 1]], [1, 1, 0]
    assert [(list(r), list(j)) for r, j, *_ in split(problem_of(units, load, 0.1))] == [
        ([0], [0]),
        ([1], [1]),
        ([], [2]),
    ]
    joined = problem_of(units, load, 0.1, constraints=[Constraint("cap", ((0, 1.0), (1, 1.0)), max=9.0)])
    assert [(list(r), list(j)) for r, j, *_ in split(joined)] == [([0, 1], [0, 1]), ([], [2])]


amounts = st.sampled_from([Fraction(1, 4), Fraction(2, 3), Fraction(1), Fraction(3)])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(amounts, amounts, st.integers(0, 4), st.integers(0, 6)), min_size=2, max_size=3))
def test_a_ladder_holds_the_cheapest_way_to_every_capacity(members):
    resources = [
        Resource(str(j), j + 1.0, step=m[1], shrinkage=Fraction(3, 10)) for j, m in enumerate(members)
    ]
    problem = problem_of([[m[0]] for m in members], [1], 0.1, resources=resources)
    low = np.array([m[2] for m in members])
    high = low + [m[3] for m in members]
    cheapest = {}
    for steps in map(np.array, itertools.product(*map(range, low, high + 1))):
        capacity = problem.supply.capacity(steps).min()
        cheapest[capacity] = min(cheapest.get(capacity, np.inf), problem.supply.cost @ steps)
    (ladder,) = capacity_levels(problem, low, high)
    assert list(ladder.capacity) == sorted(cheapest)
    assert np.allclose(ladder.cost, [cheapest[c] for c in ladder.capacity])
