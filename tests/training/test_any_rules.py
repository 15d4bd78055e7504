"""Any small table under any rules gives a card that keeps them, or an InputError.

The card is read here through its public face alone, with no code of the product's own check.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tallycard import InputError, ScorecardClassifier

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
LETTERS = list("abcde")
NUMBER_KINDS = ("decimal", "count", "flag", "coded", "constant", "empty")
CATEGORY_KINDS = ("text", "ordered")


def made_up_column(kind, y, rng):
    """The column rises with the outcome, falls with it or is noise, and may have few or many gaps."""
    latent = rng.normal(size=len(y)) + y * rng.choice([0, 1, -2])
    grade = (latent.round().clip(-2, 2) + 2).astype(int)
    values = {
        "decimal": latent.round(1),
        "count": grade,
        "flag": 1 * (latent > 0),
        "coded": np.where(rng.random(len(y)) < 0.2, 999, latent.round(1)),
        "constant": np.ones(len(y)),
        "empty": np.full(len(y), np.nan),
        "text": np.array(LETTERS)[grade],
        "ordered": pd.Categorical.from_codes(grade, LETTERS, ordered=True),
    }[kind]
    return pd.Series(values).mask(rng.random(len(y)) < rng.choice([0, 0, 0.03, 0.3, 0.9]))


def column_rules(kind):
    either = {
        "monotone": st.sampled_from(["increasing", "decreasing"]),
        "sign": st.sampled_from(["positive", "negative"]),
    }
    if kind in NUMBER_KINDS:
        return either | {
            "special": st.sampled_from([[999], [0], [1, 999]]),
            "missing_as": st.sampled_from(["lowest", "highest", 0, 999]),
            "cuts": st.sampled_from([[0.5], [-1, 0, 1], [50], []]),
        }
    return either | {
        "special": st.sampled_from([["e"], ["z"], ["a", "c"]]),
        "missing_as": st.sampled_from(LETTERS),
        "order": st.permutations(LETTERS),
        "groups": st.sampled_from([{"g": ["a", "b"]}, {"g": ["a", "e"], "h": ["c", "z"]}]),
    }


@st.composite
def problems(draw):
    """Hypothesis draws the kinds of column, the rules and the settings. A seed draws the cells."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    rows = draw(st.sampled_from([80, 6, 12, 30, 200]))
    y = np.append([True, False], rng.random(rows - 2) < 0.4)
    kinds = draw(st.lists(st.sampled_from(NUMBER_KINDS + CATEGORY_KINDS), min_size=1, max_size=3))
    X = pd.DataFrame({f"{kind}{j}": made_up_column(kind, y, rng) for j, kind in enumerate(kinds)})
    columns = st.sampled_from(list(X))
    table_rules = {
        "require": st.lists(columns, max_size=2),
        "at_most_one": st.lists(st.lists(columns, max_size=3, unique=True), max_size=1),
        "non_negative": st.booleans(),
        "max_lines": st.integers(1, 5),
    }
    rules = draw(st.fixed_dictionaries({}, optional=table_rules))
    for name, kind in zip(X, kinds, strict=True):
        for rule, setting in draw(st.fixed_dictionaries({}, optional=column_rules(kind))).items():
            rules.setdefault(rule, {})[name] = setting
    options = {
        "max_points": st.integers(1, 3),
        "binning": st.sampled_from(["auto", "paper"]),
        "objective": st.sampled_from(["auc", "bauc", "log_loss"]),
        "solver": st.sampled_from(["search", "exact"]),
        "subsample": st.sampled_from([4, 10, 30]),
        "min_rows": st.sampled_from([1, 5, 20]),
        "max_bands": st.just(3),
        "shape": st.just("free"),
    }
    chosen = draw(st.fixed_dictionaries({"max_questions": st.sampled_from([3, 2, 1])}, optional=options))
    weight = draw(st.sampled_from([None, rng.integers(1, 4, rows), rng.uniform(0.1, 2, rows)]))
    return ScorecardClassifier(**chosen, rules=rules, time_limit=2), X, y, weight


def points_for(card, X, name, values):
    return card.points(X.iloc[[0] * len(values)].assign(**{name: values}))[name].to_numpy()


def scale_of(X, name, rules):
    """The column's ordinary values, in their order."""
    codes = set(rules.get("special", {}).get(name, ()))
    for members in rules.get("groups", {}).get(name, {}).values():
        if codes & set(members) & set(LETTERS):
            codes |= set(members)
    values = set(X[name].dropna()) - codes
    order = rules.get("order", {}).get(name, sorted(values))
    return [value for value in order if value in values]


