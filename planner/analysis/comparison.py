"""Compare loss solvers by time, and by error against an exact or closely sampled reference."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from planner.analysis.evaluation import Schedule, steps_of
from planner.analysis.findings import Findings
from planner.loss.base import Kind, Losses, Settings, Unsuitable
from planner.loss.columns import picked, worst_of
from planner.loss.registry import SOLVERS
from planner.runtime import Clock, derived_seed
from planner.search import Problem, Request
from planner.study.study import Study

RETIMED_BELOW = 0.5  # seconds; a shorter run is timed again, since loading libraries could be most of it
DIGITS = 12  # smaller errors are rounding
UNKNOWN = 0.5  # a reference with limits this wide is of no use
RESOLVED = 0.25  # a ratio is taken only where the truth's limits are within this share of it


@dataclass(frozen=True)
class _Attempt:
    """One method's losses and time, or why it gave none."""

    method: str
    losses: Losses | None = None
    seconds: float | None = None
    refusal: str = ""

    @property
    def kind(self) -> Kind:
        return SOLVERS[self.method].kind


def compare_methods(
    study: Study,
    problem: Problem,
    schedule: Schedule,
    methods: Sequence[str],
    request: Request,
    settings: Settings,
) -> Findings:
    """Run each method. One that refuses the study gets a row that says why."""
    steps, cells = steps_of(study, schedule), np.flatnonzero(problem.demand.judged)

    def evaluate(method: str, settings: Settings) -> Losses:
        return picked(worst_of(problem.network, problem.losses(steps, settings, method)), cells)

    # On its own draws, so that a sampled method is not measured against itself.
    settings.progress("finding the true losses")
    finer = replace(settings, seed=derived_seed(settings.seed, 1), precision=settings.precision / 2)
    truth = evaluate("auto", replace(finer, clock=settings.clock.share(0.5)))
    runs = []
    for done, method in enumerate(methods):
        if settings.clock.expired():
            runs.append(_Attempt(method, refusal="the comparison was stopped before its turn"))
            continue
        settings.progress(f"running {method}")
        clock = settings.clock.share(min(1.0, 2 / (len(methods) - done + 1)))
        runs.append(_attempt(method, partial(evaluate, method, replace(settings, clock=clock)), clock))
    if not _is_exact(truth):
        truth = next((run.losses for run in runs if run.losses and run.kind is Kind.EXACT), truth)

    by_method = pd.DataFrame([_summary(run, truth) for run in runs])
    notes = [f"The true losses: {warning}." for warning in truth.warnings]
    notes += [f"{run.method}: {warning}." for run in runs if run.losses for warning in run.losses.warnings]
    return Findings(
        kind="comparison",
        study=study,
        request=request,
        headline=_headline(by_method, truth),
        tables={"methods": by_method, "losses": _by_cell(study, problem, runs, truth)},
        figures={"truth_error": _truth_error(truth)},
        notes=(*notes, *_refusals(runs)),
    )


def _attempt(method: str, evaluate: Callable[[], Losses], clock: Clock) -> _Attempt:
    try:
        losses, seconds = _timed(evaluate)
    except Unsuitable as refusal:
        return _Attempt(method, refusal=str(refusal.__context__ or refusal))  # the reason, without the advice
    if seconds < min(RETIMED_BELOW, clock.remaining() / 2):
        with suppress(Unsuitable):  # stopped meanwhile
            seconds = _timed(evaluate)[1]
    return _Attempt(method, losses, seconds)


def _timed(evaluate: Callable[[], Losses]) -> tuple[Losses, float]:
    """The result, and its seconds without those spent compiling or loading kernels."""
    from numba.core.event import install_timer

    compiling: list[float] = []
    with install_timer("numba:compiler_lock", compiling.append):
        start = time.perf_counter()
        losses = evaluate()
        seconds = time.perf_counter() - start
    return losses, max(seconds - sum(compiling), 0.0)


