import signal
from fractions import Fraction

import numpy as np
import pytest

import planner
from benchmarks import reliability, studies
from planner.loss import dispatch
from planner.loss.base import Settings
from planner.models import Arrays, sharp
from planner.models.solvers import SolverTrouble, run_highs
from planner.runtime import Clock, using_cores
from planner.search import start
from planner.search.bounds.floors import capacity_floors
from planner.search.driver import solve
from planner.search.improve import sharp as sharp_improver
from planner.search.problem import Problem
from planner.search.result import MODELS, Request
from planner.search.run import Run
from planner.study.rows import Requirement, Resource, Route
from tests.search.small_problems import plans_that_meet, problem_of, random_problem

CANONICAL = planner.Study.from_arrays([[1, 0], [1, 1], [0, 1]], [20, 10], target=[0.01, 0.05], cost=[3, 5, 2])


@pytest.fixture(scope="module")
def medium():
    return studies.it_services(24, 30, seed=1)


@pytest.fixture(scope="module")
def medium_plan(medium):
    return planner.plan(medium, seed=3)


def run(seed=0, model="auto"):
    return Run.start(Request(seed, model), Clock())


def simulated_misses(problem, steps):
    found = dispatch.losses(
        problem.network, problem.supply.capacity(steps), "simulation", Settings(99, 0.0, 0.5)
    )
    return int((found.low > problem.target).sum())


@pytest.mark.parametrize("seed", range(40))
def test_small_plans_equal_brute_force(seed):
    problem = random_problem(seed)
    found, plans = solve(problem, run(seed)), plans_that_meet(problem, 26)
    if len(plans):
        assert found.status == "optimal"
        assert found.cost == found.lower_bound == pytest.approx((plans @ problem.supply.cost).min())
        assert problem.allows(found.steps)
    else:
        assert found.status == "infeasible" and found.notes


@pytest.mark.parametrize("model", MODELS)
def test_every_model_ends_in_the_optimum(model):
    plan = planner.plan(CANONICAL, model=model)
    assert (plan.status, plan.cost) == ("optimal", 328)
    assert plan.model == ("descent" if model == "auto" else model)
    assert plan.bracket[0] < plan.cost < plan.bracket[1]


def test_a_sampled_plan_holds_in_simulation_and_beats_the_uncalibrated_model(medium, medium_plan):
    problem = Problem.from_study(medium)
    assert (medium_plan.status, medium_plan.method) == ("verified", "gibbs")
    assert (medium_plan.routes["high"] <= medium_plan.routes["target"]).all()
    assert simulated_misses(problem, medium_plan.capacities.to_numpy(dtype=int)) == 0
    uncalibrated = sharp.build(Arrays.from_study(medium))
    assert (
        0.88 * medium_plan.cost
        < medium_plan.lower_bound
        < medium_plan.cost
        < run_highs(uncalibrated, Clock()).objective
    )


def test_one_seed_gives_one_plan_on_any_number_of_cores(medium, medium_plan):
    with using_cores(3):
        again = planner.plan(medium, seed=3)
    assert again.capacities.equals(medium_plan.capacities) and again.routes.equals(medium_plan.routes)


def test_plans_forced_onto_the_sampler_meet_their_targets():
    ratios = [reliability.worst_ratio(seed) for seed in range(20)]
    assert None not in ratios and sum(ratio > 1 for ratio in ratios) <= 1
    assert max(ratios) > 0.9


def test_strict_targets_are_verified():
    plan = planner.plan(studies.it_services(14, 16, seed=2, targets=(1e-4, 1e-6)))
    assert plan.status == "verified" and plan.cost < 1.1 * plan.lower_bound


@pytest.mark.parametrize("stage", ["solving the models", "improving the plan", "verifying the plan"])
def test_ctrl_c_returns_the_best_plan_so_far_under_its_true_status(medium, stage):
    def interrupt(message):
        if message == stage:
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)  # as a launcher passes it on

    plan = planner.plan(medium, progress=interrupt)
    assert "interrupted" in plan.notes[-1]
    assert (plan.status == "verified") == (plan.routes["high"] <= plan.routes["target"]).all()
    assert plan.status == "verified" or stage == "solving the models"


def test_a_failed_solver_is_reported_and_the_search_goes_on(monkeypatch):
    def crash(*_, **__):
        raise SolverTrouble("out of order")

    monkeypatch.setattr(start, "run_clarabel", crash)
    monkeypatch.setattr(sharp_improver, "run_highs", crash)
    plan = planner.plan(CANONICAL, model="sharp")
    assert (plan.status, plan.cost, plan.bracket) == ("optimal", 328, None) and plan.model not in MODELS
    assert sum("out of order" in note for note in plan.notes) == 2


def test_a_mistake_in_an_improver_is_raised(monkeypatch):
    monkeypatch.setattr(sharp_improver.Sharp, "propose", lambda *_: [][0])
    with pytest.raises(IndexError):
        planner.plan(CANONICAL, model="sharp")


