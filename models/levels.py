"""The `sharp` model within a trust region: a level for each slot on measured response curves.

    minimise    the supply's cost + lost revenue + penalty * (excess + shortfall)
    subject to  sum over k of pick[g, k] = 1                                    for each group g
                steps[s] + shortfall[s] >= sum over k of level[s, k] * pick[group of s, k]
                sum of effect[r, g, k] * pick[g, k] + carried[r] @ steps <= room[r] + excess[r]

A row r is one target in one scenario, and its loss is a share of what it is allowed. The excess and the
shortfall keep the model feasible where the trust region is too far from the targets or the side constraints.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from planner.models._pyomo import weighted_sum
from planner.models.purchases import hiring
from planner.models.supply import Supply
from planner.study.network import Floats, Ints

_EXCESS_PENALTY = 30.0  # times the dearest level in every period, for a loss of twice what is allowed
_SHORTFALL_PENALTY = 100.0  # times the excess penalty, so that only a side constraint causes one
_WHOLE = 1e-6  # a solver's answer this near a whole number is one


class Levels(NamedTuple):
    """Choices of capacity, and what each does. A choice is numbered group * levels + level."""

    group: Ints  # by slot. The slots of a group block together, and so share a level
    steps: Ints  # [slot, level]
    high: Ints  # by slot: the most steps within the trust region
    effect: sparse.csr_array  # [row, choice]
    carried: sparse.csr_array  # [row, slot]: the effect of a step through the work that it admits
    room: Floats  # by row
    lost_revenue: Floats  # [group, level]


def build(supply: Supply, levels: Levels, relaxed: bool = False) -> pyo.ConcreteModel:
    """The model, whose answer is `steps[t, j]`. `relaxed` lets a group mix levels."""
    (groups, count), slots = levels.lost_revenue.shape, len(levels.group)
    tied = supply.by_slot(supply.constrained)  # a side constraint may want any number of steps
    high = np.where(tied, supply.by_slot(supply.high), levels.high).reshape(supply.shape)
    model = hiring(supply, supply.low, high, relaxed=relaxed)
    model.pick = pyo.Var(range(groups * count), domain=pyo.UnitInterval if relaxed else pyo.Binary)
    model.excess = pyo.Var(range(len(levels.room)), domain=pyo.NonNegativeReals)
    model.shortfall = pyo.Var(np.flatnonzero(tied).tolist(), domain=pyo.NonNegativeReals)
    pick, steps, excess, shortfall = (
        [*variable.values()] for variable in (model.pick, model.steps, model.excess, model.shortfall)
    )
    for slot in () if supply.links_periods else np.flatnonzero(~tied):
        steps[slot].domain = pyo.Reals  # it follows its level, so it is whole anyway

    choices = (levels.group[:, None] * count + np.arange(count)).ravel()
    wanted = sparse.csr_array((levels.steps.ravel(), (np.arange(slots).repeat(count), choices)))
    identity = sparse.eye_array(slots, format="csr")
    bought = sparse.hstack([wanted, -identity, -identity[:, np.flatnonzero(tied)]], format="csr")
    losses = sparse.hstack([levels.effect, levels.carried, -sparse.eye_array(len(excess))], format="csr")
    model.one_level = pyo.Constraint(
        range(groups), rule=lambda _, g: pyo.quicksum(pick[g * count : (g + 1) * count]) == 1
    )
    model.bought = _at_most(bought, pick + steps + shortfall, np.zeros(slots))
    model.target = _at_most(losses, pick + steps + excess, levels.room)

    prices = np.outer(supply.horizon.lengths, supply.cost) + supply.hire + supply.release
    dearest = (np.ptp(levels.steps, axis=1) * prices.ravel()).max() + np.ptp(
        levels.lost_revenue, axis=1
    ).max()
    penalty = _EXCESS_PENALTY * supply.horizon.n_periods * (float(dearest) or 1.0)
    weights = np.repeat([penalty, _SHORTFALL_PENALTY * penalty], [len(excess), len(shortfall)])
    extra = weighted_sum(np.append(weights, levels.lost_revenue), excess + shortfall + pick)
    model.cost.expr = model.cost.expr + extra
    return model


def start_at(model: Any, levels: Levels, level: Ints) -> None:
    """Give the solver a level of each group to start from."""
    picks = np.eye(levels.steps.shape[1])[level].ravel()
    steps = levels.steps[np.arange(len(levels.group)), level[levels.group]]
    excess = np.maximum(levels.effect @ picks + levels.carried @ steps - levels.room, 0)
    for variable, values in ((model.pick, picks), (model.steps, steps), (model.excess, excess)):
        for entry, value in zip(variable.values(), values.tolist()):
            entry.set_value(value, skip_validation=True)
    model.shortfall.set_values(dict.fromkeys(model.shortfall, 0.0))


def round_mixed_levels(model: Any) -> None:
    """Turn a solved, relaxed model into a mixed-integer one that keeps every level already picked whole."""
    for group in model.one_level.values():
        picks = group.body.args
        settled = max(pick.value for pick in picks) > 1 - _WHOLE
        for pick in picks:
            pick.domain = pyo.Binary
            if settled:
                pick.fix(round(pick.value))
    for steps in model.steps.values():
        steps.domain = pyo.Integers


def _at_most(matrix: sparse.csr_array, variables: list[Any], limit: Floats) -> pyo.Constraint:
    """The constraints `matrix @ variables <= limit`."""

    def rule(_: Any, row: int) -> tuple[None, Any, float]:
        span = slice(*matrix.indptr[row : row + 2])
        terms = weighted_sum(matrix.data[span], [variables[k] for k in matrix.indices[span].tolist()])
        return None, terms, float(limit[row])

    return pyo.Constraint(range(len(limit)), rule=rule)