def _is_exact(truth: Losses) -> bool:
    return SOLVERS[truth.method].kind is Kind.EXACT


def _half_width(truth: Losses) -> np.ndarray:
    """By route, the furthest that the true loss can be from the reference."""
    assert truth.low is not None and truth.high is not None
    return np.nan_to_num(np.maximum(truth.high - truth.loss, truth.loss - truth.low), nan=1.0)


def _truth_error(truth: Losses) -> float:
    return float(_half_width(truth).max(initial=0.0))


def _error(losses: Losses, truth: Losses) -> np.ndarray:
    """By route, a method's loss less the reference; NaN where the reference is too rough to say."""
    error = np.round(losses.loss - truth.loss, DIGITS) + 0.0  # adding zero clears the sign of -0.0
    return np.where(_half_width(truth) < UNKNOWN, error, np.nan)


def _summary(run: _Attempt, truth: Losses) -> dict[str, object]:
    """One method's row of the main table."""
    errors = dict.fromkeys(("mean_error", "worst_error", "least_ratio", "most_ratio"), np.nan)
    if run.losses is not None and _truth_error(truth) < UNKNOWN:
        error = np.abs(_error(run.losses, truth))
        errors.update(mean_error=error.mean(), worst_error=error.max())
        if (resolved := (truth.loss > 10.0**-DIGITS) & (_half_width(truth) <= RESOLVED * truth.loss)).any():
            ratio = run.losses.loss[resolved] / truth.loss[resolved]
            errors.update(least_ratio=ratio.min(), most_ratio=ratio.max())
    return {
        "method": run.method,
        "kind": run.kind.value,
        "seconds": np.nan if run.seconds is None else run.seconds,
        **errors,
        "truth": truth.method,
        "refusal": run.refusal or None,
    }


def _by_cell(study: Study, problem: Problem, runs: Sequence[_Attempt], truth: Losses) -> pd.DataFrame:
    period, route = np.nonzero(np.atleast_2d(problem.demand.judged))
    keys = {"route": np.array(study.route_names, dtype=object)[route]}
    if problem.horizon.by_period:
        keys = {"period": np.array([*problem.horizon.labels, "overall"], dtype=object)[period], **keys}
    columns = ["method", *keys, "loss", "low", "high", "true_loss", "error"]
    frames = [
        pd.DataFrame(
            {
                "method": run.method,
                **keys,
                "loss": run.losses.loss,
                "low": np.nan if run.losses.low is None else run.losses.low,
                "high": np.nan if run.losses.high is None else run.losses.high,
                "true_loss": np.where(_half_width(truth) < UNKNOWN, truth.loss, np.nan),
                "error": _error(run.losses, truth),
            }
        )
        for run in runs
        if run.losses is not None
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def _headline(by_method: pd.DataFrame, truth: Losses) -> str:
    ran = by_method.dropna(subset="seconds")
    text = f"{len(ran)} of {len(by_method)} methods ran. "
    if _truth_error(truth) >= UNKNOWN:
        return text + "Sampling ended before the true losses were known, so no errors are given."
    text += "Errors are against "
    if _is_exact(truth):
        text += f"exact losses, from '{truth.method}'."
    else:
        text += f"a separate run of '{truth.method}', itself within {100 * _truth_error(truth):.2g} points."
    approximations = ran[ran["kind"] == Kind.APPROXIMATE.value]
    if len(approximations) > 1:
        best = approximations.sort_values("mean_error", kind="stable").iloc[0]
        points = 100 * best["mean_error"]
        text += f" The closest approximation is '{best['method']}', off by {points:.2g} points on average."
    return text


def _refusals(runs: Sequence[_Attempt]) -> list[str]:
    """One note for each reason that methods gave for refusing the study."""
    by_reason: dict[str, list[str]] = {}
    for run in runs:
        if run.refusal:
            by_reason.setdefault(run.refusal, []).append(run.method)
    return [f"No result from {', '.join(methods)}: {reason}." for reason, methods in by_reason.items()]
