"""Makes a recalibration: the champion's questions and points with a new intercept, and the rows that judge it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.odds import with_odds_shifted
from tallycard.jobs.base_rate import fitted_shift, fitting_rows, new_base_rate
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.spans import Span, all_rows, span_words
from tallycard.jobs.splitting import TrainedRows, lasting_classes

# A smaller shift of the log odds is not worth a new version. A round guess: it takes a risk of 20% to 22.5%.
_LEAST_SHIFT = 0.15


@dataclass(frozen=True, eq=False)
class Recalibration:
    """The champion's questions and points with a new intercept."""

    contender: Contender
    holdout: Holdout  # Its test rows are those with the new base rate that the intercept was not fitted to.
    reason: str


def for_new_base_rate(
    champion: Contender, later: Sequence[Span], holdout: Holdout, columns: Sequence[str]
) -> Recalibration | None:
    """Return the champion with a new intercept, if the spans that came after it show another base rate.

    `columns` are the job's feature columns. Their content keys record which rows the new card has been fitted to.
    """
    found = new_base_rate(champion.card, later, holdout, _LEAST_SHIFT)
    if found is None:
        return None
    rows = all_rows(found.spans)
    reason = f"the base rate has moved: {_rates_text(champion, holdout, rows, f'rows of {span_words(found.spans)}')}"
    return _recalibration(
        champion, found.card, replace(holdout, test=rows & ~found.fitting), found.fitting, columns, reason
    )


def for_new_window(champion: Contender, holdout: Holdout, columns: Sequence[str]) -> Recalibration | None:
    """Return the champion with an intercept from all the final rows. Its own came from rows that were too young."""
    fitting = fitting_rows(np.full(len(holdout.cases), True), holdout.test)
    cases = holdout.cases.only(fitting)
    if not cases.can_judge_a_card:
        return None
    card = champion.card
    about = {key: value for key, value in card.about.items() if key != "risks_from"} | {"calibration_rows": len(cases)}
    card = replace(with_odds_shifted(card, fitted_shift(card, cases, holdout.table[fitting])), about=about)
    reason = f"the job has a new window: {_rates_text(champion, holdout, fitting, 'final rows')}"
    return _recalibration(champion, card, replace(holdout, test=~fitting), fitting, columns, reason)


def _rates_text(champion: Contender, holdout: Holdout, rows: np.ndarray, rows_name: str) -> str:
    cases = holdout.cases.only(rows)
    expected = cases.ignoring_follow_up.mean(champion.card.risk(holdout.table[rows]))
    return (
        f"{cases.mean(cases.y):.1%} of {len(cases):,} {rows_name} are positive, where version "
        f"{champion.version} expects {expected:.1%}. Its questions and points stay"
    )


def _recalibration(
    champion: Contender, card: Scorecard, holdout: Holdout, fitting: np.ndarray, columns: Sequence[str], reason: str
) -> Recalibration | None:
    seen_before = champion.trained_on(holdout)
    if seen_before is None:
        return None
    card = replace(card, about=card.about | {"data_hash": holdout.data_hash})
    trained = TrainedRows.of(holdout.table[list(columns)], lasting_classes(holdout.cases), fitting | seen_before)
    return Recalibration(Contender(card, trained, points_from=champion.points_version), holdout, reason)
