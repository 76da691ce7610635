"""Capacities from everything that may hold them."""

import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import planner
from planner.inputs.capacities import read_capacities
from tests.inputs.files import CLEAN, tables, write, write_folder

GIVEN = {"manager ": 2.5, "Developer": 20, "Tester": 7}
EXPECTED = (20, 7, Fraction(5, 2))


@pytest.mark.parametrize(
    "source",
    [
        GIVEN,
        pd.Series(GIVEN),
        [20, 7, 2.5],
        np.array([20, 7, 2.5]),
        pd.Series([20, 7, 2.5]),
        pd.DataFrame({"resource": list(GIVEN), "current": 1, "capacity": list(GIVEN.values())}),
        pd.Series(GIVEN).to_frame("capacity"),
    ],
)
def test_objects(source):
    assert read_capacities(source, CLEAN) == EXPECTED


def test_files(tmp_path):
    text = "Next year\n\nRole;Headcount\nManager;2,5\nDeveloper;20\nTester;7\nTotal;29,5\n"
    (tmp_path / "plan.json").write_text(json.dumps({"format": 1, "capacities": GIVEN}), encoding="utf-16")
    for path in (write_folder(tmp_path, {"plan": text}) / "plan.csv", tmp_path / "plan.json"):
        assert read_capacities(path, CLEAN) == EXPECTED


@pytest.mark.parametrize("name", ["saved.xlsx", "saved.json"])
def test_saved_result_is_a_study_and_its_capacities(tmp_path, name):
    planner.evaluate(CLEAN, GIVEN, method="exact", progress=False).save(tmp_path / name)
    assert read_capacities(tmp_path / name, CLEAN) == EXPECTED
    if name.endswith(".xlsx"):
        study = planner.read_study(tmp_path / name)
        assert (study, study.assumptions) == (CLEAN, ())


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "no 'current'"),
        ([1, 2], "expected 3"),
        ([1, 2, -3], "negative"),
        ([1, 2, None], "missing"),
        ({"Developer": 1}, "no capacity is given for 'Tester', 'Manager'"),
        (GIVEN | {"Testr": 1}, "did you mean 'Tester'"),
        (GIVEN | {"TESTER": 1}, "duplicate"),
        ("no such file.csv", "no file"),
    ],
)
def test_bad_capacities(source, message):
    with pytest.raises(planner.StudyError, match=message):
        read_capacities(source, CLEAN)


def test_a_study_is_not_a_plan(tmp_path):
    resources = [["resource", "current"], *GIVEN.items()]
    with pytest.raises(planner.StudyError, match="'resource' and 'capacity'"):
        read_capacities(write(tmp_path, tables(resources=resources)), CLEAN)
