"""What a card on learned bins may and may not say."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import patients, split_off

from tallycard import InputError, ScorecardClassifier, TallycardWarning
from tallycard.card.text import status_words

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")


def made_up(log_odds, rows, seed=0):
    """Return three columns, and labels drawn with the log odds that this function gives them."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.uniform(0, 100, rows).round(2), "other": rng.normal(size=rows)})
    X["kind"] = rng.choice(list("abcdefgh"), rows, p=[0.3, 0.2, 0.2, 0.1, 0.1, 0.04, 0.03, 0.03])
    return X, rng.random(rows) < 1 / (1 + np.exp(-log_odds(X)))


def asked(X, y, **settings):
    """Return the questions of the fitted card, by column."""
    return {question.column: question for question in ScorecardClassifier(**settings).fit(X, y).card_.questions}


def turns(question):
    band_points = [answer.points for answer in question.answers if answer.band]
    directions = np.sign(np.diff(band_points))
    return np.count_nonzero(np.diff(directions))


def test_learned_bins_find_a_tail_and_a_rare_category_and_nothing_else():
    X, y = made_up(lambda X: 4.0 * (X.x >= 95) + 4.0 * (X.kind == "g") - 5, 20_000)
    model = ScorecardClassifier(max_questions=2, max_points=1).fit(X, y)
    risky = pd.DataFrame({"x": [50, 96, 50], "other": 0.0, "kind": ["h", "h", "g"]})
    assert model.card_.about["binning"] == "learned"
    assert 95 in model.card_.questions[1].cuts
    assert model.card_.score(risky)[0] < model.card_.score(risky)[1:].min()
    assert model.solution_.value == pytest.approx(roc_auc_score(y, model.card_.score(X)))


@pytest.mark.parametrize(("max_bands", "bands"), [(None, 5), (2, 2), (4, 4)])
def test_a_smooth_variable_gets_the_bands_that_are_allowed(max_bands, bands):
    X, y = made_up(lambda X: (X.x - 50) / 12, 3000)
    (question,) = ScorecardClassifier(1, max_bands=max_bands).fit(X, y).card_.questions
    assert len(question.answers) == bands
    assert all(cut == round(cut) for cut in question.cuts)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("binning", ["learned", "paper"])
def test_cards_stay_readable(seed, binning):
    X, y = split_off(patients(1000, seed))
    card = ScorecardClassifier(binning=binning, min_rows=60).fit(X, y).card_
    scores = card.score(X)
    auc = roc_auc_score(y == "yes", scores)
    for question in card.questions:
        chosen = question.match(X)[0]
        points = question.points
        assert np.bincount(chosen).min() >= 60
        assert 0 in points or np.ptp(points) > 2
        assert all(a.points != b.points for a, b in pairwise(question.answers) if a.band and b.band)
        for line in np.flatnonzero(points):
            without_line = scores - points[line] * (chosen == line)
            assert roc_auc_score(y == "yes", without_line) < auc


def test_a_number_turns_once_on_strong_evidence_and_more_only_if_free():
    u_shape = made_up(lambda X: abs(X.x - 50) / 10 - 2.5, 2000)
    assert turns(asked(*u_shape)["x"]) == 1
    for seed in range(10):
        weak_trend = made_up(lambda X: (X.x - 50) / 40, 400, seed)
        assert turns(asked(*weak_trend)["x"]) == 0
    waves = made_up(lambda X: 2 * np.sin(X.x / 8), 8000)
    assert turns(asked(*waves)["x"]) <= 1 < turns(asked(*waves, shape="free")["x"])


def test_noise_is_almost_never_asked():
    cards = [asked(*split_off(patients(600, seed))) for seed in range(30)]
    assert all({"age", "smoker", "ward"} <= set(card) for card in cards)
    assert sum(name in card for card in cards for name in ("dose", "noise")) <= 3
    assert sum(bool(asked(*made_up(lambda X: 0, 200, seed))) for seed in range(30)) <= 2


def test_a_column_of_mostly_zeros_where_only_zero_matters_gets_two_answers():
    cuts = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        debt = np.where(rng.random(2000) < 0.7, 0, rng.integers(1, 5000, 2000))
        y = rng.random(2000) < 0.15 + 0.35 * (debt > 0)
        cuts.append(asked(pd.DataFrame({"debt": debt}), y)["debt"].cuts)
    assert cuts.count([1]) >= 8


def test_smoothing_helps_on_few_rows():
    fresh = patients(5000, seed=99)

    def test_auc(smoothing):
        model = ScorecardClassifier(smoothing=smoothing)
        cards = [model.fit(*split_off(patients(200, seed))).card_ for seed in range(20)]
        return np.mean([roc_auc_score(fresh.ill == "yes", card.score(fresh)) for card in cards])

    assert test_auc("auto") > test_auc(0)


def test_a_proof_keeps_the_learned_shapes_and_uses_no_smoothing():
    X, y = split_off(patients())
    model = ScorecardClassifier(3, solver="exact").fit(X, y)
    assert (model.solution_.status, model.card_.about["smoothing"]) == ("optimal", 0)
    assert model.solution_.value == pytest.approx(roc_auc_score(y == "yes", model.card_.score(X)))
    assert "age rises" in status_words(model.card_.about)
    assert "shapes" not in ScorecardClassifier(3, solver="exact", shape="free").fit(X, y).card_.about


