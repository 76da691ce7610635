"""Print, as JSON, what the `planner` on the path reads from each file that standard input lists."""

import json
import sys

import planner


def reading(path, names):
    try:
        study = planner.read_study(path, names=names)
    except planner.StudyError as error:
        return {"refused": str(error)}
    routes = study.routes.filter(["load", "target", "revenue", "patience", "within"])
    tables = {"routes": routes, "resources": study.resources, "requirements": study.requirements}
    return {
        "study": {name: json.loads(table.to_json(orient="index")) for name, table in tables.items()},
        "warnings": list(getattr(study, "warnings", ())),
    }


if __name__ == "__main__":
    json.dump([reading(path, names) for path, names in json.load(sys.stdin)], sys.stdout)
