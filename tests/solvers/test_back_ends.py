import sys

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog
from support import TALLYCARD, brute_force, pair_values, patients, run_process, small_problem

from tallycard import InputError, solve, write_program

OUTSIDE_SOLVERS = ["gurobi", "gurobi-pairwise", "highs-pairwise"]
PROVERS = ["exact", *OUTSIDE_SOLVERS]


@pytest.mark.parametrize("solver", PROVERS)
@pytest.mark.parametrize("seed", range(6))
def test_every_back_end_proves_the_same_optimum(solver, seed):
    X, y, groups, weight = small_problem(seed, (3, 1, 2), rows=30)
    limits = {"max_questions": 2, "max_points": 1 + seed % 2, "objective": "bauc", "l1": 0.005}
    found = solve(X, y, groups, solver=solver, sample_weight=weight, **limits)
    assert (found.status, found.solver) == ("optimal", solver)
    assert found.value == pytest.approx(brute_force(X, y, groups, weight, **limits), abs=1e-7)


def continuous_optimum(X, y, weight, columns):
    """Return the least cost with real points from −1 to 1 on these columns, as a linear program in w⁺, w⁻ and v."""
    differences = (X[y == 0][None] - X[y == 1][:, None]).reshape(-1, X.shape[1])[:, columns]
    pair_count, column_count = differences.shape
    pair_weight = np.outer(weight[y == 1], weight[y == 0]).ravel()
    cost = np.concatenate([np.full(2 * column_count, 0.005), pair_weight / pair_weight.sum()])
    hinges = np.hstack([differences, -differences, -np.eye(pair_count)])
    bounds = [(0, 1)] * (2 * column_count) + [(0, None)] * pair_count
    return linprog(cost, A_ub=hinges, b_ub=-np.ones(pair_count), bounds=bounds).fun


@pytest.mark.parametrize("solver", PROVERS)
@pytest.mark.parametrize("seed", range(4))
def test_every_back_end_solves_continuous_points(solver, seed):
    X, y, groups, weight = small_problem(seed, (3, 2, 2), rows=36)
    limits = {"max_questions": 2, "max_points": 1, "objective": "bauc", "whole_points": False}
    found = solve(X, y, groups, solver=solver, sample_weight=weight, **limits)
    best = min(continuous_optimum(X, y, weight, groups != left_out) for left_out in "abc")
    assert found.status == "optimal"
    assert found.bound <= best + 1e-7
    assert best <= found.value + 1e-7 <= best + 1.01e-4
    assert pair_values(found.points[None], X, y, weight, "bauc", 0.005) == pytest.approx(found.value)


@pytest.mark.parametrize("solver", PROVERS)
def test_every_back_end_keeps_a_card_at_the_time_limit(solver):
    X, y, groups, _ = small_problem(0, (4, 3, 3, 4, 2), rows=60)
    stopped = solve(X, y, groups, max_questions=3, objective="bauc", solver=solver, time_limit=0)
    best = solve(X, y, groups, max_questions=3, objective="bauc").value
    assert stopped.status == "time_limit"
    assert stopped.bound <= best <= stopped.value + 1e-9


def test_only_the_pairwise_program_outgrows_the_free_licence():
    X, y, groups, _ = small_problem(0, rows=5000)
    lazy = solve(X, y, groups, max_questions=2, objective="bauc", solver="gurobi")
    assert lazy.value == pytest.approx(solve(X, y, groups, max_questions=2, objective="bauc").value)
    with pytest.raises(InputError, match=r"too large.*solver 'gurobi'.*solver 'exact'"):
        solve(X[:200], y[:200], groups, objective="bauc", solver="gurobi-pairwise")
    with pytest.raises(InputError, match="pairs, over the limit"):
        solve(X, y, groups, objective="bauc", solver="highs-pairwise")


@pytest.mark.parametrize("licence", [None, "TYPE=NODE\nVERSION=14\nEXPIRATION=2020-01-01\nKEY=00000000\n"])
def test_an_absent_or_unusable_licence_names_the_way_out(tmp_path, monkeypatch, licence):
    patients(60).to_csv(tmp_path / "t.csv", index=False)
    if licence:
        (tmp_path / "gurobi.lic").write_text(licence)
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    words = ["fit", "t.csv", "--target", "ill", "--objective", "bauc", "--solver", "gurobi"]
    error = run_process(*TALLYCARD, *words, code=2, cwd=tmp_path).err
    assert "no usable licence" in error
    assert "solver 'exact'" in error


def test_gurobi_not_installed_names_the_way_out(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "tallycard.solvers.mip.gurobi", raising=False)
    X, y, groups, _ = small_problem(0)
    with pytest.raises(InputError, match="pip install gurobipy"):
        solve(X, y, groups, objective="bauc", solver="gurobi")


@pytest.mark.parametrize("solver", OUTSIDE_SOLVERS)
def test_a_solver_that_cannot_take_the_objective_says_so(solver):
    X, y, groups, _ = small_problem(0)
    with pytest.raises(InputError, match=f"{solver}.* cannot take objective='auc'"):
        solve(X, y, groups, solver=solver)


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_the_written_program_is_the_papers_and_has_the_same_optimum(tmp_path, suffix):
    X, y, groups, weight = small_problem(2, rows=30)
    shuffled = [6, 0, 4, 1, 3, 2, 5]  # A question's columns need not be neighbours.
    X = X[:, shuffled]
    groups = groups[shuffled]
    write_program(X, y, groups, tmp_path / f"paper.{suffix}", max_questions=2)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"paper.{suffix}"))
    highs.run()

    pairs = y.sum() * (1 - y).sum()
    assert highs.getNumCol() == pairs + 3 * 7 + 4  # v; w, plus and minus for 7 columns; z for 4 questions.
    assert highs.getNumRow() == pairs + 3 * 7 + 1  # The hinges; three for each column; the limit on questions.

    best = solve(X, y, groups, max_questions=2, objective="bauc").value
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    points = np.array([[values[f"w{j}"] for j in range(7)]]).round()
    assert pair_values(points, X, y, weight, "bauc", 0.005) == pytest.approx(best, abs=1e-4)
