"""The one sentence that says which demand a result is about.

It has a pattern, which is the first of `_PATTERNS` that applies, and then each of `_CLAUSES` that applies.
A new kind of demand adds its function to one of the two.
"""

from collections.abc import Callable, Iterator

import numpy as np

from planner.analysis.evaluation import Evaluated
from planner.analysis.findings import REPLAYS, Findings
from planner.report.frames import Result
from planner.report.schedules import is_schedule
from planner.search.result import Recommendation
from planner.study.history import History
from planner.study.names import listed
from planner.study.network import Network
from planner.study.study import Study

Phrase = Callable[[Result], str | None]


def demand_of(result: Result) -> str:
    pattern = next(filter(None, (phrase(result) for phrase in _PATTERNS)))
    return "; ".join([pattern, *filter(None, (clause(result) for clause in _CLAUSES))]) + "."


def history_span(history: History) -> str:
    """Such as '1,200 requests from 2030-03-04 to 2030-03-17'."""
    requests = f"{history.requests:,} requests"
    if history.left_out or not history.dated:
        return requests
    starts = history.start[history.in_window]
    first, last = (str(np.datetime64(int(start // 1), "s"))[:10] for start in (starts[0], starts[-1]))
    return f"{requests} on {first}" if first == last else f"{requests} from {first} to {last}"


def _short_of_history(study: Study) -> list[str]:
    """The routes whose history is too short to resample."""
    if study.history is None or study.history.left_out:
        return []
    from planner.loss.history.blocks import too_short_for

    return [study.route_rows[r].name for r in too_short_for(Network.from_study(study))]


def _history(result: Result) -> str | None:
    if (history := result.study.history) is None:
        return None
    if isinstance(result, Evaluated) and result.request.method not in ("auto", "simulation"):
        return f"Demand is taken as steady: '{result.request.method}' knows only the history's mean rates"
    if isinstance(result, Findings) and result.kind == "comparison":
        return "Demand is taken as steady, at the history's mean rates, without its cycles and bursts"
    phrase = f"Demand is taken to follow the history of {history_span(history)}, with its cycles and bursts"
    if is_schedule(result) and result.study.period_rows:
        phrase += "; each period has all of that pattern at its own level, and nothing carries over"
    return phrase if history.left_out else "; ".join([phrase, *_on_history(result.study, history)])


def _on_history(study: Study, history: History) -> Iterator[str]:
    """How the history is scaled, and what stands in for what it cannot show."""
    from planner.loss.history.demand import LoggedDemand

    network = Network.from_study(study)
    if not LoggedDemand.of(network).as_logged:
        yield "it is scaled to the study's loads and durations"
    if history.count is not None:
        yield "each interval's requests arrive at random within it"
    if short := _short_of_history(study):
        whom = "" if len(short) == (network.load > 0).sum() else f"for {listed(short, most=3)} "
        yield f"{whom}it is too short to resample, so it is repeated, and steady demand must be served too"


def _replayed(result: Result) -> str | None:
    if isinstance(result, Findings) and result.kind in REPLAYS:
        return "Demand is the requests as they came: this is a record, and no confidence statement"
    return None


def _pipeline(result: Result) -> str | None:
    study = result.study
    if not (projects := study.projects):
        return None
    first, last = min(row.start for row in study.pipeline_rows), max(row.end for row in study.pipeline_rows)
    phrase = (
        f"Demand is the pipeline from {first} to {last}: each project is won independently, keeps its dates, "
        "and is staffed whole in order of starting or not at all"
    )
    if isinstance(result, Recommendation) and result.request.per:
        phrase = f"This is one {result.request.per} of a plan over periods. {phrase}"
    if any(route.load for r, route in enumerate(study.route_rows) if r not in projects):
        pattern = "follow their history" if study.history else "arrive steadily"
        phrase += f"; other requests {pattern}, and never take what a project was promised"
        if not getattr(result.request, "per", None):
            phrase += "; their targets are for that whole span, so a busy month may lose more"
    return phrase


def _by_period(result: Result) -> str | None:
    if isinstance(result, Recommendation) and result.period is not None:
        return "This is one period of a plan over periods, and its losses are for that plan's demand"
    if not isinstance(result, Findings) or not result.study.period_rows:
        return None
    if not (is_schedule(result) or result.study.has_period_lengths):
        return None
    routes = [route for route in result.study.route_rows if route.load]
    if not result.study.has_period_lengths or not any(route.duration for route in routes):
        return "Demand is taken as steady within each period, with nothing carried over from the one before"
    first = "follows the last" if result.request.repeat else "starts in its own steady state"
    clauses = [
        "Requests arrive at random at each period's rate, and work in progress carries over",
        f"the first period {first}",
    ]
    if any(isinstance(route.duration, float) for route in routes):
        clauses.append("a duration given as a plain number is taken as exponential")
    if untimed := [route.name for route in routes if not route.duration]:
        clauses.append(f"nothing carries over for {listed(untimed, most=3)}, with no duration")
    return "; ".join(clauses)


def _overall(result: Result) -> str | None:
    overall = not isinstance(result, Evaluated) and result.request.overall
    return "a target is for all of a route's requests together, not for each period's" if overall else None


def _steady(result: Result) -> str:
    if any(route.interarrival for route in result.study.route_rows):
        return "Demand is taken as steady, with arrivals spaced as the study says and otherwise at random"
    return (
        "Demand is taken as steady: requests arrive at random at their mean rates, with no cycles or bursts"
    )


def _without_history(result: Result) -> str | None:
    history = None if _replayed(result) else result.study.history
    logged = set(history.names if history else result.study.route_names)
    logged |= {result.study.route_rows[r].name for r in result.study.projects}
    steady = [route.name for route in result.study.route_rows if route.load and route.name not in logged]
    return f"it is steady for {listed(steady, most=3)}, which the history lacks" if steady else None


def _booked(result: Result) -> str | None:
    booked = any(route.lead_time for route in result.study.route_rows)
    return "requests are booked ahead by their lead times" if booked else None


def _waiting(result: Result) -> str | None:
    waiting = [route for route in result.study.route_rows if route.load and route.can_wait]
    if not waiting:
        return None
    if all(route.never_leaves for route in waiting):
        clause = "requests queue and nobody gives up, and a target covers those that start late"
    elif all(route.within is None for route in waiting):
        clause = "requests queue until their patience runs out, and a target covers those that give up"
    else:
        clause = "requests queue, and a target covers those that give up or start late"
    steady = result.study.history is None and not result.study.has_period_lengths
    if steady and any(isinstance(route.duration, float) for route in result.study.route_rows):
        clause += "; a duration given as a plain number is taken as exponential"
    return clause


def _worst_period(result: Result) -> str | None:
    if not result.study.period_rows or result.study.has_period_lengths or _replayed(result):
        return None
    if is_schedule(result) or any(
        getattr(result.request, flag, None) for flag in ("repeat", "overall", "per")
    ):
        return None
    return "each period sets its level, and each route is judged on its worst period"


def _in_scenarios(result: Result) -> str | None:
    robust = isinstance(result, Recommendation | Findings) and result.request.robust
    swept = isinstance(result, Findings) and result.kind == "sweep"
    return "each scenario sets its level" if robust or swept else None


_PATTERNS: tuple[Phrase, ...] = (_replayed, _pipeline, _history, _by_period, _steady)
_CLAUSES: tuple[Phrase, ...] = (_without_history, _booked, _waiting, _worst_period, _in_scenarios, _overall)
