"""Sheets and columns of people's own, whose names the study format also uses."""

import pytest

from planner import read_study
from tests.inputs.files import CLEAN, RESOURCES, ROUTES, refusal, tables, write

DEALS = [
    ["Opportunity", "Start", "End", "Win probability", "Value"],
    ["North", "2031-01-06", "2031-03-01", 0.5, 9000],
]
TIMED = [
    ["route", "Arrivals per week", "Duration (weeks)", "target"],
    ["Audit", 2.5, 1, 0.02],
    ["Rollout", 4, 1, 0.05],
]


def with_column(rows, *cells):
    return [[*row, cell] for row, cell in zip(rows, cells)]


@pytest.mark.parametrize(
    ("title", "rows"),
    [
        ("Pipeline", DEALS),
        ("Projects", [["Project", "Role", "Start", "End"], ["North", "Sponsor", "TBD", "TBD"]]),
        ("History", [["Job", "Start", "Duration (days)"], ["North audit", "2029-01-03", 4]]),
        ("History settings", [["Setting", "Changed by"], ["Prices", "Ann"]]),
    ],
)
def test_a_sheet_that_does_not_read_is_left_out_with_a_warning(tmp_path, title, rows):
    path = write(tmp_path, tables() | {title: rows})
    study = read_study(path)
    assert study == CLEAN and f"--map '{title}=ignore'" in study.warnings[0]
    assert read_study(path, names={title: "ignore"}).warnings == ()


@pytest.mark.parametrize(
    ("title", "rows", "names", "message"),
    [
        ("Pipeline", DEALS, {"Pipeline": "pipeline"}, "a pipeline needs"),
        (
            "pipeline",
            [["route", "resource", "units", "start", "end"], ["North", "Tester", 1, "TBD", "2031-03-01"]],
            None,
            "not a date",
        ),
        ("history", [["route", "start", "duration"], ["Nobody", 1, 2]], None, "unknown route"),
    ],
)
def test_a_sheet_that_is_surely_meant_is_refused(tmp_path, title, rows, names, message):
    assert message in refusal(write(tmp_path, tables() | {title: rows}), names=names)


def test_the_faults_of_a_pipeline_are_shown_if_there_is_no_other_demand(tmp_path):
    assert "a pipeline needs" in refusal(write(tmp_path, {"Pipeline": DEALS, "resources": RESOURCES}))


@pytest.mark.parametrize(
    ("table", "rows", "cells"),
    [
        ("resources", RESOURCES, ("Fixed", 1000, 2000, 500)),
        ("resources", RESOURCES, ("fixed", "Permanent", "Contract", "Contract")),
        ("routes", ROUTES, ("Patience", "Low", "High")),
        ("routes", ROUTES, ("Max wait (days)", 2, 5)),
    ],
)
def test_a_column_that_does_not_read_is_left_out_with_a_warning(tmp_path, table, rows, cells):
    study = read_study(write(tmp_path, tables(**{table: with_column(rows, *cells)})))
    assert study == CLEAN and f"'{cells[0]}' is left out" in study.warnings[0]


def test_a_role_called_total_is_no_sum_of_the_options(tmp_path):
    needs = [["route", "resource", "units", "option"], ["Audit", "Lead", 1, 1], ["Audit", "Total", 2, 1]]
    sheets = tables(routes=ROUTES[:2], resources=[["resource"], ["Lead"], ["Total"]], requirements=needs)
    assert read_study(write(tmp_path, sheets)).requirements["units"].tolist() == [1, 2]


def test_one_bad_cell_in_a_column_that_reads_is_refused(tmp_path):
    resources = with_column(RESOURCES, "Fixed", "yes", "no", "mabye")
    assert "write yes or no" in refusal(write(tmp_path, tables(resources=resources)))


@pytest.mark.parametrize(
    ("heading", "column"), [("Max wait (weeks)", "patience"), ("Response SLA (weeks)", "within")]
)
def test_a_column_that_makes_a_queue_of_a_loss_study_is_a_warning(tmp_path, heading, column):
    routes = with_column([[*TIMED[0][:3], "Max loss"], *TIMED[1:]], heading, 2, 5)
    path = write(tmp_path, tables(routes=routes))
    study = read_study(path)
    assert study.routes[column].tolist() == [2, 5] and f"--map '{heading}=ignore'" in study.warnings[0]
    assert read_study(path, names={heading: column}).warnings == ()
