"""The column `cost_period`: the time that each cost covers, and how that stands to other times."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from planner.study.names import name_key
from planner.study.pipeline import COST_PERIODS
from planner.study.rows import StudyRows
from planner.study.tables.cells import CheckedRow
from planner.study.tables.table import Remarks

_COUNT = r"(\d{1,9}(?:\.\d+)?(?:e-\d\d)?)"
_PAID = re.compile(rf"(\w+) \({_COUNT} a year\)")
_RESCALED = re.compile(rf"period \({_COUNT} to a cost as written\)")


class Costing(NamedTuple):
    """The fields of a study that the column gives."""

    cost_period: str | None = None
    paid_per_year: float | None = None
    written_cost_factor: float = 1.0


def rescaled_text(written_cost_factor: float) -> str:
    """The cell beside a cost that was brought to one period."""
    return f"period ({written_cost_factor:.15g} to a cost as written)"


def cost_period_text(study: StudyRows) -> str | None:
    """The cell from which `cost_period_from` reads the study's fields again."""
    if study.written_cost_factor != 1:
        return rescaled_text(study.written_cost_factor)
    if study.paid_per_year:
        return f"{study.cost_period} ({study.paid_per_year:.15g} a year)"
    return study.cost_period


def cost_period_from(resources: Sequence[CheckedRow], pipeline: bool, remarks: Remarks) -> Costing:
    """What the resources say of the time that all their costs cover."""
    named = [row for row in resources if "cost_period" in row.values]
    if not named:
        return Costing()
    texts = [name_key(row.values["cost_period"]).removeprefix("per ").removesuffix("s") for row in named]
    for row, text in zip(named, texts):
        if text != texts[0]:
            message = f"an earlier row says '{texts[0]}'; use one for all costs"
            remarks.refuse(row.cells["cost_period"], message)
    if not pipeline:
        if (rescaled := _RESCALED.fullmatch(texts[0])) and float(rescaled[1]):
            return Costing(written_cost_factor=float(rescaled[1]))
        remarks.warn("The column 'cost_period' is ignored: it serves only to plan a pipeline by period.")
        return Costing()
    paid = _PAID.fullmatch(texts[0])
    costing = Costing(paid[1], float(paid[2])) if paid else Costing(texts[0])
    if costing.cost_period not in COST_PERIODS or costing.paid_per_year == 0:
        message = f"choose from {', '.join(COST_PERIODS)}; or write, say, 'hour (1600 a year)'"
        remarks.refuse(named[0].cells["cost_period"], message)
    return costing
