"""Exact losses over a timeline, from the forward equations of a small Markov chain.

A state counts the requests in progress of each class: those that hold the same units and end at the same
rate. Each period is solved by uniformisation, which gives both the distribution at its end and the mean
distribution over its length. Poisson arrivals see that mean, so it gives the share of them that is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.loss.sizes import kept_idle
from planner.loss.transient.offered_load import duration_distributions
from planner.runtime import Clock, summing_kernel
from planner.study.features import PLAIN, Feature
from planner.study.network import NO_LIMIT, Floats, Ints, Network

SUPPORTS = PLAIN | {Feature.PERIODS, Feature.LIMITS, Feature.OPTIONS}  # with exponential durations
# Nominal seconds for a chain. A large single pool gets more, since simulating it is slow too.
CHAIN_WORK, POOL_WORK = 1.5, 20.0
MAX_STATES = 500_000
SETTLED = 1e-13  # distributions that differ by less than this in all count as equal
SETTLING = 30.0  # mean durations in which a distribution comes that close to its steady state
_NEGLIGIBLE = 1e-20  # a probability
_CACHED = 10_000_000  # probabilities in all
_CALL_WORK, _JUMP_WORK, _TERM_WORK = 5e-5, 8e-8, 2.5e-10  # nominal seconds


class Step(NamedTuple):
    """One period of the chain."""

    start: Floats | None  # the distribution over the states; None for the period's own steady state
    end: Floats
    loss: Floats  # by route


class _Classes(NamedTuple):
    """Options whose requests need not be told apart share a class."""

    of_option: Ints
    units: Ints  # [resource, class]
    duration: Floats  # by class
    most: Ints  # by class: more than this are too improbable to count, or are over a limit


class _Jumps(NamedTuple):
    """The uniformised chain. States lie on a grid, so a class's count rises with a fixed `stride`."""

    stay: Floats  # by state: the chance of no change
    up: Floats  # [class, state]: of an admission
    down: Floats  # [class, state]: of a departure
    stride: Ints  # by class


def work(network: Network, ceiling: Ints) -> float:
    """Nominal seconds for the losses of one schedule up to these capacities; infinite if there is no way."""
    exponential = all(law.family == "exponential" for law in duration_distributions(network))
    in_order = Feature.OPTIONS not in network.features or network.routing == "sequential"
    if not (network.within(SUPPORTS) and exponential and in_order):
        return math.inf
    timeline, classes = network.timeline, _classes(network)
    assert timeline is not None and timeline.lengths is not None
    top = _highest_counts(classes, ceiling)
    if (states := math.prod((top + 1).tolist())) > MAX_STATES:
        return math.inf
    settling = SETTLING * classes.duration.max()
    rate = (
        network.load * timeline.factors @ (1 / classes.duration[classes.of_option[network.option_start[:-1]]])
    )
    jumps = (rate + top @ (1 / classes.duration)) * np.minimum(timeline.lengths, settling)
    jumps += 8 * np.sqrt(jumps) + 10
    likely = min(1.0, 20 / math.sqrt(top[0] + 1))  # the share of the states that are not negligible
    each = _CALL_WORK + jumps * (_JUMP_WORK + _TERM_WORK * states * likely * (3 + 2 * len(top)))
    unsettled = timeline.repeat or Feature.OPTIONS in network.features
    return float(each.sum() * (1 + unsettled * settling / np.minimum(timeline.lengths, settling).sum()))


def is_single_class(network: Network) -> bool:
    """Whether all requests hold the same units for the same mean time, with no options or limits."""
    return network.within(PLAIN | {Feature.PERIODS}) and len(_classes(network).duration) == 1


def is_affordable(network: Network, ceiling: Ints) -> bool:
    return work(network, ceiling) <= (POOL_WORK if is_single_class(network) else CHAIN_WORK)


