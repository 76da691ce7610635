"""A problem as the models of the capacity region take it: steady demand, fixed routing, one scenario."""

from dataclasses import replace

import numpy as np

from planner.lazy import sparse
from planner.models import Arrays
from planner.models.linear import UNBOUNDED
from planner.search.growth import first_usable
from planner.search.presolve import proportional_groups
from planner.search.problem import Problem
from planner.study.features import PLAIN, Feature
from planner.study.network import NO_LIMIT, Floats, Ints, Network
from planner.study.rows import Route


def simplified(problem: Problem) -> Problem:
    """The nearest plain problem: Poisson arrivals, mean sizes, full sharing and one option for each route."""
    network = problem.network
    if network.within(PLAIN):
        return problem
    chosen = first_usable(problem)
    needs = np.isin(network.option, chosen)
    plain = Network(
        load=network.load,
        routes=tuple(Route(route.name, route.load, route.target) for route in network.routes),
        option_start=np.arange(network.n_routes + 1),
        need_start=np.append(0, np.cumsum(np.diff(network.need_start)[chosen])),
        resource=network.resource[needs],
        units=network.units[needs],
        limit=np.full(needs.sum(), NO_LIMIT),
        guaranteed=np.zeros(needs.sum(), dtype=np.int64),
        sizes=(None,) * int(needs.sum()),
        reserve=np.zeros_like(network.reserve),
        grain=network.grain,
    )
    if Feature.OPTIONS in network.features:  # what a chosen option cannot hold may go to another
        problem = replace(problem, supply=problem.supply.without_ceilings())
    return problem.with_networks(*(plain.with_load(scenario.load) for scenario in problem.networks))


class Merged:
    """The simplified problem in grains, with each group as one resource, in its dearest scenario.

    A route that has no demand there takes its largest load in any scenario.
    """

    def __init__(self, problem: Problem, groups: list[Ints] | None = None) -> None:
        self.problem, plain = problem, simplified(problem)
        self.groups = groups or proportional_groups(plain)
        rate = np.array(problem.supply.per_step, dtype=float)
        price = problem.supply.cost / rate
        whole = max(plain.networks, key=lambda n: (n.units * price[n.resource]) @ n.load[n.route])
        load = np.where(whole.load > 0, whole.load, np.max([n.load for n in plain.networks], axis=0))
        leaders = np.array([members[0] for members in self.groups])
        self.network = network = whole.with_load(load).subset(np.flatnonzero(load > 0), leaders)
        high = np.where(plain.supply.high < UNBOUNDED, plain.supply.high * rate, np.inf)
        shape = (len(leaders), network.n_routes)
        self.arrays = Arrays(
            sparse.csr_array((network.units, (network.resource, network.route)), shape),
            network.load,
            np.minimum(problem.target[load > 0], 1.0),
            [price[members].sum() for members in self.groups],
            step=[max(rate[members].min(), 1.0) for members in self.groups],
            low=[(problem.supply.low * rate)[members].min() for members in self.groups],
            high=[high[members].min() for members in self.groups],
            rows=(plain.supply.rows / rate)[:, leaders],
            row_min=plain.supply.row_min,
            row_max=plain.supply.row_max,
        )

    def within(self, low: Floats) -> Arrays:
        """The arrays with a higher floor under each capacity."""
        return Arrays(**vars(self.arrays) | {"low": np.clip(low, self.arrays.low, self.arrays.high)})

    def steps(self, capacity: Floats) -> Ints:
        """The steps that buy these grains of each group, as far as the bounds allow."""
        grains = np.zeros(len(self.problem.supply.cost), dtype=np.int64)
        for members, amount in zip(self.groups, capacity):
            grains[members] = np.floor(amount + 1e-6)
        return np.clip(
            self.problem.supply.steps_for(grains), self.problem.supply.low, self.problem.supply.high
        )
