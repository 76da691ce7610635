import numpy as np
import pytest

import planner
from planner import Study
from planner.analysis.sensitivity import target_costs
from planner.analysis.sensitivity.growth import headroom
from planner.loss import dispatch
from planner.loss.base import Settings
from planner.search import Problem
from tests.analysis.cases import cheapest_cost, small_study, true_losses


@pytest.mark.parametrize("seed", range(4))
def test_every_figure_equals_an_exact_finite_difference(seed):
    study, capacities = small_study(seed), np.array([6, 5])
    result = planner.sensitivity(study, capacities, horizon=3)
    routes, base = study.routes, true_losses(study, capacities)
    rates = (routes["load"] / routes["duration"]).to_numpy()
    effects = result.tables["effects"].set_index(["resource", "change", "route"])["loss_change"]
    assert len(result.table) == 4
    for row in result.table.itertuples():
        after = true_losses(study, capacities + row.change * (study.resources.index == row.resource))
        found = [effects.get((row.resource, row.change, route), 0.0) for route in routes.index]
        assert found == pytest.approx(after - base, abs=1e-11)
        assert row.revenue_change == pytest.approx(3 * (base - after) @ (rates * routes["revenue"]), abs=1e-9)
        assert row.loss_change == pytest.approx((after - base) @ rates / rates.sum(), abs=1e-11)
        assert (row.misses, row.loss_error) == ((after > routes["target"]).sum(), 0)

    savings = [
        cheapest_cost(study) - cheapest_cost(study.with_changes(target_factor={r: 2})) for r in routes.index
    ]
    assert list(result.tables["routes"]["target_cost"]) == savings
    assert set(result.tables["routes"]["basis"]) == {"proved"}
    grown = true_losses(study, capacities, 1 + result.figures["growth"])
    assert (grown / routes["target"]).max() == pytest.approx(1)


def test_a_step_is_bought_before_shrinkage():
    study = Study.from_arrays([[1]], [3.0], current=8, step=2, shrinkage=0.25)  # 6 usable; then 7 and 4
    loss = {usable: true_losses(study, [usable])[0] for usable in (4, 6, 7)}
    result = planner.sensitivity(study)
    assert list(result.table["change"]) == [2, -2]
    assert list(result.table["loss_change"]) == pytest.approx([loss[7] - loss[6], loss[4] - loss[6]])
    assert "growth" not in result.figures  # there is no target


def test_without_capacities_the_cheapest_plan_is_analysed():
    study = small_study(0).with_changes(current=None)
    result = planner.sensitivity(study)
    assert result.cost == cheapest_cost(study)
    assert result.figures["growth"] >= 0


def test_no_capacity_has_no_step_down_and_no_room_for_growth():
    result = planner.sensitivity(Study.from_arrays([[1]], [3.0], target=0.1, current=0))
    assert list(result.table["change"]) == [1]
    assert result.figures["growth"] is None
    assert "misses its target even when" in result.headline


def test_sampled_headroom_brackets_the_exact_one(monkeypatch):
    problem = Problem.from_study(Study.from_arrays([[1, 2], [1, 0]], [3.0, 2.0], target=0.05))
    steps = np.array([[16, 9]])
    exact = headroom(problem, steps, Settings())
    monkeypatch.setattr(dispatch, "AFFORDABLE", 0.0)
    monkeypatch.setattr("planner.analysis.sensitivity.growth.QUICK", 0.0)
    sampled = headroom(problem, steps, Settings(work=0.04))
    assert exact.met - 0.03 < sampled.met <= exact.met <= sampled.missed < exact.met + 0.03
    assert sampled.route == exact.route


def test_an_estimated_target_cost_counts_the_shared_capacity_that_losses_unload(monkeypatch):
    study = Study.from_arrays([[1, 0], [1, 1]], [150, 50], target=[0.1, 0.002], cost=[1, 5])
    saving = planner.plan(study).cost - planner.plan(study.with_changes(target={"route 1": 0.2})).cost
    monkeypatch.setattr(target_costs, "MOST_PROVED", 0)
    assert planner.sensitivity(study).tables["routes"]["target_cost"][0] == pytest.approx(saving, rel=0.25)


def test_estimated_target_costs_are_near_the_proved_ones(monkeypatch):
    # The loads are large, so that whole units hardly matter.
    study = Study.from_arrays([[1, 0], [0, 1], [0, 2]], [400, 900], target=[0.01, 0.02], cost=[5, 1, 3])
    proved = planner.sensitivity(study).tables["routes"]
    monkeypatch.setattr(target_costs, "MOST_PROVED", 0)
    estimated = planner.sensitivity(study).tables["routes"]
    assert (set(proved["basis"]), set(estimated["basis"])) == ({"proved"}, {"estimated"})
    assert list(estimated["target_cost"]) == pytest.approx(list(proved["target_cost"]), rel=0.25)
