"""Simulated annealing over the levels of each resource, scored by belief propagation.

Targets and side constraints are soft. Each has a price that rises while it is broken and sinks while it
holds, so the search can pass through plans that miss, and ends at one that does not.
"""

from typing import NamedTuple

import numpy as np

from planner.models.supply import ROW_TOLERANCE
from planner.runtime import Clock, derived_seed, parallel_map, summing_kernel
from planner.search import settings
from planner.search.curves.belief_propagation import BeliefPropagation, Tables
from planner.search.curves.messages import Graph, all_losses, route_loss
from planner.search.curves.surrogate import Calibration, Surrogate
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.improve.base import Improver
from planner.search.presolve import proportional_groups
from planner.search.problem import Problem
from planner.study.network import Floats, Ints


class Annealing(Improver):
    """The quick way to solve the `sharp` model on a large plain network, with every level in reach."""

    name = "annealing"
    stages = settings.ANNEALING_STAGES

    @staticmethod
    def supports(problem: Problem, surrogate: Surrogate) -> bool:
        many = len(proportional_groups(problem)) > settings.ANNEALED_GROUPS
        return problem.is_stationary and many and isinstance(surrogate, BeliefPropagation)

    def propose(self, calibration: Calibration, stage: settings.Stage) -> Ints:
        surrogate, problem, effort = calibration.surrogate, self.problem, self.run.effort
        assert isinstance(surrogate, BeliefPropagation)
        allowed = calibration.modelled_allowance().ravel()
        start = surrogate.around(calibration.steps, self.floors, stage.radius)
        many = len(start.groups) > settings.MANY_GROUPS
        if stage.thorough:
            usual = np.clip(
                settings.HOT_WORK / len(start.graph.route), settings.FEWEST_HOT, settings.MOST_HOT
            )
            heat, count = settings.HOT * effort**0.5, round(usual * effort)
        else:
            heat, count = settings.WARM, settings.WARM_STEPS if stage.room or not many else 0
        temperatures = np.geomspace(max(heat, settings.COLD), settings.COLD, count)

        def replica(index: int) -> tuple[float, float, Tables]:
            tables, seed = start.copy(), derived_seed(self.run.seed, "anneal", index, count)
            excess = anneal(tables, problem, allowed, temperatures, seed, self.run.clock)
            return round(excess, 2), float(problem.supply.price @ tables.steps()), tables

        replicas = parallel_map(replica, range(settings.REPLICAS if stage.thorough and not many else 1))
        best = min(replicas, key=lambda each: each[:2])[2]
        if many:  # fresh tables for this plan would take as long as the annealing did
            surrogate.remember(best)
        plan = nearest_allowed(problem, best.steps())
        return calibration.steps if plan is None else plan


class Terms(NamedTuple):
    """What the search minimises, besides the losses."""

    cost: Floats  # by level
    amount: Floats  # by level: steps of the group's first member, for the side constraints
    scale: Floats  # by route: 1 / the most that its modelled loss may be
    rows: Floats  # [group, constraint]
    row_min: Floats
    row_max: Floats


class State(NamedTuple):
    """What the sweeps change."""

    level: Ints  # by group
    loss: Floats  # by route
    price: Floats  # by route, then by side constraint
    least_price: Floats
    row_value: Floats  # by side constraint


def anneal(
    model: Tables, problem: Problem, allowed: Floats, temperatures: Floats, seed: int, clock: Clock
) -> float:
    """Move the model to cheap levels at which its losses are within `allowed`; return how far they are over.

    Temperatures are in typical costs of one level. The tables are refreshed after each.
    """
    graph, rng = model.graph, np.random.default_rng(seed)
    groups = model.groups
    rows = problem.supply.rows[:, [group.members[0] for group in groups]]
    norm = np.abs(rows).max(axis=1, initial=1e-300)
    slack = ROW_TOLERANCE * np.abs(problem.supply.rows) @ model.steps() / 2
    terms = Terms(
        cost=np.concatenate([group.cost for group in groups]),
        amount=np.concatenate([group.steps[:, 0] for group in groups]).astype(float),
        scale=1 / allowed,
        rows=np.ascontiguousarray((rows / norm[:, None]).T),
        row_min=(problem.supply.row_min - slack) / norm,
        row_max=(problem.supply.row_max + slack) / norm,
    )
    rise = np.array([np.ptp(group.cost) / max(len(group.cost) - 1, 1) for group in groups])
    typical = float(np.median(rise[rise > 0])) if (rise > 0).any() else 1.0
    dearest = np.full(len(allowed), 0.01 * typical)
    np.maximum.at(dearest, graph.route, rise[graph.group])
    least = np.append(dearest, np.full(len(rows), typical))
    value = terms.amount[graph.level_start[:-1] + model.level] @ terms.rows
    state = State(model.level, np.empty(len(allowed)), 10 * least, least, value)
    scratch, undo = np.empty(graph.count_start[-1]), np.empty((2 * len(graph.route), 2))

    def stage(temperature: float, count: int, up: float, down: float) -> float:
        draws = rng.random((count, len(groups), 3))
        draws[:, :, 0] = -temperature * typical * np.log1p(-draws[:, :, 0])
        all_losses(graph, model.level, model.table, state.loss, scratch)
        _sweeps(graph, model.table, terms, state, draws, up, down, scratch, undo)
        model.refreshed()
        broken = np.maximum(terms.row_min - value, value - terms.row_max).clip(0).sum()
        return float((model.losses() * terms.scale - 1).clip(0).sum() + broken)

    for temperature in temperatures:
        if clock.expired():
            break
        stage(temperature, settings.SWEEPS, settings.PRICE_RISE, settings.PRICE_FALL)
    for round_ in range(settings.QUENCHES):
        before = model.level.copy()
        excess = stage(0.0, 12, 1.15, 1.0)
        met = excess <= settings.QUENCHED_EXCESS * max(len(allowed) - settings.MANY_GROUPS, 0)
        if clock.expired() or (met and (np.array_equal(before, model.level) or round_ >= 3)):
            break
    return excess


