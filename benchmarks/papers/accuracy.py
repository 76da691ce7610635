"""How close the fixed-routing approximations come, on made-up networks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.papers.exhibit import Exhibit
from planner.loss.base import Settings
from planner.loss.dispatch import losses
from planner.study.network import Floats, Ints, Network

NETWORKS = 50
MULTIRATE = ("fixed-point", "knapsack", "one-point", "slice", "slice-3", "slice (poisson)")
SINGLE_RATE = (*MULTIRATE, "two-link", "markov-field")
# Capacity is the offered load plus this many standard deviations. Jung et al. test at the first.
MARGINS = {"critical": 0.0, "planned": 2.0}


def approximate(network: Network, capacity: Ints, method: str) -> Floats:
    weighting = "poisson" if method.endswith("(poisson)") else "printed"
    return losses(network, capacity, method.split()[0], Settings(weighting=weighting)).loss


def exhibits() -> Iterator[Exhibit]:
    rng = np.random.default_rng(1)
    families = {
        "single-rate": ([_random_network(rng, (4, 6), 3, 1) for _ in range(NETWORKS)], SINGLE_RATE),
        "multirate": ([_random_network(rng, (4, 6), 3, 4) for _ in range(NETWORKS)], MULTIRATE),
        "large-multirate": ([_random_network(rng, (132, 110), 8, 4)], MULTIRATE),  # as Jung et al.'s Table 1
        "large-single-rate": ([_random_network(rng, (20, 60), 4, 1)], SINGLE_RATE),
    }
    for family, (networks, methods) in families.items():
        table = pd.concat(_errors(networks, methods, regime) for regime in MARGINS)
        yield Exhibit(f"accuracy-{family}", "\n" + table.to_string(index=False, float_format="%.4f"), table)


def _random_network(rng: np.random.Generator, shape: tuple[int, int], longest: int, largest: int) -> Network:
    """Each route has a load from 1 to 10, and takes up to `largest` units of up to `longest` resources."""
    units = np.zeros(shape, dtype=np.int64)
    for column in units.T:
        used = rng.choice(len(column), rng.integers(1, longest + 1), replace=False)
        column[used] = rng.integers(1, largest + 1, len(used))
    return Network.from_matrix(units, 10 ** rng.random(shape[1]))


def _errors(networks: list[Network], methods: tuple[str, ...], regime: str) -> pd.DataFrame:
    cases = [(network, _capacity(network, MARGINS[regime])) for network in networks]
    found = [losses(*case, settings=Settings(seed=1, precision=0.02, work=5.0)) for case in cases]
    truth, source = np.concatenate([f.loss for f in found]), "/".join(sorted({f.method for f in found}))
    rows = []
    for method in methods:
        loss = np.concatenate([approximate(*case, method) for case in cases])
        ratios = np.percentile(loss / truth, [5, 50, 95])
        rows.append((regime, method, source, truth.mean(), np.abs(loss - truth).mean(), *ratios))
    columns = ["regime", "method", "truth", "mean_loss", "mean_error", "ratio_5", "ratio_50", "ratio_95"]
    return pd.DataFrame(rows, columns=columns)


def _capacity(network: Network, margin: float) -> Ints:
    units = network.matrix()
    wanted = units @ network.load + margin * np.sqrt(units**2 @ network.load)
    return np.maximum(np.ceil(wanted).astype(np.int64), units.max(1))
