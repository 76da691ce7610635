"""Mixed-integer linear programs built from arrays, and the bounds and side constraints on plans.

A `Program` goes straight to HiGHS, which spares the search Pyomo's import. `to_pyomo` gives the same model to
a user who wants to read, export or extend it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from planner.lazy import sparse
from planner.models.solvers import new_highs, solve_highs
from planner.runtime import Clock
from planner.study.network import Floats, Ints
from planner.study.rows import StudyRows

UNBOUNDED = 2**52  # stands for no maximum in an array of integers
_NODES = 2000  # enough to close the gap on side constraints as people write them
_LEAST_SECONDS = 1.0  # granted after the clock has run out, since even a hurried plan must be within limits
_SOLVER_TOLERANCE = 1e-6  # relative; taken off a bound that HiGHS reports


class Minimum(NamedTuple):
    values: dict[str, Floats] | None  # of the best solution found, by the variables' name
    bound: float  # no solution costs less; infinite if there is proved to be none


class Program:
    """Minimise a cost of zero or more over named vectors of variables, each with a finite lower bound."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._variables: dict[str, Floats] = {}  # rows of low, high, cost and whether whole
        self._constraints: dict[str, tuple[Mapping[str, Any], Floats]] = {}  # terms; rows of low and high

    def add_variables(
        self, name: str, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0, whole: bool = False
    ) -> None:
        high = np.where(np.less(high, UNBOUNDED), high, np.inf)
        self._variables[name] = np.array(np.broadcast_arrays(low, high, cost, whole), dtype=float)

    def add_constraints(
        self, name: str, terms: Mapping[str, Any], low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> None:
        """low <= the sum of `matrix @ variables` over the terms <= high."""
        count = next(iter(terms.values())).shape[0]
        self._constraints[name] = terms, np.array([np.broadcast_to(side, count) for side in (low, high)])

    def solve(self, clock: Clock, gap: float = 0.0, nodes: int = _NODES) -> Minimum:
        """Stop within this relative gap of the optimum, or after so many branch-and-bound nodes."""
        low, high, cost, whole = np.hstack(list(self._variables.values()))
        rows = sparse.vstack([self._matrix(terms) for terms, _ in self._constraints.values()], format="csr")
        limits = np.hstack([limits for _, limits in self._constraints.values()]) - rows @ low
        floor = float(cost @ low)
        if (low > high).any() or (limits[0] > limits[1]).any():
            return Minimum(None, math.inf)
        if (limits[0] <= 0).all() and (limits[1] >= 0).all():
            return Minimum(self._named(low), floor)

        import highspy

        # Variables count from `low`, and costs and rows are scaled to 1, since the tolerances are fixed.
        unit, scale = _typical(sparse.csr_array([cost]))[0], _typical(rows)
        options = {"mip_rel_gap": gap, "mip_abs_gap": gap * floor / unit, "mip_max_nodes": nodes}
        highs, columns = new_highs(options), np.arange(len(cost), dtype=np.int32)
        highs.addVars(len(cost), np.zeros(len(cost)), high - low)
        highs.changeColsCost(len(cost), columns, cost / unit)
        highs.changeColsIntegrality(len(cost), columns, whole.astype(np.uint8))
        entries = rows.data / np.repeat(scale, np.diff(rows.indptr))
        highs.addRows(len(scale), *limits / scale, rows.nnz, rows.indptr[:-1], rows.indices, entries)
        solve_highs(highs, clock, _LEAST_SECONDS)

        status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return Minimum(None, math.inf)
        proved = info.mip_dual_bound * unit * (1 - _SOLVER_TOLERANCE)
        bound = floor + (proved if 0 < proved < math.inf else 0.0)
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Minimum(None, bound)
        point = np.array(highs.getSolution().col_value) + low
        point = np.where(whole, np.rint(point), point)
        closed = status == statuses.kOptimal and not (gap and info.mip_gap)
        return Minimum(self._named(point), float(cost @ point) if closed else bound)

    def to_pyomo(self) -> Any:
        """A `ConcreteModel` with the objective `cost`, and a component for each name used here."""
        import pyomo.environ as pyo  # also registers the writers of model files

        from planner.models._pyomo import finite

        model, flat = pyo.ConcreteModel(name=self.name), []
        for name, (low, high, _, whole) in self._variables.items():
            model.add_component(name, vector := pyo.Var(range(len(low))))
            for i, variable in vector.items():
                variable.domain = pyo.Integers if whole[i] else pyo.Reals
                variable.bounds = float(low[i]), finite(high[i])
                flat.append(variable)

        def total(row: Any) -> Any:
            return pyo.quicksum(value * flat[i] for i, value in zip(row.indices.tolist(), row.data.tolist()))

        model.cost = pyo.Objective(
            expr=total(sparse.csr_array(np.hstack(list(self._variables.values()))[2:3]))
        )
        for name, (terms, (low, high)) in self._constraints.items():
            rows = self._matrix(terms)
            used = np.flatnonzero(np.diff(rows.indptr)).tolist()
            model.add_component(name, constraints := pyo.Constraint(used))
            for i in used:
                constraints[i] = finite(low[i]), total(rows[[i]]), finite(high[i])
        return model

    def _matrix(self, terms: Mapping[str, Any]) -> Any:
        count = next(iter(terms.values())).shape[0]
        blocks = (terms.get(name, (count, own.shape[1])) for name, own in self._variables.items())
        matrix = sparse.hstack([sparse.csr_array(block, dtype=float) for block in blocks], format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _named(self, point: Floats) -> dict[str, Floats]:
        ends = np.cumsum([own.shape[1] for own in self._variables.values()])
        return dict(zip(self._variables, np.split(point, ends[:-1])))


def _typical(rows: Any) -> Floats:
    """By row, the geometric mean of its largest and smallest entries in size; 1 for an empty row."""
    used, size = np.diff(rows.indptr) > 0, np.abs(rows.data)
    typical, starts = np.ones(len(used)), rows.indptr[:-1][used]
    typical[used] = np.sqrt(np.maximum.reduceat(size, starts) * np.minimum.reduceat(size, starts))
    return typical


@dataclass(frozen=True, eq=False)
class PurchaseBounds:
    """The plans with `low <= steps <= high` and `row_min <= rows @ steps <= row_max`, and their cost."""

    cost: Floats  # of one step, by resource
    low: Ints
    high: Ints  # UNBOUNDED where there is no maximum
    rows: Any  # dense or sparse
    row_min: Floats
    row_max: Floats

    @classmethod
    def from_study(cls, study: StudyRows) -> Self:
        resources, constraints = study.resource_rows, study.constraint_rows
        step = np.array([float(r.step) for r in resources])
        return cls(
            step * [r.cost for r in resources],
            np.array([math.ceil(r.min / r.step) for r in resources]),
            np.array([UNBOUNDED if r.max is None else min(r.max // r.step, UNBOUNDED) for r in resources]),
            step * np.reshape([c.coefficients(len(resources)) for c in constraints], (-1, len(resources))),
            np.array([-np.inf if c.min is None else c.min for c in constraints]),
            np.array([np.inf if c.max is None else c.max for c in constraints]),
        )

    @property
    def dense_rows(self) -> Floats:
        return self.rows if isinstance(self.rows, np.ndarray) else np.asarray(self.rows.toarray())

    def program(self, name: str = "cheapest", whole: bool = True) -> Program:
        """Minimise the cost of the variables `steps` under the constraints `side`. Models add to this."""
        program = Program(name)
        program.add_variables("steps", self.low, self.high, self.cost, whole)
        program.add_constraints("side", {"steps": self.rows}, self.row_min, self.row_max)
        return program

    def cheapest(self, clock: Clock) -> tuple[Ints | None, float]:
        """The cheapest plan that was found, and a cost that none goes under: infinite if there is no plan."""
        if not len(self.row_min) and (self.low <= self.high).all():
            return self.low, float(self.cost @ self.low)
        values, bound = self.program().solve(clock)
        return None if values is None else values["steps"].astype(np.int64), bound
