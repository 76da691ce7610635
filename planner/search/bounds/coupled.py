"""The coupled bound: each route's target is split among its nodes, which thin each other only so far.

Every node picks a level, its blocking, and the chance that each cause refuses its routes elsewhere. The true
values of any plan that meets the targets satisfy all the constraints here, so the cheapest choice is a lower
bound. These are steps 4 and 5 of the proof in docs/internals/lower-bound.md.
"""

from dataclasses import replace

import numpy as np

from planner.loss.base import TARGET_SLACK
from planner.loss.erlang import erlang_b
from planner.models.lagrangian import LevelChoice
from planner.runtime import Clock, parallel_map
from planner.search.bounds.thinning import Cause, Envelopes, Node, Precision
from planner.search.presolve import capacity_levels
from planner.search.problem import Problem
from planner.study.features import PLAIN, Feature
from planner.study.network import NO_LIMIT, Floats, Ints, Network

SUPPORTS = PLAIN | {Feature.LIMITS}
WORK, WORK_PER_NEED = 4.0, 0.002  # nominal seconds: what a second core can spare during the search
_QUICK = 2.0  # nominal seconds
# The finest that stays quick is used. Each adds about 0.2% of the cost to the bound of the one after it.
PRECISIONS = (
    Precision(5, 9, 14, 6, 900, 2.5),
    Precision(4, 7, 8, 4, 400, 1.4),
    Precision(3, 7, 6, 3, 200, 1.0),
)
_REACH = 1.3  # deviations of occupancy above its floor that a node's levels span; plans seldom go higher
_MOST_LEVELS = 100
_MOST_USERS = 400  # a node with more costs the most work, and matters least against its size
_GUESS = 0.3  # of a node's range of costs: the first multipliers of its constraints

Paths = list[list[Node]]  # by route


def coupled_gain(problem: Problem, floors: Ints, enough: float, clock: Clock) -> float:
    """How much more than the floors every plan that meets the targets costs. It stops at `enough`.

    It ignores side constraints, and all scenarios but the busiest.
    """
    if not problem.network.within(SUPPORTS) or clock.expired():
        return 0.0
    network = problem.busiest
    target = np.minimum(problem.target * TARGET_SLACK, 1.0)
    nodes = _nodes(
        replace(problem, supply=problem.supply.without_side_constraints()), network, floors, target
    )
    paths, limited = _paths(nodes, network.n_routes), _refused_by_limits(network)
    causes, work = {}, {}
    for node in nodes:
        if node.tractable and len(node.routes) <= _MOST_USERS and not clock.expired():
            causes[node] = _causes(node, paths, limited)
            work[node] = node.work(causes[node])
    ranked = sorted(work, key=lambda node: work[node] / node.extra[-1])
    budget = WORK + WORK_PER_NEED * len(network.units)
    precision = next((p for p in PRECISIONS if p.work * sum(work.values()) <= _QUICK), PRECISIONS[-1])
    affordable = np.cumsum([work[node] for node in ranked]) <= budget
    chosen = sorted(ranked[: affordable.sum()], key=lambda node: -work[node])
    examined = set(chosen)
    found = parallel_map(
        lambda n: None if clock.expired() else n.envelopes(causes[n], examined, precision), chosen
    )
    if not chosen or clock.expired():
        return 0.0
    relaxation = _Relaxation(chosen, paths, target)
    for node in reversed(chosen):
        if (own := found.pop()) is None or clock.expired():
            return 0.0
        relaxation.add(node, causes[node], *own)
    return relaxation.finished().lower_bound(enough, clock, precision.rounds)


def _nodes(problem: Problem, network: Network, floors: Ints, target: Floats) -> list[Node]:
    variance = np.bincount(network.resource, network.load[network.route] * network.units**2.0, len(floors))
    reach = np.minimum(np.ceil(_REACH * np.sqrt(variance)), 2.0**40).astype(np.int64)
    high = problem.supply.steps_for(problem.supply.capacity(floors) + reach) + 1
    high = np.clip(np.minimum(high, problem.supply.high + 1), floors, floors + _MOST_LEVELS)
    nodes = []
    for levels in capacity_levels(problem, floors, high):
        needs = network.needs_of(levels.members[0])
        needs = needs[network.load[network.route[needs]] > 0]
        if len(routes := network.route[needs]):
            demand = network.load[routes], network.units[needs], target[routes]
            nodes.append(Node(routes, *demand, levels.capacity, levels.cost - levels.cost[0]))
    return nodes


def _paths(nodes: list[Node], n_routes: int) -> Paths:
    """Each route's nodes, from the one whose variance it makes most of. That order overlaps least."""
    shares: list[dict[Node, float]] = [{} for _ in range(n_routes)]
    for node in nodes:
        variance = node.load * node.units**2.0
        for r, share in zip(node.routes.tolist(), (variance / variance.sum()).tolist()):
            shares[r][node] = -share
    return [sorted(own, key=own.__getitem__) for own in shares]


