"""The patterns listed for one question with three answers and points from -1 to 1."""

import numpy as np

from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.patterns import list_patterns, pattern_count
from tallycard.solvers.problem import ProblemSpec


def one_question(rules=None):
    spec = ProblemSpec.checked(max_questions=1, max_points=1, objective="bauc", l1=0.005, rules=rules)
    problem, _ = matrix_problem(np.eye(3), [0, 1, 1], ["a", "a", "a"], spec)
    return problem


def test_each_ranking_is_listed_once():
    problem = one_question()
    assert pattern_count(problem, 0) == 27
    # Three patterns are constant, and six pairs differ by a constant.
    assert len(list_patterns(problem, 0)) == 27 - 3 - 6


def test_the_cheapest_shift_is_listed_and_the_plainest_pattern_comes_first():
    problem = one_question({"monotone": {"a": "increasing"}})
    assert list_patterns(problem, 0).tolist() == [[0, 0, 1], [-1, 0, 0], [-1, 0, 1], [-1, 1, 1], [-1, -1, 1]]
