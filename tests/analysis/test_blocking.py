import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from planner import Study
from planner.analysis.blocking import blocking
from planner.loss import dispatch
from planner.study.network import Network
from tests.truth import random_units


def listed_blocking(units, load, capacity, limit=10**6, guaranteed=0):
    """[resource, route], from every state."""

    def refusing(counts):
        held = units * counts
        return (np.maximum(held, guaranteed).sum(1) > capacity) | (held > limit).any(1)

    refused, total = np.zeros(units.shape), 0.0
    for counts in itertools.product(range(max(capacity) + 1), repeat=len(load)):
        if not refusing(np.array(counts)).any():
            weight = math.prod(a**n / math.factorial(n) for a, n in zip(load, counts))
            total += weight
            refused += weight * np.transpose([refusing(counts + one) for one in np.eye(len(load), dtype=int)])
    return refused / total


def found(study, capacity):
    return blocking(study, Network.from_study(study), [Fraction(int(c)) for c in capacity])[
        "blocking"
    ].to_numpy()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sampled", [False, True])
def test_blocking_matches_every_state(seed, sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(dispatch, "AFFORDABLE", 0.0)
    rng = np.random.default_rng(seed)
    units, load, capacity = random_units(rng), rng.uniform(0.5, 2, 3), rng.integers(4, 9, 3)
    truth = listed_blocking(units, load, capacity).T[units.T > 0]
    assert found(Study.from_arrays(units, load), capacity) == pytest.approx(
        truth, abs=0.006 if sampled else 1e-9
    )


def test_a_route_is_blocked_by_its_own_limit_and_spared_by_its_guarantee():
    units, load = np.array([[1, 1], [1, 0]]), [2.0, 3.0]
    frames = Study.from_arrays(units, load).to_frames()
    frames["requirements"] = frames["requirements"].assign(limit=[None, None, 3], guaranteed=[3, 0, 0])
    truth = listed_blocking(units, load, [7, 5], np.array([[99, 3], [99, 99]]), np.array([[3, 0], [0, 0]]))
    assert found(Study.from_frames(**frames), [7, 5]) == pytest.approx(truth.T[units.T > 0], abs=0.003)


def test_overflow_is_blocked_as_erlang_says():
    study = Study.from_frames(
        pd.DataFrame({"route": ["calls"], "load": [2.0]}),
        pd.DataFrame({"resource": ["first", "second"]}),
        pd.DataFrame({"route": "calls", "resource": ["first", "second"], "units": 1, "option": [1, 2]}),
    )
    # The first refuses B(2, 2) of the calls, and the two together B(2, 3).
    assert found(study, [2, 1]) == pytest.approx([0.4, 4 / 19], rel=0.02)
