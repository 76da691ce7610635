"""Tells the columns of numbers that measure something from those that may be resources.

Any word may name a role, so this lists what is not one. English puts the noun last, and only that word
counts: 'Named users' are users, but a 'User researcher' is a role.
"""

import datetime
import re
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from planner.inputs.files.sheet import Percent
from planner.inputs.numerals import looks_numeric, names_currency, numeral
from planner.inputs.service_levels import service_level
from planner.inputs.tables import vocabulary
from planner.inputs.tables.headings import PRICE, parse_heading, singular, stems
from planner.inputs.tables.totals import is_total, rough_number
from planner.inputs.times import UNITS
from planner.study.names import heading_key, words


class Effect(Enum):
    """What it does to a plan to leave a column out."""

    NONE = auto()
    POSSIBLE = auto()
    LIKELY = auto()


class Measure(NamedTuple):
    """What a column holds, in words that complete 'This is ...', and how to act on it."""

    what: str
    effect: Effect = Effect.LIKELY
    advice: str = ""  # '{}' stands for the heading


LABEL = Measure("a label or a result", Effect.NONE)
CODE = Measure("a code or a value", Effect.NONE)  # a label, but seldom over numbers as small as a team's
UNUSED = Measure("a figure that the plan does not use", Effect.POSSIBLE)
BOUND = Measure(
    "a limit that is not understood", advice="Give limits as 'min' and 'max' in a table of resources."
)
TIME = Measure(
    "a time that is not understood",
    advice="If it is part of each request, use --map '{0}=wrap_up'; if it is the time by which a request "
    "must start, --map '{0}=within'.",
)
SHARE = Measure(
    "a share or a ratio that is not understood",
    advice="If it is the most that may be lost, use --map '{0}=target'; if each request holds this much of a "
    "resource, --map '{0}=units'.",
)
DEMAND = Measure(
    "another figure for demand",
    advice="If it is the one to plan for, use --map '{0}=arrival_rate'; if it is a team that each "
    "request holds, --map '{0}=units'; if it is other work, give it a row.",
)
SOURCES = Measure(
    "a number of users, and finite sources are not modelled",
    advice="Give the load of all users together; a plan that leaves their number out errs on the safe side. "
    "If it is a resource that each request holds, use --map '{0}=units'.",
)
RETRIES = Measure(
    "about retries, which are not modelled", advice="Count repeated attempts among the arrivals."
)
PER_HEAD = Measure("a figure for each head or user", advice="Give the demand of all of them together.")


def _each(measure: Measure, phrases: str) -> dict[str, Measure]:
    return dict.fromkeys((phrase.strip() for phrase in phrases.split(",")), measure)


