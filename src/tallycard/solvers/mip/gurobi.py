"""Gurobi: the paper's program as printed, or one loss variable with lazy tangents."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tallycard.errors import InputError
from tallycard.solvers.clock import Clock
from tallycard.solvers.mip.program import Program
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult

_WAY_OUT = "or use the solver 'exact', which needs no licence and proves the same optimum"
try:
    import gurobipy as gp
    from gurobipy import GRB
except ImportError:
    raise InputError(f"Gurobi is not installed. Run `pip install gurobipy`, {_WAY_OUT}.") from None


@contextmanager
def _model(program: Program) -> Iterator[tuple[Any, Any]]:
    """The program and its variables. Licence faults inside the block become advice."""
    matrix, floor, ceiling = program.constraints()
    try:
        environment = gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise InputError(
            f"Gurobi has no usable licence ({error.message}). Renew it or point GRB_LICENSE_FILE at a valid one "
            f"(`pip install --upgrade gurobipy` renews the free licence), {_WAY_OUT}."
        ) from None
    try:
        with environment, gp.Model(env=environment) as model:
            kinds = np.where(program.whole, GRB.INTEGER, GRB.CONTINUOUS)
            x = model.addMVar(len(program.cost), program.lower, program.upper, program.cost, kinds)
            senses = np.where(floor == ceiling, "=", np.where(np.isfinite(floor), ">", "<"))
            model.addMConstr(matrix, x, senses, np.where(np.isfinite(floor), floor, ceiling))
            yield model, x
    except gp.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        smaller = (
            "Use the solver 'gurobi', which fits it at any number of rows"
            if "v" in program.blocks
            else "Use fewer columns"
        )
        raise InputError(
            f"The model has {len(program.cost):,} variables and {len(floor):,} constraints, too large for Gurobi's "
            f"size-limited licence. {smaller}, get a full licence, {_WAY_OUT}."
        ) from None


def _optimise(
    program: Program, model: Any, x: Any, start: np.ndarray, floor: float, clock: Clock,
    separate: Callable[[int], None] = lambda where: None,
) -> SolverResult:  # fmt: skip
    x[program.blocks["w"]].Start = start[program.levels]
    settings = {"MIPGap": 0, "MIPGapAbs": program.gap_tolerance, "IntFeasTol": 1e-8, "FeasibilityTol": 1e-8}
    for name, value in (settings | {"TimeLimit": min(clock.remaining, 1e9)}).items():
        model.setParam(name, value)
    best = program.problem.cost(start)

    def callback(_: Any, where: int) -> None:
        separate(where)
        if where == GRB.Callback.MIP and clock.report_due():
            found, bound = model.cbGet(GRB.Callback.MIP_OBJBST), model.cbGet(GRB.Callback.MIP_OBJBND)
            clock.report(min(best, found), max(floor, bound))
        if clock.expired():
            model.terminate()

    model.optimize(callback)
    if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED):
        raise RuntimeError(f"Gurobi stopped with status {model.Status}.")
    clock.interrupted |= model.Status == GRB.INTERRUPTED and not clock.expired()  # Gurobi took the Ctrl-C itself.
    values = x.X if model.SolCount else None
    return program.outcome(values, getattr(model, "ObjBound", floor), model.Status == GRB.OPTIMAL, start, floor)


def solve_pairwise(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    program = Program(problem)
    program.add_pairs()
    with _model(program) as (model, x):
        return _optimise(program, model, x, start, floor, clock)


def solve_lazy(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    program = Program(problem)
    program.add_variables("loss", 1, 0, np.inf, cost=1)
    tangent = resolve_name(f"tallycard.solvers.{problem.spec.objective.tangent}")(problem.rows)
    violation = program.gap_tolerance / 2
    with _model(program) as (model, x):
        variables = x[program.blocks["w"]].tolist() + x[program.blocks["loss"]].tolist()

        def cut(values: np.ndarray, by: float) -> Any:
            """The tangent at these values of (w, loss), if they violate it."""
            constant, slope = tangent(program.spread @ values[:-1])
            row = np.append(-slope[program.levels], 1)
            return gp.LinExpr(row.tolist(), variables) >= constant if row @ values < constant - by else None

        def separate(where: int) -> None:
            found = None
            if where == GRB.Callback.MIPSOL:
                found = cut(np.array(model.cbGetSolution(variables)), violation)
            elif where == GRB.Callback.MIPNODE and model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL:
                found = cut(np.array(model.cbGetNodeRel(variables)), max(1e-4, violation))
            if found is not None:
                model.cbLazy(found)

        model.addConstr(cut(np.append(start[program.levels], -1.0), 0))
        model.Params.LazyConstraints = 1
        return _optimise(program, model, x, start, floor, clock, separate)
