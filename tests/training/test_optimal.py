"""`optimal` against every finished card, with lines counted as a reader counts them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import pair_values, patients, small_problem, split_off

from tallycard import ScorecardClassifier, solve
from tallycard.evaluation.cases import Cases

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
LEVELS = {"ward": list("abcd"), "age": [1, 2, 3], "flag": [0, 1]}
SOLVERS = [("auc", "exact"), ("bauc", "exact"), ("bauc", "gurobi"), ("log_loss", "exact"), ("log_loss", "gurobi")]
CARDS = np.array([[*points[:7], 0, points[7]] for points in itertools.product((-1, 0, 1), repeat=8)])
WARD, AGE, FLAG = CARDS[:, :4], CARDS[:, 4:7], CARDS[:, 7:]
ASKED = WARD.any(axis=1) * 1 + AGE.any(axis=1) + FLAG.any(axis=1)
LINES = np.array(
    [
        len(set(ward) - {0}) + sum(points != 0 for points, _ in itertools.groupby(age)) + flag.any()
        for ward, age, flag in zip(WARD, AGE, FLAG, strict=True)
    ]
)
RULES = {
    "none": ({}, ASKED >= 0),
    "one line": ({"max_lines": 1}, LINES <= 1),
    "two lines": ({"max_lines": 2}, LINES <= 2),
    "lines and a direction": (
        {"max_lines": 2, "monotone": {"age": "increasing"}},
        (LINES <= 2) & (np.diff(AGE) >= 0).all(axis=1),
    ),
    "require": ({"require": ["age"], "max_lines": 2}, (LINES <= 2) & (np.ptp(AGE, axis=1) > 0)),
    "rivals": ({"at_most_one": [["ward", "age"]]}, ~(WARD.any(axis=1) & AGE.any(axis=1))),
    "signs": ({"sign": {"ward": "negative"}, "exclude": ["flag"]}, (WARD <= 0).all(axis=1) & ~FLAG.any(axis=1)),
    "checklist": (
        {"non_negative": True, "exclude": ["flag"], "max_lines": 2},
        (CARDS >= 0).all(axis=1) & ~FLAG.any(axis=1) & (LINES <= 2),
    ),
}


@pytest.mark.parametrize(("objective", "solver"), SOLVERS)
@pytest.mark.parametrize("rule", RULES)
def test_no_finished_card_beats_an_optimal_one(rule, objective, solver):
    rules, allowed = RULES[rule]
    for seed in range(4):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({name: rng.choice(levels, 60) for name, levels in LEVELS.items()})
        X = np.column_stack([frame[name] == level for name, levels in LEVELS.items() for level in levels]) * 1
        y = 1 * (X @ rng.normal(size=9) * 2 + rng.logistic(size=60) > 0) if seed else X[:, 0] + X[:, 2]
        y[:2], l1 = [0, 1], [0, 0.01][seed % 2]
        model = ScorecardClassifier(2, 1, objective=objective, solver=solver, binning="paper", l1=l1, rules=rules)
        values = pair_values(CARDS[allowed & (ASKED <= 2)], X, y, np.ones(60), objective, l1)
        found = model.fit(frame, y).solution_
        assert (found.status, found.value) == (
            "optimal",
            pytest.approx(values.max() if objective == "auc" else values.min(), abs=1e-6),
        )


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_two_wards_share_one_line(solver):
    frame = pd.DataFrame({"ward": ["east", "west", "north", "south"] * 10})
    model = ScorecardClassifier(binning="paper", solver=solver, rules={"max_lines": 1}).fit(frame, [1, 1, 0, 0] * 10)
    assert (model.solution_.value, model.card_.lines) == (1, 1)


@pytest.mark.parametrize(("objective", "solver"), [*SOLVERS, ("bauc", "highs-pairwise"), ("bauc", "gurobi-pairwise")])
def test_huge_penalties(objective, solver):
    X, y, groups, _ = small_problem(0, rows=30)
    for l1 in (0.51, 1e12):
        empty = solve(X, y, groups, objective=objective, solver=solver, l1=l1 + (objective != "auc"))
        assert (empty.status, empty.points.any()) == ("optimal", False)
    huge, large = (
        solve(X, y, groups, objective=objective, solver=solver, l1=l1, rules={"require": ["a"]}) for l1 in (1e12, 9)
    )
    assert (huge.status, huge.points.tolist()) == ("optimal", large.points.tolist())


def test_a_proof_on_a_sample_says_so():
    from tallycard.card.text import status_words
    from tallycard.jobs.gate import Contender, Holdout, judge
    from tallycard.jobs.job import Gate
    from tallycard.jobs.splitting import TrainedRows

    X, y = split_off(patients())
    card = ScorecardClassifier(objective="bauc", binning="paper", subsample=100).fit(X, y).card_
    assert "sample of 100 training rows. Nothing is proved about the other" in status_words(card.about)
    holdout = Holdout(X, Cases.unweighted(y == "yes"), np.ones(len(y), dtype=bool), "")
    verdict = judge(Gate(require_optimal=True), Contender(card, TrainedRows([], np.zeros(0))), None, holdout)
    assert "proved on a sample of 100 rows alone" in verdict.reasons[-1]
