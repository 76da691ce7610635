"""Split a problem into parts that share nothing, and join their solutions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.loss.columns import assembled, columns_of, losses_of, with_overall
from planner.loss.reduce import components
from planner.search import settings
from planner.search.certifier import Certificate, Verdict
from planner.search.demand.forecast import Forecast
from planner.search.exact import exact_evaluations
from planner.search.growth import by_option, scaled_plan
from planner.search.problem import Problem
from planner.search.result import Round
from planner.search.run import Run
from planner.search.solution import Proof, Solution
from planner.search.start import Start
from planner.study.network import NO_LIMIT, Ints

Solve = Callable[[Problem, Run, Ints | None], Solution]


class Part(NamedTuple):
    """Some routes and resources of a problem, in every period."""

    routes: Ints
    resources: Ints
    slots: Ints
    problem: Problem

    @classmethod
    def of(cls, problem: Problem, routes: Ints, resources: Ints) -> "Part":
        periods, count = problem.supply.shape
        slots = (count * np.arange(periods)[:, None] + resources).ravel()
        return cls(routes, resources, slots, problem.subset(routes, resources))


def split(problem: Problem) -> list[Part]:
    """The parts that share no route, resource or side constraint.

    Routes without demand are in no part. Resources that nothing needs make one last part, with no routes.
    """
    network, everything = problem.network, np.arange(problem.network.n_resources)
    if problem.supply.extend_model is not None:  # a script's constraints may tie any resources together
        return [Part.of(problem, np.arange(network.n_routes), everything)]
    guaranteed = np.bincount(network.route, network.guaranteed, network.n_routes) > 0
    needs = ((problem.demand.peak_loads > 0) | guaranteed)[network.route]
    rows, constrained = np.nonzero(problem.supply.rows)
    owners = np.append(network.route[needs], network.n_routes + rows)
    resources = np.append(network.resource[needs], constrained)
    members = [(nodes[nodes < network.n_routes], linked) for nodes, linked in components(owners, resources)]
    if len(idle := np.setdiff1d(everything, resources)):
        members.append((idle[:0], idle))
    return [Part.of(problem, *each) for each in members]


def first_choices(problem: Problem) -> Part | None:
    """The problem that is left if nothing is bought for later options; None if they stay open.

    A plan for it has the very same losses in the whole problem.
    """
    network = problem.network
    later = network.option > network.option_start[network.route]
    kept = (problem.supply.low > 0) | (problem.supply.current > 0) | problem.supply.constrained
    kept[network.resource[~later]] = True
    fixed = np.array([size is None for size in network.sizes], dtype=bool)
    shut = by_option(network, ~kept[network.resource] & fixed) > 0
    rules = (network.limit < NO_LIMIT) | (network.guaranteed > 0)  # these hold across a route's options
    if not later.any() or not shut[network.option[later]].all() or rules[later].any() or network.pipeline:
        return None
    first_only = replace(
        network,
        option_start=np.arange(network.n_routes + 1),
        need_start=np.append(0, np.cumsum(np.diff(network.need_start)[network.option_start[:-1]])),
        sizes=tuple(size for size, dropped in zip(network.sizes, later) if not dropped),
        **{name: getattr(network, name)[~later] for name in ("resource", "units", "limit", "guaranteed")},
    )
    whole = problem.with_networks(*(first_only.with_load(scenario.load) for scenario in problem.networks))
    return Part.of(whole, np.arange(network.n_routes), np.flatnonzero(kept))


def shared_out(problem: Problem, start: Ints, run: Run) -> Iterator[tuple[Part, Run]]:
    """Each part with its run, the quickest first. Sampled parts share time and risk by their routes."""
    parts = split(problem)
    exact = [not len(part.routes) or exact_evaluations(part.problem, start[part.slots]) > 0 for part in parts]
    sampled = waiting = sum(len(part.routes) for part, quick in zip(parts, exact) if not quick)
    for i in sorted(range(len(parts)), key=lambda i: (not exact[i], len(parts[i].routes))):
        if exact[i]:
            yield parts[i], run.part(i, settings.EXACT_PART_TIME if sampled else 1.0, 1 / len(parts))
            continue
        routes = len(parts[i].routes)
        yield parts[i], replace(run.part(i, routes / waiting, routes / waiting), weight=routes / sampled)
        waiting -= routes


def joined(problem: Problem, solved: Sequence[tuple[Part, Solution]]) -> Solution:
    """The solution of a problem from those of all its parts. The dearest part's maker gets the credit."""
    steps = np.zeros(problem.supply.held.size, dtype=np.int64)
    for part, solution in solved:
        steps[part.slots] = solution.steps
    losses = tuple(
        assembled(
            network,
            [(part.routes, solution.losses[s]) for part, solution in solved],
            problem.target.shape[:-1],
        )
        for s, network in enumerate(problem.networks)
    )
    solutions = [solution for _, solution in solved]
    proof = Proof(
        bound=sum(solution.proof.bound for solution in solutions),
        period_bounds=sum(np.asarray(solution.proof.period_bounds) for solution in solutions),
        conflicts=tuple(conflict for solution in solutions for conflict in solution.proof.conflicts),
    )
    return Solution(
        problem,
        Certificate(steps, Verdict(losses, problem.target), problem.allows(steps)),
        proof,
        max(solutions, key=lambda solution: (solution.problem.network.n_routes > 0, solution.cost)).model,
        rounds=_side_by_side(solutions),
        remarks=tuple(remark for solution in solutions for remark in solution.remarks),
    )


