"""Whole `planner plan` processes: time, memory, cost and the gap to the lower bound."""

import json
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import planner
from benchmarks.timing import PLANNER, heading, row, run, spread
from planner.analysis.baselines import safe_steps
from planner.search.problem import Problem


def plans(studies: Mapping[str, Path], seeds: int, models: Sequence[str], unit: float) -> None:
    heading("Study", "Model", "Status", "Cost", "Of the safe rule", "Bound / cost", "Seconds", "Units", "MB")
    run([*PLANNER, "plan", str(next(iter(studies.values()))), "--json"])  # compiles the kernels
    for name, path in studies.items():
        problem = Problem.from_study(planner.read_study(path))
        safe = None if (steps := safe_steps(problem)) is None else problem.supply.cost @ steps
        for model in models:
            command = [*PLANNER, "plan", str(path), "--json", "--model", model, "--seed"]
            runs = [run([*command, str(seed)]) for seed in range(seeds)]
            found = [json.loads(process.out) for process in runs]
            row(
                name,
                model,
                ", ".join(sorted({plan["status"] for plan in found})),
                spread([plan["cost"] for plan in found], ",.0f"),
                spread([plan["cost"] / safe for plan in found], ".1%") if safe else "",
                spread([plan["lower_bound"] / plan["cost"] for plan in found], ".1%"),
                spread([process.seconds for process in runs], ".1f"),
                spread([process.seconds / unit for process in runs], ".2f"),
                f"{max(process.megabytes for process in runs):.0f}",
            )


def start_up(study: Path, unit: float) -> None:
    heading("Start-up", "Seconds", "Ratio")
    numpy, usage = (
        min(run(command).seconds for _ in range(7))
        for command in ([sys.executable, "-c", "import numpy"], [*PLANNER, "--help"])
    )
    row("`planner --help`", f"{usage:.2f}", f"{usage / numpy:.2f} of `import numpy`")
    with tempfile.TemporaryDirectory() as cache:
        first, second = (run([*PLANNER, "plan", str(study)], {"NUMBA_CACHE_DIR": cache}) for _ in range(2))
    extra = first.seconds - second.seconds
    said = "says so" if "compiling" in first.err else "does not say so"
    row(f"Compiling, on the first plan ({said})", f"{extra:.1f}", f"{extra / unit:.2f} units")
