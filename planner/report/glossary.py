"""What the columns of studies and reports mean, for readers who are new to them."""

from planner.analysis.findings import REPLAYS

_ROUTE_FACTOR = {
    "route": "The route whose demand changes. Blank means every route.",
    "factor": "Multiplies the load: 1.2 is a fifth more.",
}

COLUMN_MEANINGS = {
    "routes": {
        "route": "The name of a kind of request: a service, a ticket type, a call path.",
        "load": "How many requests would be in progress on average if none were lost.",
        "arrival_rate": "Requests per unit of time. Rate times duration is the load.",
        "duration": "How long a request holds its resources on average, in the same unit of time.",
        "interarrival": "The distribution of the time between arrivals, in place of a rate.",
        "lead_time": "How far ahead a request is booked.",
        "patience": "How long a request waits before it is lost. Blank means 0, unless `within` is given.",
        "within": "A request that starts later than this counts against the target, as a lost one does.",
        "time_unit": "The unit of time of rates and durations.",
        "target": "The largest share of requests that may be lost, such as 2%.",
        "revenue": "What one served request earns.",
    },
    "resources": {
        "resource": "The name of a pool: a role, a support group, a link.",
        "cost": "The cost of one unit of capacity.",
        "current": "Today's capacity, which the plan is compared with.",
        "min": "The least capacity that a plan may have.",
        "max": "The most capacity that a plan may have.",
        "step": "Capacity is a whole multiple of this. Blank means 1.",
        "shrinkage": "The share of capacity that is away, for leave or training.",
        "reserve": "Units that must stay idle after a second-choice request is taken.",
        "hire_cost": "The cost of adding one unit between periods.",
        "release_cost": "The cost of removing one unit between periods.",
        "cost_period": "The time that each cost covers, such as 'year' or 'hour (1600 a year)', for "
        "planning a pipeline by period. Beside periods with no length, it records how costs were divided.",
        "fixed": "Yes if one capacity must serve all periods, as with licences, beds and trunks.",
    },
    "requirements": {
        "route": "A name from the routes sheet.",
        "resource": "A name from the resources sheet.",
        "units": "How much of the resource one request holds. It may be a fraction, such as 0.25.",
        "option": "Rows with one number are one way to serve the route. The lowest is tried first.",
        "limit": "The most units of the resource that the route may hold at once.",
        "guaranteed": "Units of the resource that are kept for the route.",
    },
    "distributions": {
        "distribution": "A name that a units, duration, interarrival, lead_time or patience cell may use.",
        "value": "One outcome.",
        "probability": "Its chance. Those of one distribution add up to 1.",
    },
    "scenarios": {"scenario": "The name of one possible level of demand.", **_ROUTE_FACTOR},
    "periods": {
        "period": "The name of a period. They follow in order of first appearance.",
        **_ROUTE_FACTOR,
        "length": "How long it lasts. Work in progress then carries over, and costs are per unit of time.",
    },
    "constraints": {
        "constraint": "The name of a limit on a weighted sum of capacities.",
        "resource": "A resource in the sum.",
        "coefficient": "Its weight.",
        "min": "The least that the sum may be.",
        "max": "The most that the sum may be.",
    },
    "pipeline": {
        "route": "The name of a project. It is staffed only if all its rows fit on all their days.",
        "resource": "A name from the resources sheet.",
        "units": "How much of the resource the project holds, such as 1.5 full-time equivalents.",
        "start": "The first day held.",
        "end": "The last day held.",
        "probability": "The project's chance of being won. Blank means 1.",
    },
}
OPTIONAL_COLUMNS = [
    ("routes", "target"),
    *(("resources", column) for column in ("current", "min", "max", "step", "shrinkage")),
]

TERMS = {
    "Route": "A kind of request, such as a service or a ticket type. It needs all of its resources at once.",
    "Resource": "A pool of people or equipment that requests draw on.",
    "Load": COLUMN_MEANINGS["routes"]["load"],
    "Loss": "The share of a route's requests that are turned away because a resource is too full.",
    "Target": COLUMN_MEANINGS["routes"]["target"],
    "Low, high": "The true loss lies between these limits. A target is met if the high one is within it.",
}
_WAITING_TERMS = {
    "Loss": "The share of a route's requests that are lost or late. The target is about this.",
    "Lost": "The share that never start: they give up, or cannot wait at all.",
    "Late": "The share that start, but later than the route's time to start within.",
    "Waiting": "The share that wait at all.",
}
CAPACITY_TERMS = {
    "Carried load": "The capacity that is at work on average.",
    "Buffer": "Capacity that is idle on average, and is there for the peaks.",
    "Away": "Capacity that is paid for but not available, for leave or training.",
    "Busy": "Carried load as a share of the capacity that is available.",
}
FIGURES = {"truth_error": ("Error of the truth", "at most, in points of loss")}
_REPLAY_TABLES = {
    "routes": "What each route would have lost.",
    "capacities": "The peak demand is the most that would have been in use at once if nothing were lost.",
    "over_time": "The requests that arrived in each stretch of time, and those of them that were lost.",
}
WORST_RATIO = "The worst ratio is the largest of a route's loss to its target: up to 1 meets them all."
# What the tables of a study show. Any other is a long one, for looking things up in.
TABLE_MEANINGS = {
    **{(kind, name): meaning for kind in REPLAYS for name, meaning in _REPLAY_TABLES.items()},
    ("sweep", "scenarios"): f"Each scenario has its own plan. {WORST_RATIO}",
    ("frontier", "frontier"): f"Each point has its own plan. {WORST_RATIO}",
    ("profit", "revenue"): "What each route earns, and what it forgoes on the requests that are lost.",
    ("sensitivity", "resources"): (
        "What one step more or fewer of each resource does: additions first, the best at the top. The change "
        "in loss is over all requests, and misses counts the targets that would then be missed. One step "
        "can do nothing, as when a request takes several units or two resources are always full together."
    ),
    ("sensitivity", "routes"): "Each route's loss, the resource that blocks it most, and its target's cost.",
    ("comparison", "methods"): "Errors are in points of loss. Ratios are of a method's loss to the true one.",
}
WAITING_RULE = (
    "A request that cannot have all of its resources at once waits, if it has patience, and holds nothing "
    "meanwhile. When capacity frees, waiting requests are tried oldest first. Nobody tries again."
)
MODEL_ASSUMPTIONS = (
    "A request that cannot have all of its resources at once is lost: it does not wait or try again.",
)


def waiting_terms(time_unit: str | None) -> dict[str, str]:
    """The terms of a study whose requests can wait, and whose times are in this unit."""
    unit = f"{time_unit}s" if time_unit else "the study's unit of time"
    return _WAITING_TERMS | {
        "Mean wait": f"Until a request starts or gives up, over all requests, in {unit}."
    }