def _side_by_side(solutions: Sequence[Solution]) -> tuple[Round, ...]:
    """The rounds of independent parts as one series. A part with fewer rounds stays at its last."""
    series = sorted((solution.rounds for solution in solutions if solution.rounds), key=len, reverse=True)
    rest = sum(solution.cost for solution in solutions if not solution.rounds)
    together = (
        [rounds[min(i, len(rounds) - 1)] for rounds in series]
        for i in range(max(map(len, series), default=0))
    )
    return tuple(
        Round(rounds[0].model, rest + sum(each.cost for each in rounds), max(each.worst for each in rounds))
        for rounds in together
    )


def periods_are_independent(problem: Problem) -> bool:
    """Whether each period is a problem of its own, and worth a search of its own."""
    demand = problem.demand
    if (
        not isinstance(demand, Forecast)
        or demand.carries_over
        or demand.overall
        or problem.supply.links_periods
    ):
        return False
    routes = problem.network.n_routes
    return routes > 1 or (routes == 1 and problem.horizon.n_periods <= settings.FEW_PERIODS)


def period_by_period(problem: Problem, start: Start, run: Run, solve: Solve) -> Solution:
    """Solve the busiest period first, and each other from the one before. Equal periods share a plan."""
    demand, labels = problem.demand, problem.horizon.labels
    assert isinstance(demand, Forecast)
    keys = [demand.loads[:, t].tobytes() + problem.target[t].tobytes() for t in range(len(labels))]
    distinct = sorted(
        {key: t for t, key in enumerate(keys)}.values(), key=lambda t: -demand.loads[:, t].sum()
    )
    by_key: dict[bytes, Solution] = {}
    previous = None
    for done, t in enumerate(distinct):
        period, left = problem.periods[t], len(distinct) - done
        steps = start.steps.reshape(problem.supply.shape)[t] if start.warm else scaled_plan(period, previous)
        time = (1 if done else settings.COLD_START_TIME) / left
        by_key[keys[t]] = solution = solve(period, run.about(labels[t], min(time, 1.0), 1 / left), steps)
        previous = (period, solution.steps) if solution.certificate.holds else previous

    solutions, losses = [by_key[key] for key in keys], []
    for s, network in enumerate(problem.networks):
        each = [solution.losses[s] for solution in solutions]
        columns = np.stack([columns_of(of_period) for of_period in each], axis=1)
        losses.append(losses_of(with_overall(columns, demand.arrival_shares), network, each))
    steps = np.concatenate([solution.steps for solution in solutions])
    bounds = np.array([solution.proof.bound for solution in solutions])
    proof = Proof(
        bound=float(problem.horizon.lengths @ bounds),
        period_bounds=bounds if problem.revenue is None else 0.0,
        conflicts=tuple(
            c._replace(period=t) for t, each in enumerate(solutions) for c in each.proof.conflicts
        ),
    )
    certificate = Certificate(steps, Verdict(tuple(losses), problem.target), problem.allows(steps))
    remarks = tuple(remark for solution in by_key.values() for remark in solution.remarks)
    return Solution(problem, certificate, proof, by_key[keys[distinct[0]]].model, remarks=remarks)
