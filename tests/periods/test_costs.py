import itertools
from dataclasses import replace

import numpy as np
import pytest

import planner
from planner.models import periods
from planner.models.covers import cheapest_cover, cheapest_path, cost_through
from planner.models.solvers import run_highs
from planner.models.supply import Supply
from planner.runtime import Clock
from planner.study.horizon import Horizon
from tests.transient import timed_study


def total(supply, schedule):
    cost, before = 0.0, schedule[-1] if supply.horizon.repeat else supply.current
    for t, steps in enumerate(schedule):
        for j, n in enumerate(steps):
            cost += supply.cost[j] * supply.horizon.lengths[t] * n
            cost += supply.hire[j] * max(n - before[j], 0) + supply.release[j] * max(before[j] - n, 0)
            cost += np.inf if supply.fixed[j] and n != schedule[0][j] else 0
        before = steps
    return cost


def random_supply(rng, resources, periods, repeat=False):
    prices, current = rng.choice([0, 0.5, 1, 4], (3, resources)), rng.integers(0, 14, resources) / 2
    fixed, lengths = rng.random(resources) < 0.2, rng.choice([1.0, 2.0], periods)
    horizon = Horizon(tuple(map(str, range(periods))), lengths, repeat=repeat)
    plain = Supply.from_study(
        planner.Study.from_arrays(np.ones((resources, 1)), [1]), (1,) * resources, horizon
    )
    return replace(plain, cost=prices[0], hire=prices[1], release=prices[2], current=current, fixed=fixed)


def least(supply, floors, high):
    paths = itertools.product(*(range(floor, top + 1) for floor, top in zip(floors[:, 0], high)))
    return min(total(supply, np.array(path)[:, None]) for path in paths)


@pytest.mark.parametrize("seed", range(40))
def test_the_cheapest_cover_and_the_model_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    supply, floors = random_supply(rng, 1, 3, seed % 2 == 1), rng.integers(1, 6, (3, 1))
    high = np.maximum(rng.integers(3, 9, (3, 1)), supply.levelled(floors))
    held = cheapest_cover(supply, floors, high)
    assert (floors <= held).all() and (held <= high).all()
    assert supply.total(held) == total(supply, held) == least(supply, floors, high[:, 0])
    model = periods.hiring(supply, floors, high)
    assert run_highs(model, Clock(), gap=0).objective == pytest.approx(supply.total(held))


@pytest.mark.parametrize("seed", range(25))
def test_the_cost_through_a_level_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    supply, floors, at = random_supply(rng, 1, 3), rng.integers(1, 6, (3, 1)), np.arange(3) == seed % 3
    for level, cost in enumerate(cost_through(supply, floors, 0, np.arange(9))[seed % 3]):
        assert cost == least(supply, np.where(at[:, None], level, floors), np.where(at, level, 8))


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_path_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    supply, choices = random_supply(rng, 3, 4), rng.integers(0, 9, (4, 4, 3))
    choices[:, :, supply.fixed] = choices[0][:, supply.fixed]
    best = min(total(supply, path) for path in itertools.product(*choices))
    assert total(supply, cheapest_path(supply, list(choices))) == best


@pytest.mark.parametrize(
    ("fixed", "steps", "cost"), [("no", [17, 10, 17], 14_500), ("yes", [17] * 3, 18_700)]
)
def test_a_study_is_one_model_that_can_be_exported(tmp_path, fixed, steps, cost):
    prices = {"cost": 100, "hire_cost": 150, "release_cost": 150, "current": 17, "fixed": fixed}
    model = planner.models.periods.build(
        timed_study([[1]], [10], None, [1, 0.5, 1], [1, 9, 1], 0.02, **prices)
    )
    assert run_highs(model, Clock(), gap=0).objective == pytest.approx(cost)
    assert periods.solution(model)[:, 0] == pytest.approx(steps)
    import pyomo.environ  # noqa: F401  (it registers the writers)

    model.write(str(tmp_path / "periods.lp"), io_options={"symbolic_solver_labels": True})
    assert "hired(2_0)" in (tmp_path / "periods.lp").read_text()
