"""What a little more or less of each resource, one at a time, does to every route's loss."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from planner.analysis.sensitivity.paired_sampling import (
    LEAST_RUN,
    PairedTallies,
    common_states,
    separate_runs,
)
from planner.loss.base import Settings
from planner.loss.dispatch import exact_losses, exact_work
from planner.loss.reduce import components
from planner.runtime import derived_seed
from planner.search import Problem, Verdict
from planner.study.errors import StudyError
from planner.study.features import Feature
from planner.study.network import Floats, Ints, Network

MAX_PAIRS = 10_000_000  # of a route and a resource
_LEAST_EXACT_WORK = 0.5  # nominal seconds that even the smallest part may take
_STUDENT = 2.131  # the 97.5% point for the 16 batches of a PairedTallies
_PAIRS, _PAIRS_STUDENT = 4, 3.182  # independent pairs of whole runs, and the 97.5% point for so many


@dataclass(frozen=True, eq=False)
class Effects:
    """Changes in loss by [direction, resource, ...], where direction 0 adds capacity and 1 removes it.

    They are NaN where unknown. Errors are 95% half-widths.
    """

    loss: Floats  # [direction, resource, route]
    loss_error: Floats
    weighted: Floats  # [direction, resource, weighting]: the change in a weighted sum of the losses
    weighted_error: Floats

    @property
    def sampled(self) -> bool:
        return bool((self.loss_error > 0).any())


def step_effects(problem: Problem, steps: np.ndarray, weight: Floats, settings: Settings) -> Effects:
    """What one step more or fewer of each resource, in every period, does to each route's worst loss.

    `weight[scenario, cell, weighting]` gives the sums of losses that are wanted, such as lost revenue.
    """
    network, capacity = problem.network, problem.supply.capacity
    if network.n_routes * network.n_resources > MAX_PAIRS:
        raise StudyError(f"this analysis takes up to {MAX_PAIRS:,} pairs of a route and a resource")
    if problem.is_stationary and len(problem.networks) == 1:
        change = np.concatenate([capacity(steps + 1), capacity(np.maximum(steps - 1, 0))]) - capacity(steps)
        return capacity_effects(network, capacity(steps)[0], change, weight[0], settings)

    work = max(settings.work / (_PAIRS * (1 + 2 * network.n_resources)), LEAST_RUN)
    runs = [
        replace(settings, seed=derived_seed(settings.seed, k), precision=0.0, work=work)
        for k in range(_PAIRS)
    ]

    def measured(plan: np.ndarray) -> Floats:
        """By run: each route's worst loss, and then the weighted sums. An exact run stands for all."""
        rows = []
        for run in runs:
            verdict = Verdict(problem.losses(plan, run), problem.target)
            loss = np.where(verdict.cold, math.nan, verdict.column("loss"))
            rows.append(np.append(worst_by_route(problem, loss), np.tensordot(loss, weight, loss.ndim)))
            if verdict.exact:
                break
        return np.array(rows)

    base = measured(steps)
    table = np.full((2, 2, network.n_resources, base.shape[1]), math.nan)
    for direction, j, moved in moved_plans(steps):
        settings.progress(f"trying changes of capacity: {j + 1} of {network.n_resources}")
        with suppress(StudyError):  # too little is left for the guarantees
            changes = measured(moved) - base
            error = _PAIRS_STUDENT * changes.std(axis=0) / math.sqrt(_PAIRS - 1)
            if settings.clock.expired():
                break
            table[:, direction, j] = changes.mean(axis=0), error
    loss, weighted = np.split(table, [network.n_routes], axis=-1)
    return Effects(loss[0], loss[1], weighted[0], weighted[1])


def moved_plans(steps: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """(direction, resource, plan) with each resource a step up, and then down, in every period."""
    for j, (direction, sign) in itertools.product(range(steps.shape[1]), enumerate((1, -1))):
        moved = steps.copy()
        moved[:, j] = np.maximum(steps[:, j] + sign, 0)
        yield direction, j, moved


def worst_by_route(problem: Problem, values: Floats) -> Floats:
    """The largest of values[scenario, cell] over each route's cells that have a target."""
    return np.asarray(np.where(problem.demand.judged, values, 0.0).reshape(-1, values.shape[-1]).max(axis=0))


def capacity_effects(
    network: Network, capacity: Ints, change: Ints, weight: Floats, settings: Settings
) -> Effects:
    """What each `change[direction, resource]`, in grains, does to the losses. Exact if the work allows."""
    loss, weighted = (np.zeros((2, *change.shape, size)) for size in weight.shape)
    active = (network.load > 0) | (np.bincount(network.route, network.guaranteed, network.n_routes) > 0)
    needs = active[network.route]
    for routes, resources in components(network.route[needs], network.resource[needs]):
        part, moves = network.subset(routes, resources), change[:, resources]
        work = settings.work * len(part.units) / needs.sum()
        demand = part.load > 0
        for direction, j in zip(*np.nonzero(moves)):
            loss[:, direction, resources[j], routes] = weighted[:, direction, resources[j]] = math.nan
        for direction, j, effect in _each_effect(part, capacity[resources], moves, work, settings):
            columns = _with_errors(effect, demand, weight[routes])
            loss[:, direction, resources[j], routes], weighted[:, direction, resources[j]] = np.hsplit(
                columns, [len(routes)]
            )
    return Effects(loss[0], loss[1], weighted[0], weighted[1])


def _each_effect(
    network: Network, capacity: Ints, change: Ints, work: float, settings: Settings
) -> Iterator[tuple[int, int, Floats | PairedTallies]]:
    """Yield (direction, resource, effect) for each possible change, by the best method that applies."""
    if Feature.OPTIONS not in network.features:  # no capacity can go below what is guaranteed on it
        guaranteed = np.bincount(network.resource, network.guaranteed, network.n_resources)
        change = np.where(capacity + change >= guaranteed, change, 0)
    pending = change.copy()
    each = max(work, _LEAST_EXACT_WORK) / (1 + np.count_nonzero(change))
    if exact_work(network, capacity) <= each and (base := exact_losses(network, capacity, each)) is not None:
        for direction, j in zip(*np.nonzero(change)):
            if settings.clock.expired():
                return
            moved = capacity.copy()
            moved[j] += change[direction, j]
            if (after := exact_losses(network, moved, max(10 * each, 1.0))) is not None:
                pending[direction, j] = 0
                yield direction, j, after - base
    for method in (common_states, separate_runs):
        if pending.any():
            for direction, j, pair in method(network, capacity, pending.copy(), work, settings):
                pending[direction, j] = 0
                yield direction, j, pair


def _with_errors(effect: Floats | PairedTallies, demand: np.ndarray, weight: Floats) -> Floats:
    """An effect and its jackknife error as two rows, by route and then by weighted sum."""
    if not isinstance(effect, PairedTallies):
        return np.outer([1, 0], np.append(effect, effect @ weight))
    overall, leave_one_out, unseen_limit = effect.differences()
    changes = np.where(demand, np.vstack([overall, leave_one_out]), 0.0)
    changes = np.column_stack([changes, np.nan_to_num(changes) @ weight])
    error = _STUDENT * changes[1:].std(axis=0) * math.sqrt(len(leave_one_out) - 1)
    floor = np.where(demand, unseen_limit, 0.0)
    return np.array([changes[0], np.hypot(error, np.append(floor, np.max(floor * weight.T, axis=1)))])
