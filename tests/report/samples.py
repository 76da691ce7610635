"""Small studies and results for the tests of reports. Their losses are exact."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd

import planner
from planner.loss.base import Losses
from planner.search.result import Recommendation, Request, Status
from tests.truth import enumerated_losses

UNITS = np.array([[1, 0, 2], [1, 1, 0], [0, 1, 1]])
LOAD = np.array([2.0, 3.0, 0.5])
COST = np.array([100.0, 250.0, 40.0])
CAPACITY = (11, 12, 10)
CURRENT = (8, 12, 13)
AWKWARD_ROUTES = ["=1+1", "<script>alert(1)</script>", "[bold]$x_1$"]
AWKWARD_RESOURCES = ["@SUM(A1)", "<r>数据库管理员</r>", "مهندس شبكات " + "a very long name " * 8 + "end"]


def small_study(routes=("Audit", "Build", "Care"), resources=("Analyst", "Builder", "Carer"), **changes):
    given = {"target": 0.02, "cost": COST, "current": CURRENT} | changes
    return planner.Study.from_arrays(UNITS, LOAD, routes=routes, resources=resources, **given)


def awkward_study():
    return small_study(AWKWARD_ROUTES, AWKWARD_RESOURCES)


def with_table(study, name, key, factors):
    table = pd.DataFrame({key: list(factors), "factor": list(factors.values())})
    return planner.Study.from_frames(**study.to_frames(), **{name: table})


def small_plan(study=None, capacity=CAPACITY, **changes):
    loss = enumerated_losses(UNITS, LOAD, capacity)
    cost = float(COST @ capacity)
    given = {
        "study": study or small_study(),
        "request": Request(seed=7),
        "status": Status.VERIFIED,
        "capacities": tuple(map(Fraction, capacity)),
        "cost": cost,
        "lower_bound": 0.9 * cost,
        "losses": Losses("exact", loss, loss, loss),
        "model": "sharp",
        "bracket": (2000.0, 30000.0),
    }
    return planner.Plan(Recommendation(**given | changes))


ANALYSES = {  # the first chart of each kind, and how to make one
    "sweep": ("scenarios", lambda study: planner.sweep(study, executor=ThreadPoolExecutor(1))),
    "periods": ("periods", planner.plan),
    "frontier": ("frontier", lambda study: planner.frontier(study, growth=[0, 0.5, 9])),
    "budget": ("capacities", lambda study: planner.budget(study, 30)),
    "profit": ("capacities", planner.profit),
    "sensitivity": ("next-buy", planner.sensitivity),
    "comparison": ("methods", lambda study: planner.compare(study, methods="exact,fixed-point,heavy-tail")),
}


@cache
def analysis(kind):
    """Of a study with awkward names, in which the busiest scenario is infeasible."""
    routes, resources = AWKWARD_ROUTES[:2], AWKWARD_RESOURCES[:2]
    study = planner.Study.from_frames(
        pd.DataFrame({"route": routes, "arrival_rate": [1, 2], "duration": 1, "target": 0.05, "revenue": 30}),
        pd.DataFrame({"resource": resources, "cost": [2, 3], "current": 5, "max": 12, "hire_cost": 1}),
        pd.DataFrame({"route": routes, "resource": resources, "units": 1}),
        scenarios=pd.DataFrame({"scenario": ["resource", "<b>$x$</b>", "=boom"], "factor": [1, 1.5, 9]}),
        periods=pd.DataFrame({"period": ["Status", "<i>"], "factor": [1.5, 1]}),
    )
    return ANALYSES[kind][1](study)


@cache
def large_evaluation():
    """A thousand routes, each of which needs one of 40 resources."""
    load, units = np.random.default_rng(0).uniform(0.1, 1, 1000), np.tile(np.eye(40), 25)
    names = [f"A service with a rather long name, 服务 number {n}" for n in range(1000)]
    study = planner.Study.from_arrays(units, load, target=0.01, routes=names)
    return planner.evaluate(study, [22] * 40, progress=False)
