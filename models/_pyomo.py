"""What the Pyomo models share."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn

from planner.models.arrays import Arrays


def finite(bound: Any) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def weighted_sum(weights: np.ndarray, variables: list[Any]) -> Any:
    """A linear expression, built without Pyomo's slow operator overloading."""
    return LinearExpression(constant=0.0, linear_coefs=weights.tolist(), linear_vars=variables)


def add_cost_and_side_constraints(model: Any, arrays: Arrays) -> None:
    """Minimise the cost of `model.capacity` within the linear limits on it."""

    def total(weights: Any) -> Any:
        return pyo.quicksum(float(weights[j]) * model.capacity[j] for j in np.flatnonzero(weights).tolist())

    model.cost = pyo.Objective(expr=total(arrays.cost))
    model.side = pyo.Constraint(
        np.flatnonzero(arrays.rows.any(axis=1)).tolist(),
        rule=lambda _, i: (finite(arrays.row_min[i]), total(arrays.rows[i]), finite(arrays.row_max[i])),
    )


def load_into_highs(model: Any, highs: Any, warm: bool) -> tuple[list[Any], list[Any], int]:
    """Copy a linear model. Returns its variables by column, constraints by row, and 1 or -1 (to maximise)."""
    import highspy

    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    column = {id(variable): j for j, variable in enumerate(variables)}

    def linear(expression: Any) -> tuple[list[int], Any, float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"the model '{model.name}' is not linear")
        return [column[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, terms.constant

    def limits(items: list[Any]) -> tuple[Any, Any]:
        low = np.array([-np.inf if item.lb is None else item.lb for item in items], dtype=float)
        return low, np.array([np.inf if item.ub is None else item.ub for item in items], dtype=float)

    highs.addVars(len(variables), *limits(variables))
    integers = np.flatnonzero([variable.is_integer() for variable in variables])
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    columns, costs, offset = linear(objective.expr)
    highs.changeColsCost(len(columns), columns, costs)
    highs.changeObjectiveOffset(offset)
    if not objective.is_minimizing():
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    rows = [linear(constraint.body) for constraint in constraints]
    low, high = (limit - [constant for _, _, constant in rows] for limit in limits(constraints))
    start = np.cumsum([0, *(len(columns) for columns, _, _ in rows)])
    index = [j for columns, _, _ in rows for j in columns]
    value = [a for _, coefficients, _ in rows for a in coefficients]
    status = highs.addRows(len(rows), low, high, len(index), start[:-1], index, value)
    if status == highspy.HighsStatus.kError:
        raise OverflowError(f"the model '{model.name}' has coefficients that are too large for HiGHS")
    if warm and (known := [j for j, variable in enumerate(variables) if variable.value is not None]):
        highs.setSolution(
            len(known), np.array(known, np.int32), np.array([variables[j].value for j in known], float)
        )
    return variables, constraints, 1 if objective.is_minimizing() else -1
