"""`solve` on 0/1 columns, against brute force and against the known optima of the paper's tables."""

import numpy as np
import pandas as pd
import pytest
from support import brute_force, instance, pair_values, small_problem

from tallycard import InputError, solve

TABLES = ["surgery", "mushroom", "bank", "adult"]


def known_optima(shared, file, objective):
    """Return the best known value of one table at each of the paper's six sizes of card."""
    optima = pd.read_csv(shared / "instances/optima.csv")
    known = optima[(optima.file == file) & (optima.objective == objective)]
    assert len(known) == 6
    return known.itertuples()


@pytest.mark.parametrize("objective", ["bauc", "auc"])
@pytest.mark.parametrize("seed", range(40))
def test_exact_equals_brute_force(seed, objective):
    # The seeds go through all combinations of these limits. With more points, brute force needs fewer columns.
    max_points = 1 if seed % 4 < 2 else 2
    max_questions = 1 + seed % 3
    l1 = [0, 0.005, 0.04][seed // 3 % 3]
    sizes = (3, 1, 2, 1, 2) if max_points == 1 else (3, 1, 2)
    X, y, groups, weight = small_problem(seed, sizes)
    limits = {"max_questions": max_questions, "max_points": max_points, "l1": l1}

    found = solve(X, y, groups, objective=objective, solver="exact", sample_weight=weight, **limits)
    best = brute_force(X, y, groups, weight, objective=objective, **limits)
    assert found.status == "optimal"
    assert found.value == pytest.approx(best, abs=1e-8)
    assert found.bound == pytest.approx(best, abs=1e-7)
    assert pair_values(found.points[None], X, y, weight, objective, l1) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("objective", ["bauc", "auc"])
@pytest.mark.parametrize("seed", range(10))
def test_search_brackets_the_optimum_and_claims_no_proof(seed, objective):
    X, y, groups, weight = small_problem(seed)
    limits = {"max_questions": 2, "max_points": 1, "objective": objective, "l1": 0.005}
    found = solve(X, y, groups, solver="search", sample_weight=weight, **limits)
    best = brute_force(X, y, groups, weight, **limits)
    assert found.status == "heuristic"
    assert min(found.value, found.bound) - 1e-9 <= best <= max(found.value, found.bound) + 1e-9
    assert found.value == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("table", TABLES)
def test_exact_proves_the_known_300_row_optima(shared, table):
    file = f"{table}-300.csv.gz"
    X, y, groups = instance(file)
    for known in known_optima(shared, file, "bauc"):
        found = solve(X, y, groups, max_questions=known.max_questions, max_points=known.max_points, objective="bauc")
        assert found.status == "optimal"
        assert found.value == pytest.approx(known.value, abs=1e-6)


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_no_time_still_gives_a_card_and_a_valid_bound(shared, solver):
    found = solve(*instance("bank-300.csv.gz"), max_questions=8, objective="bauc", solver=solver, time_limit=0)
    assert found.status == "time_limit"
    optimum = 0.33537954  # From optima.csv.
    assert found.bound <= optimum <= found.value < 1
    assert found.gap == pytest.approx(found.value - found.bound)


@pytest.mark.parametrize("objective", ["bauc", "auc"])
def test_card_depends_on_the_seed_but_not_on_threads_or_row_order(monkeypatch, objective):
    X, y, groups, _ = small_problem(2, (4, 3, 3, 1, 4, 2, 3), rows=200)
    first = solve(X, y, groups, max_questions=4, objective=objective, random_state=7)
    monkeypatch.setenv("TALLYCARD_THREADS", "1")
    again = solve(X[::-1], y[::-1], groups, max_questions=4, objective=objective, random_state=7)
    assert first.points.tolist() == again.points.tolist()


def test_whole_weights_equal_repeated_rows():
    X, y, groups, _ = small_problem(4, rows=80)
    times = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = solve(X, y, groups, sample_weight=times)
    repeated = solve(X.repeat(times, axis=0), y.repeat(times), groups)
    assert weighted.points.tolist() == repeated.points.tolist()


def test_columns_of_a_question_need_not_be_neighbours():
    X, y, groups, _ = small_problem(6)
    order = np.random.default_rng(0).permutation(len(groups))
    shuffled = solve(X[:, order], y, groups[order], objective="bauc")
    assert shuffled.value == pytest.approx(solve(X, y, groups, objective="bauc").value)
    recomputed = pair_values(shuffled.points[None], X[:, order], y, np.ones(len(y)), "bauc", l1=0.005)
    assert recomputed == pytest.approx(shuffled.value)


@pytest.mark.parametrize("columns", [0, 2])
def test_columns_that_tell_nothing_give_the_empty_card(columns):
    found = solve(np.ones((6, columns)), [0, 1] * 3, range(columns), objective="bauc")
    assert found.value == 1
    assert found.status == "optimal"
    assert not found.points.any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.full((40, 7), 2)}, "0s and 1s"),
        ({"X": np.ones((40, 7))}, "exclude one another"),
        ({"y": np.zeros(40)}, "1 class"),
        ({"y": np.arange(40) % 3}, "3 classes"),
        ({"groups": [0]}, "each of the 7 columns"),
        ({"max_points": 1.5}, "whole number"),
        ({"max_points": 10**6}, "from 1 to 100"),
        ({"l1": -1}, "at least 0"),
        ({"solver": "exakt"}, "Did you mean 'exact'"),
        ({"time_limit": float("nan")}, "seconds"),
        ({"sample_weight": -np.ones(40)}, "0 or more"),
    ],
)
def test_bad_arguments_are_named(change, message):
    X, y, groups, _ = small_problem(0)
    arguments = {"X": X, "y": y, "groups": groups} | change
    with pytest.raises(InputError, match=message):
        solve(**arguments)


@pytest.mark.parametrize("table", TABLES)
def test_the_known_aucs_are_reached_and_the_proved_ones_proved(shared, table):
    file = f"{table}-all.csv.gz"
    X, y, groups = instance(file)
    for known in known_optima(shared, file, "auc"):
        size = {"max_questions": known.max_questions, "max_points": known.max_points}
        assert solve(X, y, groups, **size).value >= known.value - 0.0005
        if known.proved:
            found = solve(X, y, groups, **size, solver="exact")
            assert found.status == "optimal"
            assert found.value == pytest.approx(known.value, abs=1e-6)


def test_an_unfinished_auc_proof_gives_an_honest_bound(shared):
    found = solve(*instance("surgery-all.csv.gz"), max_questions=8, solver="exact", time_limit=1)
    assert found.status == "time_limit"
    assert 0.7 < found.value < 0.7531 < found.bound <= 1
