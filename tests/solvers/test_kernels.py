"""Each kernel against a plain NumPy statement of the same thing. Helpers run here as Python."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from support import small_problem

from tallycard.evaluation.cases import Cases
from tallycard.evaluation.folds import deal_folds
from tallycard.evaluation.metrics import auc, pairwise_hinge
from tallycard.objectives import HINGE
from tallycard.solvers.clock import Clock
from tallycard.solvers.exact import cells, relaxation, simplex, tangents
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.patterns import list_patterns
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.rows import distinct_rows
from tallycard.solvers.search import pricing, tables
from tallycard.solvers.search.chains import Chain, PartialCard

REACH = 4
WANTED = np.array([False, True, False, True])


@pytest.fixture(params=range(4))
def case(request):
    """A problem, random numbers, and points on every question but the first."""
    X, y, groups, weight = small_problem(request.param, (5, 3, 1, 2), rows=90)
    problem, _ = matrix_problem(X, y, groups, ProblemSpec.checked(3, 2, "bauc", 0.005, None), weight)
    rng = np.random.default_rng(request.param)
    return problem, rng, rng.integers(-2, 3, len(problem.question_of)) * (problem.question_of > 0)


def pair_loss(rows, scores, ramp):
    errors = scores[~rows.positive][None] - scores[rows.positive][:, None]
    losses = np.maximum(0, errors + 1) if ramp == HINGE else np.clip((errors + ramp) / (2 * ramp), 0, 1)
    return rows.weight[rows.positive] @ losses @ rows.weight[~rows.positive]


def first_table(problem, points, ramp=1):
    rows, size = problem.rows, problem.questions[0].size
    histograms = tables.score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, WANTED)
    table = np.empty((size, (2 * REACH + 1) * size))
    tables.fill_pair_table(histograms[:size], ramp, np.empty((histograms.shape[2] + 2 * REACH) * size), table)
    return table


def form(size, **changes):
    box = np.full(size, -2), np.full(size, 2)
    return pricing.PatternLimits(
        *box, np.full(size, 1 / size), np.zeros(size, int), np.arange(size), size, 0.001, 99
    )._replace(**changes)


def test_histograms(case):
    problem, _, points = case
    rows = problem.rows
    found = tables.score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, WANTED)
    scores = points[rows.levels].sum(axis=1) - np.minimum.reduceat(points, rows.starts[:-1]).sum()
    expected = np.zeros_like(found)
    np.add.at(expected, (rows.levels, rows.positive[:, None] * 1, scores[:, None]), rows.weight[:, None])
    expected[problem.span(2)] = 0
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("ramp", [HINGE, 1, 3])
def test_the_pair_table_prices_any_pattern(case, ramp):
    problem, rng, points = case
    table = first_table(problem, points, ramp)
    for pattern in rng.integers(-2, 3, (10, len(table))):
        points[: len(table)] = pattern
        assert tables.pattern_loss(table, pattern) == pytest.approx(
            pair_loss(problem.rows, problem.rows.scores(points), ramp)
        )


@pytest.mark.parametrize("step", [1, -2])
def test_run_changes(case, step):
    problem, rng, points = case
    table = first_table(problem, points)
    size = len(table)
    pattern, order, changes = rng.integers(-1, 2, size), rng.permutation(size), np.empty((size, size))
    pricing.fill_run_changes(table, pattern, order, step, changes)
    for first, last in itertools.combinations_with_replacement(range(size), 2):
        moved = pattern.copy()
        pricing.move_run(moved, order, first, last, step)
        assert np.array_equal(moved, pattern + step * np.isin(np.arange(size), order[first : last + 1]))
        assert changes[first, last] == pytest.approx(
            tables.pattern_loss(table, moved) - tables.pattern_loss(table, pattern), abs=1e-12
        )


@pytest.mark.parametrize("direction", [0, 1])
def test_forms_penalties_and_shifts(direction):
    limits = form(5, ordered=4, rises=np.full(5, direction), l1=0.01, max_lines=3)
    for pattern in np.random.default_rng(0).integers(-1, 3, (300, 5)):
        allowed = np.ptp(pattern) > 0 and (direction * np.diff(pattern[:4]) >= 0).all()
        assert pricing.keeps_limits(pattern, limits) == allowed
        shifted = [pattern + shift for shift in range(-2 - pattern.min(), 3 - pattern.max())]
        costs = [0.01 * abs(points).sum() for points in shifted if allowed and np.count_nonzero(points) <= 3]
        assert pricing.best_shift(pattern, limits)[0] == pytest.approx(min(costs, default=np.inf))


@pytest.mark.parametrize("ordered", [0, 4])
def test_local_search_ends_where_no_run_can_move(case, ordered):
    problem, _, points = case
    table = first_table(problem, points)
    size = len(table)
    shape, pattern, order = form(size, ordered=ordered), np.zeros(size, dtype=int), np.empty(size, dtype=int)
    penalty, _ = pricing.improve_pattern(table, pattern, shape, order, np.empty((size, size)))
    assert sorted(order) == list(range(size))
    assert penalty < np.inf
    for (first, last), step in itertools.product(itertools.combinations_with_replacement(range(size), 2), range(-4, 5)):
        moved = pattern + step * np.isin(np.arange(size), order[first : last + 1])
        if (its_penalty := pricing.best_shift(moved, shape)[0]) < np.inf:
            assert (
                tables.pattern_loss(table, moved) + its_penalty >= tables.pattern_loss(table, pattern) + penalty - 1e-9
            )


def test_listed_pricing_finds_each_questions_best_pattern(case):
    problem = case[0]
    offers, (lower, upper) = Chain(problem, 0, Clock()).offers(PartialCard({}), HINGE, 99), problem.box
    for q in (1, 2, 3):
        span, costs = problem.span(q), []
        for pattern in itertools.product(*map(range, lower[span], upper[span] + 1)):
            points = np.zeros_like(lower)
            points[span] = pattern
            costs += [problem.cost(points)] * (len(set(pattern)) > 1)
        assert offers.table[q, :2].sum() == pytest.approx(min(costs))
        assert len(list_patterns(problem, q)) <= len(costs)


def test_a_tangent_touches_the_hinge_and_stays_below_it(case):
    problem, rng, whole = case
    rows = problem.rows

    def hinge(points):
        return pair_loss(rows, rows.scores(points), HINGE)

    for points in (whole * 1.0, rng.uniform(-2, 2, len(whole)), rng.uniform(-900, 900, len(whole))):
        constant, slope = tangents.tangent(tangents.Hinge.of(rows), points)
        assert constant + slope @ points == pytest.approx(hinge(points), abs=1e-7)
        assert all(constant + slope @ other <= hinge(other) + 1e-12 for other in rng.uniform(-2, 2, (40, len(whole))))


def test_the_radix_sort():
    keys = np.random.default_rng(0).integers(0, 2**27, (2, 300)) << 32 | np.arange(300)
    expected = np.sort(keys[0])
    assert np.array_equal(keys[tangents.sort_keys(keys, np.empty(257, dtype=int), int(expected[-1]))], expected)


def test_merging_on_fewer_questions_keeps_the_hinge():
    X, y, groups, weight = small_problem(1, (5, 4, 3, 5, 4), rows=4000)
    problem, _ = matrix_problem(X, y, groups, ProblemSpec.checked(3, 2, "bauc", 0, None), weight)
    kept = np.array([True, False, True, True, False])
    points = np.random.default_rng(0).normal(size=len(problem.question_of)) * kept[problem.question_of]
    fewer = problem.rows.only(kept | [False, True, False, False, False]).only(kept)
    assert len(fewer.count) < len(problem.rows.count) / 2
    assert pairwise_hinge(fewer.cases, points[fewer.levels].sum(axis=1)) == pytest.approx(problem.cost(points))


@pytest.mark.parametrize("seed", range(12))
def test_the_simplex_equals_a_library_solver_as_rows_and_bounds_arrive(seed):
    rng, size = np.random.default_rng(seed), 4
    lp = relaxation.empty_relaxation(size, 0.05, 10, 50)
    lower, upper = np.full(size, -2), np.full(size, 2)
    for round_number in range(6):
        row = rng.integers(-1, 2, size)
        more = [(np.concatenate([row, -row, [0.0]]), *np.sort(rng.integers(-2, 3, 2)))] * (round_number % 2)
        if round_number == 3:
            lower[0], upper[0], lower[1] = 0, 0, 1
        lp = relaxation.narrowed(lp, lower, upper, more)
        if more:
            simplex.express_row(lp, len(lp.rows) - 1)
        simplex.settle(lp)
        assert relaxation.add_tangent(lp, 10, rng.uniform(0, 2), rng.normal(size=size))
        bound, solved = simplex.optimise(lp)
        count = len(lp.cost)
        sides = np.append(-lp.lower[count:], lp.upper[count:]).clip(max=1e9)
        reference = linprog(
            lp.cost, np.vstack([-lp.rows, lp.rows]), sides, bounds=np.column_stack([lp.lower, lp.upper])[:count]
        )
        assert solved == reference.success
        if not solved:
            assert bound > 50
            return
        assert (bound, lp.cost @ lp.value[:count]) == pytest.approx((reference.fun, reference.fun), abs=1e-8)
        spoiled = lp._replace(reduced=lp.reduced + rng.normal(size=len(lp.reduced)))
        assert simplex.safe_bound(spoiled, 0, rng.normal()) <= reference.fun + 1e-9


def test_an_asked_question_pays_for_one_point():
    assert (
        relaxation.relaxed_penalty(np.array([0.2, -0.1, 2, 0, 0.4]), np.array([0, 2, 4, 5]), np.array([1, 1, 0])) == 3.4
    )


def test_splitting_cells():
    cell, codes = np.random.default_rng(0).integers(0, 4, (2, 12))
    split, origin = cells.split_cells(cell, 4, codes.astype(np.uint16), 4)
    expected_origin, expected = np.unique(np.column_stack([cell, codes]), axis=0, return_inverse=True)
    assert (split.tolist(), origin.tolist()) == (expected.tolist(), expected_origin.tolist())


@pytest.mark.parametrize("seed", range(8))
def test_the_ranking_floor_is_the_best_order_that_respects_partial_scores(seed):
    mass = np.random.default_rng(seed).random((2, 3, 2)) ** 3
    mass /= mass.sum(axis=(0, 1))
    # The floor also allows a cell's scores to tie, which no card can do, so it is never above a card's loss.
    in_a_cell = list(itertools.combinations_with_replacement(range(6), 3))
    ranks = [np.ravel(pair) for pair in itertools.product(in_a_cell, repeat=2)]
    best = min(1 - auc(Cases(np.tile([False, True], 6), mass.ravel()), rank.repeat(2)) for rank in ranks)
    for buckets, slack in ((2, 0.5), (5000, 1e-4)):
        assert best - slack <= cells.ranking_floor(mass, 2, 3, np.empty((3, 2)), np.empty((buckets, 4))) <= best + 1e-12


def test_giving_points_merges_cells_and_keeps_the_auc():
    mass = np.random.default_rng(0).random((3, 7, 2)) * (np.arange(7) < 3)[:, None]
    mass /= mass.sum(axis=(0, 1))
    pattern, merged = np.array([1, -2, 0]), np.empty((1, 7, 2))
    width = cells.give_points(mass, 3, np.array([[0, 0], [0, 1], [0, 2]]), pattern, merged)
    scores = (pattern[:, None] + np.arange(7)).repeat(2)
    assert cells.misranked(merged, width) == pytest.approx(
        1 - auc(Cases(np.tile([False, True], 21), mass.ravel()), scores)
    )


def test_distinct_rows_survive_keys_that_would_overflow():
    codes = np.random.default_rng(0).integers(0, 2, (40, 90)).repeat(2, axis=0)
    codes[:, :80] = codes[0, :80]
    example, kind = distinct_rows([(column, 1000) for column in codes.T], 80)
    assert np.array_equal(codes[example], np.unique(codes, axis=0))
    assert np.array_equal(codes[example][kind], codes)


def test_folds_deal_out_every_copy_evenly():
    positive, count = np.arange(20) < 8, np.random.default_rng(0).integers(1, 9, 20).astype(float)
    folds = deal_folds(Cases(positive, count), 3, np.random.default_rng(0))
    assert np.array_equal(folds.sum(axis=0), count)
    assert np.ptp(folds[:, positive].sum(axis=1)) <= 1
