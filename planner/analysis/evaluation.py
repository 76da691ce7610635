"""Capacities that the user chose, and the record of their evaluation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from planner.loss.base import Losses, Settings
from planner.study.study import Study

Schedule = Sequence[Sequence[Fraction]]  # gross capacities by period and resource; one row if steady


@dataclass(frozen=True)
class Measurement:
    """The choices that, with the study, the capacities and the version, repeat an evaluation."""

    seed: int = 0
    method: str = "auto"
    routing: str = "sequential"
    precision: float = Settings.precision
    weighting: str = "printed"
    time_limit: float | None = None


@dataclass(frozen=True, eq=False)
class Evaluated:
    """Losses at given capacities."""

    study: Study
    request: Measurement
    capacities: tuple[Fraction, ...]  # gross, by resource
    losses: Losses
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float:
        return cost_of(self.study, self.capacities)


def steps_of(study: Study, schedule: Schedule) -> np.ndarray:
    """[period, resource]: the steps, as exact fractions, since a user's capacities need not be whole."""
    return np.array(schedule, dtype=object) / np.array([row.step for row in study.resource_rows])


def cost_of(study: Study, capacities: Sequence[Fraction]) -> float:
    """The cost of gross capacities, in the study's order of resources."""
    return math.fsum(row.cost * float(capacity) for row, capacity in zip(study.resource_rows, capacities))
