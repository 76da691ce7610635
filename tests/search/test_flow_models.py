"""The models of options and of the nearest plan, against brute force and through their Pyomo forms."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from planner.models import nearest, options
from planner.models.linear import PurchaseBounds
from planner.models.solvers import run_highs
from planner.runtime import Clock
from planner.search.improve.pooling import pooled_start
from planner.search.problem import Problem
from planner.study.errors import StudyError
from planner.study.rows import Constraint
from tests.markov import study_of


def specialists(generalist_cost, load=2.0):
    """Four routes, each with a specialist of cost 1, who may all fall back on resource 4."""
    return study_of(
        [[{r: 1}, {4: 1}] for r in range(4)], [load] * 4, [1] * 4 + [generalist_cost], target=0.01
    )


def starts(study):
    return [steps.tolist() for steps in options.pooled_plans(options.Flows.from_study(study), Clock())]


def test_small_roles_are_pooled_unless_the_generalist_is_dear():
    # By Erlang B, the specialists need 4 x 7 and one pool needs 15.
    (*own, pool), *_ = starts(specialists(1.3))
    assert own == [0, 0, 0, 0] and 15 <= pool <= 17
    assert starts(specialists(2.2)) == starts(specialists(1.3, load=2000.0)) == []


def test_with_few_resources_the_start_lets_specialists_overflow():
    *own, pool = pooled_start(Problem.from_study(specialists(1.3)), Clock())
    assert all(own) and sum(own) + 1.3 * pool < 1.3 * 15


def test_a_role_that_must_be_bought_cannot_be_passed_over():
    routes = [[{0: 1}, {1: 1}], [{0: 1}]]
    assert starts(study_of(routes, [20.0, 1.0], [5, 1], target=0.01)) == []
    assert starts(study_of(routes, [20.0, 0.0], [5, 1], target=0.01))[0][0] == 0


def test_what_a_capped_role_cannot_carry_goes_to_the_next_option():
    study = study_of([[{0: 1}, {1: 1}]], [50.0], [1, 3], target=0.01)
    capped = replace(study.resource_rows[0], max=Fraction(30))
    ((own, other),) = starts(replace(study, resource_rows=(capped, study.resource_rows[1])))
    assert own == 30 and 30 <= other <= 45


def test_the_pyomo_form_is_the_same_model_and_can_be_exported(tmp_path):
    study = specialists(1.3)
    model = options.build(study)
    direct = options.pooling(options.Flows.from_study(study)).solve(Clock())
    assert run_highs(model, Clock(), gap=0.0).objective == pytest.approx(direct.bound)
    assert [model.share[o].value for o in range(8)] == pytest.approx([0, 1] * 4)
    model.write(str(tmp_path / "pooling.lp"), io_options={"symbolic_solver_labels": True})
    assert "share(7)" in (tmp_path / "pooling.lp").read_text()


def test_the_nearest_plan_spreads_a_shortfall_by_square_roots():
    total = Constraint("total", ((0, 1.0), (1, 1.0)), max=470.0)
    study = replace(study_of([[{0: 1, 1: 1}]], [1.0], target=0.1), constraint_rows=(total,))
    model = nearest.build(study, [400, 100])
    run_highs(model, Clock(), gap=0.0)
    assert [model.steps[j].value for j in range(2)] == pytest.approx([380, 90])
    with pytest.raises(StudyError, match="each of the 2 resources"):
        nearest.build(study, [1])


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_plan_of_a_region_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows, cost, low = rng.integers(-3, 4, (2, 3)) / 2, rng.uniform(1, 9, 3), rng.integers(0, 3, 3)
    least = rng.uniform(-2, 9, 2)
    plans = np.array(list(itertools.product(range(8), repeat=3))) + low
    plans = plans[((plans @ rows.T >= least) & (plans @ rows.T <= least + 2)).all(axis=1)]
    _, bound = PurchaseBounds(cost, low, low + 7, rows, least, least + 2).cheapest(Clock())
    assert bound == pytest.approx((plans @ cost).min(initial=np.inf))
