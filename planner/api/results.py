"""The public result classes. They are immutable, and return copies of their tables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from planner.analysis.context import Context
from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import Findings, Planned
from planner.lazy import pd
from planner.report.content import Report
from planner.report.formats.files import PathLike
from planner.report.frames import Result, capacity_series, notes_of, only_plan, route_frame
from planner.report.schedules import by_period
from planner.search.result import Recommendation
from planner.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

R = TypeVar("R", Recommendation, Evaluated, Findings)
S = TypeVar("S", Recommendation, Evaluated)


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Generic[R]):
    _result: R

    @cached_property
    def _report(self) -> Report:
        sized = only_plan(self._result)
        return Report(self._result, None if sized is None else Context(sized))

    @property
    def study(self) -> Study:
        return self._result.study

    @property
    def seed(self) -> int:
        return self._result.request.seed

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings, solver trouble, routes in doubt and bounds at fault."""
        return notes_of(self._result)

    @property
    def charts(self) -> tuple[str, ...]:
        """The names that `chart` takes."""
        from planner.report.charts.results import charts_of

        return tuple(charts_of(self._report))

    def chart(self, name: str | None = None) -> Figure:
        """A new Matplotlib figure of one of `charts`; by default the first."""
        from planner.report.charts.results import figure_of

        return figure_of(self._report, name)

    def save(self, path: PathLike) -> None:
        """Write an .xlsx, .html, .json or .csv file, whole or not at all, and never over an input."""
        from planner.report.formats.saving import save

        save(self._report, path)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        from planner.report.formats.document import document

        return document(self._result, self._report.pipeline_tables)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the stored document alone, so that later releases open it as they do a file."""
        from planner.report.formats.document import document

        return unpickled, (document(self._result, whole=True), tuple(self.study.sources))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle of format 1 or 2, which held the internal result and perhaps a report of it."""
        from planner.report.formats.document import document, plans_key

        saved: dict[str, Any] = document(state["_result"], whole=True)
        plans: dict[str, Any] = saved.get(plans_key(saved["kind"]), {})
        for plan in [saved, *plans.values()]:
            plan.pop("evidence", None)  # they had none
        object.__setattr__(self, "_result", unpickled(saved, state["_result"].study.sources)._result)

    def __repr__(self) -> str:
        from planner.report.formats.terminal import summary

        return summary(self._report)

    def _repr_html_(self) -> str:
        from planner.report.formats.page import notebook_html

        return notebook_html(self._report)


@dataclass(frozen=True, eq=False, repr=False)
class _Sized(_Result[S]):
    @property
    def capacities(self) -> pd.Series:
        """Capacity by resource, before shrinkage."""
        return capacity_series(self._result)

    @property
    def routes(self) -> pd.DataFrame:
        """By route: `target`, `loss`, and its limits `low` and `high`, which an approximation lacks."""
        return route_frame(self._result)

    @property
    def cost(self) -> float:
        return float(self._result.cost)

    @property
    def method(self) -> str:
        """The loss solver that gave `routes`."""
        return self._result.losses.method


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(_Sized[Evaluated]):
    """Each route's loss at given capacities."""


@dataclass(frozen=True, eq=False, repr=False)
class Plan(_Sized[Recommendation]):
    """Capacities for a study, with the evidence that they meet its targets."""

    @property
    def status(self) -> str:
        """One of "optimal", "verified", "unverified" and "infeasible"."""
        return self._result.status.value

    @property
    def lower_bound(self) -> float:
        """No plan that meets the targets costs less."""
        return float(self._result.lower_bound)

    @property
    def model(self) -> str:
        """The model that proposed the plan."""
        return self._result.model

    @property
    def bracket(self) -> tuple[float, float] | None:
        """The cheapest cost on each edge of the capacity region, if it was computed."""
        return self._result.bracket

    @property
    def rounds(self) -> pd.DataFrame:
        """For each solve of a model: its `model`, `cost`, and `worst` ratio of measured loss to target."""
        return pd.DataFrame(map(vars, self._result.rounds), columns=["model", "cost", "worst"])


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(_Result[Findings]):
    """The answer to a planning study: tidy tables, and the plans behind them."""

    @property
    def kind(self) -> str:
        return self._result.kind

    @property
    def headline(self) -> str:
        """The answer in a sentence or two."""
        return self._result.headline

    @property
    def status(self) -> str | None:
        """The weakest status among the plans; None if the study makes no plans."""
        return None if self._result.status is None else self._result.status.value

    @property
    def figures(self) -> dict[str, float | None]:
        """The single numbers of the answer, by name."""
        return dict(self._result.figures)

    @property
    def cost(self) -> float | None:
        """The cost of the whole answer, if it has one."""
        return self._result.figures.get("cost")

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self._result.tables.values())).copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.copy() for name, table in self._result.tables.items()}

    @property
    def plans(self) -> dict[str, Plan | Analysis]:
        """By scenario, period or point. A scenario or point that has a schedule is an Analysis."""
        return {name: published_plan(plan) for name, plan in self._result.plans.items()}

    @property
    def capacities(self) -> pd.DataFrame:
        """Capacity by resource, with a column for each plan, or for each period of each schedule."""
        if self.kind == "schedule":
            table = self._result.tables["capacities"]
            return by_period(table, "resource", "capacity").T.rename_axis(columns=None)
        columns = {name: plan.capacities for name, plan in self.plans.items()}
        return pd.concat(columns, axis=1) if columns else pd.DataFrame()

    @property
    def failures(self) -> dict[str, str]:
        """Why a scenario or point has no plan."""
        return dict(self._result.failures)


def unpickled(saved: dict[str, Any], sources: tuple[str, ...]) -> Plan | Evaluation | Analysis:
    """Pickles name this function, so it keeps its name and its place."""
    from planner.report.formats.loading import result_of

    result = result_of(saved)
    return published(replace(result, study=replace(result.study, sources=sources)))


def published_plan(plan: Planned) -> Plan | Analysis:
    return Plan(plan) if isinstance(plan, Recommendation) else Analysis(plan)


def published(result: Result) -> Plan | Evaluation | Analysis:
    """Wrap an internal result in its public class."""
    if isinstance(result, Recommendation):
        return Plan(result)
    return Evaluation(result) if isinstance(result, Evaluated) else Analysis(result)
