"""Two rules of thumb that size each resource alone, and the targets that given capacities miss.

Both rules keep to `min`, `step` and `shrinkage`, ignore `max` and side constraints, and send every request
to its first option. For a robust plan they size each resource for its busiest scenario.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from planner.analysis.blocking import quick_work
from planner.analysis.evaluation import cost_of, steps_of
from planner.loss.base import Settings
from planner.loss.erlang import inverse_erlang_b, log_occupancy
from planner.loss.sizes import size_outcomes
from planner.runtime import derived_seed
from planner.search import Problem, Recommendation, Request, Verdict
from planner.study.errors import StudyError
from planner.study.features import PLAIN, Feature
from planner.study.network import Floats, Ints, Network
from planner.study.study import Study

MOST_GRAINS = 5_000_000  # of one resource, under the safe rule
MOST_TERMS = 5e8  # grains times sizes of request
MOST_LOAD = 1e9  # on one resource, under Erlang B
CHECK_WORK = 3.0  # nominal seconds for the losses of the Erlang B plan
CHECK_PRECISION = 0.03
MOST_SCENARIOS = 8

_RULES_SUPPORT = PLAIN | {Feature.SIZES}


@dataclass(frozen=True)
class Misses:
    """The targets that a set of capacities misses."""

    missed: int  # routes whose lower limit is over target
    doubtful: int  # routes whose limits lie on both sides of it
    worst: float  # the largest ratio of loss to target


@dataclass(frozen=True)
class Baselines:
    """The costs and missed targets of the rules and of today. None where a rule cannot take the study."""

    safe_cost: float | None
    erlang_cost: float | None
    erlang_misses: Misses | None
    today_cost: float | None  # None unless every resource has a current capacity
    today_misses: Misses | None
    ignored: tuple[str, ...]  # what the study has and the rules take no account of


def baselines(study: Study, request: Request) -> Baselines:
    """Size the study by each rule of thumb, and evaluate the Erlang B rule and today's capacities."""
    problem = Problem.from_study(study, request)
    steady = study.history is None  # a history has alternatives of its own
    safe, erlang = (safe_steps(problem), erlang_steps(problem)) if steady else (None, None)
    ignored = sorted(feature.value for feature in problem.network.features - _RULES_SUPPORT)
    if any(steps is not None and not problem.allows(steps) for steps in (safe, erlang)):
        ignored.append("limits on capacity")

    def cost(steps: Ints | None) -> float | None:
        return None if steps is None else float(problem.supply.cost @ steps)

    current = [row.current for row in study.resource_rows if row.current is not None]
    today = steps_of(study, [current]) if len(current) == len(study.resource_rows) else None
    return Baselines(
        safe_cost=cost(safe),
        erlang_cost=cost(erlang),
        erlang_misses=None if erlang is None else misses_of(problem, erlang, request.seed),
        today_cost=None if today is None else cost_of(study, current),
        today_misses=None if today is None else misses_of(problem, today, request.seed),
        ignored=tuple(ignored),
    )


def scenario_misses(plan: Recommendation) -> dict[str, Misses | None]:
    """The targets that a plan for the base loads misses in the first few scenarios that change them."""
    study, misses = plan.study, {}
    changed = [row for row in study.scenario_rows if set(row.factors) != {1}]
    for row in changed[:MOST_SCENARIOS]:
        problem = Problem.from_study(
            replace(study.scaled(row.factors), period_rows=study.period_rows), plan.request
        )
        steps = steps_of(study, [plan.capacities])
        misses[row.name] = misses_of(problem, steps, plan.request.seed, quick_work(problem.network))
    return misses


