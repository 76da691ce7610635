import pandas as pd
import pytest

import planner
from planner import Study, StudyError

SHEET = """Route,Load,Target,{duration}Server
Jobs,10,0.02,{days}1

Resource,{cost},Fixed
Server,{price},{fixed}

Period,Factor,{length}
Early,1,{first}
Late,0.5,{second}
"""
USUAL = {"duration": "", "days": "", "cost": "Cost", "price": 120, "fixed": "no", "first": 1, "second": 9}


def read(tmp_path, **cells):
    (tmp_path / "plan.csv").write_text(SHEET.format(**USUAL | cells))
    return planner.read_study(tmp_path / "plan.csv")


@pytest.mark.parametrize(
    ("cells", "unit", "lengths", "cost"),
    [
        ({"length": "Years"}, "year", [1, 9], 120),
        ({"length": "Number of weeks"}, "week", [1, 9], 120),
        ({"length": "length"}, None, [1, 9], 120),
        ({"length": "Length (months)", "cost": "Annual cost", "second": 6}, "year", [1 / 12, 0.5], 120),
        ({"length": "Duration", "first": "2 weeks", "second": "7 days"}, "week", [2, 1], 120),
        ({"length": "Length (h)", "cost": "Cost per 30 min"}, "minute", [60, 540], 4),
    ],
)
def test_lengths_are_in_the_unit_that_a_cost_covers(tmp_path, cells, unit, lengths, cost):
    study = read(tmp_path, **cells)
    assert (study.time_unit, study.resource_rows[0].cost) == (unit, cost)
    assert [period.length for period in study.period_rows] == pytest.approx(lengths)


@pytest.mark.parametrize("saved", ["study.xlsx", "folder"])
def test_lengths_and_fixed_resources_are_saved(tmp_path, saved):
    study = read(tmp_path, length="Weeks", duration="Duration (days),", days="14,", fixed="Yes")
    assert (study.route_rows[0].duration, study.resource_rows[0].fixed) == (2, True)
    planner.write_study(study, tmp_path / saved)
    assert planner.read_study(tmp_path / saved) == study == Study.from_frames(**study.to_frames())
    assert not study.with_changes(fixed=False).resource_rows[0].fixed


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"length": "Length", "second": ""}, "a length is missing"),
        ({"length": "Length", "second": 0}, "must be above 0"),
    ],
)
def test_a_doubtful_cell_is_refused(tmp_path, cells, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, **cells)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"length": "Length", "cost": "Annual cost"}, "Length (months)"),
        ({"length": "Length", "duration": "Duration (days),", "days": "3,"}, "Length (months)"),
        ({"length": "Length", "fixed": "mostly"}, "write yes or no"),
    ],
)
def test_an_optional_column_of_which_nothing_reads_is_left_out_with_its_remedy(tmp_path, cells, message):
    assert any("is left out" in line and message in line for line in read(tmp_path, **cells).warnings)


def test_the_rows_of_a_period_must_agree_on_its_length():
    frames = Study.from_arrays([[1, 1]], [1, 2]).to_frames()
    periods = pd.DataFrame({"period": "May", "route": ["route 1", "route 2"], "factor": 1, "length": [1, 2]})
    with pytest.raises(StudyError, match="an earlier row of this period says 1"):
        Study.from_frames(**frames, periods=periods)
