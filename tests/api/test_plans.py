import pickle

import numpy as np
import pytest

import planner
from tests.report.samples import CAPACITY, COST, CURRENT, LOAD, UNITS, small_plan, small_study
from tests.truth import enumerated_losses


def test_a_plan_meets_its_targets_by_enumeration_and_evaluates_the_same():
    messages = []
    plan = planner.plan(small_study(), seed=1, time_limit=600, progress=messages.append)
    truth = enumerated_losses(UNITS, LOAD, plan.capacities)
    assert (plan.status, plan.cost) == ("optimal", COST @ plan.capacities)
    assert list(plan.routes) == ["target", "loss", "low", "high"]
    assert plan.routes["high"].to_numpy() == pytest.approx(truth)
    assert (truth <= 0.02).all()
    assert planner.evaluate(plan.study, plan).routes["loss"].to_numpy() == pytest.approx(truth)
    assert messages


def test_evaluate_uses_current_capacities_unless_given_others():
    for given, used in ((None, CURRENT), (CAPACITY, CAPACITY)):
        found = planner.evaluate(small_study(), given)
        assert found.routes["loss"].to_numpy() == pytest.approx(enumerated_losses(UNITS, LOAD, used))


def test_results_cannot_be_changed_and_survive_pickling():
    plan = small_plan()
    before = plan.to_dict()
    routes, capacities = plan.routes, plan.capacities
    routes.iloc[0], capacities.iloc[0] = 1.0, 0
    plan.to_dict()["capacities"].clear()
    for name in ("cost", "status", "anything"):
        with pytest.raises(AttributeError):
            setattr(plan, name, 0)
    assert plan.to_dict() == pickle.loads(pickle.dumps(plan)).to_dict() == before


@pytest.mark.parametrize(
    ("function", "option", "value"),
    [
        *((planner.plan, "seed", seed) for seed in (-1, 1.5, "1", True, 2**64)),
        *((planner.plan, "time_limit", seconds) for seconds in (-1, np.nan, "60")),
        (planner.plan, "model", "best"),
        (planner.plan, "routing", ["sequential"]),
        (planner.plan, "robust", "no"),
        (planner.plan, "progress", "yes"),
        (planner.evaluate, "method", "erlang"),
        (planner.evaluate, "precision", 2),
        (planner.evaluate, "weighting", None),
    ],
)
def test_a_bad_option_is_named(function, option, value):
    with pytest.raises(planner.StudyError, match=option.replace("_", " ")):
        function(small_study(), **{option: value})


def test_something_that_is_no_study_is_refused():
    with pytest.raises(planner.StudyError, match="expected a Study"):
        planner.plan(UNITS)
