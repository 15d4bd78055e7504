from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import brute_force, patients, small_problem, split_off

from tallycard import InputError, Rules, ScorecardClassifier, solve
from tallycard.evaluation.cases import Cases
from tallycard.solvers.clock import Clock
from tallycard.solvers.dispatch import solve_problem
from tallycard.solvers.matrix import matrix_problem
from tallycard.solvers.problem import ProblemSpec
from tallycard.training.rule_check import check_card
from tallycard.training.table import TrainingTable

# Columns 0 to 2 are question a, 3 is b, 4 and 5 are c, and 6 is d.
MEANINGS = [
    ({}, lambda w: w[:, 0] == w[:, 0]),
    ({"require": ["d"]}, lambda w: w[:, 6] != 0),
    ({"exclude": ["a"]}, lambda w: ~w[:, :3].any(axis=1)),
    ({"at_most_one": [["a", "c"]]}, lambda w: ~(w[:, :3].any(axis=1) & w[:, 4:6].any(axis=1))),
    (
        {"monotone": {"a": "increasing", "b": "decreasing"}},
        lambda w: (np.diff(w[:, :3]) >= 0).all(axis=1) & (w[:, 3] <= 0),
    ),
    ({"sign": {"b": "positive", "c": "negative"}}, lambda w: (w[:, 3] >= 0) & (w[:, 4:6] <= 0).all(axis=1)),
    ({"non_negative": True}, lambda w: (w >= 0).all(axis=1)),
    ({"max_lines": 2}, lambda w: (w != 0).sum(axis=1) <= 2),
    ({"max_lines": 3, "require": ["b", "d"]}, lambda w: ((w != 0).sum(axis=1) <= 3) & w[:, [3, 6]].all(axis=1)),
]
SOLVERS = [("exact", "auc"), *((name, "bauc") for name in ("exact", "gurobi", "gurobi-pairwise", "highs-pairwise"))]


