"""Flow models of a network with options: which share of each route's requests takes each option.

Both models buy `steps` of each resource, and send a `share` of each route to each of its options.

- `pooling` picks the roles to pool. A resource needs its mean occupancy plus a safety margin that grows more
  slowly than its load, so sharing saves capacity. The margin is an approximation: the model only proposes.
- `relaxation` asks only that each resource carry its mean occupancy. Every plan that meets the targets does,
  under any routing, so its optimum is a lower bound on the cost.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from planner.lazy import sparse
from planner.models.linear import UNBOUNDED, Program, PurchaseBounds
from planner.runtime import Clock
from planner.study.errors import StudyError
from planner.study.features import STEADY_LOSS, described
from planner.study.network import Floats, Ints, Network
from planner.study.study import Study

SUPPORTS = STEADY_LOSS
_BREAKPOINTS = np.array([0.0, 0.04, 0.3, 1.0])  # of a resource's range of variance; closer where it curves
_OWN_BLOCKING = 0.5  # of its strictest target: about what one resource of a team blocks in an optimised plan
_GAP, _NODES = 0.002, 50  # the margins err by more than this gap, and further nodes seldom change the choice
# The model overrates pooling, since a first option that can overflow needs less margin than it allows for. So
# it is solved again with later options dearer, by about the margin that this saves.
_SURCHARGES = (0.0, 0.25)
_IN_USE = 1e-6  # a smaller share is the solver's rounding


@dataclass(frozen=True, eq=False)
class Flows:
    """What both models are built from. Amounts are in grains, as in the network."""

    network: Network
    target: Floats  # by route
    per_step: Floats  # usable grains in one step, by resource
    region: PurchaseBounds

    @classmethod
    def from_study(cls, study: Study) -> Self:
        network = Network.from_study(study)
        if beyond := network.features - SUPPORTS:
            raise StudyError(f"the flow model does not cover {described(beyond)}")
        if any(route.target is None for route in study.route_rows):
            raise StudyError("every route needs a target")
        per_step = [r.step * (1 - r.shrinkage) / g for r, g in zip(study.resource_rows, network.grain)]
        target = np.array([route.target for route in study.route_rows], dtype=float)
        return cls(network, target, np.array(per_step, dtype=float), PurchaseBounds.from_study(study))

    def by_option(self, by_need: Any) -> Any:
        """A sparse matrix [resource, option] of these values."""
        network = self.network
        shape = network.n_resources, len(network.need_start) - 1
        return sparse.csr_array((by_need, (network.resource, network.option)), shape)

    def moment(self, power: int) -> Any:
        """[resource, option]: the mean (1) or variance (2) of occupancy if the option took every request."""
        network = self.network
        return self.by_option(network.load[network.route] * network.units.astype(float) ** power)

    @property
    def of_route(self) -> Any:
        """[route, option]: 1 for the route's own options."""
        start = self.network.option_start
        return sparse.csr_array((np.ones(start[-1]), np.arange(start[-1]), start))


def build(study: Study) -> Any:
    """The pooling model of a study, in Pyomo.

    `steps[j]` is the capacity of resource j, in its steps and not rounded. `share[o]` is the share of its
    route that option o serves; options are numbered route by route.
    """
    return pooling(Flows.from_study(study)).to_pyomo()


