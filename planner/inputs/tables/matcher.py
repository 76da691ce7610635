"""Looks up headings and sheet titles, with the names that the user has mapped."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from planner.inputs.options import IGNORE
from planner.inputs.tables import vocabulary
from planner.inputs.tables.columns import READABLE
from planner.inputs.tables.headings import Heading, Match, parse_heading, recognised, singular
from planner.study.columns import TABLES, Kind
from planner.study.errors import StudyError
from planner.study.names import heading_key, name_key, nearest, suggestion, words


class Matcher:
    """Looks up headings and titles: first in the user's own names (`--map`), then in the vocabulary."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self._ours = {self._key(theirs): ours for theirs, ours in names.items()}
        for theirs, ours in names.items():
            if heading_key(ours) not in (IGNORE, *TABLES) and not any(recognised(ours, t) for t in TABLES):
                choices = [IGNORE, *TABLES, *(column for table in READABLE.values() for column in table)]
                raise StudyError(
                    f"cannot map '{theirs}': '{ours}' is no table or column{suggestion(ours, choices)}"
                )
        self._theirs = {self._key(theirs): theirs for theirs in names}
        self._unused = dict(self._theirs)

    @staticmethod
    def _key(text: str) -> str:
        return heading_key(re.sub(r"\.(csv|tsv|txt|tab)$", "", name_key(text))) or text

    def _mapped(self, text: str) -> str:
        if not self._ours:
            return ""
        self._unused.pop(self._key(text), None)
        return self._ours.get(self._key(text), "")

    @property
    def has_names(self) -> bool:
        return bool(self._ours)

    @property
    def unused(self) -> list[str]:
        """The user's names that no sheet or heading has had so far."""
        return list(self._unused.values())

    def unapplied(
        self, headings: Iterable[str], titles: Iterable[str], names: Iterable[str]
    ) -> dict[str, str]:
        """The user's names that were seen but had no effect, with what each was to mean.

        `headings` and `titles` are those that were read, and `names` those of the routes and resources.
        """
        read, sheets, rows = ({self._key(text) for text in texts} for texts in (headings, titles, names))

        def applied(key: str, ours: str) -> bool:
            return key not in rows if ours == IGNORE else key in (sheets if ours in TABLES else read)

        seen = (key for key in self._theirs if key not in self._unused)
        return {self._theirs[k]: self._ours[k] for k in seen if not applied(k, heading_key(self._ours[k]))}

    def map(self, theirs: str, ours: str) -> None:
        """Add a name that the user has not given."""
        self._ours[self._key(theirs)] = ours

    def forget(self, theirs: str) -> None:
        """Drop one of the user's names."""
        del self._ours[self._key(theirs)], self._theirs[self._key(theirs)]

    def maps(self, text: str) -> bool:
        """Whether the user has said what this text means."""
        return bool(self._mapped(text))

    def ignores(self, text: str) -> bool:
        """Whether the user has mapped this text to 'ignore'."""
        return heading_key(self._mapped(text)) == IGNORE

    def heading(self, value: object, table: str) -> Heading | None:
        """What a cell means as a heading of this table, if anything."""
        if not isinstance(value, str) or len(value) > 120 or self.ignores(value):
            return None
        if not (ours := self._mapped(value)) or heading_key(ours) in TABLES:
            return recognised(value, table)
        if not (found := recognised(ours, table)):
            return None
        theirs = parse_heading(value)[0]
        timed = READABLE[table][found.column].kind in (Kind.RATE, Kind.TIME, Kind.MONEY)
        units = theirs if timed and not (found.unit or found.per or found.clock) else found
        return replace(
            found,
            text=value,
            match=Match.MAPPED,
            unit=units.unit,
            per=units.per,
            clock=units.clock,
            mean=found.mean or (theirs.mean and found.column == "patience"),
            level=found.level or (own.level if (own := recognised(value, table)) else None),
            percent=found.percent or theirs.percent,
            multiple=found.multiple if found.multiple != 1 else theirs.multiple,
        )

    def table(self, title: str) -> tuple[str | None, Match]:
        """The table that a sheet's or a file's name suggests."""
        if (ours := heading_key(self._mapped(title))) in TABLES:
            return ours, Match.MAPPED
        if (key := self._key(title)) in TABLES:
            return key, Match.STANDARD
        own = f" {' '.join(map(singular, words(title)))} "
        for table in reversed(TABLES):  # 'Service requirements' are requirements
            if any(f" {phrase} " in own for phrase in vocabulary.SHEETS[table]):
                return table, Match.SYNONYM
        close = nearest(key, TABLES, cutoff=0.82)
        return close, Match.SYNONYM if close else Match.NONE
