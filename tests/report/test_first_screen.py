"""What each kind of result says first, and what its CSV file holds."""

import pandas as pd
import pytest

import planner
from planner.analysis.wording import money, rounded_down, rounded_up
from tests.report.samples import CAPACITY, LOAD, UNITS, analysis, small_plan, small_study, with_table
from tests.truth import enumerated_losses


def facts(result):
    return {fact.label: fact.value for fact in result._report.facts}


def test_numbers_in_sentences():
    assert [money(v) for v in (7663.2, 254.135001, 91, -0.0, 0.0123)] == [
        "7,663",
        "254.14",
        "91",
        "0",
        "0.0123",
    ]
    assert (rounded_up(1.7641), rounded_up(0.1 + 0.2), rounded_down(-0.7511)) == (1.77, 0.3, -0.752)


def test_studies_are_set_against_today():
    today = 5 * (2 + 3)
    assert facts(analysis("periods"))["Change from today"] == analysis("periods").cost - 2 * today
    assert facts(analysis("budget"))["Change from today"] == analysis("budget").cost - today
    assert facts(analysis("profit"))["Change in cost"] == analysis("profit").cost - today
    for kind in ("sweep", "frontier"):
        table = analysis(kind).table
        costs = table["cost"][table["status"] == "optimal"]  # the infeasible one is no plan to choose
        assert list(facts(analysis(kind)).values()) == [costs.min(), costs.max(), today, 0]
        assert "calculated exactly" in analysis(kind)._report.verdict.evidence


def test_an_edited_study_shows_no_figures(tmp_path):
    path = tmp_path / "periods.json"
    analysis("periods").save(path)
    path.write_text(path.read_text().replace('"seed": 0', '"seed": 1'))
    assert facts(planner.load(path)) == {}


def test_a_plan_is_tried_in_the_scenarios_that_it_was_not_made_for():
    study = with_table(small_study(), "scenarios", "scenario", {"as forecast": 1, "calm": 0.5, "busy": 1.6})
    table = small_plan(study)._report.scenarios.frame.set_index("scenario")
    assert list(table.index) == ["calm", "busy"]
    for name, factor in (("calm", 0.5), ("busy", 1.6)):
        ratio = enumerated_losses(UNITS, factor * LOAD, CAPACITY) / 0.02
        assert list(table.loc[name]) == pytest.approx([(ratio > 1).sum(), 0, ratio.max()])
    robust = planner.plan(study, robust=True)
    assert list(robust._report.scenarios.frame["routes_bound"]) == [0, 0, 3]
    assert "in-scenarios" in robust.charts


def test_the_terminal_keeps_the_answers_of_a_sensitivity():
    text = repr(analysis("sensitivity"))
    assert all(heading in text for heading in ("Main blocker", "Target cost", "Misses"))


def test_a_csv_file_holds_the_capacities_to_buy(tmp_path):
    path = tmp_path / "plan.csv"
    for result in map(analysis, ("budget", "profit")):
        result.save(path)
        assert planner.evaluate(result.study, path).cost == result.cost
    analysis("periods").save(path)
    assert list(pd.read_csv(path)["capacity"]) == list(analysis("periods").capacities.T.to_numpy().ravel())


def test_a_result_cannot_become_a_table_of_its_own_study(tmp_path):
    planner.write_study(small_study(), tmp_path / "study")
    plan = small_plan(planner.read_study(tmp_path / "study"))
    with pytest.raises(planner.StudyError, match="table of the study"):
        plan.save(tmp_path / "study" / "scenarios.csv")
    plan.save(tmp_path / "scenarios.csv")
