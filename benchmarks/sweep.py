"""How much a second worker speeds up a sweep, and how much warm starts speed up a frontier."""

import time

import numpy as np
import pandas as pd

import planner

SCENARIOS = 16
TARGET_FACTORS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.5, 3.0, 4.0)


def sweep_speedup(study: planner.Study) -> float:
    """Wall time of a 16-scenario sweep on one worker over that on two. Starting the workers is included."""
    factors = np.linspace(1.3, 0.8, SCENARIOS)
    scenarios = pd.DataFrame({"scenario": [f"load x {factor:.2f}" for factor in factors], "factor": factors})
    study = planner.Study.from_frames(**study.to_frames() | {"scenarios": scenarios})
    planner.plan(study.scaled([1.0] * len(study.route_rows)), progress=False)  # compiles the kernels
    seconds, plans = [], []
    for workers in (1, 2):
        started = time.perf_counter()
        result = planner.sweep(study, workers=workers, progress=False)
        seconds.append(time.perf_counter() - started)
        plans.append(result.capacities)
    if result.failures or not plans[0].equals(plans[1]):
        raise RuntimeError(f"the two sweeps did not give the same {SCENARIOS} plans")
    return seconds[0] / seconds[1]


def frontier_saving(study: planner.Study) -> tuple[float, float]:
    """Ten frontier points over ten plans from cold: (in CPU time, in the mean cost of the plans)."""
    study = study.scaled([1.0] * len(study.route_rows))
    planner.plan(study, progress=False)  # compiles the kernels
    started = time.process_time()
    warm = planner.frontier(study, target_factor=TARGET_FACTORS, progress=False).table["cost"]
    between = time.process_time()
    cold = [planner.plan(study.with_changes(target_factor=f), progress=False).cost for f in TARGET_FACTORS]
    return (between - started) / (time.process_time() - between), float((warm / cold).mean())
