"""A local search that needs nothing but a function from plans to losses.

It adds capacity until the targets are met, drops what is spare, and then tries exchanges: force one variable
up or down, and let the others answer. What a move did when last tried decides which to try first; only a
score ever accepts one, so loss need not be monotone.
"""

import heapq
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import numpy as np

from planner.runtime import Clock
from planner.search.feasibility.nearest import nearest_allowed
from planner.search.improve.descent.moves import Moves
from planner.search.improve.descent.trials import Score, Spent, Trial, Trials
from planner.search.problem import Problem
from planner.study.network import Floats, Ints

_FIRST_STRIDE = 64  # as a divisor of the variable's size
_SHRINK = 4
_REPAIR_STRIDES = 8  # between a failing start and a plan that is known to do
_DISCOUNT = 0.6  # the share of a move's last effect that is expected of it again
_FLOOR = 1e-3  # of loss over target; below it, a change in loss says nothing


def descend(
    problem: Problem, start: Ints, score: Score, clock: Clock, evaluations: int, low: Ints | None = None
) -> Ints:
    """The cheapest plan found whose `score`, by [network, route], is at most the targets; else the nearest.

    `score` is called at most `evaluations` times, only on plans that the problem allows and that are at least
    `low`. If the side constraints allow no plan, the start comes back, moved within its bounds.
    """
    floors = (
        [problem.supply.low]
        if low is None
        else [np.clip(low, problem.supply.low, problem.supply.high), problem.supply.low]
    )
    for floor in floors:
        moves = Moves(problem, floor)
        steps = np.clip(start, floor, problem.supply.high).astype(np.int64)
        if (allowed := nearest_allowed(problem, steps, floor)) is not None:
            trials = Trials(score, problem.target, moves.price, clock, evaluations)
            with suppress(Spent):
                _Search(moves, trials).descend(trials(allowed))
            return trials.best.steps if trials.count else allowed
    return steps


