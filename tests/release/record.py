"""Save what a release writes: `python -m tests.release.record FORMAT FOLDER`, with that release installed."""

import json
import pickle
import sys
from importlib import import_module
from pathlib import Path

import planner


def record(cases, folder):
    for name, study in cases.STUDIES.items():
        (place := folder / "studies" / name).mkdir(parents=True)
        planner.write_study(study(), place / "csv")
        planner.write_study(study(), place / "study.xlsx")
    for name, compute in cases.RESULTS.items():
        (place := folder / "results" / name).mkdir(parents=True)
        result = compute()
        (place / "result.pickle").write_bytes(pickle.dumps(result))
        result.save(place / "result.json")
        result.save(place / "result.xlsx")
    if hasattr(cases, "seeded_plan"):
        plans = (f"{json.dumps(name)}: {json.dumps(cases.seeded_plan(name))}" for name in cases.STUDIES)
        (folder / "plans.json").write_text("{\n" + ",\n".join(plans) + "\n}\n")


if __name__ == "__main__":
    record(import_module(f"tests.release.cases_{sys.argv[1]}"), Path(sys.argv[2]))
