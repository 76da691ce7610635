"""One small study of each kind of demand, plain and with waiting, options or scenarios."""

import datetime
from functools import cache

import numpy as np
import pandas as pd

import planner

TARGET, REVENUE, RATE = 0.2, 9.0, 2.0
KINDS = ("steady", "history", "forecast", "pipeline")
VARIANTS = ("plain", "waiting", "options", "scenarios")
MONTHS = ["2027-01", "2027-02", "2027-03", "2027-04"]
LENGTHS, FACTORS = [31, 28, 31, 30], [1, 2, 0.5, 1]
PROJECTS = [("Audit", 2, "2027-01-20", "2027-02-10", 0.5), ("Build", 1, "2027-02-01", "2027-02-20", 0.4)]


@cache
def log():
    """Requests that last a day on average, through the same four months. All of it is made up."""
    rng = np.random.default_rng(1)
    days = np.sort(rng.uniform(0, sum(LENGTHS), int(RATE * sum(LENGTHS))))
    start = pd.Series(datetime.datetime(2027, 1, 1) + pd.to_timedelta(days, "D")).dt.round("s")
    return pd.DataFrame({"route": "Calls", "start": start, "duration": rng.exponential(1, len(days))})


@cache
def study_of(kind, variant):
    calls = {"route": "Calls", "load": RATE, "duration": 1.0, "time_unit": "day"}
    calls |= {"target": TARGET, "revenue": REVENUE} | ({"patience": 0.3} if variant == "waiting" else {})
    resources = [{"resource": "Agent", "cost": 2.0}, {"resource": "Spare", "cost": 3.0, "min": 1}]
    needs = [
        {"route": "Calls", "resource": name, "units": 1, "option": 1 + i}
        for i, name in enumerate(["Agent", "Spare"])
    ]
    count = 2 if variant == "options" else 1
    tables = {"routes": [calls], "resources": resources[:count], "requirements": needs[:count]}
    if variant == "scenarios":
        tables["scenarios"] = {"scenario": ["base", "busy"], "factor": [1, 1.5]}
    if kind == "history":
        tables["history"] = log()
    if kind == "forecast":
        tables["periods"] = {"period": MONTHS, "factor": FACTORS, "length": LENGTHS}
    if kind == "pipeline":
        columns = ["route", "units", "start", "end", "probability"]
        tables["pipeline"] = pd.DataFrame(PROJECTS, columns=columns).assign(resource="Agent")
        tables["routes"] += [{"route": name, "target": TARGET, "revenue": 50.0} for name, *_ in PROJECTS]
    return planner.Study.from_frames(**{name: pd.DataFrame(table) for name, table in tables.items()})
