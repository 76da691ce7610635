"""Projects on the same roles as requests that wait, or that have options."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import planner
from planner.loss.erlang import erlang_b
from tests.pipeline.projects import day, study_of

LONG = [("Won", "R0", 3, day(0), day(499), 1.0)]


def beside(rows, needs, **route):
    desk = {"route": "Desk", "load": 2, "duration": 1, "target": 0.1, "time_unit": "day"} | route
    frames = study_of(rows, 0.5, [desk], [("Desk", "R0", 1)]).to_frames()
    needs = pd.DataFrame({"route": "Desk", "resource": needs, "units": 1, "option": range(1, len(needs) + 1)})
    return planner.Study.from_frames(**frames | {"resources": None, "requirements": needs})


def evaluated(study, capacities):
    return planner.evaluate(study, capacities, precision=0.04, progress=False).routes


@pytest.mark.parametrize(
    "waiting", [{"patience": "exponential(mean=0.5)"}, {"within": 0.3}, {"patience": 1, "within": 0.2}]
)
def test_requests_queue_for_what_a_long_project_leaves(waiting):
    """At 7, the project is staffed unless 5 requests are in progress when it asks."""
    routes = evaluated(beside(LONG, ["R0"], **waiting), [7])
    alone = planner.Study.from_frames(
        pd.DataFrame([{"route": "Desk", "load": 2, "duration": 1, "target": 0.1} | waiting]),
        pd.DataFrame({"resource": ["R0"]}),
        pd.DataFrame([{"route": "Desk", "resource": "R0", "units": 1}]),
    )
    refused = routes.loc["Won", "loss"]
    assert refused == pytest.approx(0.053, abs=0.008)  # a Poisson count with a mean of 2, or all but
    for column in ("loss", "waiting", "mean_wait"):
        staffed, free = (planner.evaluate(alone, [n]).routes[column].item() for n in (4, 7))
        assert routes.loc["Desk", column] == pytest.approx((1 - refused) * staffed + refused * free, rel=0.04)


def test_requests_overflow_from_what_a_long_project_leaves():
    routes = evaluated(beside(LONG, ["R0", "R1"]), {"R0": 5, "R1": 2})
    busy = np.cumprod([1, *(2 / np.arange(1, 6))])  # of the first choice, which is an Erlang system
    refused = busy[3:].sum() / busy.sum()
    assert routes.loc["Won", "low"] <= refused <= routes.loc["Won", "high"]
    expected = (1 - refused) * erlang_b(2, 4) + refused * erlang_b(2, 7)
    assert routes.loc["Desk", "loss"] == pytest.approx(expected, rel=0.04)


def test_a_waiting_request_never_takes_what_a_project_was_promised():
    """Once the project is staffed, no request of 30 days can start within 30 days of its second phase."""
    rows = [("Won", "R1", 1, day(0), day(99), 1.0), ("Won", "R0", 50, day(50), day(99), 1.0)]
    study = beside(rows, ["R0"], load=3, duration="fixed(30)", patience=0.5)
    routes = evaluated(study, {"R0": 50, "R1": 1})
    assert routes.loc["Won", "loss"] == 0 and routes.loc["Desk", "loss"] == pytest.approx(0.795, abs=0.02)


def test_a_role_that_no_project_uses_is_kept_if_its_release_is_dear():
    frames = beside([("Won", "R0", 3, day(0), day(40), 1.0)], ["Agent"]).to_frames()
    frames["resources"] = pd.DataFrame(
        {"resource": ["R0", "Agent"], "current": [None, 20], "release_cost": [0, 100]}
    )
    plan = planner.plan(planner.Study.from_frames(**frames), per="month", progress=False)
    assert (plan.status, plan.cost, plan.capacities.loc["Agent"].tolist()) == ("optimal", 46, [20, 20])


@pytest.mark.parametrize(("sheet", "cell"), [("Schedule", "B2"), ("Capacities table", "C2")])
def test_a_hiring_workbook_that_was_edited_is_not_optimal(sheet, cell, tmp_path):
    planner.plan(study_of([("Won", "R0", 3, day(0), day(40), 1.0)]), per="month").save(tmp_path / "plan.xlsx")
    assert planner.load(tmp_path / "plan.xlsx").status == "optimal"
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    book[sheet][cell] = 1
    book.save(tmp_path / "plan.xlsx")
    assert planner.load(tmp_path / "plan.xlsx").status == "unverified"


@pytest.mark.parametrize("role", ["R0", "Agent"])
def test_long_work_carries_over_and_keeps_its_people_on_any_role(role):
    study = beside([("Won", "R0", 1, day(0), day(170), 1.0)], [role], load=40, duration=180, target=0.3)
    swinging = {name: [60, 20] * 3 for name in study.resource_names}
    evaluation = planner.evaluate(study, swinging, per="month", overall=True, precision=0.1, progress=False)
    assert evaluation.tables["service"]["overall_loss"].item() == pytest.approx(0.5, abs=0.04)
    assert "may still be at work" in evaluation.headline