def test_a_max_that_is_too_low_is_named_with_the_nearest_plan(medium, medium_plan):
    problem, steps = Problem.from_study(medium), medium_plan.capacities.to_numpy(dtype=int)
    high = np.where(np.arange(len(steps)) == 5, steps // 2, problem.supply.high)
    found = solve(problem.with_supply(high=high), run())
    assert found.status == "infeasible" and problem.supply.names[5] in " ".join(found.notes)
    assert found.steps[5] == high[5] and found.cost < medium_plan.cost
    spared = np.setdiff1d(np.arange(24), problem.network.route[problem.network.needs_of(5)])
    assert (found.losses[0].high <= problem.target)[spared].all()


def test_side_constraints_and_scenarios_hold_in_a_sampled_plan(medium, medium_plan):
    problem, steps = Problem.from_study(medium), medium_plan.capacities.to_numpy(dtype=int)
    rows = np.zeros((2, 30))
    rows[0, [0, 1]], rows[1, 2:12] = (-1, 1.5), 1
    busy = problem.network.with_load(problem.network.load * np.where(np.arange(24) % 2, 1.15, 0.5))
    problem = problem.with_networks(problem.network, busy).with_supply(
        rows=rows,
        row_min=np.array([rows[0] @ steps + 9, -np.inf]),
        row_max=np.array([np.inf, 1.1 * rows[1] @ steps]),
        row_names=("ratio", "site"),
    )
    found = solve(problem, run())
    assert found.status == "verified" and problem.allows(found.steps)
    assert all(simulated_misses(problem.with_networks(n), found.steps) == 0 for n in problem.networks)


def test_no_demand_needs_no_capacity():
    found = solve(problem_of([[1, 0], [1, 1]], [0, 3], 0.01), run())
    assert (found.status, list(found.steps)) == ("optimal", [0, 8])
    assert solve(problem_of([[1]], [0], 0.01), run()).cost == 0


@pytest.mark.parametrize(("target", "capacity"), [(0.01, 990_099), (1e-6, 1_003_463)])
def test_a_million_erlangs(target, capacity):
    found = solve(problem_of([[1]], [1e6], target), run())
    assert (found.status, found.cost) == ("optimal", capacity)


def test_the_nearest_plan_uses_second_choices_up_to_their_max():
    needs = [
        Requirement(r, j, Fraction(1), option)
        for r, j, option in ((0, 0, 1), (0, 2, 2), (1, 1, 1), (1, 2, 2))
    ]
    pools = [Resource(name, max=Fraction(most)) for name, most in zip("xyz", (4, 3, 4))]
    study = planner.Study((Route("a", 6.0, 0.01), Route("b", 4.0, 0.01)), tuple(pools), tuple(needs))
    plan = planner.plan(study)
    assert (plan.status, list(plan.capacities)) == ("infeasible", [4, 3, 4])


def test_guarantees_beyond_a_max_are_infeasible_and_named():
    needs = tuple(Requirement(r, 0, Fraction(1), guaranteed=Fraction(8)) for r in range(2))
    routes = (Route("a", 1.0, 0.01), Route("b", 1.0, 0.01))
    plan = planner.plan(planner.Study(routes, (Resource("desk", max=Fraction(10)),), needs))
    assert plan.status == "infeasible" and "'desk' needs at least 16" in plan.notes[0]


def test_a_plan_is_verified_though_every_repair_by_the_quick_model_fails(monkeypatch):
    monkeypatch.setattr(sharp_improver.Sharp, "propose", lambda self, *_: self.floors)
    monkeypatch.setattr(sharp_improver.Sharp, "repair", lambda self, *_: self.floors)
    problem = Problem.from_study(studies.it_services(3, 4, seed=4))
    with reliability.sampling_only():
        found = solve(problem, run(model="sharp"))
    assert found.status == "verified" and (found.steps > capacity_floors(problem)).any()
    assert (
        dispatch.exact_losses(problem.network, problem.supply.capacity(found.steps)) <= problem.target
    ).all()


def test_the_polynomial_model_takes_teams_of_hundreds_of_grains():
    units = [["0.33", 7, 1, 0], [21, "0.05", 2, 1], [1, "0.25", "0.66", 7], [7, 1, 0, "0.33"]]
    found = solve(problem_of(units, [2, 5, 3, 9], 1e-3), run(model="theorem5"))
    assert "theorem5" in {each.model for each in found.rounds} and not found.notes


def test_few_resources_with_fine_units_end_near_their_bound():
    rng = np.random.default_rng(0)
    units = rng.integers(1, 60, (3, 40))
    plan = planner.plan(
        planner.Study.from_arrays(units, rng.uniform(0.1, 2, 40), target=0.02, cost=[20, 3, 7])
    )
    assert plan.status == "verified" and plan.cost < 1.08 * plan.lower_bound
