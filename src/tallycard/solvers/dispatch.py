"""Runs a back end on a problem, and checks what it returns."""

from dataclasses import replace
from numbers import Real
from pkgutil import resolve_name
from typing import Any

import numpy as np

from tallycard.errors import InputError, check_choice
from tallycard.objectives import BAUC, OBJECTIVES, SOLVERS, Effort
from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import Problem, ProblemSpec
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, WHOLE_TOLERANCE, Solution, SolverResult

# A cost and its bound may differ by this share through rounding alone.
_ROUNDING = 1e-15
# A back end stops just inside the tolerance, and the cost is then worked out again with other rounding.
_CONTINUOUS_SLACK = CONTINUOUS_TOLERANCE * 1.001


def _check_continuous(solver: str, spec: ProblemSpec) -> None:
    """Refuse what continuous points cannot go with."""
    objective = spec.objective
    if refused := spec.rules.in_use(["require", "max_lines"]):
        what = f"the rule {refused[0]!r}"
    elif solver == "search" or not objective.allows_real_points:
        what = f"solver={solver!r} and objective={objective.name!r}"
    else:
        return
    raise InputError(
        f"Continuous points cannot go with {what}. Use whole points, or objective={BAUC.name!r} and 'exact'."
    )


def choose_solver(solver: str, spec: ProblemSpec) -> str:
    """Return the solver that a name stands for, or raise an error if it cannot take this kind of problem."""
    check_choice("solver", solver, SOLVERS)
    objective = spec.objective
    if not spec.whole_points:
        _check_continuous(solver, spec)
    if solver == "auto":
        return objective.default_solver
    if solver != "search" and solver not in objective.provers:
        able = next(other.name for other in OBJECTIVES.values() if solver in other.provers)
        raise InputError(
            f"The solver {solver!r} cannot take objective={objective.name!r}. "
            f"Set objective={able!r}, or use the solver 'search' or 'exact'."
        )
    return solver


def checked_clock(time_limit: float | None) -> Clock:
    """Return a clock for a user's time limit."""
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, or None for no limit, not {time_limit!r}.")
    return Clock(time_limit)


def _function(name: str) -> Any:
    """Import one of the functions that an objective names."""
    return resolve_name(f"tallycard.solvers.{name}")


def search(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    """Return the best points that the objective's own search finds."""
    found = _function(problem.spec.objective.search)(problem, seed, clock, effort)
    return _or_empty(problem, found)


def _or_empty(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Return the card with no questions if it costs less, as under a large penalty. No search or proof tries it."""
    empty = np.zeros_like(points)
    if not problem.limits.required.any() and problem.cost(empty) < problem.cost(points):
        return empty
    return points


def _overwhelming_penalty(problem: Problem) -> float:
    """Return a penalty that is more than any card can gain in loss."""
    highest_total = problem.spec.max_points * min(problem.spec.max_questions, len(problem.questions))
    return 4.0 * highest_total + 4


def _prove(problem: Problem, solver: str, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """Run a prover. All overwhelming penalties pick the same card, so it gets the least of them, for accuracy."""
    spec = problem.spec
    prove = _function(spec.objective.provers[solver])
    enough = _overwhelming_penalty(problem)
    has_one_penalty = min(spec.l1, spec.l0) == 0  # With two, their ratio matters.
    if not (spec.whole_points and has_one_penalty and max(spec.l1, spec.l0) > enough):
        return prove(problem, start, floor, clock)
    milder = replace(problem, spec=replace(spec, l1=min(spec.l1, enough), l0=min(spec.l0, enough)))
    result = prove(milder, start, floor, clock)
    if result.status != "optimal":
        return result
    withheld = problem.penalty(result.points) - milder.penalty(result.points)
    return result._replace(bound=result.bound + withheld)


def _bounded(problem: Problem, solver: str, start: np.ndarray, clock: Clock) -> SolverResult:
    """Return the best card that the solver reaches from this one, with a bound and a status."""
    floor = _function(problem.spec.objective.floor)(problem)
    if solver == "search":
        return SolverResult(start, floor, "time_limit" if clock.expired() else "heuristic")
    if not problem.questions:
        return SolverResult(start, problem.cost(start), "optimal")
    return _prove(problem, solver, _or_empty(problem, start), floor, clock)


def _check_result(problem: Problem, solver: str, result: SolverResult, cost: float) -> None:
    """Raise an error if the card breaks a rule, or if its cost belies its bound or its status."""
    faults = problem.limits.broken_by(result.points)
    rounding = _ROUNDING * cost
    allowed_gap = WHOLE_TOLERANCE if problem.spec.whole_points else _CONTINUOUS_SLACK
    beats_its_bound = result.bound - cost > WHOLE_TOLERANCE + rounding
    falls_short = result.status == "optimal" and cost - result.bound > allowed_gap + rounding
    if beats_its_bound or falls_short:
        faults.append(f"its own bound ({result.bound} against a cost of {cost})")
    if faults:
        raise RuntimeError(f"The solver {solver!r} returned a card that breaks {', '.join(faults)}. This is a bug.")


def solve_problem(problem: Problem, solver: str, seed: int, clock: Clock, start: np.ndarray | None = None) -> Solution:
    """Search for good points, let the solver improve and bound them, and check the result.

    `start` takes the place of the search. With the solver "search" it is then returned as it is.
    """
    spec = problem.spec
    is_settled = start is not None and solver == "search"
    if start is None:
        effort = spec.objective.effort if solver == "search" else spec.objective.effort_before_proof
        start = search(problem, seed, clock, effort)
    result = _bounded(problem, solver, start, clock)
    if spec.whole_points and not is_settled and not problem.limits.broken_by(result.points):
        result = result._replace(points=problem.with_reference_answers(result.points))
    cost = problem.cost(result.points)
    _check_result(problem, solver, result, cost)
    return Solution(
        points=result.points.astype(np.int64 if spec.whole_points else float),
        value=problem.value(cost),
        bound=problem.value(min(cost, result.bound)),
        seconds=clock.seconds,
        status=result.status,
        solver=solver,
        interrupted=clock.interrupted,
    )
