"""Plans over periods: time and memory by size, and how often a sampled `verified` is wrong.

python -m benchmarks.periods [--unit SECONDS] [--plans N] [--tiny]
"""

import argparse
import json
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import planner
from benchmarks.studies import it_services
from benchmarks.timing import PLANNER, heading, row, run
from planner import Study
from planner.loss.transient import chain


def with_periods(frames: dict[str, pd.DataFrame], factors: np.ndarray, length: float | None) -> Study:
    routes = frames["routes"]["route"]
    rows = [(f"P{t + 1}", routes[r], round(factor, 3)) for (t, r), factor in np.ndenumerate(factors)]
    periods = pd.DataFrame(rows, columns=["period", "route", "factor"])
    return Study.from_frames(**frames, periods=periods if length is None else periods.assign(length=length))


def months(routes: int, resources: int, count: int, carried: bool = True, seed: int = 0) -> Study:
    """Services with seasons of their own, lasting half a month to six. Hiring costs two months' pay."""
    rng, frames = np.random.default_rng(seed), it_services(routes, resources, seed).to_frames()
    frames["routes"]["duration"] = rng.choice([0.5, 1, 2, 3, 6], routes)
    cost = frames["resources"]["cost"]
    frames["resources"] = frames["resources"].assign(hire_cost=2 * cost, release_cost=cost)
    season = np.sin(2 * np.pi * (np.arange(count)[:, None] / 12 + rng.random(routes)))
    return with_periods(frames, 1 + 0.3 * season, 1.0 if carried else None)


def half_hours(queues: int, count: int, **columns: object) -> Study:
    """Separate queues with a daily peak of 8 to 120 erlangs, and calls of 3 to 12 minutes."""
    rng = np.random.default_rng(0)
    frames = Study.from_arrays(np.eye(queues), np.geomspace(8, 120, queues).round(), target=0.02).to_frames()
    frames["routes"] = frames["routes"].assign(duration=rng.uniform(0.05, 0.2, queues).round(3), **columns)
    day = np.maximum(0.02, np.sin((np.arange(count) % 48 - 12) / 30 * np.pi))
    return with_periods(frames, day[:, None] * rng.uniform(0.9, 1.1, (count, queues)), 0.5)


def sizes(unit: float | None, tiny: bool) -> None:
    cases = {f"5 queues, {n:,} half-hours": half_hours(5, n) for n in ((12,) if tiny else (336, 672, 1344))}
    if not tiny:
        cases["1 queue, 48 half-hours, 80% within 20 s"] = half_hours(
            1, 48, load=40, target=0.2, within=1 / 180
        )
        cases["30 routes x 25 roles, 12 steady months"] = months(30, 25, 12, carried=False)
        cases |= {f"30 routes x 25 roles, {n} months": months(30, 25, n) for n in (12, 24)}
    heading("Study", "Status", "Losses", "Cost", "Bound / cost", "Seconds", "Units", "MB")
    with tempfile.TemporaryDirectory() as folder:
        for i, (name, study) in enumerate(cases.items()):
            planner.write_study(study, path := Path(folder, str(i)))
            command = [*PLANNER, "plan", str(path), "--json", *["--repeat"] * ("queue" in name)]
            process = run(command)
            if "compiling" in process.err:
                process = run(command)
            plan, seconds = json.loads(process.out), process.seconds
            method = next(iter(plan["periods"].values()))["method"]
            figures = f"{plan['cost']:,.0f}", f"{plan['lower_bound'] / plan['cost']:.1%}", f"{seconds:.1f}"
            row(
                name,
                plan["status"],
                method,
                *figures,
                f"{seconds / unit:.2f}" if unit else "",
                f"{process.megabytes:.0f}",
            )


def sampled_plan(seed: int) -> tuple[float, float] | None:
    """Of a small plan made with the chain hidden: (true worst loss over target, cost over the chain's)."""
    study = months(2, 1, 4, seed=seed).with_changes(load=[8, 3])
    with (
        mock.patch.multiple(chain, CHAIN_WORK=0.0, POOL_WORK=0.0),
    ):
        plan = planner.plan(study, seed=seed, progress=False)
    if plan.status not in ("optimal", "verified"):
        return None
    truth = planner.evaluate(study, plan, method="exact", progress=False).table["worst_ratio"].max()
    return truth, plan.cost / planner.plan(study, progress=False).cost


def reliability(plans: int) -> None:
    ratios, costs = np.array([found for found in map(sampled_plan, range(plans)) if found]).T
    heading(
        "Plans", "Verified", "Missed a target", "Worst loss / target", "Cost / exact plan's: mean", "Worst"
    )
    row(
        plans,
        len(ratios),
        (ratios > 1).sum(),
        f"{ratios.max():.4f}",
        f"{costs.mean():.1%}",
        f"{costs.max():.1%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.periods", description=__doc__)
    parser.add_argument("--unit", type=float, help="seconds of a reference task, to give times as ratios")
    parser.add_argument("--plans", type=int, default=40, help="how many sampled plans to check")
    parser.add_argument("--tiny", action="store_true", help="only check that the script runs")
    arguments = parser.parse_args()
    sizes(arguments.unit, arguments.tiny)
    reliability(2 if arguments.tiny else arguments.plans)


if __name__ == "__main__":
    main()
