"""The search for the cheapest verified plan. Analyses use it only through the names here.

Each is imported on first use, so that reading a study or a saved result loads no compiled code.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_EXPORTS = {
    "certifier": ("Certifier", "Verdict", "overall"),
    "driver": ("solve",),
    "demand.horizons": ("horizon_of", "wants_schedule"),
    "improve.pipeline.savings": ("plans_without",),
    "parts": ("split",),
    "prices": ("estimated_savings",),
    "problem": ("Problem",),
    "prove.registry": ("least_cost",),
    "replanning": ("solve_near",),
    "result": ("Recommendation", "Request", "Round", "Status"),
    "run": ("Run",),
    "settings": ("COLD_START_TIME", "COST_TIE"),
    "solution": ("Conflict", "Proof", "Solution"),
}

if TYPE_CHECKING:
    from planner.search.certifier import Certifier as Certifier
    from planner.search.certifier import Verdict as Verdict
    from planner.search.certifier import overall as overall
    from planner.search.demand.horizons import horizon_of as horizon_of
    from planner.search.demand.horizons import wants_schedule as wants_schedule
    from planner.search.driver import solve as solve
    from planner.search.improve.pipeline.savings import plans_without as plans_without
    from planner.search.parts import split as split
    from planner.search.prices import estimated_savings as estimated_savings
    from planner.search.problem import Problem as Problem
    from planner.search.prove.registry import least_cost as least_cost
    from planner.search.replanning import solve_near as solve_near
    from planner.search.result import Recommendation as Recommendation
    from planner.search.result import Request as Request
    from planner.search.result import Round as Round
    from planner.search.result import Status as Status
    from planner.search.run import Run as Run
    from planner.search.settings import COLD_START_TIME as COLD_START_TIME
    from planner.search.settings import COST_TIE as COST_TIE
    from planner.search.solution import Conflict as Conflict
    from planner.search.solution import Proof as Proof
    from planner.search.solution import Solution as Solution
else:

    def __getattr__(name: str) -> object:
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(import_module(f"planner.search.{module}"), name)
        raise AttributeError(f"module 'planner.search' has no attribute {name!r}")
