"""What long computations share: a clock that can be interrupted, progress, threads and compiled kernels."""

import hashlib
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar, cast

from planner.kernels.ahead import compiling_ahead
from planner.kernels.kernel import Kernel, compilation_listeners

T = TypeVar("T")
U = TypeVar("U")
F = TypeVar("F", bound=Callable[..., Any])

Progress = Callable[[str], None]

COMPILING = "compiling the solvers; later runs skip this"

_ECHO = 0.5  # seconds; launchers such as `timeout` pass one Ctrl-C on twice
_local = threading.local()


def silent(message: str) -> None:
    """Progress that goes nowhere."""


class Clock:
    """Says when to stop. Work is budgeted by counts, so the clock only ever cuts a run short."""

    def __init__(self, seconds: float | None = None, parent: "Clock | None" = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._parent = parent
        self._interrupted = False
        self.cut_short = False  # whether this clock, or any share of it, has told a stage to stop

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    def remaining(self) -> float:
        if self._interrupted:
            return 0.0
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining())

    def expired(self) -> bool:
        clock: Clock | None = self if (over := self.remaining() == 0) else None
        while clock is not None:
            clock.cut_short, clock = True, clock._parent
        return over

    def interrupt(self) -> None:
        """Stop this clock and those that it is a share of."""
        self._interrupted = True
        if self._parent is not None:
            self._parent.interrupt()

    def abandon(self) -> None:
        """Stop work whose answer is no longer wanted, without stopping or marking any other clock."""
        self._parent, self._interrupted = None, True

    def allows(self, seconds: float) -> bool:
        """Whether this much time is left. If not, the work that it stands for counts as cut short."""
        return not Clock(max(self.remaining() - seconds, 0.0), self).expired()

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the time that is left."""
        return Clock(self.remaining() * fraction, self)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Make the first Ctrl-C stop the clock. A later one raises as usual."""
        main = threading.current_thread() is threading.main_thread()
        if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        first = math.inf

        def stop(*_: object) -> None:
            nonlocal first
            first = min(first, time.monotonic())
            if time.monotonic() - first > _ECHO:
                raise KeyboardInterrupt
            self.interrupt()

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def derived_seed(seed: int, *purpose: int | str) -> int:
    """A seed whose draws are independent of those of every other purpose."""
    digest = hashlib.blake2b(repr((int(seed), *map(str, purpose))).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def cores() -> int:
    """How many threads to use. Results never depend on it."""
    if (limit := getattr(_local, "cores", None)) is not None:
        return int(limit)
    for variable in ("PLANNER_THREADS", "NUMBA_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Limit the threads that work started from this thread may use."""
    before = getattr(_local, "cores", None)
    _local.cores = count
    try:
        yield
    finally:
        _local.cores = before


def parallel_map(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Map over threads, in order. Kernels release the interpreter lock, so they use all cores."""
    tasks = list(items)
    workers = min(cores(), len(tasks))
    if workers <= 1:
        return [function(task) for task in tasks]

    def alone(task: T) -> U:
        with using_cores(1):
            return function(task)

    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(alone, tasks))


def kernel(function: F, **options: Any) -> F:
    """Compile a function on first use, keep the machine code on disk, and run it without the lock."""
    return cast(F, Kernel(function, **options))


def light_kernel(steps: Callable[..., float]) -> Callable[[F], F]:
    """A kernel that gives the same results in plain Python, and runs there while its calls are small.

    `steps` takes the kernel's arguments and estimates its loop iterations.
    """
    return lambda function: kernel(function, steps=steps)


def inner_kernel(function: F) -> F:
    """A kernel that makes no arrays, so it need not count references, and is inlined into other kernels."""
    return kernel(function, _nrt=False, forceinline=True)


def summing_kernel(function: F) -> F:
    """An inner kernel whose sums may be reordered, which lets them use vector instructions."""
    return kernel(function, _nrt=False, forceinline=True, fastmath={"reassoc", "contract"})


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    """If a kernel has to be compiled, say so once, since it looks like a hang, and use a spare core."""
    say_once = cache(lambda: progress(COMPILING))

    def announce(_: Kernel) -> None:
        say_once()

    compilation_listeners.append(announce)
    try:
        with compiling_ahead() if cores() > 1 else nullcontext():
            yield
    finally:
        compilation_listeners.remove(announce)
