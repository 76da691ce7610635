"""The numbers of a plan or an evaluation as DataFrames, under the names that scripts use."""

import numpy as np
import pandas as pd

from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import Findings
from planner.search.result import Recommendation

Sized = Recommendation | Evaluated  # one set of capacities with its losses
Result = Sized | Findings


def capacity_series(result: Sized) -> pd.Series:
    """Whole numbers if they all are."""
    whole = all(c.denominator == 1 and c < 2**63 for c in result.capacities)
    values = [int(c) if whole else float(c) for c in result.capacities]
    return pd.Series(values, pd.Index(result.study.resource_names, name="resource"), name="capacity")


def route_frame(result: Sized) -> pd.DataFrame:
    """Target, loss and limits by route, with NaN for what is not known."""
    losses, routes = result.losses, result.study.route_rows
    frame = pd.DataFrame(
        {
            "target": np.array([route.target for route in routes], dtype=float),
            "loss": losses.loss,
            "low": np.nan if losses.low is None else losses.low,
            "high": np.nan if losses.high is None else losses.high,
        },
        pd.Index(result.study.route_names, name="route"),
        copy=True,
    )
    if isinstance(result, Recommendation) and result.binding is not None:
        frame["scenario"] = result.binding
    return frame


def notes_of(result: Result) -> tuple[str, ...]:
    warnings = () if isinstance(result, Findings) else result.losses.warnings
    return tuple(dict.fromkeys((*result.notes, *warnings)))
