"""The public functions for columns that are already 0/1: `solve` and `write_program`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tallycard.binning.layout import QuestionSpec
from tallycard.errors import InputError, listing
from tallycard.evaluation.cases import Cases
from tallycard.objectives import BAUC
from tallycard.rules import ANSWER_RULES, CARD_RULES, Rules
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.problem import Problem, ProblemSpec
from tallycard.solvers.rows import MergedRows
from tallycard.solvers.solution import Solution
from tallycard.utils.samples import checked_weights, seed_from, two_classes


class _Question(NamedTuple):
    """The 0/1 columns of one question, as levels that are numbered from 0."""

    layout: QuestionSpec
    level_of_row: np.ndarray
    level_of_column: np.ndarray


def _question(name: Any, is_set: np.ndarray) -> _Question:
    """Turn one question's columns into levels. Rows with none of them set get a level of their own, fixed at 0."""
    answers_given = is_set.sum(axis=1)
    if answers_given.max() > 1:
        raise InputError(
            f"The columns of question {name!r} must exclude one another, but row {answers_given.argmax()} has "
            f"{answers_given.max()} of them set. Give overlapping columns different groups."
        )
    columns = is_set.shape[1]
    if columns == 1:  # Its 0 is the foot of the scale that a monotone rule follows.
        return _Question(QuestionSpec(name, size=2, zero_level=0, ordered=2), is_set[:, 0], np.array([1]))
    if answers_given.all():
        layout = QuestionSpec(name, size=columns, ordered=columns)
    else:  # The rows with no answer come last, off the scale.
        layout = QuestionSpec(name, size=columns + 1, zero_level=columns, ordered=columns)
    return _Question(layout, np.where(answers_given, is_set.argmax(axis=1), columns), np.arange(columns))


def _checked_matrix(X: Any) -> np.ndarray:
    """Return the matrix as booleans."""
    X = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
    if X.ndim != 2 or not ((X == 0) | (X == 1)).all():
        raise InputError("X must be a matrix of 0s and 1s. For raw columns, use ScorecardClassifier.")
    return X == 1


def matrix_problem(
    X: Any, y: Any, groups: Any, spec: ProblemSpec, sample_weight: Any = None
) -> tuple[Problem, np.ndarray]:
    """Check a user's matrix, and return its problem and the level of each column."""
    is_set = _checked_matrix(X)
    rows, width = is_set.shape
    groups = groups.tolist() if hasattr(groups, "tolist") else list(groups)
    if len(groups) != width:
        raise InputError(f"groups must name the question of each of the {width} columns, but has {len(groups)}.")
    _, positive = two_classes(y, rows)
    cases = Cases(positive, checked_weights(sample_weight, positive))
    names = list(dict.fromkeys(groups))
    spec.rules.check_against(names, spec.max_questions)
    if refused := spec.rules.in_use((*ANSWER_RULES, *CARD_RULES)):
        raise InputError(f"solve takes bins as given, so it refuses {listing(refused)}. Use ScorecardClassifier.")

    layouts = []
    codes = []
    level_of = np.zeros(width, dtype=np.int64)
    first_level = 0
    for name in names:
        columns = [column for column, group in enumerate(groups) if group == name]
        question = _question(name, is_set[:, columns])
        layouts.append(question.layout)
        codes.append(question.level_of_row.astype(np.uint16))
        level_of[columns] = first_level + question.level_of_column
        first_level += question.layout.size
    merged = MergedRows.merged(codes, [layout.size for layout in layouts], cases)
    return Problem(merged, layouts, spec), level_of


