"""Studies from frames and arrays, and what is refused."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from planner import Study, StudyError
from planner.study.network import Network, usable_grains


def frames(**changes):
    """Two routes on two resources. A change is a whole table, or columns to lay over one."""
    given = {
        "routes": {"route": ["A", "B"], "load": [2, 3], "target": ["2%", 0.05]},
        "resources": {"resource": ["X", "Y"], "cost": [3, 5]},
        "requirements": {"route": ["A", "A", "B"], "resource": ["X", "Y", "Y"], "units": [1, 0.25, 2]},
    }
    for name, change in changes.items():
        given[name] = change if isinstance(change, pd.DataFrame) else given.get(name, {}) | change
    return {name: pd.DataFrame(table) for name, table in given.items()}


def study(**changes):
    return Study.from_frames(**frames(**changes))


def faults(**changes):
    with pytest.raises(StudyError) as caught:
        study(**changes)
    return caught.value.faults


UNITS = [[1, 0], [0.25, 2]]
NAMES = {"routes": ["A", "B"], "resources": ["X", "Y"]}


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array])
def test_arrays_give_the_same_study(form):
    assert Study.from_arrays(form(UNITS), [2, 3], target=[0.02, 0.05], cost=[3, 5], **NAMES) == study()


def test_labelled_arrays_are_matched_by_name():
    units = pd.DataFrame(UNITS, index=["X", "Y"], columns=["A", "B"])
    assert Study.from_arrays(units, pd.Series({"B": 3, "A": 2}), target=[0.02, 0.05], cost=[3, 5]) == study()


@pytest.mark.parametrize(
    ("units", "load"),
    [(UNITS, [1, 2, 3]), ([[1, -1]], 1), ([[1, np.nan]], 1), ([["a"]], 1), ([[[1]]], 1), ([], [])],
)
def test_bad_arrays(units, load):
    with pytest.raises(StudyError):
        Study.from_arrays(units, load)


def test_indexes_headings_and_matrices():
    matrix = pd.DataFrame(UNITS, index=["x ", "y"], columns=["A", "B"])
    routes = pd.DataFrame({" Load": [2, 3], "TARGET": [0.02, "5 %"]}, index=["A", "B"])
    for requirements in (matrix, matrix.T, matrix.T.rename_axis("route").reset_index().replace(0, "-")):
        assert study(routes=routes, requirements=requirements) == study()


def test_square_matrix_with_shared_names_needs_its_corner():
    matrix = pd.DataFrame({"A": [1, 0], "B": [2, 1]}, index=["A", "B"])
    resources = {"resource": ["A", "B"]}
    assert "corner" in str(faults(resources=resources, requirements=matrix)[0])
    found = study(resources=resources, requirements=matrix.rename_axis("route"))
    assert Network.from_study(found).matrix().tolist() == [[1, 0], [2, 1]]


def test_its_own_frames_give_it_back_and_cannot_change_it():
    original = study(routes={"duration": [4, "lognormal(mean=2, cv=1)"]})
    assert Study.from_frames(original.routes, original.resources, original.requirements) == original
    frame = original.routes
    frame["load"] = 9.0
    assert original.routes["load"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("number", "meant"),
    [
        (0.1, Fraction(1, 10)),
        (1 / 3, Fraction(1, 3)),
        (0.1 + 0.2, Fraction(3, 10)),
        (0.333333, Fraction(1, 3)),
    ],
)
def test_floats_become_the_fractions_they_stand_for(number, meant):
    assert study(requirements={"units": [1, number, 2]}).requirement_rows[1].units == meant


def test_endless_digits_are_rounded_up_and_said_to_be():
    found = study(requirements={"units": [1, np.pi / 10, np.e]})
    assert found.requirements["units"].tolist() == [1, 0.315, 2.719]
    assert Network.from_study(found).grain[1] == Fraction(1, 1000)
    assert "rounded up" in found.assumptions[0]


def test_shrinkage_is_exact():
    found = study(resources={"shrinkage": 0.3}, requirements={"units": 1})
    assert usable_grains(found, Network.from_study(found), [Fraction(30), Fraction(29)]).tolist() == [21, 20]


def test_zero_demand_needs_no_requirements():
    assert study(routes={"load": [2, 0]}, requirements={"units": [1, 1, 0]}).routes["load"].tolist() == [2, 0]


def test_load_from_its_factors():
    routes = pd.DataFrame({"route": ["A", "B"], "arrival_rate": [0.1, None], "duration": [3, 6]})
    found = study(routes=routes.assign(interarrival=[None, "uniform(1, 3)"]))
    assert found.routes["load"].tolist() == [0.3, 3]


def test_scenarios_periods_and_constraints():
    factors = {"route": [None, "b", "A"], "factor": [2, 1.5, 0]}
    found = study(
        scenarios={"scenario": ["Up", "up", "Down"]} | factors,
        periods={"period": [2031.0, 2031.0, 2030.0]} | factors,
        constraints={"constraint": "Ratio", "resource": ["X", "Y"], "coefficient": [4, -1], "min": [0, None]},
    )
    assert [(s.name, s.factors) for s in found.scenario_rows] == [("Up", (2, 3)), ("Down", (0, 1))]
    assert [period.name for period in found.period_rows] == ["2031", "2030"]
    assert (found.constraint_rows[0].terms, found.constraint_rows[0].min) == (((0, 4), (1, -1)), 0)


def test_options_are_numbered_from_one():
    found = study(requirements={"option": [20, 10, 5]})
    assert [(n.route, n.option, n.resource) for n in found.requirement_rows] == [
        (0, 1, 1),
        (0, 2, 0),
        (1, 1, 1),
    ]


LAW = {"distribution": "size", "value": [1, 4]}
REFUSED = [
    ({"routes": {"load": [-1, 3]}}, "routes", 1, "load", "negative"),
    ({"routes": {"load": [2, None]}}, "routes", 2, "load", "missing"),
    ({"routes": {"load": [2, np.inf]}}, "routes", 2, "load", "finite"),
    ({"routes": {"load": [2, 2e9]}}, "routes", 2, "load", "at most"),
    ({"routes": {"target": [0, 0.1]}}, "routes", 1, "target", "above 0"),
    ({"routes": {"lead_time": [1, None]}}, "routes", 1, "lead_time", "needs a duration"),
    ({"routes": {"duration": ["gauss(1)", 1]}}, "routes", 1, "duration", "unknown distribution"),
    ({"routes": {"targt": 1, "revenu": 1}}, "routes", None, "revenu", "did you mean 'revenue'"),
    ({"resources": {"cost": [1, None]}}, "resources", 2, "cost", "missing"),
    ({"resources": {"min": [5, 0], "max": [4, None]}}, "resources", 1, "min", "above the max"),
    ({"resources": {"min": 5, "max": [7, 9], "step": 4}}, "resources", 1, "max", "multiple of the step"),
    ({"resources": {"step": [0, 1]}}, "resources", 1, "step", "above 0"),
    ({"resources": {"shrinkage": [0, 30]}}, "resources", 2, "shrinkage", "write 30%"),
    ({"resources": pd.DataFrame({"resource": ["X", "Y", "x "]})}, "resources", 3, "resource", "duplicate"),
    ({"requirements": {"resource": ["X", "Y", "Yy"]}}, "requirements", 3, "resource", "did you mean 'Y'"),
    ({"requirements": {"resource": "Y"}}, "requirements", 2, "resource", "duplicate"),
    ({"requirements": {"units": [1, 1, 0]}}, "routes", 2, "route", "no requirements"),
    ({"requirements": {"units": [1, 0, 1], "option": [1, 2, 1]}}, "requirements", 2, "option", "is empty"),
    ({"requirements": {"option": [1, 1.5, 1]}}, "requirements", 2, "option", "whole"),
    (
        {"requirements": {"limit": 3, "guaranteed": [4, 0, 0]}},
        "requirements",
        1,
        "guaranteed",
        "above the limit",
    ),
    ({"distributions": LAW | {"probability": [0.5, 0.4]}}, "distributions", 1, "distribution", "sum to 0.9"),
    (
        {"distributions": LAW | {"probability": 0.5}, "requirements": {"units": ["sizes", 1, 1]}},
        *("requirements", 1, "units", "did you mean 'size'"),
    ),
    ({"scenarios": {"scenario": "S", "factor": [1, 2]}}, "scenarios", 2, "factor", "duplicate"),
    ({"periods": {"period": ["P"], "route": "C", "factor": 1}}, "periods", 1, "route", "unknown route"),
    ({"constraints": {"constraint": ["C"], "resource": "X"}}, "constraints", 1, "constraint", "min or a max"),
    (
        {"constraints": {"constraint": "C", "resource": ["X", "Y"], "max": [1, 2]}},
        "constraints",
        2,
        "max",
        "says 1",
    ),
]


@pytest.mark.parametrize(("changes", "table", "row", "column", "message"), REFUSED)
def test_each_fault_is_reported_once_with_its_place(changes, table, row, column, message):
    (fault,) = faults(**changes)
    assert (fault.table, fault.row, fault.column) == (table, row, column)
    assert message in fault.message


def test_faults_come_together():
    found = faults(
        routes={"load": [-1, "x"]}, resources={"cost": [-3, 5]}, requirements={"units": [1, -2, 1]}
    )
    assert [(f.table, f.value) for f in found] == [
        ("routes", "-1"),
        ("routes", "x"),
        ("resources", "-3"),
        ("requirements", "-2"),
    ]
