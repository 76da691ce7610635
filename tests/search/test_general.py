"""Planning with options, random sizes, renewal arrivals and booking, against chains and closed forms."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.papers.chung import TRAFFIC, mesh
from benchmarks.reliability import sampling_only
from planner.loss.dispatch import exact_losses, losses
from planner.loss.erlang import inverse_erlang_b
from planner.runtime import Clock
from planner.search import Certifier, Problem, Request
from planner.search.curves.reduced_load import ReducedLoad
from planner.search.curves.surrogate import Calibration
from planner.search.driver import solve
from planner.search.improve.descent.search import descend
from planner.search.improve.descent.trials import Spent
from planner.search.improve.rounding import repaired
from planner.search.run import Run
from planner.search.simplified import simplified
from planner.study.distribution_text import parse_distribution
from planner.study.features import (
    Feature,
)
from tests.markov import chain_losses, study_of

POOLED = [[{0: 1}, {2: 1}], [{1: 1}, {2: 1}]]


def solved(problem, clock=None):
    return solve(problem, Run.start(Request(1), clock or Clock()))


def improved(problem, clock=None):
    return solved(problem, clock).steps


def watch_verifications(monkeypatch, after):
    """Pass each certificate and its risk to `after`, which may change it."""
    check = Certifier.check

    def watched(certifier, *arguments, **options):
        left, found = certifier.left, check(certifier, *arguments, **options)
        return after(found, left - certifier.left)

    monkeypatch.setattr(Certifier, "check", watched)


def changed(study, table, index, **changes):
    rows = list(getattr(study, table))
    rows[index] = replace(rows[index], **changes)
    return replace(study, **{table: tuple(rows)})


def cheapest_by_chain(problem, most):
    plans = sorted(
        map(np.array, itertools.product(range(most + 1), repeat=3)), key=lambda p: problem.supply.cost @ p
    )
    return next(p for p in plans if (chain_losses(problem.network, p) <= problem.target).all())


@pytest.mark.parametrize("price", [1.05, 1.6, 4.0])
def test_the_pool_is_used_as_far_as_it_pays(price):
    """From all of the work at a low price, through the overflow only, to none."""
    problem = Problem.from_study(study_of(POOLED, [1.0, 0.8], cost=[1, 1.01, price], target=0.05))
    assert improved(problem).tolist() == cheapest_by_chain(problem, 5).tolist()


def test_overflow_is_given_up_where_one_more_of_the_first_choice_is_cheaper():
    problem = Problem.from_study(study_of([[{0: 1}, {1: 1}]], [4.0], cost=[1, 1.3], target=0.02))
    assert improved(problem).tolist() == [inverse_erlang_b(4.0, 0.02), 0]


def test_a_first_choice_that_cannot_be_had_leaves_the_work_to_the_second():
    study = study_of([[{0: 2}, {1: 1}]], [6.0], cost=[1, 5], reserve=[0, 2], target=0.01)
    problem = Problem.from_study(changed(study, "resource_rows", 0, max=Fraction(1)))
    assert simplified(problem).network.resource.tolist() == [1]
    assert improved(problem).tolist() == [0, inverse_erlang_b(6.0, 0.01) + 2]


def test_every_scenario_is_met_and_a_seed_repeats():
    problem = Problem.from_study(study_of(POOLED, [2.0, 0.2], cost=[1, 1, 1.3], target=0.05))
    problem = problem.with_networks(problem.network, problem.network.with_load([0.2, 2.0]))
    steps = improved(problem)
    assert all((chain_losses(network, steps) <= 0.05).all() for network in problem.networks)
    assert problem.supply.cost @ steps < 2 * inverse_erlang_b(2.0, 0.05)
    assert np.array_equal(steps, improved(problem))


def test_regular_arrivals_need_what_takacs_formula_says():
    def loss(servers, load=8.0):
        survival = np.exp(-np.arange(1, servers + 1) / load)
        return 1 / (
            1
            + np.cumprod(
                (1 - survival) / survival * np.arange(servers, 0, -1) / np.arange(1, servers + 1)
            ).sum()
        )

    study = study_of([[{0: 1}]], [8.0], target=0.01)
    problem = Problem.from_study(changed(study, "route_rows", 0, interarrival=parse_distribution("fixed(1)")))
    least = next(n for n in itertools.count(1) if loss(n) <= 0.01)
    assert improved(problem).tolist() == [least]
    assert least < inverse_erlang_b(8.0, 0.01)


def test_a_heavy_tail_is_planned_to_the_unit():
    size = parse_distribution("pareto(shape=1.6, scale=2)")
    problem = Problem.from_study(study_of([[{0: size}]], [2.0], target=0.01))
    steps = improved(problem)
    assert exact_losses(problem.network, steps) <= 0.01 < exact_losses(problem.network, steps - 1)


@pytest.mark.parametrize(
    "change",
    [{"limit": Fraction(8)}, {"guaranteed": Fraction(7)}, {"units": parse_distribution("geometric(p=0.4)")}],
)
def test_the_model_is_near_the_exact_loss_of_a_route_that_shares_with_a_special_one(change):
    study = study_of([[{0: 1}], [{0: 1}]], [4.0, 8.0], target=0.02)
    problem, steps = Problem.from_study(changed(study, "requirement_rows", 0, **change)), np.array([20])
    ratio = ReducedLoad(problem, steps, Clock())(steps)[0, 1] / exact_losses(problem.network, steps)[1]
    assert 0.5 < ratio < 2


def test_the_simplified_problem_is_plain():
    study = study_of([[{0: parse_distribution("geometric(p=0.25)")}, {1: 1}], [{1: 1}]], [1, 2], target=0.1)
    study = changed(changed(study, "route_rows", 0, lead_time=3.0), "requirement_rows", 2, limit=Fraction(4))
    network = simplified(Problem.from_study(study)).network
    assert network.features == {Feature.MULTIRATE}
    assert network.matrix().tolist() == [[4, 0], [0, 1]]


def test_a_repair_adds_only_for_the_route_that_failed():
    problem = Problem.from_study(study_of(POOLED, [3.0, 1.0], cost=[1, 1, 9], target=0.05))
    steps = np.array([2, 6, 1])
    surrogate, measured = ReducedLoad(problem, steps, Clock()), chain_losses(problem.network, steps)[None]
    mended = repaired(
        Calibration(problem, surrogate, steps, surrogate(steps), measured, 0.9 * problem.target[None]), steps
    )
    assert mended[1:].tolist() == [6, 1]
    assert (chain_losses(problem.network, mended) <= 0.05).all()


def test_maxima_that_are_too_small_give_the_nearest_plan():
    problem = Problem.from_study(study_of([[{0: 1}, {1: 1}]], [6.0], target=0.01))
    assert improved(problem.with_supply(high=np.array([2, 3]))).tolist() == [2, 3]


def test_with_no_time_it_still_gives_an_allowed_plan():
    problem = Problem.from_study(study_of(POOLED, [3.0, 1.0], target=0.05))
    assert problem.allows(improved(problem, clock=Clock(0)))


def test_a_search_that_is_stopped_after_its_first_verification_has_a_plan_that_holds(monkeypatch):
    problem, clock = Problem.from_study(study_of(POOLED, [3.0, 1.0], target=0.05)), Clock()
    watch_verifications(monkeypatch, lambda found, _: clock.interrupt() or found)
    with sampling_only():
        found = solved(problem, clock)
    assert found.status.meets_targets
    assert (chain_losses(problem.network, found.steps) <= 0.05).all()


def test_a_plan_in_doubt_never_replaces_a_verified_one_and_the_risk_is_not_overspent(monkeypatch):
    problem = Problem.from_study(study_of(POOLED, [30.0, 10.0], cost=[1, 1, 1.2], target=0.05))
    seen = []

    def only_the_first_passes(found, risk):
        seen.append((found, risk))
        in_doubt = replace(found.verdict, target=found.verdict.column("loss")[0] * 0.999)
        return found if len(seen) == 1 else replace(found, verdict=in_doubt)

    watch_verifications(monkeypatch, only_the_first_passes)
    with sampling_only():
        assert solved(problem).steps.tolist() == seen[0][0].steps.tolist()
    assert len(seen) > 1
    assert sum(risk for _, risk in seen) <= 0.05


def test_a_score_that_gives_up_at_once_leaves_the_start():
    def score(_):
        raise Spent

    problem, start = Problem.from_study(study_of(POOLED, [3.0, 1.0], target=0.05)), np.array([4, 3, 2])
    assert descend(problem, start, score, Clock(), 10).tolist() == [4, 3, 2]


def test_a_maximum_that_other_options_can_make_up_for_does_not_bind_the_simplified_problem():
    study = changed(study_of(POOLED, [3.0, 1.0], target=0.05), "resource_rows", 0, max=Fraction(3))
    assert simplified(Problem.from_study(study)).allows(np.array([7, 4, 0]))


def test_the_approximation_flatters_overflow():
    network, capacity = Problem.from_study(study_of(POOLED, [3, 3], target=0.01)).network, np.array([4, 4, 4])
    assert (2 * losses(network, capacity, "reduced-load").loss < chain_losses(network, capacity)).all()


def test_rerouting_makes_the_six_node_network_cheaper_than_direct_routing_can_be():
    problem = Problem.from_study(mesh(6, TRAFFIC, 3, target=0.01), Request(routing="least-loaded"))
    found = solve(problem, replace(Run.start(Request(1), Clock()), effort=0.05))
    assert found.status == "verified"
    assert found.steps.sum() < sum(inverse_erlang_b(load, 0.01) for load in TRAFFIC)
