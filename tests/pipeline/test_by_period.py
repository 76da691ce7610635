"""Pipelines planned by week, month or quarter."""

import random

import numpy as np
import pytest

import planner
from planner.analysis.pipeline import comparison
from planner.search import settings
from tests.pipeline.projects import day, peaks, random_rows, study_of, true_losses, true_optimum


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_by_month_is_the_optimum_with_hiring_release_and_a_fixed_role(seed):
    rows, rng = random_rows(seed, 5, 2, days=6, units=(1, 2), stretch=5), random.Random(seed)
    hire, release, today = ([rng.choice([0, 1, 3]), rng.choice([0, 2])] for _ in range(3))
    study = study_of(
        rows, 0.2, cost=[2, 1], hire_cost=hire, release_cost=release, current=today, fixed=["no", "yes"]
    )
    months = range(min(row[3] for row in rows).month, max(row[4] for row in rows).month + 1)

    def key(role, date):
        return role, date.month if role == "R0" else 0

    def cost(plan):
        total = 0
        for j, levels in enumerate(([plan["R0", m] for m in months], [plan["R1", 0]] * len(months))):
            changes = np.diff([today[j], *levels])
            total += (
                (2 - j) * sum(levels)
                + hire[j] * changes.clip(0).sum()
                - release[j] * changes.clip(max=0).sum()
            )
        return total

    alone, top = peaks(rows, key)[1], max(*peaks(rows)[0].values(), 3)
    choices = {name: range(alone[name], top + 1) for name in [*(("R0", m) for m in months), ("R1", 0)]}
    found = planner.plan(study, per="month", progress=False)
    assert (found.status, found.cost) == ("optimal", true_optimum(rows, 0.2, choices, cost, key))
    assert list(found.capacities.columns) == [f"2027-{month:02}" for month in months]
    truth = true_losses(rows, lambda role, date: found.capacities.loc[role, f"{date:%Y-%m}"])
    assert found.tables["projects"].set_index("route")["loss"].to_dict() == pytest.approx(truth)
    again = planner.evaluate(study, found, per="month", progress=False)
    assert again.cost == found.cost and again.tables["projects"].equals(found.tables["projects"])


def _two_projects(**resources):
    rows = [("Early", "R", 3, day(0), day(40), 1.0), ("Late", "R", 2, day(100), day(120), 0.5)]
    return study_of(rows, **resources)


def test_a_cost_is_for_the_time_that_it_names():
    found = planner.plan(
        _two_projects(cost=[1200], cost_period=["year"], current=[3]), per="month", progress=False
    )
    assert found.capacities.loc["R"].tolist() == [3, 3, 0, 2, 2] and found.cost == pytest.approx(1000)
    assert "keeping today's capacity, at 1,500" in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("per", "first", "last"), [("week", "2027-W01", "2027-W18"), ("quarter", "2027-Q1", "2027-Q2")]
)
def test_periods_follow_the_calendar(per, first, last):
    found = planner.plan(_two_projects(), per=per, progress=False)
    assert (found.status, *found.capacities.columns[[0, -1]]) == ("optimal", first, last)


def test_a_schedule_that_releases_too_soon_misses():
    schedule = {"R": [3, 2, 0, 2, 2]}
    found = planner.evaluate(_two_projects(), schedule, per="month", progress=False)
    assert found.tables["projects"]["loss"].tolist() == [1, 0] and "missed for 'Early'" in found.headline


def test_an_ordinary_route_meets_its_target_in_each_period_or_overall(monkeypatch):
    for name in ("PIPELINE_WORK", "LONGEST_RUN", "SAVINGS_WORK"):
        monkeypatch.setattr(settings, name, 0.02)
    monkeypatch.setattr(comparison, "WORK", 0.02)
    rows = [("Won", "R", 3, day(28), day(55), 1.0), ("Small", "R", 1, day(0), day(1), 0.1)]
    routes = [{"route": "Desk", "load": 2, "duration": 1, "target": 0.15, "time_unit": "day"}]
    study = study_of(rows, 0.5, routes, [("Desk", "R", 1)])
    each, together = (
        planner.plan(study, per="month", overall=flag, progress=False) for flag in (False, True)
    )
    assert each.capacities.loc["R"].tolist() == [4, 7]  # by Erlang B, 3 lose 21% and 4 lose 9.5%
    assert each.tables["routes"].query("route == 'Desk'")["loss"].tolist() == pytest.approx(
        [0.095, 0.095], abs=0.012
    )
    assert together.status == "verified" and together.cost <= each.cost
    assert together.tables["service"]["overall_loss"].item() <= 0.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"per": "day"}, "unknown period"),
        ({"repeat": True}, "cannot repeat"),
        ({"overall": True}, "only with --per"),
    ],
)
def test_choices_that_do_not_suit_a_pipeline_are_refused(options, cause):
    with pytest.raises(planner.StudyError, match=cause):
        planner.plan(_two_projects(), **options)
    with pytest.raises(planner.StudyError, match="has neither"):
        planner.plan(planner.Study.from_arrays([[1]], [1], target=0.1), per="month")
