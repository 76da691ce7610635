"""Copies of a study with some numbers changed, checked like any other study."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from planner.study.errors import Fault, StudyError
from planner.study.names import clean, listed, name_key, suggestion
from planner.study.numbers import tidy, to_number
from planner.study.rows import StudyRows
from planner.study.tables.export import study_frames
from planner.study.tables.frames import study_from_frames
from planner.study.tables.pipeline import CERTAIN_STAYS

_ROUTE_COLUMNS = ("load", "target", "revenue", "patience", "within")
_RESOURCE_COLUMNS = (
    "cost",
    "current",
    "min",
    "max",
    "step",
    "shrinkage",
    "reserve",
    "hire_cost",
    "release_cost",
    "fixed",
)
CHANGES = (*_ROUTE_COLUMNS, *_RESOURCE_COLUMNS, "probability", "load_factor", "target_factor", "cost_factor")


def changed(study: StudyRows, changes: Mapping[str, object]) -> StudyRows:
    """The study with each change made. A column's new values come first, then its factor."""
    for key in changes:
        if key not in CHANGES:
            hint = suggestion(str(key), CHANGES) or f"; choose from {', '.join(CHANGES)}"
            raise StudyError(f"'{key}' cannot be changed{hint}")
    frames = study_frames(study)
    # With the load given outright, a new load keeps the duration and changes the arrival rate.
    projects = study.projects
    loads = [None if r in projects else route.load for r, route in enumerate(study.route_rows)]
    frames["routes"] = frames["routes"].drop(columns="arrival_rate", errors="ignore")
    frames["routes"]["load"] = loads
    faults: list[Fault] = []
    record = []
    for key in sorted(changes, key=CHANGES.index):
        if key == "probability" or (key == "load_factor" and projects):
            record.append(_change_chances(frames, key, changes[key], faults))
            if key == "probability":
                continue
        column = key.removesuffix("_factor")
        noun = "route" if column in _ROUTE_COLUMNS else "resource"
        frame = frames[f"{noun}s"]
        names = list(frame[noun])
        given = _by_position(key, changes[key], noun, names, faults)
        if column in ("patience", "within") and (
            with_units := _not_times(key, given.values(), study.time_unit)
        ):
            raise StudyError(with_units)
        cells: list[Any] = list(frame[column]) if column in frame else [None] * len(frame)
        for i, value in given.items():
            cells[i] = value if key == column else _times(key, cells[i], value, faults)
        frame[column] = pd.Series(cells, dtype=object)
        record.append(_described(key, noun, {names[i]: value for i, value in given.items()}, len(names)))
    try:
        copy = study_from_frames(frames)
    except StudyError as error:
        faults += (_named(fault, study) for fault in error.faults)
    if faults:
        raise StudyError(dict.fromkeys(faults))
    # The frames carried the assumptions. A change that is made twice is listed twice, since it counts twice.
    kept = [line for line in study.assumptions if line in copy.assumptions]
    assumptions = (*kept, *filter(None, record))
    return replace(copy, assumptions=assumptions, sources=study.sources, history=study.history)


def _change_chances(
    frames: Mapping[str, pd.DataFrame], key: str, given: object, faults: list[Fault]
) -> str | None:
    """Set or multiply projects' chances of being won, and describe that."""
    if (pipeline := frames.get("pipeline")) is None:
        raise StudyError("only a project has a probability, and this study has no pipeline")
    routes, projects = list(frames["routes"]["route"]), set(pipeline["route"])
    noun, names = "route", routes
    if key == "probability":
        noun, names = "project", [name for name in routes if name in projects]
    new = {names[i]: value for i, value in _by_position(key, given, noun, names, faults).items()}
    blanket = key == "load_factor" and _is_one_value(given)
    cells = []
    for name, chance in zip(pipeline["route"], pipeline["probability"]):
        if name in new and not (blanket and chance == 1):
            chance = new[name] if key == "probability" else _times(key, chance, new[name], faults)
        cells.append(min(chance, 1.0) if key != "probability" else chance)
    pipeline["probability"] = pd.Series(cells, dtype=object)
    if key == "probability":
        return _described(key, noun, new, len(names))
    return "What-if: a project's load is its chance of being won, up to 100%. " + CERTAIN_STAYS


def _is_one_value(given: object) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim == 0
    return isinstance(given, str) or not isinstance(given, Mapping | pd.Series | Sequence)


def _by_position(key: str, given: object, noun: str, names: list[str], faults: list[Fault]) -> dict[int, Any]:
    """New values from one for all, a mapping or Series by name, or a sequence in the study's order."""
    if isinstance(given, Mapping | pd.Series):
        position = {name_key(name): i for i, name in enumerate(names)}
        found: dict[int, Any] = {}
        for name, value in given.items():
            if (i := position.get(name_key(name))) is None:
                faults.append(Fault(f"{key}: there is no {noun} '{name}'{suggestion(clean(name), names)}"))
            elif i in found:
                faults.append(Fault(f"{key}: the {noun} '{names[i]}' is given twice"))
            else:
                found[i] = value
        return found
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Sequence):
        return dict.fromkeys(range(len(names)), given)
    if len(given) != len(names):
        faults.append(Fault(f"{key}: got {len(given)} values for {len(names)} {noun}s"))
        return {}
    return dict(enumerate(given))


def _not_times(key: str, values: Iterable[object], unit: str | None) -> list[Fault]:
    """A study does not know how many of its hours make a week, so a time such as "2 weeks" is refused."""
    texts = {value for value in values if isinstance(value, str) and to_number(value) is None}
    wanted = f"a number of {unit}s" if unit else "a number in the unit of the durations"
    return [Fault(f"{key} must be {wanted}, not {text!r}") for text in sorted(texts) if text[:1].isdigit()]


def _times(key: str, cell: Any, factor: object, faults: list[Fault]) -> object:
    number, old = to_number(factor), to_number(cell)
    if number is None or not 0 <= number < math.inf:
        faults.append(Fault(f"{key} must be a finite number that is not negative, not {factor!r}"))
        return cell
    return cell if old is None or number == 1 else tidy(old * number)


def _named(fault: Fault, study: StudyRows) -> Fault:
    """The fault with its row's name in place of its number."""
    names = {"routes": study.route_names, "resources": study.resource_names}.get(fault.table or "")
    if names is None or fault.row is None:
        return fault
    value = None if fault.value is None else str(fault.value)
    return replace(fault, table=f"{fault.table}, '{names[fault.row - 1]}'", row=None, value=value)


def _described(key: str, noun: str, values: Mapping[str, object], count: int) -> str | None:
    if not values:
        return None
    distinct = {"blank" if value is None else clean(value) for value in values.values()}
    how = "multiplied" if key.endswith("_factor") else "changed"
    if len(distinct) == 1:
        how += f" {'by' if key.endswith('_factor') else 'to'} {distinct.pop()}"
    whom = f"every {noun}" if len(values) == count else listed(values)
    return f"What-if: {key.removesuffix('_factor')} is {how} for {whom}."
