"""What capacities would have lost of a history's requests. It is a record, not a confidence statement."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from planner.analysis.evaluation import Schedule
from planner.analysis.findings import Findings
from planner.analysis.history.playback import Playback, history_of
from planner.loss.history.arrivals import HANDFUL
from planner.loss.history.demand import LoggedDemand
from planner.loss.history.record import ENOUGH
from planner.search import Request, horizon_of
from planner.study.errors import StudyError
from planner.study.history import DAY, MAX_HISTORY_ROWS, History
from planner.study.horizon import Horizon
from planner.study.names import listed
from planner.study.network import Floats, Network
from planner.study.pipeline import calendar_periods, period_length
from planner.study.rows import assuming
from planner.study.study import Study

_LONG = 0.1  # a mean duration of this share of a log is long enough for its empty start to matter
_EPOCH = datetime.date(1970, 1, 1).toordinal()  # the day from which a dated history counts its seconds
_BEYOND = "The log runs beyond the schedule, and has the nearest period's capacities there."


def replay_horizon(study: Study, played: Study, request: Request) -> Horizon:
    """The periods of a schedule to replay: the study's or, with `per` and no others, those of the log."""
    if study.period_rows or study.pipeline_rows or request.per is None or request.repeat:
        return horizon_of(study, request)
    history = history_of(played, "a replay without a later log")
    if not history.dated:
        raise StudyError("--per needs a log with dates, and this one has only numbers for times")
    first, last = _EPOCH + history.start[history.in_window][[0, -1]] // DAY
    labels, days = calendar_periods(int(first), int(last) + 1, request.per)
    return Horizon(tuple(labels), np.full(len(labels), period_length(study, request.per)), days)


def replay(
    study: Study, schedule: Schedule, horizon: Horizon, request: Request, later: Study | None = None
) -> Findings:
    """Offer the study's history to the capacities, or else that of `later`, which may have more resources."""
    played = later or study
    history = history_of(played, "a replay without a later log")
    absent = [Fraction(0)] * (len(played.resource_rows) - len(study.resource_rows))
    changes, warnings = _period_starts(study, history, horizon) if horizon.by_period else (np.zeros(0), [])
    playback = Playback(played, [[*row, *absent] for row in schedule], request.routing, changes=changes)
    if study.pipeline_rows:
        warnings.append("A log does not say which projects were won, so they hold nothing in this replay.")
    notes = []
    if later is not None:
        study = replace(study, assumptions=(), warnings=(), sources=(*study.sources, *later.sources))
        study = assuming(assuming(study, *later.assumptions), *later.warnings, serious=True)
    elif not LoggedDemand.of(Network.from_study(study)).as_logged:
        notes.append(
            "The requests are replayed as they came, without the study's changes to loads and durations."
        )
    if history.running.stop == 0 and history.duration.mean() > _LONG * history.length:
        short = (
            "The log starts with nothing in progress, and is short against its durations. A replay of it "
            "needs less capacity than the same demand would in the long run."
        )
        study = assuming(study, short, serious=True)
    opening = f"These capacities would have lost {{}} of the {'history' if later is None else 'later log'}'s"
    return findings(
        "replay", assuming(study, *warnings, serious=True), request, playback, opening, notes, horizon
    )


def _period_starts(study: Study, history: History, horizon: Horizon) -> tuple[Floats, list[str]]:
    """(when each period but the first begins, in the history's time; what had to be assumed for that)."""
    first = "The first period is taken to begin when the log does."
    if horizon.days is not None and history.dated and not horizon.repeat:
        edges = ((horizon.days - _EPOCH) * DAY - history.window.since) / history.scale
        if edges[0] < history.length and edges[-1] > 0:
            inside = edges[0] <= 0 and history.length <= edges[-1]
            return edges[1:-1], [] if inside else [_BEYOND]
        first = f"The log is not of the schedule's dates. {first}"
    if not study.has_period_lengths:
        raise StudyError("to replay a schedule, its periods need lengths, or dates that the log covers")
    cycles = math.ceil(history.length / horizon.lengths.sum()) if horizon.repeat else 1
    if cycles * horizon.n_periods > MAX_HISTORY_ROWS:
        raise StudyError(f"the log spans more than {MAX_HISTORY_ROWS:,} of these periods")
    edges = np.cumsum(np.tile(horizon.lengths, cycles))
    return edges[:-1], [first] if history.length <= edges[-1] else [first, _BEYOND]


def findings(
    kind: str,
    study: Study,
    request: Request,
    playback: Playback,
    opening: str,
    notes: Sequence[str],
    horizon: Horizon,
) -> Findings:
    """The tables of a replay. `opening` starts the headline, and has {} in place of the share lost."""
    routes = playback.by_route()
    requests, lost = int(routes["requests"].sum()), int(routes["lost"].sum())
    tables = {"by_period": playback.by_route(horizon.labels)} if horizon.by_period else {}
    outcome = _outcome(tables["by_period"] if tables and not request.overall else routes)
    headline = f"{opening.format(_percent(lost / max(requests, 1)))} {requests:,} requests. {outcome}"
    if playback.history.count is not None:
        notes = [
            *notes,
            "The log holds only counts, so times within each interval and durations are drawn at random.",
        ]
    gross = np.array(playback.schedule, dtype=float)
    cost = horizon.lengths @ gross * [row.cost for row in playback.study.resource_rows]
    capacities = {
        "resource": playback.study.resource_names,
        "capacity": gross.max(axis=0),
        "peak_demand": playback.peaks,
    }
    if horizon.by_period:
        notes = [*notes, "Each capacity is shown at its peak. The cost leaves out hiring and release."]
    return Findings(
        kind=kind,
        study=study,
        request=request,
        headline=headline.strip(),
        tables={
            "routes": routes,
            "capacities": pd.DataFrame(capacities | {"cost": cost}),
            "over_time": playback.over_time(),
            "demand": playback.curves(),
            **tables,
        },
        figures={
            "requests": requests,
            "lost": lost,
            "loss": lost / max(requests, 1),
            "cost": math.fsum(cost),
        },
        notes=tuple(notes),
    )


def _outcome(routes: pd.DataFrame) -> str:
    judged = routes[routes["target"].notna() & (routes["requests"] > 0)]
    over = judged[judged["loss"] > judged["target"] * (1 + 1e-9)]
    if over.empty:
        return "No route was over its target." if len(judged) else ""
    common = over[over["requests"] >= (ENOUGH if (over["requests"] >= ENOUGH).any() else HANDFUL)]
    if common.empty:
        rare = listed(over["route"].unique(), most=3)
        return f"Only {rare}, with too few requests to judge, went over target."
    worst = common.iloc[int(np.argmax(common["loss"] / common["target"]))]
    noun, when = ("routes' periods", f" in '{worst['period']}'") if "period" in routes else ("routes", "")
    count = f"{len(over):,} of {len(judged):,} {noun} were over target; " if len(over) > 1 else ""
    return (
        f"{count}'{str(worst['route'])[:60]}' lost {_percent(worst['loss'])}{when}, where "
        f"{_percent(worst['target'])} is allowed."
    )


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.3g}'):g}%"
