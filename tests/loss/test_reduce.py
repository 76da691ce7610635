import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from planner.loss.reduce import components, parts
from planner.study.network import NO_LIMIT, Network
from tests.truth import enumerated_losses, random_units


def positions(units, load, capacity, **sharing):
    found = parts(Network.from_matrix(units, load, **sharing), np.array(capacity))
    return [(part.routes.tolist(), part.resources.tolist()) for part in found]


def enumerated(part):
    def dense(values):
        matrix = np.zeros((len(part.resources), len(part.routes)), dtype=np.int64)
        matrix[network.resource, network.route] = values
        return matrix

    network = part.network
    return enumerated_losses(
        network.matrix(), network.load, part.capacity, dense(network.limit), dense(network.guaranteed)
    )


@pytest.mark.parametrize("sharing", [False, True])
def test_parts_keep_every_loss(sharing):
    rng, dropped = np.random.default_rng(1), 0
    for _ in range(150):
        units, load = random_units(rng, 4, 3, 2), rng.uniform(0.3, 3, 3)
        special = sharing & (rng.random((2, *units.shape)) < 0.15) & (units > 0)
        limit = np.where(special[0], rng.integers(2, 5, units.shape), NO_LIMIT)
        guaranteed = special[1] * rng.integers(1, 3, units.shape)
        capacity = guaranteed.sum(1) + rng.integers(0, 9, 4)
        loss = np.zeros(3)
        found = parts(Network.from_matrix(units, load, limit, guaranteed), capacity)
        for part in found:
            loss[part.routes] = enumerated(part)
        assert loss == pytest.approx(enumerated_losses(units, load, capacity, limit, guaranteed), abs=1e-12)
        dropped += 4 - sum(len(part.resources) for part in found)
    assert dropped > 50


def test_one_of_several_equal_resources_is_kept():
    [(routes, resources)] = positions([[1, 2], [2, 4], [1, 2]], [1, 1], [5, 10, 5])
    assert routes == [0, 1] and len(resources) == 1


def test_only_resources_that_can_fill_first_are_kept():
    assert positions([[1, 0], [1, 1], [0, 1]], [1, 1], [2, 3, 2]) == [([0, 1], [0, 1, 2])]
    assert positions([[1, 0], [1, 1], [0, 1]], [1, 1], [3, 3, 9]) == [([0, 1], [1])]


def test_an_idle_route_joins_nothing_unless_it_has_a_guarantee():
    units, load = [[1, 1, 0], [0, 1, 1]], [1, 0, 1]
    assert positions(units, load, [3, 3]) == [([0], [0]), ([2], [1])]
    assert positions(units, load, [3, 3], guaranteed=[[0, 1, 0], [0, 0, 0]]) == [([0, 1, 2], [0, 1])]


def test_no_demand_leaves_no_parts():
    assert positions([[1, 1]], [0, 0], [3]) == []


@pytest.mark.parametrize("seed", range(10))
def test_components_equal_scipys(seed):
    left, right = np.random.default_rng(seed).integers(0, 60, (2, 70))
    _, label = connected_components(coo_array((np.ones(70), (left, right + 60)), (120, 120)), directed=False)
    expected = {
        (tuple(np.unique(left[label[left] == c])), tuple(np.unique(right[label[left] == c])))
        for c in label[left]
    }
    found = [(tuple(a), tuple(b)) for a, b in components(left, right)]
    assert len(found) == len(expected) and set(found) == expected
