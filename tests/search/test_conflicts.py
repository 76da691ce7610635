from fractions import Fraction

import numpy as np
import pytest

from planner.search.bounds.floors import capacity_floors
from planner.search.feasibility.conflicts import conflicts
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.problem import Problem
from planner.study.distribution import Distribution
from planner.study.rows import Constraint, Requirement, Resource, Route
from planner.study.study import Study
from tests.search.small_problems import plans_that_meet, problem_of, random_problem

ONE = Fraction(1)


def reasons(problem):
    return conflicts(problem, capacity_floors(problem))


def one_route(needs, resources, load=12.5):
    return Problem.from_study(Study((Route("desk", load, 0.01),), tuple(resources), tuple(needs)))


def separate_pools(*constraints, resources=None):
    """Three pools that need 21 each."""
    return problem_of(np.eye(3, dtype=int), [12.5] * 3, 0.01, [1, 2, 3], resources, constraints)


@pytest.mark.parametrize("seed", range(200, 260))
def test_a_conflict_is_reported_only_when_no_plan_exists(seed):
    problem = random_problem(seed)
    assert not (reasons(problem) and len(plans_that_meet(problem, 24)))


def test_a_max_that_is_too_low_is_quoted_in_gross_units():
    staff = Resource("staff", max=Fraction(29), step=Fraction(2), shrinkage=Fraction(3, 10))
    assert reasons(one_route([Requirement(0, 0, ONE)], [staff])) == [
        "'staff' needs at least 30 for the target of 'desk', but its max allows only 28."
    ]


@pytest.mark.parametrize(("limit", "count"), [(41, 1), (42, 0)])
def test_a_limit_under_erlangs_need_is_named(limit, count):
    found = reasons(one_route([Requirement(0, 0, Fraction(2), limit=Fraction(limit))], [Resource("staff")]))
    assert len(found) == count
    assert all("'desk'" in text and "limit on 'staff'" in text for text in found)


def test_a_limit_that_too_many_random_sizes_exceed_is_named():
    law = Distribution.table("team", [1, 50], [0.98, 0.02])
    (text,) = reasons(one_route([Requirement(0, 0, law, limit=Fraction(49))], [Resource("staff")], 0.1))
    assert "limit on 'staff'" in text


@pytest.mark.parametrize(("second", "count"), [(10, 1), (11, 0)])
def test_alternatives_are_added_up_before_their_maxima_are_blamed(second, count):
    teams = [Resource("north", max=Fraction(10)), Resource("south", max=Fraction(second))]
    found = reasons(one_route([Requirement(0, 0, ONE), Requirement(0, 1, ONE, option=2)], teams))
    assert len(found) == count
    assert all("'north'" in text and "'south'" in text and "'desk'" in text for text in found)


def test_only_the_constraints_that_clash_are_named(capfd):
    site = Constraint("site", ((0, 1.0), (1, 1.0)), max=60.0)
    ratio = Constraint("ratio", ((1, 1.0), (0, -2.0)), min=0.0)
    harmless = Constraint("harmless", ((0, 1.0), (2, 1.0)), max=500.0)
    assert reasons(separate_pools(site, harmless)) == []
    assert reasons(separate_pools(site, harmless, ratio)) == [
        "These cannot hold together: the constraint 'site'; the constraint 'ratio'; "
        "at least 21 of 'pool 0' for the target of 'route 0'."
    ]
    assert capfd.readouterr().out == ""


def test_targets_are_not_blamed_for_constraints_that_clash_anyway():
    few, many = Constraint("few", ((0, 1.0),), max=5.0), Constraint("many", ((0, 1.0),), min=6.0)
    (text,) = reasons(separate_pools(few, many))
    assert text == "These cannot hold together: the constraint 'few'; the constraint 'many'."
    (text,) = reasons(separate_pools(Constraint("odd", ((0, 2.0),), min=61.0, max=61.0)))
    assert text == "No capacities in whole steps satisfy the constraint 'odd'."


def test_the_nearest_plan_adds_the_cheapest_capacity_that_a_constraint_wants():
    problem = separate_pools(Constraint("total", ((1, 1.0), (2, 1.0)), min=50.0))
    assert nearest_allowed(problem, np.full(3, 21), problem.supply.low).tolist() == [21, 29, 21]


def test_the_nearest_plan_spreads_a_shortfall():
    problem = separate_pools(Constraint("site", ((0, 1.0), (1, 1.0)), max=34.0))
    assert nearest_allowed(problem, np.full(3, 21), problem.supply.low).tolist() == [17, 17, 21]
    assert nearest_allowed(problem, np.full(3, 21), np.array([20, 0, 0])).tolist() == [20, 14, 21]
    assert nearest_allowed(problem, np.full(3, 21), np.array([20, 20, 0])) is None
