import numpy as np
import pandas as pd
import pytest

import planner
from planner import Study, StudyError
from planner.loss.transient import chain
from planner.runtime import Clock
from planner.search import Problem
from planner.search.bounds.periods import period_floors
from planner.search.curves.carry_over import with_carry_over
from planner.search.curves.registry import surrogate_for
from planner.search.curves.surrogate import Calibration
from tests.analysis.cases import constraint
from tests.transient import TransientChain, least_cost, random_timed_study, timed_study


def migrations(duration=3, **resources):
    """Three-month projects, 4 a month, then 8, then 2."""
    return timed_study([[1]], [12], duration, [1, 1, 2, 2, 0.5, 0.5], 1, 0.05, **resources)


def with_table(study, **tables):
    return Study.from_frames(**study.to_frames() | tables)


def assert_true(study, result, repeat=False, overall=False, scale=1.0):
    """By the independent chain: the targets are met, and the reported limits hold the true losses."""
    schedule = result.capacities.T.to_numpy()
    chain = TransientChain(study, schedule.max(axis=0), scale)
    true, routes = chain.losses(schedule, repeat), result.tables["routes"]
    assert ((chain.overall(true) if overall else true) <= study.routes["target"].to_numpy() + 1e-9).all()
    assert (routes["low"] - 1e-8 <= true.ravel()).all() and (true.ravel() <= routes["high"] + 1e-8).all()
    assert chain.beyond(schedule, repeat).max() <= 0.5 + 1e-9
    assert result.table["cost"].sum() == pytest.approx(result.cost)


def test_work_in_progress_carries_over():
    result = planner.plan(migrations())
    assert (result.status, list(result.capacities.iloc[0])) == ("optimal", [17, 17, 20, 23, 22, 19])
    assert_true(migrations(), result)
    demand = result.to_dict()["demand"]
    assert "carries over" in demand and "exponential" in demand


def test_a_cost_is_for_each_unit_of_time_and_a_load_with_no_duration_is_steady():
    prices = {"cost": 100, "hire_cost": 150, "release_cost": 150, "current": 17}
    result = planner.plan(timed_study([[1]], [10], None, [1, 0.5, 1], [1, 9, 1], 0.02, **prices))
    assert (result.status, result.cost, list(result.capacities.iloc[0])) == ("optimal", 14_500, [17, 10, 17])
    changes = result.tables["changes"][["period", "action", "units"]].to_numpy().tolist()
    assert changes == [["p2", "release", 7], ["p3", "add", 7]]


@pytest.mark.parametrize("seed", range(12))
def test_a_single_pool_is_proved_optimal(seed):
    study, repeat = random_timed_study(seed, 1, 1, 4, 8), seed % 2 == 1
    result, best = planner.plan(study, repeat=repeat), least_cost(study, repeat)
    assert result.status == ("optimal" if best < np.inf else "infeasible")
    if best < np.inf:
        assert result.cost == pytest.approx(best)
        assert_true(study, result, repeat)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_network_is_within_two_percent_of_its_optimum(seed):
    study, options = random_timed_study(seed, 2, 2, 3, 5), {"repeat": seed % 4 == 1, "overall": seed % 3 == 2}
    result, best = planner.plan(study, **options), least_cost(study, **options)
    assert (result.status in ("optimal", "verified")) == (best < np.inf)
    if best < np.inf:
        assert result.figures["lower_bound"] - 1e-9 <= best <= result.cost + 1e-9 <= 1.02 * best
        assert_true(study, result, **options)


def test_a_simulated_schedule_is_true_and_near_the_optimum(monkeypatch):
    study = timed_study([[1, 2]], [4, 1], [2, 0.5], [1, 2, 0.5, 1], 1, 0.1, hire_cost=0.5)
    exact = planner.plan(study)
    monkeypatch.setattr(chain, "CHAIN_WORK", 0.0)
    result = planner.plan(study)
    assert (result.status, result.plans["p1"].method) == ("verified", "simulation")
    assert result.cost <= 1.04 * exact.cost
    assert_true(study, result)
    assert result.to_dict()["rounds"][-1] == {
        "model": "sharp",
        "cost": result.cost,
        "worst": result.table["worst_ratio"].max(),
    }


@pytest.mark.parametrize("duration", [0.05, 1, 3])
def test_the_floors_are_under_the_least_schedule(duration):
    study = migrations(duration)
    floors = period_floors(Problem.from_study(study), Clock())
    least = planner.plan(study).capacities.iloc[0].to_numpy()
    assert (floors <= least).all() and floors.sum() > least.sum() / 2


def test_a_fixed_resource_keeps_one_capacity_with_or_without_lengths():
    result = planner.plan(migrations(fixed="yes"))
    assert (result.status, set(result.capacities.iloc[0])) == ("optimal", {23})
    assert (TransientChain(migrations(), [22]).losses([[22]] * 6) > 0.05).any()
    frames = migrations(fixed="yes").to_frames()
    steady = with_table(migrations(fixed="yes"), periods=frames["periods"].drop(columns="length"))
    assert set(planner.plan(steady).capacities.iloc[0]) == {30}


