"""A last look at what requests hold, where that was a guess: say it plainly, and query it if it is absurd."""

import re
from collections.abc import Mapping, Sequence

from planner.inputs.one_table.columns import counts_heads, either_message
from planner.inputs.tables.headings import singular
from planner.inputs.tables.quantities import noun_of
from planner.study.names import name_key
from planner.study.rows import AnyStudy, Requirement, StudyRows, assuming
from planner.study.tables.routes import mean_of
from planner.study.tables.table import Cell

MOST_SHOWN = 12  # resources
# Sheets usually count these by the pool, so a smaller number raises the doubt.
_POOLED = {
    "trunk",
    "line",
    "circuit",
    "channel",
    "licence",
    "license",
    "seat",
    "room",
    "desk",
    "chair",
    "bay",
}
_POOLED |= {
    "server",
    "port",
    "space",
    "vehicle",
    "nurse",
    "technician",
    "fte",
    "staff",
    "people",
    "headcount",
}
_POOLED |= {"capacity", "agent", "head", "bed", "count", "ambulance", "charger", "van", "truck", "car"}
_POOLED |= {"machine", "workstation", "dock", "locker", "theatre", "lane", "till", "counter", "pump", "berth"}
# A request may well hold dozens of these.
_BULK = {"cpu", "vcpu", "core", "gpu", "node", "thread", "slot", "unit", "token", "byte", "kbp", "mbp", "gbp"}
_BULK |= {"memory", "ram", "storage", "disk", "bandwidth", "link", "power"}


def plain_capacity(study: StudyRows, guessed: Mapping[str, Cell]) -> str | None:
    """The heading of the only resource, if like '36 Lines' beside a load of 25 it can only be a capacity."""
    if len(study.resource_rows) > 1 or not guessed:
        return None
    heading = next(iter(guessed.values())).column or ""
    noun, needs = noun_of(heading), study.requirement_rows
    if not (noun.endswith("s") and singular(noun) in _POOLED and _is_a_capacity(heading, needs, study)):
        return None
    sizes = [(mean_of(need.units), study.route_rows[need.route].load) for need in needs]
    return heading if max(sizes)[0] >= 10 and all(units <= 2 * load + 10 for units, load in sizes) else None


def review_holdings(study: AnyStudy, guessed: Mapping[str, Cell]) -> AnyStudy:
    """Warn of what requests hold. `guessed` has, by resource, the heading that was taken for its units."""
    by_resource: dict[int, list[Requirement]] = {}
    for need in study.requirement_rows:
        if name_key(study.resource_rows[need.resource].name) in guessed:
            by_resource.setdefault(need.resource, []).append(need)
    by_heading: dict[Cell, list[Requirement]] = {}
    for j, needs in by_resource.items():
        by_heading.setdefault(guessed[name_key(study.resource_rows[j].name)], []).extend(needs)
    for cell, needs in by_heading.items():
        if _is_a_capacity(cell.column or "", needs, study):
            study = assuming(study, either_message(cell.column or ""), serious=True)
    largest = [max(needs, key=lambda need: mean_of(need.units)) for needs in by_resource.values()]
    return assuming(study, _in_words(largest, study), serious=True) if largest else study


def _is_a_capacity(heading: str, needs: Sequence[Requirement], study: StudyRows) -> bool:
    """Whether, on every row, the number is about what it would take to serve the route's whole load."""
    noun = noun_of(heading)
    pairs = [(mean_of(need.units), study.route_rows[need.route].load) for need in needs]
    no_role = counts_heads(study.resource_rows[needs[0].resource].name)
    if no_role and any(units > 1 and units >= load / 2 for units, load in pairs):
        return " per " not in heading.lower()
    if " per " in heading.lower() or singular(noun) in _BULK or any(units % 1 for units, _ in pairs):
        return False
    if singular(noun) in _POOLED and (
        noun.endswith("s") or noun in ("fte", "staff", "headcount", "capacity")
    ):
        return max(pairs)[0] >= 5 and all(units >= max(2, load / 2) for units, load in pairs)
    near = all(max(2, 0.7 * load) <= units <= 2 * load + 5 for units, load in pairs)
    named = len(noun) > 2 and not re.search(r"[\d(]", heading)  # unlike 'Link 2', 'B' or 'Memory (GB)'
    crowd = re.search(r"(?:er|or|ist|ant|ian|ee)s$|staff", noun) and min(pairs)[0] >= 50  # '200 Engineers'
    return named and (bool(crowd) or (near and max(pairs)[0] >= 10))


def _in_words(needs: Sequence[Requirement], study: StudyRows) -> str:
    """Such as 'One Audit request holds 3 Tester and 1 Manager.', with the largest amounts first."""
    shown = sorted(needs, key=lambda need: -mean_of(need.units))[:MOST_SHOWN]
    held: dict[int, list[str]] = {}
    for need in shown:
        amount = f"{mean_of(need.units):,.6g} {study.resource_rows[need.resource].name}"
        held.setdefault(need.route, []).append(amount)
    sentences = [
        f"One {study.route_rows[route].name} request holds "
        f"{' and '.join(filter(None, (', '.join(first), last)))}."
        for route, (*first, last) in held.items()
    ]
    if len(needs) > len(shown):
        sentences.append(f"{len(needs) - len(shown):,} more columns are read as resources.")
    return " ".join(sentences)
