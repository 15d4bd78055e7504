import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tallycard import InputError, Scorecard, TallycardWarning, calibrate
from tallycard.card import Answer, Question
from tallycard.card.edits import seal

SMOKER = Question(
    "smoker", "category", (Answer(0, values=("no",), missing=True, other=True), Answer(2, values=("yes",))), "smoker"
)
CARD = Scorecard((SMOKER,), -1.0, 0.5, target="ill", positive="yes", negative="no")
ROWS = pd.DataFrame({"smoker": ["no"] * 100 + ["yes"] * 100})


def outcomes(ill_non_smokers, ill_smokers):
    return np.append(np.arange(100) < ill_non_smokers, np.arange(100) < ill_smokers)


def test_the_risks_become_the_weighted_rates():
    y = outcomes(20, 50)
    assert calibrate(CARD, ROWS, y).risk_of([0, 2]) == pytest.approx([0.2, 0.5])
    assert calibrate(CARD, ROWS, y, 1 + y).risk_of([0, 2]) == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(("has_risks", "slope"), [(True, 0.5), (False, 1)])
def test_a_new_intercept_keeps_the_slope_and_matches_the_rate(has_risks, slope):
    card = calibrate(replace(CARD, has_risks=has_risks), ROWS, outcomes(20, 50), method="intercept")
    assert (card.slope, card.has_risks) == (slope, True)
    assert card.risk(ROWS).mean() == pytest.approx(0.35)


def test_the_card_forgets_its_old_risks_and_counts_the_rows_that_had_weight():
    old = {"source": "a.csv", "risks": "stale", "scale": "600", "rounding_error": 0.1, "calibrated_on": "b.csv"}
    card = calibrate(replace(CARD, about=old), ROWS, outcomes(20, 50), np.arange(200) < 190)
    assert card.about.pop("calibration_table").startswith("190:")
    assert card.about == {"source": "a.csv", "calibration_rows": 190} | seal(CARD.questions)


def test_totals_that_separate_the_classes_give_finite_risks():
    assert calibrate(CARD, ROWS, outcomes(0, 100)).risk_of([0, 2]) == pytest.approx([1 / 102, 101 / 102])


def test_few_events_get_a_warning():
    with pytest.warns(TallycardWarning) as caught:
        calibrate(CARD, ROWS, outcomes(4, 20))
    assert [str(warning.message) for warning in caught] == [
        "Only 24 rows have the rarer outcome, so the new risks may be far off. Aim for 100 or more."
    ]
    with warnings.catch_warnings(action="error"):
        calibrate(CARD, ROWS, outcomes(5, 20))


@pytest.mark.parametrize(("slope", "y", "word"), [(0.5, outcomes(50, 20), "lower"), (-0.5, outcomes(20, 50), "higher")])
def test_risks_that_turn_round_get_a_warning(slope, y, word):
    with pytest.warns(TallycardWarning) as caught:
        calibrate(replace(CARD, slope=slope), ROWS, y)
    assert [str(warning.message) for warning in caught] == [
        f"On these rows a higher total means a {word} risk that ill is yes. If that is not how the card is meant, "
        "check its positive outcome."
    ]


def test_what_cannot_be_fitted_is_refused():
    one_total = r"^Every row has the same total, so no slope can be fitted\. Add rows, or fit the intercept alone\.$"
    with pytest.raises(InputError, match=one_total):
        calibrate(CARD, ROWS.assign(smoker="no"), outcomes(20, 50))
    with pytest.raises(InputError, match=r"^method='slope' is not known"):
        calibrate(CARD, ROWS, outcomes(20, 50), method="slope")