# Wherever they stand in a heading.
_PHRASES = {
    **_each(RETRIES, "retry, retrie, retrial, redial, reattempt, repeat call, repeat attempt, repeat rate"),
    **_each(
        Measure("a mean wait, which cannot be a target", advice="Give a service level and an answer time."),
        "asa, speed of answer, speed to answer",
    ),
    **_each(
        Measure(
            "an occupancy, which a plan gives as a result",
            advice="If it is an upper limit, use --map '{0}=max_occupancy'; for time away, head a column "
            "'Shrinkage'.",
        ),
        "occupancy, utilisation, utilization",
    ),
    **_each(
        Measure("the opening hours", advice="Give them as --working-time, as in 10h/day,5d/week."),
        "opening hour, open hour, hour open, operating hour, hour of operation, business hour, day open, "
        "working day per, working hour per",
    ),
    **_each(
        Measure("a limit on the queue, which is not modelled"),
        "queue size, queue length, queue limit, queue capacity, max queue, waiting place, waiting position",
    ),
    **_each(
        Measure(
            "a number of requests that one unit serves at once", advice="For 3 at once, give units of 1/3."
        ),
        "concurrency, caseload, simultaneous chat",
    ),
    **_each(LABEL, "cost centre, cost center, sort order, display order, post code"),
}
# As the noun of a heading.
_NOUNS = {
    **_each(
        SOURCES,
        "user, subscriber, source, population, customer, client, caller, household, residents, students, "
        "member, employee, handset, extensions, phones, devices, accounts",
    ),
    **_each(
        TIME,
        "time, duration, wait, waiting, delay, aht, att, acw, wrap, wrapup, hold, talk, patience, sla, ola, "
        "awt, los, alos, effort, interval, lag, latency, timeout, threshold, deadline, stay, turnaround, "
        "tat, mttr, mtbf, length, within, period, horizon, workload, notice",
    ),
    **_each(
        SHARE,
        "rate, ratio, share, factor, multiplier, mix, split, yield, percent, percentage, percentile, pct, "
        "adherence, efficiency, productivity, availability, shrinkage, absence, attrition, turnover, cv, "
        "variance, deviation, sd, stdev, peakedness, contingency, uplift, overhead, abandonment, target, "
        "goal, sl, gos, blocking, loss, seasonality, transfer, escalations, batch",
    ),
    **_each(
        DEMAND,
        "volume, forecast, backlog, demand, peak, erlang, ccs, bhca, offered, arrival, attempt, admission, "
        "calls, tickets, requests, contacts, chats, emails, jobs, projects, orders, cases, incidents, "
        "patients, visits, sessions, transactions",
    ),
    **_each(
        Measure("time away from work", advice="Give all of that as one share, under 'Shrinkage'."),
        "break, lunch, meeting, leave, holiday, vacation, pto, sick, sickness, aux",
    ),
    **_each(
        Measure(
            "a count that is not understood", advice="If each request holds that many, use --map '{}=units'."
        ),
        "sites, countries, contracts, languages, locations, branches, shifts, readmission, span",
    ),
    **_each(RETRIES, "recall, callback"),
    **_each(CODE, "code, ref, reference, index, key, zip, postcode, extension, ext, value, shift, site"),
    **_each(
        UNUSED,
        "stage, growth, probability, weight, weighting, budget",
    ),
    **_each(
        LABEL,
        "id, no, nr, number, rank, ranking, priority, prio, severity, urgency, importance, criticality, "
        "complexity, version, note, comment, score, rating, csat, nps, fcr, sequence, seq, date, year, fy, "
        "month, week, quarter, weekday, category, type, status, region, latitude, longitude, age, margin, "
        "discount, phase, wave",
    ),
}
_MONEY = {"cost", "price", "revenue", "salary", "wage", "spend", "fee", "profit", "penalty", "income", "pay"}
_OUTCOMES = {"answered", "handled", "abandoned", "resolved", "closed", "completed", "achieved", "ytd"}
_OUTCOMES |= set(vocabulary.KEYWORDS["past"].split())
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_DATA_RATE = re.compile(r"\b(?:[kmgt]i?)?(?:b|bits?|bytes?|ops) ?/ ?s(?:ec)?\b", re.IGNORECASE)
_PER = re.compile(r"\bper[ _]+(\w+)|/ ?(\w+)", re.IGNORECASE)
_ROLE = re.compile(
    r"\w{2,}(?:er|or|ist|yst|ant|ian|ect|ive)|lead|nurse|staff|dev|qa|pm|po|ba|dba|admin|support"
)
_NUMBERED_ROLE = re.compile(r"\D+ ?\d\d?")  # 'Tier 2' and 'Band 6' are pools
_OTHER_UNITS = {
    "sek",
    "seg",
    "std",
    "stunden",
    "minuten",
    "sekunden",
    "tage",
    "jours",
    "heures",
    "horas",
    "días",
}
_YEARS = range(2000, 2046)  # 2048 is an amount of memory


def measure_of(text: str, values: Sequence[object]) -> Measure | None:
    """What a column of numbers measures, going by its heading and cells. None if it may be a resource."""
    own = stems(text)
    if _is_plain_label(text):
        return UNUSED if heading_key(text) in ("line", "phone") else _NOUNS.get(heading_key(text), LABEL)
    rest = _DATA_RATE.sub(" ", text)
    found = _by_phrase(rest) or _by_price(rest) or _by_unit(rest) or _by_noun(rest)
    past = not own.isdisjoint(_OUTCOMES) and (found or singular(noun_of(text)) in {*_OUTCOMES, "in"})
    if past and own.isdisjoint(vocabulary.KEYWORDS["bound"].split()):
        return TIME if noun_of(text) in ("in", "within") else UNUSED if found is TIME else LABEL
    if found in (TIME, SHARE, DEMAND) and "current" in own:
        return LABEL
    return found or _by_unit_in_cells(values) or _by_numbers(text, values)


def rules_out_resource(text: str, values: Sequence[object]) -> bool:
    """Whether a unit or a term of the trade shows that a column is no resource. A noun may name a team."""
    rest = _DATA_RATE.sub(" ", text)
    if _is_plain_label(text) or ("%" in text and _by_noun(text.replace("%", " "))):
        return True
    return bool(_by_phrase(rest) or _by_unit(rest) or _by_unit_in_cells(values))


def _is_plain_label(text: str) -> bool:
    return is_total(text) or "total" in stems(text) or heading_key(text) in ("", *vocabulary.LABELS)


def noun_of(text: str) -> str:
    """The last word of a heading, other than those in brackets, a year and what follows 'per'."""
    bare = re.split(r"(?i)\bper\b|_per_", _BRACKETS.sub(" ", text))[0]
    kept = [
        word for word in words(bare) if not re.fullmatch(r"20\d\d|fy\d+|needed|required|avg|average", word)
    ]
    return kept[-1] if kept else ""


