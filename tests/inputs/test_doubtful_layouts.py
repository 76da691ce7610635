"""A layout that could be misread is refused, with its place and cause."""

import pytest

from tests.inputs.files import (
    MATRIX,
    NEEDS,
    RESOURCES,
    ROUTES,
    refusal,
    tables,
    write,
)
from tests.inputs.layouts import ROLES, SERVICES, TEAMS, WIDE, with_column

REFUSED = {
    "misspelt optional column": (
        tables(resources=with_column(RESOURCES, "shrinkge", 0.2)),
        "did you mean 'shrinkage'",
    ),
    "misspelt cost": (tables(resources=[["resource", "cots"], *RESOURCES[1:]]), "did you mean 'cost'"),
    "a cousin of shrinkage": (tables(resources=with_column(RESOURCES, "Utilisation", 0.8)), "'shrinkage'"),
    "a cousin of max": (tables(resources=with_column(RESOURCES, "Hiring ceiling 2030", 9)), "'max'"),
    "prices under an unknown heading": (tables(resources=[["Role", "Kosten"], *ROLES[1:]]), "'cost'"),
    "a column in the wrong table": (
        tables(routes=with_column(ROUTES, "shrinkage", 0.2)),
        "belongs in the resources",
    ),
    "two costs": (tables(resources=with_column(ROLES, "Hourly cost", 5)), "could both be 'cost'"),
    "two demands": (
        {"Demand 2030": SERVICES, "Demand 2031": SERVICES, "Roles": ROLES, "Teams": TEAMS},
        "could be the routes",
    ),
    "misspelt name column": (
        tables(requirements=[["route", "resorce", "units"], *NEEDS[1:]]),
        "did you mean 'resource'",
    ),
    "hours for units": (
        tables(requirements=[["Service", "Role", "Hours"], *NEEDS[1:]]),
        "'units' is missing",
    ),
    "misspelt matrix column": (
        tables(requirements=[["Service", "Devloper", "Tester", "Manager"], *MATRIX[1:]]),
        "did you mean 'Developer'",
    ),
    "misspelt wide column": (
        {"Plan": [[*WIDE[0][:5], "Manger"], *WIDE[1:]], "Roles": ROLES},
        "did you mean 'Manager'",
    ),
    "repeated matrix column": (
        tables(requirements=with_column(MATRIX, "tester", None)),
        "duplicate resource",
    ),
    "text in a matrix": (tables(requirements=[*MATRIX[:2], ["Rollout", "x", None, 0.5]]), "cell B3"),
    "numbers under an unknown heading": (
        tables(resources=[["Role", "CTO"], *RESOURCES[1:]]),
        "is it the 'cost'",
    ),
    "a total for a cost": (
        tables(resources=[["Role", "Cost (total)"], *RESOURCES[1:]]),
        "did you mean 'cost'",
    ),
    "costs in two currencies": (
        tables(resources=[[*row, code] for row, code in zip(ROLES, ["Currency", "USD", "INR", "USD"])]),
        "different currencies",
    ),
    "costs for different times": (
        tables(resources=[[*row, per] for row, per in zip(ROLES, ["Basis", "hour", "year", "year"])]),
        "different lengths of time",
    ),
    "a share of each head": (tables(requirements=with_column(NEEDS, "% of time", 50)), "multiply the units"),
    "units in the title": (
        tables(routes=[["Volume per week, AHT in days"], ["Service", "Volume", "AHT"], *ROUTES[1:]]),
        "cell A1",
    ),
    "two settings": (tables(Settings=[["Shrinkage", "10%"], ["Shrinkage", "20%"]]), "cell B2"),
    "a team in one cell": (
        {"Plan": [["Service", "Load", "Skills"], ["Audit", 1, "Tester, Manager"], ["Rollout", 2, "Manager"]]},
        "may list several resources",
    ),
    "no resources": (tables(resources=None), "'resources' is missing"),
    "no requirements": (tables(requirements=None), "'requirements' is missing"),
    "no rows": (tables(routes=ROUTES[:1]), "no rows"),
    "a name with no load": (tables(routes=[*ROUTES[:2], ["Rollout"]]), "cell B3"),
    "a name with no cost": (tables(resources=[*RESOURCES[:3], [], ["Manager"]]), "cell B5"),
    "a load with no name": (tables(routes=[*ROUTES, [None, 3, 0.1]]), "a name is missing"),
    "a blank among repeated names": (
        tables(requirements=[*NEEDS[:4], [None, "Manager", 0.5]]),
        "a name is missing",
    ),
    "scenarios with no factor": (
        tables(scenarios=[["scenario", "growth"], ["High", 2]]),
        "'factor' is missing",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_doubtful_layout_is_refused(tmp_path, case):
    sheets, message = REFUSED[case]
    assert message in refusal(write(tmp_path, sheets))
