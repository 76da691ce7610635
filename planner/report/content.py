"""The one set of tables from which the terminal, the notebook, the page and the workbook are made."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from planner import __version__
from planner.analysis.findings import REPLAYS, Findings, single_plans
from planner.lazy import pd
from planner.report import pipeline
from planner.report.facts import facts_of
from planner.report.frames import (
    MET,
    Result,
    Sized,
    capacity_series,
    capacity_values,
    notes_of,
    only_plan,
    outcomes,
    request_fields,
    route_columns,
)
from planner.report.glossary import (
    CAPACITY_TERMS,
    MODEL_ASSUMPTIONS,
    TABLE_MEANINGS,
    TERMS,
    WAITING_RULE,
    waiting_terms,
)
from planner.report.rules import Rule, rules_of_thumb, scenario_table
from planner.report.schedules import arranged, capacities_table, in_reading_order, is_schedule
from planner.report.tables import Fact, Style, Table, title_of
from planner.report.text import counted
from planner.report.verdict import Conclusion, verdict_of
from planner.search.result import Recommendation
from planner.study.columns import NEEDED_TABLES

if TYPE_CHECKING:
    from planner.analysis.context import Context


@dataclass(frozen=True, eq=False)
class Report:
    """The verdict, figures and tables of a result. Each is computed when first needed, and cached."""

    result: Result
    context: Context | None = None  # of its only set of capacities, if it has just one

    @property
    def sized(self) -> Sized | None:
        return only_plan(self.result)

    @cached_property
    def verdict(self) -> Conclusion:
        return verdict_of(self.result)

    @cached_property
    def facts(self) -> list[Fact]:
        return facts_of(self.result)

    @property
    def notes(self) -> tuple[str, ...]:
        """Those that are not among the warnings on the first screen."""
        failures = self.result.failures if isinstance(self.result, Findings) else {}
        notes = (note for note in notes_of(self.result) if note not in self.result.study.warnings)
        return (*(f"{name} has no result: {why}" for name, why in failures.items()), *notes)

    @property
    def pipeline_tables(self) -> dict[str, pd.DataFrame]:
        return self.context.pipeline_tables if self.context and self.sized is self.result else {}

    @cached_property
    def findings(self) -> list[Table]:
        if not isinstance(self.result, Findings):
            return [pipeline.described(Table(name, frame)) for name, frame in self.pipeline_tables.items()]
        tables = []
        for name, frame in self.result.tables.items():
            meaning = TABLE_MEANINGS.get((self.result.kind, name), "")
            ranking, ranked_by = _route_ranking(frame) if meaning and "route" in frame else (None, "")
            if self.result.kind in REPLAYS:  # elsewhere 'lost' is a share
                frame = frame.rename(columns={"lost": "lost_requests"})
                if name == "over_time":
                    ranking, ranked_by = _descending(frame["lost_requests"]), "that lose most"
            tables.append(Table(name, frame, ranking, ranked_by, meaning=meaning, detail=not meaning))
        tables = list(map(pipeline.described, tables)) if self.result.study.pipeline_rows else tables
        return [arranged(table, self.result) for table in tables] if is_schedule(self.result) else tables

    @cached_property
    def side_by_side(self) -> Table | None:
        """The capacities of several plans, with a column for each."""
        if isinstance(self.result, Findings) and is_schedule(self.result):
            return capacities_table(self.result)
        if not isinstance(self.result, Findings) or self.sized is not None or not self.result.plans:
            return None
        plans, rows = self.result.plans, self.result.study.resource_rows
        names = self.result.study.resource_names
        sizes = {
            f"capacity_{i}": pd.concat(map(capacity_series, single_plans(plan)), axis=1).max(axis=1)[names]
            for i, plan in enumerate(plans.values())
        }
        frame = pd.DataFrame(sizes)
        ranking = _descending(frame.max(axis=1) * [row.cost for row in rows])
        if any(row.current is not None for row in rows):
            frame.insert(0, "current", np.array([row.current for row in rows], dtype=float))
        headings = ("Resource", "Today", *plans) if "current" in frame else ("Resource", *plans)
        peak = any(isinstance(plan, Findings) for plan in plans.values())
        meaning = f"The {'peak capacity' if peak else 'capacity'} of each resource, plan by plan."
        return Table("capacities", frame.reset_index(), ranking, "that cost most", headings, meaning)

    @property
    def overview(self) -> list[Table]:
        """The tables of an analysis that a summary shows; long look-up tables are left out."""
        tables = [table for table in (*self.findings, self.side_by_side) if table and not table.detail]
        return in_reading_order(tables) if is_schedule(self.result) else tables

    @cached_property
    def capacities(self) -> Table | None:
        """Each capacity, split into carried load, buffer and what is away."""
        return self._capacities(simulate=True)

    @cached_property
    def quick_capacities(self) -> Table | None:
        """The same, without the splits that take a simulation."""
        return self._capacities(simulate=False)

    def _capacities(self, simulate: bool) -> Table | None:
        if self.sized is None or self.context is None:
            return None
        rows = self.sized.study.resource_rows
        gross = np.array(capacity_values(self.sized))
        usable = gross * np.array([float(1 - row.shrinkage) for row in rows])
        carried = np.minimum(self.context.carried_load(simulate), usable)
        changes = [None if r.current is None else c - r.current for r, c in zip(rows, self.sized.capacities)]
        columns = {
            "resource": np.array(self.sized.study.resource_names, dtype=object),
            "capacity": gross,
            "current": np.array([row.current for row in rows], dtype=float),
            "change": np.array(changes, dtype=float),
            "carried_load": carried,
            "buffer": usable - carried,
            "away": gross - usable if (gross > usable).any() else np.full(len(rows), np.nan),
            "busy": carried / np.where(usable > 0, usable, np.nan),
            "cost": gross * np.array([row.cost for row in rows]),
        }
        if self.sized.study.pipeline_rows:
            columns = pipeline.with_peaks(columns, self.sized.study)
        return Table("capacities", _not_blank(columns), _descending(columns["cost"]), "that cost most")

    @cached_property
    def routes(self) -> Table | None:
        if self.sized is None:
            return None
        study, rest = self.sized.study, route_columns(self.sized)
        columns = {
            "route": np.array(study.route_names, dtype=object),
            "load": np.array([route.load for route in study.route_rows], dtype=float),
            **{name: rest[name] for name in ("target", "loss", "low", "high")},
            "share_of_target": rest["loss"] / rest["target"],
        }
        if np.isnan(rest["target"]).all():
            ranking, ranked_by = _descending(rest["loss"]), "that lose most"
        else:
            columns["outcome"] = outcomes(rest)
            ranking = _descending(
                np.where(np.isnan(rest["high"]), rest["loss"], rest["high"]) / rest["target"]
            )
            ranked_by = "closest to their targets" if (columns["outcome"] == MET).all() else "that fare worst"
        if study.pipeline_rows:
            columns = pipeline.with_dates(columns, study)
        return Table("routes", _not_blank(columns | rest), ranking, ranked_by)

    @cached_property
    def blocking(self) -> Table | None:
        """The share of each route's requests that find each resource too full, the largest first."""
        if self.context is None or (frame := self.context.blocking) is None:
            return None
        frame = frame.loc[frame["blocking"] > 0, ["route", "resource", "blocking"]]
        frame = frame.sort_values("blocking", ascending=False, kind="stable", ignore_index=True)
        return Table("blocking", frame, ranked_by="that block most") if len(frame) else None

    @property
    def demand_curves(self) -> pd.DataFrame | None:
        """With a history: the demand on a few resources over time, their capacities, and what is lost."""
        if isinstance(self.result, Findings) and self.result.kind in REPLAYS:
            return self.result.tables["demand"]
        return self.context.demand_curves if self.context else None

    @cached_property
    def scenarios(self) -> Table | None:
        if self.context is None or not isinstance(self.sized, Recommendation):
            return None
        return scenario_table(self.sized, self.context)

    @cached_property
    def rules(self) -> list[Rule]:
        if self.context is None or not isinstance(self.sized, Recommendation):
            return []
        return rules_of_thumb(self.sized, self.context)

    @cached_property
    def inputs(self) -> list[Table]:
        return [Table(name, frame) for name, frame in self.result.study.steady().to_frames().items()]

    @property
    def source(self) -> str | None:
        """The name of the study's workbook or folder, without its place on the user's disk."""
        files = [Path(source).absolute() for source in self.result.study.sources]
        tables = [file for file in files if file.suffix.lower() in (".csv", ".tsv")]
        if len(tables) >= (2 if self.result.study.pipeline_rows else len(NEEDED_TABLES)):
            return tables[0].parent.name
        return files[0].name if files else None

    @property
    def terms(self) -> dict[str, str]:
        if self.result.study.pipeline_rows:
            return TERMS | pipeline.TERMS
        waiting = waiting_terms(self.result.study.time_unit) if self.can_wait else {}
        return TERMS | waiting | (CAPACITY_TERMS if self.sized else {})

    @property
    def can_wait(self) -> bool:
        """Whether some requests can, in the study or in one of its plans."""
        result = self.result
        plans = result.plans.values() if isinstance(result, Findings) and not is_schedule(result) else ()
        return any(route.can_wait for each in (result, *plans) for route in each.study.route_rows)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those of the model, then the study's own that are not warnings."""
        admission, *others = pipeline.ASSUMPTIONS if self.result.study.pipeline_rows else MODEL_ASSUMPTIONS
        return (WAITING_RULE if self.can_wait else admission, *others, *self.result.study.minor_assumptions)

    @cached_property
    def recipe(self) -> list[Fact]:
        """The settings and version that, with the inputs, reproduce the result."""
        study = self.result.study
        size = f"{counted(len(study.route_rows), 'route')}, {counted(len(study.resource_rows), 'resource')}"
        facts = [Fact("Study", f"{self.source} ({size})" if self.source else size)]
        for name, value in request_fields(self.result.request).items():
            if value is not None:
                facts.append(Fact(title_of(name), str(value) if name == "seed" else value))
        if self.sized is not None:
            facts.append(Fact("Losses found by", self.sized.losses.method))
        if isinstance(self.sized, Recommendation):
            facts.append(Fact("Proposed by", self.sized.model))
            edges = zip(("lower", "upper"), self.sized.bracket or ())
            facts += [Fact(f"Cost on the region's {edge} edge", cost, Style.MONEY) for edge, cost in edges]
        return [*facts, Fact("Version", f"planner {__version__}")]


def _route_ranking(routes: pd.DataFrame) -> tuple[tuple[int, ...], str]:
    if "lost_revenue" in routes:
        return _descending(routes["lost_revenue"]), "that lose most revenue"
    if routes["target"].notna().all():
        return _descending(routes["loss"] / routes["target"]), "that fare worst"
    return _descending(routes["loss"]), "that lose most"


def _not_blank(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: cells for name, cells in columns.items() if (cells == cells).any()}


def _descending(values: pd.Series | np.ndarray) -> tuple[int, ...]:
    return tuple(np.argsort(-np.asarray(values, dtype=float), kind="stable").tolist())