def solve(
    X: Any,
    y: Any,
    groups: Any,
    *,
    max_questions: int = 6,
    max_points: int = 2,
    objective: str = "auc",
    l1: float | None = None,
    l0: float = 0.0,
    solver: str = "auto",
    time_limit: float | None = 60,
    sample_weight: Any = None,
    random_state: int | None = 0,
    rules: Rules | Mapping[str, Any] | None = None,
    whole_points: bool = True,
) -> Solution:
    """Find the best points for columns that are already 0/1.

    Parameters
    ----------
    X : array-like or sparse matrix of 0s and 1s
        A column for each answer. The columns of one question must exclude one another.
    y : array-like
        Two labels. The greater is the positive one.
    groups : sequence
        The name of each column's question.
    max_questions : int, default 6
        The most questions that may have points.
    max_points : int, default 2
        Every column gets points within plus or minus this.
    objective : {"auc", "bauc", "log_loss"}, default "auc"
        "auc" maximises the AUC less the penalty. "bauc" minimises the mean pairwise hinge plus the penalty.
        "log_loss" minimises the mean logistic loss of the best intercept + total, plus the penalty.
    l1 : float, optional
        The penalty per point. The default is 0.005 for "bauc", and otherwise 0.
    l0 : float, default 0
        For "log_loss", the penalty for each column whose points are not 0.
    solver : {"auto", "search", "exact", "gurobi", "gurobi-pairwise", "highs-pairwise"}, default "auto"
        "search" is quick and proves nothing. "auto" is "search" for the objective "auc", and otherwise "exact".
    time_limit : float or None, default 60
        The seconds after which the best points so far are returned.
    random_state : int or None, default 0
        The same seed gives the same points, unless the time limit cuts the solve short.
    sample_weight : array-like, optional
        Each row's weight. Whole weights count as repeated rows, and others are relative.
    rules : Rules or mapping, optional
        Rules on the points, by the names in `groups`. Rules that shape answers are refused.
    whole_points : bool, default True
        If false, the points of "bauc" may be any real numbers.

    Returns
    -------
    Solution

    Examples
    --------
    >>> from tallycard import solve
    >>> X = [[1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]
    >>> solution = solve(X, [0, 1, 0, 0, 1], ["age", "age", "smoker"], solver="exact")
    >>> solution.points.shape, solution.status
    ((3,), 'optimal')
    """
    spec = ProblemSpec.checked(max_questions, max_points, objective, l1, rules, l0)
    spec = replace(spec, whole_points=bool(whole_points))
    solver = choose_solver(solver, spec)
    with checked_clock(time_limit) as clock:
        problem, level_of = matrix_problem(X, y, groups, spec, sample_weight)
        solution = solve_problem(problem, solver, seed_from(random_state), clock)
    return replace(solution, points=solution.points[level_of])


def write_program(
    X: Any,
    y: Any,
    groups: Any,
    path: str | os.PathLike[str],
    *,
    max_questions: int = 6,
    max_points: int = 2,
    l1: float | None = None,
    sample_weight: Any = None,
    rules: Rules | Mapping[str, Any] | None = None,
    whole_points: bool = True,
) -> None:
    """Write the paper's integer program, pair by pair, for any solver to read. Variable w3 is column 3's points.

    Parameters
    ----------
    X : array-like or sparse matrix of 0s and 1s
        A column for each answer. The columns of one question must exclude one another.
    y : array-like
        Two labels. The greater is the positive one.
    groups : sequence
        The name of each column's question.
    path : str or path
        The file to write. Its name ends in .mps or .lp, which sets its format.
    max_questions : int, default 6
        The most questions that may have points.
    max_points : int, default 2
        Every column gets points within plus or minus this.
    l1 : float, default 0.005
        The penalty per point.
    sample_weight : array-like, optional
        Each row's weight. Whole weights count as repeated rows, and others are relative.
    rules : Rules or mapping, optional
        Rules on the points, by the names in `groups`. Rules that shape answers are refused.
    whole_points : bool, default True
        If false, the points of "bauc" may be any real numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tallycard import write_program
    >>> write_program([[1, 0], [0, 1], [1, 1]], [0, 1, 1], ["age", "smoker"], "program.lp")
    >>> "w1" in Path("program.lp").read_text()
    True
    """
    from tallycard.solvers.mip.highs import write_pairwise

    spec = ProblemSpec.checked(max_questions, max_points, BAUC.name, l1, rules)
    spec = replace(spec, whole_points=bool(whole_points))
    choose_solver("highs-pairwise", spec)
    problem, level_of = matrix_problem(X, y, groups, spec, sample_weight)
    write_pairwise(problem, Path(path), np.argsort(level_of))