class _Search:
    def __init__(self, moves: Moves, trials: Trials) -> None:
        self.moves, self.trials = moves, trials
        self.variables = range(len(moves.groups))
        self.stride = [1 for _ in self.variables]
        # By (variable, sign): a stride's change in loss, and in its log.
        self.effects: dict[tuple[int, int], Floats] = {}
        self.thorough = False  # whether to try the moves that past effects rule out

    def descend(self, start: Trial) -> None:
        self._meet_targets(self.trials(self.moves.trimmed(start.steps)))
        self._set_strides(
            [self.moves.height(self.trials.best.steps, v) // _FIRST_STRIDE for v in self.variables]
        )
        while True:
            self._drop(self.trials.best)
            self._exchange(1)
            if max(self.stride, default=1) == 1:
                break
            self._set_strides([stride // _SHRINK for stride in self.stride])
        self.thorough = True
        while any(self._exchange(size) for size in (1, 2, 3, 5)):
            pass

    def _meet_targets(self, start: Trial) -> None:
        """Meet the targets, or get as near as moves can."""
        if not start.excess:
            return
        self._overprovision(start)
        enough = np.minimum(self.trials.best.steps, self.moves.saturation)
        gaps = [self.moves.height(enough, v) - self.moves.height(start.steps, v) for v in self.variables]
        self._set_strides([gap // _REPAIR_STRIDES for gap in gaps])
        trial = self._raise(start)
        while trial.excess and (further := self._escape(trial)):
            trial = self._raise(further)

    def _set_strides(self, levels: list[int]) -> None:
        before, self.stride = self.stride, [max(1, n) for n in levels]
        for (v, _), effect in self.effects.items():
            effect *= min(1.0, self.stride[v] / before[v])

    def _plans(self, trial: Trial, variables: Sequence[int], strides: int) -> list[Ints]:
        return self.moves.shifted(trial.steps, ((v, strides * self.stride[v]) for v in variables))

    def _step(self, trial: Trial, v: int, strides: int) -> Trial | None:
        """Move one variable, and remember what that did."""
        plans = self._plans(trial, [v], strides)
        if not plans:
            return None
        moved = self.trials(plans[0])
        change = np.log((moved.ratio + _FLOOR) / (trial.ratio + _FLOOR))
        self.effects[v, 1 if strides > 0 else -1] = np.array([moved.ratio - trial.ratio, change]) / abs(
            strides
        )
        return moved

    def _overprovision(self, trial: Trial) -> None:
        """Raise all that the failing routes need, in doubling strides: a costly plan, but soon in hand."""
        for strides in _doublings(self.moves.span(trial.steps)):
            plans = self._plans(trial, self.moves.serving(trial.missed), strides)
            if not plans or not (trial := self.trials(plans[0])).excess:
                return

    def _raise(self, trial: Trial, held: Collection[int] = (), ceiling: float = np.inf) -> Trial:
        """Add the stride that cuts the excess most for its cost, until none does or the ceiling is passed."""
        gone = dict.fromkeys(self.variables, 0)
        while trial.excess and trial.cost < ceiling:
            open_to = [v for v in self.moves.serving(trial.missed) if v not in held]
            best, choice = 0.0, None
            for gain_rate, v in sorted(((self._expected_gain(trial, v), v) for v in open_to), reverse=True):
                if _DISCOUNT * gain_rate <= best and not (
                    self.thorough or (choice is None and ceiling == np.inf)
                ):
                    break
                if moved := self._step_nearer(trial, v, _gallop(gone[v])):
                    worth = (trial.excess - moved.excess) / max(moved.cost - trial.cost, 1e-300)
                    if worth > best:
                        best, choice = worth, (v, moved)
                else:
                    gone[v] = 0
            if choice is None:
                break
            v, trial = choice
            gone[v] += _gallop(gone[v])
        return trial

    def _step_nearer(self, trial: Trial, v: int, strides: int) -> Trial | None:
        """A step up that gets nearer. It grows to a whole request's units, since less may do nothing."""
        while moved := self._step(trial, v, strides):
            if moved.nearer_than(trial):
                return moved
            if strides * self.stride[v] >= self.moves.request[v]:
                break
            strides *= 2
        return None

    def _expected_gain(self, trial: Trial, v: int) -> float:
        """The excess that a stride up should remove for each unit of cost, going by its last effect."""
        if (v, 1) not in self.effects:
            return np.inf
        failing = trial.ratio > 1
        ratio = trial.ratio[failing]
        gain = (ratio - np.maximum(_expected(ratio, self.effects[v, 1][:, failing]), 1)).sum()
        return float(gain) / (self.stride[v] * self.moves.level_cost[v])

    def _escape(self, trial: Trial) -> Trial | None:
        """The best of the shortest moves of any kind that get nearer: up, down, or a whole team at once."""
        ups = [(v,) for v in self.variables] + self.moves.teams(trial.missed)
        ups.append(tuple(self.moves.serving(trial.missed)))
        for strides in _doublings(self.moves.span(trial.steps)):
            changes = [[(v, strides) for v in team] for team in ups] + [
                [(v, -strides)] for v in self.variables
            ]
            tried = (
                self.trials(plan) for change in changes for plan in self.moves.shifted(trial.steps, change)
            )
            if nearer := [moved for moved in tried if moved.nearer_than(trial)]:
                return min(nearer, key=lambda moved: (moved.excess, moved.cost))
        return None

    def _drop(self, trial: Trial, held: Collection[int] = ()) -> Trial:
        """Remove the stride that saves most for the slack that it uses, until none can go."""
        gone = dict.fromkeys(self.variables, 0)
        queue = [(-np.inf, v) for v in self.variables if v not in held]
        while queue:
            _, v = heapq.heappop(queue)
            if not self._may_drop(trial, v):
                continue
            moved = self._step(trial, v, -_gallop(gone[v]))
            if moved is None or moved.cost >= trial.cost or not moved.beats(trial):
                if _gallop(gone[v]) > 1:
                    gone[v] = 0
                    heapq.heappush(queue, (-np.inf, v))
                continue
            used = np.max((moved.ratio - trial.ratio) / np.maximum(1 - trial.ratio, 1e-9), initial=1e-9)
            worth = (trial.cost - moved.cost) / used
            if not queue or worth >= -_DISCOUNT * queue[0][0]:
                trial = moved
                gone[v] += _gallop(gone[v])
            heapq.heappush(queue, (-worth, v))
        return trial

    def _may_drop(self, trial: Trial, v: int) -> bool:
        if self.thorough or (v, -1) not in self.effects:
            return True
        expected = _expected(trial.ratio, _DISCOUNT * self.effects[v, -1])
        return bool((expected <= np.maximum(trial.ratio, 1)).all())

    def _exchange(self, size: int) -> bool:
        """Force each variable `size` strides down, then up, until a round gains nothing. True if any did."""
        first = self.trials.best
        perturbations: list[Sequence[int]] = [
            [v] for v in sorted(self.variables, key=self.moves.level_cost.__getitem__)
        ]
        perturbations.reverse()
        if self.thorough:
            perturbations += self.moves.teams(np.ones_like(first.missed))
        before = None
        while before is not self.trials.best:
            before = self.trials.best
            for sign in (-1, 1):
                for variables in perturbations:
                    self._perturb(variables, sign, size)
        return self.trials.best is not first

    def _perturb(self, variables: Sequence[int], sign: int, size: int) -> None:
        """Force a move and let the others answer it. While that pays, force a longer one."""
        for factor in _doublings(2**50):
            base = self.trials.best
            plans = self._plans(base, variables, sign * size * factor)
            if plans and len(variables) == 1 and size * factor == 1:
                self._step(base, variables[0], sign)
            for plan in plans if self.thorough else plans[:1]:
                trial = self._raise(self.trials(plan), variables if sign < 0 else (), base.cost)
                if trial.excess <= base.excess:
                    self._drop(self._drop(trial, variables))
            if self.trials.best is base:
                return


def _expected(ratio: Floats, effect: Floats) -> Floats:
    """The better of two guesses: losses add over a team's resources, but multiply over a route's options."""
    return np.minimum(ratio + effect[0], ratio * np.exp(effect[1]))


def _gallop(gone: int) -> int:
    """Strides to take at once: a share of those already taken, so that a long way takes few moves."""
    return max(1, gone // 3)


def _doublings(most: int) -> Iterator[int]:
    return (1 << k for k in range(most.bit_length() + 1))