@pytest.mark.parametrize(("solver", "objective"), SOLVERS)
@pytest.mark.parametrize(("rules", "allowed"), MEANINGS, ids=[str(list(rules)) for rules, _ in MEANINGS])
def test_every_proof_reaches_the_optimum_under_a_rule_from_a_poor_start(solver, objective, rules, allowed):
    """The search would usually hand over the optimum, and so hide a bound that prunes too much."""
    for seed in range(8 if solver == "exact" else 2):
        X, y, groups, weight = small_problem(seed, rows=30)
        max_points, l1 = 1 + (seed % 3 == 2), [0.005, 0][seed // 2 % 2]
        problem, level_of = matrix_problem(
            X, y, groups, ProblemSpec.checked(3, max_points, objective, l1, rules), weight
        )
        start = np.zeros(len(problem.question_of), dtype=np.int64)
        start[level_of[np.isin(groups, rules.get("require", []))]] = 1
        found = solve_problem(problem, solver, 0, Clock(), start)
        assert found.status == "optimal"
        assert allowed(found.points[level_of][None])
        assert found.value == pytest.approx(
            brute_force(X, y, groups, weight, 3, max_points, objective, l1, allowed), abs=1e-7
        )


@pytest.mark.parametrize("objective", ["auc", "bauc"])
@pytest.mark.parametrize(("rules", "allowed"), MEANINGS, ids=range(len(MEANINGS)))
def test_search_honours_each_rule(objective, rules, allowed):
    for seed in range(4):
        X, y, groups, weight = small_problem(seed)
        limits = {"max_questions": 3, "max_points": 1, "objective": objective, "l1": 0.005}
        found = solve(X, y, groups, solver="search", rules=rules, sample_weight=weight, **limits)
        assert allowed(found.points[None])
        assert found.value == pytest.approx(brute_force(X, y, groups, weight, **limits, allowed=allowed), abs=0.01)


@pytest.mark.parametrize("solver", ["exact", "gurobi", "highs-pairwise"])
def test_a_required_question_must_tell_rows_apart(solver):
    X, y, groups, _ = small_problem(0)
    X[:, 4:6] = np.eye(2)[np.arange(40) % 2]
    found = solve(X, y, groups, objective="bauc", l1=0, solver=solver, rules={"require": ["c"]})
    best = brute_force(X, y, groups, np.ones(40), 6, 2, "bauc", 0, lambda w: w[:, 4] != w[:, 5])
    assert (found.value, found.points[4] != found.points[5]) == (pytest.approx(best), True)


@pytest.fixture(params=["paper", "learned", "auto", "learned exact", "learned bauc"])
def fit(request):
    binning, _, more = request.param.partition(" ")
    options = {"exact": {"solver": "exact", "max_points": 1}, "bauc": {"objective": "bauc"}}.get(more, {})

    def fitted(frame=None, max_points=2, **rules):
        model = ScorecardClassifier(3, max_points, binning=binning, rules=Rules(**rules)).set_params(**options)
        card = model.fit(*split_off(patients() if frame is None else frame)).card_
        return {question.column: question for question in card.questions}, card

    return fitted


def test_which_questions_are_asked(fit):
    asked, _ = fit(require=["noise"], exclude=["smoker"], at_most_one=[["age", "ward"]])
    assert {"noise", "age"} <= set(asked) <= {"noise", "age", "dose"}


def test_monotone_holds_even_against_the_data(fit):
    wards = ["east", "north", "south", "west", "annex"]
    asked, card = fit(
        require=["age", "ward"], monotone={"age": "decreasing", "ward": "increasing"}, order={"ward": wards}
    )
    assert (np.diff(asked["age"].points) < 0).all()
    by_ward = card.points(patients(5).assign(ward=wards))["ward"]
    assert by_ward.is_monotonic_increasing
    assert by_ward.nunique() > 1


def test_a_sign_is_the_sign_of_yes(fit):
    asked, _ = fit(require=["smoker"], sign={"smoker": "negative"})
    assert [answer.points < 0 for answer in asked["smoker"].answers if "yes" in answer.values] == [True]


def test_a_checklist_can_give_its_point_to_no(fit):
    frame = patients().assign(smoker=lambda f: f.smoker.map({"yes": "no", "no": "yes"}))
    asked, card = fit(frame, max_points=1, non_negative=True, max_lines=3)
    assert {points for question in card.questions for points in question.points} == {0, 1}
    assert card.lines == 3
    assert [answer.points for answer in asked["smoker"].answers if "no" in answer.values] == [1]


def test_the_users_own_answers(fit):
    frame = patients(1500)
    frame.loc[frame.index[frame.ill == "no"][:150], "age"] = 999
    groups = {"ward": {"upstairs": ["north", "annex"], "downstairs": ["south", "east", "west", "cellar"]}}
    asked, card = fit(
        frame, cuts={"age": [45.5, 65]}, special={"age": {999: "not asked"}}, groups=groups, labels={"age": "Age"}
    )
    assert set(asked["age"].cuts) <= {45.5, 65}
    assert asked["age"].label == "Age"
    assert "not asked (999)" in str(card)
    assert "upstairs (north, annex)" in str(card)
    special, oldest = card.points(patients(2).assign(age=[999, 998], ward="cellar"))["age"]
    assert special < oldest


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"require": ["age"], "exclude": ["age"]}, "require and exclude both name 'age'"),
        ({"require": ["age", "dose", "ward"]}, "require names 3 questions but max_questions is 2"),
        ({"require": ["age", "dose"], "max_lines": 1}, "require.*max_lines"),
        ({"require": ["age", "dose"], "at_most_one": [["age", "dose"]]}, "require.*at_most_one"),
        ({"require": ["age"], "sign": {"age": "negative"}, "non_negative": True}, "require.*sign and non_negative"),
        (
            {"require": ["smoker"], "sign": {"smoker": "negative"}, "monotone": {"smoker": "increasing"}},
            "monotone and sign",
        ),
        ({"require": ["site"]}, "require asks for 'site'.*only one answer"),
        ({"require": ["agee"]}, "Did you mean 'age'"),
        ({"require": "age"}, "needs a list"),
        ({"monotone": {"ward": "increasing"}}, "needs an order"),
        ({"monotone": {"age": "up"}}, "'increasing', 'decreasing'"),
        ({"order": {"ward": ["north"]}}, "leaves out"),
        ({"groups": {"ward": {"a": ["north"], "b": ["North"]}}}, "two groups"),
        ({"cuts": {"ward": [1]}}, "'ward'.*numbers"),
    ],
)
def test_rules_that_cannot_hold_are_named(rules, message):
    with pytest.raises(InputError, match=message):
        ScorecardClassifier(2, rules=rules).fit(*split_off(patients().assign(site="one")))


@pytest.mark.parametrize(
    "rules",
    [
        {"require": ["noise"]},
        {"exclude": ["age"]},
        {"at_most_one": [["age", "ward"]]},
        {"monotone": {"age": "decreasing"}},
        {"sign": {"smoker": "negative"}},
        {"max_lines": 2},
        {"cuts": {"age": [1]}},
        {"special": {"age": [999]}},
        {"groups": {"ward": {"all": ["north", "south"]}}},
    ],
)
def test_the_independent_check_catches_a_broken_rule(rules):
    X, y = split_off(patients())
    card, spec = ScorecardClassifier(3, binning="paper").fit(X, y).card_, ProblemSpec.checked(3, 2, "auc", None, None)
    training = TrainingTable.of(X, Cases.unweighted(y == "yes"), spec)
    with pytest.raises(RuntimeError, match=next(iter(rules))):
        check_card(card, training, replace(spec, rules=Rules(**rules)))


def test_an_ordered_categorical_brings_its_own_order():
    frame = patients().assign(
        age=lambda f: pd.cut(f.age, [0, 35, 50, 65, 99], labels=["young", "adult", "middle", "old"])
    )
    card = ScorecardClassifier(rules={"monotone": {"age": "increasing"}}).fit(*split_off(frame)).card_
    points = card.points(patients(4).assign(age=["young", "adult", "middle", "old"]))["age"]
    assert points.is_monotonic_increasing
    assert points.nunique() > 2
