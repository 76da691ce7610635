import math

import numpy as np
import pandas as pd
import pytest

import planner
from planner.analysis.baselines import baselines, safe_steps
from planner.analysis.context import Context
from planner.search.problem import Problem
from planner.search.result import Request
from tests.report.samples import COST, CURRENT, LOAD, UNITS, small_study, with_table
from tests.truth import enumerated_losses, random_units


def erlang_b(load, servers):
    terms = [load**n / math.factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


def fewest(enough):
    return next(n for n in range(200) if enough(n))


@pytest.mark.parametrize("seed", range(5))
def test_safe_rule_is_the_least_capacity_of_each_resource_alone(seed):
    rng = np.random.default_rng(seed)
    units, load, target = random_units(rng), rng.uniform(0.3, 3, 3), rng.choice([0.01, 0.05], 3)
    share = 1 - (1 - target) ** (1 / (units > 0).sum(0))
    expected = [
        fewest(
            lambda n, row=row: (enumerated_losses([row[row > 0]], load[row > 0], [n]) <= share[row > 0]).all()
        )
        for row in units
    ]
    problem = Problem.from_study(planner.Study.from_arrays(units, load, target=target))
    assert safe_steps(problem).tolist() == expected


def test_erlang_rule_and_today_are_judged_by_their_true_losses():
    capacity = [fewest(lambda n, a=a: erlang_b(a, n) <= 0.02) for a in UNITS @ LOAD]
    found = baselines(small_study(), Request())
    assert (found.erlang_cost, found.today_cost) == (COST @ capacity, COST @ CURRENT)
    for misses, sizes in ((found.erlang_misses, capacity), (found.today_misses, CURRENT)):
        ratio = enumerated_losses(UNITS, LOAD, sizes) / 0.02
        assert (misses.missed, misses.doubtful) == ((ratio > 1).sum(), 0)
        assert misses.worst == pytest.approx(ratio.max())


def test_rules_keep_to_steps_shrinkage_and_minima_and_say_that_they_ignore_maxima():
    study = planner.Study.from_arrays(
        [[1], [0]], [12.5], target=0.01, shrinkage=0.3, step=[4, 1], min=[0, 5], max=[20, 9]
    )
    found = baselines(study, Request())  # 21 usable are 30 gross, which is 32 in steps of 4
    assert (found.safe_cost, found.erlang_cost, found.ignored) == (37, 37, ("limits on capacity",))


def test_a_robust_plan_is_compared_with_rules_sized_for_the_busiest_scenario():
    study = with_table(
        planner.Study.from_arrays([[1]], [5], target=0.01), "scenarios", "scenario", {"a": 1, "b": 2.5}
    )
    assert baselines(study, Request()).safe_cost == 11
    assert baselines(study, Request(robust=True)).safe_cost == 21


def test_random_sizes_count_as_a_mix_of_fixed_ones():
    study = planner.Study.from_frames(
        pd.DataFrame({"route": ["r"], "load": [2], "target": [0.02]}),
        pd.DataFrame({"resource": ["a"]}),
        pd.DataFrame({"route": ["r"], "resource": ["a"], "units": ["table(1: 0.75, 4: 0.25)"]}),
    )
    expected = fewest(lambda n: enumerated_losses([[1, 4]], [1.5, 0.5], [n]) @ [0.75, 0.25] <= 0.02)
    assert baselines(study, Request()).safe_cost == expected


def test_carried_load_follows_the_overflow_to_a_second_option():
    study = planner.Study.from_frames(
        pd.DataFrame({"route": ["r"], "load": [4]}),
        pd.DataFrame({"resource": ["first", "second"], "current": [3, 2]}),
        pd.DataFrame({"route": "r", "resource": ["first", "second"], "units": 1, "option": [1, 2]}),
    )
    result = planner.evaluate(study, method="reduced-load")._result
    expected = [4 * (1 - erlang_b(4, 3)), 4 * (erlang_b(4, 3) - erlang_b(4, 5))]
    assert Context(result).carried_load(simulate=True) == pytest.approx(expected, rel=0.02)
    assert np.isnan(Context(result).carried_load(simulate=False)).all()


def test_a_resource_too_large_for_the_safe_rule_gets_no_figure():
    assert safe_steps(Problem.from_study(planner.Study.from_arrays([[1]], [1e8], target=0.01))) is None
