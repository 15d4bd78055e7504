"""The bAUC proof from the empty card, where no search has found the best one for it."""

import numpy as np
import pytest
from support import brute_force, small_problem

from tallycard.solvers.clock import Clock
from tallycard.solvers.exact.bauc_proof import prove_bauc
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.problem import ProblemSpec


@pytest.mark.parametrize("seed", [30, 54, 96, 108])
def test_the_proof_alone_finds_the_best_card_within_max_lines(seed):
    X, y, groups, weight = small_problem(seed, (4, 1), rows=60)
    limits = {"max_questions": 2, "max_points": 2, "objective": "bauc", "l1": 0.005}
    problem, _ = matrix_problem(X, y, groups, ProblemSpec.checked(**limits, rules={"max_lines": 2}), weight)
    empty = np.zeros(len(problem.question_of), dtype=np.int64)

    found = prove_bauc(problem, empty, floor=0.0, clock=Clock())
    best = brute_force(X, y, groups, weight, **limits, allowed=lambda cards: np.count_nonzero(cards, axis=1) <= 2)
    assert found.status == "optimal"
    assert problem.cost(found.points) == pytest.approx(best)
