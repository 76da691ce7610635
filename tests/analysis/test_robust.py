"""Robust plans and side constraints against brute force."""

import numpy as np
import pandas as pd
import pytest

import planner
from tests.analysis.cases import (
    cheapest_cost,
    constraint,
    costs,
    every_plan,
    small_study,
    true_losses,
    variations,
)


@pytest.mark.parametrize("seed", range(6))
def test_a_robust_plan_equals_brute_force_and_names_the_binding_scenarios(seed):
    study = small_study(seed, scenarios=variations("scenario", seed, 3))
    plans = every_plan(study)[0]
    worst = np.max([every_plan(study, scenario.factors)[1] for scenario in study.scenario_rows], axis=(0, 2))
    plan = planner.plan(study, robust=True)
    assert (plan.status, plan.cost) == ("optimal", (plans[worst <= 1] @ costs(study)).min())
    losses = pd.DataFrame(
        {s.name: true_losses(study, plan.capacities, s.factors) for s in study.scenario_rows}
    )
    assert list(plan.routes["loss"]) == pytest.approx(list(losses.max(axis=1)))
    assert list(plan.routes["scenario"]) == list(losses.idxmax(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_a_constrained_plan_equals_brute_force(seed):
    limits = [
        constraint("one senior for two juniors", [2, -1, 0], min=3),
        constraint("site", [0, 1, 1], max=7 + seed),
    ]
    study = small_study(seed, resources=3, constraints=pd.concat(limits))
    plan, best = planner.plan(study), cheapest_cost(study)
    assert (plan.status, plan.cost) == ("optimal", best) if best < 10**9 else plan.status == "infeasible"


def test_only_the_constraints_that_conflict_are_named():
    limits = [
        constraint("floor", [1, 1], min=15),
        constraint("cap", [1, 1], max=14),
        constraint("idle", [1, 0], max=99),
    ]
    plan = planner.plan(small_study(0, constraints=pd.concat(limits)))
    notes = " ".join(plan.notes)
    assert plan.status == "infeasible"
    assert "'floor'" in notes and "'cap'" in notes and "'idle'" not in notes
