from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammaincc, gammaln

from planner.loss.erlang import erlang_b, inverse_erlang_b, kaufman_roberts, log_occupancy
from tests.truth import enumerated_losses


def rational_erlang_b(load, capacity):
    term = total = Fraction(1)
    for n in range(1, capacity + 1):
        term *= Fraction(load) / n
        total += term
    return float(term / total)


@pytest.mark.parametrize("load", [1e-9, 0.25, 1.0, 7.5, 100.0, 1e6])
@pytest.mark.parametrize("capacity", [0, 1, 2, 10, 25, 120])
def test_erlang_b_equals_rational_arithmetic(load, capacity):
    assert erlang_b(load, capacity) == pytest.approx(rational_erlang_b(load, capacity), rel=1e-12, abs=1e-299)


@pytest.mark.parametrize("capacity", [995_000, 1_000_000, 1_003_463, 1_010_000])
def test_erlang_b_at_a_million_equals_the_gamma_form(capacity):
    load = 1e6
    expected = np.exp(capacity * np.log(load) - load - gammaln(capacity + 1)) / gammaincc(capacity + 1, load)
    assert erlang_b(load, capacity) == pytest.approx(expected, rel=1e-7, abs=0)


def test_no_load_and_vast_capacity_lose_nothing():
    assert erlang_b(0.0, 1) == erlang_b(5.0, 2**50) == 0
    assert inverse_erlang_b(0.0, 0.01) == inverse_erlang_b(5.0, 1.0) == 0


@pytest.mark.parametrize(("target", "capacity"), [(0.01, 990_099), (1e-6, 1_003_463)])
def test_inverse_at_a_million(target, capacity):
    assert inverse_erlang_b(1e6, target) == capacity


@given(st.floats(-6, 5), st.floats(-12, -0.001))
@settings(derandomize=True, deadline=None)
def test_inverse_is_the_least_capacity_that_meets_the_target(log_load, log_target):
    load, target = 10**log_load, 10**log_target
    capacity = inverse_erlang_b(load, target)
    assert erlang_b(load, capacity) <= target * (1 + 1e-12)
    assert erlang_b(load, capacity - 1) > target * (1 - 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_kaufman_roberts_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    units, load, capacity = rng.integers(1, 7, 3), rng.uniform(0.1, 5, 3), int(rng.integers(0, 25))
    expected = enumerated_losses([units], load, [capacity])
    assert kaufman_roberts(load, units, capacity) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("load", "servers"), [(1e6, 990_099), (1e5, 101_000), (1e12, 1000)])
def test_kaufman_roberts_does_not_overflow(load, servers):
    loss = kaufman_roberts(np.array([load / 4, 3 * load / 4]), np.array([2, 2]), 2 * servers + 1)
    assert loss == pytest.approx([erlang_b(load, servers)] * 2, rel=1e-7)


def test_unreachable_occupancies_have_no_weight():
    weight = np.exp(log_occupancy(np.array([3.0]), np.array([2]), 5))
    assert weight == pytest.approx([1, 0, 3, 0, 4.5, 0])
