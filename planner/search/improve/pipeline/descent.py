"""Local search over a pipeline's schedule, by the method of multipliers.

Each round moves one resource at a time to lower the cost plus a penalty on every loss, repairs the result
until the losses are within their allowances, and takes away whatever is then spare. The penalty of each loss
that was over its allowance is raised for the next round, and the others are lowered. Nothing here assumes
that loss falls with capacity: more of it can let an early project in, at the expense of a later one.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.runtime import Clock
from planner.search import settings
from planner.search.improve.pipeline.estimates import Estimator, projects_of
from planner.search.problem import Problem
from planner.study.network import Floats, Ints


class Move(NamedTuple):
    """A change to one resource in the periods from `first` up to but not including `stop`."""

    resource: int
    first: int
    stop: int


class Descent:
    """The current schedule with its losses, and the ways to change it."""

    def __init__(self, problem: Problem, estimator: Estimator, floors: Ints, clock: Clock) -> None:
        self.problem, self.estimator, self.clock = problem, estimator, clock
        self.allowance = allowance = np.tile(problem.stand_in.target, (len(problem.networks), 1))
        supply, network = problem.supply, problem.network
        self._floors = np.minimum(supply.levelled(floors), supply.high)
        self._depends = depends = projects_of(problem).depends
        self._price = np.outer(problem.horizon.lengths, supply.cost)
        largest = np.zeros(len(supply.cost), dtype=np.int64)
        np.maximum.at(largest, network.resource, network.units)
        self._stride = np.maximum(supply.steps_for(largest), 1)  # a change that some loss must notice
        # At first, a loss at its allowance is worth about one step of a typical resource that it depends on.
        price = self._price + (supply.hire + supply.release) / len(self._price)
        share = price * np.maximum(self._stride / 4, 1)
        worth = np.einsum("ltj,tj->l", depends, share) / np.maximum(depends.any(axis=1).sum(axis=1), 1)
        self._multiplier = np.tile(np.maximum(worth, 1e-3 * worth.max() or 1.0), (len(allowance), 1))
        self._least = self._multiplier / settings.WIDEST_FALL
        self._row_scale = np.abs(supply.rows).max(axis=1, initial=0.0).clip(1e-300)
        self._row_price = float(price.sum(axis=0).max()) or 1.0
        self.steps, self.loss = floors, np.zeros(allowance.shape)

    def improved(self, start: Ints, work: float, rng: np.random.Generator) -> Ints:
        """The cheapest schedule found within the allowances or, failing that, the nearest to them."""
        limit = self.estimator.spent + work
        self.go_to(start)
        best, idle = (self.violation(), self._cost(start), start), 0
        seen: set[bytes] = set()
        while idle < settings.IDLE_ROUNDS and not self.clock.expired():
            before = self.estimator.spent
            self._relax(rng, before + (limit - before) / 2)
            relaxed, ratio = self.steps, self.loss / self.allowance
            self.finish(rng)
            latest = self.violation(), self._cost(self.steps), self.steps
            best, idle = (latest, 0) if latest[:2] < best[:2] else (best, idle + 1)
            if 2 * self.estimator.spent - before > limit:
                break
            self._multiplier *= np.clip(
                ratio**settings.PENALTY_POWER, 1 / settings.MOST_CHANGE, settings.MOST_CHANGE
            )
            self._multiplier = np.maximum(self._multiplier, self._least)
            self._row_price *= settings.MOST_CHANGE if self.problem.supply.row_excess(relaxed).any() else 1.0
            if relaxed.tobytes() in seen:
                self._multiplier *= rng.lognormal(0.0, settings.RANDOM_SPREAD, ratio.shape)
            seen.add(relaxed.tobytes())
        self.go_to(best[2])
        return best[2]

    def go_to(self, steps: Ints) -> None:
        self._accept(steps, self.estimator.trial(steps))

    def finish(self, rng: np.random.Generator) -> None:
        """Repair the schedule, and trim it if that worked."""
        self.repair()
        if not self.violation():
            self.trim(rng)

    def repair(self) -> None:
        """Make the moves that remove most violation for their cost, until there is none or none helps."""
        for doubling in itertools.count():
            if not self.violation() or self.clock.expired() or 2**doubling > 4 * self._stride.max():
                return
            while self._repaired(2**doubling) and self.violation():
                pass

    def _repaired(self, size: int) -> bool:
        """Whether any move of this size helped. A move's worth is worked out again only when it leads."""
        over = self.loss > self.allowance * TARGET_SLACK
        changes = [(move, size) for move in self._raises(over)]
        if (
            self.problem.supply.row_excess(self.steps).any() or size > self._stride.max()
        ):  # then less may be what helps
            changes += [(move, sign * -(-size // 4)) for move in self._plateaus() for sign in (-1, 1)]
        queue, helped = [(-np.inf, i) for i in range(len(changes))], False
        while queue and (violation := self.violation()) and not self.clock.expired():
            _, i = heapq.heappop(queue)
            move, change = changes[i]
            needed = self._dependent(move)[(self.loss > self.allowance * TARGET_SLACK).any(axis=0)].any()
            steps = self._moved(move, change)
            if steps is None or not (
                needed or change < 0 or self.problem.supply.row_excess(self.steps).any()
            ):
                continue
            loss = self.estimator.trial(steps)
            if (gain := violation - self.violation(steps, loss)) > 1e-9:
                worth = gain / max(self._cost(steps) - self._cost(self.steps), 1e-9)
                if not queue or -worth <= queue[0][0]:
                    self._accept(steps, loss)
                    helped = True
                heapq.heappush(queue, (-worth, i))
        return helped

    def trim(self, rng: np.random.Generator, loss: int | None = None) -> None:
        """Take away, dearest first, what can go within the allowances; if given, only what one loss needs."""
        price = self._price
        moves = sorted(
            self._plateaus(), key=lambda m: -price[m.first : m.stop, m.resource].sum() * rng.uniform(1, 2)
        )
        moves = [move for move in moves if loss is None or self._dependent(move)[loss]]
        for move in moves:
            size = 1
            while size and not self.clock.expired():
                size = 2 * size if self._lowered(move, size) else size // 2
            # With a project gone, a whole team may go although one person fewer would not do.
            for size in range(min(self._stride[move.resource], 8), 1, -1) if loss is not None else ():
                self._lowered(move, size)
        if not self.problem.supply.links_periods:
            return
        for move in moves:  # holding on may be cheaper than hiring
            while (steps := self._moved(move, 1)) is not None and self._cost(steps) < self._cost(self.steps):
                if not self._kept_if_fine(steps):
                    break

    def _lowered(self, move: Move, size: int) -> bool:
        steps = self._moved(move, -size)
        return steps is not None and self._cost(steps) <= self._cost(self.steps) and self._kept_if_fine(steps)

    def _kept_if_fine(self, steps: Ints) -> bool:
        if self.problem.supply.row_excess(steps).any() or self.violation(
            steps, loss := self.estimator.trial(steps)
        ):
            return False
        self._accept(steps, loss)
        return True

    def _relax(self, rng: np.random.Generator, limit: float) -> None:
        """One pass over the moves, keeping each that lowers the cost plus the penalties."""
        changes = [(move, -1) for move in self._plateaus()]
        changes += [(move, 1) for move in self._raises(self.loss > self.allowance / 2)]
        for i in rng.permutation(len(changes)):
            move, sign = changes[i]
            size = sign * int(self._stride[move.resource] ** rng.random() ** 2 + 0.5)
            while self.estimator.spent < limit and not self.clock.expired():
                if (steps := self._moved(move, size)) is None:
                    break
                extra = self._priced(steps) - self._priced(self.steps)
                penalty = self._penalty(self.loss)
                if extra >= (penalty[self._dependent(move)].sum() if sign > 0 else 0.0):
                    break  # it could not pay even if it ended those losses
                if extra + self._penalty(loss := self.estimator.trial(steps)).sum() >= penalty.sum():
                    break
                self._accept(steps, loss)

    def _plateaus(self) -> list[Move]:
        """Each run of periods in which a resource stays level, and each single period."""
        moves = set()
        for j, levels in enumerate(self.steps.T):
            edges = [0, *(np.flatnonzero(np.diff(levels)) + 1).tolist(), len(levels)]
            moves |= {Move(j, a, b) for a, b in itertools.pairwise(edges)}
            moves |= {Move(j, t, t + 1) for t in range(len(levels)) if not self.problem.supply.fixed[j]}
        return sorted(moves)

    def _raises(self, over: np.ndarray) -> list[Move]:
        """For each resource behind the losses in a mask: all their periods, and the runs among them."""
        wanted = self._depends[over.any(axis=0)]
        spans = (self._spans(depends) for depends in wanted)
        asked = np.asarray(wanted.any(axis=0))
        runs = (move for move in self._plateaus() if asked[move.first : move.stop, move.resource].any())
        return sorted({*itertools.chain.from_iterable(spans), *runs})

    def _spans(self, depends: np.ndarray) -> Iterator[Move]:
        for j in np.flatnonzero(depends.any(axis=0)).tolist():
            periods = np.flatnonzero(depends[:, j] | self.problem.supply.fixed[j])
            yield Move(j, int(periods[0]), int(periods[-1]) + 1)

    def _dependent(self, move: Move) -> np.ndarray:
        """By loss, whether the move bears on it directly."""
        return np.asarray(self._depends[:, move.first : move.stop, move.resource].any(axis=1))

    def _moved(self, move: Move, change: int) -> Ints | None:
        """The schedule after a move, as far as the bounds allow; None if they allow none of it."""
        steps, slots = self.steps.copy(), (slice(move.first, move.stop), move.resource)
        steps[slots] = np.minimum(
            np.maximum(steps[slots] + change, self._floors[slots]), self.problem.supply.high[move.resource]
        )
        return None if (steps[slots] == self.steps[slots]).all() else steps

    def _accept(self, steps: Ints, loss: Floats) -> None:
        self.estimator.keep()
        self.steps, self.loss = steps, loss

    def _cost(self, steps: Ints) -> float:
        return self.problem.supply.total(steps)

    def _priced(self, steps: Ints) -> float:
        return self._cost(steps) + self._row_price * self._broken(steps)

    def _broken(self, steps: Ints) -> float:
        """By how many steps, roughly, the side constraints are broken."""
        return (
            float((self.problem.supply.row_excess(steps) / self._row_scale).sum())
            if len(self._row_scale)
            else 0.0
        )

    def _penalty(self, loss: Floats) -> Floats:
        ratio = loss / self.allowance
        curved = np.minimum(ratio, settings.STEEPEST)
        return (
            self._multiplier
            * curved ** (settings.PENALTY_POWER - 1)
            * (curved + settings.PENALTY_POWER * (ratio - curved))
        ).sum(axis=0)

    def violation(self, steps: Ints | None = None, loss: Floats | None = None) -> float:
        """0 for a schedule that will do; by default, of the current one. Side constraints come first."""
        over = (self.loss if loss is None else loss) / self.allowance - TARGET_SLACK
        broken = self._broken(self.steps if steps is None else steps)
        return float(np.maximum(over, 0).sum() + broken * (1 / self.allowance).sum())