def safe_steps(problem: Problem) -> Ints | None:
    """Split each route's target evenly over its resources, and size each alone by Kaufman-Roberts."""
    steps = problem.supply.low.copy()
    for network in problem.networks:
        first = _first_choice(network)
        n_needs = np.bincount(network.route[first], minlength=network.n_routes)
        share = (1 - (1 - problem.target) ** (1 / np.maximum(n_needs, 1)))[network.route]
        for j in np.unique(network.resource[first]).tolist():
            needs = network.needs_of(j)[first[network.needs_of(j)]]
            alone = _sized_alone(network, needs, share[needs], problem.supply.per_step[j], int(steps[j]))
            if alone is None:
                return None
            steps[j] = alone
    return steps


def erlang_steps(problem: Problem) -> Ints | None:
    """Erlang B on each resource's total load in units, at the strictest target among its routes."""
    steps = problem.supply.low.copy()
    for network in problem.networks:
        first = _first_choice(network)
        load = np.bincount(network.resource[first], _offered(network)[first], network.n_resources)
        target = np.ones(network.n_resources)
        np.minimum.at(target, network.resource[first], problem.target[network.route[first]])
        if not (load <= MOST_LOAD).all():
            return None
        rows = zip(load, target, problem.supply.per_step, network.grain)
        steps = np.maximum(steps, [math.ceil(inverse_erlang_b(a, t) / (n * g)) for a, t, n, g in rows])
    return steps


def _first_choice(network: Network) -> np.ndarray:
    """By need: whether it belongs to the first option of a route with demand."""
    return (network.option == network.option_start[network.route]) & (network.load[network.route] > 0)


def _offered(network: Network) -> Floats:
    """The mean units that each need would hold if nothing were lost, in the study's own units."""
    rows = zip(network.sizes, network.units.tolist(), network.resource.tolist())
    units = [float(n * network.grain[j]) if law is None else law.mean for law, n, j in rows]
    return np.array(units) * network.load[network.route]


def _sized_alone(network: Network, needs: Ints, share: Floats, per_step: Fraction, least: int) -> int | None:
    """The fewest steps, from `least`, at which no need is blocked more often than its share."""
    load = network.load[network.route[needs]]
    top = int(1.3 * load @ network.units[needs] + 8 * network.units[needs].max()) + 8
    while top <= MOST_GRAINS:
        try:
            outcomes = [size_outcomes(network, need, top) for need in needs]
        except StudyError:
            return None
        sizes = np.concatenate([size for size, _ in outcomes])
        if top * len(np.unique(sizes)) > MOST_TERMS:
            return None
        flow = np.concatenate([a * chance for a, (_, chance) in zip(load, outcomes)])
        # The weights do not depend on the capacity, so one pass serves every capacity up to the top.
        total = np.logaddexp.accumulate(log_occupancy(flow[sizes > 0], sizes[sizes > 0], top))
        grains = np.arange(top + 1)
        for (size, chance), allowed in zip(outcomes, share):
            served = np.zeros(len(grains))
            for n, p in zip(size, chance):
                served += np.where(
                    grains >= n, p * np.exp(total[np.maximum(grains - n, 0)] - total[grains]), 0
                )
            grains = grains[1 - served <= allowed]
        enough = set(grains.tolist())
        for grain in grains.tolist():
            steps = max(least, math.ceil(grain / per_step))
            if (bought := math.floor(steps * per_step)) > top or bought in enough:
                return steps
        top *= 2
    return None


def misses_of(problem: Problem, steps: np.ndarray, seed: int, work: float = CHECK_WORK) -> Misses | None:
    """The targets that these steps miss; None if no solver takes them."""
    try:
        scenarios = problem.losses(steps, Settings(derived_seed(seed, "baselines"), CHECK_PRECISION, work))
    except StudyError:  # for one, the rule may not even cover the guarantees
        return None
    verdict = Verdict(scenarios, problem.target)
    loss, low, high = (verdict.column(name).max(axis=0) / problem.target for name in ("loss", "low", "high"))
    return Misses(int((low > 1).sum()), int(((low <= 1) & (high > 1)).sum()), float(loss.max()))
