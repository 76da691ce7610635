"""Units of time, in headings and in cells, and how long each is."""

import re
from dataclasses import dataclass
from typing import Self

from planner.study.errors import StudyError

_SPELLINGS = {
    "millisecond": "ms msec msecs millis",
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "w wk wks",
    "fortnight": "",
    "month": "mo mos mth mths",
    "quarter": "qtr qtrs",
    "year": "y yr yrs annum",
}
UNITS = {word: unit for unit, short in _SPELLINGS.items() for word in (unit, f"{unit}s", *short.split())}
_ADJECTIVES = {f"{unit}ly": unit for unit in ("hour", "week", "fortnight", "month", "quarter", "year")} | {
    "daily": "day",
    "annual": "year",
    "annually": "year",
    "p.a": "year",
    "pa": "year",
}
_WORDS = "|".join(sorted(UNITS, key=len, reverse=True))
_COUNT = r"(?:(\d{1,4}(?:\.\d+)?|half(?: an?)?)[ -]?)?"
_UNIT = rf"{_COUNT}(?:(working|work|business)[ -]?|calendar )?({_WORDS})\b\.?"
_PER = re.compile(
    rf"(?:\b(?:per|an?|each|every) |/ ?){_UNIT}|\b({'|'.join(map(re.escape, _ADJECTIVES))})\b\.?"
)
_PLAIN = re.compile(rf"(?<![\w']){_UNIT}")
_SETTING = re.compile(r"(\d+(?:\.\d+)?) ?(h|hours?|d|days?) ?(?:/|per |a )(day|week|year)")


@dataclass(frozen=True)
class Unit:
    """Such as a day, 30 minutes or a working week."""

    name: str
    count: float = 1.0
    working: bool = False


def take_unit(text: str, per: bool) -> tuple[Unit | None, str]:
    """The first unit in lower-case text, as in 'per week' or else as in 'days', and the text without it."""
    if not (match := (_PER if per else _PLAIN).search(text)):
        return None, text
    rest = f"{text[: match.start()]} {text[match.end() :]}"
    if match[3] is None:
        return Unit(_ADJECTIVES[match[4]]), rest
    count = 0.5 if (match[1] or "").startswith("half") else float(match[1] or 1)
    return (Unit(UNITS[match[3]], count, bool(match[2])), rest) if count else (None, text)


def unit_named(text: str) -> Unit | None:
    """The unit, if the text is nothing else: 'days', 'per week', '(h)'."""
    for per in (True, False):
        unit, rest = take_unit(text.lower(), per)
        if unit and rest.strip(" ()[]") in ("", "in"):
            return unit
    return None


@dataclass(frozen=True)
class Calendar:
    """Calendar time, or working time if its days and weeks are shorter."""

    hours_a_day: float = 24
    days_a_week: float = 7
    days_a_year: float = 365
    working: bool = False

    @classmethod
    def parse(cls, setting: str | None) -> Self:
        """From text such as '8h/day,5d/week'. A year is 52 weeks, unless given like '220d/year'."""
        if setting is None:
            return cls()
        usage = StudyError(f"write the working time like '8h/day,5d/week' or '40h/week', not {setting!r:.80}")
        given = {}
        for part in re.split("[,;]", str(setting).lower()):
            if not (match := _SETTING.fullmatch(part.strip())) or float(match[1]) == 0:
                raise usage
            given[f"{match[2][0]}/{match[3]}"] = float(match[1])
        days = given.pop("d/week", 5)
        hours = given.pop("h/day", 0) or given.pop("h/week", 8 * days) / days
        year = given.pop("d/year", 0) or given.pop("h/year", 52 * days * hours) / hours
        if given or hours > 24 or days > 7 or year > 366:
            raise usage
        return cls(hours, days, year, working=True)

    def seconds(self, unit: Unit) -> float:
        day = 3600 * self.hours_a_day
        week, year = day * self.days_a_week, day * self.days_a_year
        lengths = (0.001, 1, 60, 3600, day, week, 2 * week, year / 12, year / 4, year)
        return unit.count * dict(zip(_SPELLINGS, lengths))[unit.name]

    def __str__(self) -> str:
        return (
            f"{'working' if self.working else 'calendar'} time: {self.hours_a_day:g} hours a day, "
            f"{self.days_a_week:g} days a week, {self.days_a_year:g} days a year, 12 equal months"
        )
