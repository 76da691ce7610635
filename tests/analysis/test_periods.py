from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Study, StudyError
from planner.analysis.periods.notes import schedule_notes
from planner.search import Problem, Request
from planner.search.prove import periods as proof
from tests.analysis.cases import constraint, costs, every_plan, small_study, true_losses, variations


def dip(duration=None, **resource):
    return Study.from_frames(
        pd.DataFrame({"route": ["calls"], "load": 12.5, "target": 0.01, "duration": duration}),
        pd.DataFrame({"resource": ["agents"], "cost": 1, **resource}),
        pd.DataFrame({"route": ["calls"], "resource": "agents", "units": 1}),
        periods=pd.DataFrame({"period": ["winter", "summer", "autumn"], "factor": [1, 0.4, 1]}),
    )


def brute_force(study):
    """The least total over every sequence of plans that meet their period's targets."""
    hire, release = np.array([(row.hire_cost, row.release_cost) for row in study.resource_rows]).T
    before, total = study.resources[["current"]].to_numpy().T, np.zeros(1)
    for period in study.period_rows:
        plans, ratio = every_plan(study, period.factors)
        plans = plans[ratio.max(axis=1) <= 1]
        move = plans[:, None] - before
        moving = move.clip(0) @ hire + (-move).clip(0) @ release
        before, total = plans, (total + moving).min(axis=1, initial=np.inf) + plans @ costs(study)
    return total.min(initial=np.inf)


def assert_true(study, result):
    for period in study.period_rows:
        plan = result.plans[period.name]
        assert list(plan.routes["loss"]) == pytest.approx(true_losses(study, plan.capacities, period.factors))
        assert (plan.routes["loss"] <= plan.routes["target"]).all()
    assert result.table["cost"].sum() == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("resource", "capacities", "cost"),
    [
        ({"current": 21, "hire_cost": 10}, [21, 21, 21], 63),
        ({"current": 21}, [21, 11, 21], 53),
        ({"hire_cost": 0.5}, [21, 11, 21], 53 + 15.5),
        ({"current": 30, "release_cost": 4}, [30, 30, 30], 90),
        ({"current": 30, "release_cost": 4, "max": 25}, [25, 25, 25], 75 + 20),
        ({"current": 23, "step": 5, "hire_cost": 3}, [25, 25, 25], 75 + 6),
    ],
)
def test_a_dip_is_ridden_out_only_when_changes_are_dear(resource, capacities, cost):
    result = planner.plan(dip(**resource))
    assert (result.status, result.cost) == ("optimal", cost)
    assert list(result.capacities.loc["agents"]) == capacities
    assert result.plans["summer"].status == ("optimal" if capacities[1] == 11 else "verified")
    assert list(result.to_dict()["periods"]) == ["winter", "summer", "autumn"]


@pytest.mark.parametrize("seed", range(8))
def test_small_plans_equal_brute_force(seed):
    limits = {"constraints": constraint("ratio", [1, -1], min=-1, max=2)} if seed % 2 else {}
    study = small_study(seed, periods=variations("period", seed, 4), **limits)
    result = planner.periods(study)
    assert (result.status, result.cost) == ("optimal", pytest.approx(brute_force(study)))
    assert_true(study, result)


@pytest.mark.parametrize("seed", range(4))
def test_without_a_proof_a_plan_is_near_the_optimum_and_its_bound_is_true(seed, monkeypatch):
    monkeypatch.setattr(proof, "_cheapest_schedule", lambda *_: None)
    study = small_study(seed, periods=variations("period", seed, 4))
    result, best = planner.periods(study), brute_force(study)
    assert result.figures["lower_bound"] - 1e-9 <= best <= result.cost <= 1.03 * best
    assert result.status == "verified" or result.cost == best
    assert_true(study, result)


def test_the_periods_share_the_risk(monkeypatch):
    risks, losses = [], Problem.losses

    def never_exact(problem, steps, settings):
        risks.append(settings.risk)
        return tuple(replace(found, low=0.999 * found.low) for found in losses(problem, steps, settings))

    monkeypatch.setattr(Problem, "losses", never_exact)
    assert planner.periods(dip()).status == "optimal"
    assert len(risks) >= 2 and sum(risks) <= 0.05


def test_a_period_that_cannot_be_served_is_named_and_the_rest_are_planned():
    result = planner.periods(dip(max=15, hire_cost=0.1))
    assert list(result.table["status"]) == ["infeasible", "optimal", "infeasible"]
    assert result.status == "infeasible"
    assert "'winter', 'autumn'" in result.headline


def test_a_robust_plan_over_periods_meets_every_scenario_in_each():
    frames = dip().to_frames() | {
        "scenarios": pd.DataFrame({"scenario": ["low", "high"], "factor": [0.5, 2.5]})
    }
    assert planner.periods(Study.from_frames(**frames), robust=True).plans["summer"].cost == 21


def test_long_durations_are_warned_of():
    def warned(**options):
        return [note for note in planner.periods(dip(duration=10), **options).notes if "stationary" in note]

    assert "long against a period of 30" in warned(period_length=30)[0]
    assert "at least 50 time units" in warned()[0]
    assert not warned(period_length=90)


def test_a_study_without_periods_is_refused():
    with pytest.raises(StudyError, match="'periods' table"):
        planner.periods(small_study(0))


def test_the_headline_says_where_the_targets_are_met_unless_work_would_carry_over():
    assert planner.plan(dip()).headline.endswith("Every target is met in every period.")
    assert planner.plan(dip(), overall=True).headline.endswith("together, but perhaps not in each.")
    assert "Every target" not in planner.plan(dip(duration=10)).headline


def test_a_history_is_not_told_to_add_lengths_that_it_cannot_have():
    history = pd.DataFrame({"route": "calls", "start": range(40), "duration": 10})
    study = Study.from_frames(**dip(duration=10).to_frames(), history=history)
    assert "remove the history" in schedule_notes(study, Request())[0]
