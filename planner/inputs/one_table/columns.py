"""Which columns of a table of routes are resources, and which count the capacity that there is today."""

import re
from collections.abc import Collection, Sequence, Set
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

from planner.inputs.numerals import looks_numeric
from planner.inputs.tables import vocabulary
from planner.inputs.tables.headings import Heading, Match, singular, stems
from planner.inputs.tables.matcher import Matcher
from planner.inputs.tables.matrices import column_name, holds_numbers
from planner.inputs.tables.quantities import (
    CODE,
    Effect,
    is_percentage,
    measure_of,
    noun_of,
    plain_numbers,
    rules_out_resource,
)
from planner.inputs.tables.recognise import Candidate
from planner.study.names import heading_key, name_key, words
from planner.study.tables.table import Remarks

SAMPLE = 200  # cells of a column that are looked at
TODAY = {"current", "currently", "existing", "today", "available", "installed", "scheduled", "rostered"}
TODAY |= {
    "staffed",
    "now",
    "owned",
    "purchased",
    "duty",
    "headcount",
    "hc",
    "establishment",
    "fleet",
    "funded",
}
# A request holds one of these, or at the very most two.
_HELD_SINGLY = {
    "agent",
    "operator",
    "advisor",
    "adviser",
    "rep",
    "csr",
    "bed",
    "cot",
    "cubicle",
    "receptionist",
}
_HEADS = {"fte", "staff", "people", "person", "head", "personnel"}
_LARGEST_TEAM = 10  # more heads than this may be a pool, whatever the load
_LARGEST_HOLDING = 100  # a label over larger numbers is left out with no warning
_PER_REQUEST = re.compile(rf"(?:\bper |/ ?)(?:{'|'.join(vocabulary.REQUESTS)})|\beach\b", re.IGNORECASE)


class _Use(Enum):
    RESOURCE = auto()  # what one request holds
    TODAY = auto()  # today's capacity
    EITHER = auto()
    PRICE_OR_SHARE = auto()  # of the resources: their cost, shrinkage or occupancy
    SETTING = auto()  # any other column of the resources, such as their minimum
    OTHER = auto()


class Split(NamedTuple):
    """The unread columns of a table of routes, by position."""

    resources: dict[int, str]  # with the name of each
    today: list[int]


def split_columns(found: Candidate, known: Set[str], matcher: Matcher, remarks: Remarks) -> Split:
    """Sort the unread columns, and warn of those in doubt. `known` resources have their own list."""
    block, read = found.block, {*found.claimed, *found.keys}
    uses, cells = {}, {}
    for position, text in block.headings.items():
        if position not in read and not matcher.ignores(text):
            cells[position] = list(islice(block.values(position), SAMPLE))
            if name_key(column_name(text, known)) in known and not matcher.maps(text):
                uses[position] = _Use.RESOURCE
            elif holds_numbers(block, position) or matcher.maps(text):
                uses[position] = _use(text, cells[position], matcher)
    sure = [block.headings[p] for p, use in uses.items() if use is _Use.RESOURCE]
    resources, today = {}, []
    for position, use in uses.items():
        text, values = block.headings[position], cells[position]
        if sure and heading_key(text) == "teamsize" and not matcher.maps(text):
            continue  # the sum of the others
        unsure = use is not _Use.RESOURCE and not matcher.maps(text) and not rules_out_resource(text, values)
        if unsure and not known and _is_likelier_a_resource(text, values, use, sure):
            remarks.warn(_resource_message(text, values, use))
            use = _Use.RESOURCE
        elif unsure and (sure or use is not _Use.TODAY) and is_team_sized(values, _LARGEST_HOLDING):
            found.suspects.add(position)
        if use is _Use.RESOURCE:
            resources[position] = column_name(text, known)
        elif use is _Use.TODAY:
            today.append(position)
    return Split(resources, today)


def _is_likelier_a_resource(text: str, values: Sequence[object], use: _Use, others: Sequence[str]) -> bool:
    """Whether to take a column for a resource although its heading suggests something else.

    `others` are the headings that surely are resources.
    """
    if use is _Use.EITHER:
        return True
    if use is _Use.PRICE_OR_SHARE:
        return False
    numbers, small = plain_numbers(values), is_team_sized(values)
    fractions_and_wholes = min(numbers, default=1) < 1 <= max(numbers, default=0)
    if small and fractions_and_wholes and not any(map(is_percentage, values)):
        return True  # ranks are all whole, and shares are all below 1
    if use is _Use.TODAY:
        return bool(others) and _is_other_pool(text, small, others)
    if use is _Use.SETTING:  # one pool has one minimum, whatever the route
        return bool(others) and len(set(numbers)) > 1 and stems(text).isdisjoint(vocabulary.HEADS)
    measure = measure_of(text, values)
    if measure is CODE:
        return small and bool(others) and len(words(text)) > 1
    if measure and measure.effect is not Effect.LIKELY:
        return False
    return bool(others) or small


