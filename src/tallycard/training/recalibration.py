"""New risks for a card's points."""

from dataclasses import replace
from typing import Any

import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import fingerprint
from tallycard.errors import InputError, check_choice, warn
from tallycard.evaluation import calibration
from tallycard.evaluation.cases import Cases

_OUTDATED = ("risks", "scale", "rounding_error", "calibrated_on")
_FEWEST_EVENTS = 25


def calibrate(
    card: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any = None, *, method: str = "logistic"
) -> Scorecard:
    """The same points, with risks fitted to these rows. "intercept" keeps the card's slope, which starts as 1."""
    check_choice("method", method, ("logistic", "intercept"))
    return with_fitted_risks(card, frame, Cases.of(card, frame, y, sample_weight), method)


def with_fitted_risks(card: Scorecard, frame: pd.DataFrame, cases: Cases, method: str = "logistic") -> Scorecard:
    """Do what `calibrate` does, for labels that are already read."""
    scores = card.score(frame)
    cases, scores = cases.only(cases.weight > 0), scores[cases.weight > 0]
    if (events := min(cases.y.sum(), (~cases.y).sum())) < _FEWEST_EVENTS:
        warn(f"Only {events} rows have the rarer outcome, so the new risks may be far off. Aim for 100 or more.")
    if method == "intercept":
        slope = card.slope if card.has_risks else 1.0
        intercept = calibration.shifted_intercept(cases, slope * scores)
    elif scores.min() == scores.max():
        raise InputError(
            "Every row has the same total, so no slope can be fitted. Add rows, or fit the intercept alone."
        )
    elif calibration.are_separated(cases, scores):
        intercept, slope = calibration.fit_risks(cases, scores, "logistic")
    else:
        intercept, slope = calibration.regression(cases, scores)
    if slope * card.direction < 0:
        warn(
            f"On these rows a higher total means a {'lower' if slope < 0 else 'higher'} risk that {card.target} is "
            f"{card.positive}. If that is not how the card is meant, check its positive outcome."
        )
    about = {key: value for key, value in card.about.items() if key not in _OUTDATED}
    about |= {"fingerprint": fingerprint(card.questions), "calibration_rows": len(scores)}
    return replace(card, intercept=intercept, slope=slope, has_risks=True, about=about)
