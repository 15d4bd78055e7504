"""`solve`: the solvers for a matrix of 0/1 columns."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tallycard.errors import InputError, listing
from tallycard.evaluation.cases import Cases
from tallycard.objectives import BAUC
from tallycard.rules import ANSWER_RULES, CARD_RULES, Rules
from tallycard.solvers.dispatch import checked_clock, choose_solver, solve_problem
from tallycard.solvers.problem import Problem, ProblemSpec, QuestionSpec
from tallycard.solvers.rows import MergedRows
from tallycard.solvers.solution import Solution
from tallycard.utils.samples import checked_weights, seed_from, two_classes


def matrix_problem(
    X: Any, y: Any, groups: Any, spec: ProblemSpec, sample_weight: Any = None
) -> tuple[Problem, np.ndarray]:
    """The problem, and the level of each column."""
    X = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
    if X.ndim != 2 or not ((X == 0) | (X == 1)).all():
        raise InputError("X must be a matrix of 0s and 1s. For raw columns, use ScorecardClassifier.")
    groups = groups.tolist() if hasattr(groups, "tolist") else list(groups)
    if len(groups) != X.shape[1]:
        raise InputError(f"groups must name the question of each of the {X.shape[1]} columns, but has {len(groups)}.")
    _, positive = two_classes(y, len(X))
    weight = checked_weights(sample_weight, positive)
    names = list(dict.fromkeys(groups))
    spec.rules.check_against(names, spec.max_questions)
    if refused := spec.rules.in_use((*ANSWER_RULES, *CARD_RULES)):
        raise InputError(f"solve takes bins as given, so it refuses {listing(refused)}. Use ScorecardClassifier.")

    question_specs, codes, level_of, first = [], [], np.zeros(len(groups), dtype=np.int64), 0
    for name in names:
        columns = [j for j, group in enumerate(groups) if group == name]
        block = X[:, columns].T == 1
        answered = block.sum(axis=0)
        if answered.max() > 1:
            raise InputError(
                f"The columns of question {name!r} must exclude one another, but row {answered.argmax()} has "
                f"{answered.max()} of them set. Give overlapping columns different groups."
            )
        # Rows with none of the columns get a level of their own. For a lone column it is the foot of the
        # scale that a monotone rule follows; otherwise it comes last, off the scale.
        lone, count = len(columns) == 1, len(columns)
        if lone:
            slot = QuestionSpec(name, 2, zero_level=0, ordered=2)
        elif answered.all():
            slot = QuestionSpec(name, count, ordered=count)
        else:
            slot = QuestionSpec(name, count + 1, zero_level=count, ordered=count)
        question_specs.append(slot)
        codes.append(np.where(answered, block.argmax(axis=0) + lone, slot.zero_level or 0).astype(np.uint16))
        level_of[columns] = first + lone + np.arange(count)
        first += slot.size
    return Problem(
        MergedRows.merged(codes, [slot.size for slot in question_specs], Cases(positive, weight)), question_specs, spec
    ), level_of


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
    """Find the best points for 0/1 columns, where `groups` gives each column's question.

    The value is mean pairwise hinge + l1·|w|₁ for "bauc" (lower is better) and AUC − l1·|w|₁ for "auc" (higher
    is better). For "log_loss" it is the mean logistic loss of the best intercept + total, plus `l0` for each point
    that is not 0. `l1` defaults to 0.005 for "bauc", and otherwise to 0. The greater label in `y` is the positive one.
    """
    spec = replace(
        ProblemSpec.checked(max_questions, max_points, objective, l1, rules, l0), whole_points=bool(whole_points)
    )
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
    """Write the paper's program, pair by pair, as an .mps or .lp file. Variable w{j} is column j's points."""
    from tallycard.solvers.mip.highs import write_pairwise

    spec = replace(
        ProblemSpec.checked(max_questions, max_points, BAUC.name, l1, rules), whole_points=bool(whole_points)
    )
    choose_solver("highs-pairwise", spec)
    problem, level_of = matrix_problem(X, y, groups, spec, sample_weight)
    write_pairwise(problem, Path(path), np.argsort(level_of))
