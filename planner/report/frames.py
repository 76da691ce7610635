"""The numbers of a plan or an evaluation by column, under the names that scripts use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from planner.analysis.evaluation import Evaluated, Measurement
from planner.analysis.findings import Findings
from planner.lazy import pd
from planner.loss.base import TARGET_SLACK
from planner.search.result import Recommendation, Request

Sized = Recommendation | Evaluated  # one set of capacities with its losses
Result = Sized | Findings

MET, MISSED, IN_DOUBT = "met", "missed", "in doubt"
SEEMS_MET, SEEMS_MISSED = "seems met", "seems missed"
NO_TARGET, UNKNOWN = "no target", "unknown"


def only_plan(result: Result) -> Sized | None:
    """The one set of capacities that a result is about, if there is just one."""
    if not isinstance(result, Findings):
        return result
    plan = result.plans.get(result.kind) if result.kind in ("budget", "profit") else None
    return plan if isinstance(plan, Recommendation) and plan.period is None else None


def capacity_values(result: Sized) -> list[int] | list[float]:
    """Whole numbers if they all are."""
    if all(c.denominator == 1 and c < 2**63 for c in result.capacities):
        return [int(c) for c in result.capacities]
    return [float(c) for c in result.capacities]


def capacity_series(result: Sized) -> pd.Series:
    index = pd.Index(result.study.resource_names, name="resource")
    return pd.Series(capacity_values(result), index, name="capacity")


def route_columns(result: Sized) -> dict[str, np.ndarray]:
    """Target, loss and limits by route, and any waits, with NaN for what is not known."""
    losses, unknown = result.losses, np.full(len(result.study.route_rows), np.nan)
    columns = {
        "target": np.array([route.target for route in result.study.route_rows], dtype=float),
        "loss": losses.loss,
        "low": unknown if losses.low is None else losses.low,
        "high": unknown if losses.high is None else losses.high,
    }
    if losses.waits is not None:
        columns |= {"lost": np.maximum(losses.loss - losses.waits.late, 0.0), **losses.waits._asdict()}
    if isinstance(result, Recommendation) and result.binding is not None:
        columns["scenario"] = np.array(result.binding, dtype=object)
    return columns


def route_frame(result: Sized) -> pd.DataFrame:
    return pd.DataFrame(route_columns(result), pd.Index(result.study.route_names, name="route"), copy=True)


def outcomes(routes: Mapping[str, np.ndarray] | pd.DataFrame) -> np.ndarray:
    """Whether each route meets its target. An approximation has no limits, so it gives only 'seems met'."""
    target, loss, low, high = (np.asarray(routes[name], float) for name in ("target", "loss", "low", "high"))
    target = target * TARGET_SLACK
    cases = {
        UNKNOWN: np.isnan(loss),
        NO_TARGET: np.isnan(target),
        MET: high <= target,
        MISSED: low > target,
        SEEMS_MET: np.isnan(high) & (loss <= target),
        SEEMS_MISSED: np.isnan(high),
    }
    return np.select(list(cases.values()), list(cases), IN_DOUBT)


def request_fields(request: Request | Measurement) -> dict[str, Any]:
    """The choices that repeat a result. Those for periods appear only if one of them was made."""
    fields = asdict(request)
    if isinstance(request, Request) and request.per is None:
        del fields["per"]
        if not (request.repeat or request.overall):
            del fields["repeat"], fields["overall"]
    return fields


def notes_of(result: Result) -> tuple[str, ...]:
    warnings = () if isinstance(result, Findings) else result.losses.warnings
    return tuple(dict.fromkeys((*result.notes, *warnings)))
