"""Adds up the evidence that retrained cards beat the champion, from batches that came after both were fitted.

A run's own challenger has met no later batch yet. So each batch is scored by the newest *rival* that was there before
it: the challenger of an earlier run. Both cards get the batch's own base rate, so that only their points compete.

The limits were set on the backtests and the quiet months of docs/benchmarks.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.odds import log_odds_of
from tallycard.errors import InputError
from tallycard.evaluation.calibration import shifted_intercept
from tallycard.evaluation.cases import Cases
from tallycard.jobs.gate import Lead
from tallycard.jobs.holdout import Contender, EarlierCards
from tallycard.jobs.spans import Span, span_words

# A lead is clear if it is this many standard errors, this much log likelihood, and this share of the champion's loss.
_LEAD_IN_ERRORS = 2.4
_LEAST_LEAD = 5
_LEAST_SHARE = 0.002


class _SpanLead(NamedTuple):
    """A rival's lead over the champion on one span, in log likelihood."""

    span: Span
    lead: float
    variance: float
    champions_loss: float


def rivals_lead(champion: Contender, cards: EarlierCards, spans: Sequence[Span], table: pd.DataFrame) -> Lead | None:
    """Return the lead on these spans, which are later than the champion's points, or None if the rivals have none."""
    parts = []
    for span in spans:
        fitted_in_between = [number for number in cards.rivals if champion.points_version < number <= span.used_after]
        rival = cards.load(fitted_in_between[-1]) if fitted_in_between else None
        if rival is None or not span.cases.has_both_classes:
            continue
        try:
            parts.append(_span_lead(rival.card, champion.card, span, table[span.rows]))
        except InputError:  # The table has lost a column that one of the cards asks about.
            continue
    # The best run of latest spans is what a running sum gives that cannot fall below 0.
    sums = np.cumsum([part.lead for part in reversed(parts)])
    if not parts or sums.max() <= 0:
        return None
    return _added_up(parts[-1 - int(sums.argmax()) :])


def _added_up(parts: Sequence[_SpanLead]) -> Lead:
    total = sum(part.lead for part in parts)
    share = total / sum(part.champions_loss for part in parts)
    in_errors = total / np.sqrt(sum(part.variance for part in parts))
    rests_on_one_span = total <= max(part.lead for part in parts)
    is_large = total > _LEAST_LEAD and share > _LEAST_SHARE
    text = (
        f"on {span_words([part.span for part in parts])}, cards retrained beforehand had {share:.1%} less log loss "
        f"than the champion's points ({in_errors:.1f} standard errors)"
    )
    return Lead(share, is_clear=is_large and in_errors >= _LEAD_IN_ERRORS and not rests_on_one_span, text=text)


def _span_lead(rival: Scorecard, champion: Scorecard, span: Span, table: pd.DataFrame) -> _SpanLead:
    cases = span.cases if span.cases.are_counts else span.cases.scaled(len(span.cases) / span.cases.size)
    champions_losses = _losses(champion, cases, table)
    leads = champions_losses - _losses(rival, cases, table)
    variance = cases.variance(cases.pulls(leads - cases.mean(leads)))
    return _SpanLead(span, float(cases.weight @ leads), variance, float(cases.weight @ champions_losses))


def _losses(card: Scorecard, cases: Cases, table: pd.DataFrame) -> np.ndarray:
    """Return each row's log loss under the card's points, with the intercept that fits these rows."""
    log_odds = log_odds_of(card, card.score(table))
    log_odds = log_odds + shifted_intercept(cases, log_odds)
    return np.logaddexp(0, np.where(cases.y, -log_odds, log_odds))
