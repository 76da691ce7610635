"""Timing, and tables of the results."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

PLANNER = (sys.executable, "-m", "planner")


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    out: str
    err: str


def run(command: Sequence[str], environment: Mapping[str, str] | None = None) -> Process:
    """A whole process: its wall time and peak memory."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=err, env={**os.environ, **(environment or {})})
        _, _, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.poll()
        out.seek(0)
        err.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Process(seconds, megabytes, out.read(), err.read())


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of some calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def spread(values: Sequence[float], form: str) -> str:
    """The median, with the range if there is one."""
    middle, low, high = (format(v, form) for v in (statistics.median(values), min(values), max(values)))
    return middle if low == high else f"{middle} ({low} to {high})"


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