def test_a_robust_schedule_holds_in_every_scenario():
    study = with_table(
        migrations(), scenarios=pd.DataFrame({"scenario": ["low", "high"], "factor": [0.5, 1.25]})
    )
    result = planner.plan(study, robust=True)
    assert result.capacities.equals(planner.plan(migrations().with_changes(load_factor=1.25)).capacities)
    assert_true(study, result, scale=1.25)


def test_side_constraints_hold_in_every_period():
    pools = timed_study(np.eye(2), [2, 1], 2, [[1, 2], [2, 1], [0.5, 0.5]], 1, 0.1, fixed=["no", "yes"])
    result = planner.plan(with_table(pools, constraints=constraint("ratio", [1, -1], min=1)))
    first, second = result.capacities.to_numpy()
    assert result.status in ("optimal", "verified") and (first >= second + 1).all() and len(set(second)) == 1
    assert_true(pools, result)


def test_a_max_that_is_too_low_is_infeasible_in_the_periods_that_need_more():
    result = planner.plan(migrations(max=22))
    assert list(result.table["status"] == "infeasible") == [False, False, False, True, False, False]
    assert result.status == "infeasible" and "'p4'" in result.headline


def test_long_durations_without_lengths_are_warned_of_on_the_first_screen():
    def first_lines(duration):
        frames = migrations(duration).to_frames()
        months = pd.DataFrame({"period": ["Jan", "Feb"], "factor": [2, 1]})
        study = Study.from_frames(
            **frames | {"periods": months, "routes": frames["routes"].assign(time_unit="day")}
        )
        return " ".join(str(planner.plan(study)).splitlines()[:6])

    assert "Warning: durations of 'route 1' are long" in first_lines(20)
    assert "Warning" not in first_lines(2)


def test_the_steady_plan_is_evaluated_with_its_work_carried_over():
    found = planner.evaluate(migrations(), {"resource 1": [17, 17, 30, 30, 10, 10]})
    assert found.tables["routes"]["loss"][4] == pytest.approx(0.93, abs=0.005)
    assert (found.status, found.cost) == (None, 114) and "missed for 'route 1' in 'p5'" in found.headline
    assert planner.evaluate(migrations(), [23]).headline.startswith("Every target is met in every period")
    with pytest.raises(StudyError, match="periods with lengths"):
        planner.evaluate(migrations(), [23], method="fixed-point")


@pytest.mark.parametrize("saved", ["plan.json", "plan.csv", "plan.xlsx", None])
def test_a_saved_schedule_is_evaluated_and_loaded(tmp_path, saved):
    plan = planner.plan(migrations(), repeat=True)
    sources = [plan, plan.capacities, plan.capacities.T, plan.tables["capacities"]]
    if saved:
        plan.save(tmp_path / saved)
        sources = [tmp_path / saved]
    for source in sources:
        found = planner.evaluate(migrations(), source, repeat=True)
        pd.testing.assert_frame_equal(found.tables["routes"], plan.tables["routes"])
    if saved in ("plan.json", "plan.xlsx"):
        assert planner.load(tmp_path / saved).to_dict() == plan.to_dict()


def test_sweeps_and_frontiers_plan_whole_schedules():
    costs = [planner.plan(migrations().with_changes(load_factor=factor)).cost for factor in (1, 1.5)]
    assert list(planner.sweep(migrations(), grid={"load_factor": [1, 1.5]}).table["cost"]) == costs
    assert list(planner.frontier(migrations(), growth=[0.5, 0]).table["cost"]) == costs


def test_repeat_and_overall_need_periods():
    with pytest.raises(StudyError, match="'periods' table"):
        planner.plan(Study.from_arrays([[1]], [1], target=0.1), repeat=True)


def test_a_route_that_a_max_holds_back_is_sold_nothing_else_and_the_other_periods_are_judged():
    study = timed_study(
        [[1, 2], [1, 0]], [4, 2], [2, 0.5], [0.5, 2, 0.2], [1, 9, 9], cost=[2, 3], max=[14, None]
    )
    result = planner.plan(study)
    assert list(result.table["status"].isin(["verified"])) == [True, False, True]
    assert result.capacities.loc["resource 2"].max() <= 14


def test_the_model_sees_capacity_in_one_period_raise_the_loss_in_the_next():
    study, steps = timed_study([[1]], [30], 3, [1, 1, 1], 1, 0.05), np.full((3, 1), 36)
    problem, truth = Problem.from_study(study), TransientChain(study, [37])
    true = truth.losses(steps).reshape(1, -1)
    surrogate = surrogate_for(problem.stand_in, steps.ravel(), Clock())
    calibration = Calibration(
        problem, surrogate, steps.ravel(), surrogate(steps.ravel()), true, np.ones((1, 3))
    )
    effect = truth.losses([[36], [37], [36]])[2, 0] - true[0, 2]
    assert with_carry_over(calibration).carried[2, 1] == pytest.approx(effect, rel=0.4)
