"""Names and numbers as people read them. Imports nothing slow, since the command line starts with it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import TextIO

# Controls, line separators, lone surrogates, and the marks that reverse the direction of what follows.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
NOTHING = "-"


def printable(text: str) -> str:
    """One line of text in which anything that a terminal would act on is spelt out."""
    return _UNSAFE.sub(lambda found: " " if found[0] in "\t\r\n" else ascii(found[0])[1:-1], text)


def width(text: str) -> int:
    """Terminal columns."""
    return len(text) if text.isascii() else sum(map(_columns, text))


def _columns(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def head(text: str, columns: int) -> str:
    """The longest start of the text that fits."""
    for i, character in enumerate(text):
        columns -= _columns(character)
        if columns < 0:
            return text[:i]
    return text


def shortened(text: str, columns: int, mark: str = "...") -> str:
    """Printable text that fits. The middle goes, since long names often differ only at the end."""
    text = printable(text)
    if width(text) <= columns:
        return text
    room = columns - len(mark)
    return head(text, room - room // 3) + mark + head(text[::-1], room // 3)[::-1]


def encodable(text: str, encoding: str | None) -> str:
    """The text with whatever the encoding lacks spelt out."""
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


def show(text: str, stream: TextIO | None) -> None:
    """Write lines to a terminal, whatever it can encode. A reader that has gone away is not an error."""
    if stream is None:
        return
    lines = "".join(printable(line) + "\n" for line in text.split("\n"))
    with suppress(BrokenPipeError):
        stream.write(encodable(lines, getattr(stream, "encoding", None)))
        stream.flush()


def number(value: float | None, digits: int = 4) -> str:
    """Thousands grouped, with every whole digit and enough decimals to show `digits` figures."""
    if value is None or math.isnan(value):
        return NOTHING
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.3g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def amount(value: float | None) -> str:
    """A capacity, which is never rounded to another that could be bought."""
    return number(value, 10)


def percent(share: float | None, digits: int = 3) -> str:
    if share is None or math.isnan(share):
        return NOTHING
    return f"{number(100 * share, digits)}%"


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
