"""Files and plans from the releases of format 1 (commit e3ec5a8) and 2 (e77db1a). `record.py` wrote them."""

import json
import pickle
from pathlib import Path

import pytest

import planner
from tests.release import cases_1, cases_2

STORED = Path(__file__).parent
CASES = {"format-1": cases_1, "format-2": cases_2}
STUDIES = [(release, name) for release, cases in CASES.items() for name in cases.STUDIES]
RESULTS = [(release, name) for release, cases in CASES.items() for name in cases.RESULTS]
PLANS = json.loads((STORED / "format-1" / "plans.json").read_text())


@pytest.mark.parametrize("form", ["csv", "study.xlsx"])
@pytest.mark.parametrize(("release", "name"), STUDIES)
def test_a_stored_study_opens_whole(release, name, form):
    assert planner.read_study(STORED / release / "studies" / name / form) == CASES[release].STUDIES[name]()


def _holds(now, then):
    """Whether every key and value of the stored object is still there. Later releases may add keys."""
    if isinstance(then, dict):
        return all(key in now and _holds(now[key], then[key]) for key in then.keys() - {"digest", "version"})
    return now == then


@pytest.mark.parametrize("form", ["json", "xlsx", "pickle"])
@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_a_stored_result_opens_whole(release, name, form, tmp_path):
    path = STORED / release / "results" / name / f"result.{form}"
    result = pickle.loads(path.read_bytes()) if form == "pickle" else planner.load(path)
    assert _holds(result.to_dict(), json.loads(path.with_suffix(".json").read_text()))
    result.save(tmp_path / "again.json")
    assert str(planner.load(tmp_path / "again.json")) == str(result)


@pytest.mark.parametrize("name", cases_1.STUDIES)
def test_a_seeded_plan_is_as_good_as_the_releases(name):
    now, then = cases_1.seeded_plan(name), PLANS[name]
    if then["status"] == "verified":
        assert now["status"] in ("verified", "optimal") and now["cost"] <= 1.003 * then["cost"]
    else:
        assert now == then
