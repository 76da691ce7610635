"""The model loop: each model alone, the response curves, and a script's own constraints."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest

import planner
from benchmarks import reliability, studies
from planner.loss.approximate.hayward import Hayward, erlang_exponent
from planner.loss.dispatch import exact_losses
from planner.loss.erlang import erlang_b
from planner.runtime import Clock
from planner.search import Problem, Request
from planner.search.curves.belief_propagation import BeliefPropagation
from planner.search.curves.reduced_load import ReducedLoad
from planner.search.curves.response import response_curves
from planner.search.curves.surrogate import Calibration, HaywardSurrogate
from planner.search.curves.window import LEVELS, SIDE, Window
from planner.search.driver import solve
from planner.search.run import Run
from planner.study.distribution_text import parse_distribution
from tests.markov import chain_losses, study_of
from tests.search.small_problems import problem_of

NAMED = ("sharp", "berezner", "theorem5")
CANONICAL = planner.Study.from_arrays(
    [[1, 0], [1, 1], [0, 1]], [20, 10], target=[0.01, 0.05], cost=[3, 5, 2], resources=list("abc")
)


def planned(problem, model="auto"):
    return solve(problem, Run.start(Request(0, model), Clock()))


@pytest.mark.parametrize(("load", "servers"), [(0.3, 2), (10, 12), (1e3, 900), (1e6, 990_000), (1e6, 10**6)])
def test_the_continued_erlang_formula_agrees_at_whole_servers(load, servers):
    found = -np.expm1(-erlang_exponent(np.array(load), np.array(float(servers))))
    assert found == pytest.approx(erlang_b(load, servers), rel=1e-3)


def test_haywards_fixed_point_counts_a_resource_that_all_options_need_once():
    network = Problem.from_study(study_of([[{0: 1, 1: 1}, {0: 1, 2: 1}]], [4.0], target=0.1)).network
    equations, capacity = Hayward(network), np.array([6, 40, 40])
    assert equations.losses(equations.solve(capacity), capacity) == pytest.approx(erlang_b(4.0, 6), rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "error"), [(BeliefPropagation, 0.05), (ReducedLoad, 0.15), (HaywardSurrogate, 0.3)]
)
def test_calibrated_curves_follow_the_exact_loss_along_a_routes_own_resources(kind, error):
    problem, steps = problem_of([[1, 0], [1, 2], [0, 1]], [20, 6], 0.03), np.array([27, 44, 11])
    surrogate, window = kind(problem, steps, Clock()), Window.around(problem, steps, problem.supply.low, 0.0)
    measured, allowed = exact_losses(problem.network, steps)[None], problem.target[None]
    curves = response_curves(
        Calibration(problem, surrogate, steps, surrogate(steps), measured, allowed), window
    )
    assert curves.base == pytest.approx((measured / allowed)[0])
    for (group, route), k in itertools.product([(0, 0), (1, 0), (1, 1), (2, 1)], range(1, LEVELS - 1)):
        level = np.where(np.arange(3) == group, k, SIDE)
        truth = exact_losses(problem.network, window.plan(level)) / problem.target
        assert curves.at(level)[route] == pytest.approx(truth[route], rel=error)


@pytest.mark.parametrize("model", NAMED)
def test_each_model_alone_ends_near_the_proved_optimum(model):
    problem = Problem.from_study(studies.it_services(3, 4).scaled([5, 5, 5]))
    best = planned(problem)
    with reliability.sampling_only():
        found = planned(problem, model)
    assert (best.status, found.status, found.model) == ("optimal", "verified", model)
    assert best.cost <= found.cost <= 1.025 * best.cost and not found.notes
    assert {each.model for each in found.rounds} <= {"berezner", model} and len(found.rounds) > 1


@pytest.mark.parametrize("model", NAMED)
def test_each_model_serves_a_study_with_options(model):
    study = study_of([[{0: 1}, {2: 1}], [{1: 1}, {2: 1}]], [3.0, 2.0], cost=[1, 1, 1.2], target=0.05)
    problem = Problem.from_study(study)
    found = planned(problem, model)
    assert found.status.meets_targets and not found.notes
    assert (chain_losses(problem.network, found.steps) <= 0.05).all()


def test_at_large_loads_the_band_ends_near_the_regions_lower_edge():
    problem = problem_of([[1, 0, 1], [1, 1, 0], [0, 2, 1]], [6e4, 3e4, 9e4], [0.02, 0.05, 0.03], [3, 5, 2])
    found = planned(problem)
    assert found.status.meets_targets and found.model == "berezner"
    assert found.cost < 1.004 * found.bracket[0]


def test_a_plan_keeps_its_rounds_when_saved_and_draws_them(tmp_path):
    plan = planner.plan(planner.example("it-services"))
    rounds = plan.to_dict()["rounds"]
    assert plan.model == rounds[-1]["model"] == "sharp" and set(rounds[0]) == {"model", "cost", "worst"}
    assert plan.bracket[0] < rounds[-1]["cost"] < rounds[0]["cost"] < plan.bracket[1]
    plan.save(tmp_path / "plan.json")
    assert planner.load(tmp_path / "plan.json").rounds.equals(plan.rounds)
    assert len(plan.chart("rounds").axes[0].lines[0].get_xdata()) == len(rounds)


def test_a_scripts_either_or_constraint_gives_the_optimum_under_it():
    def either_or(model):
        model.which = pyo.Var(domain=pyo.Binary)
        model.first = pyo.Constraint(expr=model.capacity["a"] >= 45 * model.which)
        model.second = pyo.Constraint(expr=model.capacity["c"] >= 24 * (1 - model.which))

    plan, problem = planner.plan(CANONICAL, extend_model=either_or), Problem.from_study(CANONICAL)
    plans = (
        np.array(p) for p in itertools.product([*range(28, 35), 45], range(39, 45), [*range(14, 19), 24])
    )
    allowed = sorted((p for p in plans if p[0] >= 45 or p[2] >= 24), key=lambda p: problem.supply.cost @ p)
    best = next(p for p in allowed if (exact_losses(problem.network, p) <= problem.target).all())
    assert (plan.status, plan.cost) == ("verified", problem.supply.cost @ best)
    assert "constraints that a script added" in plan.notes[0]


@pytest.mark.parametrize("most", [20, -1])
def test_a_constraint_that_rules_out_the_targets_is_never_verified(most):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.capacity["b"] <= most)

    plan = planner.plan(CANONICAL, extend_model=cap)
    assert plan.status == "unverified" and (most < 0 or plan.capacities["b"] == most)


@pytest.mark.parametrize(
    ("extend", "message"),
    [
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.capacity["a"] ** 2 <= 9)), "not linear"),
        (lambda m: m.add_component("o", pyo.Objective(expr=m.capacity["a"])), "not an objective"),
        ("a <= 3", "a function"),
    ],
)
def test_an_extension_that_the_model_cannot_take_is_refused(extend, message):
    with pytest.raises(planner.StudyError, match=message):
        planner.plan(CANONICAL, extend_model=extend)


@pytest.mark.parametrize("order", [1, -1])
def test_a_scenario_in_which_losses_happen_to_be_exact_may_come_first_or_last(order):
    """Without its regular route the network has a product form; with it, it must be simulated."""
    problem = Problem.from_study(study_of([[{0: 2, 1: 1}], [{1: 1}]], [4.0, 1.0], cost=[10, 1], target=0.1))
    regular = replace(problem.network.routes[0], interarrival=parse_distribution("fixed(1)"))
    network = replace(problem.network, routes=(regular, problem.network.routes[1]))
    both = planned(problem.with_networks(*(network.with_load([0, 0.3]), network)[::order]))
    assert both.status.meets_targets and both.cost == planned(problem.with_networks(network)).cost


def test_an_option_that_is_too_dear_to_use_does_not_raise_the_cost_of_a_sampled_plan():
    offered = studies.cross_trained(8, 10, generalists=1).with_changes(cost={"Generalist 1": 5000})
    plan, without = planner.plan(offered), planner.plan(studies.it_services(8, 10))
    assert plan.status == "verified" and plan.capacities["Generalist 1"] == 0
    assert plan.lower_bound <= plan.cost <= without.cost


def test_maxima_that_leave_the_band_empty_are_not_blamed_on_its_solver():
    with reliability.sampling_only():
        found = planned(Problem.from_study(CANONICAL.with_changes(max={"a": 30, "b": 39})), "berezner")
    assert not found.status.meets_targets and not any("gave no plan" in note for note in found.notes)
