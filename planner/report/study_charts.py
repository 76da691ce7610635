"""Charts of scenarios, periods, frontiers, sensitivities and comparisons."""

from collections.abc import Mapping
from functools import partial

from matplotlib.figure import Figure

from planner.analysis.findings import Findings
from planner.report.content import Report
from planner.report.drawing import NAVY, RUST, Chart, finished, row_canvas, ticks_as
from planner.report.text import money
from planner.search.result import Recommendation


def study_charts(report: Report) -> dict[str, Chart]:
    result = report.result
    if not isinstance(result, Findings) or len(result.plans) < 2:
        return {}
    return {"costs": Chart("Cost of each plan", "Each bar is one plan.", partial(_draw_costs, result.plans))}


def _draw_costs(plans: Mapping[str, Recommendation]) -> Figure:
    axes = row_canvas(list(plans), [money(plan.cost) for plan in plans.values()])
    for row, plan in enumerate(plans.values()):
        axes.barh(row, plan.cost, 0.62, color=NAVY if plan.status.meets_targets else RUST)
    axes.xaxis.set_major_formatter(ticks_as(money))
    return finished(axes)
