"""A capacity for each period and resource, from whatever holds them."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planner.inputs.capacities import read_capacities
from planner.inputs.files.opening import decoded, input_path, read_bytes
from planner.inputs.files.sources import content_sheets
from planner.inputs.files.workbook import is_workbook
from planner.inputs.numerals import decimal_marks
from planner.inputs.tables.convert import decimal_mark, quantity
from planner.study.errors import StudyError
from planner.study.names import listed, name_key
from planner.study.study import Study
from planner.study.tables.table import Remarks

Schedule = list[tuple[Fraction, ...]]  # gross capacities, by period and then by resource
_ByPeriod = list[tuple[object, Any]]  # a period's name, and anything that `read_capacities` takes
_TITLE_ROWS = 20  # how far down a sheet its headings may be
_LONG = ("period", "resource", "capacity")


def read_schedule(source: Any, study: Study) -> Schedule | None:
    """The capacities in the study's order of periods; None if the source does not give them by period."""
    schedules = [_checked(found, study) for found in _candidates(source, study) if found]
    if any(other != schedules[0] for other in schedules):
        raise StudyError(
            "the sheets of this file give different capacities; make them agree, or keep only one"
        )
    return schedules[0] if schedules else None


def _checked(found: _ByPeriod, study: Study) -> Schedule:
    given, names = {name_key(name): own for name, own in found}, [row.name for row in study.period_rows]
    if missing := [name for name in names if name_key(name) not in given]:
        raise StudyError(f"no capacities are given for {listed(missing)}")
    if len(found) > len(names):
        raise StudyError(f"capacities are given for {len(found):,} periods, and the study has {len(names):,}")
    schedule = []
    for name in names:
        try:
            schedule.append(read_capacities(given[name_key(name)], study))
        except StudyError as error:
            raise StudyError(f"in '{name}': {'; '.join(map(str, error.faults))}") from None
    return schedule


def _candidates(source: Any, study: Study) -> Iterator[_ByPeriod | None]:
    periods = [row.name for row in study.period_rows]
    if isinstance(source, str | os.PathLike):
        yield from _from_file(input_path(source), study)
    elif isinstance(source, pd.DataFrame):
        indexed = isinstance(source.index, pd.RangeIndex)
        frame = source if indexed else source.reset_index()
        yield _from_rows([list(frame.columns), *frame.to_numpy(dtype=object).tolist()], study)
    elif isinstance(source, Mapping) and source and all(map(_holds_several, source.values())):
        if {*map(name_key, source)} != {*map(name_key, study.resource_names)}:
            yield list(source.items())
        elif all(len(own) == len(periods) for own in source.values()):
            frame = pd.DataFrame(
                {
                    name: own if isinstance(own, Mapping | pd.Series) else dict(zip(periods, own))
                    for name, own in source.items()
                }
            )
            yield list(frame.iterrows())
        else:
            raise StudyError(f"expected {len(periods):,} capacities for each resource, one for each period")
    elif (
        isinstance(source, Sequence | np.ndarray) and np.iterable(source) and any(map(_holds_several, source))
    ):
        if len(source) != len(periods):
            raise StudyError(
                f"expected {len(periods):,} rows of capacities, one for each period, not {len(source):,}"
            )
        yield list(zip(periods, source))


def _holds_several(value: object) -> bool:
    return np.iterable(value) and not isinstance(value, str)


def _from_file(path: Path, study: Study) -> Iterator[_ByPeriod | None]:
    content, remarks = read_bytes(path), Remarks()
    text = "" if is_workbook(content) else decoded(content, path.name, None, remarks)
    if not text.lstrip().startswith("{"):
        sheets = content_sheets(content, path, None, remarks)
        yield from (_from_rows(sheet.rows, study, sheet.delimiter) for sheet in sheets if not sheet.hidden)
        return
    try:
        saved = json.loads(text)
        if "format" not in saved:
            yield from _candidates(saved, study)
        elif saved["kind"] == "periods":
            yield [(name, dict(plan["capacities"])) for name, plan in saved["periods"].items()]
        elif {"periods", "capacities"} <= saved.get("tables", {}).keys():
            yield from _candidates(pd.DataFrame(saved["tables"]["capacities"]), study)
    except StudyError:
        raise
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return  # the reader of a single set of capacities says what is wrong


def _from_rows(
    rows: Sequence[Sequence[object]], study: Study, delimiter: str | None = None
) -> _ByPeriod | None:
    """From a table with `period`, `resource` and `capacity`, or a matrix of periods and resources."""
    periods, resources = (
        {name_key(row.name) for row in own} for own in (study.period_rows, study.resource_rows)
    )
    for above, header in enumerate(rows[:_TITLE_ROWS]):
        top = [name_key(cell) for cell in header]
        long = set(_LONG) <= set(top) and "action" not in top  # a list of changes has those columns too
        if not (long or resources <= set(top[1:]) or periods <= set(top[1:])):
            if sum(cell is not None for cell in header) > 2:  # no title, but the headings of another table
                break
            continue
        below = [row for row in rows[above + 1 :] if any(cell is not None for cell in row)]
        body = [(name_key(row[0]), dict(zip(top, row))) for row in below]
        if long:
            cells = [
                (name_key(row.get("period")), row.get("resource"), row.get("capacity")) for _, row in body
            ]
        elif resources <= set(top[1:]) and any(name in periods for name, _ in body):
            cells = [(name, key, row.get(key)) for name, row in body for key in resources]
        elif periods <= set(top[1:]) and any(name in resources for name, _ in body):
            cells = [(key, name, row.get(key)) for name, row in body for key in periods]
        else:
            continue
        names = periods | resources
        cells = [
            cell for cell in cells if all(name_key(n) in names or name_key(n) != "total" for n in cell[:2])
        ]
        return _grouped(cells, delimiter)
    return None


def _grouped(cells: list[tuple[str, Any, Any]], delimiter: str | None) -> _ByPeriod:
    """Each period's capacities by resource, from cells of (period, resource, capacity)."""
    mark, grouped = decimal_mark(decimal_marks(cell[2] for cell in cells), delimiter), defaultdict(list)
    for period, resource, capacity in cells:
        number = quantity(capacity, mark) if isinstance(capacity, str) else None
        plain = number and not (
            number.form.percent or number.form.unit or number.form.per or number.form.currency
        )
        grouped[period].append((resource, number.number if number and plain else capacity))
    return [
        (period, pd.Series([c for _, c in own], [r for r, _ in own], object))
        for period, own in grouped.items()
    ]
