"""Every analysis on every kind of demand, each held to something that must be true of it."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pyomo.core as pyo
import pytest
from typer.testing import CliRunner

import planner
from planner.analysis import blocking
from planner.cli import app
from planner.search import settings
from tests.everything.studies import (
    FACTORS,
    KINDS,
    LENGTHS,
    PROJECTS,
    RATE,
    REVENUE,
    TARGET,
    VARIANTS,
    log,
    study_of,
)
from tests.history.logs import lost

HOLDS = ("optimal", "verified")
FLAGS = {
    "": {},
    "repeat": {"repeat": True},
    "overall": {"overall": True},
    "quarter": {"per": "quarter"},
    "month": {"per": "month"},
    "month-overall": {"per": "month", "overall": True},
}
CELLS = [
    *((kind, variant, "") for kind in KINDS for variant in VARIANTS),
    *(("forecast", "plain", flag) for flag in ("repeat", "overall", "quarter")),
    ("pipeline", "waiting", "month"),
    ("pipeline", "options", "month-overall"),
]
pytestmark = pytest.mark.usefixtures("short_runs")
every_cell = pytest.mark.parametrize("cell", CELLS, ids=lambda cell: "-".join(filter(None, cell)))


@pytest.fixture
def short_runs(monkeypatch):
    """Targets this lax need little sampling. No setting bears on whether a status is true."""
    for name in ("LONGEST_RUN", "PIPELINE_WORK", "SAVINGS_WORK", "POLISH_WORK"):
        monkeypatch.setattr(settings, name, 0.01)
    monkeypatch.setattr(settings, "MOST_WORK", 0.1)
    monkeypatch.setattr(blocking, "QUICK_WORK", 0.01)
    monkeypatch.setattr("planner.analysis.pipeline.comparison.WORK", 0.01)


def asked(analysis, cell, *arguments, **options):
    kind, variant, flag = cell
    return analysis(study_of(kind, variant), *arguments, progress=False, **FLAGS[flag], **options)


def robust(cell):
    return {"robust": cell[1] == "scenarios"}


@cache
def plan_of(cell, robust=False):
    return asked(planner.plan, cell, robust=robust)


def judged_losses(result, cell):
    """The table of the losses that targets apply to."""
    if not isinstance(result, planner.Analysis):
        return result.routes
    if "overall" in cell[2]:
        service = result.tables["service"]
        return service.assign(loss=service["overall_loss"], low=service["overall_loss"])
    return result.tables["routes"]


@every_cell
def test_a_plan_holds_on_other_draws_and_half_of_it_does_not(cell):
    plan = plan_of(cell)
    again = asked(planner.evaluate, cell, plan, seed=7, precision=0.1)
    halved = asked(planner.evaluate, cell, plan.capacities // 2, precision=0.1)
    assert plan.status in HOLDS and again.cost == pytest.approx(plan.cost)
    assert judged_losses(again, cell)["low"].max() <= TARGET < judged_losses(halved, cell)["loss"].max()


@every_cell
def test_a_budget_of_the_plans_own_cost_meets_the_targets(cell):
    plan = plan_of(cell, **robust(cell))
    budget = asked(planner.budget, cell, plan.cost, **robust(cell))
    assert budget.status in HOLDS and budget.cost <= plan.cost and budget.figures["worst_ratio"] <= 1
    assert budget.capacities.size == plan.capacities.size


@every_cell
def test_profit_accounts_for_all_revenue_and_spends_at_least_the_cheapest_plans_cost(cell):
    profit = asked(planner.profit, cell)
    days = {"forecast": np.dot(LENGTHS, FACTORS), "pipeline": 59 if cell[2] else 1}.get(cell[0], 1)
    offered = REVENUE * RATE * days + (50 * sum(row[-1] for row in PROJECTS) if cell[0] == "pipeline" else 0)
    assert profit.status in HOLDS and profit.table[["revenue", "lost_revenue"]].sum().sum() == pytest.approx(
        offered
    )
    assert profit.figures["profit"] == pytest.approx(profit.figures["revenue"] - profit.cost)
    assert profit.figures["revenue"] >= (1 - TARGET) * offered and profit.cost >= 0.95 * plan_of(cell).cost


@every_cell
def test_a_frontier_keeps_its_plans_and_looser_targets_cost_no_more(cell):
    frontier = asked(planner.frontier, cell, target_factor=[0.5, 2], **robust(cell))
    stricter, looser = frontier.table["cost"]
    assert frontier.status in HOLDS and looser <= plan_of(cell, **robust(cell)).cost <= stricter
    assert [plan.cost for plan in frontier.plans.values()] == [stricter, looser]


@every_cell
def test_a_sweep_gives_the_plan_itself_and_resumes(cell, tmp_path):
    grid = None if cell[1] == "scenarios" else {"load_factor": [1]}
    with ThreadPoolExecutor(1) as pool:
        first, again = (
            asked(planner.sweep, cell, grid=grid, executor=pool, resume=tmp_path) for _ in range(2)
        )
    assert next(iter(first.plans.values())).capacities.equals(plan_of(cell).capacities)
    assert again.table.equals(first.table) and again.notes[0].startswith("Resumed")
    first.save(tmp_path / "sweep.json")
    assert planner.load(tmp_path / "sweep.json").capacities.equals(first.capacities)


@every_cell
def test_sensitivity_gives_the_change_that_an_evaluation_shows(cell):
    plan = plan_of(cell)
    effects = asked(planner.sensitivity, cell, plan).tables["effects"]
    effect = effects.query("resource == 'Agent' and change == 1 and route == 'Calls'").iloc[0]
    more = plan.capacities.copy()
    more.loc["Agent"] += 1
    truth = judged_losses(asked(planner.evaluate, cell, more, precision=0.1), cell)
    truth = truth.reset_index().query("route == 'Calls'")["loss"].max()
    assert effect["loss_change"] < 0 and effect["loss"] == pytest.approx(
        truth, abs=0.015 + effect["loss_error"]
    )


@every_cell
def test_simulation_agrees_with_the_truth_that_compare_takes(cell):
    compared = asked(planner.compare, cell, plan_of(cell), methods="simulation", precision=0.1)
    losses = compared.tables["losses"]
    assert (losses["error"].abs() <= losses["high"] - losses["low"] + compared.figures["truth_error"]).all()


@every_cell
def test_a_replay_loses_what_a_plain_one_does(cell):
    kind, variant, flag = cell
    study = study_of(kind, variant)
    replay = planner.replay(study, log(), [3, 1][: len(study.resources)], **FLAGS[flag])
    days = log().assign(start=(log()["start"] - log()["start"][0]).dt.total_seconds() / 86400)
    plain = lost(
        days.assign(end=days["start"] + days["duration"]), {"Agent": 4 if variant == "options" else 3}
    ).sum()
    assert replay.figures["requests"] == len(log())
    assert 0 < replay.figures["lost"] < plain if variant == "waiting" else replay.figures["lost"] == plain


def test_a_replay_follows_a_schedule_by_its_dates():
    for kind, flags in (("forecast", {}), ("history", {"per": "month"})):
        replay = planner.replay(study_of(kind, "plain"), log(), {"Agent": [20, 0, 20, 20]}, **flags)
        february = (log()["start"].dt.month == 2).sum()
        assert replay.tables["by_period"]["lost"].tolist() == [0, february, 0, 0]


@every_cell
def test_a_scripts_constraint_holds_in_every_period(cell):
    def even(model):
        model.pairs = pyo.Var(domain=pyo.Integers)
        model.even = pyo.Constraint(expr=model.capacity["Agent"] == 2 * model.pairs)

    plan = asked(planner.plan, cell, extend_model=even)
    assert plan.status in HOLDS and not np.any(plan.capacities.loc["Agent"] % 2)


@pytest.mark.parametrize("model", ["berezner", "theorem5", "sharp"])
@pytest.mark.parametrize("cell", [("forecast", "plain", ""), ("pipeline", "plain", "month")], ids=str)
def test_a_named_model_plans_a_schedule_and_gets_the_credit(cell, model):
    plan = asked(planner.plan, cell, model=model)
    assert plan.status in HOLDS and plan.cost <= 1.25 * plan_of(cell).cost
    assert model in {each["model"] for each in plan.to_dict()["rounds"]}


def test_a_sweep_of_schedules_runs_on_workers():
    sweep = planner.sweep(study_of("forecast", "scenarios"), workers=2, overall=True, progress=False)
    assert (
        sweep.status in HOLDS
        and sweep.table["cost"].is_monotonic_increasing
        and sweep.capacities.shape == (1, 8)
    )


@pytest.mark.parametrize(
    ("kind", "flag", "cause"),
    [
        ("steady", "--repeat", "has none"),
        ("steady", "--per=month", "has neither"),
        ("history", "--overall", "has none"),
        ("forecast", "--per=week", "longer than a week"),
        ("pipeline", "--repeat", "cannot repeat"),
        ("pipeline", "--overall", "only with --per"),
    ],
)
@pytest.mark.parametrize("command", ["check", "plan", "profit", "frontier", "sensitivity"])
def test_what_has_no_meaning_is_refused_by_check_too(kind, flag, cause, command, tmp_path):
    planner.write_study(study_of(kind, "plain"), tmp_path / "study")
    with pytest.raises(planner.StudyError, match=cause):
        CliRunner().invoke(app, [command, str(tmp_path / "study"), flag], catch_exceptions=False)
