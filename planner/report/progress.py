"""Progress on standard error: nothing for a short run, and a line now and then for a long one."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planner.report.text import shortened, show
from planner.runtime import COMPILING, Progress

INTERVAL = 3.0  # seconds before the first line, and at least between lines
REMINDER = 30.0  # seconds after which a stage that has not changed is shown again


@contextmanager
def progress_lines(interval: float = INTERVAL) -> Iterator[Progress]:
    """Show the latest message from a thread, so that a long stage is named even if it starts early."""
    # Solver interfaces swap sys.stderr while they run, so keep hold of the real one.
    stream, started, done = sys.stderr, time.monotonic(), threading.Event()
    latest = "starting"

    def note(message: str) -> None:
        nonlocal latest
        if message == COMPILING:  # it is said once, and the next stage would soon hide it
            line(message)
        else:
            latest = message

    def line(message: str) -> None:
        show(f"[{time.monotonic() - started:4.0f} s] {shortened(message, 70)}", stream)

    def watch() -> None:
        shown, shown_at = None, 0.0
        while not done.wait(interval):
            elapsed = time.monotonic() - started
            if latest != shown or elapsed - shown_at >= REMINDER:
                shown, shown_at = latest, elapsed
                line(shown)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield note
    finally:
        done.set()
        watcher.join()