class Chain:
    """The chain of a network for which `work` is finite, at any schedule of capacities up to `ceiling`.

    It remembers the periods that it has solved, so a schedule that differs little from an earlier one is
    solved only from the first difference until its effect has died out.
    """

    def __init__(self, network: Network, ceiling: Ints) -> None:
        assert network.timeline is not None and network.timeline.lengths is not None
        self._network, self._classes = network, _classes(network)
        self._lengths, self._repeat = network.timeline.lengths, network.timeline.repeat
        self._loads = network.load * network.timeline.factors
        self._top = _highest_counts(self._classes, ceiling)
        self._counts = np.indices((self._top + 1).tolist()).reshape(len(self._top), -1)
        self._stride = np.append(np.cumprod(self._top[:0:-1] + 1)[::-1], 1)
        self._held = self._classes.units @ self._counts
        self._departures = self._counts / self._classes.duration[:, None]
        self._solved: dict[tuple[int, bytes], list[Step]] = {}
        self._admitted: dict[bytes, tuple[Floats, Floats]] = {}
        self._stored = 0
        self.periods_solved = 0

    def losses(self, capacity: Ints, clock: Clock) -> Floats | None:
        """[period, route], at capacity[period, resource]; None if the clock runs out first."""
        steps = self.steps(capacity, clock)
        return None if steps is None else np.array([step.loss for step in steps])

    def beyond(self, distribution: Floats, capacity: Ints) -> Floats:
        """By resource, the expected grains that are held beyond these capacities."""
        return np.asarray(np.maximum(self._held - capacity[:, None], 0) @ distribution)

    def steps(self, capacity: Ints, clock: Clock) -> list[Step] | None:
        """Every period; of a cycle, once it has settled."""
        start = self.steady_state(self._mean_load(), capacity.max(axis=0)) if self._repeat else None
        while True:
            steps = [self.step(0, start, capacity[0])]
            for period in range(1, len(capacity)):
                if clock.expired():
                    return None
                steps.append(self.step(period, steps[-1].end, capacity[period]))
            if start is None or self.cycle_is_settled(start, steps[-1].end):
                return steps
            start = steps[-1].end

    def cycle_is_settled(self, start: Floats | None, end: Floats | None) -> bool:
        """Whether a cycle ends as it began, to within what skipping solved periods can have changed."""
        assert start is not None and end is not None
        return bool(np.abs(end - start).sum() <= 10 * SETTLED * len(self._lengths))

    def step(self, period: int, start: Floats | None, capacity: Ints) -> Step:
        """One period at these capacities, from a distribution or, given None, in its own steady state."""
        if self._stored > _CACHED:
            self._solved, self._admitted, self._stored = {}, {}, 0
        known = self._solved.setdefault((period, capacity.tobytes()), [])
        for step in known[:-9:-1]:  # an older one is unlikely to match
            if start is step.start or (
                start is not None and step.start is not None and np.abs(start - step.start).sum() < SETTLED
            ):
                return step
        load = self._loads[period]
        if start is None:
            end = mean = self.steady_state(load, capacity)
        else:
            end, mean = self._evolve(start, load, capacity, self._lengths[period])
        known.append(Step(start, end, np.where(load > 0, self._admission(capacity)[1] @ mean, 0.0)))
        self._stored += len(end) + 50
        self.periods_solved += 1
        return known[-1]

    def empty(self) -> Floats:
        """The distribution with nothing in progress."""
        return (np.arange(self._counts.shape[1]) == 0).astype(float)

    def steady_state(self, load: Floats, capacity: Ints) -> Floats:
        """The distribution that these loads and capacities settle to."""
        from scipy.special import gammaln, xlogy

        if Feature.OPTIONS in self._network.features:
            return self._evolve(self.empty(), load, capacity, 1e6 * self._classes.duration.max())[0]
        offered = np.bincount(self._classes.of_option, load)
        logs = (xlogy(self._counts, offered[:, None]) - gammaln(self._counts + 1)).sum(axis=0)
        logs[(self._held > capacity[:, None]).any(axis=0)] = -np.inf
        weight = np.exp(logs - logs.max())
        return np.where(weight > _NEGLIGIBLE, weight, 0.0) / weight.sum()

    def _mean_load(self) -> Floats:
        return np.average(self._loads, axis=0, weights=self._lengths)

    def _evolve(self, start: Floats, load: Floats, capacity: Ints, length: float) -> tuple[Floats, Floats]:
        """The distribution after this length of time, and its mean until then."""
        classes = self._classes
        admissions = (load @ self._admission(capacity)[0]).reshape(len(self._top), -1)
        admissions /= classes.duration[:, None]
        reached = np.maximum(_highest_counts(classes, capacity), self._counts[:, start > 0].max(axis=1))
        fastest = admissions.sum(axis=0).max() + np.minimum(reached, self._top) @ (1 / classes.duration)
        rate = 1.02 * fastest or 1.0  # every state keeps some chance of staying, so the jumps converge
        up, down = admissions / rate, self._departures / rate
        jumps = _Jumps(1 - up.sum(axis=0) - down.sum(axis=0), up, down, self._stride)
        end, mean = np.zeros((2, len(start)))
        _uniformise(jumps, rate * length, start.copy(), np.zeros(len(start)), end, mean)
        return end / end.sum(), mean / mean.sum()

    def _admission(self, capacity: Ints) -> tuple[Floats, Floats]:
        """Where a route's request joins a class, as [route, class * state], and is lost, [route, state]."""
        if (key := capacity.tobytes()) not in self._admitted:
            network, classes = self._network, self._classes
            spare, reserve = capacity[:, None] - self._held, kept_idle(network)
            joins = np.zeros((network.n_routes, *self._counts.shape))
            for route in range(network.n_routes):
                options = range(*network.option_start[route : route + 2])
                kinds = np.unique(classes.of_option[options])
                for option in options:
                    kind = classes.of_option[option]
                    fits = (self._counts[kind] < self._top[kind]) & ~joins[route].any(axis=0)
                    for k in range(*network.need_start[option : option + 2]):
                        j, units = network.resource[k], network.units[k]
                        fits &= spare[j] - reserve[k] >= units
                        if network.limit[k] < NO_LIMIT:
                            fits &= classes.units[j, kinds] @ self._counts[kinds] + units <= network.limit[k]
                    joins[route, kind] += fits
            self._admitted[key] = joins.reshape(network.n_routes, -1), 1 - joins.sum(axis=1)
            self._stored += 2 * joins.size
        return self._admitted[key]


