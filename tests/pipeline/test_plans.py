"""Plans for pipelines against the optimum found by trying every plan on a day-by-day enumeration."""

import math
import random

import numpy as np
import pandas as pd
import pytest

import planner
from planner.runtime import Clock
from planner.search import Problem, settings
from planner.search.bounds.pipeline import pipeline_floors
from tests.pipeline.projects import day, peaks, random_rows, simulated, study_of, true_losses, true_optimum


def _ranges(rows, key=lambda role, date: role):
    everything, alone = peaks(rows, key)
    return {name: range(alone[name], everything[name] + 1) for name in sorted(everything)}


def _small_case(seed):
    rows, rng = random_rows(seed, 7, 2, days=8, units=(0.5, 1, 2, 3)), random.Random(seed)
    target, costs = rng.choice([0.05, 0.1, 0.2, 0.25, 0.5]), [rng.randint(1, 5), rng.randint(1, 5)]
    best = true_optimum(rows, target, _ranges(rows), lambda plan: np.dot(costs, list(plan.values())))
    return rows, study_of(rows, target, cost=costs), best


@pytest.mark.parametrize("seed", range(8))
def test_a_small_pipeline_is_planned_at_its_optimum(seed):
    rows, study, best = _small_case(seed)
    plan = planner.plan(study, progress=False)
    assert (plan.status, plan.cost, plan.lower_bound, plan.method) == ("optimal", best, best, "exact")
    assert plan.routes["loss"].to_dict() == pytest.approx(true_losses(rows, lambda r, _: plan.capacities[r]))


@pytest.mark.parametrize("seed", range(8, 12))
def test_a_sample_steers_to_within_two_percent_of_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(settings, "MOST_LISTED", 1)
    _, study, best = _small_case(seed)
    plan = planner.plan(study, progress=False)
    assert plan.status in ("verified", "optimal") and plan.lower_bound <= best <= plan.cost <= 1.02 * best


@pytest.mark.parametrize("seed", range(20))
def test_no_capacity_under_the_floor_meets_the_targets(seed):
    rows, target = random_rows(seed, 6, 1, days=6), [0.02, 0.1, 0.3, 0.6][seed % 4]
    study = study_of(rows, target)
    floor = pipeline_floors(Problem.from_study(study), Clock())
    assert floor.item() <= true_optimum(rows, target, _ranges(rows), lambda plan: plan["R0"])


@pytest.mark.parametrize("seed", range(6))
def test_steps_shrinkage_maxima_and_side_constraints_are_kept(seed):
    rows, rng = random_rows(seed, 6, 2, days=8), random.Random(seed)
    everything = peaks(rows)[0]
    top, total = everything["R0"] + rng.randint(-1, 3), sum(everything.values()) + rng.randint(-3, 3)
    limit = pd.DataFrame({"constraint": "heads", "resource": ["R0", "R1"], "max": total})
    study = study_of(
        rows, 0.15, constraints=limit, cost=[1, 3], step=[1, 2], shrinkage=[0.2, 0], max=[top, None]
    )
    costs = [
        a + 3 * b
        for a in range(top + 1)
        for b in range(0, total - a + 1, 2)
        if max(true_losses(rows, lambda role, _, a=a, b=b: a * 4 // 5 if role == "R0" else b).values())
        <= 0.15 + 1e-12
    ]
    plan = planner.plan(study, progress=False)
    assert plan.status == ("optimal" if costs else "infeasible") and plan.cost == min(
        costs, default=plan.cost
    )
    assert plan.capacities["R0"] <= top and plan.capacities.sum() <= total


def test_the_cheapest_plan_may_lie_below_capacities_that_fail():
    rows = [
        ("Early", "R", 2, day(0), day(9), 0.1),
        ("Middle", "R", 2, day(1), day(9), 1.0),
        ("Late", "R", 1, day(2), day(9), 1.0),
    ]
    study = study_of(rows).with_changes(target={"Late": 0.05})
    assert [planner.evaluate(study, [n]).routes.loc["Late", "loss"] for n in (3, 4)] == [0, 0.1]
    plan = planner.plan(study, progress=False)
    assert (plan.status, plan.cost) == ("optimal", 3)


def test_a_robust_plan_holds_at_each_scenarios_chances():
    rows = random_rows(2, 6, 2, days=8)
    scenarios = pd.DataFrame({"scenario": ["base", "boom"], "factor": [1, 2]})
    study = planner.Study.from_frames(**study_of(rows, 0.2).to_frames(), scenarios=scenarios)
    plan, boom = (
        planner.plan(study, robust=True, progress=False),
        [(*row[:5], min(2 * row[5], 1)) for row in rows],
    )
    each = [true_losses(own, lambda role, _: plan.capacities[role]) for own in (rows, boom)]
    assert plan.status == "optimal"
    assert plan.routes["loss"].to_dict() == pytest.approx(
        {name: max(each[0][name], each[1][name]) for name in each[0]}
    )


def test_ordinary_routes_are_planned_with_the_projects_and_apart_from_them(monkeypatch):
    for name in ("PIPELINE_WORK", "LONGEST_RUN"):
        monkeypatch.setattr(settings, name, 0.05)
    rows = random_rows(3, 5, 2, days=8)
    routes = [
        {"route": name, "load": 2, "duration": 4, "target": 0.1, "time_unit": "day"}
        for name in ("Support", "Desk")
    ]
    frames = study_of(rows, 0.1, routes, [("Support", "R0", 1), ("Desk", "R1", 1)]).to_frames()
    frames["requirements"].loc[1, "resource"] = "Agent"
    plan = planner.plan(planner.Study.from_frames(**frames | {"resources": None}), progress=False)
    assert plan.status == "verified" and plan.capacities["Agent"] == 4  # Erlang B: 9.5% at a load of 2

    def worst(fewer):
        capacity = plan.capacities - pd.Series({"R0": fewer}).reindex(plan.capacities.index, fill_value=0)
        return max(
            simulated(
                rows, lambda role, _: capacity[role], [("Support", 0.5, 4, {"R0": 1})], 600, 0, 16
            ).values()
        )

    assert worst(0) < 0.1 + 3 * math.sqrt(0.09 / 600) and worst(2) > 0.1
