"""What a result says beside its numbers."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self


class Code(StrEnum):
    """What a note is about. Code tells notes apart by this, never by their words."""

    REMARK = "remark"  # anything that no code needs to recognise
    CONFLICT = "conflict"  # a proved reason why no plan meets the targets
    MISSED = "missed"  # targets that are not shown to be met, and the limits in their way
    EXTENDED = "extended"  # a script added constraints
    SOLVER_TROUBLE = "solver-trouble"
    CUT_SHORT = "cut-short"  # by the time limit or by Ctrl-C
    CAPPED_MARGIN = "capped-margin"  # a history's margin for bursts stops short of its confidence
    THIN_HISTORY = "thin-history"  # it has too few requests to show a loss as rare as a target
    BEARABLE_GROWTH = "bearable-growth"


class Note(str):
    """A sentence with a code and a gravity. It is a string, since that is what scripts get as `notes`.

    A serious note qualifies the status, so every report shows it on its first screen.
    """

    code: Code
    serious: bool

    def __new__(cls, text: str, code: Code = Code.REMARK, serious: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.code, note.serious = code, serious
        return note


def code_of(note: str) -> Code:
    return note.code if isinstance(note, Note) else Code.REMARK


def is_serious(note: str) -> bool:
    return isinstance(note, Note) and note.serious


def about(names: Iterable[str], note: str) -> Note:
    """The note with the names of the plans that it concerns in front."""
    return Note(f"{'; '.join(names)}: {note}", code_of(note), is_serious(note))
