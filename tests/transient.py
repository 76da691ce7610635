"""Losses over periods with lengths by dense matrix exponentials. It shares no code with the product."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import expm, null_space

from planner import Study
from tests.truth import random_units


def timed_study(units, load, duration, factors, lengths, target=0.1, **resources):
    """A study from units[resource, route] and factors[period, route]."""
    frames = Study.from_arrays(units, load, target=target).to_frames()
    frames["routes"]["duration"] = duration
    frames["resources"] = frames["resources"].assign(**resources)
    factors = np.broadcast_to(np.reshape(factors, (len(factors), -1)), (len(factors), len(load)))
    lengths = np.broadcast_to(lengths, len(factors))
    rows = [(f"p{t + 1}", f"route {r + 1}", f, lengths[t]) for (t, r), f in np.ndenumerate(factors)]
    return Study.from_frames(
        **frames, periods=pd.DataFrame(rows, columns=["period", "route", "factor", "length"])
    )


class TransientChain:
    """A state counts the requests in progress on each option. No capacity may be above `most`."""

    def __init__(self, study, most, scale=1.0):
        self.options = sorted({(need.route, need.option) for need in study.requirement_rows})
        self.units = np.zeros((len(study.resource_rows), len(self.options)), dtype=int)
        self.limits = {}
        for need in study.requirement_rows:
            self.units[need.resource, self.options.index((need.route, need.option))] = need.units
            if need.limit is not None:
                self.limits[need.route, need.resource] = need.limit
        self.reserve = np.array([int(row.reserve) for row in study.resource_rows])
        counts = itertools.product(range(int(np.max(most)) + 1), repeat=len(self.options))
        self.states = {n: i for i, n in enumerate(n for n in counts if (self.units @ n <= most).all())}
        self.duration = np.array([route.duration for route in study.route_rows])
        loads = np.array([route.load for route in study.route_rows]) * scale
        self.rates = np.array([period.factors for period in study.period_rows]) * loads / self.duration
        self.lengths = np.array([period.length for period in study.period_rows])
        self.period = cache(self._period)

    def _chosen(self, state, route, capacity):
        own = np.array([r == route for r, _ in self.options])
        for o in np.flatnonzero(own):
            after = np.add(state, np.arange(len(state)) == o)
            idle = (capacity - self.units @ after - self.reserve * (self.options[o][1] > 1))[
                self.units[:, o] > 0
            ]
            held = self.units @ (after * own)
            if (idle >= 0).all() and all(held[j] <= n for (r, j), n in self.limits.items() if r == route):
                return tuple(after)
        return None

    def _period(self, t, capacity):
        """(generator, transition matrix, share lost[first state, route])."""
        size = len(self.states)
        generator, refused = np.zeros((size, size)), np.zeros((size, len(self.duration)))
        for state, i in self.states.items():
            for route, rate in enumerate(self.rates[t]):
                if (after := self._chosen(state, route, np.array(capacity))) not in self.states:
                    refused[i, route] = rate > 0
                else:
                    generator[i, self.states[after]] += rate
            for o in np.flatnonzero(state):
                after = tuple(np.array(state) - (np.arange(len(state)) == o))
                generator[i, self.states[after]] += state[o] / self.duration[self.options[o][0]]
        generator -= np.diag(generator.sum(axis=1))
        both = expm(
            np.block(
                [[generator * self.lengths[t], refused], [np.zeros((len(refused.T), size + len(refused.T)))]]
            )
        )
        return generator, both[:size, :size], both[:size, size:]

    def first(self, capacity):
        """The steady state of the first period."""
        state = null_space(self.period(0, tuple(capacity))[0].T)[:, 0]
        return state / state.sum()

    def losses(self, schedule, repeat=False):
        """[period, route] at schedule[period, resource]."""
        return np.array([lost for lost, _ in self._through(schedule, repeat)])

    def beyond(self, schedule, repeat=False):
        """[period, resource]: the expected units at work beyond the capacity, at each period's end."""
        ends = (end for _, end in self._through(schedule, repeat))
        return np.array([end @ self.excess(capacity) for end, capacity in zip(ends, schedule)])

    def excess(self, capacity):
        """[state, resource]."""
        return np.maximum(np.array(list(self.states)) @ self.units.T - capacity, 0)

    def _through(self, schedule, repeat):
        """Each period's losses, and the distribution at its end."""
        periods = [self.period(t, tuple(capacity)) for t, capacity in enumerate(np.asarray(schedule, int))]
        if repeat:
            cycle = np.linalg.multi_dot([np.eye(len(self.states)), *(moves for _, moves, _ in periods)])
            state = np.linalg.matrix_power(cycle, 2**14)[0]
        else:
            state = self.first(np.asarray(schedule[0], int))
        for _, moves, lost in periods:
            yield state @ lost, (state := state @ moves)

    def overall(self, losses):
        return np.average(losses, axis=0, weights=self.rates * self.lengths[:, None])