@summing_kernel
def _sweeps(
    graph: Graph,
    table: Floats,
    terms: Terms,
    state: State,
    draws: Floats,
    up: float,
    down: float,
    scratch: Floats,
    undo: Floats,
) -> None:
    """Try a move on each group in turn: a level up, a level down, or down with a neighbour up or down."""
    level, loss, price = state.level, state.loss, state.price
    n_groups, n_routes = len(level), len(loss)
    scenarios = len(graph.room) // n_groups
    for sweep in range(len(draws)):
        for own in range(n_groups):
            allowance, kind, choice = draws[sweep, own, 0], draws[sweep, own, 1], draws[sweep, own, 2]
            other, other_move, own_move = own, 0, 1 if kind < 0.25 else -1
            if kind >= 0.5:
                first, users = graph.user_start[own * scenarios], graph.user_start[own * scenarios + 1]
                choice *= users - first
                if users > first and kind < 0.95:
                    r = graph.route[graph.user[first + int(choice)]]
                    team = graph.need_start[r + 1] - graph.need_start[r]
                    other = graph.group[graph.need_start[r] + int((choice - int(choice)) * team)]
                else:  # side constraints make neighbours of resources that share no route
                    other = int(draws[sweep, own, 2] * n_groups)
                other_move = 0 if other == own else 1
            if not (
                0 <= level[own] + own_move < graph.level_start[own + 1] - graph.level_start[own]
                and level[other] + other_move < graph.level_start[other + 1] - graph.level_start[other]
            ):
                continue

            mine, theirs = graph.level_start[own] + level[own], graph.level_start[other] + level[other]
            change = terms.cost[mine + own_move] - terms.cost[mine]
            change += terms.cost[theirs + other_move] - terms.cost[theirs]
            own_amount = terms.amount[mine + own_move] - terms.amount[mine]
            other_amount = terms.amount[theirs + other_move] - terms.amount[theirs]
            for i in range(len(state.row_value)):
                old = state.row_value[i]
                new = old + terms.rows[own, i] * own_amount + terms.rows[other, i] * other_amount
                change += price[n_routes + i] * (
                    max(0.0, terms.row_min[i] - new, new - terms.row_max[i])
                    - max(0.0, terms.row_min[i] - old, old - terms.row_max[i])
                )

            # The group that rises goes first. After it losses only grow, so a bad move is dropped early.
            level[own] += own_move
            level[other] += other_move
            riser = own if own_move > 0 else other
            first, last = graph.user_start[riser * scenarios], graph.user_start[(riser + 1) * scenarios]
            relief, logged = 0.0, 0
            if own_move > 0 or other_move > 0:
                for p in range(first, last):
                    r = graph.route[graph.user[p]]
                    relief += price[r] * max(0.0, loss[r] * terms.scale[r] - 1.0)
            rejected = change - relief >= allowance
            for turn in range(2):
                group = own if turn == 0 else other
                if rejected or (turn == 1 and other_move == 0):
                    break
                for p in range(
                    graph.user_start[group * scenarios], graph.user_start[(group + 1) * scenarios]
                ):
                    r = graph.route[graph.user[p]]
                    old, new = loss[r], route_loss(graph, level, table, r, scratch)
                    undo[logged, 0], undo[logged, 1] = r, old
                    logged += 1
                    loss[r] = new
                    change += price[r] * (max(1.0, new * terms.scale[r]) - max(1.0, old * terms.scale[r]))
                    if turn == 0 and own_move < 0 and change - relief >= allowance:
                        rejected = True
                        break
            if rejected or change >= allowance:
                level[own] -= own_move
                level[other] -= other_move
                for i in range(logged - 1, -1, -1):
                    loss[int(undo[i, 0])] = undo[i, 1]
            else:
                for i in range(len(state.row_value)):
                    state.row_value[i] += (
                        terms.rows[own, i] * own_amount + terms.rows[other, i] * other_amount
                    )

        for i in range(len(price)):
            if i < n_routes:
                broken, rise = loss[i] * terms.scale[i] > 1.0, up
            else:
                broken = (
                    not terms.row_min[i - n_routes]
                    <= state.row_value[i - n_routes]
                    <= terms.row_max[i - n_routes]
                )
                rise = up * up  # a side constraint wins over a target that it rules out
            least = state.least_price[i]
            price[i] = min(price[i] * rise, 1e30 * least) if broken else max(price[i] * down, least)
