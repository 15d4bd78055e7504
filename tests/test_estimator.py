import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import patients, split_off

from tallycard import InputError, ScorecardClassifier, TallycardWarning
from tallycard.evaluation.metrics import auc


@pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
@parametrize_with_checks([ScorecardClassifier()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_works_in_pipelines_searches_and_cross_validation():
    X, y = split_off(patients())
    steps = make_pipeline(FunctionTransformer(lambda f: f.drop(columns="noise")), ScorecardClassifier(binning="paper"))
    grid = GridSearchCV(steps, {"scorecardclassifier__max_questions": [1, 3]}, scoring="roc_auc", cv=3).fit(X, y)
    assert list(grid.best_params_.values()) == [3]
    assert set(grid.predict(X)) == {"yes", "no"}
    assert cross_val_score(ScorecardClassifier(), X, y, scoring="roc_auc", cv=3).min() > 0.7
    model = grid.best_estimator_[-1]
    assert pickle.loads(pickle.dumps(model)).predict_proba(X)[:, 1].tolist() == model.card_.risk(X).tolist()


@pytest.mark.parametrize("binning", ["paper", "learned", "auto"])
def test_whole_weights_equal_repeated_rows(binning):
    X, y = split_off(patients(400))
    times = np.random.default_rng(0).integers(0, 4, len(y))
    weighted = ScorecardClassifier(binning=binning).fit(X, y, sample_weight=times).card_
    repeated = ScorecardClassifier(binning=binning).fit(X.loc[X.index.repeat(times)], y.repeat(times)).card_
    assert weighted.questions == repeated.questions
    assert weighted.risk(X) == pytest.approx(repeated.risk(X))


def made_up(log_odds, rows, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.uniform(0, 100, rows).round(2), "other": rng.normal(size=rows)})
    X["kind"] = rng.choice(list("abcdefgh"), rows, p=[0.3, 0.2, 0.2, 0.1, 0.1, 0.04, 0.03, 0.03])
    return X, rng.random(rows) < 1 / (1 + np.exp(-log_odds(X)))


def test_learned_bins_find_a_tail_and_a_rare_category_and_nothing_else():
    X, y = made_up(lambda X: 4.0 * (X.x >= 95) + 4.0 * (X.kind == "g") - 5, 20_000)
    model = ScorecardClassifier(max_questions=2, max_points=1).fit(X, y)
    risky = made_up(lambda X: 0, 3)[0].assign(x=[50, 96, 50], kind=["h", "h", "g"])
    assert model.card_.about["binning"] == "learned"
    assert 95 in model.card_.questions[1].cuts
    assert model.card_.score(risky)[0] < model.card_.score(risky)[1:].min()
    assert model.solution_.value == pytest.approx(auc(y, model.card_.score(X)))


@pytest.mark.parametrize(("max_bands", "bands"), [(None, 5), (2, 2), (4, 4)])
def test_a_smooth_variable_gets_the_bands_that_are_allowed(max_bands, bands):
    X, y = made_up(lambda X: (X.x - 50) / 12, 3000)
    (question,) = ScorecardClassifier(1, max_bands=max_bands).fit(X, y).card_.questions
    assert len(question.answers) == bands
    assert all(cut == round(cut) for cut in question.cuts)


def test_auto_stays_stiff_on_noise():
    chosen = [ScorecardClassifier().fit(*made_up(lambda X: 0, 200, seed)).card_.about["binning"] for seed in range(8)]
    assert chosen.count("thirds") >= 6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("binning", ["learned", "paper"])
def test_cards_stay_readable(seed, binning):
    X, y = split_off(patients(1000, seed))
    card = ScorecardClassifier(binning=binning, min_rows=60).fit(X, y).card_
    scores = card.score(X)
    for question in card.questions:
        chosen, points = question.match(X)[0], question.points
        assert np.bincount(chosen).min() >= 60
        assert 0 in points or np.ptp(points) > 2
        assert all(a.points != b.points for a, b in pairwise(question.answers) if a.band and b.band)
        for line in np.flatnonzero(points):
            assert auc(y == "yes", scores - points[line] * (chosen == line)) < auc(y == "yes", scores)


def test_the_curve_rises_and_the_alternatives_ask_other_questions():
    X, y = split_off(patients(1500))
    X["months"] = X.age * 12 + np.arange(len(X)) % 12
    model = ScorecardClassifier(3).fit(X, y)
    curve = model.auc_curve(X, y).set_index("max_questions")
    assert curve.index.tolist() == [1, 2, 3, 4, 5]
    assert (curve.loc[3] > curve.loc[1] + 0.03).all()
    others = model.alternatives(X, y)
    assert len({frozenset(q.column for q in card.questions) for card in [model.card_, *others]}) == 4
    assert auc(y == "yes", others[0].score(X)) == pytest.approx(model.solution_.value, abs=0.01)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda f: (f.ill == "yes") * 3 + f.noise / 9, "'extra' alone ranks the target with AUC 1.000"),
        (lambda f: f.dose.fillna(1).where(f.ill == "yes"), "may be a leak"),
        (lambda f: f.ill.map({"yes": "treated", "no": "sent home"}), "may be a leak"),
        (lambda f: f.index + 1000, "looks like an identifier"),
        (lambda f: [f"P-{i}" for i in f.index], "looks like identifiers, so it is set aside"),
        (lambda f: [f"seen by the nurse at desk {i}" for i in f.index], "looks like free text"),
        (lambda f: pd.Timestamp("2024-01-01") + pd.to_timedelta(f.index % 30, "D"), "looks like dates"),
    ],
)
def test_suspect_columns_are_named(column, message):
    with pytest.warns(TallycardWarning, match=message):
        ScorecardClassifier(binning="paper").fit(*split_off(patients().assign(extra=column)))


def test_a_typo_among_numbers_is_an_error():
    frame = patients().astype({"age": object})
    frame.loc[7, "age"] = "4o"
    with pytest.raises(InputError, match="'age' holds numbers, but row 7 has '4o'"):
        ScorecardClassifier().fit(*split_off(frame))


def test_a_subsample_keeps_both_classes():
    X, _ = split_off(patients(3000))
    model = ScorecardClassifier(subsample=50, objective="bauc").fit(X, X.index < 3)
    assert (model.card_.about["subsample"], model.solution_.status) == (50, "optimal")
