"""Profit where resources must move together, and the public model."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import planner
from planner import Study
from planner.models import Arrays, profit
from planner.models.solvers import run_highs
from planner.runtime import Clock
from planner.search.prove import profit as proof

LOAD, OFFERED = np.array([3.0, 1.0]), np.array([240.0, 12.0])


def _tied():
    """Free desks are tied to paid staff, two to one, and a guarantee keeps the models from being exact."""
    return Study.from_frames(
        pd.DataFrame({"route": ["a", "b"], "load": LOAD, "target": 0.8, "revenue": OFFERED / LOAD}),
        pd.DataFrame({"resource": ["desks", "staff"], "cost": [0, 0.9]}),
        pd.DataFrame(
            [("a", "desks", 3, 0), ("a", "staff", 3, 0), ("b", "desks", 2, 2), ("b", "staff", 1, 0)],
            columns=["route", "resource", "units", "guaranteed"],
        ),
        constraints=pd.DataFrame(
            {
                "constraint": "ratio",
                "resource": ["desks", "staff"],
                "coefficient": [2, -1],
                "min": -1,
                "max": 0.5,
            }
        ),
    )


def _true_profit(desks, staff):
    def fits(a, b):
        return 3 * a + max(2 * b, 2) <= desks and 3 * a + b <= staff

    states = [n for n in itertools.product(range(30), range(40)) if fits(*n)]
    weight = np.array([math.prod(LOAD**n / [math.factorial(k) for k in n]) for n in states])
    served = weight @ [(fits(a + 1, b), fits(a, b + 1)) for a, b in states] / weight.sum()
    return served @ OFFERED - 0.9 * staff if served.min() >= 0.2 else -math.inf


@pytest.mark.parametrize("proved", [True, False])
def test_resources_that_a_side_constraint_ties_are_bought_together(proved, monkeypatch):
    if not proved:
        monkeypatch.setattr(proof, "feasible_plans", lambda *_: None)
    best = max(_true_profit(desks, 2 * desks + extra) for desks in range(5, 60) for extra in (0, 1))
    result = planner.profit(_tied(), progress=False)
    assert result.status == ("optimal" if proved else "verified")
    assert result.figures["profit"] == pytest.approx(best, rel=1e-9 if proved else 0.005)


def test_the_public_model_buys_what_pays_for_itself(tmp_path):
    def erlang(load, lines):
        terms = [load**n / math.factorial(n) for n in range(lines + 1)]
        return terms[-1] / sum(terms)

    import pyomo.environ  # noqa: F401  (registers the writers)

    model = profit.build(Arrays([[1, 0], [0, 1]], [6.0, 6.0], 0.1, cost=1.0), [400.0, 0.0])
    run_highs(model, Clock(), gap=0)
    best = max(range(9, 30), key=lambda lines: -lines - 400 * erlang(6, lines))
    assert [round(variable.value) for variable in model.capacity.values()] == [best, 9]
    assert model.profit() == pytest.approx(400 * (1 - erlang(6, best)) - best - 9, abs=0.02)
    model.write(str(tmp_path / "profit.lp"))
    assert "max" in (tmp_path / "profit.lp").read_text()
    with pytest.raises(planner.StudyError, match="one number for each route"):
        profit.build(Arrays([[1]], [6.0], 0.1), [1.0, 2.0])