def assert_column_rules_hold(card, X, question, rules):
    name = question.column
    own = {rule: setting[name] for rule, setting in rules.items() if isinstance(setting, dict) and name in setting}
    if "sign" in own:
        assert (question.points * (1 if own["sign"] == "positive" else -1) >= 0).all()
    if "monotone" in own:
        rises = np.diff(points_for(card, X, name, scale_of(X, name, rules)))
        assert (rises * (1 if own["monotone"] == "increasing" else -1) >= 0).all()
    if "cuts" in own:
        assert set(question.cuts) <= set(own["cuts"])
    if "missing_as" in own:
        stand_in = {"lowest": -1e9, "highest": 1e9}.get(own["missing_as"], own["missing_as"])
        assert np.ptp(points_for(card, X, name, [stand_in, None])) == 0
    for members in own.get("groups", {}).values():
        assert np.ptp(points_for(card, X, name, members)) == 0


def assert_rules_hold(model, X):
    card, rules = model.card_, model.rules
    asked = {question.column for question in card.questions}
    points = card.points(X)
    assert len(asked) <= model.max_questions
    assert card.lines <= rules.get("max_lines", card.lines)
    assert all(points[name].nunique() > 1 for name in rules.get("require", ()))
    assert all(len(asked & set(rivals)) <= 1 for rivals in rules.get("at_most_one", ()))
    for question in card.questions:
        assert abs(question.points).max() <= model.max_points
        assert question.points.min() >= 0 or not rules.get("non_negative")
        assert_column_rules_hold(card, X, question, rules)
    assert np.isfinite(card.risk(X)).all()


@settings(max_examples=400, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(problems())
def test_a_card_keeps_its_rules_or_the_input_is_refused(problem):
    model, X, y, weight = problem
    try:
        model.fit(X, y, weight)
    except InputError as error:
        assert "rule" in str(error)
    else:
        assert_rules_hold(model, X)


AGES = pd.DataFrame({"age": np.arange(200) % 50 + 30.0})
OLDER = (AGES.age + np.arange(200) % 7 * 3 > 54).to_numpy()


@pytest.mark.parametrize("rules", [{"non_negative": True}, {"sign": {"age": "positive"}}])
def test_a_code_that_no_row_holds_scores_as_the_median_does(rules):
    model = ScorecardClassifier(rules=rules | {"special": {"age": [999]}}).fit(AGES, OLDER)
    assert_rules_hold(model, AGES)
    code, median = points_for(model.card_, AGES, "age", [999, 54])
    assert code == median > 0


@pytest.mark.parametrize("binning", ["auto", "paper"])
def test_an_empty_column_cannot_be_required(binning):
    model = ScorecardClassifier(binning=binning, rules={"require": ["empty"]})
    with pytest.raises(InputError, match="require asks for 'empty', but in the training rows it has only one answer"):
        model.fit(AGES.assign(empty=np.nan), OLDER)


def test_a_subsample_that_loses_a_level_still_gives_a_card():
    X = AGES.assign(age=AGES.age.mask(AGES.index % 40 == 0))
    for seed in range(10):
        model = ScorecardClassifier(subsample=20, rules={"non_negative": True, "require": ["age"]}, random_state=seed)
        assert_rules_hold(model.fit(X, OLDER), X)


def test_monotone_points_are_flat_between_the_members_of_a_group():
    X = pd.DataFrame({"stage": np.repeat(LETTERS, 40)})
    rules = {"order": {"stage": LETTERS}, "monotone": {"stage": "increasing"}, "groups": {"stage": {"g": ["b", "d"]}}}
    card = ScorecardClassifier(rules=rules).fit(X, np.arange(200) % 40 < np.repeat([2, 10, 20, 30, 38], 40)).card_
    a, b, c, d, e = points_for(card, X, "stage", LETTERS)
    assert a < b == c == d < e


def test_a_group_that_holds_a_special_code_is_off_the_scale_as_a_whole():
    X = pd.DataFrame({"stage": np.repeat(LETTERS, 40)})
    rules = {
        "order": {"stage": LETTERS},
        "monotone": {"stage": "increasing"},
        "special": {"stage": ["e"]},
        "groups": {"stage": {"unstaged": ["d", "e"]}},
    }
    card = ScorecardClassifier(rules=rules).fit(X, np.arange(200) % 40 < np.repeat([4, 20, 36, 4, 4], 40)).card_
    a, b, c, d, e = points_for(card, X, "stage", LETTERS)
    assert a < b < c > d == e
