"""The cheapest schedule for a single pool whose work carries over, proved by branch and bound.

When all requests are alike and their durations exponential, a period's loss falls with its own capacity and
rises with every earlier one, which admits more. So do those at work beyond its capacity. Hence above any
schedule there is a least one that is allowed, found by raising each period in turn. That gives floors; their
cheapest cover gives a bound; and where the cover holds capacity that makes a later period miss, it branches.
"""

import heapq
import itertools
import math

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.erlang import inverse_erlang_b
from planner.loss.transient import chain
from planner.models.covers import cheapest_cover
from planner.runtime import Clock
from planner.search import settings
from planner.search.demand.forecast import Forecast
from planner.search.problem import Problem
from planner.search.run import Run
from planner.search.solution import Conflict, Proof
from planner.study.names import listed
from planner.study.network import Floats, Ints

_PERIOD_WORK = 1.2e-4  # nominal seconds that a node spends on each period, besides solving the chain


def supports(problem: Problem) -> bool:
    """Whether it is one pool, with a target in each period, whose chain is small enough."""
    demand = problem.demand
    if (
        not isinstance(demand, Forecast)
        or not demand.carries_over
        or demand.overall
        or len(problem.supply.rows)
    ):
        return False
    return all(
        chain.is_single_class(network) and chain.work(network, _ceiling(demand)) <= chain.POOL_WORK
        for network in problem.networks
    )


def prove(problem: Problem, _floors: Ints, _start: Ints | None, run: Run) -> Proof:
    """The cheapest schedule that meets the targets or, if the work runs out, a cheap one and a bound.

    If there is none, the steps are at the max wherever a target needs more.
    """
    run.progress("following the work in progress")
    supply, clock = problem.supply, run.clock.share(settings.BRANCHING_TIME)
    pool, high = _Pool(problem, clock), np.broadcast_to(supply.high, supply.shape)
    floors, possible = pool.least_above(np.broadcast_to(supply.low, supply.shape), high)
    if clock.expired() and not possible:
        return Proof()
    if not possible:
        nearest = cheapest_cover(supply, floors).ravel()
        reason = f"No schedule within the max of {listed(supply.names)} meets the targets."
        return Proof(supply.total(nearest), nearest, conflicts=(Conflict(reason),))

    best, order, work = floors, itertools.count(), 0.0
    queue = [(supply.total(cheapest_cover(supply, floors, high)), next(order), floors, high)]
    while queue and queue[0][0] * settings.COST_TIE < supply.total(best) and work < settings.BRANCHING_WORK:
        solved, (_, _, low, top) = pool.periods_solved, queue[0]
        low, possible = pool.least_above(low, top)
        if clock.expired():
            break
        heapq.heappop(queue)
        cover = cheapest_cover(supply, low, top)
        if possible and (bound := supply.total(cover)) < supply.total(best):
            raised, best = pool.least_above(cover, high)[0], pool.improved(best, cover, high)
            if (split := _branch(low, cover, raised)) is not None:
                more, less = low.copy(), top.copy()
                more[split], less[split] = cover[split], cover[split] - 1
                heapq.heappush(queue, (bound, next(order), more, top))
                heapq.heappush(queue, (bound, next(order), low, less))
        work += problem.horizon.n_periods * _PERIOD_WORK + (pool.periods_solved - solved) * pool.period_work
    return Proof(min(supply.total(best), queue[0][0] if queue else math.inf), best.ravel())


def _branch(low: Ints, cover: Ints, raised: Ints) -> tuple[int, int] | None:
    """The (period, resource) of the last capacity held before the first miss; None if nothing is held."""
    missed = np.flatnonzero((raised > cover).any(axis=1))
    period, resource = np.nonzero(cover > low)
    if not len(period):
        return None
    nearest = np.argmin(((missed[0] if len(missed) else 0) - 1 - period) % len(low))
    return int(period[nearest]), int(resource[nearest])


def _ceiling(demand: Forecast) -> Ints:
    """Grains past which no request is ever refused."""
    network, peak = demand.network, demand.loads.max(axis=1).sum(axis=1).max()
    return network.matrix()[:, 0] * int(peak + 9 * math.sqrt(peak) + 15)


