"""Each kernel of the search against a plain NumPy statement of the same thing. Helpers run here as Python."""

import itertools

import numpy as np
import pytest
from support import small_problem

from tallycard.objectives import HINGE
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.patterns import list_patterns
from tallycard.solvers.problem import ProblemSpec
from tallycard.solvers.search import runs, tables
from tallycard.solvers.search.limits import PatternLimits, best_shift, keeps_limits
from tallycard.solvers.search.offers import Pricer
from tallycard.solvers.search.partial_card import PartialCard

MAX_POINTS = 2
REACH = 2 * MAX_POINTS
WANTED = np.array([False, True, False, True])
PLENTY_OF_LINES = 99


@pytest.fixture(params=range(4))
def seed(request):
    return request.param


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def problem(seed):
    X, y, groups, weight = small_problem(seed, (5, 3, 1, 2), rows=90)
    spec = ProblemSpec.checked(max_questions=3, max_points=MAX_POINTS, objective="bauc", l1=0.005, rules=None)
    problem, _ = matrix_problem(X, y, groups, spec, weight)
    return problem


@pytest.fixture
def points(problem, rng):
    """Random points on every question but the first."""
    points = rng.integers(-MAX_POINTS, MAX_POINTS + 1, len(problem.question_of))
    points[problem.span(0)] = 0
    return points


def loss_pair_by_pair(rows, points, ramp):
    scores = rows.scores(points)
    errors = scores[~rows.positive][None] - scores[rows.positive][:, None]
    losses = np.maximum(0, errors + 1) if ramp == HINGE else np.clip((errors + ramp) / (2 * ramp), 0, 1)
    return rows.weight[rows.positive] @ losses @ rows.weight[~rows.positive]


def histograms_of(rows, points):
    return tables.score_histograms(rows.levels, rows.positive, rows.weight, rows.starts, points, WANTED)


def table_of_first_question(problem, points, ramp=1):
    size = problem.questions[0].size
    histograms = histograms_of(problem.rows, points)[:size]
    table = tables.PairTable(np.empty((size, (2 * REACH + 1) * size)), REACH)
    exposure = np.empty((histograms.shape[-1] + 2 * REACH) * size)
    tables.fill_pair_table(table, histograms, ramp, exposure)
    return table


def loose_limits(size, **changes):
    limits = PatternLimits(
        lower=np.full(size, -MAX_POINTS),
        upper=np.full(size, MAX_POINTS),
        share=np.full(size, 1 / size),
        rises=np.zeros(size, int),
        partners_from=np.arange(size),
        ordered=size,
        l1=0.001,
        max_lines=PLENTY_OF_LINES,
    )
    return limits._replace(**changes)


def all_runs(size):
    return itertools.combinations_with_replacement(range(size), 2)


def with_step(pattern, levels, step):
    moved = pattern.copy()
    moved[levels] += step
    return moved


def test_histograms_count_the_wanted_questions_and_the_first(problem, points):
    rows = problem.rows
    found = histograms_of(rows, points)

    least_total = np.minimum.reduceat(points, rows.starts[:-1]).sum()
    scores = points[rows.levels].sum(axis=1) - least_total
    expected = np.zeros_like(found)
    for levels, positive, score, weight in zip(rows.levels, rows.positive, scores, rows.weight, strict=True):
        expected[levels, int(positive), score] += weight
    expected[problem.span(2)] = 0
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("ramp", [HINGE, 1, 3])
def test_the_pair_table_prices_any_pattern(problem, points, rng, ramp):
    table = table_of_first_question(problem, points, ramp)
    for pattern in rng.integers(-2, 3, (10, problem.questions[0].size)):
        points[problem.span(0)] = pattern
        assert tables.pattern_loss(table, pattern) == pytest.approx(loss_pair_by_pair(problem.rows, points, ramp))


@pytest.mark.parametrize("step", [1, -2])
def test_running_sums_price_every_run(problem, points, rng, step):
    table = table_of_first_question(problem, points)
    size = problem.questions[0].size
    pattern = rng.integers(-1, 2, size)
    order = rng.permutation(size)
    changes = np.empty((size, size))
    runs.fill_run_changes(table, pattern, order, step, changes)

    for first, last in all_runs(size):
        moved = pattern.copy()
        runs.move_run(moved, order, first, last, step)
        assert np.array_equal(moved, with_step(pattern, order[first : last + 1], step))
        expected = tables.pattern_loss(table, moved) - tables.pattern_loss(table, pattern)
        assert changes[first, last] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("direction", [0, 1])
def test_the_best_shift_is_the_cheapest_that_keeps_the_limits(direction):
    limits = loose_limits(5, ordered=4, rises=np.full(5, direction), l1=0.01, max_lines=3)
    for pattern in np.random.default_rng(0).integers(-1, 3, (300, 5)):
        allowed = np.ptp(pattern) > 0 and (direction * np.diff(pattern[:4]) >= 0).all()
        assert keeps_limits(pattern, limits) == allowed

        shifted = [pattern + shift for shift in range(-2 - pattern.min(), 3 - pattern.max())]
        penalties = [0.01 * abs(points).sum() for points in shifted if allowed and np.count_nonzero(points) <= 3]
        assert best_shift(pattern, limits).penalty == pytest.approx(min(penalties, default=np.inf))


@pytest.mark.parametrize("ordered", [0, 4])
def test_local_search_ends_where_no_run_can_move(problem, points, ordered):
    table = table_of_first_question(problem, points)
    size = problem.questions[0].size
    limits = loose_limits(size, ordered=ordered)
    pattern = np.zeros(size, dtype=int)
    order = np.empty(size, dtype=int)
    penalty, _ = runs.improve_pattern(table, pattern, limits, order, np.empty((size, size)))
    assert sorted(order) == list(range(size))
    assert penalty < np.inf

    cost = tables.pattern_loss(table, pattern) + penalty
    for first, last in all_runs(size):
        for step in range(-REACH, REACH + 1):
            moved = with_step(pattern, order[first : last + 1], step)
            moved_penalty = best_shift(moved, limits).penalty
            if moved_penalty < np.inf:
                assert tables.pattern_loss(table, moved) + moved_penalty >= cost - 1e-9


@pytest.mark.parametrize("question", [1, 2, 3])
def test_a_small_question_is_offered_with_its_best_pattern(problem, question):
    lower, upper = problem.box
    span = problem.span(question)
    costs = []
    for pattern in itertools.product(*map(range, lower[span], upper[span] + 1)):
        if len(set(pattern)) > 1:
            points = np.zeros_like(lower)
            points[span] = pattern
            costs.append(problem.cost(points))

    offers = Pricer(problem).offers(PartialCard({}), HINGE, PLENTY_OF_LINES)
    assert offers.loss[question] + offers.penalty[question] == pytest.approx(min(costs))
    assert len(list_patterns(problem, question)) <= len(costs)
