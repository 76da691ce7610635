"""Floors without a product form, against closed forms; and what is claimed at the limits of size and time."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import planner
from planner.loss.base import Settings
from planner.loss.bounds.overflow import perturbation_room
from planner.loss.bounds.renewal import counts_in_progress, takacs_servers
from planner.loss.bounds.streams import Stream, carried
from planner.loss.dispatch import losses
from planner.loss.erlang import erlang_b, inverse_erlang_b, kaufman_roberts
from planner.runtime import Clock
from planner.search import Request
from planner.search.bounds.cost import lower_bound
from planner.search.bounds.floors import capacity_floors
from planner.search.enumeration.optimum import prove_optimum
from planner.search.problem import Problem
from planner.study.distribution import Distribution
from planner.study.rows import Requirement, Resource, Route, Variation
from planner.study.study import Study
from tests.markov import study_of
from tests.search.small_problems import is_complete, problem_of

ONE = Fraction(1)


def stream(load, target=0.01, size=1, **times):
    return Stream.fixed(Route("route", load, target, **times), load, target, size)


@pytest.mark.parametrize(("load", "servers"), [(0.02, 3), (1.0, 9), (5.0, 3), (12.0, 20), (900.0, 950)])
def test_for_requests_that_are_alike_the_perturbation_bound_is_erlang_b(load, servers):
    loss = erlang_b(load, servers)
    assert perturbation_room([stream(load, loss)], 0.0) <= servers
    assert perturbation_room([stream(load, loss / 1.02)], 0.0) > servers


@pytest.mark.parametrize("seed", range(20))
def test_the_perturbation_bound_allows_complete_sharing_and_is_near_it(seed):
    rng = np.random.default_rng(seed)
    load, sizes = rng.uniform(1, 15, 3), rng.integers(1, 4, 3)
    capacity = int(load @ sizes + rng.uniform(0, 2.5) * np.sqrt(load @ sizes**2))
    loss, durations = kaufman_roberts(load, sizes, capacity), rng.choice([1.0, 1.0 + 2 * (seed % 2)], 3)
    room = perturbation_room(
        [stream(*row[:3], duration=row[3]) for row in zip(load, loss, sizes, durations)], 0.0
    )
    assert room <= capacity and (seed % 2 or room >= 0.93 * capacity)


@pytest.mark.parametrize(
    "duration", [None, Distribution("fixed", (3.0,)), Distribution("lognormal", (2.0, 1.0))]
)
def test_the_count_of_renewal_arrivals_is_just_under_the_truth(duration):
    counts = counts_in_progress(
        stream(6.0, interarrival=Distribution("weibull", (1.0, 5.0)), duration=duration)
    )
    below = np.cumsum(counts)  # those gaps are exponential, so the truth is Poisson
    assert (below >= stats.poisson.cdf(np.arange(len(counts)), 6.0) - 1e-9).all()
    assert counts @ np.arange(len(counts)) >= 0.95 * 6.0


def test_takacs_formula():
    assert takacs_servers(stream(12.5, interarrival=Distribution("weibull", (1.0, 2.0)))) == 21  # Erlang B
    # One server loses a request if the last one outlasts the gap.
    clockwork = Distribution("fixed", (1.0,))
    assert [takacs_servers(stream(0.5, k * np.exp(-2), interarrival=clockwork)) for k in (1, 0.99)] == [1, 2]


@pytest.mark.parametrize(
    "duration", [1.0, Distribution("fixed", (1.0,)), Distribution("uniform", (0.0, 2.0))]
)
def test_booked_requests_keep_to_their_floor_when_their_losses_are_the_targets(duration):
    leads = (0.0, 6.0, Distribution("exponential", (2.0,)))
    for kept in (leads[:2], leads[::2]):
        routes = tuple(Route(f"r{r}", 5.0, 0.5, duration=duration, lead_time=t) for r, t in enumerate(kept))
        problem = Problem.from_study(
            Study(routes, (Resource("rooms"),), (Requirement(0, 0, ONE), Requirement(1, 0, ONE)))
        )
        found = losses(problem.network, np.array([15]), "simulation", Settings(precision=0.1, work=0.2))
        assert 11 <= capacity_floors(replace(problem, target=found.high))[0] <= 15


def test_lost_exponential_bookings_are_at_most_twice_as_long():
    assert carried(replace(stream(10.0), bias=2.0), booking=True) == pytest.approx(9.8)


def test_a_loss_that_equals_its_target_meets_it():
    plan = planner.plan(study_of([[{0: 1}]], [1.5], target=0.6))
    assert (plan.status, plan.cost) == ("optimal", 1)


@pytest.mark.parametrize("load", [1e4, 1e9])
def test_one_pool_is_proved_at_any_load_whatever_its_targets(load):
    problem = problem_of([[1, 1, 1]], [load / 2, load / 4, load / 4], [0.01, 0.1, 0.3])
    proof = prove_optimum(problem, None, capacity_floors(problem), Clock(), 4.0)
    assert is_complete(problem, proof) and proof.steps[0] == inverse_erlang_b(load, 0.01 * (1 + 1e-9))


@pytest.mark.parametrize("order", [1, -1])
def test_a_scenario_without_load_changes_no_proof(order):
    study = study_of([[{0: 1, 1: 2}], [{0: 1}]], [6.0, 4.0], target=0.02)
    scenarios = (Variation("closed", (0.0, 0.0)), Variation("open", (1.0, 1.0)))[::order]
    plain, robust = (
        Problem.from_study(study),
        Problem.from_study(replace(study, scenario_rows=scenarios), Request(robust=True)),
    )
    proofs = [prove_optimum(p, None, capacity_floors(p), Clock(), 4.0) for p in (plain, robust)]
    assert is_complete(robust, proofs[1]) and proofs[1].bound == proofs[0].bound


def test_out_of_time_the_floors_are_the_carried_load():
    problem = problem_of([[1, 2], [1, 0]], [100.0, 50.0], 0.1)
    floors = capacity_floors(problem, Clock(0))
    assert floors.tolist() == [180, 90] and lower_bound(problem, floors, None, Clock(0)) == 270
