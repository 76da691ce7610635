"""Capacities to evaluate, from whatever holds them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import pandas as pd

from planner.study.numbers import exact
from planner.study.study import Study


def read_capacities(source: Any, study: Study) -> tuple[Fraction, ...]:
    """Gross capacities in the study's order of resources. None means the `current` column."""
    if source is None:
        source = [row.current for row in study.resource_rows]
    if isinstance(source, Mapping | pd.Series):
        source = [source[name] for name in study.resource_names]
    return tuple(exact(float(value)) for value in source)