@pytest.mark.parametrize("wrong", [1.5, "some", True])
def test_smoothing_must_be_a_share(wrong):
    with pytest.raises(InputError, match="smoothing must be"):
        ScorecardClassifier(smoothing=wrong).fit(*split_off(patients()))


@pytest.mark.parametrize("binning", ["learned", "paper"])
def test_a_short_card_spends_its_lines_on_every_question_that_matters(binning):
    X, y = split_off(patients(4000))
    assert set(asked(X, y, binning=binning, max_points=5, rules={"max_lines": 4})) == {"age", "smoker", "ward"}


def test_the_curve_by_lines(cli):
    X, y = split_off(patients(1500))
    curve = ScorecardClassifier().fit(X, y).auc_curve(X, y, by="lines").set_index("max_lines")
    assert (curve["lines"] <= curve.index).all()
    assert curve["validation_auc"][4] > curve["validation_auc"][1] + 0.05
    patients().to_csv("t.csv", index=False)
    printed = cli("fit", "t.csv", "--target", "ill", "--max-lines", 2).out
    questions = printed.split("Total")[0]
    assert len(re.findall(r"[+-]\d$", questions, re.MULTILINE)) == 2


@pytest.fixture(params=["learned", "paper"])
def points(request):
    """The points that values of one column get, from a card that must ask about it."""

    def found(frame, column, values, **rules):
        model = ScorecardClassifier(binning=request.param, rules={"require": [column], **rules})
        card = model.fit(*split_off(frame)).card_
        return card.points(frame[: len(values)].assign(**{column: values}))[column].tolist()

    return found


def test_a_band_without_rows_takes_its_neighbours_points(points):
    baby, young, old, oldest = points(patients(), "age", [5, 30, 80, 99], cuts={"age": [10, 45, 65, 95]})
    assert baby == young < old == oldest


def test_an_ordered_level_that_training_lacks_keeps_the_order(points):
    frame = patients().assign(age=lambda f: pd.cut(f.age, [0, 40, 65, 99], labels=["I", "II", "IV"]).astype(str))
    stages = ["0", "I", "II", "III", "IV", "V"]
    found = points(frame, "age", stages, order={"age": stages})
    assert found == sorted(found)
    assert found[0] < found[-1]


def test_ordered_categories_print_in_their_order():
    labels = ["young", "adult", "middle", "old"]
    frame = patients(3000).assign(age=lambda f: pd.cut(f.age, [0, 35, 50, 65, 99], labels=labels))
    assert [value for answer in asked(*split_off(frame))["age"].answers for value in answer.values] == labels


def test_a_count_that_was_only_0_or_1_scores_3_as_1(points):
    none, one, three = points(patients().assign(smoker=lambda f: (f.smoker == "yes") * 1), "smoker", [0, 1, 3])
    assert none < one == three


def test_a_few_missing_values_make_no_sliver():
    X, y = made_up(lambda X: (X.x - 50) / 15, 1500)
    X.loc[X.index[y][:3], "x"] = np.nan
    question = asked(X, y)["x"]
    assert np.bincount(question.match(X)[0]).min() > 100
    assert question.if_missing.band


@pytest.mark.parametrize(
    ("column", "stand_in", "same"),
    [("age", "highest", 200), ("age", "lowest", 0), ("age", 70, 70), ("ward", "North", "north")],
)
def test_a_rule_says_which_answer_missing_values_join(points, column, stand_in, same):
    frame = patients().assign(**{column: lambda f: f[column].mask(f.index % 9 == 0)})
    missing, joined = points(frame, column, [None, same], missing_as={column: stand_in})
    assert missing == joined


def test_any_category_with_enough_rows_can_score_and_the_pooled_are_named():
    rng = np.random.default_rng(0)
    town = np.append(np.repeat(np.arange(80), 200 - np.arange(80)), np.arange(100, 130).repeat(2))
    X = pd.DataFrame({"town": [f"t{k}" for k in town]})
    y = rng.random(len(town)) < 0.1 + 0.6 * (town % 2)
    with pytest.warns(TallycardWarning, match="30 categories have too few rows each.*'t100'"):
        card = ScorecardClassifier().fit(X, y).card_
    safe, risky = card.score(pd.DataFrame({"town": ["t78", "t79"]}))
    assert safe < risky


def test_too_few_events_and_an_empty_card_are_explained():
    X = split_off(patients(400))[0]
    with pytest.warns(TallycardWarning, match="too few events"):
        ScorecardClassifier().fit(X, X.index < 2)
    with pytest.warns(TallycardWarning, match="too few events for a card of"):
        ScorecardClassifier(binning="paper").fit(X, X.index < 2)
    with pytest.warns(TallycardWarning, match="card is empty.*more than chance"):
        ScorecardClassifier().fit(*split_off(patients(signal=0)))


def test_a_wide_table_is_screened_without_losing_what_matters():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 200))).add_prefix("x")
    y = rng.random(2000) < 1 / (1 + np.exp(X.x7 - X.x150 - (X.x199 > 1) * 2))
    assert set(asked(X, y)) == {"x7", "x150", "x199"}


def test_a_rare_code_does_not_cost_a_fold_its_question():
    X, y = split_off(patients(400))
    X.loc[:4, "age"] = 999
    model = ScorecardClassifier(1, rules={"special": {"age": [999]}, "exclude": ["smoker", "ward"]}).fit(X, y)
    assert model.auc_curve(X, y)["validation_auc"][0] > 0.68
