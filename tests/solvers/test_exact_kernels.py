"""Each kernel of the proofs against a plain statement of the same thing. Helpers run here as Python."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from support import small_problem

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.solvers.exact import cells, simplex, tangents
from tallycard.solvers.exact.relaxation import (
    Constraint,
    RelaxedPenalty,
    add_tangent,
    empty_relaxation,
    narrowed,
    relaxed_penalty,
)
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.problem import ProblemSpec


def hinge_pair_by_pair(rows, points):
    scores = rows.scores(points)
    errors = scores[~rows.positive][None] - scores[rows.positive][:, None]
    return rows.weight[rows.positive] @ np.maximum(0, errors + 1) @ rows.weight[~rows.positive]


@pytest.mark.parametrize("seed", range(4))
def test_a_tangent_touches_the_hinge_and_stays_below_it(seed):
    X, y, groups, weight = small_problem(seed, (5, 3, 1, 2), rows=90)
    spec = ProblemSpec.checked(max_questions=3, max_points=2, objective="bauc", l1=0.005, rules=None)
    problem, _ = matrix_problem(X, y, groups, spec, weight)
    rows = problem.rows
    levels = len(problem.question_of)
    rng = np.random.default_rng(seed)

    with_ties = rng.integers(-2, 3, levels).astype(float)
    with_ties[problem.span(0)] = 0
    without_ties = rng.uniform(-2, 2, levels)
    far_apart = rng.uniform(-900, 900, levels)
    for points in (with_ties, without_ties, far_apart):
        constant, slope = tangents.hinge_tangents(rows)(points)
        assert constant + slope @ points == pytest.approx(hinge_pair_by_pair(rows, points), abs=1e-7)
        for elsewhere in rng.uniform(-2, 2, (40, levels)):
            assert constant + slope @ elsewhere <= hinge_pair_by_pair(rows, elsewhere) + 1e-12


def test_the_radix_sort_orders_keys_by_score():
    scores = np.random.default_rng(0).integers(0, 2**27, 300)
    keys = (scores << 32) | np.arange(300)
    buffers = np.stack([keys, np.zeros_like(keys)])
    holder = tangents.sort_keys(buffers, digit_starts=np.empty(257, dtype=int), largest=int(keys.max()))
    assert np.array_equal(buffers[holder], np.sort(keys))


def random_constraint(rng, levels):
    on_points = rng.integers(-1, 2, levels)
    floor, ceiling = np.sort(rng.integers(-2, 3, 2))
    return Constraint(np.concatenate([on_points, -on_points, [0.0]]), floor, ceiling)


def solved_by_scipy(lp):
    n_x = len(lp.cost)
    limits = np.append(-lp.lower[n_x:], lp.upper[n_x:]).clip(max=1e9)
    bounds = np.column_stack([lp.lower[:n_x], lp.upper[:n_x]])
    return linprog(lp.cost, A_ub=np.vstack([-lp.rows, lp.rows]), b_ub=limits, bounds=bounds)


@pytest.mark.parametrize("seed", range(12))
def test_the_simplex_equals_a_library_solver_as_rows_and_bounds_arrive(seed):
    rng = np.random.default_rng(seed)
    levels = 4
    most_loss = 50
    relaxation = empty_relaxation(levels, l1=0.05, tangent_slots=10, most_loss=most_loss)
    lower, upper = np.full(levels, -2), np.full(levels, 2)
    constraints = []
    for round_number in range(6):
        if round_number % 2 == 1:
            constraints.append(random_constraint(rng, levels))
        if round_number == 3:
            lower[0] = upper[0] = 0
            lower[1] = 1
        relaxation = narrowed(relaxation, lower, upper, constraints)
        lp = relaxation.lp
        if relaxation.new_rows:
            simplex.express_row(lp, len(lp.rows) - 1)
        simplex.settle(lp)
        assert add_tangent(lp, relaxation.tangent_slots, constant=rng.uniform(0, 2), slope=rng.normal(size=levels))

        bound, solved = simplex.optimise(lp)
        reference = solved_by_scipy(lp)
        assert solved == reference.success
        if not solved:
            assert bound > most_loss
            return
        assert bound == pytest.approx(reference.fun, abs=1e-8)
        assert lp.cost @ lp.value[: len(lp.cost)] == pytest.approx(reference.fun, abs=1e-8)

        spoiled = lp._replace(reduced=lp.reduced + rng.normal(size=len(lp.reduced)))
        assert simplex.safe_bound(spoiled, place=0, extra_dual=rng.normal()) <= reference.fun + 1e-9


def test_an_asked_question_pays_for_one_point():
    penalty = RelaxedPenalty(l1=0.5, starts=np.array([0, 2, 4, 5]), least_points=np.array([1, 1, 0]))
    assert relaxed_penalty(penalty, np.array([0.2, -0.1, 2, 0, 0.4])) == 0.5 * (1 + 2 + 0.4)


def test_split_cells_are_numbered_by_parent_and_then_level():
    cell, codes = np.random.default_rng(0).integers(0, 4, (2, 12))
    new_cell, origin = cells.split_cells(cell, 4, codes.astype(np.uint16), 4)
    expected_origin, expected_cell = np.unique(np.column_stack([cell, codes]), axis=0, return_inverse=True)
    assert new_cell.tolist() == expected_cell.tolist()
    assert origin.tolist() == expected_origin.tolist()


def misranked_share(mass, ranks):
    """Return 1 − AUC if each (cell, score) of `mass` has the given rank."""
    cases = Cases(np.tile([False, True], ranks.size), mass.ravel())
    return 1 - auc(cases, ranks.repeat(2))


@pytest.mark.parametrize("seed", range(8))
def test_the_pooled_bound_is_the_best_order_that_respects_partial_scores(seed):
    mass = np.random.default_rng(seed).random((2, 3, 2)) ** 3
    mass /= mass.sum(axis=(0, 1))
    # The bound also allows a cell's scores to tie, which no card can do, so it is never above a card's loss.
    ranks_in_a_cell = itertools.combinations_with_replacement(range(6), 3)
    best = min(misranked_share(mass, np.array(ranks)) for ranks in itertools.product(ranks_in_a_cell, repeat=2))

    for buckets, slack in ((2, 0.5), (5000, 1e-4)):
        scratch = cells.BoundScratch.sized(scores=3, buckets=buckets)
        assert best - slack <= cells.pooled_bound(mass, cells=2, width=3, scratch=scratch) <= best + 1e-12


def test_giving_points_merges_cells_and_keeps_the_auc():
    width = 3
    mass = np.random.default_rng(0).random((3, 7, 2))
    mass[:, width:] = 0
    mass /= mass.sum(axis=(0, 1))
    from_one_parent = np.array([[0, 0], [0, 1], [0, 2]])
    pattern = np.array([1, -2, 0])
    merged = np.empty((1, 7, 2))

    merged_width = cells.give_points(mass, width, from_one_parent, pattern, merged)
    totals = pattern[:, None] + np.arange(7)
    assert cells.misranked(merged, merged_width) == pytest.approx(misranked_share(mass, totals))
