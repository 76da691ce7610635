"""Load a saved result. If it was edited after saving, its status and losses are dropped."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planner import __version__
from planner.analysis.evaluation import Evaluated, Measurement, cost_of
from planner.analysis.findings import Findings, Planned, single_plans
from planner.inputs.capacities import read_capacities
from planner.inputs.files.opening import read_bytes
from planner.inputs.files.workbook import workbook_sheets
from planner.inputs.read import read_study
from planner.inputs.schedules import read_schedule
from planner.loss.base import CONFIDENCE, Evidence, Losses, Waits
from planner.report.formats import record
from planner.report.formats.document import FORMAT, Document, digest, plans_key
from planner.report.formats.files import PathLike, as_path
from planner.report.frames import Result, Sized, only_plan
from planner.report.schedules import is_schedule
from planner.report.tables import rows_of
from planner.search.result import Recommendation, Request, Round, Status
from planner.study.errors import StudyError
from planner.study.history import HISTORY_TABLES, History
from planner.study.notes import Code, Note
from planner.study.rows import Variation
from planner.study.study import Study

_EDITED = "{} changed after the file was saved, so its losses and status no longer hold. Evaluate it again."
_SPREADSHEET_ROUNDING = 1e-13  # a spreadsheet keeps 15 digits


def load_result(path: PathLike) -> Result:
    path = as_path(path)
    if path.suffix.lower() not in (".json", ".xlsx"):
        raise StudyError(f"cannot load '{path}': only results saved as .json or .xlsx load again")
    workbook = path.suffix.lower() == ".xlsx"
    try:
        content = read_bytes(path, record.LARGEST)
        saved = json.loads(_record_of(content, path) if workbook else content)
        if not isinstance(saved, dict) or "format" not in saved or "study" not in saved:
            raise StudyError(f"'{path}' is not a result that planner saved")
        _check_format(path, saved["format"])
        result = result_of(saved)
        if saved.get("digest") != digest(saved):
            result = _invalidated(result, _EDITED.format("Its contents were"))
    except StudyError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise StudyError(
            f"'{path}' is damaged, or is not a result that planner saved ({error!r:.100})"
        ) from None
    if saved.get("version") != __version__:
        result = replace(result, notes=(*result.notes, f"Computed by planner {saved.get('version')}."))
    if workbook:
        result = _with_edits(result, path)
    return replace(result, study=replace(result.study, sources=(str(path.absolute()),)))


def _check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise StudyError(
            f"'{path}' is in format {version}, and this planner reads up to format {FORMAT}; upgrade planner"
        )


def _record_of(content: bytes, path: Path) -> bytes:
    sheet = next((sheet for sheet in workbook_sheets(content, path) if sheet.title == record.SHEET), None)
    if sheet is None:
        raise StudyError(f"'{path}' is not a result that planner saved; for a study, use read_study")
    version, *cells = (str(row[0]) for row in sheet.rows if row and row[0] is not None)
    _check_format(path, int(version.removeprefix("format ")))
    return record.unpacked(cells)


def result_of(saved: Document) -> Result:
    """The result that a stored document holds."""
    assumed: dict[str, Any] = {
        "assumptions": tuple(map(str, saved["assumptions"])),
        "warnings": tuple(map(str, saved.get("serious_assumptions", ()))),
    }
    study = replace(_study(saved["study"]), **assumed)
    if saved["kind"] in ("plan", "evaluation"):
        return _sized(saved, study)
    return _findings(saved, study, saved["study"])


def _findings(saved: Document, study: Study, tables: Document) -> Findings:
    """Each plan holds only those of the study's `tables` that differ for it."""
    plans: dict[str, Planned] = {}
    for name, plan in saved[plans_key(saved["kind"])].items():
        varied = _varied(study, tables | plan["study"]) if plan["study"] else study
        if plan["kind"] == "plan":  # format 2 did not always name a plan's period
            plans[name] = _plan(({"period": name} if saved["kind"] == "periods" else {}) | plan, varied)
        else:
            plans[name] = _findings(plan, varied, tables | plan["study"])
    return Findings(
        kind=str(saved["kind"]),
        study=study,
        request=_request(saved["request"]),
        headline=str(saved["headline"]),
        tables={name: _table(columns) for name, columns in saved["tables"].items()},
        status=None if saved["status"] is None else Status(saved["status"]),
        figures={name: None if value is None else float(value) for name, value in saved["figures"].items()},
        plans=plans,
        failures=dict(saved["failures"]),
        notes=tuple(map(str, saved["notes"])),
        rounds=_rounds(saved),
    )


