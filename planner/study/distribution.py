"""Laws of sizes and times."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Distribution:
    """A named family with its parameters, or a table of values and probabilities."""

    family: str
    parameters: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()
    name: str | None = None
