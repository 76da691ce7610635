"""Made-up studies that between them use every table and feature of format 2, and a result of each kind."""

import numpy as np
import pandas as pd

import planner
from tests.release.cases_1 import teams


def _log(first_day="2030-03-04"):
    """Four weeks of requests of two kinds, a few in each working day. It needs no random numbers."""
    numbers = np.arange(112)
    minutes = numbers // 4 * 1440 + 540 + numbers * 137 % 480
    start = pd.Timestamp(first_day) + pd.to_timedelta(minutes, "min")
    end = start + pd.to_timedelta(30 + numbers * 53 % 200, "min")
    return pd.DataFrame({"kind": np.where(numbers % 3, "Repair", "Install"), "start": start, "end": end})


def _fitted(**options):
    return planner.fit(_log(), route="kind", start="start", end="end", target=0.1, **options)


def _counted():
    hours = pd.date_range("2030-03-04", periods=72, freq="h")
    log = pd.DataFrame({"hour": hours, "calls": 3 + np.arange(72) * 7 % 5})
    return planner.fit(log, start="hour", count="calls", duration="20 min", target=0.1)


def _pipeline(**tables):
    projects = {
        "route": ["Signed", "Signed", "Likely", "Long shot"],
        "resource": ["Builder", "Analyst", "Builder", "Analyst"],
        "units": [3, 0.5, 2, 2],
        "start": ["2031-01-01", "2031-01-01", "2031-02-01", "2031-03-01"],
        "end": ["2031-03-31", "2031-02-28", "2031-04-30", "2031-04-30"],
        "probability": [1, 1, 0.7, 0.2],
    }
    resources = {"resource": ["Analyst", "Builder"], "cost": [60_000, 48_000], "current": [1, 3]}
    return planner.Study.from_frames(
        pd.DataFrame({"route": ["Signed", "Likely", "Long shot"], "target": 0.05}),
        pd.DataFrame(resources | {"hire_cost": 2000, "cost_period": "year"}),
        pipeline=pd.DataFrame(projects),
        **{name: pd.DataFrame(columns) for name, columns in tables.items()},
    )


def _desk(routes=None, resources=None, **tables):
    """One queue on one pool, with these columns added."""
    return planner.Study.from_frames(
        pd.DataFrame(
            {"route": ["Calls"], "arrival_rate": 12, "duration": 0.25, "time_unit": "hour", "target": 0.1}
            | (routes or {})
        ),
        pd.DataFrame({"resource": ["Agent"], "cost": 30, "current": 5} | (resources or {})),
        pd.DataFrame({"route": ["Calls"], "resource": "Agent", "units": 1}),
        **{name: pd.DataFrame(columns) for name, columns in tables.items()},
    )


def _quarters():
    """Periods with no lengths, whose annual costs the reader divides by four."""
    tables = {
        "routes": {"route": ["Audit"], "load": 4, "target": 0.05},
        "resources": {"resource": ["Analyst"], "Annual cost": 80_000},
        "requirements": {"route": ["Audit"], "resource": "Analyst", "units": 1},
        "periods": {"period": ["Q1", "Q2"], "factor": [1, 1.5]},
    }
    return planner.read_study({name: pd.DataFrame(columns) for name, columns in tables.items()})


_DAY = {"period": ["early", "noon", "late"], "factor": [0.5, 1.5, 1], "length": [2, 1, 2]}
_SCENARIOS = {"scenario": ["flat", "boom"], "factor": [1, 1.3]}
_SCHEDULE = pd.DataFrame({"period": _DAY["period"], "resource": "Agent", "capacity": [4, 7, 5]})

STUDIES = {
    "history": _fitted,
    "history-window": lambda: _fitted(since="2030-03-05 12:00", until="2030-03-30", running=True),
    "history-working-time": lambda: _fitted(working_time="8h/day,7d/week"),
    "history-counts": _counted,
    "pipeline": _pipeline,
    "pipeline-scenarios": lambda: _pipeline(scenarios=_SCENARIOS),
    "forecast": lambda: _desk(resources={"hire_cost": 5, "release_cost": 2}, periods=_DAY),
    "forecast-scenarios": lambda: _desk(periods=_DAY, scenarios=_SCENARIOS),
    "forecast-waiting": lambda: _desk(routes={"within": 0.01}, periods=_DAY),
    "waiting": lambda: _desk(routes={"patience": "exponential(mean=0.1)", "within": 0.01}),
    "fixed": lambda: teams(
        resources={"fixed": ["yes", "no", "no"]}, periods={"period": ["low", "high"], "factor": [0.5, 1]}
    ),
    "quarters": _quarters,
}

RESULTS = {
    "history": lambda: planner.plan(_fitted()),
    "replay": lambda: planner.replay(_fitted(), capacities=[2]),
    "replay-later": lambda: planner.replay(_fitted(), _log("2030-04-01"), [2]),
    "backtest": lambda: planner.backtest(_fitted()),
    "pipeline": lambda: planner.plan(_pipeline()),
    "pipeline-evaluation": lambda: planner.evaluate(_pipeline()),
    "pipeline-by-month": lambda: planner.plan(_pipeline(), per="month"),
    "pipeline-schedule": lambda: planner.evaluate(_pipeline(), per="month"),
    "forecast": lambda: planner.plan(STUDIES["forecast"]()),
    "repeat": lambda: planner.plan(STUDIES["forecast-waiting"](), repeat=True),
    "overall": lambda: planner.plan(STUDIES["forecast"](), overall=True),
    "schedule": lambda: planner.evaluate(STUDIES["forecast"](), _SCHEDULE),
    "forecast-sweep": lambda: planner.sweep(STUDIES["forecast-scenarios"](), workers=1),
    "forecast-frontier": lambda: planner.frontier(STUDIES["forecast"](), target=[0.05, 0.1]),
    "waiting": lambda: planner.plan(STUDIES["waiting"]()),
    "waiting-evaluation": lambda: planner.evaluate(STUDIES["waiting"]()),
    "fixed": lambda: planner.periods(STUDIES["fixed"]()),
    "quarters": lambda: planner.periods(_quarters()),
}
