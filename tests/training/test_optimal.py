"""`optimal` against every finished card, with lines counted as a reader counts them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import pair_values, patients, small_problem, split_off

from tallycard import ScorecardClassifier, solve
from tallycard.card.text import status_words
from tallycard.evaluation.cases import Cases
from tallycard.jobs.gate import judge
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.job import Gate
from tallycard.jobs.splitting import TrainedRows

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
LEVELS = {"ward": list("abcd"), "age": [1, 2, 3], "flag": [0, 1]}
SOLVERS = [("auc", "exact"), ("bauc", "exact"), ("bauc", "gurobi"), ("log_loss", "exact"), ("log_loss", "gurobi")]


def lines_of(ward, age, flag):
    """Wards with equal points share a line, and so do neighbouring ages."""
    ward_lines = len(set(ward) - {0})
    age_lines = sum(points != 0 for points, _ in itertools.groupby(age))
    return ward_lines + age_lines + int(flag.any())


# Every card with points from -1 to 1, with a column for each level. A flag's "no" always has 0 points.
CARDS = np.array([[*points, 0, flag] for *points, flag in itertools.product((-1, 0, 1), repeat=8)])
WARD, AGE, FLAG = np.split(CARDS, [4, 7], axis=1)
ASKED = np.sum([question.any(axis=1) for question in (WARD, AGE, FLAG)], axis=0)
LINES = np.array([lines_of(*card) for card in zip(WARD, AGE, FLAG, strict=True)])

# Each set of rules, with a mask of the cards that keep them.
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


def made_up_rows(seed):
    """A table, its levels as 0/1 columns, and its labels. With the seed 0, two wards all but decide the label."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.choice(levels, 60) for name, levels in LEVELS.items()})
    X = np.column_stack([frame[name] == level for name, levels in LEVELS.items() for level in levels]).astype(int)
    is_positive = frame.ward.isin(["a", "c"]).to_numpy()
    if seed:
        is_positive = X @ rng.normal(size=9) * 2 + rng.logistic(size=60) > 0
    y = is_positive.astype(int)
    y[:2] = [0, 1]
    return frame, X, y


@pytest.mark.parametrize(("objective", "solver"), SOLVERS)
@pytest.mark.parametrize("rule", RULES)
def test_no_finished_card_beats_an_optimal_one(rule, objective, solver):
    rules, allowed = RULES[rule]
    for seed, l1 in enumerate([0, 0.01, 0, 0.01]):
        frame, X, y = made_up_rows(seed)
        values = pair_values(CARDS[allowed & (ASKED <= 2)], X, y, np.ones(60), objective, l1)
        best = values.max() if objective == "auc" else values.min()
        model = ScorecardClassifier(2, 1, objective=objective, solver=solver, binning="paper", l1=l1, rules=rules)
        found = model.fit(frame, y).solution_
        assert found.status == "optimal"
        assert found.value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("solver", ["search", "exact"])
def test_two_wards_share_one_line(solver):
    frame = pd.DataFrame({"ward": ["east", "west", "north", "south"] * 10})
    model = ScorecardClassifier(binning="paper", solver=solver, rules={"max_lines": 1}).fit(frame, [1, 1, 0, 0] * 10)
    assert (model.solution_.value, model.card_.lines) == (1, 1)


@pytest.mark.parametrize(("objective", "solver"), [*SOLVERS, ("bauc", "highs-pairwise"), ("bauc", "gurobi-pairwise")])
def test_huge_penalties(objective, solver):
    X, y, groups, _ = small_problem(0, rows=30)
    more_than_a_point_can_gain = 0.51 if objective == "auc" else 1.51

    def solved(l1, rules=None):
        return solve(X, y, groups, objective=objective, solver=solver, l1=l1, rules=rules)

    for l1 in (more_than_a_point_can_gain, 1e12):
        empty = solved(l1)
        assert empty.status == "optimal"
        assert not empty.points.any()
    huge = solved(1e12, {"require": ["a"]})
    assert huge.status == "optimal"
    assert huge.points.tolist() == solved(9, {"require": ["a"]}).points.tolist()


def test_a_proof_on_a_sample_says_so():
    X, y = split_off(patients())
    card = ScorecardClassifier(objective="bauc", binning="paper", subsample=100).fit(X, y).card_
    assert "sample of 100 training rows. Nothing is proved about the other" in status_words(card.about)
    holdout = Holdout.of_all_rows(X, Cases.unweighted(y == "yes"), "")
    verdict = judge(Gate(require_optimal=True), Contender(card, TrainedRows([], np.zeros(0))), None, holdout)
    assert "proved on a sample of 100 rows alone" in verdict.findings[-1].text
