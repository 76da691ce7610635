"""Compare what each release and the working tree read: `python -m tests.release.compare [--all]`.

Each release is taken from git, and runs on the libraries that are installed. Of the sheets that it read
rightly, this counts those that are now read the same, read otherwise with a warning that names the cause,
read otherwise in silence, or refused. It lists the last two, and fails on any that is not in `STILL_REFUSED`.
`--all` lists the warned ones too.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

from tests.release.sheets import LOADS, STILL_REFUSED, cases

ROOT = Path(__file__).parents[2]
RELEASES = ("e3ec5a8", "e77db1a")
OUTCOMES = SAME, WARNED, SILENT, REFUSED = "same", "other, warned", "other, silent", "refused"


def check_out(commit, folder):
    command = ["git", "archive", "--format=zip", commit, "planner", "models", "data"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def readings(source, files):
    """What the package in this folder reads from each (path, names)."""
    output = subprocess.run(
        [sys.executable, Path(__file__).with_name("read_all.py")],
        input=json.dumps(files),
        env=os.environ | {"PYTHONPATH": str(source)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(output.stdout)


def is_right(reading, case):
    """Whether a reading has the loads and the teams that were meant, and nobody waits."""
    if "refused" in reading:
        return False
    routes, needs = reading["study"]["routes"], reading["study"]["requirements"].values()
    return (
        {name: route["load"] for name, route in routes.items()} == LOADS
        and {(need["route"], need["resource"]): need["units"] for need in needs} == case.holds
        and not any(route.keys() & {"patience", "within"} for route in routes.values())
    )


def outcome(then, now, case):
    if "refused" in now:
        return REFUSED
    if now["study"] == then["study"]:
        return SAME
    return WARNED if any(f"'{case.name}'" in warning for warning in now["warnings"]) else SILENT


def main(listed):
    generated, broken = list(cases()), 0
    with tempfile.TemporaryDirectory() as scratch:
        files = [
            (str(case.write(Path(scratch, f"sheet{i}"))), case.names) for i, case in enumerate(generated)
        ]
        current = readings(ROOT, files)
        for commit in RELEASES:
            released = readings(check_out(commit, Path(scratch, commit)), files)
            counts = Counter()
            for case, then, now in zip(generated, released, current):
                if is_right(then, case):
                    counts[result := outcome(then, now, case)] += 1
                    broken += result in (SILENT, REFUSED) and (case.kind, case.name) not in STILL_REFUSED
                    if result in listed:
                        print(f"  {result}: {case.kind}, '{case.name}'. {now.get('refused', '')!r:.200}")
            summary = "; ".join(f"{result}: {counts[result]}" for result in OUTCOMES)
            print(f"{commit} read {counts.total()} of {len(generated)} sheets rightly. Now {summary}")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main(OUTCOMES[1:] if "--all" in sys.argv else OUTCOMES[2:]))
