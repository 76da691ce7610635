"""Schedules that are easy to get wrong, against chains and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, poisson

import planner
from planner import Study
from planner.loss.erlang import erlang_b
from planner.loss.simulation.events import capacity_changes, merged, requests
from planner.loss.simulation.loop import Simulator
from planner.loss.transient import chain
from planner.search import Problem
from planner.study.network import Network
from tests.markov import study_of
from tests.transient import TransientChain, random_timed_study, timed_study


def rollouts(**resources):
    """Six-month projects for two engineers, four a month, with none in the sixth and seventh."""
    return timed_study([[2]], [24], 6, [1, 1, 1, 1, 1, 0, 0, 1], 1, 0.05, **resources)


def with_routes(study, **columns):
    frames = study.to_frames()
    return Study.from_frames(**frames | {"routes": frames["routes"].assign(**columns)})


def test_nobody_is_released_in_the_middle_of_long_work():
    plan = planner.plan(rollouts())
    assert (plan.status, plan.capacities.iloc[0].tolist()) == ("optimal", [60] * 5 + [48, 42, 48])
    running = poisson.pmf(np.arange(31), 24) / poisson.cdf(30, 24)
    left = running @ binom.pmf(np.arange(31), np.arange(31)[:, None], np.exp(-1 / 6))
    beyond = [left @ np.maximum(2 * np.arange(31) - capacity, 0) for capacity in (47, 48)]
    assert beyond[1] <= 0.5 < beyond[0]
    assert plan.tables["capacities"]["at_work"][5] == pytest.approx(2 * left @ np.arange(31))
    assert "At work" in str(plan)


def test_an_evaluation_names_a_release_that_comes_too_soon():
    evaluation = planner.evaluate(rollouts(), {"resource 1": [60] * 5 + [0, 0, 48]})
    assert "may still be at work than there is capacity for, in 'p6'" in evaluation.headline


def test_a_simulated_schedule_keeps_those_at_work(monkeypatch):
    monkeypatch.setattr(chain, "CHAIN_WORK", 0.0)
    monkeypatch.setattr(chain, "POOL_WORK", 0.0)
    monkeypatch.setattr("planner.search.settings.LONGEST_RUN", 0.1)
    plan = planner.plan(rollouts())
    schedule = plan.capacities.T.to_numpy()
    assert plan.status == "verified" and plan.cost <= 1.04 * 438
    assert TransientChain(rollouts(), schedule.max(axis=0)).beyond(schedule).max() <= 0.5


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_on_those_at_work_never_pass_what_the_chain_refuses(seed, monkeypatch):
    monkeypatch.setattr(chain, "is_affordable", lambda *_: False)
    study, repeat = random_timed_study(seed, 2, 2, 3, 5), seed % 2 == 1
    study = with_routes(study, duration=lambda routes: 4 * routes["duration"])
    (work,) = Problem.from_study(study, planner.search.Request(repeat=repeat)).demand.work_in_progress
    truth, grain = TransientChain(study, [5, 5]), np.array(Network.from_study(study).grain, dtype=int)
    for schedule in np.random.default_rng(seed).integers(0, 6, (8, 3, 2)) // grain * grain:
        refused = truth.beyond(schedule, repeat).max(axis=0) > 0.5 + 1e-9
        assert (work.too_soon(schedule // grain).any(axis=0) >= refused).all()


def busy_day():
    """6,000 calls an hour, of three minutes, whose callers wait three minutes on average."""
    study = timed_study([[1]], [300], 3, [1, 1], 30, 0.2)
    return with_routes(study, patience="exponential(mean=3)", within=1 / 3)


def test_a_busy_queue_whose_callers_give_up_is_measured():
    losses = planner.evaluate(busy_day(), [299], precision=0.12).tables["routes"]
    steady = planner.evaluate(Study.from_frames(**busy_day().to_frames() | {"periods": None}), [299])
    assert steady.method == "exact" and steady.routes["loss"].item() == pytest.approx(0.055, abs=1e-3)
    assert steady.routes["loss"].item() == pytest.approx(losses["loss"].mean(), rel=0.12)
    assert (losses["low"] < steady.routes["loss"].item()).all() and (losses["high"] < 0.2).all()


def test_what_was_not_measured_is_not_shown_as_a_loss():
    nearly_saturated = with_routes(timed_study([[1]], [99.99], 1, [1, 1], 5, 0.2), within=1)
    evaluation = planner.evaluate(nearly_saturated, [100])
    assert evaluation.tables["routes"]["loss"].isna().all() and "in doubt" in evaluation.headline
    assert evaluation.tables["service"]["worst_loss"].isna().all() and "to be measured" in " ".join(
        evaluation.notes
    )


def test_a_pool_with_no_maximum_gets_a_verified_plan(monkeypatch):
    monkeypatch.setattr("planner.search.settings.LONGEST_RUN", 0.1)
    backlog = with_routes(timed_study([[1]], [1.9], 1, [1, 0.5, 1.5], [8, 8, 2], 0.5), within=20)
    plan = planner.plan(backlog, repeat=True)
    assert plan.status == "verified" and plan.cost <= 3 * 18


def test_capacity_falls_before_a_request_that_ends_at_that_instant_frees_it():
    network = Network.from_study(with_routes(Study.from_arrays([[1]], [1]), duration=1, patience=0.5))
    loop = Simulator(network).start(np.array([[1], [0]]), np.random.default_rng(0))
    loop.feed(merged(capacity_changes([0.1 + 0.2], [1]), requests([0.0, 0.1], 0, 0.3)))
    loop.finish()
    assert loop.counts().lost.tolist() == [1]


def test_a_tiny_schedule_with_options_and_dear_hiring_is_the_cheapest():
    options = study_of([[{1: 1}, {0: 1}]] * 2, [0.3, 0.6], cost=[2, 1], target=0.05)
    frames = timed_study(np.eye(2), [0.3, 0.6], [1, 0.5], [[1, 1], [2, 2], [2, 1]], 1, 0.05).to_frames()
    names = dict(
        zip(options.route_names + options.resource_names, ["route 1", "route 2", "resource 1", "resource 2"])
    )
    frames["requirements"] = options.to_frames()["requirements"].replace(names)
    frames["resources"] = frames["resources"].assign(
        cost=[2, 1], hire_cost=[10, 30], current=[4, 1.5], reserve=[0, 1]
    )
    study = Study.from_frames(**frames)
    plan, truth = planner.plan(study), TransientChain(study, [3, 1])
    assert (plan.cost, plan.capacities.to_numpy().tolist()) == (21, [[3] * 3, [1] * 3])
    for first in itertools.product([2, 3], repeat=3):
        assert (truth.losses(np.column_stack([first, [1] * 3])).max() <= 0.05) == (min(first) == 3)


def peaked(**resources):
    periods = pd.DataFrame({"period": ["Q1", "Q2", "Q3", "Q4"], "factor": [1, 3, 1, 1]})
    return Study.from_frames(
        **Study.from_arrays([[1]], [10], target=0.01, **resources).to_frames(), periods=periods
    )


def test_one_set_of_capacities_is_judged_on_the_worst_period():
    evaluation, sensitivity = planner.evaluate(peaked(), [18]), planner.sensitivity(peaked(), [18])
    assert isinstance(evaluation, planner.Evaluation) and "worst period" in evaluation.to_dict()["demand"]
    assert evaluation.routes["loss"].item() == pytest.approx(erlang_b(30, 18))
    assert sensitivity.tables["routes"]["loss"].item() == pytest.approx(erlang_b(30, 18))
    assert sensitivity.table["loss_change"][0] == pytest.approx(
        (erlang_b(30, 19) - erlang_b(30, 18) + erlang_b(10, 19) - erlang_b(10, 18)) / 2
    )


def test_a_budget_for_one_set_of_capacities_is_at_the_costs_as_written(tmp_path):
    frames = peaked(cost=1000).to_frames()
    frames["resources"] = frames["resources"].rename(columns={"cost": "Annual cost"})
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    budget = planner.budget(tmp_path, 45_000)
    assert (budget.cost, budget.capacities.to_numpy().item()) == (45_000, 45)
    assert planner.evaluate(tmp_path, [45]).cost == 45_000
    assert budget.figures["worst_ratio"] == pytest.approx(erlang_b(30, 45) / 0.01)


def test_the_most_profitable_plan_shows_its_own_waits():
    study = with_routes(
        Study.from_arrays([[1]], [10], target=0.2, cost=3), duration=0.1, patience=0.2, within=0.05, revenue=6
    )
    plan = planner.profit(study).plans["profit"]
    assert plan.cost > planner.plan(study).cost
    pd.testing.assert_frame_equal(plan.routes, planner.evaluate(study, plan).routes)


def test_work_with_a_heavy_tail_keeps_its_people_as_it_runs_down(monkeypatch):
    monkeypatch.setattr("planner.search.settings.LONGEST_RUN", 0.1)
    study = timed_study([[1]], [100], "lognormal(mean=2, cv=1.5)", [1] + [0] * 7, 1, 0.05)
    plan, rng, sigma = planner.plan(study), np.random.default_rng(0), np.sqrt(np.log(1 + 1.5**2))
    left = rng.random((4000, 90)) * rng.lognormal(
        np.log(2) + sigma**2 / 2, sigma, (4000, 90)
    )  # of 90 at work
    beyond = [np.maximum((left > t).sum(axis=1) - n, 0).mean() for t, n in enumerate(plan.capacities.iloc[0])]
    assert plan.status == "verified" and max(beyond) <= 0.5 and plan.capacities.iloc[0, -1] < 25


def test_no_analysis_shows_a_loss_that_time_left_unmeasured():
    sensitivity = planner.sensitivity(busy_day(), [299], time_limit=1e-6)
    assert sensitivity.tables["routes"]["loss"].isna().all() and "nan" not in str(sensitivity)
