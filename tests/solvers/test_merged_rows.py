"""Equal rows are merged into one with a count, and what is worked out from them stays the same."""

import numpy as np
import pytest
from support import small_problem

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import deal_folds
from tallycard.evaluation.metrics import pairwise_hinge
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.rows import distinct_rows


def test_merging_on_fewer_questions_keeps_the_hinge():
    X, y, groups, weight = small_problem(1, (5, 4, 3, 5, 4), rows=4000)
    spec = ProblemSpec.checked(max_questions=3, max_points=2, objective="bauc", l1=0, rules=None)
    problem, _ = matrix_problem(X, y, groups, spec, weight)
    kept_at_first = np.array([True, True, True, True, False])
    kept = np.array([True, False, True, True, False])
    points = np.random.default_rng(0).normal(size=len(problem.question_of))
    points[~kept[problem.question_of]] = 0

    fewer = problem.rows.only(kept_at_first).only(kept)
    assert len(fewer.count) < len(problem.rows.count) / 2
    assert pairwise_hinge(fewer.cases, points[fewer.levels].sum(axis=1)) == pytest.approx(problem.cost(points))


def test_distinct_rows_survive_keys_that_would_overflow():
    codes = np.random.default_rng(0).integers(0, 2, (40, 90)).repeat(2, axis=0)
    codes[:, :80] = codes[0, :80]
    example, kind = distinct_rows([(column, 1000) for column in codes.T], len(codes))
    assert np.array_equal(codes[example], np.unique(codes, axis=0))
    assert np.array_equal(codes[example][kind], codes)


def test_folds_deal_out_every_copy_evenly():
    positive = np.arange(20) < 8
    count = np.random.default_rng(0).integers(1, 9, 20).astype(float)
    folds = deal_folds(Cases(positive, count), 3, np.random.default_rng(0))
    assert np.array_equal(folds.sum(axis=0), count)
    assert np.ptp(folds[:, positive].sum(axis=1)) <= 1
