"""Every loss solver and what it can handle. Modules load only when they are used."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from planner.loss.base import Kind, Losses, Settings, Unsuitable
from planner.study.errors import StudyError
from planner.study.features import PLAIN, PRODUCT_FORM, Feature, Features, Property, described, preserving
from planner.study.network import Ints, Network


@dataclass(frozen=True)
class Solver:
    """A module in this package with `solve(network, capacity, settings) -> Losses`.

    An exact solver also has `work(network, capacity) -> float`, an estimate in nominal seconds. A sampled
    one has `Sampler`, as `confidence.py` describes. Any may raise `Unsuitable` for a network too hard.
    """

    name: str
    path: str  # of its module, within this package
    kind: Kind
    features: Features  # all that it supports; it refuses any other
    variants: tuple["Solver", ...] = ()  # the same method, for networks that this module does not support

    @property
    def module(self) -> Any:
        return import_module(f"planner.loss.{self.path}")

    def variant(self, network: Network) -> "Solver":
        """Itself or the variant that leaves the fewest of the network's features unsupported."""
        return min((self, *self.variants), key=lambda solver: len(network.features - solver.features))

    def handles(self, network: Network) -> bool:
        return network.features <= self.variant(network).features

    def work(self, network: Network, capacity: Ints) -> float:
        try:
            module = self.variant(network).module
            return float(module.work(network, capacity)) if self.handles(network) else math.inf
        except Unsuitable:
            return math.inf

    def solve(self, network: Network, capacity: Ints, settings: Settings) -> Losses:
        try:
            if not self.handles(network):
                raise Unsuitable(f"it does not handle {described(network.features - self.features)}")
            return self.variant(network).module.solve(network, capacity, settings)
        except Unsuitable as refusal:
            other = "simulation" if self.name == "gibbs" else sampler_for(network).name
            advice = "" if other == self.name else f" Use '{other}' or 'auto'."
            raise Unsuitable(f"'{self.name}' cannot evaluate this study: {refusal}.{advice}") from None


_SINGLE_RATE: Features = frozenset()
_SHARING = preserving(Property.PRODUCT_FORM, Property.FIXED_SIZES)
_HEAVY_TAIL = PLAIN | {Feature.SIZES, Feature.RENEWAL, Feature.BOOKING}
_SIMULATED = _HEAVY_TAIL | {Feature.LIMITS, Feature.GUARANTEES, Feature.OPTIONS, Feature.WAITING}
_PIPELINE = PLAIN | {Feature.PIPELINE}
_ENUMERATED_PIPELINE = Solver("exact", "pipeline.enumeration", Kind.EXACT, _PIPELINE)
_BESIDE_PROJECTS = _PIPELINE | {Feature.SIZES, Feature.LIMITS, Feature.OPTIONS, Feature.WAITING}
_SAMPLED_PIPELINE = Solver("simulation", "pipeline.sampling", Kind.SAMPLED, _BESIDE_PROJECTS)
_RESAMPLED = _SIMULATED - {Feature.RENEWAL, Feature.BOOKING} | {Feature.HISTORY}
_SAMPLED_HISTORY = Solver("simulation", "history.solver", Kind.SAMPLED, _RESAMPLED)
_ONE_QUEUE = Solver("exact", "exact.queue", Kind.EXACT, PLAIN | {Feature.WAITING})
_MARKOV = Solver("exact", "exact.markov", Kind.EXACT, _SHARING | {Feature.OPTIONS})

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "exact", "exact.solver", Kind.EXACT, PRODUCT_FORM, (_ENUMERATED_PIPELINE, _ONE_QUEUE, _MARKOV)
        ),
        Solver("inversion", "exact.inversion.solver", Kind.EXACT, _SHARING),
        Solver("gibbs", "sampling.gibbs", Kind.SAMPLED, PRODUCT_FORM),
        Solver(
            "simulation", "simulation.solver", Kind.SAMPLED, _SIMULATED, (_SAMPLED_PIPELINE, _SAMPLED_HISTORY)
        ),
        Solver("importance", "sampling.importance", Kind.SAMPLED, PRODUCT_FORM),
        Solver("fixed-point", "approximate.fixed_point", Kind.APPROXIMATE, PLAIN),
        Solver("knapsack", "approximate.knapsack", Kind.APPROXIMATE, PLAIN),
        Solver("one-point", "approximate.one_point", Kind.APPROXIMATE, PLAIN),
        Solver("slice", "approximate.slice", Kind.APPROXIMATE, PLAIN),
        Solver("slice-3", "approximate.slice_3", Kind.APPROXIMATE, PLAIN),
        Solver("two-link", "approximate.two_link", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver("bpz", "approximate.bpz", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver("markov-field", "approximate.markov_field", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver(
            "reduced-load",
            "approximate.reduced_load.solver",
            Kind.APPROXIMATE,
            PLAIN | {Feature.OPTIONS},
        ),
        Solver(
            "heavy-tail",
            "approximate.heavy_tail",
            Kind.APPROXIMATE,
            _HEAVY_TAIL,
        ),
    )
}
METHODS = ("auto", *SOLVERS)


def solver_named(name: str) -> Solver:
    if name not in SOLVERS:
        raise StudyError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return SOLVERS[name]


def sampler_for(network: Network) -> Solver:
    """The most efficient sampled solver that handles the network."""
    samplers = [solver for solver in SOLVERS.values() if solver.kind is Kind.SAMPLED]
    for solver in samplers:
        if solver.handles(network):
            return solver.variant(network)
    if Feature.PIPELINE in network.features:
        beside = described(network.features - _BESIDE_PROJECTS)
        raise Unsuitable(f"routes with {beside} cannot share resources with a pipeline of projects")
    if Feature.HISTORY in network.features:
        beside = described(network.features - _RESAMPLED)
        raise Unsuitable(
            f"routes with {beside} cannot share resources with a history; remove one or the other"
        )
    beyond = min((network.features - solver.features for solver in samplers), key=len)
    raise Unsuitable(f"no loss solver can evaluate this study, because it has {described(beyond)}")
