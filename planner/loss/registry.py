"""Every loss solver and what it can handle. Modules load only when they are used."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from planner.loss.base import Kind, Losses, Settings, Unsuitable
from planner.study.errors import StudyError
from planner.study.network import Feature, Ints, Network


@dataclass(frozen=True)
class Solver:
    """A module in this package with `solve(network, capacity, settings) -> Losses`.

    An exact solver also has `work(network, capacity) -> float`, an estimate in nominal seconds. A sampled
    one has `Sampler`, as `sampling.py` describes. Any may raise `Unsuitable` for a shape that it cannot take.
    """

    name: str
    kind: Kind
    features: frozenset[Feature]

    @property
    def module(self) -> Any:
        return import_module(f"planner.loss.{self.name.replace('-', '_')}")

    def handles(self, network: Network) -> bool:
        return network.features <= self.features

    def work(self, network: Network, capacity: Ints) -> float:
        try:
            return float(self.module.work(network, capacity)) if self.handles(network) else math.inf
        except Unsuitable:
            return math.inf

    def solve(self, network: Network, capacity: Ints, settings: Settings) -> Losses:
        try:
            if not self.handles(network):
                beyond = sorted(feature.value for feature in network.features - self.features)
                raise Unsuitable(f"it does not handle {' or '.join(beyond)}")
            return self.module.solve(network, capacity, settings)
        except Unsuitable as refusal:
            other = "simulation" if self.name == "gibbs" else sampler_for(network).name
            advice = "" if other == self.name else f" Use '{other}' or 'auto'."
            raise Unsuitable(f"'{self.name}' cannot evaluate this study: {refusal}.{advice}") from None


_SINGLE_RATE: frozenset[Feature] = frozenset()
_MULTIRATE = frozenset({Feature.MULTIRATE})
_SHARING = _MULTIRATE | {Feature.LIMITS, Feature.GUARANTEES}
_PRODUCT_FORM = _SHARING | {Feature.SIZES}

SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("exact", Kind.EXACT, _PRODUCT_FORM),
        Solver("inversion", Kind.EXACT, _SHARING),
        Solver("gibbs", Kind.SAMPLED, _PRODUCT_FORM),
        Solver("simulation", Kind.SAMPLED, frozenset(Feature)),
        Solver("importance", Kind.SAMPLED, _PRODUCT_FORM),
        Solver("fixed-point", Kind.APPROXIMATE, _MULTIRATE),
        Solver("knapsack", Kind.APPROXIMATE, _MULTIRATE),
        Solver("one-point", Kind.APPROXIMATE, _MULTIRATE),
        Solver("slice", Kind.APPROXIMATE, _MULTIRATE),
        Solver("slice-3", Kind.APPROXIMATE, _MULTIRATE),
        Solver("two-link", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver("bpz", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver("markov-field", Kind.APPROXIMATE, _SINGLE_RATE),
        Solver("reduced-load", Kind.APPROXIMATE, _MULTIRATE | {Feature.OPTIONS}),
        Solver(
            "heavy-tail", Kind.APPROXIMATE, _MULTIRATE | {Feature.SIZES, Feature.RENEWAL, Feature.BOOKING}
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
    return next(s for s in SOLVERS.values() if s.kind is Kind.SAMPLED and s.handles(network))
