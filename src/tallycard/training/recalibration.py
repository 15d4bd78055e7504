"""Fits new risks to a card's points."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import seal
from tallycard.card.odds import log_odds_of, with_odds_shifted
from tallycard.data.arguments import rows_for_card
from tallycard.data.seen_rows import CALIBRATION, table_stamp
from tallycard.errors import InputError, check_choice, warn
from tallycard.evaluation import calibration
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.direction import check_direction

# What a card records about the risks that are being replaced.
_OUTDATED = ("risks_from", "risks", "scale", "rounding_error", "plain_lines", "calibrated_on")
# With fewer, the 95% interval of the intercept alone is wider than ±0.4 in log odds.
_FEWEST_EVENTS = 25
# Log odds that span more than this run from about 0.005% to 99.995%.
_WIDEST_LOG_ODDS = 20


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
        "logistic" fits the slope and the intercept. "intercept" keeps the card's slope, or the odds ratios between
        its stated risks. For a card with no risks yet the slope is 1, or -1 if its higher totals are the safer.
    **known
        What is known of outcomes that take time, and of the weights: `time`, `horizon`, `time_unit`, `competing`,
        `date`, `window`, `as_of`, `date_format`, `weight_kind` and `group`, as `ScorecardClassifier` takes them.
        `time`, `date` and `group` are each a column's name or its values. What is left unsaid comes from the card.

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


def _with_new_level(card: Scorecard, cases: Cases, scores: np.ndarray) -> Scorecard:
    """Return the card with its log odds all moved alike. One with no risks takes a point as one unit of log odds."""
    if not card.has_risks:
        check_direction(card, cases, scores)
        if np.ptp(scores) > _WIDEST_LOG_ODDS:
            warn(
                f"The totals span {np.ptp(scores):g} points, and each is taken as one unit of log odds, so most risks "
                "will be near 0 or 1. Fit the slope too (--calibration logistic)."
            )
        card = replace(card, slope=float(card.direction), intercept=0.0, has_risks=True)
    shift = calibration.shifted_intercept(cases, log_odds_of(card, scores), calibration.target_for_risks(cases, scores))
    return with_odds_shifted(card, shift)


def _with_new_equation(card: Scorecard, cases: Cases, scores: np.ndarray) -> Scorecard:
    if scores.min() == scores.max():
        raise InputError(
            "Every row has the same total, so no slope can be fitted. Add rows, or fit the intercept alone."
        )
    target = calibration.target_for_risks(cases, scores)
    if calibration.are_separated(cases, scores):
        intercept, slope = calibration.fit_risks(cases, scores, "logistic", target)
    else:
        intercept, slope = calibration.regression(cases, scores, target)
    if slope * card.direction < 0:
        found = (
            f"On these rows a higher total means a {'lower' if slope < 0 else 'higher'} risk that {card.target} is "
            f"{card.positive}"
        )
        if card.higher:
            raise InputError(
                f"{found}, but the card says that higher is {card.higher}. Check its outcome, and the rows."
            )
        warn(f"{found}. If that is not how the card is meant, check its positive outcome.")
    return replace(card, intercept=intercept, slope=slope, has_risks=True, stated_risks=())


def with_fitted_risks(card: Scorecard, frame: pd.DataFrame, cases: Cases, method: str = "logistic") -> Scorecard:
    """Do what `calibrate` does, for labels that are already read and rows that all have weight."""
    scores = card.score(frame)
    if cases.rarer_rows < _FEWEST_EVENTS:
        warn(
            f"Only {cases.rarer_rows} rows have the rarer outcome, so the new risks may be far off. "
            "Aim for 100 or more."
        )
    fitted = (_with_new_level if method == "intercept" else _with_new_equation)(card, cases, scores)
    about = {key: value for key, value in card.about.items() if key not in _OUTDATED}
    about |= seal(card.questions, card.base)
    about |= {"calibration_rows": len(scores), CALIBRATION: table_stamp(card, frame, cases.y)}
    return replace(fitted, about=about)
