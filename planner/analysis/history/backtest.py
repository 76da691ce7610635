"""Plan on the earlier half of a history and replay the later half, to see how far a plan can be trusted."""

from dataclasses import replace

import numpy as np

from planner.analysis.findings import Findings
from planner.analysis.history.playback import Playback, history_of
from planner.analysis.history.replay import findings
from planner.analysis.planning import cheapest, problem_to_plan
from planner.loss.history.blocks import FEWEST_REQUESTS
from planner.loss.history.demand import LoggedDemand
from planner.search import Run
from planner.study.errors import StudyError
from planner.study.history import History, Window
from planner.study.horizon import Horizon
from planner.study.names import listed
from planner.study.network import Network
from planner.study.study import Study


def backtest(study: Study, run: Run) -> Findings:
    history = history_of(study, "a backtest")
    cut = _middle(history)
    earlier = _at_own_level(study, history.select(history.start < cut, Window(history.window.since, cut)))
    plan = cheapest(problem_to_plan(earlier, run.request), run)
    capacities = [int(steps) * row.step for steps, row in zip(plan.steps, study.resource_rows)]
    run.progress("replaying the later half")
    playback = Playback(
        study, [capacities], run.request.routing, (cut - history.window.since) / history.scale
    )
    middle = playback.moments(np.array([playback.since]))[0]
    shown = str(middle)[:16].replace("T", " ").removesuffix(" 00:00") if history.dated else f"{middle:,.6g}"
    notes = [f"The plan is {plan.status.value} on the requests before {shown}, which fill the network first."]
    notes += [*plan.notes, *plan.losses[0].evidence.caveats]
    if not LoggedDemand.of(Network.from_study(study)).as_logged:
        notes.append(
            "Both halves are taken as they came, without the study's changes to loads and durations."
        )
    arrived = np.bincount(playback.events["route"][playback.counted], minlength=len(study.route_rows))
    if unseen := [
        route.name for route, later in zip(earlier.route_rows, arrived) if later and not route.load
    ]:
        notes.append(f"The earlier half has no load of {listed(unseen)}.")
    opening = "A plan from the earlier half of the history would have lost {} of the later half's"
    return findings("backtest", study, run.request, playback, opening, notes, Horizon())


def _middle(history: History) -> float:
    """The first start of the later half. Requests that start together stay together."""
    rows = history.in_window
    starts, before = history.start[rows], np.cumsum(history.weight[rows])
    cut = float(starts[np.searchsorted(before, before[-1] // 2, side="right").clip(max=len(starts) - 1)])
    earlier = starts < cut
    if len(np.unique(starts[earlier])) < 2 or history.weight[rows][earlier].sum() < FEWEST_REQUESTS / 2:
        raise StudyError(
            f"the history is too short for a backtest: each half needs {FEWEST_REQUESTS // 2} requests or "
            "more, at several times"
        )
    return cut


def _at_own_level(study: Study, history: History) -> Study:
    """The study with this history, and each route at just the load and duration that the history gives it."""
    routes = tuple(replace(route, load=0.0, duration=None) for route in study.route_rows)
    bare = replace(study, route_rows=routes, history=history, scenario_rows=(), period_rows=())
    demand = LoggedDemand.of(Network.from_study(bare))
    levels = zip(routes, demand.logged_load.tolist(), demand.mean_duration.tolist())
    return replace(bare, route_rows=tuple(replace(route, load=a, duration=d) for route, a, d in levels))
