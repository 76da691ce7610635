"""Small studies and results for the tests of reports. Their losses are exact."""

from fractions import Fraction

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


def large_evaluation(count=1000):
    """Routes that each have a resource to themselves."""
    load = np.random.default_rng(0).uniform(1, 9, count)
    names = [f"A service with a rather long name, 服务 number {n}" for n in range(count)]
    study = planner.Study.from_arrays(np.eye(count), load, target=0.01, routes=names)
    return planner.evaluate(study, np.ceil(load + 3 * np.sqrt(load)), progress=False)
