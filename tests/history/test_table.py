"""The history of a study: checking, saving and reading it."""

import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import planner
from planner import Study, StudyError
from planner.study.features import Feature
from planner.study.network import Network
from tests.history.logs import fitted, made_up

NAMES = ["=Calls, urgent", "NA", "Büro"]


def tables(history, **routes):
    routes = {"route": NAMES, "load": [2.0, 1.0, 0.5], "target": 0.05, "time_unit": "hour"} | routes
    return {
        "routes": pd.DataFrame(routes),
        "resources": pd.DataFrame({"resource": ["Desk"], "cost": 1.0}),
        "requirements": pd.DataFrame({"route": NAMES, "resource": "Desk", "units": 1}),
        "history": pd.DataFrame(history),
    }


def rows(kind):
    rng = np.random.default_rng(1)
    hours = rng.uniform(-5, 200, 60)
    dates = pd.Timestamp("2030-03-04") + pd.to_timedelta(hours, unit="h")
    start = {
        "numbers": hours,
        "counts": np.arange(60) // 3,
        "days": dates.floor("D"),
        "seconds": dates.round("s"),
    }
    frame = pd.DataFrame({"route": NAMES * 20, "start": start.get(kind, dates), "duration": rng.random(60)})
    frame["start"] = frame["start"].where(frame.index > 1)  # two are already running
    return frame.assign(count=rng.integers(0, 9, 60)) if kind == "counts" else frame


@pytest.mark.parametrize("kind", ["numbers", "counts", "days", "seconds", "microseconds"])
def test_a_history_survives_frames_changes_pickles_and_files(kind, tmp_path):
    study = Study.from_frames(**tables(rows(kind)))
    assert study.history.running == slice(0, 2) and study != study.steady()
    assert Study.from_frames(**study.to_frames()) == planner.read_study(study.to_frames()) == study
    assert pickle.loads(pickle.dumps(study)) == study
    assert study.with_changes(load_factor=2).history == study.scaled([1, 2, 3]).history == study.history
    for name in ("folder", "book.xlsx"):
        planner.write_study(study, tmp_path / name)
        assert planner.read_study(tmp_path / name) == study


def test_a_long_history_survives_a_workbook_that_another_library_can_read(tmp_path):
    count, names = 9000, ["<b> & _x0041_", *NAMES[:2]]
    start = pd.Timestamp("2030-03-04") + pd.to_timedelta(np.arange(count) * 61, unit="s")
    history = {
        "route": names * (count // 3),
        "start": start,
        "duration": np.random.default_rng(1).random(count),
    }
    given = tables(history, route=names)
    study = Study.from_frames(**given | {"requirements": given["requirements"].assign(route=names)})
    planner.write_study(study, tmp_path / "book.xlsx")
    assert planner.read_study(tmp_path / "book.xlsx") == study
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)["history_rows"]
    assert sheet.max_row == count + 1
    assert list(sheet.values)[-1] == ("NA", str(start[-1]), history["duration"][-1])


def test_a_network_has_the_feature_only_if_one_of_its_routes_has_a_history():
    history = rows("numbers").query("route != 'NA'")
    network = Network.from_study(Study.from_frames(**tables(history)))
    assert Feature.HISTORY in network.with_load([1, 1, 1]).features
    assert not network.steady().features and not network.subset(np.array([1]), np.array([0])).features


def test_a_history_that_a_spreadsheet_saved_in_its_own_way_is_the_same(tmp_path):
    history = {"route": NAMES[1:] * 2, "duration": [0.5, 1.5, 0.25, 2.0]}
    history["start"] = pd.to_datetime([f"2030-03-{day} 09:30" for day in (4, 11, 13, 25)])
    study = Study.from_frames(**tables(history))
    planner.write_study(study, tmp_path)
    lines = [
        "Exported on 1 April",
        "",
        "Route;Start;Duration (min)",
        "na;04.03.2030 09:30;30",
        "Büro;11.03.2030 09:30;90,0",
    ]
    lines += ["NA;13.03.2030 09:30;15", "büro ;25.03.2030 09:30;120"]
    (tmp_path / "history.csv").write_text("\r\n".join(lines), "cp1252")
    assert planner.read_study(tmp_path) == study


def test_another_kind_of_history_is_neither_read_nor_overwritten(tmp_path):
    study = Study.from_frames(**tables(rows("numbers")))
    planner.write_study(study.steady(), tmp_path)
    (tmp_path / "history.csv").write_text("route,month,volume\nNA,May,100\n")
    assert planner.read_study(tmp_path) == study.steady()
    with pytest.raises(StudyError, match="would be overwritten"):
        planner.write_study(study, tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"route": ["NA", "Buro", "NA"]}, "row 2, column 'route', value 'Buro': unknown route; did you mean"),
        ({"route": ["NA", "NA", None]}, "row 3, column 'route': a name is missing"),
        ({"duration": [1, -1, 1]}, "row 2, column 'duration'.*must not be negative"),
        ({"duration": [1, 1, "long"]}, "row 3, column 'duration'.*not a finite number"),
        ({"duration": [None, 1, 1]}, "row 1, column 'duration': a number is missing"),
        ({"start": [0, "soon", 2]}, "row 2, column 'start'.*plain numbers"),
        ({"start": [0, np.inf, 2]}, "row 2, column 'start'"),
        ({"start": [4, 4, 4]}, "too short to resample"),
        ({"start": [None, None, None]}, "no request arrives"),
        ({"start": 47546 + np.arange(3) / 24}, "a spreadsheet's numbers for dates"),
        ({"count": [1e7, 1, 1]}, "past the limit of 10,000,000"),
        ({"duration": [3600, 3600, 3600], "start": [0, 3600, 7200]}, "the study's unit of time"),
    ],
)
def test_a_faulty_history_gets_a_clear_message(change, message):
    history = {"route": ["NA"] * 3, "start": [0, 1, 2], "duration": [1, 1, 1]} | change
    with pytest.raises(StudyError, match=message):
        Study.from_frames(**tables(history, duration=1.0))


def test_a_history_past_the_limit_of_rows_is_refused():
    history = {
        "route": pd.Categorical.from_codes(np.zeros(2_000_001, int), ["NA"]),
        "start": 0,
        "duration": 1,
    }
    with pytest.raises(StudyError, match="past the limit of 2,000,000"):
        Study.from_frames(**tables(history))


def test_no_workbook_has_the_sheet_name_that_excel_reserves(tmp_path):
    study = fitted(made_up(days=3))
    planner.write_study(study, tmp_path / "study.xlsx")
    planner.replay(study, [9]).save(tmp_path / "replay.xlsx")
    for path in (tmp_path / "study.xlsx", tmp_path / "replay.xlsx"):
        book = openpyxl.load_workbook(path)
        formulas = " ".join(str(cell.value) for row in book.worksheets[0].iter_rows() for cell in row)
        assert "history" not in map(str.lower, book.sheetnames) and "history!" not in formulas
        assert planner.read_study(path).history == study.history
