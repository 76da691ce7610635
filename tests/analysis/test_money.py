"""Budgets, profit and frontiers against brute force."""

import re
from dataclasses import replace

import numpy as np
import pytest

import planner
from planner import Study, StudyError
from planner.runtime import Clock
from planner.search import Run, solve, solve_near
from planner.search.problem import Problem
from planner.search.prove import profit as proof
from planner.search.result import Request
from tests.analysis.cases import (
    cheapest_cost,
    constraint,
    costs,
    every_plan,
    small_study,
    true_losses,
    variations,
)


def constrained(seed, **tables):
    return small_study(
        seed, **tables, **({"constraints": constraint("site", [1, 1], max=13)} if seed % 2 else {})
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.3, 0.8, 1.0, 1.4, 9.0])
def test_a_budget_buys_the_least_worst_ratio(seed, share):
    study = constrained(seed)
    amount = share * cheapest_cost(study)
    plans, ratio = every_plan(study)
    best = ratio[plans @ costs(study) <= amount].max(axis=1).min()
    result = planner.budget(study, amount)
    reached = true_losses(study, result.plans["budget"].capacities) / study.routes["target"]
    assert result.cost <= amount
    assert [reached.max(), result.figures["worst_ratio"], result.figures["ratio_bound"]] == pytest.approx(
        [best] * 3
    )
    assert result.status == ("optimal" if share >= 1 else "infeasible")


def test_a_robust_budget_counts_the_worst_scenario():
    study = small_study(2, scenarios=variations("scenario", 2, 3))
    worst = np.max([every_plan(study, scenario.factors)[1] for scenario in study.scenario_rows], axis=(0, 2))
    best = worst[every_plan(study)[0] @ costs(study) <= 30].min()
    assert planner.budget(study, 30, robust=True).figures["worst_ratio"] == pytest.approx(best)


def test_a_budget_under_the_minima_is_infeasible():
    result = planner.budget(small_study(0).with_changes(min=5), 1)
    assert result.status == "infeasible"
    assert "No plan was found within the budget" in result.headline


def test_a_vast_budget_is_not_all_spent():
    result = planner.budget(Study.from_arrays([[1]], [10], target=0.01), 1e9)
    assert result.cost < 50
    assert result.status == "verified"
    assert "left unspent" in result.notes[0]


def test_a_budget_never_understates_the_worst_loss():
    study = Study.from_arrays([[1]], [10], target=0.01)
    for amount in range(5, 18):
        result = planner.budget(study, amount)
        said = float(re.search(r"up to ([\d.]+) times", result.headline)[1])
        assert 1 <= said / (true_losses(study, [amount])[0] / 0.01) < 1.01


def test_a_budget_is_spent_on_targets_below_the_loss_that_is_worth_buying():
    study = Study.from_arrays([[1]], [2], target=1e-12)
    result = planner.budget(study, planner.plan(study).cost - 1)
    assert result.cost == result.figures["budget"] and "unspent" not in " ".join(result.notes)


def best_profit(study, horizon):
    plans, ratio = every_plan(study)
    routes = study.routes
    offered = (horizon * routes["revenue"] * routes["load"] / routes["duration"]).to_numpy()
    profits = (1 - ratio * routes["target"].to_numpy()) @ offered - plans @ costs(study)
    return profits[ratio.max(axis=1) <= 1].max()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("horizon", [1, 12])
def test_profit_equals_brute_force(seed, horizon):
    study = constrained(seed)
    result = planner.profit(study, horizon=horizon)
    assert (result.status, result.figures["profit"]) == (
        "optimal",
        pytest.approx(best_profit(study, horizon)),
    )
    plan = result.plans["profit"]
    assert list(plan.routes["loss"]) == pytest.approx(true_losses(study, plan.capacities))
    assert (plan.status == "optimal") == (plan.cost == cheapest_cost(study))


@pytest.mark.parametrize("seed", range(4))
def test_without_a_proof_profit_is_near_the_best(seed, monkeypatch):
    monkeypatch.setattr(proof, "feasible_plans", lambda *_: None)
    study = constrained(seed)
    result = planner.profit(study, horizon=12)
    assert result.status == "verified"
    assert result.figures["profit"] == pytest.approx(best_profit(study, 12), rel=0.01)


def test_profit_needs_revenue_and_a_plan():
    with pytest.raises(StudyError, match="revenue"):
        planner.profit(small_study(0).with_changes(revenue=None))
    assert planner.profit(small_study(0).with_changes(max=1)).status == "infeasible"


@pytest.mark.parametrize(
    ("axis", "values", "change"),
    [
        ("target", [0.3, "5%", 0.1], lambda value: {"target": value}),
        ("target_factor", [0.5, 1, 2], lambda value: {"target_factor": value}),
        ("growth", [-0.5, 0, "25%"], lambda value: {"load_factor": 1 + value}),
    ],
)
def test_each_point_of_a_frontier_equals_brute_force(axis, values, change):
    study = small_study(2)
    table = planner.frontier(study, **{axis: values}).table
    assert table[axis].is_monotonic_increasing
    assert list(table["status"]) == ["optimal"] * 3
    assert list(table["cost"]) == [
        cheapest_cost(study.with_changes(**change(value))) for value in table[axis]
    ]


def test_a_warm_start_that_time_cuts_short_falls_back_on_a_plan_that_holds():
    study = Study.from_arrays(np.ones((6, 6)) - np.eye(6), np.arange(1, 7), target=0.02)
    problem, expired = Problem.from_study(study), Clock(0)
    poor = solve(problem, Run.start(Request(), expired))
    poor = replace(poor, certificate=replace(poor.certificate, steps=np.ones(6, dtype=np.int64)))
    assert solve(problem, Run.start(Request(), expired), poor.steps).status == "unverified"
    assert solve_near(problem, Run.start(Request(), expired), poor).status == "verified"


def test_a_frontier_goes_on_past_a_point_that_cannot_be_met():
    result = planner.frontier(small_study(2), growth=[0, 50])
    assert list(result.table["status"]) == ["optimal", "infeasible"]
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    "options",
    [
        {"target": [0]},
        {"target": [2]},
        {"growth": [-1]},
        {"growth": []},
        {"growth": 0.1},
        {"growth": [0], "target": [0.1]},
    ],
)
def test_a_bad_axis_is_refused(options):
    with pytest.raises(StudyError):
        planner.frontier(small_study(2), **options)
