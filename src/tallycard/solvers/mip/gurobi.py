"""Solves the program with Gurobi, in the paper's pairwise form or with lazy tangents."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tallycard.errors import InputError
from tallycard.solvers.clock import Clock
from tallycard.solvers.mip.program import FEASIBILITY_TOLERANCE, Program
from tallycard.solvers.problem import Problem
from tallycard.solvers.solution import SolverResult

_WAY_OUT = "or use the solver 'exact', which needs no licence and proves the same optimum"

try:
    import gurobipy as gp
    from gurobipy import GRB
except ImportError:
    raise InputError(f"Gurobi is not installed. Run `pip install gurobipy`, {_WAY_OUT}.") from None

# Stands for no time limit. It is about thirty years.
_MOST_SECONDS = 1e9

# A node's fractional solution gets a tangent only if its loss is too low by this much. Such tangents only tighten the
# bound, so small ones can be skipped. A round guess.
_LEAST_NODE_VIOLATION = 1e-4


def _licensed_environment() -> gp.Env:
    """Start Gurobi silently, or explain how to get a licence."""
    try:
        return gp.Env(params={"OutputFlag": 0})
    except gp.GurobiError as error:
        raise InputError(
            f"Gurobi has no usable licence ({error.message}). Renew it or point GRB_LICENSE_FILE at a valid one "
            f"(`pip install --upgrade gurobipy` renews the free licence), {_WAY_OUT}."
        ) from None


def _too_large(program: Program, constraint_count: int) -> InputError:
    """Return the error for a program that the size-limited licence refuses."""
    is_pairwise = "v" in program.blocks
    advice = "Use the solver 'gurobi', which fits it at any number of rows" if is_pairwise else "Use fewer columns"
    return InputError(
        f"The model has {len(program.cost):,} variables and {constraint_count:,} constraints, too large for Gurobi's "
        f"size-limited licence. {advice}, get a full licence, {_WAY_OUT}."
    )


@contextmanager
def _open_model(program: Program) -> Iterator[tuple[Any, Any]]:
    """Yield Gurobi's model of the program, and its variables. A licence fault inside the block becomes advice."""
    matrix, lower, upper = program.constraints()
    # Each of the program's constraints is an equation, or has only one finite limit.
    has_lower = np.isfinite(lower)
    senses = np.where(has_lower, GRB.GREATER_EQUAL, GRB.LESS_EQUAL)
    senses[lower == upper] = GRB.EQUAL
    limits = np.where(has_lower, lower, upper)
    kinds = np.where(program.is_whole, GRB.INTEGER, GRB.CONTINUOUS)
    try:
        with _licensed_environment() as environment, gp.Model(env=environment) as model:
            x = model.addMVar(len(program.cost), lb=program.lower, ub=program.upper, obj=program.cost, vtype=kinds)
            model.addMConstr(matrix, x, senses, limits)
            yield model, x
    except gp.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise
        raise _too_large(program, len(limits)) from None


class _LazyTangents:
    """Keeps a model's loss variable above the true loss, by adding a tangent wherever it falls below."""

    def __init__(self, program: Program, model: Any, x: Any) -> None:
        problem = program.problem
        self.program = program
        self.model = model
        self.variables = x[program.blocks["w"]].tolist() + x[program.blocks["loss"]].tolist()
        self.tangent_at = resolve_name(f"tallycard.solvers.{problem.spec.objective.tangent}")(problem.rows)

    def _plane(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the tangent at `w`, as the coefficients and the constant of: coefficients·(w, loss) ≥ constant."""
        constant, slope = self.tangent_at(self.program.to_levels @ w)
        return np.append(-slope[self.program.levels], 1), constant

    def _constraint(self, coefficients: np.ndarray, constant: float) -> Any:
        return gp.LinExpr(coefficients.tolist(), self.variables) >= constant

    def begin(self, start: np.ndarray) -> None:
        """Add the tangent at the starting card, and tell Gurobi that more will come."""
        coefficients, constant = self._plane(start[self.program.levels].astype(float))
        self.model.addConstr(self._constraint(coefficients, constant))
        self.model.Params.LazyConstraints = 1

    def check(self, where: int) -> None:
        """From Gurobi's callback, add the tangent at a new card or a node's solution if its loss is too low."""
        model = self.model
        tolerance = self.program.gap_tolerance / 2
        if where == GRB.Callback.MIPSOL:
            values = np.array(model.cbGetSolution(self.variables))
        elif where == GRB.Callback.MIPNODE and model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL:
            values = np.array(model.cbGetNodeRel(self.variables))
            tolerance = max(tolerance, _LEAST_NODE_VIOLATION)
        else:
            return
        w = values[:-1]
        coefficients, constant = self._plane(w)
        if coefficients @ values < constant - tolerance:
            model.cbLazy(self._constraint(coefficients, constant))


def _optimise(
    program: Program,
    model: Any,
    x: Any,
    start: np.ndarray,
    floor: float,
    clock: Clock,
    on_callback: Callable[[int], None] | None = None,
) -> SolverResult:
    """Run Gurobi from the starting card until it has a proof or the clock stops it."""
    x[program.blocks["w"]].Start = start[program.levels]
    model.Params.MIPGap = 0
    model.Params.MIPGapAbs = program.gap_tolerance
    model.Params.IntFeasTol = FEASIBILITY_TOLERANCE
    model.Params.FeasibilityTol = FEASIBILITY_TOLERANCE
    model.Params.TimeLimit = min(clock.remaining, _MOST_SECONDS)
    start_cost = program.problem.cost(start)

    def callback(_: Any, where: int) -> None:
        if on_callback is not None:
            on_callback(where)
        if where == GRB.Callback.MIP and clock.report_due():
            best = min(start_cost, model.cbGet(GRB.Callback.MIP_OBJBST))
            clock.report(best, max(floor, model.cbGet(GRB.Callback.MIP_OBJBND)))
        if clock.expired():
            model.terminate()

    model.optimize(callback)
    if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED):
        raise RuntimeError(f"Gurobi stopped with status {model.Status}.")
    if model.Status == GRB.INTERRUPTED and not clock.expired():
        clock.interrupted = True  # Gurobi took the Ctrl-C itself.
    values = x.X if model.SolCount else None
    bound = max(floor, getattr(model, "ObjBound", floor))  # A model that is stopped at once may have no bound.
    return program.result(values, start, bound, is_proved=model.Status == GRB.OPTIMAL)


def solve_pairwise(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Solve the paper's program as printed, with a variable for each pair of rows."""
    program = Program(problem)
    program.add_pairwise_loss()
    with _open_model(program) as (model, x):
        return _optimise(program, model, x, start, floor, clock)


def solve_lazy(problem: Problem, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Solve the program with one variable for the loss, adding the loss's tangents as they are needed."""
    program = Program(problem)
    program.add_lazy_loss()
    with _open_model(program) as (model, x):
        tangents = _LazyTangents(program, model, x)
        tangents.begin(start)
        return _optimise(program, model, x, start, floor, clock, on_callback=tangents.check)
