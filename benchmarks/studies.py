"""Made-up studies of any size, shaped like the IT-services instances of Jung et al."""

import numpy as np

from planner import Study

SIZES = {"it-37x84": (37, 84), "it-110x132": (110, 132), "it-1100x1320": (1100, 1320)}


def it_services(
    routes: int, resources: int, seed: int = 0, targets: tuple[float, ...] = (0.01, 0.02, 0.05, 0.1)
) -> Study:
    """Teams of about five roles. A few roles serve many services, and many serve just one."""
    rng = np.random.default_rng(seed)
    popularity = 1 / np.arange(1, resources + 1) ** 0.7
    needed = np.zeros((resources, routes), dtype=bool)
    for r in range(routes):
        team = min(2 + rng.poisson(2.3), resources)
        needed[rng.choice(resources, team, replace=False, p=popularity / popularity.sum()), r] = True
    idle = np.flatnonzero(~needed.any(axis=1))
    needed[idle, rng.integers(routes, size=len(idle))] = True
    units = needed * rng.choice([1, 2, 3, 4], needed.shape, p=[0.6, 0.24, 0.11, 0.05])
    load = np.round(rng.lognormal(1.3, 1.0, routes).clip(0.2, 60), 2)
    return Study.from_arrays(
        units, load, target=rng.choice(targets, routes), cost=rng.integers(60, 200, resources)
    )


def strict(seed: int = 0) -> Study:
    """Thirty routes with targets from 1e-4 to 1e-6."""
    return it_services(30, 40, seed, targets=(1e-4, 1e-5, 1e-6))
