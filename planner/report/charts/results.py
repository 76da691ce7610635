"""The charts of a result, by name."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.report.charts.analyses import scenario_chart, study_charts
from planner.report.charts.drawing import (
    AMBER,
    GRID,
    HATCHED,
    LETTER,
    MUTED,
    NAVY,
    ROWS,
    RUST,
    SKY,
    SLACK,
    TEXT,
    TODAY,
    WIDTH,
    Chart,
    Look,
    canvas,
    finished,
    label,
    row_canvas,
    selection,
    ticks_as,
)
from planner.report.charts.rounds import rounds_chart
from planner.report.content import Report
from planner.report.frames import IN_DOUBT, MET, MISSED, SEEMS_MET, SEEMS_MISSED
from planner.report.tables import Style, Table
from planner.report.text import amount, number, percent
from planner.search.result import Recommendation
from planner.study.errors import StudyError

_BLOCKERS = 3
_BLOCKED_ROUTES = 12
_UNLIKE_SIZES = 60  # ratio of capacities past which small bars would be too thin to see
_MARKS = {
    MET: ("o", NAVY, NAVY),
    SEEMS_MET: ("o", NAVY, "white"),
    IN_DOUBT: ("D", AMBER, "white"),
    SEEMS_MISSED: ("X", RUST, "white"),
    MISSED: ("X", RUST, RUST),
}


def charts_of(report: Report) -> dict[str, Chart]:
    charts = study_charts(report)
    if report.capacities is not None:
        charts["capacities"] = _capacities_chart(report.capacities)
    if report.routes is not None and "loss" in report.routes.frame:
        charts |= _route_charts(report.routes)
        if report.blocking is not None and report.context is not None:
            charts["blocking"] = _blocking_chart(
                report.routes, report.blocking, report.context.busiest_scenario
            )
    if report.result.study.history is not None or report.demand_curves is not None:
        from planner.report.charts.history import history_charts

        charts |= history_charts(report)
    if report.scenarios is not None:
        charts["in-scenarios"] = scenario_chart(report.scenarios)
    tables = {table.name: table for table in report.findings}
    if {"routes", "blocking"} <= tables.keys():
        found = tables["blocking"].frame.sort_values("blocking", ascending=False, kind="stable")
        if (blocked := found["blocking"] > 0).any():
            charts["blocking"] = _blocking_chart(tables["routes"], Table("blocking", found[blocked]), None)
    searched = report.sized if isinstance(report.sized, Recommendation) else report.result
    if len(rounds := getattr(searched, "rounds", ())) > 1:
        charts["rounds"] = rounds_chart(rounds, getattr(searched, "bracket", None))
    return charts


def figure_of(report: Report, name: str | None) -> Figure:
    charts = charts_of(report)
    if name is None and charts:
        name = next(iter(charts))
    if name not in charts:
        raise StudyError(f"this result has no chart {name!r}; it has {', '.join(charts) or 'none'}")
    return charts[name].figure()


def _capacities_chart(table: Table) -> Chart:
    frame = table.leading(ROWS, SLACK)
    caption = "Each bar is the capacity of one resource."
    if "carried_load" in frame:
        caption = (
            "The dark part of each bar is at work on average. The light part is the buffer: requests come at "
            "random, so a resource with no idle capacity would keep turning them away."
        )
    if "weighted_peak" not in frame and ("carried_load" not in frame or frame["carried_load"].isna().any()):
        caption += " A bar is not split where its carried load is unknown, as when requests vary in size."
    caption += selection(table, frame, "resources")
    return Chart("Capacity of each resource", caption, partial(_draw_capacities, frame))


def _draw_capacities(frame: pd.DataFrame) -> Figure:
    parts = frame.reindex(columns=["capacity", "current", "carried_load", "buffer", "away", "change"])
    values = [
        amount(capacity) + (f" ({Style.CHANGE.text(change)})" if abs(change) > 0 else "")
        for capacity, change in zip(parts["capacity"], parts["change"])
    ]
    axes, rows = row_canvas(frame["resource"].tolist(), values), np.arange(len(frame))
    parts["unsplit"] = (parts["capacity"] - parts["away"].fillna(0)).where(parts["carried_load"].isna())
    sizes = parts["capacity"][parts["capacity"] > 0]
    relative = len(sizes) > 0 and sizes.max() > _UNLIKE_SIZES * sizes.quantile(0.25, "lower")
    if relative:
        parts = parts.div(parts["capacity"].where(parts["capacity"] > 0), axis=0)
    left = np.zeros(len(frame))
    for column, name, look in (
        ("carried_load", "Carried load", {"color": NAVY}),
        ("buffer", "Buffer", {"color": SKY}),
        ("unsplit", "Available", {"color": "#7f9db9"}),
        ("away", "Away", HATCHED),
    ):
        if (lengths := parts[column].fillna(0).to_numpy()).any():
            axes.barh(rows, lengths, 0.62, left, label=name, **look)
            left = left + lengths
    if parts["current"].notna().any():
        axes.plot(parts["current"], rows, "D", label="Today", **TODAY)
    axes.set_xlim(0, 1.03 * max(left.max(), parts["current"].fillna(0).max()) or 1)
    axes.set_xlabel("Share of each resource's capacity" if relative else "Units of capacity")
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(ticks_as(percent if relative else number))
    return finished(axes)


def _route_charts(table: Table) -> dict[str, Chart]:
    frame = table.frame.dropna(subset=["target"]) if "target" in table.frame else table.frame
    shown = table.leading(ROWS, SLACK)
    shown = shown[shown.index.isin(frame.index)]
    caption = f"Each mark is the share of one route's requests that are lost{' or late' * ('late' in frame)}."
    if "target" in frame:
        caption = (
            "Each mark is one route's loss as a share of its own target. Left of the dashed line is good."
        )
    if "high" in frame and (frame["high"] > frame["low"]).any():
        caption += " The bar through it shows the limits between which the true loss lies."
    caption += selection(table, shown, "routes")
    charts = {"routes": Chart("Loss on each route", caption, partial(_draw_routes, shown))}
    if len(shown) < len(frame) and "target" in frame:
        caption = (
            "Every route, from the one with most room to the one with least. Below the dashed line is good."
        )
        charts["all-routes"] = Chart(f"All {len(frame):,} routes", caption, partial(_draw_all_routes, frame))
    return charts


def _relative(frame: pd.DataFrame) -> pd.DataFrame:
    """Loss and limits as shares of the target, if there is one."""
    return frame.reindex(columns=["loss", "low", "high"]).div(frame.get("target", 1.0), axis=0)


def _loss_axis(axes: Axes, along: str, largest: float, targeted: bool) -> None:
    axis = axes.xaxis if along == "x" else axes.yaxis
    settings: dict[str, object] = {f"{along}lim": (0, max(1.12 * targeted, 1.06 * largest) or 0.01)}
    axis.set_major_formatter(ticks_as(percent))
    if targeted and largest > 5:  # keep the routes near their targets apart
        ticks = [0, 0.5, 1, *(t for t in (2, 5, *(10**n for n in range(1, 16))) if t <= 1.5 * largest)]
        getattr(axes, f"set_{along}scale")("symlog", linthresh=1)
        axis.set_ticks(ticks, [f"{number(tick)}×" for tick in ticks])
        axis.set_ticks([], minor=True)
        settings = {f"{along}lim": (0, 1.5 * largest)}
    if targeted:
        (axes.axvline if along == "x" else axes.axhline)(1, color=TEXT, ls="--", lw=1.1, label="Target")
    axes.set(**settings, **{f"{along}label": "Loss as a share of the route's target" if targeted else "Loss"})


def _draw_routes(frame: pd.DataFrame) -> Figure:
    targeted, values = "target" in frame, [percent(loss) for loss in frame["loss"]]
    if targeted:
        values = [f"{loss} of {percent(target)}" for loss, target in zip(values, frame["target"])]
    axes, rows, shares = row_canvas(frame["route"].tolist(), values), np.arange(len(frame)), _relative(frame)
    axes.hlines(rows, 0, shares["loss"], color=GRID, lw=1)
    if (shares["high"] > shares["low"]).any():
        axes.hlines(rows, shares["low"], shares["high"], color=SKY, lw=9, label="Limits")
    for outcome, (marker, edge, face) in _MARKS.items():
        chosen = (frame["outcome"] == outcome).to_numpy() if targeted else np.full(len(rows), outcome == MET)
        if chosen.any():
            look: Look = {"mec": edge, "mfc": face, "ms": 8 if marker == "X" else 5.5, "clip_on": False}
            name = outcome.capitalize() if targeted else None
            axes.plot(shares["loss"][chosen], rows[chosen], marker, label=name, **look)
    _loss_axis(axes, "x", shares.max().max(), targeted)
    return finished(axes)


def _draw_all_routes(frame: pd.DataFrame) -> Figure:
    shares = _relative(frame).sort_values("loss")
    axes, ranks = canvas(2.1, 0.9), np.arange(1, len(frame) + 1)
    axes.grid(axis="y")
    if (shares["high"] > shares["low"]).any():
        axes.fill_between(ranks, shares["low"], shares["high"], step="mid", color=SKY, lw=0, label="Limits")
    axes.step(ranks, shares["loss"], where="mid", color=NAVY, label="Loss")
    axes.set(xlim=(1, len(frame)), xlabel="Routes, in order")
    axes.xaxis.set_major_formatter(ticks_as(number))
    _loss_axis(axes, "y", shares.max().max(), True)
    return finished(axes)


def _blocking_chart(routes: Table, blocking: Table, scenario: str | None) -> Chart:
    blocked = routes.ranked()
    blocked = blocked[blocked["route"].isin(blocking.frame["route"])].head(_BLOCKED_ROUTES)
    caption = (
        "For each route, the resources that are most often too full for it, with the share of its requests "
        "that find each one so. A bar is that resource's part of all the route's blocking."
    )
    if scenario is not None:
        caption += f" These figures are for the scenario '{label(scenario)}'."
    caption += selection(routes, blocked, "routes")
    draw = partial(_draw_blocking, blocked["route"].tolist(), blocking.frame)
    return Chart("Which resources block which routes", caption, draw)


def _draw_blocking(routes: list[str], blocking: pd.DataFrame) -> Figure:
    axes = row_canvas(routes, row_height=0.4, top=0.3, bottom=0.1)
    leading = [blocking[blocking["route"] == route].head(_BLOCKERS) for route in routes]
    totals = blocking.groupby("route")["blocking"].sum()
    columns = max(map(len, leading))
    letters = int(axes.get_position().width * WIDTH / columns / LETTER) - 6
    for row, blockers in enumerate(leading):
        for column, (resource, share) in enumerate(zip(blockers["resource"], blockers["blocking"])):
            axes.barh(row + 0.2, 0.92, 0.2, column, color=GRID)
            axes.barh(row + 0.2, 0.92 * share / totals[routes[row]], 0.2, column, color=NAVY)
            axes.text(column, row, label(resource, letters), fontsize=9)
            axes.text(column + 0.92, row, percent(share, 2), fontsize=9, ha="right", color=MUTED)
    for column, heading in enumerate(("Most often full", "Second", "Third")[:columns]):
        axes.text(column, -0.75, heading, fontweight="bold", fontsize=9, color=MUTED)
    axes.set_xlim(0, columns - 0.06)
    axes.set_axis_off()
    return finished(axes, legend=False)
