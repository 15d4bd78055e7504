"""The folds that rank methods, the curves drawn on them, and the AUC to expect on new rows."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from support import patients, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier
from tallycard.card import Answer, Question
from tallycard.evaluation.folds import held_out_folds
from tallycard.evaluation.metrics import auc_error
from tallycard.training.cross_validation import cross_validated_auc
from tallycard.training.exploration import alternatives, auc_curve
from tallycard.training.fitting import quick_card
from tallycard.training.settings import Settings
from tallycard.training.validation import Validated, Validation

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")
FRAME = patients(200)
X, LABELS = split_off(FRAME)
WEIGHT = np.random.default_rng(0).integers(1, 4, 200) * 1.0


def by_age(cut):
    answers = (Answer(0, (None, cut), missing=True), Answer(1, (cut, None)))
    return Scorecard((Question("age", "number", answers, "age"),), 0.0, 1.0)


def weighted_auc(card, rows):
    return roc_auc_score(LABELS[rows] == "yes", card.score(X.loc[rows]), sample_weight=WEIGHT[rows])


@pytest.fixture(scope="module")
def validation(training_of):
    return Validation(X, training_of(FRAME, weight=WEIGHT, groups=np.arange(200) // 2), 0)


def test_four_folds_keep_groups_together_and_fit_on_the_other_rows(validation):
    held = [fold.held_frame.index for fold in validation.folds]
    assert len(held) == 4
    assert sorted(np.concatenate(held)) == list(range(200))
    for rows, fold in zip(held, validation.folds, strict=True):
        assert {row ^ 1 for row in rows} == set(rows)
        assert fold.fitting.cases.weight.tolist() == np.delete(WEIGHT, rows).tolist()


def test_the_seed_deals_the_folds(training_of):
    first = [tuple(Validation(X, training_of(FRAME), seed).folds[0].held_frame.index) for seed in (0, 0, 1)]
    assert first[0] == first[1] != first[2]


@pytest.mark.parametrize(("events", "folds"), [(3, 3), (799, 4), (800, 1)])
def test_the_number_of_folds_follows_the_rarer_class(training_of, events, folds):
    frame = patients(1700)[["smoker"]].assign(ill=np.where(np.arange(1700) < events, "yes", "no"))
    assert len(Validation(frame, training_of(frame), 0).folds) == folds


def test_the_validation_auc_is_the_weighted_mean_of_the_folds_that_could_be_fitted(validation):
    def fit(rows):
        if rows is validation.folds[1].fitting:
            raise InputError("A required question has lost its rare answer.")
        return by_age(55)

    validated = validation.of(fit)
    assert list(validated.scores) == [0, 2, 3]
    expected = [weighted_auc(by_age(55), validation.folds[number].held_frame.index) for number in (0, 2, 3)]
    assert validated.auc == pytest.approx(np.mean(expected))


def test_a_lead_is_measured_on_the_folds_that_both_have(validation):
    one, other = (validation.of(lambda _, cut=cut: by_age(cut)) for cut in (55, 25))
    del other.scores[3]
    gains = np.array([auc_error(validation.folds[n].held_cases, one.scores[n], other.scores[n]) for n in range(3)])
    assert validation.lead(one, other) == pytest.approx((gains[:, 0].mean(), np.sqrt(np.sum(gains[:, 1] ** 2)) / 3))
    assert validation.lead(one, Validated(None, {})) == (0, np.inf)


def test_the_curve_by_questions_has_each_sizes_own_aucs(validation):
    curve = auc_curve(validation, Settings(max_questions=1), "questions", by_age(55))
    assert list(curve) == ["max_questions", "train_auc", "validation_auc"]
    assert curve["max_questions"].tolist() == [1, 2, 3]
    two = Settings(max_questions=2)
    assert curve["train_auc"][1] == pytest.approx(weighted_auc(quick_card(validation.training, two), X.index))
    assert curve["validation_auc"][1] == validation.of(lambda rows: quick_card(rows, two)).auc


def test_a_curve_runs_from_the_required_questions_to_the_tables_columns(training_of):
    settings = Settings(rules={"require": ["age", "smoker"]})
    frame = FRAME[["age", "smoker", "ward", "ill"]]
    validation = Validation(frame, training_of(frame, settings), 0)
    assert auc_curve(validation, settings, "questions", by_age(55))["max_questions"].tolist() == [2, 3]


@pytest.mark.parametrize(("lines", "longest"), [(1, 10), (9, 11)])
def test_the_curve_by_lines_goes_past_the_card(training_of, lines, longest):
    frame = FRAME[["age", "smoker", "ill"]]
    card = replace(by_age(55), questions=tuple(replace(by_age(55).questions[0], column=str(n)) for n in range(lines)))
    curve = auc_curve(Validation(frame, training_of(frame), 0), Settings(), "lines", card)
    assert list(curve) == ["max_lines", "train_auc", "validation_auc", "lines"]
    assert curve["max_lines"].tolist() == list(range(1, longest + 1))
    assert curve["lines"][:2].tolist() == [1, 2]


def test_alternatives_each_drop_one_question_and_keep_the_rules(training_of):
    frame = patients(900)
    settings = Settings(max_questions=3, rules={"exclude": ["noise"]})
    training = training_of(frame, settings)
    card = quick_card(training, settings)

    def asked(settings, count):
        others = alternatives(frame, training, settings, card, count)
        return [{question.column for question in other.questions} - {"dose"} for other in others]

    assert asked(settings, 3) == [{"age", "smoker"}, {"age", "ward"}, {"smoker", "ward"}]
    assert asked(settings, 1) == [{"age", "smoker"}]
    rules = {"exclude": ["smoker"], "require": ["age"]}
    assert asked(replace(settings, rules=rules), 3) == [{"age", "ward"}, {"age"}]


def test_an_empty_card_is_no_alternative():
    model = ScorecardClassifier().fit(X[["age"]], LABELS)
    assert model.alternatives(X[["age"]], LABELS) == []


@pytest.mark.parametrize(("rows", "repeats"), [(200, 4), (1400, 2), (4100, 1)])
def test_cross_validation_refits_each_fold_from_its_own_rows(training_of, rows, repeats):
    frame = patients(rows)[["age", "smoker", "ill"]]
    weight = np.random.default_rng(0).integers(1, 4, rows) * 1.0
    training, settings, rng = training_of(frame, weight=weight), Settings(seed=3), np.random.default_rng(3)
    found = []
    for held in [mask for _ in range(repeats) for mask in held_out_folds(training.cases, 5, rng)]:
        model = ScorecardClassifier(random_state=3).fit(*split_off(frame[~held]), weight[~held])
        found.append(auc_error(training.cases.only(held), model.card_.score(frame[held])))
    aucs, errors = np.array(found).T
    least_margin = 1.959963 * np.sqrt((np.mean(errors**2) + aucs.var()) / 5)
    estimate, low, high = cross_validated_auc(frame.drop(columns="ill"), training, settings)
    assert estimate == pytest.approx(aucs.mean()) == (low + high) / 2
    assert least_margin <= high - estimate < 1.25 * least_margin


def test_cross_validation_needs_four_rows_of_each_class(training_of):
    def estimate(events):
        frame = FRAME[["age"]][:16].assign(ill=np.where(np.arange(16) < events, "yes", "no"))
        return cross_validated_auc(frame[["age"]], training_of(frame), Settings(binning="paper"))

    _, low, high = estimate(4)
    assert 0 <= low < high <= 1
    with pytest.raises(InputError, match=r"^Cross-validation needs at least four rows of each class\. Add rows\.$"):
        estimate(3)