def _study(tables: Document) -> Study:
    return Study.from_frames(**{name: pd.DataFrame(table) for name, table in tables.items() if table})


def _varied(study: Study, tables: Document) -> Study:
    """The study of one of a result's plans. It shares the assumptions and the history of the result's."""
    varied = _study({name: table for name, table in tables.items() if name not in HISTORY_TABLES})
    return replace(varied, assumptions=study.assumptions, warnings=study.warnings, history=study.history)


def _table(columns: Document) -> pd.DataFrame:
    def typed(cells: list[Any]) -> Any:
        blank_or_endless = [cell in (None, "inf", "-inf") for cell in cells]
        numeric = all(odd or type(cell) in (int, float) for odd, cell in zip(blank_or_endless, cells))
        return np.array(cells, dtype=float) if numeric and any(blank_or_endless) else cells

    return pd.DataFrame({name: typed(cells) for name, cells in columns.items()})


def _request(saved: Mapping[str, Any]) -> Request:
    return Request(**_known(saved, Request))


def _known(saved: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The saved keys that are fields of this dataclass. A later release may add others."""
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}


def _sized(saved: Document, study: Study) -> Sized:
    if saved["kind"] == "plan":
        return _plan(saved, study)
    request = Measurement(**_known(saved["request"], Measurement))
    capacities = read_capacities(saved["capacities"], study)
    return Evaluated(study, request, capacities, _losses(saved, study), tuple(map(str, saved["notes"])))


def _plan(saved: Document, study: Study) -> Recommendation:
    binding = tuple(saved["routes"].get(name, {}).get("scenario") for name in study.route_names)
    lower, upper = (_number(edge) for edge in saved["bracket"] or (None, None))
    return Recommendation(
        study=study,
        request=_request(saved["request"]),
        status=Status(saved["status"]),
        capacities=read_capacities(saved["capacities"], study),
        cost=_number(saved["cost"]),
        lower_bound=_number(saved["lower_bound"]),
        losses=_losses(saved, study),
        model=str(saved["model"]),
        bracket=(lower, upper) if saved["bracket"] else None,
        binding=None if None in binding else binding,
        rounds=_rounds(saved),
        notes=tuple(map(str, saved["notes"])),
        period=saved.get("period"),
    )


def _rounds(saved: Document) -> tuple[Round, ...]:
    rounds = saved.get("rounds", ())
    return tuple(Round(str(each["model"]), _number(each["cost"]), _number(each["worst"])) for each in rounds)


def _number(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _losses(saved: Document, study: Study) -> Losses:
    routes = [saved["routes"].get(name, {}) for name in study.route_names]
    loss, low, high = (np.array([r.get(key) for r in routes], dtype=float) for key in ("loss", "low", "high"))
    warnings = tuple(map(str, saved["warnings"]))
    losses = Losses(str(saved["method"]), loss, warnings=warnings, evidence=_evidence(saved, study))
    if any("mean_wait" in route for route in routes):
        waits = (np.array([route.get(key) for route in routes], dtype=float) for key in Waits._fields)
        losses = replace(losses, waits=Waits._make(waits))
    return losses if np.isnan(high).all() else replace(losses, low=low, high=high)


def _evidence(saved: Document, study: Study) -> Evidence:
    if evidence := saved.get("evidence"):
        caveats = (Note(str(each["text"]), Code(each["code"]), serious=True) for each in evidence["caveats"])
        return Evidence(
            evidence["confidence"] and float(evidence["confidence"]), bool(evidence["joint"]), tuple(caveats)
        )
    if study.history is None or saved["method"] != "simulation":
        return Evidence()
    # Format 2 said only in words that a history fell short.
    said = " ".join(map(str, [saved.get("demand", ""), *saved["warnings"]]))
    short = "short of 95%" in said or "too short to resample" in said
    return Evidence(None if short else CONFIDENCE, joint=False)


def _with_edits(result: Result, path: Path) -> Result:
    """The result as the workbook's visible sheets now have it."""
    study = replace(read_study(path), assumptions=result.study.assumptions, warnings=result.study.warnings)
    same_inputs = _same_study(study, result.study)
    if isinstance(result, Findings):
        if not same_inputs:
            return replace(_invalidated(result, _EDITED.format("The inputs were")), study=study)
        if result.plans and is_schedule(result) and not _same_schedule(result, path):
            return _invalidated(result, _EDITED.format("The capacities were"))
        if not isinstance(plan := only_plan(result), Recommendation):
            return result
        if (capacities := read_capacities(path, plan.study)) == plan.capacities:
            return result
        edited = replace(result, plans={result.kind: replace(plan, capacities=capacities)})
        return _invalidated(edited, _EDITED.format("The capacities were"))
    capacities = read_capacities(path, study)
    by_name = dict(zip(study.resource_names, capacities))
    if same_inputs and by_name == dict(zip(result.study.resource_names, result.capacities)):
        return result
    what = "The capacities were" if same_inputs else "The inputs were"
    return _invalidated(replace(result, study=study, capacities=capacities), _EDITED.format(what))


def _same_schedule(result: Findings, path: Path) -> bool:
    named = replace(result.study, period_rows=tuple(Variation(label, ()) for label in result.plans))
    try:
        return read_schedule(path, named) == [plan.capacities for plan in single_plans(result)]
    except StudyError:  # as when only one of its two sheets of capacities was edited
        return False


def _same_study(one: Study, other: Study) -> bool:
    """Whether they differ by no more than the order of their rows and a spreadsheet's rounding."""

    def rows(study: Study) -> list[tuple[Any, ...]]:
        # Loads stand in for rates, which rounding could turn into one another.
        frames = study.steady().to_frames() | {
            "routes": study.routes.drop(columns="arrival_rate", errors="ignore")
        }
        frames["routes"] = frames["routes"].reset_index()
        listed = [(name, *frame, *row) for name, frame in frames.items() for row in rows_of(frame)]
        listed.sort(key=lambda row: [cell for cell in row if isinstance(cell, str)])
        return [*listed, tuple(period.name for period in study.period_rows)]

    def same(a: Any, b: Any) -> bool:
        numbers = isinstance(a, float) and isinstance(b, float)
        return math.isclose(a, b, rel_tol=_SPREADSHEET_ROUNDING) if numbers else a == b

    if one == other or not _same_history(one.history, other.history):
        return one == other
    ours, theirs = rows(one), rows(other)
    return len(ours) == len(theirs) and all(
        len(a) == len(b) and all(map(same, a, b)) for a, b in zip(ours, theirs)
    )


def _same_history(one: History | None, other: History | None) -> bool:
    if one is None or other is None or one == other or one.left_out or other.left_out:
        return one == other
    if (one.names, len(one.start), one.count is None) != (other.names, len(other.start), other.count is None):
        return False
    columns = ("route", "start", "duration", "weight", "window")
    return all(np.allclose(getattr(one, c), getattr(other, c), _SPREADSHEET_ROUNDING, 0) for c in columns)


def _invalidated(result: Result, why: str) -> Result:
    """The result with its losses removed and its status unverified, and a note that says why."""
    if isinstance(result, Evaluated):
        return replace(result, losses=_unknown(result.study), notes=(why,))
    return _withdrawn(result, why)


def _withdrawn(result: Planned, why: str) -> Planned:
    if isinstance(result, Recommendation):
        return _unverified(result, why)
    return replace(
        result,
        headline=why,
        status=result.status and Status.UNVERIFIED,
        tables={
            name: table.assign(status=Status.UNVERIFIED.value) if "status" in table else table
            for name, table in result.tables.items()
        },
        plans={name: _withdrawn(plan, why) for name, plan in result.plans.items()},
        notes=(why,),
    )


def _unverified(plan: Recommendation, why: str) -> Recommendation:
    return replace(
        plan,
        request=replace(plan.request, robust=bool(plan.request.robust and plan.study.scenario_rows)),
        status=Status.UNVERIFIED,
        cost=cost_of(plan.study, plan.capacities),
        lower_bound=0.0,
        losses=_unknown(plan.study),
        bracket=None,
        rounds=(),
        binding=None,
        notes=(why,),
    )


def _unknown(study: Study) -> Losses:
    return Losses("none", np.full(len(study.route_rows), np.nan))