def _refused_by_limits(network: Network) -> Floats:
    chance = np.zeros(network.n_routes)
    for k in np.flatnonzero(network.limit < NO_LIMIT):
        r = network.route[k]
        chance[r] = max(chance[r], erlang_b(network.load[r], int(network.limit[k] // network.units[k])))
    return chance * TARGET_SLACK


def _causes(node: Node, paths: Paths, limited: Floats) -> list[Cause]:
    units: dict[Node, Ints] = {}  # what each user takes of each other node
    for other in dict.fromkeys(other for r in node.routes for other in paths[r] if other is not node):
        at = np.searchsorted(other.routes, node.routes)
        units[other] = other.units.take(at, mode="clip") * (other.routes.take(at, mode="clip") == node.routes)
    causes = []
    for i, r in enumerate(node.routes):
        alone = (node.routes == r).tobytes()
        groups: dict[bytes, list[tuple[Node, Ints]]] = {alone: []} if limited[r] else {}
        for other in paths[r]:
            if other is not node:
                groups.setdefault((units[other] > 0).tobytes(), []).append((other, units[other]))
        for shared, others in groups.items():
            own = limited[r] * (shared == alone)
            chance = own + sum(other.ceiling[other.sizes.searchsorted(there[i])] for other, there in others)
            causes.append(Cause(i, np.frombuffer(shared, bool), others, own, min(chance, node.target[i])))
    return causes


class _Relaxation:
    """The model. A node that is not in it is attributed no loss, and may block as much as its ceiling."""

    def __init__(self, nodes: list[Node], paths: Paths, target: Floats) -> None:
        self._choice, self._paths = LevelChoice(), paths
        self._groups = {node: self._choice.add_group(node.extra) for node in nodes}
        self._blocking = {node: group.add_variables(len(node.sizes)) for node, group in self._groups.items()}
        self._supplied: dict[Node, list[tuple[int, int]]] = {node: [] for node in nodes}  # constraint, size
        self._unit: dict[Node, Floats] = {}  # [size, level]: the blocking when its variable is 1
        guess = np.zeros(len(target))
        for node in nodes:
            guess[node.routes] += _GUESS * node.extra[-1] / len(node.routes)
        self._targets = self._choice.add_constraints(-target, guess / target)

    def add(self, node: Node, causes: list[Cause], unthinned: Floats, envelopes: Envelopes) -> None:
        group, blocking = self._groups[node], self._blocking[node]
        most = [node.most_blocking(node.load < 0, size, node.capacity) for size in node.sizes.tolist()]
        self._unit[node] = unit = np.minimum(most, node.ceiling[:, None])
        user = np.array([cause.user for cause in causes], dtype=int)
        own, own_unit = blocking[node.size_of], unit[node.size_of]  # by user
        guess = _GUESS * node.extra[-1] / len(node.routes) / node.target
        # A cause's chance is a sum of pieces. The first has no width, and holds the envelope's intercept.
        width, overlap, reduction = (np.diff(lines, axis=1, prepend=0.0) for lines in envelopes[:3])
        width = width[..., None]
        refused = self._refusals(node, causes, width[:, 1:], 0.3 * guess[user])

        # Blocking and its reductions add up to at least the blocking without thinning.
        first = _GUESS * node.extra[-1] / node.ceiling / len(node.sizes)
        balance = group.add_constraints(unthinned - reduction[:, 0].sum(axis=0), first)
        group.add_terms(balance, blocking, -unit)
        group.add_terms(balance, refused[..., None], -reduction[:, 1:])

        # Refusals here and by one cause, less their overlap, are within the route's target. The cause that
        # shares no other route is added too, since the other causes count only the refusals that it leaves.
        alone = np.array([cause.shared.sum() == 1 for cause in causes], dtype=bool)
        apart = np.eye(len(causes), dtype=bool) | (user[:, None] == user) & alone
        within = group.add_constraints(-node.target[user, None] - apart @ overlap[:, 0], 0.3 * guess[user])
        group.add_terms(within, own[user], own_unit[user])
        row, cause = np.nonzero(apart)
        group.add_terms(within[row, None], refused[cause], (width - overlap)[cause, 1:])

        # The loss attributed here is the blocking less the overlap with earlier nodes, and at least 0.
        attributed = group.add_constraints(np.zeros(own_unit.shape), 0.1 * guess)
        earlier = [self._earlier(node, cause) for cause in causes]
        some = np.flatnonzero([len(cause.others) for cause in earlier])
        before = self._refusals(node, [earlier[i] for i in some], width[some], 0.3 * guess[user[some]])
        for constraints, sign in ((self._targets[node.routes], 1), (attributed, -1)):
            group.add_terms(constraints, own, sign * own_unit)
            group.add_terms(constraints[user[some], None], before, -sign * overlap[some])
        exchange = envelopes.exchange.copy()
        np.minimum.at(exchange, row, envelopes.exchange[cause])
        group.add_terms(balance, before[..., None], overlap[some, :, None] * exchange[some, None])

    def finished(self) -> LevelChoice:
        for node, supplied in self._supplied.items():
            constraint, size = np.array(supplied, dtype=int).reshape(-1, 2).T
            self._groups[node].add_terms(constraint, self._blocking[node][size], -self._unit[node][size])
        return self._choice

    def _earlier(self, node: Node, cause: Cause) -> Cause:
        """The part of a cause that comes before the node on the route's path, and is in the model."""
        path = self._paths[node.routes[cause.user]]
        before = [other for other in path[: path.index(node)] if other in self._groups]
        return cause._replace(others=[pair for pair in cause.others if pair[0] in before], limited=0.0)

    def _refusals(self, node: Node, causes: list[Cause], width: Floats, guess: Floats) -> Ints:
        """Variables [cause, piece] for the chance of a refusal, which is at most its nodes' blocking."""
        free, inside = np.array([cause.limited for cause in causes], dtype=float), []
        for i, cause in enumerate(causes):
            for other, units in cause.others:
                size = int(other.sizes.searchsorted(units[cause.user]))
                if other in self._groups:
                    inside.append((i, other, size))
                else:
                    free[i] += other.ceiling[size]
        supply = self._choice.add_constraints(-free, guess)
        for i, other, size in inside:
            self._supplied[other].append((supply[i], size))
        pieces = self._groups[node].add_variables(*width.shape[:2])
        self._groups[node].add_terms(supply[:, None], pieces, width)
        return pieces
