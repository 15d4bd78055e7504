"""Fits new risks to a card's points."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import fingerprint
from tallycard.data.arguments import rows_for_card
from tallycard.errors import InputError, check_choice, warn
from tallycard.evaluation import calibration
from tallycard.evaluation.calibration import RiskEquation
from tallycard.evaluation.cases import Cases

# What a card records about the risks that are being replaced.
_OUTDATED = ("risks_from", "risks", "scale", "rounding_error", "calibrated_on")
# With fewer, the 95% interval of the intercept alone is wider than ±0.4 in log odds.
_FEWEST_EVENTS = 25


def calibrate(
    card: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any = None, *, method: str = "logistic", **known: Any
) -> Scorecard:
    """Return a card with the same points, and risks that are fitted to these rows.

    Parameters
    ----------
    card : Scorecard
        A fitted or written card. It need not have risks yet.
    frame : DataFrame
        Rows with the columns that the card asks about.
    y : array-like
        Each row's outcome, as the card's labels or as booleans that mean positive.
    sample_weight : array-like, optional
        Each row's weight. See `weight_kind`.
    method : {"logistic", "intercept"}, default "logistic"
        "logistic" fits the slope and the intercept. "intercept" keeps the card's slope, which is 1 for a card that
        has no risks yet.
    **known
        What is known of outcomes that take time, and of the weights: `time`, `horizon`, `time_unit`, `competing`,
        `date`, `window`, `as_of`, `date_format` and `weight_kind`, as `ScorecardClassifier` takes them. `time` and
        `date` are each a column's name or its values. What is left unsaid comes from the card.

    Returns
    -------
    Scorecard

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from tallycard import Scorecard, calibrate
    >>> _ = Path("card.yaml").write_text('''
    ... outcome: {target: ill, positive: "yes"}
    ... questions:
    ...   smoker: {"no": 0, "yes": 1}
    ... ''')
    >>> rows = pd.DataFrame({"smoker": ["no"] * 100 + ["yes"] * 100})
    >>> ill = ["yes"] * 10 + ["no"] * 90 + ["yes"] * 40 + ["no"] * 60
    >>> card = calibrate(Scorecard.load("card.yaml"), rows, ill)
    >>> card.risk_of([0, 1]).round(2).tolist()
    [0.1, 0.4]
    """
    check_choice("method", method, ("logistic", "intercept"))
    rows = rows_for_card(card, frame, y, sample_weight, known, may_change_horizon=True)
    cases = rows.known.checked_cases()
    return rows.known.outcome.stamp(with_fitted_risks(card, frame[rows.known.is_kept], cases, method))


def _risk_equation(card: Scorecard, cases: Cases, scores: np.ndarray, method: str) -> RiskEquation:
    target = calibration.target_for_risks(cases, scores)
    if method == "intercept":
        slope = card.slope if card.has_risks else 1.0
        return RiskEquation(calibration.shifted_intercept(cases, slope * scores, target), slope)
    if scores.min() == scores.max():
        raise InputError(
            "Every row has the same total, so no slope can be fitted. Add rows, or fit the intercept alone."
        )
    if calibration.are_separated(cases, scores):
        return calibration.fit_risks(cases, scores, "logistic", target)
    return calibration.regression(cases, scores, target)


def with_fitted_risks(card: Scorecard, frame: pd.DataFrame, cases: Cases, method: str = "logistic") -> Scorecard:
    """Do what `calibrate` does, for labels that are already read and rows that all have weight."""
    scores = card.score(frame)
    if cases.rarer_rows < _FEWEST_EVENTS:
        warn(
            f"Only {cases.rarer_rows} rows have the rarer outcome, so the new risks may be far off. "
            "Aim for 100 or more."
        )
    intercept, slope = _risk_equation(card, cases, scores, method)
    if slope * card.direction < 0:
        warn(
            f"On these rows a higher total means a {'lower' if slope < 0 else 'higher'} risk that {card.target} is "
            f"{card.positive}. If that is not how the card is meant, check its positive outcome."
        )
    about = {key: value for key, value in card.about.items() if key not in _OUTDATED}
    about |= {"fingerprint": fingerprint(card.questions), "calibration_rows": len(scores)}
    return replace(card, intercept=intercept, slope=slope, has_risks=True, about=about)
