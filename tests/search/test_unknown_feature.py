"""A kind of demand that no method lists is neither verified nor bounded by any."""

from enum import Enum

import numpy as np
import pytest

import planner
from planner.loss.base import Settings
from planner.loss.dispatch import losses
from planner.loss.registry import METHODS
from planner.models import Arrays
from planner.runtime import Clock
from planner.search import Problem
from planner.search.bounds.cost import lower_bound
from planner.search.bounds.floors import capacity_floors
from planner.search.enumeration.optimum import prove_optimum
from planner.search.feasibility.conflicts import conflicts
from planner.search.presolve import proportional_groups
from planner.study.network import Network

TIDES = Enum("Later", {"TIDES": "demand that follows the tides"}).TIDES
STUDIES = {
    "one pool": planner.Study.from_arrays([[1]], [20], target=0.01, current=30),
    "teams": planner.Study.from_arrays([[1, 0], [1, 1], [1, 0]], [20, 10], target=0.01, current=40),
}


@pytest.fixture(params=STUDIES)
def study(request, monkeypatch):
    known = Network.features.func
    monkeypatch.setattr(Network, "features", property(lambda network: known(network) | {TIDES}))
    return STUDIES[request.param].with_changes(revenue=5)


@pytest.mark.parametrize("method", METHODS)
def test_every_loss_solver_refuses_it_by_name(study, method):
    network = Network.from_study(study)
    with pytest.raises(planner.StudyError, match="tides"):
        losses(network, np.full(network.n_resources, 40), method, Settings(work=0.1))


@pytest.mark.parametrize(
    "ask",
    [
        planner.plan,
        planner.evaluate,
        planner.profit,
        planner.sensitivity,
        planner.frontier,
        lambda study: planner.budget(study, 500),
        lambda study: planner.plan(study, model="berezner"),
        Arrays.from_study,
    ],
)
def test_no_question_gets_an_answer(study, ask):
    with pytest.raises(planner.StudyError, match="tides"):
        ask(study)


def test_nothing_is_bounded_merged_or_proved(study):
    problem = Problem.from_study(study.with_changes(max=5))
    floors = capacity_floors(problem)
    assert not floors.any() and not conflicts(problem, floors)
    assert lower_bound(problem, floors, None, Clock()) == 0
    assert not prove_optimum(problem, None, floors, Clock(), 4.0).conflicts
    assert len(proportional_groups(problem)) == len(floors)