def _classes(network: Network) -> _Classes:
    assert network.timeline is not None
    route = np.repeat(np.arange(network.n_routes), np.diff(network.option_start))
    duration = np.array([law.mean for law in duration_distributions(network)])[route]
    limited = np.flatnonzero(network.limit < NO_LIMIT)
    owner = np.where(np.isin(route, network.route[limited]), route, -1)  # a limit counts its own route
    units, kinds = network.matrix(), dict[tuple[bytes, float, int], int]()
    keys = zip((column.tobytes() for column in units.T), duration.tolist(), owner.tolist())
    of_option = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
    first = np.unique(of_option, return_index=True)[1]

    allowed = np.full(len(route), NO_LIMIT)
    np.minimum.at(allowed, network.option[limited], (network.limit // network.units)[limited])
    most = np.zeros(len(first), dtype=np.int64)
    np.maximum.at(most, of_option, allowed)
    # The count is at most that of an unlimited pool, which is Poisson with at most the peak load.
    peak = np.bincount(of_option, (network.load * network.timeline.factors.max(axis=0))[route])
    most = np.minimum(most, (peak + 9 * np.sqrt(peak) + 15).astype(np.int64))
    return _Classes(of_option, units[:, first], duration[first], most)


def _highest_counts(classes: _Classes, capacity: Ints) -> Ints:
    """By class, the most requests that these capacities admit."""
    fitting = np.where(classes.units > 0, capacity[:, None] // np.maximum(classes.units, 1), NO_LIMIT)
    return np.minimum(fitting.min(axis=0), classes.most)


@summing_kernel
def _uniformise(jumps: _Jumps, expected: float, now: Floats, then: Floats, end: Floats, mean: Floats) -> None:
    """Add up the distributions after 0, 1, 2... jumps, when a Poisson number of them is `expected`.

    `end` weighs each by the chance of exactly that many jumps, and `mean` by the share of the time spent
    there. `now` is the first distribution and `then` is all zero; both are overwritten.
    """
    u, states, reach = np.uint64, len(now), jumps.stride[0]
    spread = 8.5 * math.sqrt(expected) + 15
    low, high, more, time_left = 0, states, 1.0, 1.0  # `more` is the chance of more jumps than so far
    for count in range(int(min(expected + spread, 1e18))):
        while now[low] < _NEGLIGIBLE:
            now[low] = 0.0
            low += 1
        while now[high - 1] < _NEGLIGIBLE:
            now[high - 1] = 0.0
            high -= 1
        if count > expected - spread:
            chance = math.exp(count * math.log(expected) - expected - math.lgamma(count + 1.0))
            more = max(more - chance, 0.0)
            for i in range(u(low), u(high)):
                end[i] += chance * now[i]
        share = more / expected
        time_left -= share
        for i in range(u(low), u(high)):
            mean[i] += share * now[i]
            then[i] = jumps.stay[i] * now[i]
        for kind in range(len(jumps.stride)):
            stride = jumps.stride[kind]
            for i in range(u(low), u(max(low, min(high, states - stride)))):
                then[i + u(stride)] += jumps.up[kind, i] * now[i]
            for i in range(u(min(high, max(low, stride))), u(high)):
                then[i - u(stride)] += jumps.down[kind, i] * now[i]
        change = 0.0
        for i in range(u(low), u(high)):
            change += abs(then[i] - now[i])
            now[i] = 0.0
        now, then, low, high = then, now, max(low - reach, 0), min(high + reach, states)
        if change < 0.01 * SETTLED:
            break
    for i in range(u(low), u(high)):
        end[i] += more * now[i]
        mean[i] += max(time_left, 0.0) * now[i]
