"""What every analysis returns, so that one report can show them all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from planner.lazy import pd
from planner.search import Recommendation, Request, Round, Status
from planner.study.study import Study

REPLAYS = ("replay", "backtest")  # the kinds that are a record of requests, and make no claim


@dataclass(frozen=True, eq=False)
class Findings:
    """Tidy tables and the plans behind them. The first table is the main one; no table has an index."""

    kind: str  # "sweep", "periods", "frontier", "budget", "profit", "sensitivity" or "comparison"
    study: Study
    request: Request
    headline: str  # one or two plain sentences that give the answer
    tables: Mapping[str, pd.DataFrame]
    status: Status | None = None  # the weakest of the plans' statuses; None if there are no plans
    figures: Mapping[str, float | None] = field(default_factory=dict)  # such as "cost"; top-level JSON keys
    plans: Mapping[str, Planned] = field(default_factory=dict)  # by scenario, period or point
    failures: Mapping[str, str] = field(default_factory=dict)  # why a scenario or point has no plan
    notes: tuple[str, ...] = ()
    rounds: tuple[Round, ...] = ()  # of a model of the whole answer, such as that of periods

    @property
    def cost(self) -> float:
        return self.figures.get("cost") or 0.0

    @property
    def lower_bound(self) -> float:
        return self.figures.get("lower_bound") or 0.0


Planned = Recommendation | Findings  # one set of capacities, or a schedule


def meets_targets(plan: Planned) -> bool:
    return plan.status is not None and plan.status.meets_targets


def single_plans(plan: Planned) -> Iterator[Recommendation]:
    """Every set of capacities in it, however deep."""
    if isinstance(plan, Recommendation):
        yield plan
        return
    for each in plan.plans.values():
        yield from single_plans(each)
