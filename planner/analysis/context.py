"""What puts one set of capacities in context. Each part calls solvers, so it is worked out on first use."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planner.analysis.evaluation import Evaluated, steps_of
from planner.lazy import pd
from planner.search import Recommendation, Request
from planner.study.errors import StudyError
from planner.study.network import Floats

if TYPE_CHECKING:
    from planner.analysis.baselines import Baselines, Misses
    from planner.analysis.history.alternatives import Alternative
    from planner.search import Problem


@dataclass(frozen=True, eq=False)
class Context:
    sized: Recommendation | Evaluated

    @cached_property
    def _request(self) -> Request:
        """The request for these capacities alone, even if they are one period of a schedule."""
        request = self.sized.request
        robust = isinstance(request, Request) and request.robust
        return Request(request.seed, routing=request.routing, robust=robust)

    @cached_property
    def _problem(self) -> Problem:
        from planner.search import Problem

        return Problem.from_study(self.sized.study, self._request)

    @property
    def _measured(self) -> bool:
        """False if an edit to a saved result took its losses away."""
        return not np.isnan(self.sized.losses.loss).any()

    @property
    def _plan(self) -> Recommendation | None:
        if isinstance(self.sized, Recommendation) and self._measured:
            return replace(self.sized, request=self._request)
        return None

    def carried_load(self, simulate: bool) -> Floats:
        from planner.analysis.carried import carried_load

        if not self._measured:
            return np.full(len(self.sized.capacities), np.nan)
        return carried_load(self.sized, self._problem, simulate)

    @property
    def busiest_scenario(self) -> str | None:
        """Of a robust plan: the scenario that binds the most routes."""
        binding = self.sized.binding if isinstance(self.sized, Recommendation) else None
        return Counter(binding).most_common(1)[0][0] if binding else None

    @cached_property
    def blocking(self) -> pd.DataFrame | None:
        """By route and resource, in the busiest scenario and period."""
        from planner.analysis.blocking import blocking

        study = self.sized.study
        if study.pipeline_rows or not self._measured:
            return None
        problem, periods = self._problem, len(study.period_rows) or 1
        if (scenario := self.busiest_scenario) is not None:
            first = periods * [row.name for row in study.scenario_rows].index(scenario)
            problem = problem.with_networks(*problem.networks[first : first + periods])
        try:
            return blocking(study, problem.busiest, self.sized.capacities, self._request.seed)
        except StudyError:  # no solver takes these capacities; the rest of a report still stands
            return None

    @cached_property
    def demand_curves(self) -> pd.DataFrame | None:
        """With a history: the demand on a few resources over time, their capacities, and what is lost."""
        if self.sized.study.history is None:
            return None
        from planner.analysis.history.playback import Playback

        try:
            return Playback(self.sized.study, [self.sized.capacities], self._request.routing).curves()
        except StudyError:  # the history was left out of a saved result, or cannot be replayed
            return None

    @cached_property
    def baselines(self) -> Baselines | None:
        """Of a plan with no pipeline: today's capacities, and two rules of thumb."""
        from planner.analysis.baselines import baselines

        return baselines(self.sized.study, self._request) if self._plan and not self._has_pipeline else None

    @cached_property
    def history_alternatives(self) -> tuple[Alternative, Alternative] | None:
        """Of a plan with a history at hand: the plan for steady demand, and the historical peak."""
        from planner.analysis.history.alternatives import historical_peak, steady_plan

        plan, history = self._plan, self.sized.study.history
        if plan is None or history is None or history.left_out:
            return None
        return steady_plan(plan), historical_peak(plan)

    @cached_property
    def scenario_misses(self) -> dict[str, Misses | None]:
        from planner.analysis.baselines import scenario_misses

        return scenario_misses(self._plan) if self._plan and self._plan.period is None else {}

    @property
    def _has_pipeline(self) -> bool:
        return bool(self.sized.study.pipeline_rows)

    @cached_property
    def pipeline_tables(self) -> dict[str, pd.DataFrame]:
        """Of capacities for the whole of a pipeline: the alternatives, and the projects that drive them."""
        plan, study = self._plan, self.sized.study
        if not self._has_pipeline or not self._measured or (plan and plan.period is not None):
            return {}
        from planner.analysis.pipeline.comparison import comparisons

        steps, status = steps_of(study, [self.sized.capacities]), plan.status if plan else None
        return comparisons(study, self._problem, steps, self.sized.losses, status, self._request.seed)
