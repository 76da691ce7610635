"""A factor for every route leaves signed work signed."""

import pandas as pd
import pytest

from planner import Study

PIPELINE = pd.DataFrame(
    {"route": ["Signed", "Bid"], "resource": "Developer", "units": [20, 10], "probability": [1, 0.5]}
    | {"start": "2031-01-01", "end": "2031-12-31"}
)


def chances(study):
    return study.routes["load"].tolist()


@pytest.mark.parametrize(
    ("routes", "factors", "expected"),
    [
        ([None], [0.8], [1, 0.4]),
        ([None], [0], [1, 0]),
        (["Signed"], [0.8], [0.8, 0.5]),
        (["Signed", "Bid"], [0.8, 0.8], [0.8, 0.4]),
        ([None, "Signed"], [0.8, 0.5], [0.5, 0.4]),
    ],
)
def test_a_scenario_moves_a_certain_project_only_by_name(routes, factors, expected):
    scenarios = pd.DataFrame({"scenario": "Slip", "route": routes, "factor": factors})
    study = Study.from_frames(pipeline=PIPELINE, scenarios=scenarios)
    assert chances(study.scaled(study.scenario_rows[0].factors)) == expected
    assert Study.from_frames(**study.to_frames()) == study


@pytest.mark.parametrize(
    ("factor", "expected"),
    [(0.8, [1, 0.4]), ("80%", [1, 0.4]), ({"Signed": 0.8}, [0.8, 0.5]), ([0.8, 0.8], [0.8, 0.4])],
)
def test_a_load_factor_moves_a_certain_project_only_by_name(factor, expected):
    assert chances(Study.from_frames(pipeline=PIPELINE).with_changes(load_factor=factor)) == expected


def test_a_project_that_is_no_longer_certain_takes_the_scenarios_factor():
    study = Study.from_frames(
        pipeline=PIPELINE, scenarios=pd.DataFrame({"scenario": ["Slip"], "factor": 0.8})
    )
    assert study.with_changes(probability={"Signed": 0.9, "Bid": 1}).scenario_rows[0].factors == (0.8, 1)