def is_team_sized(values: Sequence[object], largest: int = _LARGEST_TEAM) -> bool:
    """Whether these cells are as small as the numbers of people in a team, or are percentages."""
    return max(plain_numbers([v for v in values if not is_percentage(v)]), default=0) <= largest


def check_measured_rows(found: Candidate, routes: Collection[int], remarks: Remarks) -> None:
    """Where the routes run across and their demand is in rows, query a row such as 'Users' as a resource."""
    sheet = found.block.sheet
    for row in found.block.rows:
        cell = sheet.cell(row, found.keys[0])
        described = any(sheet.value(row, p) is not None for p in found.numbers)  # it has a cost, say
        values = [value for p in routes if (value := sheet.value(row, p)) is not None]
        if isinstance(cell.value, str) and not described and (measure := measure_of(cell.value, values)):
            if measure.effect is Effect.LIKELY and rules_out_resource(cell.value, values):
                remarks.refuse(cell, f"this is {measure.what}; remove the row")
            else:
                remarks.warn(
                    f"'{cell.value}' is read as a resource. If it is {measure.what}, remove its row."
                )


def _resource_message(text: str, values: Sequence[object], use: _Use) -> str:
    if use in (_Use.TODAY, _Use.EITHER):
        return either_message(text)
    measure = measure_of(text, values)
    return (
        f"'{text}' is read as a resource that each request holds. If it is "
        f"{measure.what if measure else 'anything else'}, use --map '{text}=ignore'; if not, "
        f"--map '{text}=units' settles it."
    )


def today_message(text: str) -> str:
    return (
        f"'{text}' is read as the capacity that there is today. If one request holds that many, use "
        f"--map '{text}=units'."
    )


def either_message(text: str) -> str:
    return (
        f"'{text}' is read as what each single request holds. If it is the capacity that there is today, use "
        f"--map '{text}=current'; if not, --map '{text}=units' settles it."
    )


def _is_other_pool(text: str, small: bool, resources: Sequence[str]) -> bool:
    """Whether '22 Beds' or '2 Fleet mechanics' stands beside resources of which none is of that kind."""
    noun = singular(noun_of(text))
    if stems(text).isdisjoint(TODAY):
        counted = noun in _HELD_SINGLY
    else:
        counted = small and noun not in TODAY | _HEADS | vocabulary.HEADS
    return counted and all(noun not in stems(name) for name in resources)


def _use(text: str, values: Sequence[object], matcher: Matcher) -> _Use:
    supply, need = matcher.heading(text, "resources"), matcher.heading(text, "requirements")
    if matcher.maps(text):
        if need and need.column == "units" and (not supply or need.key == "unit"):
            return _Use.RESOURCE
        return _Use.TODAY if supply and supply.column == "current" else _Use.OTHER
    demand = matcher.heading(text, "routes")
    if supply and supply.column not in ("resource", "current") and supply.match > Match.VAGUE:
        return _Use.PRICE_OR_SHARE if _is_price_or_share(supply, values) else _Use.SETTING
    if measure_of(text, values) or (demand and demand.column != "route" and demand.match > Match.VAGUE):
        return _Use.OTHER
    noun, most = singular(noun_of(text)), max(plain_numbers(values), default=0)
    if _PER_REQUEST.search(text) or not all(map(looks_numeric, values[:1])):
        return _Use.RESOURCE
    role = (
        re.fullmatch(r"(?:duty|establishment|fleet) \w+[^s]", text.lower()) and noun != "size"
    )  # a 'Duty doctor'
    if (not stems(text).isdisjoint(TODAY) and not role) or heading_key(text) in ("headcount", "poolsize"):
        return _Use.TODAY
    if most > 2 and noun in _HELD_SINGLY:
        return _Use.TODAY
    if most > 1 and heading_key(text) in ("capacity", "staffing"):
        return _Use.TODAY
    sized = heading_key(text) == "teamsize" or (most > _LARGEST_TEAM and counts_heads(text))
    return _Use.EITHER if sized else _Use.RESOURCE


def _is_price_or_share(heading: Heading, values: Sequence[object]) -> bool:
    """Whether a heading of the resources' cost, shrinkage or occupancy stands over cells that suit it."""
    percent = heading.percent or any(map(is_percentage, values))
    if heading.column == "cost":
        return not percent
    shares = percent or max(plain_numbers(values), default=0) < 1
    return heading.column in ("shrinkage", "max_occupancy") and shares


def counts_heads(text: str) -> bool:
    """Whether a heading counts people and names no role: 'FTE', but not 'Tester FTE'."""
    return singular(noun_of(text)) in _HEADS and stems(text) <= vocabulary.HEADS | _HEADS
