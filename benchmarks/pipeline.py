"""Plans for generated pipelines: time, cost against the usual rules, and how often `verified` is wrong.

Run `python -m benchmarks.pipeline [size|models|reliability] [--tiny]`.
"""

import datetime
import sys
import time
from unittest.mock import patch

import numpy as np
import pandas as pd

import planner
from planner.analysis.context import Context
from planner.loss.base import Unsuitable
from planner.loss.pipeline import enumeration
from planner.search import settings

FIRST_DAY = datetime.date(2027, 1, 4)


def generated(projects: int, roles: int, seed: int, target: float = 0.05, routes: int = 0) -> planner.Study:
    """Projects of two to nine months that start within a year. Some roles are far busier than others."""
    rng, rows = np.random.default_rng(seed), []
    names, popularity = [f"Role {j + 1}" for j in range(roles)], 1 / np.arange(2, roles + 2) ** 0.7
    for i in range(projects):
        begins, days = int(rng.integers(365)), int(rng.integers(60, 270))
        chance = float(rng.choice([0.1, 0.2, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 1.0]))
        for role in rng.choice(names, min(roles, rng.integers(2, 7)), False, popularity / popularity.sum()):
            start, end = begins + rng.integers(days // 3), begins + days - rng.integers(days // 3)
            dates = (FIRST_DAY + datetime.timedelta(int(day)) for day in (start, end))
            rows.append((f"Project {i + 1}", role, rng.choice([0.5, 1, 1, 2, 2, 3, 4]), *dates, chance))
    pipeline = pd.DataFrame(rows, columns=["route", "resource", "units", "start", "end", "probability"])
    cost = rng.integers(60, 160, roles) * 100.0
    resources = pd.DataFrame({"resource": names, "cost": cost, "hire_cost": cost, "release_cost": 1.5 * cost})
    services = [f"Service {r + 1}" for r in range(routes)]
    demand = pd.DataFrame({"route": services, "load": 3.0, "duration": 20.0, "time_unit": "day"})
    needs = [(name, role, 1) for name in services for role in rng.choice(names, 2, False)]
    requirements = pd.DataFrame(needs, columns=["route", "resource", "units"])
    return planner.Study.from_frames(demand, resources, requirements, pipeline=pipeline).with_changes(
        target=target
    )


def size(projects: int, roles: int) -> None:
    """The times include the alternatives and the drivers, which a summary shows."""
    print("case | status | seconds | cost | bound | weighted FTE (its worst loss) | winning everything")
    for name, per, routes in (("one capacity", None, 0), ("by month", "month", 0), ("with routes", None, 10)):
        study, began = generated(projects, roles, 0, routes=routes), time.perf_counter()
        found = planner.plan(study, per=per, progress=False)
        tables = (
            found.tables if isinstance(found, planner.Analysis) else Context(found._result).pipeline_tables
        )
        bound = found.figures["lower_bound"] if isinstance(found, planner.Analysis) else found.lower_bound
        own, weighted, everything = tables["alternatives"].itertuples()
        print(
            f"{name} | {found.status} | {time.perf_counter() - began:.1f} | {found.cost:,.0f} | "
            f"{bound / own.cost:.0%} | {weighted.cost / own.cost:.0%} ({weighted.worst_loss:.0%}) | "
            f"{everything.cost / own.cost:.0%}",
            flush=True,
        )


def models(projects: int, roles: int) -> None:
    print("model | status | seconds | cost")
    for model in ("auto", "sharp"):
        began = time.perf_counter()
        found = planner.plan(generated(projects, roles, 0), model=model, progress=False)
        print(f"{model} | {found.status} | {time.perf_counter() - began:.1f} | {found.cost:,.0f}", flush=True)


def reliability(studies: int) -> None:
    """Plan by sampling alone, with short runs so that the limits matter, and judge by exact enumeration."""
    wrong, verified, dearer = 0, 0, []
    for seed in range(studies):
        study = generated(13, 3, seed, target=[0.043, 0.093, 0.193][seed % 3])
        best = planner.plan(study, progress=False)
        short = {"MOST_LISTED": 1, "PIPELINE_WORK": 0.1, "LONGEST_RUN": 0.02, "MOST_WORK": 0.05}
        with (
            patch.multiple(settings, EXACT_TRIAL=0.0, **short),
            patch.object(enumeration, "_followed", side_effect=Unsuitable("switched off")),
        ):
            found = planner.plan(study, seed=seed, progress=False)
        if found.status in ("verified", "optimal"):
            truth = planner.evaluate(study, found, method="exact", progress=False).routes
            verified, wrong = verified + 1, wrong + int((truth["loss"] > truth["target"]).any())
            dearer += [found.cost / best.cost - 1] * (best.status == "optimal")
    print(f"{verified} of {studies} verified by sampling; {wrong} of them miss a target")
    print(f"over {len(dearer)} proved optima: {np.mean(dearer):.2%} on average, {max(dearer):.2%} at most")


if __name__ == "__main__":
    tiny, chosen = "--tiny" in sys.argv, {"size", "models", "reliability"} & set(sys.argv)
    for run in (size, models):
        if not chosen or run.__name__ in chosen:
            run(*(6, 3) if tiny else (300, 40))
    if not chosen or "reliability" in chosen:
        reliability(2 if tiny else 100)
