import numpy as np
import pytest
from sklearn.metrics import log_loss
from support import brute_force, instance, pair_values, patients, small_problem, split_off

from tallycard import InputError, ScorecardClassifier, solve
from tallycard.solvers.clock import Clock
from tallycard.solvers.logistic.proof import prove_log_loss
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.problem import ProblemSpec


@pytest.mark.parametrize("solver", ["exact", "search", "gurobi"])
@pytest.mark.parametrize("seed", range(18))
def test_each_solver_equals_brute_force(seed, solver):
    max_points = [1, 1, 2, 2][seed % 4]
    sizes = (3, 1, 2) if max_points == 2 else (3, 1, 2, 1, 1)  # Brute force must stay quick.
    X, y, groups, weight = small_problem(seed, sizes)
    limits = {"max_questions": 1 + seed % 3, "max_points": max_points, "objective": "log_loss"}
    penalties = {"l0": [0, 0.003, 0.04][seed // 3 % 3], "l1": 0.01 if seed % 5 == 0 else 0}
    found = solve(X, y, groups, solver=solver, sample_weight=weight, **limits, **penalties)
    best = brute_force(X, y, groups, weight, **limits, **penalties)
    assert found.status == ("heuristic" if solver == "search" else "optimal")
    assert found.value == pytest.approx(best, abs=1e-6)
    assert found.bound <= best + 1e-7
    assert pair_values(found.points[None], X, y, weight, "log_loss", **penalties) == pytest.approx(found.value)


@pytest.mark.parametrize("table", ["surgery", "mushroom", "bank", "adult"])
def test_exact_agrees_with_gurobi_on_real_rows(shared, table):
    X, y, groups = instance(f"{table}-300.csv.gz")
    first_questions = list(dict.fromkeys(groups))[:7]
    kept = np.isin(groups, first_questions)
    rows = (X[:, kept], y, np.array(groups)[kept])
    limits = {"max_questions": 3, "objective": "log_loss", "l0": 0.002}
    ours = solve(*rows, solver="exact", **limits)
    theirs = solve(*rows, solver="gurobi", **limits)
    assert ours.status == theirs.status == "optimal"
    assert ours.value == pytest.approx(theirs.value, abs=1e-6)


def test_the_proof_does_not_lean_on_the_search(shared):
    rows = instance("adult-300.csv.gz")
    spec = ProblemSpec.checked(max_questions=4, max_points=2, objective="log_loss", l1=None, rules=None, l0=0.001)
    problem, _ = matrix_problem(*rows, spec)
    empty_card = np.zeros(len(problem.question_of), dtype=np.int64)
    alone = prove_log_loss(problem, start=empty_card, floor=0, clock=Clock())
    found = solve(*rows, max_questions=4, objective="log_loss", l0=0.001, solver="search")
    assert problem.cost(alone.points) == pytest.approx(found.value, abs=1e-6)


@pytest.mark.parametrize("seconds", [0, 0.02])
def test_a_proof_that_is_cut_short_gives_a_true_bound(shared, seconds):
    rows = instance("adult-300.csv.gz")
    limits = {"max_questions": 4, "objective": "log_loss", "l0": 0.001}
    best = solve(*rows, solver="search", **limits).value
    stopped = solve(*rows, time_limit=seconds, **limits)
    assert stopped.bound <= best <= stopped.value + 1e-6


@pytest.mark.parametrize("binning", ["paper", "learned"])
def test_the_cards_risks_are_those_of_the_objective(cli, binning):
    X, y = split_off(patients())
    model = ScorecardClassifier(3, 3, objective="log_loss", binning=binning, l0=0.002).fit(X, y)
    loss = log_loss(y, model.predict_proba(X)) + 0.002 * np.count_nonzero(model.solution_.points)
    assert model.card_.slope == 1
    assert model.solution_.status == "optimal"
    assert model.solution_.value == pytest.approx(loss)

    patients().to_csv("t.csv", index=False)
    options = ["--objective", "log_loss", "--l0", 0.002, "--binning", binning, "--max-points", 3, "--max-questions", 3]
    assert str(model.card_) in cli("fit", "t.csv", "--target", "ill", *options).out


def test_l0_goes_with_this_objective_alone():
    X, y, groups, _ = small_problem(0)
    with pytest.raises(InputError, match="l0 goes with objective='log_loss'"):
        solve(X, y, groups, l0=0.1)
