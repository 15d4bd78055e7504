"""What a fitted card records, and what the rules add to it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import patients

from tallycard.card.edits import seal
from tallycard.evaluation.calibration import fit_risks
from tallycard.training.fitting import fit_card, quick_card
from tallycard.training.learning import learn
from tallycard.training.methods import fit_method
from tallycard.training.settings import Settings

FRAME = patients(300)
ALWAYS = {
    "max_questions": 2,
    "max_points": 3,
    "training_rows": 300,
    "training_positives": (FRAME.ill == "yes").sum(),
    "percent": "as shown",
}


def settings(**options):
    return Settings(max_questions=2, max_points=3, **options)


def facts(card):
    """What the card records, less its shapes and what every card of these settings records."""
    expected = ALWAYS | seal(card.questions)
    assert card.about.items() >= expected.items()
    return {key: value for key, value in card.about.items() if key not in (*expected, "shapes")}


@pytest.mark.parametrize(
    ("options", "problem", "solver", "status"),
    [
        ({}, {"l1": 0, "binning": "learned", "smoothing": 0.7}, "search", "heuristic"),
        ({"l1": 0.001}, {"l1": 0.001, "binning": "learned", "smoothing": 0}, "search", "heuristic"),
        ({"solver": "exact"}, {"l1": 0, "binning": "learned", "smoothing": 0}, "exact", "optimal"),
        ({"objective": "bauc", "binning": "paper"}, {"l1": 0.005, "binning": "paper"}, "exact", "optimal"),
        (
            {"objective": "log_loss", "l0": 0.001, "smoothing": 0.5, "solver": "search"},
            {"l1": 0, "l0": 0.001, "binning": "learned", "smoothing": 0},
            "search",
            "heuristic",
        ),
    ],
)
def test_a_card_records_its_problem_and_its_solve(training_of, options, problem, solver, status):
    problem = problem | {"objective": options.get("objective", "auc")}
    fit = fit_card(training_of(FRAME), settings(**options))
    solve = {"value": fit.solution.value, "bound": fit.solution.bound, "gap": fit.solution.gap}
    assert facts(fit.card) == problem | solve | {"solver": solver, "status": status}
    assert fit.seconds == fit.solution.seconds > 0
    quick = quick_card(training_of(FRAME), settings(**options))
    assert (quick.about["solver"], quick.about["status"]) == ("search", "heuristic")
    assert roc_auc_score(FRAME.ill == "yes", quick.score(FRAME)) > 0.72


def test_a_rounded_card_never_claims_to_be_optimal(training_of):
    fit = fit_method("bauc-rounding", training_of(FRAME), settings(calibration="intercept"))
    assert facts(fit.card) == {"binning": "paper", "solver": "exact", "l1": 0.005, "status": "heuristic"}
    assert (fit.solution.status, fit.card.slope, fit.seconds) == ("optimal", 1, fit.solution.seconds)
    assert fit.solution.points.dtype == float
    assert max(abs(question.points).max() for question in fit.card.questions) == 3


@pytest.mark.parametrize("method", ["bauc-rounding", "bauc-integer"])
def test_a_solve_that_runs_out_of_time_says_so(training_of, method):
    assert fit_method(method, training_of(FRAME), settings(time_limit=0)).card.about["status"] == "time_limit"


@pytest.mark.parametrize("method", ["l1", "bauc-rounding"])
def test_a_baseline_has_cautions_too(training_of, method):
    (caution,) = fit_method(method, training_of(FRAME[:18]), settings()).cautions
    assert "too few events" in caution


def test_a_regression_records_its_bins(training_of):
    fit = fit_method("l1", training_of(FRAME), settings(calibration="intercept"))
    assert facts(fit.card) == {"binning": "paper", "status": "heuristic"}
    assert (fit.card.slope, fit.solution) == (1, None)


@pytest.mark.parametrize(("size", "recorded"), [(299, 299), (300, None)])
def test_a_subsample_is_recorded_if_it_leaves_rows_out(training_of, size, recorded):
    assert quick_card(training_of(FRAME), settings(subsample=size)).about.get("subsample") == recorded


@pytest.mark.parametrize("method", ["bauc-integer", "bauc-rounding", "l1", "auc"])
def test_the_seed_chooses_the_subsample(training_of, method):
    cards = [str(fit_method(method, training_of(FRAME), settings(subsample=60, seed=s)).card) for s in (0, 1, 2, 0)]
    assert cards[0] == cards[3]
    assert len(set(cards)) > 1


def test_the_shape_of_each_number_is_put_in_words(training_of):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(-2, 2, (3000, 2)), columns=["a", "b"])
    frame["ill"] = np.where(1.5 * frame.a**2 + frame.b - 2 > rng.logistic(size=3000), "yes", "no")
    assert quick_card(training_of(frame), settings()).about["shapes"] == "a falls then rises; b rises"
    assert "shapes" not in quick_card(training_of(frame), settings(shape="free")).about


def test_the_rules_give_a_card_its_zero_its_groups_and_its_reasons(training_of):
    rules = {
        "from_zero": True,
        "risk_groups": {"low": "< 50%", "high": ">= 50%"},
        "reasons": {"age": "Age"},
        "bad_outcome": "no",
    }
    plain = quick_card(training_of(FRAME), settings())
    card = quick_card(training_of(FRAME), settings(rules=rules))
    assert plain.risk_table()["score"].min() < 0 == card.risk_table()["score"].min()
    assert card.risk(FRAME) == pytest.approx(plain.risk(FRAME))
    assert set(card.results(FRAME)["risk_group"]) == {"low", "high"}
    assert card.about["bad"] == "no"
    assert card.to_dict()["questions"][0]["reason"] == "Age"


def test_min_rows_holds_on_the_papers_bins(training_of):
    frame = FRAME[["ill"]].assign(flag=np.arange(300) == np.argmax(FRAME.ill == "yes"))
    assert quick_card(training_of(frame), settings(binning="paper")).questions
    assert not quick_card(training_of(frame), settings(binning="paper", min_rows=2)).questions


def test_the_solution_has_one_point_for_each_0_1_column(training_of):
    fit = fit_card(training_of(FRAME[["smoker", "ill"]]), settings(binning="paper"))
    assert fit.solution.points.tolist() == [fit.card.questions[0].points.max()]


def test_the_risks_are_fitted_as_the_settings_say(training_of):
    assert quick_card(training_of(FRAME), settings(calibration="intercept")).slope == 1
    assert quick_card(training_of(FRAME), settings()).slope < 0.9


def test_the_default_cards_risks_are_fitted_to_the_smoothed_labels(training_of):
    training = training_of(FRAME)
    card = quick_card(training, settings())
    smoothed = learn(training, settings(), with_offers=False).target
    assert (card.intercept, card.slope) == fit_risks(training.cases, card.score(FRAME), "logistic", smoothed)
    assert card.slope < 0.98 * fit_risks(training.cases, card.score(FRAME), "logistic").slope


def test_a_proof_may_ask_a_question_that_learning_left_out(training_of):
    training = training_of(patients(600))

    def asked(**options):
        return {question.column for question in fit_card(training, Settings(**options)).card.questions}

    assert asked() < asked(solver="exact")


def test_each_integer_method_has_its_own_objective(training_of):
    fits = [fit_method(method, training_of(FRAME), settings()) for method in ("auc", "bauc-integer", "riskslim")]
    assert [fit.card.about["objective"] for fit in fits] == ["auc", "bauc", "log_loss"]
