"""Files and plans from the releases of format 1 (commit e3ec5a8) and 2 (e77db1a). `record.py` wrote them."""

import io
import json
import pickle
from pathlib import Path

import pandas as pd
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


def _unpickled(path):
    content = path.read_bytes()
    if b"pandas" in content and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("it holds tables that pandas 3 pickled, which no earlier pandas opens")
    return pickle.loads(content)


@pytest.mark.parametrize(("name", "cost"), [("plan", 50), ("evaluation", 32), ("budget", 80)])
@pytest.mark.parametrize("release", CASES)
def test_a_result_that_was_printed_and_saved_before_it_was_pickled_opens(release, name, cost, tmp_path):
    result = _unpickled(STORED / release / "printed" / f"{name}.pickle")
    result.save(tmp_path / "again.html")
    assert result.cost == cost and str(cost) in str(result)


@pytest.mark.parametrize("name", cases_2.RESULTS)
def test_a_pickle_holds_only_the_stored_document(name):
    result, named = planner.load(STORED / "format-2" / "results" / name / "result.json"), set()
    printed = str(result)

    class Naming(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    again = Naming(io.BytesIO(pickle.dumps(result))).load()
    assert named == {"planner.api.results.unpickled"}
    assert (again.to_dict(), str(again), again.study) == (result.to_dict(), printed, result.study)


@pytest.mark.parametrize("form", ["json", "xlsx", "pickle"])
@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_a_stored_result_opens_whole(release, name, form, tmp_path):
    path = STORED / release / "results" / name / f"result.{form}"
    result = _unpickled(path) if form == "pickle" else planner.load(path)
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
