"""The one way to call each optimisation solver.

Every call is quiet, stops after a fixed amount of work, obeys the clock and Ctrl-C, and fails only with
`SolverTrouble`. Pyomo's own solver interfaces are not used, because they redirect the whole process's
standard output while they run.
"""

import math
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from planner.runtime import Clock

GAP = 0.005  # relative; a model only proposes plans, and its own error is larger than this
HIGHS_NODES = 200
STALLED = 120.0  # seconds; far more than the work limits allow a solver that is making progress
_POLL = 0.05  # seconds between checks for Ctrl-C
_SCIP_OPTIONS = {
    "limits/gap": GAP,
    "limits/totalnodes": 1,  # the convex start is near the optimum; branching only tightens an unused bound
    "separating/maxroundsroot": 5,
    "propagating/obbt/freq": -1,
    "heuristics/multistart/freq": -1,
    "heuristics/undercover/freq": -1,
    # Substituting variables brings sums into the products, and SCIP multiplies them out without a time limit.
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "misc/catchctrlc": False,
}


class SolverTrouble(Exception):
    """A solver failed or stalled without an answer."""


class Infeasible(SolverTrouble):
    """The solver proved that the model has no solution."""


class Solved(NamedTuple):
    """How a linear model's solve ended. The solution itself is in the model's variables."""

    objective: float
    bound: float  # no solution is better; infinite if nothing was proved
    optimal: bool  # within the gap that was asked for


def run_clarabel(problem: Any, clock: Clock) -> None:
    """Solve a convex CVXPY problem."""
    from cvxpy import SolverError

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # good enough to propose a plan
        try:
            problem.solve(solver="CLARABEL", max_threads=1, time_limit=_seconds(clock))
        except (SolverError, ValueError) as error:  # the latter, for numbers that overflowed
            raise SolverTrouble(str(error)) from None
    if problem.status not in ("optimal", "optimal_inaccurate"):
        trouble = Infeasible if problem.status.startswith("infeasible") else SolverTrouble
        raise trouble(f"Clarabel ended as {problem.status}")


def new_highs(options: Mapping[str, object] | None = None) -> Any:
    """An empty, silent `highspy.Highs`, for a model that is built from arrays. Run it with `solve_highs`."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS does not accept {name} = {value!r}")
    highs.HandleUserInterrupt = True
    return highs


def solve_highs(highs: Any, clock: Clock, least_seconds: float = 0.0) -> None:
    """Run a model from `new_highs`; the caller reads its status. It may be changed and run again.

    `least_seconds` are granted even if the clock has run out, for small models whose answer is needed.
    """
    seconds = _seconds(clock) if clock.remaining() >= least_seconds else least_seconds
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # HiGHS counts over all runs
    # HiGHS keeps a pool of workers for each calling thread. A pool that outlived the call would hang a forked
    # child, which inherits the pool without its threads.
    with ThreadPoolExecutor(1) as thread:
        _wait_for(thread.submit(highs.run), highs.cancelSolve, clock, least_seconds)


def run_highs(
    model: Any,
    clock: Clock,
    *,
    gap: float = GAP,
    nodes: int = HIGHS_NODES,
    warm: bool = False,
    options: Mapping[str, object] | None = None,
) -> Solved:
    """Solve a linear or mixed-integer Pyomo model, and load the answer into its variables.

    `warm` starts from the variables' present values. `options` are HiGHS's own. If a model without integers
    has a Suffix named `dual`, that receives the constraints' dual values.
    """
    import highspy

    from planner.models._pyomo import load_into_highs

    highs = new_highs({"mip_rel_gap": gap, "mip_max_nodes": nodes, **(options or {})})
    try:
        variables, constraints, sense = load_into_highs(model, highs, warm)
    except OverflowError as error:
        raise SolverTrouble(str(error)) from None
    solve_highs(highs, clock)
    status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        trouble = Infeasible if status == highspy.HighsModelStatus.kInfeasible else SolverTrouble
        raise trouble(f"HiGHS found no answer: {highs.modelStatusToString(status).lower()}")
    for variable, value in zip(variables, found.col_value):
        variable.set_value(value, skip_validation=True)
    if found.dual_valid and (duals := model.component("dual")) is not None:
        duals.update(zip(constraints, found.row_dual))
    objective, optimal = info.objective_function_value, status == highspy.HighsModelStatus.kOptimal
    if any(variable.is_integer() for variable in variables):
        return Solved(objective, info.mip_dual_bound, optimal)
    return Solved(objective, objective if optimal else -sense * math.inf, optimal)


def run_scip(model: Any, clock: Clock) -> None:
    """Solve a polynomial Pyomo model from its variables' present values, and load the answer into them."""
    import pyscipopt
    from pyomo.repn.plugins.nl_writer import NLWriter

    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory(prefix="planner-") as folder:
        path = Path(folder, "model.nl")
        with path.open("w", encoding="ascii", newline="") as file:
            variables = NLWriter().write(model, file, linear_presolve=False, scale_model=False).variables
        path.with_suffix(".col").write_text("".join(f"v{i}\n" for i in range(len(variables))), newline="")
        scip.readProblem(str(path))
    by_name = {variable.name: variable for variable in scip.getVars()}
    scip.setParams(_SCIP_OPTIONS | {"limits/time": _seconds(clock)})
    _wait_for(_scip_thread(os.getpid()).submit(scip.optimizeNogil), scip.interruptSolve, clock)
    if not scip.getNSols():
        raise SolverTrouble(f"SCIP found no answer: {scip.getStatus()}")
    for i, variable in enumerate(variables):
        variable.set_value(scip.getVal(by_name[f"v{i}"]), skip_validation=True)


@cache
def _scip_thread(process: int) -> ThreadPoolExecutor:
    """One thread for each process. SCIP numbers the threads that call it, and crashes past the 64th."""
    return ThreadPoolExecutor(1)


def _wait_for(
    solving: Future[Any], cancel: Callable[[], object], clock: Clock, least_seconds: float = 0.0
) -> None:
    """Wait for a solver in another thread, so that this one can take Ctrl-C and cancel it."""
    try:
        wait([solving], least_seconds)
        while not solving.done() and not clock.interrupted:
            wait([solving], _POLL)
    finally:
        while not solving.done():
            cancel()
            wait([solving], _POLL)
    solving.result()


def _seconds(clock: Clock) -> float:
    if clock.expired():
        raise SolverTrouble("there was no time for it")
    return min(clock.remaining(), STALLED)