def _by_phrase(text: str) -> Measure | None:
    spaced = f" {' '.join(map(singular, words(text)))} "
    noun = noun_of(text)
    role = _ROLE.fullmatch(singular(noun)) and singular(noun) not in _NOUNS
    for phrase, measure in _PHRASES.items():
        if f" {phrase} " in spaced and (not role or phrase.endswith(noun)):
            return measure
    return None


def _by_price(text: str) -> Measure | None:
    return LABEL if singular(noun_of(text)) in _MONEY or PRICE.match(text) else None


def _by_unit(text: str) -> Measure | None:
    if any(names_currency(mark) for mark in re.findall(r"[^\w\s]|(?<=[ (])[A-Z]{3}\b", text)):
        return LABEL
    if vocabulary.PER_HEAD.search(text.replace("_", " ")):
        return PER_HEAD
    if _names_time(text):
        counted = parse_heading(text)[0].per and not parse_heading(text)[0].unit
        return DEMAND if counted else TIME
    return None


def _by_noun(text: str) -> Measure | None:
    spaced, noun = f" {' '.join(map(singular, words(text)))} ", noun_of(text)
    if parse_heading(text)[0].percent:
        return SHARE if singular(noun) not in ("growth", "margin", "discount") else _NOUNS[singular(noun)]
    if " using " in spaced:
        return SOURCES
    if re.fullmatch(r"(?i)column ?\d+|unnamed\W*\d+", text):
        return Measure("a column with no heading", advice="Give it one.")
    if re.search(r" (?:part|full) time $| team member $", spaced) or _NUMBERED_ROLE.fullmatch(text):
        return None
    first = re.match(r" (?!number|no )(\w+) (?:of|to|in) ", spaced)  # 'Length of stay'
    nouns = (noun, singular(noun), "wrap" if " wrap up " in spaced else "", first[1] if first else "")
    limit = BOUND if re.match(r" (?:min|max|minimum|maximum) \w", spaced) else None
    return next((_NOUNS[word] for word in nouns if word in _NOUNS), limit)


def _names_time(text: str) -> bool:
    """Whether a unit of time stands where units do. A 'Day nurse', 'HR' and 'Pool D' name none."""
    for aside in _BRACKETS.findall(text):
        marks = parse_heading(aside)[0]
        if marks.per or marks.clock or not _OTHER_UNITS.isdisjoint(words(aside)):
            return not re.fullmatch(r"(?:day|night)(?: shift)?|[A-Z]|HR", aside)
    if any(after in UNITS or slash in UNITS for after, slash in _PER.findall(text)):
        return True
    *before, last = re.findall(r"[^\W\d_]+", _BRACKETS.sub(" ", text)) or [""]
    plural = len(last) > 2 and last.lower() in UNITS and last.lower().endswith("s")
    if plural or (bool(before) and last in UNITS and len(last) < 4 and last != "day"):
        return True
    return (
        parse_heading(text)[0].per is not None
        and "/" not in text
        and not _ROLE.fullmatch(singular(last.lower()))
    )


def _by_unit_in_cells(values: Sequence[object]) -> Measure | None:
    forms = [form for value in values if isinstance(value, str) and (form := numeral(value))]
    clocks = (isinstance(v, str) and ":" in v and looks_numeric(v) for v in values)
    if any(form.currency for form in forms):
        return LABEL
    if any(f.unit or f.per for f in forms) or any(clocks) or any(map(is_worded_time, values)):
        return TIME
    if any(isinstance(value, datetime.time | datetime.timedelta) for value in values):
        return TIME
    return None


def _by_numbers(text: str, values: Sequence[object]) -> Measure | None:
    if any(map(is_percentage, values)):
        return None if _ROLE.fullmatch(singular(noun_of(text))) else SHARE
    numbers = plain_numbers(values)
    if numbers and all(number in _YEARS for number in numbers) and set(numbers) != {2000}:
        return LABEL
    if len(numbers) > 4 and numbers == list(range(1, len(numbers) + 1)):
        return Measure("the number of each row", advice="If it is a resource, use --map '{}=units'.")
    return None


def is_worded_time(value: object) -> bool:
    """Whether a cell is a time or a service level that is no single number, such as '<20 s' or '1h 30m'."""
    if not isinstance(value, str):
        return False
    opening = re.match(r"[<≤~]? ?\d[\d.,]*(?: ?- ?\d+)? ?([a-z]+)\b", value)
    return bool(opening and opening[1] in UNITS) or service_level(value) is not None


def is_percentage(value: object) -> bool:
    """Whether a cell is formatted as a percentage, or is text such as '25%'."""
    form = numeral(value) if isinstance(value, str) else None
    return isinstance(value, Percent) or bool(form and form.percent)


def plain_numbers(values: Sequence[object]) -> list[float]:
    """The numbers among these cells, near enough to judge their size by."""
    return [number for number in map(rough_number, values) if number]