class _Pool:
    """A chain for each scenario. A size is how many requests the pool can hold."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        assert isinstance(problem.demand, Forecast)
        self._demand, self._supply, self._clock = problem.demand, problem.supply, clock
        self._units, ceiling = problem.network.matrix()[:, 0], _ceiling(problem.demand)
        self._largest = int(ceiling[0] // self._units[0])
        self._chains = [chain.Chain(network, ceiling) for network in problem.networks]
        self._target = problem.target * TARGET_SLACK
        self._most_beyond = problem.demand.work_in_progress[0].allowed
        self.period_work = chain.work(problem.network, ceiling) / problem.horizon.n_periods
        # The modified offered load gives the first guess of the size that each period needs.
        loads = problem.demand.offered_loads.sum(axis=2).max(axis=0).tolist()
        self._guess = [inverse_erlang_b(load, self._target.min()) for load in loads]

    @property
    def periods_solved(self) -> int:
        return sum(each.periods_solved for each in self._chains)

    def improved(self, best: Ints, cover: Ints, high: Ints) -> Ints:
        """`best`, or a cheaper schedule from raising a cover to meet the targets, and covering that."""
        supply = self._supply
        while True:
            raised, possible = self.least_above(cover, high)
            if possible and supply.total(raised) < supply.total(best):
                best = raised
            if not possible or np.array_equal(raised, cover):
                return best
            if supply.total(cover := cheapest_cover(supply, raised, high)) >= supply.total(best):
                return best

    def least_above(self, low: Ints, high: Ints) -> tuple[Ints, bool]:
        """The least schedule from `low` up that meets the targets, cut to `high`; and whether it is uncut.

        A cycle starts empty and is gone through until it settles, so it is never raised too far.
        """
        supply, possible = self._supply, True
        steps = np.minimum(supply.levelled(low), high)
        starts = [each.empty() if supply.horizon.repeat else None for each in self._chains]
        while True:
            before, state = steps.copy(), starts
            for t in range(len(steps)):
                if self._clock.expired():
                    return steps, False
                size = self._size(steps[t])
                if (needed := self._least_size(t, state, size)) > size:
                    wanted = self._supply.steps_for(needed * self._units)
                    steps[t] = np.minimum(np.maximum(steps[t], wanted), high[t])
                    size = self._size(steps[t])
                    possible &= size >= needed
                ends = self._ends(t, state, size)
                if ((kept := self._keeping_work(ends, steps[t])) > steps[t]).any():
                    possible &= bool((kept <= high[t]).all())
                    steps[t] = np.minimum(kept, high[t])
                    ends = self._ends(t, state, self._size(steps[t]))
                state = ends
            possible &= bool((supply.levelled(steps) <= high).all())
            levelled = np.minimum(supply.levelled(steps), high)
            if supply.horizon.repeat:
                settled = all(
                    each.cycle_is_settled(*pair) for each, *pair in zip(self._chains, starts, state)
                )
                done, starts = settled and np.array_equal(before, levelled), state
            else:
                done = np.array_equal(steps, levelled)
            steps = levelled
            if done:
                return steps, possible

    def _ends(self, period: int, state: list[Floats | None], size: int) -> list[Floats | None]:
        return [each.step(period, start, size * self._units).end for each, start in zip(self._chains, state)]

    def _keeping_work(self, ends: list[Floats | None], steps: Ints) -> Ints:
        """The least steps from these up that keep those at work."""
        for each, end in zip(self._chains, ends):
            assert end is not None
            while (short := each.beyond(end, self._supply.capacity(steps)) - self._most_beyond).max() > 0:
                more = self._supply.capacity(steps) + np.ceil(np.maximum(short, 0)).astype(np.int64)
                steps = np.maximum(steps, self._supply.steps_for(more))
        return steps

    def _size(self, steps: Ints) -> int:
        return min(int((self._supply.capacity(steps) // self._units).min()), self._largest)

    def _least_size(self, period: int, state: list[Floats | None], floor: int) -> int:
        """The least size from `floor` up at which a period meets its targets, by a bracketed secant."""
        if not self._demand.loads[:, period].any():
            return floor
        misses, meets = floor - 1, self._largest + 1
        size, tried = min(max(self._guess[period], floor), self._largest), dict[int, float]()
        while meets - misses > 1:
            steps = (each.step(period, start, size * self._units) for each, start in zip(self._chains, state))
            tried[size] = excess = math.log(
                max(1e-30, *((step.loss / self._target[period]).max() for step in steps))
            )
            misses, meets = (size, meets) if excess > 0 else (misses, size)
            previous = next((n for n in reversed(tried) if tried[n] != excess), None)
            slope = (
                -1.5 / math.sqrt(size + 1)
                if previous is None
                else (excess - tried[previous]) / (size - previous)
            )
            aim = size - excess / slope if slope < 0 and len(tried) < 8 else (misses + meets) / 2
            size = int(np.clip(math.ceil(aim), misses + 1, meets - 1))
        if meets > floor:
            self._guess[period] = meets
        return meets
