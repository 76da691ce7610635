"""What a route's own record shows: the share of its requests that were lost, as far as luck is ruled out."""

import numpy as np

from planner.loss.history.arrivals import HANDFUL
from planner.loss.history.demand import LoggedDemand, as_it_happened
from planner.loss.simulation.events import Events
from planner.loss.simulation.loop import Simulator
from planner.study.history import kind_of
from planner.study.network import Floats, Ints, Network

ENOUGH = 100  # requests, for a route's record to count in full
_LUCK = 0.01  # with fewer, only the loss that its record shows at this level of significance counts


def outcomes(network: Network, capacity: Ints, events: Events, cells: int) -> tuple[Floats, Floats]:
    """Offer these events to an empty network. Returns (missed, offered) by cell."""
    loop = Simulator(network).start(capacity, np.random.default_rng(0), cells)
    loop.feed(events)
    loop.finish()
    counts = loop.counts()
    return counts.missed.astype(float), counts.offered.astype(float)


def replayed(network: Network, capacity: Ints) -> tuple[Floats, Floats]:
    """(missed, offered) by route, on the history as it happened."""
    demand = LoggedDemand.of(network)
    events = as_it_happened(demand.history, demand.route)
    return outcomes(network, capacity, events, network.n_routes)


def shown_loss(demand: LoggedDemand, lost: Floats, offered: Floats) -> Floats:
    """Each route's loss on a record, or what the record proves of it if the route has few requests.

    Routes of one kind may be rare one by one and common together. Those that lose more than their kind does
    are then given at least the loss of the kind.
    """
    from scipy.special import betaincinv

    loss = lost / np.maximum(offered, 1e-300)
    evidence = np.minimum(offered, np.where(demand.growth == 1, offered, demand.logged)) * demand.patterned
    losses = np.maximum(loss * evidence, 1e-3)
    proved = betaincinv(losses, np.maximum(evidence - losses + 1, 1), _LUCK)  # Clopper and Pearson's limit
    own = np.where(evidence >= ENOUGH, loss, np.minimum(proved, loss) * (evidence >= HANDFUL))
    _, kind = np.unique([kind_of(route.name) for route in demand.routes], return_inverse=True)
    kind_loss = np.bincount(kind, lost) / np.maximum(np.bincount(kind, offered), 1e-300)
    of_kind = (kind_loss * (np.bincount(kind, evidence) >= ENOUGH))[kind]
    return np.maximum(own, np.where(loss >= of_kind * (1 - 1e-9), of_kind, 0.0))
