import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import patients, split_off

from tallycard import InputError, ScorecardClassifier, TallycardWarning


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


def test_the_curve_rises_and_the_alternatives_ask_other_questions():
    X, y = split_off(patients(1500))
    X["months"] = X.age * 12 + np.arange(len(X)) % 12
    model = ScorecardClassifier(3).fit(X, y)
    curve = model.auc_curve(X, y).set_index("max_questions")
    assert curve.index.tolist() == [1, 2, 3, 4, 5]
    assert (curve.loc[3] > curve.loc[1] + 0.03).all()
    others = model.alternatives(X, y)
    assert len({frozenset(q.column for q in card.questions) for card in [model.card_, *others]}) == 4
    assert roc_auc_score(y == "yes", others[0].score(X)) == pytest.approx(model.solution_.value, abs=0.01)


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
