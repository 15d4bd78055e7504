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


def choose_solver(solver: str, spec: ProblemSpec) -> str:
    check_choice("solver", solver, SOLVERS)
    objective = spec.objective
    if not spec.whole_points:
        refused = spec.rules.in_use(["require", "max_lines"])
        if refused or solver == "search" or not objective.allows_real_points:
            what = f"the rule {refused[0]!r}" if refused else f"solver={solver!r} and objective={objective.name!r}"
            raise InputError(
                f"Continuous points cannot go with {what}. Use whole points, or objective={BAUC.name!r} and 'exact'."
            )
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
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, or None for no limit, not {time_limit!r}.")
    return Clock(time_limit)


def _function(name: str) -> Any:
    return resolve_name(f"tallycard.solvers.{name}")


def search(problem: Problem, seed: int, clock: Clock, effort: Effort) -> np.ndarray:
    return _or_empty(problem, _function(problem.spec.objective.search)(problem, seed, clock, effort))


def _or_empty(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Under a large penalty the card with no questions wins, and no search or proof of sets would try it."""
    empty = np.zeros_like(points)
    return empty if not problem.required.any() and problem.cost(empty) < problem.cost(points) else points


def _prove(problem: Problem, solver: str, start: np.ndarray, floor: float, clock: Clock) -> SolverResult:
    """A penalty past any gain in loss picks the same card whatever its size, so it is kept small for accuracy."""
    spec, prove = problem.spec, _function(problem.spec.objective.provers[solver])
    enough = 4.0 * spec.max_points * min(spec.max_questions, len(problem.questions)) + 4
    if max(spec.l1, spec.l0) <= enough or min(spec.l1, spec.l0) > 0 or not spec.whole_points:
        return prove(problem, start, floor, clock)
    milder = replace(problem, spec=replace(spec, l1=min(spec.l1, enough), l0=min(spec.l0, enough)))
    points, bound, status = prove(milder, start, floor, clock)
    return SolverResult(
        points, bound + (problem.penalty(points) - milder.penalty(points)) * (status == "optimal"), status
    )


def solve_problem(problem: Problem, solver: str, seed: int, clock: Clock, start: np.ndarray | None = None) -> Solution:
    """Solve a problem whose levels are fixed. `start` takes the place of the search."""
    spec = problem.spec
    searched = start is None or solver != "search"
    if start is None:
        effort = spec.objective.effort if solver == "search" else spec.objective.effort_before_proof
        start = search(problem, seed, clock, effort)
    outcome = SolverResult(
        start, _function(spec.objective.floor)(problem), "time_limit" if clock.expired() else "heuristic"
    )
    if solver != "search" and not problem.questions:
        outcome = SolverResult(start, problem.cost(start), "optimal")
    elif solver != "search":
        outcome = _prove(problem, solver, _or_empty(problem, start), outcome.bound, clock)

    if searched and spec.whole_points and not problem.broken_rules(outcome.points):
        outcome = outcome._replace(points=problem.with_reference_answers(outcome.points))
    cost = problem.cost(outcome.points)
    slack = WHOLE_TOLERANCE if spec.whole_points else CONTINUOUS_TOLERANCE * 1.001
    faults = problem.broken_rules(outcome.points)
    excess = np.sign(outcome.bound - cost) * max(0, abs(outcome.bound - cost) - 1e-15 * cost)  # Less rounding.
    if excess > WHOLE_TOLERANCE or (outcome.status == "optimal" and excess < -slack):
        faults.append(f"its own bound ({outcome.bound} against a cost of {cost})")
    if faults:
        raise RuntimeError(f"The solver {solver!r} returned a card that breaks {', '.join(faults)}. This is a bug.")
    value, bound = problem.value(cost), problem.value(min(cost, outcome.bound))
    points = outcome.points.astype(np.int64 if spec.whole_points else float)
    return Solution(points, value, bound, clock.seconds, outcome.status, solver, clock.interrupted)
