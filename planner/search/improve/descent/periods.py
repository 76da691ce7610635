"""Local search for a schedule that is small enough to score every move exactly.

A move changes one resource, or all that one option needs, in a run of periods. Each move is tried in turn as
a perturbation: what it breaks is repaired, what it makes spare is removed, and the result is kept if cheaper.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.columns import with_overall
from planner.loss.transient import chain
from planner.runtime import Clock
from planner.search import settings
from planner.search.demand.forecast import Forecast
from planner.search.exact import exact_losses, exact_work
from planner.search.problem import Problem
from planner.search.prove import periods as proof
from planner.study.network import Floats, Ints

ALL_RUNS = 6  # periods; with more, a run is one period or a stretch of equal capacity
_PERIOD_WORK = 2e-5  # nominal seconds to look up one period's losses

Score = Callable[[Ints], Floats]  # from a schedule to its losses by [scenario, period, route]


def supports(problem: Problem) -> bool:
    """Whether it is a forecast, other than one whose optimum is listed anyway."""
    return isinstance(problem.demand, Forecast) and not proof.supports(problem)


def descend(problem: Problem, start: Ints, clock: Clock) -> Ints:
    """A plan that no move improves, or the best that the work allows; the start if scoring is slow."""
    schedule = start.reshape(problem.supply.shape)
    losses, work = (_by_chain if problem.demand.carries_over else _by_period)(problem, schedule, clock)
    if (evaluations := int(settings.SCHEDULE_DESCENT_WORK / work)) < settings.FEWEST_SCHEDULE_EVALUATIONS:
        return start
    return _descended(problem, schedule, losses, evaluations, clock).ravel()


def _descended(problem: Problem, start: Ints, losses: Score, evaluations: int, clock: Clock) -> Ints:
    """Moves over the whole horizon come first: they are few, and settle which resources to rely on."""
    search = _Search(problem, losses, evaluations, clock)
    best = search.repaired(start, 0 * start, math.inf)
    if best is None:
        return start
    for whole_horizon in (True, False):
        search.whole_horizon = whole_horizon
        best = search.improved(search.pruned(best, 0 * best))
    return best


def _by_chain(problem: Problem, start: Ints, clock: Clock) -> tuple[Score, float]:
    """Exact losses of schedules near the start, and the work for one. Most of its periods are remembered."""
    supply, network = problem.supply, problem.network
    ceiling = supply.capacity(np.minimum(start.max(axis=0) + 2, supply.high)) + 2 * network.matrix().max(
        axis=1
    )
    work = sum(chain.work(scenario, ceiling) for scenario in problem.networks) * min(1, 3 / len(start))
    chains = [chain.Chain(scenario, ceiling) for scenario in problem.networks if math.isfinite(work)]

    def losses(steps: Ints) -> Floats:
        capacity = supply.capacity(steps)
        solved = [None if (capacity > ceiling).any() else each.losses(capacity, clock) for each in chains]
        return np.array(
            [np.ones((len(steps), network.n_routes)) if loss is None else loss for loss in solved]
        )

    return losses, work + _PERIOD_WORK * len(start)


def _by_period(problem: Problem, start: Ints, clock: Clock) -> tuple[Score, float]:
    """The same for steady periods."""
    periods = problem.periods

    @functools.cache
    def of_period(t: int, *steps: int) -> Floats:
        return exact_losses(periods[t], np.array(steps))

    def losses(steps: Ints) -> Floats:
        return np.array([of_period(t, *row) for t, row in enumerate(steps.tolist())]).swapaxes(0, 1)

    return losses, exact_work(periods[0], start.max(axis=0)) + _PERIOD_WORK * len(start)


class _Search:
    def __init__(self, problem: Problem, losses: Score, evaluations: int, clock: Clock) -> None:
        self._problem, self._losses, self._left, self._clock = problem, losses, evaluations, clock
        self.whole_horizon = False  # whether a move must be the same in every period
        self._known: dict[bytes, float] = {}
        assert isinstance(problem.demand, Forecast)
        self._shares, teams = (
            problem.demand.arrival_shares,
            problem.supply.steps_for(problem.network.matrix().T),
        )
        self._directions = np.unique([*np.eye(len(teams[0]), dtype=np.int64), *teams], axis=0)

    @property
    def exhausted(self) -> bool:
        return self._left <= 0 or self._clock.expired()

    def excess(self, steps: Ints) -> float:
        """The summed logs of the ratios by which targets are missed; infinite once the work runs out."""
        if (key := steps.tobytes()) not in self._known:
            if self.exhausted or not self._problem.allows(steps):
                return math.inf
            self._left -= 1
            ratio = with_overall(self._losses(steps), self._shares) / (self._problem.target * TARGET_SLACK)
            self._known[key] = float(np.log(np.maximum(ratio, 1.0)).sum())
        return self._known[key]

    def improved(self, best: Ints) -> Ints:
        """Try each move as a perturbation, until none pays or the work runs out."""
        total, before = self._problem.supply.total, None
        while best is not before:
            before = best
            for move in [*self.moves(best), *self.closures(best)]:
                if self.exhausted or not self._problem.allows(best + move):
                    continue
                ceiling = total(best) / settings.COST_TIE
                plan = self.repaired(best + move, move, ceiling)
                if plan is not None and total(plan := self.pruned(plan, move)) < ceiling:
                    best = plan
        return best

    def moves(self, steps: Ints) -> Iterator[Ints]:
        """Every change down, then up. A fixed resource changes in all periods."""
        periods, fixed = len(steps), self._problem.supply.fixed
        starts = [*self._problem.horizon.block_starts.tolist(), periods]
        for sign, direction in itertools.product((-1, 1), self._directions):
            edges = [0, *1 + np.flatnonzero(np.diff(steps[:, direction > 0], axis=0).any(axis=1)), periods]
            runs = {*itertools.pairwise(edges), *itertools.pairwise(starts), (0, periods)}
            if len(starts) <= ALL_RUNS + 1:
                runs = set(itertools.combinations(starts, 2))
            for first, end in (
                sorted(runs) if direction[~fixed].any() and not self.whole_horizon else [(0, periods)]
            ):
                move = np.tile(sign * direction * fixed, (periods, 1))
                move[first:end] = sign * direction
                yield move

    def closures(self, steps: Ints) -> Iterator[Ints]:
        """Under overall targets it can pay to turn all of a quiet period's requests away."""
        problem = self._problem
        for t, direction in itertools.product(
            range(len(steps)) if problem.demand.overall else (), self._directions
        ):
            move = np.zeros_like(steps)
            move[t] = (problem.supply.low - steps[t]) * ((direction > 0) & ~problem.supply.fixed)
            if move.any():
                yield move

    def pruned(self, steps: Ints, kept: Ints) -> Ints:
        """Make the move that saves most and misses no target, while there is one."""
        while True:
            cheaper = self._neighbours(steps, kept, self._problem.supply.total(steps) / settings.COST_TIE)
            if (plan := next((trial for _, trial in cheaper if not self.excess(trial)), None)) is None:
                return steps
            steps = plan

    def repaired(self, steps: Ints, kept: Ints, ceiling: float) -> Ints | None:
        """Make the move that removes most excess for its cost, under a ceiling, until none is left."""
        while (excess := self.excess(steps)) > 0:
            cost, best, most = self._problem.supply.total(steps), None, 0.0
            for trial_cost, trial in self._neighbours(steps, kept, ceiling):
                if (gain := excess - self.excess(trial)) == excess:
                    return trial
                if (
                    worth := gain / max(trial_cost - cost, 1e-9 * cost, 1e-300)
                ) > most and gain > 1e-3 * excess:
                    best, most = trial, worth
            if best is None:
                return None
            steps = best
        return steps

    def _neighbours(self, steps: Ints, kept: Ints, ceiling: float) -> list[tuple[float, Ints]]:
        """(cost, schedule) one move away and under the ceiling, cheapest first, but for undoing `kept`."""
        if self.exhausted:
            return []
        trials = [steps + move for move in self.moves(steps) if (move * kept).min() >= 0]
        self._left -= len(trials) // 8  # pricing a move takes about that share of the time of scoring one
        costs = [self._problem.supply.total(trial) for trial in trials]
        return [(costs[i], trials[i]) for i in np.argsort(costs, kind="stable") if costs[i] < ceiling]
