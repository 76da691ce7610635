"""What the first screen says about the distance to the cheapest plan."""

from dataclasses import replace

import pytest

from planner.analysis.planning import plan
from planner.report.facts import facts_of
from planner.report.verdict import tally
from planner.runtime import Clock
from planner.search import Run
from planner.search.result import Request, Status
from tests.markov import study_of


@pytest.fixture(scope="module")
def tie():
    """One server at a cost of 100, whose loss is exactly its target."""
    return plan(study_of([[{0: 1}]], [1.5], [100.0], target=0.6), Run.start(Request(), Clock()))


def gap(plan, bound):
    fact = facts_of(replace(plan, status=Status.VERIFIED, lower_bound=bound))[1]
    return fact.label, fact.text


def test_only_a_close_bound_is_offered_as_a_saving(tie):
    assert gap(tie, 87.5) == gap(tie, 0.0) == ("Gap to the cheapest plan", "unknown")
    assert gap(tie, 93.75) == ("Possible further saving", "6.3%")


def test_a_tie_is_reported_as_met(tie):
    assert tally(tie) == ("Every target is met.", "good")
    assert facts_of(tie)[-1].label == "Closest to its target"
