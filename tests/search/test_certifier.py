import ast
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from scipy.stats import weibull_min

import planner
from planner.loss.base import Losses
from planner.loss.erlang import erlang_b
from planner.runtime import Clock
from planner.search import Certifier, Request, Status, overall, settings
from planner.search.certifier import RISK
from planner.search.driver import solve
from planner.search.growth import grown
from planner.search.run import Run
from planner.study.distribution_text import parse_distribution
from tests.search.small_problems import problem_of


@dataclass
class Noisy:
    """One route whose loss is `truth(steps)`, measured with a normal error and honest one-sided limits."""

    truth: object
    error: float = 0.001
    target: np.ndarray = field(default_factory=lambda: np.array([0.05]))
    risks: list = field(default_factory=list)

    def losses(self, steps, settings):
        self.risks.append(settings.risk)
        seen = np.array([self.truth(steps) + self.error * np.random.default_rng(settings.seed).normal()])
        width = -self.error * NormalDist().inv_cdf(settings.risk)
        return (Losses("simulation", seen, seen - width, seen + width),)

    def allows(self, steps):
        return True


def one_more(steps, shortfall):
    return steps + 1


def test_a_plan_just_over_its_target_is_accepted_at_most_one_time_in_twenty_however_often_it_is_tried():
    def accepted(seed):
        certifier, problem = Certifier(seed), Noisy(lambda steps: 0.05 + 1e-9)
        few = {"grow": one_more, "worthwhile": lambda steps: steps[0] < 5}
        tries = (certifier.share(1 / (2 - n)).certify(problem, np.array([1]), **few) for n in range(2))
        return any(found.holds for found in tries)

    assert 5 <= sum(map(accepted, range(400))) <= 30  # 20 at the most on average, give or take 4.4


@pytest.mark.parametrize("seed", range(20))
def test_no_sequence_of_shares_and_checks_overspends_the_risk(seed):
    rng, problem, accounts = np.random.default_rng(seed), Noisy(lambda steps: 0.2), [Certifier()]
    for _ in range(60):
        account = accounts[rng.integers(len(accounts))]
        if rng.random() < 0.4:
            accounts.append(account.share(rng.choice([0.3, 1.0, 7.0])))
        else:
            account.check(problem, np.array([1]), fraction=rng.choice([0.1, 1.0, 7.0]))
    assert min(problem.risks) > 0 and sum(problem.risks) <= RISK * (1 + 1e-12)


def test_exact_losses_spend_no_risk_and_no_two_checks_share_their_draws():
    certifier, noisy = Certifier(), Noisy(lambda steps: 0.01)
    assert certifier.check(problem_of([[1]], [5], 0.05), np.array([9])).holds and certifier.left == RISK
    accounts = [certifier, certifier, certifier.share(0.5), certifier.share(0.5)]
    assert len({each.check(noisy, np.array([1])).verdict.estimate.item() for each in accounts}) == 4


@pytest.mark.parametrize("load", [3.0, 1e4, 1e7])
def test_a_plan_grows_from_nothing_until_it_holds_even_if_its_model_never_helps(load):
    problem = problem_of([[1]], [load], 0.01)
    found = Certifier().certify(problem, np.array([0]), partial(grown, problem), lambda failed: failed.steps)
    assert found.status() is Status.VERIFIED and erlang_b(load, int(found.steps[0])) <= 0.01


def test_growth_that_does_not_help_ends_with_the_smallest_plan_that_was_as_near():
    problem = Noisy(lambda steps: max(0.1, 0.5 / steps[0]), error=1e-6)
    found = Certifier().certify(problem, np.array([1]), one_more)
    assert (found.status(), found.steps[0]) == (Status.UNVERIFIED, 5)
    assert len(problem.risks) == 6 + settings.MOST_STALLED


def test_bursty_arrivals_get_what_takacs_formula_says_however_far_the_model_is_out():
    load, law = 6.0, weibull_min(0.35)
    gaps = law.ppf((np.arange(20_000) + 0.5) / 20_000) / law.mean() / load

    def loss(servers):
        k = np.arange(1, servers + 1)
        transform = np.exp(-np.outer(k, gaps)).mean(axis=1)
        return 1 / (1 + np.cumprod((1 - transform) / transform * (servers + 1 - k) / k).sum())

    problem = problem_of([[1]], [load], 0.02)
    bursty = parse_distribution("weibull(shape=0.35, scale=1)")
    network = replace(problem.network, routes=(replace(problem.network.routes[0], interarrival=bursty),))
    found = solve(problem.with_networks(network), Run.start(Request(), Clock()))
    assert found.status.meets_targets and loss(found.steps[0]) <= 0.02 < loss(found.steps[0] - 2)


def test_a_plan_says_so_if_one_stages_share_of_the_time_ran_out(monkeypatch):
    share = Clock.share
    monkeypatch.setattr(
        Clock, "share", lambda clock, part: Clock(0, clock) if part == 0.3 else share(clock, part)
    )
    plan = planner.plan(planner.example("it-services"), time_limit=1000)
    assert plan.status == "verified" and "cut short by its time limit" in plan.notes[-1]


def test_an_answer_is_as_weak_as_its_weakest_plan_and_optimal_only_by_its_own_proof():
    assert overall([Status.OPTIMAL, Status.VERIFIED]) is Status.VERIFIED
    assert overall([Status.OPTIMAL], proved_best=False) is Status.VERIFIED
    assert overall([Status.VERIFIED], proved_best=True) is Status.OPTIMAL
    assert overall([Status.OPTIMAL, Status.UNVERIFIED], proved_best=True) is Status.UNVERIFIED


def _awards(path):
    """Lines that use a good status other than to compare with it or to look something up by it."""
    tree = ast.parse(path.read_text("utf-8"))
    reading = [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    reading += [key for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys if key]
    harmless = {inner for node in reading for inner in ast.walk(node)}
    return [
        f"{path.name}:{node.lineno}"
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ("VERIFIED", "OPTIMAL") and node not in harmless
    ]


def test_only_the_certifier_awards_a_status():
    paths = (
        path for path in Path(planner.__file__).parent.rglob("*.py") if "Status." in path.read_text("utf-8")
    )
    assert [line for path in paths if path.name != "certifier.py" for line in _awards(path)] == []
