"""A result as strict JSON, with the study and the request that repeat it."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

from planner import __version__
from planner.analysis.findings import REPLAYS, Findings
from planner.lazy import pd
from planner.loss.base import Losses
from planner.report.demand import demand_of
from planner.report.formats.history_tables import as_saved, text_frames
from planner.report.frames import Result, Sized, capacity_values, only_plan, request_fields, route_columns
from planner.report.pipeline import spans_pipeline
from planner.report.tables import plain, rows_of
from planner.search.result import Recommendation
from planner.study.study import Study
from planner.study.tables.export import study_columns

FORMAT = 2  # the newest that is read

Document = dict[str, Any]


def document(
    result: Result, pipeline_tables: Mapping[str, pd.DataFrame] | None = None, whole: bool = False
) -> Document:
    """`pipeline_tables` put a pipeline's capacities in context. A long history is kept only if `whole`."""
    study = _study(result.study)
    body = _findings(result, study) if isinstance(result, Findings) else _sized(result)
    body["demand"] = demand_of(result)
    if not isinstance(result, Findings) and spans_pipeline(result):
        body["tables"] = {name: _columns(table) for name, table in (pipeline_tables or {}).items()}
    body["assumptions"] = list(result.study.assumptions)
    if result.study.warnings:  # "warnings" are the loss solver's
        body["serious_assumptions"] = list(result.study.warnings)
    history = text_frames((result.study if whole else as_saved(result.study)).history)
    study |= {name: _columns(frame) for name, frame in history.items()}
    body |= {"version": __version__, "study": study}
    return body | {"digest": digest(body)}


def format_of(study: Study) -> int:
    """The oldest format whose readers understand all of the study, so that no reader misreads a result."""
    needs_2 = [
        study.history is not None,
        bool(study.pipeline_rows),
        study.has_period_lengths,
        any(route.patience is not None or route.within is not None for route in study.route_rows),
        any(row.fixed for row in study.resource_rows),
    ]
    return 2 if any(needs_2) else 1


def plans_key(kind: str) -> str:
    return {"sweep": "scenarios", "periods": "periods"}.get(kind, "plans")


def digest(body: Mapping[str, Any]) -> str:
    """A checksum that shows edits. Layout, the order of keys and the spelling of numbers do not change it."""
    numbers_alike = json.loads(json.dumps({k: v for k, v in body.items() if k != "digest"}), parse_int=float)
    return hashlib.sha256(json.dumps(numbers_alike, sort_keys=True).encode()).hexdigest()


def json_text(value: Any, indent: str = "") -> str:
    """Plain ASCII, with a line for each route and resource but not for each number."""
    flat = not isinstance(value, dict) or not value or (len(indent) > 2 and "loss" in value)
    if flat:
        return json.dumps(value, allow_nan=False)
    lines = (f"{indent}  {json.dumps(key)}: {json_text(item, indent + '  ')}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _sized(result: Sized) -> Document:
    routes = route_columns(result)
    body: Document = {"format": format_of(result.study), "kind": "evaluation"}
    cost = _finite(result.cost)
    if isinstance(result, Recommendation):
        body |= {
            "kind": "plan",
            "status": result.status.value,
            "cost": cost,
            "lower_bound": _finite(result.lower_bound),
            "model": result.model,
            "bracket": result.bracket and [_finite(edge) for edge in result.bracket],
            "rounds": _rounds(result),
        }
        if result.period is not None:
            body["period"] = result.period
    return body | {
        "cost": cost,
        "method": result.losses.method,
        "evidence": _evidence(result.losses),
        "capacities": _capacities(result),
        "routes": {
            name: dict(zip(routes, map(_cell, row)))
            for name, row in zip(result.study.route_names, rows_of(routes))
        },
        "notes": list(result.notes),
        "warnings": list(result.losses.warnings),
        "request": request_fields(result.request),
    }


def _findings(result: Findings, study: Document) -> Document:
    plans = {}
    for name, plan in result.plans.items():
        varied = _study(plan.study)
        changed = {
            table: varied.get(table) for table in study | varied if varied.get(table) != study.get(table)
        }
        plans[name] = (_findings(plan, varied) if isinstance(plan, Findings) else _sized(plan)) | {
            "study": changed
        }
    newer = result.request.repeat or result.request.overall or result.kind == "schedule"
    figures = {name: _finite(value) for name, value in result.figures.items()}
    body: Document = {"format": 2 if newer else format_of(result.study), "kind": result.kind}
    body["status"] = result.status and result.status.value
    body |= figures | {"headline": result.headline}
    if result.kind == "periods":
        body["rounds"] = _rounds(result)
    if (only := only_plan(result)) is not None:  # so that the file can be evaluated like a plan
        body["capacities"] = _capacities(only)
    if result.kind in REPLAYS:
        routes, capacities = result.tables["routes"].set_index("route"), result.tables["capacities"]
        amounts = (int(amount) if amount % 1 == 0 else amount for amount in capacities["capacity"].tolist())
        body["capacities"] = dict(zip(capacities["resource"], amounts))
        body["routes"] = {name: dict(zip(routes, row)) for name, row in zip(routes.index, rows_of(routes))}
    return body | {
        plans_key(result.kind): plans,
        "failures": dict(result.failures),
        "figures": {name: _cell(value) for name, value in result.figures.items()},
        "tables": {name: _columns(table) for name, table in result.tables.items()},
        "notes": list(result.notes),
        "request": request_fields(result.request),
    }


def _evidence(losses: Losses) -> Document | None:
    """None unless the losses were sampled."""
    evidence = losses.evidence
    caveats = [{"code": caveat.code.value, "text": str(caveat)} for caveat in evidence.caveats]
    return (
        {"confidence": evidence.confidence, "joint": evidence.joint, "caveats": caveats}
        if losses.sampled
        else None
    )


def _rounds(result: Recommendation | Findings) -> list[Document]:
    return [{"model": r.model, "cost": _finite(r.cost), "worst": _finite(r.worst)} for r in result.rounds]


def _study(study: Study) -> Document:
    """Its tables, but for the history: the plans of one result share that."""
    return {
        name: {column: list(map(_cell, cells)) for column, cells in table.items()}
        for name, table in study_columns(study.steady()).items()
    }


def _capacities(result: Sized) -> Document:
    return dict(zip(result.study.resource_names, capacity_values(result)))


def _columns(frame: pd.DataFrame) -> Document:
    return {column: [_cell(value) for value in frame[column].tolist()] for column in frame.columns}


def _cell(value: Any) -> Any:
    """JSON has no infinite number, so one is spelt "inf"."""
    value = plain(value)
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _finite(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)
