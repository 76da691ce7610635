"""Small random studies, and every plan for them with its true losses."""

import itertools

import numpy as np
import pandas as pd

from planner import Study
from tests.truth import enumerated_losses, random_units

MOST = 9  # of each resource


def small_study(seed, resources=2, routes=2, **tables):
    """Its `max` keeps brute force short, and is seldom in the way."""
    rng = np.random.default_rng(seed)
    frames = Study.from_arrays(
        random_units(rng, resources, routes, largest=2),
        rng.uniform(0.2, 1.0, routes).round(2),
        target=rng.choice([0.08, 0.15, 0.3], routes),
        cost=rng.integers(1, 6, resources),
        current=rng.integers(0, MOST, resources),
        max=MOST,
    ).to_frames()
    frames["routes"] = frames["routes"].assign(
        revenue=rng.integers(0, 60, routes), duration=rng.choice([0.5, 2], routes)
    )
    frames["resources"][["hire_cost", "release_cost"]] = rng.choice([0, 1, 4, 15], (resources, 2))
    return Study.from_frames(**frames, **tables)


def variations(noun, seed, count, routes=2):
    factors = np.random.default_rng([seed, 1]).uniform(0.2, 1.4, (count, routes)).round(2)
    rows = [(f"{noun} {t + 1}", f"route {r + 1}", factor) for (t, r), factor in np.ndenumerate(factors)]
    return pd.DataFrame(rows, columns=[noun, "route", "factor"])


def constraint(name, coefficients, **limits):
    resources = [f"resource {j + 1}" for j in range(len(coefficients))]
    return pd.DataFrame({"constraint": name, "resource": resources, "coefficient": coefficients, **limits})


def units_of(study):
    units = np.zeros((len(study.resource_rows), len(study.route_rows)), dtype=int)
    for need in study.requirement_rows:
        units[need.resource, need.route] = need.units
    return units


def true_losses(study, capacities, factors=1.0):
    return enumerated_losses(
        units_of(study), study.routes["load"].to_numpy() * factors, np.asarray(capacities, dtype=int)
    )


def every_plan(study, factors=1.0):
    """(capacities[plan, resource], loss over target[plan, route]) of the plans that the constraints allow."""
    plans = np.array(list(itertools.product(range(MOST + 1), repeat=len(study.resource_rows))))
    for row in study.constraint_rows:
        value = sum(coefficient * plans[:, j] for j, coefficient in row.terms)
        plans = plans[
            (value >= (-np.inf if row.min is None else row.min))
            & (value <= (np.inf if row.max is None else row.max))
        ]
    units, load = units_of(study), study.routes["load"].to_numpy() * factors
    return plans, np.array([enumerated_losses(units, load, plan) for plan in plans]) / study.routes[
        "target"
    ].to_numpy()


def costs(study):
    return study.resources["cost"].to_numpy()


def cheapest_cost(study, factors=1.0):
    plans, ratio = every_plan(study, factors)
    return (plans[ratio.max(axis=1) <= 1] @ costs(study)).min(initial=10**9)
