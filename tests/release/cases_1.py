"""Made-up studies that between them use every table and feature of format 1, and a result of each kind."""

import numpy as np
import pandas as pd

import planner
from benchmarks.studies import it_services


def teams(routes=None, resources=None, requirements=None, **tables):
    """Three routes on three resources, with these columns added to each table."""
    return planner.Study.from_frames(
        pd.DataFrame(
            {"route": ["Audit", "Build", "Care"], "arrival_rate": [2, 3, 1.5], "duration": [2, 1, 2]}
            | {"target": [0.05, 0.02, 0.1], "revenue": [40, 25, 10], **(routes or {})}
        ),
        pd.DataFrame(
            {"resource": ["Analyst", "Builder", "Carer"], "cost": [5, 3, 2], "current": [12, 12, 8]}
            | (resources or {})
        ),
        pd.DataFrame(
            {"route": ["Audit", "Audit", "Build", "Build", "Care"]}
            | {"resource": ["Analyst", "Builder", "Builder", "Carer", "Carer"], "units": [1, 1, 2, 1, 1]}
            | (requirements or {})
        ),
        **{name: pd.DataFrame(columns) for name, columns in tables.items()},
    )


def _large_loads():
    rng = np.random.default_rng(1)
    units = (rng.random((4, 6)) < 0.5) | np.eye(4, 6, dtype=bool) | np.eye(4, 6, 2, dtype=bool)
    return planner.Study.from_arrays(units * 1, rng.integers(200, 900, 6), target=0.02, cost=[3, 5, 7, 2])


_SCENARIOS = {"scenario": ["flat", "boom"], "factor": [1, 1.3]}
_PERIODS = {"period": ["spring", "summer", "autumn"], "factor": [1, 0.5, 1.2]}
_ROOM = {"constraint": ["room"] * 2, "resource": ["Builder", "Carer"], "coefficient": [1, 1], "max": [40, 40]}

STUDIES = {
    "small": teams,
    "fractions": lambda: teams(
        resources={"shrinkage": [0.2, 0.1, 0], "step": [0.5, 1, 2], "min": [2, 0, 0], "max": [30, 60, 40]},
        requirements={"units": [0.5, 1, 1.5, 0.25, 1]},
    ),
    "sharing": lambda: teams(
        requirements={"limit": [None, 9, None, None, None], "guaranteed": [0, 2, 0, 0, 1]}
    ),
    "options": lambda: teams(resources={"reserve": [0, 1, 0]}, requirements={"option": [1, 2, 1, 1, 1]}),
    "sizes": lambda: teams(
        requirements={"units": [1, "team", 2, 1, 1]},
        distributions={"distribution": ["team"] * 2, "value": [1, 3], "probability": [0.7, 0.3]},
    ),
    "booking": lambda: teams(routes={"lead_time": [0, 3, 1]}),
    "renewal": lambda: teams(
        routes={"arrival_rate": [None, 3, 1.5], "interarrival": ["lognormal(mean=0.5, cv=1.5)", None, None]}
    ),
    "constraints": lambda: teams(constraints=_ROOM),
    "infeasible": lambda: teams(resources={"max": [3, None, None]}),
    "scenarios": lambda: teams(scenarios=_SCENARIOS),
    "periods": lambda: teams(resources={"hire_cost": [4] * 3, "release_cost": [2] * 3}, periods=_PERIODS),
    "teams": lambda: it_services(20, 30, seed=3),
    "large-loads": _large_loads,
}

RESULTS = {
    "plan": lambda: planner.plan(teams(), seed=1),
    "robust": lambda: planner.plan(STUDIES["scenarios"](), robust=True),
    "infeasible": lambda: planner.plan(STUDIES["infeasible"]()),
    "evaluation": lambda: planner.evaluate(STUDIES["options"](), precision=0.2),
    "comparison": lambda: planner.compare(teams(), methods=["exact", "fixed-point"]),
    "sweep": lambda: planner.sweep(STUDIES["scenarios"](), workers=1),
    "periods": lambda: planner.periods(STUDIES["periods"]()),
    "budget": lambda: planner.budget(teams(), 130),
    "profit": lambda: planner.profit(teams()),
    "frontier": lambda: planner.frontier(teams(), target=[0.01, 0.05]),
    "sensitivity": lambda: planner.sensitivity(teams(), [10, 18, 12]),
}


def seeded_plan(name):
    """The status, cost and capacities of a study's plan for one seed."""
    plan = planner.plan(STUDIES[name](), seed=1, robust=name == "scenarios", progress=False)
    return {"status": plan.status, "cost": plan.cost, "capacities": plan.capacities.to_numpy().tolist()}
