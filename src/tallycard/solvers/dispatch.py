"""Runs a back end on a problem, and checks what it returns."""

from importlib import import_module
from numbers import Real

import numpy as np

from tallycard.errors import InputError, check_choice
from tallycard.solvers.bounds import cost_floor
from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import Goal, Problem
from tallycard.solvers.search import Effort, search
from tallycard.solvers.solution import CONTINUOUS_TOLERANCE, WHOLE_TOLERANCE, Outcome, Solution

# (solver, objective) → (module, function). Each takes (problem, start, floor, clock).
_BACK_ENDS = {
    ("exact", "bauc"): ("bauc_proof", "prove_bauc"),
    ("exact", "auc"): ("auc_proof", "prove_auc"),
    ("gurobi", "bauc"): ("gurobi", "solve_lazy"),
    ("gurobi-pairwise", "bauc"): ("gurobi", "solve_pairwise"),
    ("highs-pairwise", "bauc"): ("highs", "solve_pairwise"),
}
SOLVERS = ("auto", "search", *dict.fromkeys(solver for solver, _ in _BACK_ENDS))
_THOROUGH = {"auc": Effort(work=2e8, patience=150), "bauc": Effort(work=1e8, patience=30)}
_BEFORE_PROOF = {"auc": _THOROUGH["auc"], "bauc": Effort(work=5e7, patience=4)}


def choose_solver(solver: str, goal: Goal) -> str:
    check_choice("solver", solver, SOLVERS)
    if not goal.whole_points:
        refused = goal.rules.in_use(["require", "max_lines"])
        if refused or solver == "search" or goal.objective == "auc":
            what = f"the rule {refused[0]!r}" if refused else "solver='search' or objective='auc'"
            raise InputError(
                f"Continuous points cannot go with {what}. Use whole points, or objective='bauc' and 'exact'."
            )
    if solver == "auto":
        return "exact" if goal.objective == "bauc" else "search"
    if solver != "search" and (solver, goal.objective) not in _BACK_ENDS:
        raise InputError(
            f"The solver {solver!r} cannot take objective={goal.objective!r}. "
            "Set objective='bauc', or use the solver 'search' or 'exact'."
        )
    return solver


def checked_clock(time_limit: float | None) -> Clock:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, or None for no limit, not {time_limit!r}.")
    return Clock(time_limit)


def solve_problem(problem: Problem, solver: str, seed: int, clock: Clock, start: np.ndarray | None = None) -> Solution:
    """Solve a problem whose levels are fixed. `start` takes the place of the search."""
    goal = problem.goal
    if start is None:
        effort = (_THOROUGH if solver == "search" else _BEFORE_PROOF)[goal.objective]
        start = search(problem, seed, clock, effort).points(problem)
    outcome = Outcome(start, cost_floor(problem), "time_limit" if clock.expired() else "heuristic")
    if solver != "search" and not problem.slots:
        outcome = Outcome(start, problem.cost(start), "optimal")
    elif solver != "search":
        module, function = _BACK_ENDS[solver, goal.objective]
        prove = getattr(import_module(f"tallycard.solvers.{module}"), function)
        outcome = prove(problem, start, outcome.bound, clock)

    if goal.whole_points and not problem.broken_rules(outcome.points):
        outcome = outcome._replace(points=problem.with_reference_answers(outcome.points))
    cost = problem.cost(outcome.points)
    slack = WHOLE_TOLERANCE if goal.whole_points else CONTINUOUS_TOLERANCE * 1.001
    faults = problem.broken_rules(outcome.points)
    if outcome.bound > cost + WHOLE_TOLERANCE or (outcome.status == "optimal" and outcome.bound < cost - slack):
        faults.append(f"its own bound ({outcome.bound} against a cost of {cost})")
    if faults:
        raise RuntimeError(f"The solver {solver!r} returned a card that breaks {', '.join(faults)}. This is a bug.")
    value, bound = problem.value(cost), problem.value(min(cost, outcome.bound))
    points = outcome.points.astype(np.int64 if goal.whole_points else float)
    return Solution(points, value, bound, clock.seconds, outcome.status, solver, clock.interrupted)
