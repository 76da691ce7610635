import io
import os
import re

import matplotlib
import pytest
from matplotlib.text import Text

import planner
from planner.search.result import Status
from tests.report.browser import CHROMIUM, open_tab
from tests.report.samples import (
    ANALYSES,
    AWKWARD_RESOURCES,
    AWKWARD_ROUTES,
    CAPACITY,
    analysis,
    awkward_study,
    large_evaluation,
    small_plan,
    small_study,
)

_CLIPPED_LABELS = """[...document.querySelectorAll("svg text")].filter(text => {
    const own = text.getBoundingClientRect(), chart = text.ownerSVGElement.getBoundingClientRect();
    return own.left < chart.left - 1 || own.right > chart.right + 1 || own.bottom > chart.bottom + 1;
}).map(text => text.textContent)"""
_FIRST_SCREEN = """[...document.querySelectorAll(".verdict, .facts, h2")]
    .filter(part => part.getBoundingClientRect().bottom < 700).map(part => part.innerText).join(" ")"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if CHROMIUM is None or os.name != "posix":
        pytest.skip("Chromium is not installed")
    with open_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def _show(tab, result, folder):
    """Open the page, and check what must hold for every one."""
    result.save(path := folder / "report.html")
    tab.open(path)
    for width in (390, 1280):
        tab.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=700, deviceScaleFactor=1, mobile=False
        )
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.evaluate(_CLIPPED_LABELS) == []
    assert tab.evaluate("document.scripts.length") == 0
    assert tab.evaluate("document.querySelectorAll('svg').length") == len(result.charts)
    assert not tab.seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
    urls = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    assert [url for url in urls if not url.startswith("data:")] == [path.as_uri()]


def test_the_first_screen_answers_and_names_stay_text(tab, tmp_path):
    _show(tab, small_plan(awkward_study()), tmp_path)
    first = tab.evaluate(_FIRST_SCREEN)
    for part in ("Verified", "calculated exactly", "4,500", "+180", "4,050", "Recommended capacity"):
        assert part in first
    text = tab.evaluate("document.body.innerText")
    for part in (*AWKWARD_ROUTES, *AWKWARD_RESOURCES, "Safe rule", "Plain Erlang B", planner.__version__):
        assert part in text
    labels = tab.evaluate("[...document.querySelectorAll('svg text')].map(text => text.textContent)")
    assert {*AWKWARD_ROUTES, *AWKWARD_RESOURCES[:2]} <= set(labels)


def test_an_infeasible_plan_is_not_recommended(tab, tmp_path):
    plan = small_plan(capacity=(3, 0, 3), status=Status.INFEASIBLE, notes=("'Builder' is at its max",))
    _show(tab, plan, tmp_path)
    text = tab.evaluate("document.body.innerText")
    assert all(part in text for part in ("Infeasible", "3 are missed", "'Builder' is at its max"))
    assert "Recommended" not in text


def test_a_thousand_routes_stay_short_and_are_all_there(tab, tmp_path):
    _show(tab, large_evaluation(), tmp_path)
    assert tab.evaluate("document.documentElement.scrollHeight") < 7000
    assert tab.evaluate("document.querySelectorAll('details td.mark').length") == 1000


@pytest.mark.parametrize("kind", ANALYSES)
def test_each_kind_of_study_has_a_page(tab, tmp_path, kind):
    result = analysis(kind)
    _show(tab, result, tmp_path)
    assert result.headline in tab.evaluate(_FIRST_SCREEN)
    assert result.charts[0] == ANALYSES[kind][0]


def test_a_notebook_gets_tables_with_names_escaped():
    html = small_plan(awkward_study())._repr_html_()
    assert html.count("<table") == 3
    assert "&lt;script&gt;" in html
    assert not re.search("<(script|style)", html)


def test_charts_are_figures_of_the_plans_numbers_and_change_no_settings():
    plan = small_plan(small_study([*AWKWARD_ROUTES[:2], r"$\frac$"], shrinkage=0.1))
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(matplotlib.rcParams)
        figures = {name: plan.chart(name) for name in plan.charts}
        assert dict(matplotlib.rcParams) == before
    assert list(figures) == ["capacities", "routes", "blocking"]
    ends = [bar.get_x() + bar.get_width() for bar in figures["capacities"].axes[0].containers[-1]]
    assert ends == pytest.approx(CAPACITY)
    marks = figures["routes"].axes[0].lines[0].get_xdata()
    assert marks == pytest.approx(plan.routes["loss"].to_numpy() / 0.02)
    assert r"$\frac$" in [text.get_text() for text in figures["routes"].findobj(Text)]
    figures["routes"].savefig(io.BytesIO())  # would fail if the name were read as mathematics
    with pytest.raises(planner.StudyError, match="it has capacities, routes"):
        plan.chart("pie")
