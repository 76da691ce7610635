"""Charts of a history: each resource's demand against its capacity, and arrivals by hour and weekday."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from planner.analysis.history.pattern import weekly_pattern
from planner.inputs.months import WEEKDAYS
from planner.report.charts.drawing import (
    MUTED,
    NAVY,
    RUST,
    SKY,
    WIDTH,
    Chart,
    canvas,
    finished,
    label,
    row_canvas,
    ticks_as,
)
from planner.report.content import Report
from planner.report.text import number

_PANEL, _GAP, _LEFT, _RIGHT, _TOP, _BOTTOM = 1.5, 0.45, 0.75, 0.3, 0.1, 0.55  # inches
_ONE_PANEL = 2.6


def history_charts(report: Report) -> dict[str, Chart]:
    charts, study = {}, report.result.study
    if (curves := report.demand_curves) is not None:
        caption = (
            "The shaded area is the most that requests would have held at once if none were lost. A mark "
            "shows when requests that need the resource would have been lost. The requests are those of the "
            "log, without any later change to loads or durations."
        )
        if (drawn := curves["resource"].nunique()) < len(study.resource_rows):
            caption += f" Shown: the {drawn} resources whose peaks would cost most."
        draw = partial(_draw_demand, curves, study.time_unit)
        charts["history"] = Chart("Demand over time against capacity", caption, draw)
    if (charts or report.sized) and study.history and (pattern := weekly_pattern(study.history)) is not None:
        hourly = pattern.shape[1] > 1
        caption = f"Mean arrivals of all routes in each {'hour' if hourly else 'day'} of the history's week."
        draw = partial(_draw_hours if hourly else _draw_days, pattern)
        charts["pattern"] = Chart("When requests arrive", caption, draw)
    return charts


def _draw_demand(curves: pd.DataFrame, time_unit: str | None) -> Figure:
    panels = list(curves.groupby("resource", sort=False))
    each = _ONE_PANEL if len(panels) == 1 else _PANEL
    total = _TOP + len(panels) * (each + _GAP) + _BOTTOM
    figure = Figure(figsize=(WIDTH, total))
    for i, (name, curve) in enumerate(panels):
        bottom = total - _TOP - (i + 1) * (each + _GAP)
        axes = figure.add_axes((_LEFT / WIDTH, bottom / total, 1 - (_LEFT + _RIGHT) / WIDTH, each / total))
        _draw_panel(axes, curve)
        axes.set_title(label(name), loc="left", fontsize=10, fontweight="bold", pad=5)
        if i < len(panels) - 1:
            axes.tick_params(labelbottom=False)
        elif pd.api.types.is_numeric_dtype(curve["from"]):
            axes.set_xlabel(f"Time, in {time_unit}s" if time_unit else "Time")
    return finished(figure.axes[0])


def _draw_panel(axes: Axes, curve: pd.DataFrame) -> None:
    dated = not pd.api.types.is_numeric_dtype(curve["from"])
    starts = curve["from"].to_numpy(dtype="datetime64[ms]" if dated else float)
    edges = np.append(starts, starts[-1] + (starts[-1] - starts[0]) / max(len(starts) - 1, 1))
    demand, usable = curve["demand"].to_numpy(), float(curve["usable"].iloc[0])
    top = 1.15 * max(demand.max(), usable) or 1.0
    heights = np.append(demand, demand[-1])
    axes.fill_between(edges, heights, step="post", color=SKY, linewidth=0, label="Demand")
    axes.axhline(usable, color=NAVY, linewidth=1.6, label="Usable capacity")
    lost = (edges[:-1] + np.diff(edges) / 2)[curve["lost"].to_numpy() > 0]
    axes.plot(lost, np.full(len(lost), 0.95 * top), "v", color=RUST, ms=4.5, label="Requests lost")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, top))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=top > 3))
    axes.yaxis.set_major_formatter(ticks_as(number))
    axes.grid(axis="y")
    if dated:
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(
            ConciseDateFormatter(locator, show_offset=axes.get_position().y0 < 0.2)
        )


def _draw_hours(pattern: np.ndarray) -> Figure:
    axes = canvas(1.9, 1.05, right=1.3, top=0.1)
    shades = LinearSegmentedColormap.from_list("arrivals", ["#f4f8fc", SKY, NAVY]).with_extremes(bad="white")
    mesh = axes.pcolormesh(np.arange(25), np.arange(8) - 0.5, pattern, cmap=shades, vmin=0, ec="white", lw=1)
    axes.set(ylim=(6.5, -0.5), xticks=range(0, 25, 3), xlabel="Hour of the day")
    axes.set_yticks(range(7), WEEKDAYS)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.02, 1)), format=ticks_as(number))
    bar.set_label("Requests an hour", color=MUTED)
    bar.outline.set_visible(False)
    if bar.solids is not None:
        bar.solids.set(edgecolor="face", rasterized=False)  # a page holds no embedded images
    return finished(axes, legend=False)


def _draw_days(pattern: np.ndarray) -> Figure:
    means = pattern[:, 0]
    axes = row_canvas(WEEKDAYS, ["" if np.isnan(mean) else number(mean, 3) for mean in means], top=0.1)
    axes.barh(range(7), np.nan_to_num(means), 0.7, color=NAVY)
    axes.set_xlabel("Requests a day")
    return finished(axes, legend=False)
