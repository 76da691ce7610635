"""What a schedule assumes: about its costs, and about work that carries over between periods."""

from planner.inputs.conventions.period_costs import named_length
from planner.inputs.times import Calendar, Unit, unit_named
from planner.loss.transient.offered_load import BRIEF, SETTLING
from planner.search import Request
from planner.study.names import listed
from planner.study.pipeline import period_length
from planner.study.study import Study
from planner.study.tables.routes import mean_of

USUAL_PERIOD = Unit("week")  # the shortest that is likely, where nothing says how long the periods are
_REMEDY = "Give the periods a 'length' to count it."
_REMEDY_WITH_HISTORY = "To count it, remove the history and give the periods a 'length'."


def schedule_notes(study: Study, request: Request, length: float | None = None) -> tuple[str, list[str]]:
    """(a warning for the first screen, or none; notes). `length` is for periods that have none."""
    rows = study.resource_rows
    if study.pipeline_rows:
        warning, notes = "", _on_pipeline_costs(study, str(request.per))
    else:
        warning, notes = _on_carry_over(study, length)
    if not request.repeat and (new := [row.name for row in rows if row.current is None and row.hire_cost]):
        notes.append(f"There is no current capacity for {listed(new)}, so it is hired from 0.")
    if request.repeat and any(row.hire_cost or row.release_cost for row in rows):
        notes.append(
            "The cost is for one cycle: the first period's changes are from the last, not from today."
        )
    return warning, notes


def _on_pipeline_costs(study: Study, per: str) -> list[str]:
    priced = any(row.cost != 1 or row.hire_cost or row.release_cost for row in study.resource_rows)
    if study.cost_period is None and priced:
        return [f"The costs name no unit of time, so each is for one {per}. 'Annual cost' would name one."]
    if study.cost_period in (None, per):
        return []
    units = (
        f"working {study.cost_period}s" if study.cost_period in ("hour", "day") else f"{study.cost_period}s"
    )
    return [
        f"Each cost is for one {study.cost_period}, and a {per} is {period_length(study, per):.4g} {units}."
    ]


def _on_carry_over(study: Study, length: float | None) -> tuple[str, list[str]]:
    """The warning is for durations that are long against a period, or may be."""
    durations = {r.name: mean_of(r.duration) for r in study.route_rows if r.load and r.duration}
    if study.has_period_lengths:
        return "", _beside_timed_routes(study) if durations else []
    if not durations:
        return "", ["Each period is treated as stationary, which needs durations much shorter than a period."]
    unit, slowest = f"{study.time_unit or 'time unit'}s", sorted(durations, key=lambda name: -durations[name])
    length = length or _in_time_units(named_length([row.name for row in study.period_rows]), study)
    slow = [
        name
        for name in slowest
        if SETTLING * durations[name] > (length or _in_time_units(USUAL_PERIOD, study) or 1)
    ]
    remedy = _REMEDY if study.history is None else _REMEDY_WITH_HISTORY
    warning = (
        f"Warning: durations of {listed(slow, most=3)} {'are' if length else 'may be'} long against a "
        f"period, so work carries over and losses can be far higher than shown. {remedy}"
        if slow
        else ""
    )
    if length is None:
        return warning, [
            f"Each period is treated as stationary. The duration of '{slowest[0]}' is too long for that "
            f"unless a period lasts at least {SETTLING * durations[slowest[0]]:,.4g} {unit}."
        ]
    note = (
        f"Durations of {listed(slow)} are long against a period of {length:.4g} {unit}. Each is treated as "
        "stationary, so losses after a fall in demand or capacity can be higher than shown."
    )
    return warning, [note] if slow else []


def _in_time_units(length: Unit | None, study: Study) -> float | None:
    unit, calendar = unit_named(study.time_unit or ""), Calendar()
    return calendar.seconds(length) / calendar.seconds(unit) if length and unit else None


def _beside_timed_routes(study: Study) -> list[str]:
    if not (untimed := [route.name for route in study.route_rows if route.load and not route.duration]):
        return []
    return [
        f"There is no duration for {listed(untimed)}. Where that shares resources with work that carries "
        f"over, its requests are taken to last {BRIEF:.0%} of the shortest period."
    ]
