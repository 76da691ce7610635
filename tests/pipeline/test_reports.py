"""What is said about a pipeline's plan, how it is saved, and what the other analyses make of one."""

import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import planner
from planner.inputs.options import Options
from planner.inputs.read import read
from planner.report.understanding import understanding
from tests.pipeline.projects import day, study_of, true_losses

ROWS = [
    ("Sure", "Dev", 2, day(0), day(60), 1.0),
    ("Large <b>", "Dev", 6, day(10), day(50), 0.3),
    ("Large <b>", "QA", 2, day(30), day(50), 0.3),
    ("Unlikely", "Dev", 3, day(20), day(70), 0.05),
    ("Last", "Dev", 1, day(40), day(80), 0.5),
]


@pytest.fixture(scope="module")
def study():
    return study_of(ROWS, 0.1, cost=[10, 7], current=[5, 1])


@pytest.fixture(scope="module")
def plan(study):
    return planner.plan(study, progress=False)


def test_the_alternatives_have_their_true_costs_and_risks(plan):
    table = pd.DataFrame(plan.to_dict()["tables"]["alternatives"]).set_index("sizing")
    weighted = {"Dev": math.ceil(2 + 1.8 + 0.15 + 0.5), "QA": 1}
    for name, sizes in {
        "This plan": {"Dev": 11, "QA": 2},
        "Weighted FTE": weighted,
        "Winning everything": {"Dev": 12, "QA": 2},
    }.items():
        losses = true_losses(ROWS, lambda role, _, sizes=sizes: sizes[role]).values()
        assert table.loc[name, "cost"] == 10 * sizes["Dev"] + 7 * sizes["QA"]
        assert table.loc[name, "worst_loss"] == pytest.approx(max(losses))
        assert table.loc[name, "targets_missed"] == sum(loss > 0.1 for loss in losses)


def test_a_driver_saves_what_planning_without_it_does(study, plan):
    drivers = pd.DataFrame(plan.to_dict()["tables"]["drivers"]).set_index("project")["cost_saved"]
    replanned = {
        name: plan.cost - planner.plan(study.with_changes(probability={name: 0}), progress=False).cost
        for name in study.route_names
    }
    assert drivers.to_dict() == {name: saving for name, saving in replanned.items() if saving}
    assert drivers.index[0] == "Large <b>"


def test_the_first_screen_says_what_is_assumed_and_what_drives_the_plan(plan):
    text = " ".join(repr(plan).split())
    assert "each project is won independently" in text and "Weighted FTE" in text and "drive the plan" in text
    assert "Busy" not in text and max(map(len, repr(plan).splitlines())) <= 80


@pytest.mark.parametrize("per", [None, "month"])
def test_a_result_is_saved_and_loaded_whole(study, per, tmp_path):
    found = planner.plan(study, per=per, progress=False)
    for name in ("plan.json", "plan.xlsx"):
        found.save(tmp_path / name)
        loaded = planner.load(tmp_path / name)
        assert (loaded.status, loaded.study, loaded.to_dict()["format"]) == (found.status, study, 2)
        assert repr(loaded) == repr(found)
        assert planner.evaluate(study, tmp_path / name, per=per).cost == found.cost
    found.save(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert found.charts[0] == "demand" and "Demand and capacity over time" in page
    assert "<b>" not in page and "Erlang" not in page and "Demand is steady" not in page


def test_check_shows_the_timeline(study):
    lines = understanding(read(study.to_frames(), Options()), "utf-8").splitlines()
    assert [line.split()[-1] for line in lines if line.startswith(("Sure", "Last"))] == [
        "############....",
        ".......#########",
    ]
    assert any(line.split() == ["Dev", "2", "4.45", "12"] for line in lines)


def test_a_frontier_and_a_sweep_plan_each_variant(study):
    table = planner.frontier(study, target=[0.01, 0.5], progress=False).table
    assert table["cost"].tolist() == [planner.plan(study.with_changes(target=t)).cost for t in (0.01, 0.5)]
    swept = planner.sweep(
        study, grid={"load_factor": [1, 20]}, executor=ThreadPoolExecutor(1), progress=False
    )
    assert swept.table["cost"].tolist() == [124, 134]  # at 20 times the chances, everything is won


def test_a_budget_buys_the_least_worst_ratio(study):
    found = planner.budget(study, 124, progress=False)
    assert found.cost <= 124 and found.figures["worst_ratio"] == pytest.approx(0.15)


def test_only_the_pipelines_own_methods_are_compared(study):
    table = planner.compare(study, [9, 2], precision=0.2, progress=False).table
    assert table.dropna(subset="seconds")["method"].tolist() == ["exact", "simulation"]
