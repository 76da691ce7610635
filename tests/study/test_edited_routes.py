"""Routes that are renamed or deleted after `fit`, in every table but the history."""

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Study

NUMBERS = np.arange(300)
KINDS = np.array(["Audit", "Build", "Build", "Care", "Care", "Care"])[NUMBERS % 6]
LOG = pd.DataFrame(
    {
        "kind": KINDS,
        "start": pd.Timestamp("2030-03-04") + pd.to_timedelta(NUMBERS * 67 + NUMBERS**2 % 31, "min"),
        "hours": pd.Series(KINDS).map({"Audit": 5, "Build": 2, "Care": 1}),
    }
)


@pytest.fixture(scope="module")
def fitted():
    return planner.fit(LOG, route="kind", start="start", duration="hours", target=0.05)


def edited(study, renamed=None, deleted=(), growth=1.0):
    frames = study.to_frames()
    for name in ("routes", "requirements"):
        frame = frames[name].replace({"route": renamed or {}})
        frames[name] = frame[~frame["route"].isin(deleted)].copy()
    frames["routes"][["arrival_rate", "duration"]] *= growth
    return frames


def rates(study):
    return dict(zip(study.history.names, study.history.rates))


def test_renamed_routes_keep_their_histories(fitted):
    names = {"Audit": "Review", "Build": "Audit work", "Care": "Support"}
    study = Study.from_frames(**edited(fitted, names))
    assert rates(study) == {names[old]: rate for old, rate in rates(fitted).items()}
    assert study.warnings == fitted.warnings
    assert (
        planner.replay(study, [3]).table["lost"].tolist()
        == planner.replay(fitted, [3]).table["lost"].tolist()
    )


def test_one_route_with_a_new_name_and_new_figures_keeps_its_history_with_a_warning(fitted):
    study = Study.from_frames(**edited(fitted, {"Audit": "Review"}, growth=1.2))
    assert rates(study)["Review"] == rates(fitted)["Audit"]
    assert "'Review' is taken for the new name of 'Audit'" in study.warnings[-1]


def test_routes_that_cannot_be_told_apart_become_steady_with_a_warning(fitted):
    study = Study.from_frames(**edited(fitted, {"Audit": "A", "Build": "B"}, growth=1.2))
    assert study.history.names == ("Care",) and "The demand of 'A', 'B' is steady" in study.warnings[-1]


def test_a_deleted_route_leaves_the_others_as_they_were(fitted):
    study = Study.from_frames(**edited(fitted, deleted=["Audit", "Care"]))
    assert rates(study) == pytest.approx({"Build": rates(fitted)["Build"]}, rel=1e-9)
    assert "The history of 'Audit', 'Care' is left out" in study.assumptions[-1]


def test_with_none_of_its_routes_left_the_history_goes(fitted):
    study = Study.from_frames(**edited(fitted, {"Audit": "A"}, ["Build", "Care"], growth=1.2))
    assert study.history is None and "is steady" in study.warnings[-1]


def test_the_intervals_of_a_deleted_route_stay_open():
    hours = pd.date_range("2030-03-04", periods=48, freq="h")
    log = pd.DataFrame({"hour": hours, "queue": ["Day", "Night"] * 24, "calls": 6})
    fitted = planner.fit(log, start="hour", route="queue", count="calls", duration="10 min")
    assert rates(Study.from_frames(**edited(fitted, deleted=["Night"]))) == {"Day": 3}


@pytest.mark.parametrize("saved", ["folder", "book.xlsx"])
def test_edited_files_are_read_and_saved_again(fitted, tmp_path, saved):
    planner.write_study(fitted, tmp_path / "fitted")
    for name in ("routes", "requirements"):
        path = tmp_path / "fitted" / f"{name}.csv"
        lines = path.read_text().replace("Audit", "Review").splitlines()
        path.write_text("\n".join(line for line in lines if not line.startswith("Care")))
    study = planner.read_study(tmp_path / "fitted")
    assert study.history.names == ("Review", "Build")
    planner.write_study(study, tmp_path / saved)
    assert planner.read_study(tmp_path / saved) == study


def test_a_later_log_goes_to_the_renamed_route(fitted):
    study = Study.from_frames(**edited(fitted, {"Audit": "Review"}))
    routes = planner.replay(study, LOG, [3]).tables["routes"]
    assert dict(zip(routes["route"], routes["requests"])) == {"Review": 50, "Build": 100, "Care": 150}
