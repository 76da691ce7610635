"""Evaluate a network by a named method, or by the best one for each of its independent parts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planner.loss.base import Kind, Losses, Settings, Unsuitable
from planner.loss.columns import assembled
from planner.loss.reduce import Part, parts
from planner.loss.registry import SOLVERS, Solver, sampler_for, solver_named
from planner.runtime import derived_seed
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

AFFORDABLE = 1.5  # nominal seconds; past this, sampling is the quicker way to a useful precision
NEGLIGIBLE_WORK = 0.01  # nominal seconds that are not worth looking for a quicker solver
STRICT_TARGET = 5e-3  # Gibbs sampling resolves targets from here up well enough

_Piece = tuple[Ints, Losses]


def losses(
    network: Network, capacity: Ints, method: str = "auto", settings: Settings | None = None
) -> Losses:
    """Each route's loss at these capacities. A route with no demand loses nothing."""
    settings = settings or Settings()
    solver = None if method == "auto" else solver_named(method)
    if solver is not None and Feature.HISTORY in network.features - solver.variant(network).features:
        network = network.steady()  # the result's sentence on demand says so
    if solver is not None and solver.kind is Kind.APPROXIMATE:
        found = solver.solve(network, capacity, settings)
        return replace(found, loss=np.where(network.load > 0, found.loss, 0.0))
    split = parts(network, capacity)
    if solver is None or Feature.HISTORY in network.features:
        pieces = list(_automatic(network, capacity, split, settings))
    elif solver.kind is Kind.EXACT:
        if len(split) > 1:  # hardest first, so that a refusal comes at once
            split.sort(key=lambda part: -solver.work(part.network, part.capacity))
        pieces = [(p.routes, solver.solve(p.network, p.capacity, settings)) for p in split]
    else:
        whole = [_joined(network, capacity, split)] if split else []
        pieces = [_sampled(solver, part, settings, 1.0) for part in whole]
    whole_network = assembled(network, pieces)
    return whole_network if solver is None else replace(whole_network, method=method)


def exact_work(network: Network, capacity: Ints) -> float:
    """Nominal seconds for an exact answer; infinite if there is no way to one."""
    return sum(_exact_solvers(part)[0][0] for part in parts(network, capacity))


def exact_losses(network: Network, capacity: Ints, work: float = AFFORDABLE) -> Floats | None:
    """Exact losses, or None if some part would take more than this work."""
    loss = np.zeros(network.n_routes)
    for part in parts(network, capacity):
        if (found := _exact(part, Settings(work=work))) is None:
            return None
        loss[part.routes] = found.loss
    return np.where(network.load > 0, loss, 0.0)


def _exact_solvers(part: Part) -> list[tuple[float, Solver]]:
    """Exact solvers with their work, cheapest first."""
    ranked = []
    for solver in SOLVERS.values():
        if solver.kind is Kind.EXACT:
            ranked.append((solver.work(part.network, part.capacity), solver))
            if ranked[-1][0] <= NEGLIGIBLE_WORK:
                break
    return sorted(ranked, key=lambda pair: pair[0])


def _exact(part: Part, settings: Settings) -> Losses | None:
    for work, solver in _exact_solvers(part):
        if work <= settings.work:
            try:
                return solver.solve(part.network, part.capacity, settings)
            except Unsuitable:
                continue  # its accuracy check failed
    return None


def _automatic(network: Network, capacity: Ints, split: list[Part], settings: Settings) -> Iterator[_Piece]:
    affordable = replace(settings, work=min(AFFORDABLE, settings.work))
    groups: dict[tuple[Solver, int], list[Part]] = {}
    for index, part in enumerate(split):
        if (found := _exact(part, affordable)) is not None:
            yield part.routes, found
        elif Feature.HISTORY in part.network.features:  # alone, since its own durations set its blocks
            groups[sampler_for(part.network), index] = [part]
        elif _suits_importance_sampling(
            part, settings
        ):  # alone, since the chance that a draw fits falls with every part
            groups[SOLVERS["importance"], index] = [part]
        else:
            groups.setdefault((sampler_for(part.network), 0), []).append(part)
    sampled = sum(len(part.routes) for group in groups.values() for part in group)
    for (solver, _), group in groups.items():
        part = _joined(network, capacity, group)
        try:
            yield _sampled(solver, part, settings, len(part.routes) / sampled)
        except Unsuitable:
            if solver.name == "simulation":
                raise
            yield _sampled(SOLVERS["simulation"], part, settings, len(part.routes) / sampled)


def _suits_importance_sampling(part: Part, settings: Settings) -> bool:
    """Whether the targets are so strict that importance sampling resolves them soonest."""
    own = np.array([route.target or 1.0 for route in part.network.routes])
    target = own if settings.target is None else settings.target[part.routes]
    return target.min() < STRICT_TARGET and SOLVERS["importance"].module.preferred(
        part.network, part.capacity, target
    )


def _joined(network: Network, capacity: Ints, group: list[Part]) -> Part:
    """Several independent parts as one, to be sampled in a single run."""
    if len(group) == 1:
        return group[0]
    routes = np.sort(np.concatenate([part.routes for part in group]))
    resources = np.sort(np.concatenate([part.resources for part in group]))
    return Part(routes, resources, network.subset(routes, resources), capacity[resources])


def _sampled(solver: Solver, part: Part, settings: Settings, share: float) -> _Piece:
    """Sample a part with its own seed, and this share of the work and of the risk."""
    own = replace(
        settings,
        seed=derived_seed(settings.seed, int(part.routes[0])),
        work=settings.work * share,
        risk=settings.risk * share,
        target=None
        if settings.target is None
        else np.where(part.network.load > 0, settings.target[part.routes], 1),
    )
    return part.routes, solver.solve(part.network, part.capacity, own)
