"""The time that a cost covers, and the way back to the cost as it was written."""

import pickle

import pytest

import planner
from planner import Study, read_study
from planner.study.pipeline import period_length
from tests.inputs.files import refusal, tables, write

ANNUAL = [["Role", "Annual cost"], ["Developer", 90_000], ["Tester", 60_000], ["Manager", 120_000]]
PROJECT = [["Project", "Role", "Start", "End", "FTE"], ["North", "Tester", "2031-01-01", "2031-01-31", 1]]


def copies(study, folder):
    """The study after each way of saving or changing it."""
    for name in ("folder", "book.xlsx"):
        planner.write_study(study, folder / name)
        yield read_study(folder / name)
    yield Study.from_frames(**study.to_frames())
    yield study.with_changes(target=0.1)
    yield pickle.loads(pickle.dumps(study))


@pytest.mark.parametrize(
    ("names", "factor"),
    [(["Q1", "Q2"], 4), (["Jan", "Feb"], 12), (["Week 1", "Week 2"], 365 / 7), (["Low", "High"], 1)],
)
def test_the_costs_as_written_can_be_recovered(tmp_path, names, factor):
    periods = [["Period", "Factor"], *([name, 1.2] for name in names)]
    study = read_study(write(tmp_path, tables(resources=ANNUAL, periods=periods)))
    (tmp_path / "saved").mkdir()
    for each in (study, *copies(study, tmp_path / "saved")):
        assert each.written_cost_factor == pytest.approx(factor)
        assert each.resource_rows[0].cost * each.written_cost_factor == pytest.approx(90_000)
        assert not any("cost_period" in line for line in each.warnings)


@pytest.mark.parametrize(
    ("heading", "working_time", "month"),
    [
        ("Hourly cost", None, 2080 / 12),
        ("Hourly cost", "6h/day,4d/week", 104),
        ("Hourly cost", "8h/day,5d/week,210d/year", 140),
        ("Cost per day", "6h/day,4d/week", 208 / 12),
        ("Annual cost", "6h/day,4d/week", 1 / 12),
    ],
)
def test_the_working_time_says_how_much_of_a_month_is_paid(tmp_path, heading, working_time, month):
    path = write(tmp_path, {"Pipeline": PROJECT, "Roles": [["Role", heading], ["Tester", 100]]})
    study = read_study(path, working_time=working_time)
    (tmp_path / "saved").mkdir()
    for each in (study, *copies(study, tmp_path / "saved")):
        assert period_length(each, "month") == pytest.approx(month)


def test_a_pipeline_by_month_is_charged_its_working_hours(tmp_path):
    path = write(tmp_path, {"Pipeline": PROJECT, "Roles": [["Role", "Hourly cost"], ["Tester", 100]]})
    plan = planner.plan(read_study(path, working_time="6h/day,4d/week"), target=0.05, per="month")
    assert plan.cost == pytest.approx(10_400)
    plan.save(tmp_path / "plan.json")
    assert period_length(planner.load(tmp_path / "plan.json").study, "month") == 104


@pytest.mark.parametrize("cell", ["hour (0 a year)", "hour (many a year)", "sprint"])
def test_a_cost_period_that_is_not_understood_is_refused(tmp_path, cell):
    roles = [["resource", "cost", "cost_period"], ["Tester", 100, cell]]
    assert "choose from hour" in refusal(write(tmp_path, {"Pipeline": PROJECT, "resources": roles}))


def test_a_forecast_says_how_many_hours_a_month_it_charges(tmp_path):
    forecast = [["Service", "Duration (days)", "Jan 2031", "Feb 2031", "Mar 2031"], ["Audit", 3, 30, 40, 50]]
    path = write(tmp_path, {"Forecast": forecast, "Roles": [["Role", "Hourly cost"], ["Tester", 100]]})
    assert "A month is charged as 730 hours" in " ".join(read_study(path).warnings)
    working = read_study(path, working_time="6h/day,4d/week")
    assert "A month is charged as 104 hours of working time." in working.assumptions