def pooling(flows: Flows, surcharge: float = 0.0) -> Program:
    """Each resource picks one `piece` of its safety margin's curve against variance, or is not bought.

    What later options carry in place of first ones costs more by the fraction `surcharge`.
    """
    network, count = flows.network, flows.network.n_resources
    program = flows.region.program("pooling", whole=False)
    variance, unavoidable = flows.moment(2), network.unavoidable_units
    first = network.option == network.option_start[network.route]
    moved = flows.by_option(~first * network.load[network.route] * (network.units - unavoidable))
    program.add_variables("share", 0.0, 1.0, surcharge * (flows.region.cost / flows.per_step) @ moved)
    program.add_constraints("served", {"share": flows.of_route}, 1.0, 1.0)

    least = flows.by_option(first * network.load[network.route] * unavoidable.astype(float) ** 2).sum(axis=1)
    ends = least[:, None] + np.outer(variance.sum(axis=1) - least, _BREAKPOINTS)
    margin = _safety_margin(flows, np.ones(variance.shape[1]), ends)
    slope = np.diff(margin) / np.maximum(np.diff(ends), 1e-9 * ends[:, 1:] + 1e-300)
    program.add_variables("piece", np.zeros(slope.size), 1.0, whole=True)
    program.add_variables("variance", 0.0, ends[:, 1:].ravel())
    summed = sparse.kron(sparse.eye_array(count), np.ones((1, slope.shape[1])), format="csr")
    program.add_constraints("one_piece", {"piece": summed}, low=least > 0, high=1.0)
    within = {"variance": sparse.eye_array(slope.size), "piece": -sparse.diags_array(ends[:, 1:].ravel())}
    program.add_constraints("within_piece", within, high=0.0)
    program.add_constraints("total_variance", {"variance": summed, "share": -variance}, low=0.0)
    held = {
        "steps": sparse.diags_array(flows.per_step),
        "share": -flows.moment(1),
        "piece": -summed * (margin[:, :-1] - slope * ends[:, :-1]).clip(0).ravel(),
        "variance": -summed * slope.clip(0).ravel(),
    }
    program.add_constraints("capacity", held, low=0.0)

    # A request takes an earlier option whenever it fits. So a later one is used only if the earlier one lacks
    # a resource, or has one that may be held down by a max or a side constraint.
    avoidable = flows.by_option((network.units > unavoidable) * 1.0).T
    held_down = (flows.region.high < UNBOUNDED) | (abs(flows.region.rows).sum(axis=0) > 0)
    later = sparse.triu(flows.of_route.T @ flows.of_route, 1)
    bought = avoidable @ (summed * ~held_down[:, None])
    program.add_constraints("order", {"share": later, "piece": bought}, high=avoidable.sum(axis=1))
    return program


def pooled_plans(flows: Flows, clock: Clock) -> list[Ints]:
    """Rough steps for the pooling model's distinct choices of options, unless all are first ones."""
    plans = []
    for surcharge in _SURCHARGES:
        values = None if clock.expired() else pooling(flows, surcharge).solve(clock, _GAP, _NODES).values
        if values is None or values["share"][flows.network.option_start[:-1]].min() > 1 - _IN_USE:
            break
        share = values["share"] * (values["share"] > _IN_USE)
        margin = _safety_margin(flows, share, (flows.moment(2) @ share)[:, None])[:, 0]
        steps = np.ceil((flows.moment(1) @ share + margin) / flows.per_step)
        plans.append(tuple(np.clip(steps, flows.region.low, flows.region.high)))
    return [np.array(steps, dtype=np.int64) for steps in dict.fromkeys(plans)]


def relaxation(flows: Flows, served: Floats, first: Floats) -> Program:
    """At least the share `served` of each route's load is carried, and `first` by its first option."""
    network = flows.network
    program, least = flows.region.program("flow"), np.zeros(network.option_start[-1])
    least[network.option_start[:-1]] = first
    program.add_variables("share", least, 1.0)
    program.add_constraints("served", {"share": flows.of_route}, low=served)
    # The requests that an option serves may be the smallest, so a random size counts for nothing.
    fixed = replace(flows, network=replace(network, units=network.units * network.fixed_size))
    carried = {"steps": sparse.diags_array(flows.per_step), "share": -fixed.moment(1)}
    program.add_constraints("capacity", carried, low=0.0)
    return program


def _safety_margin(flows: Flows, share: Floats, variance: Floats) -> Floats:
    """[resource, k]: grains above the mean at each variance[resource, k], for the options with a share.

    By the normal approximation of Erlang B, z deviations block size / deviation x density(z) / cdf(z).
    """
    from scipy.special import log_ndtr

    network = flows.network
    used = (share[network.option] > 0) & (network.load[network.route] > 0)
    allowed = np.ones(network.n_resources)  # blocking for each grain of a request's size
    np.minimum.at(allowed, network.resource[used], (flows.target[network.route] / network.units)[used])
    typical = (flows.moment(2) @ share) / np.maximum(flows.moment(1) @ share, 1e-300)
    z = np.linspace(12, 0, 121)
    log_hazard = -(z**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(z)
    deviation = np.sqrt(variance)
    wanted = np.log(np.maximum(_OWN_BLOCKING * allowed[:, None] * deviation, 1e-300))
    return (variance > 0) * (np.interp(wanted, log_hazard, z) * deviation + typical[:, None] / 2)