def random_timed_study(seed, resources, routes, periods, most):
    """A study whose `max` keeps brute force short, with costs of change and sometimes a fixed resource."""
    rng = np.random.default_rng(seed)
    units = random_units(rng, resources, routes, largest=1 + (routes > 1))
    load = rng.uniform(0.3, 1, routes) * 0.3 * most / np.max(units.sum(axis=1))
    prices = {name: rng.choice([0, 0, 1, 4, 15], resources) for name in ("hire_cost", "release_cost")}
    return timed_study(
        units,
        load.round(2),
        rng.choice([0.5, 1, 3], routes),
        rng.uniform(0.1, 1.5, (periods, routes)).round(2),
        rng.choice([0.5, 1, 2], periods),
        rng.choice([0.05, 0.1, 0.25], routes),
        cost=rng.integers(1, 6, resources),
        current=rng.integers(0, most, resources),
        max=most,
        fixed=rng.random(resources) < 0.15,
        **prices,
    )


def least_cost(study, repeat=False, overall=False):
    """The cost of the cheapest schedule up to the `max` that meets the targets; infinite if there is none."""
    table, periods = study.resources, len(study.period_rows)
    most = table["max"].to_numpy(dtype=int)
    chain, target = TransientChain(study, most), study.routes["target"].to_numpy()
    plans = np.array(list(itertools.product(*(range(top + 1) for top in most))))
    choices = np.indices([len(plans)] * periods).reshape(periods, -1).T
    schedules = plans[choices]
    rows = study.resource_rows
    cost, hire, release, current = np.array(
        [(r.cost, r.hire_cost, r.release_cost, r.current) for r in rows], float
    ).T
    before = schedules[:, -1:] if repeat else np.tile(current, (len(schedules), 1, 1))
    change = np.diff(schedules, axis=1, prepend=before)
    total = (schedules @ cost) @ chain.lengths + (change.clip(0) @ hire - change.clip(None, 0) @ release).sum(
        axis=1
    )
    total[change[:, 1:, [row.fixed for row in rows]].any(axis=(1, 2))] = np.inf

    def advanced(state, t):
        after, lost = np.empty_like(state), np.empty((len(state), len(target)))
        for i, plan in enumerate(plans):
            own, (_, moves, share) = choices[:, t] == i, chain.period(t, tuple(plan))
            after[own], lost[own] = state[own] @ moves, state[own] @ share
        return after, lost

    excess = np.array([chain.excess(plan) for plan in plans])
    state = np.array([chain.first(plan) for plan in plans])[choices[:, 0]]
    for _ in range(1 + repeat * int(1 + 14 * chain.duration.max() / chain.lengths.sum())):
        losses, keeps_work = [], True
        for t in range(periods):
            state, lost = advanced(state, t)
            losses.append(lost)
            keeps_work &= (np.einsum("ns,nsj->nj", state, excess[choices[:, t]]) <= 0.5).all(axis=1)
    if overall:
        arrivals = chain.rates * chain.lengths[:, None]
        losses = [(np.array(losses) * arrivals[:, None]).sum(axis=0) / arrivals.sum(axis=0)]
    return total[(np.array(losses) <= target).all(axis=(0, 2)) & keeps_work].min(initial=np.inf)
