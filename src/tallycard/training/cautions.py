"""Words what the user should know about the rows behind a card."""

from collections.abc import Iterator

import numpy as np

from tallycard.card import Scorecard
from tallycard.errors import counted, listing
from tallycard.evaluation.cases import SAMPLING, Cases
from tallycard.evaluation.uneven_loss import tells_of_losses, uneven_loss_warning
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable

# The low end of the usual rule of thumb for logistic regression, five to ten events for each coefficient.
_EVENTS_PER_LINE = 5
# A round number, below which even a card of one line is in doubt.
_FEWEST_EVENTS = 10


def _as_seen(cases: Cases) -> np.ndarray:
    """Return how many cases were really seen of each row. A sampling weight adds none."""
    return np.ones(len(cases)) if cases.weight_kind == SAMPLING else cases.row_weight


def _rarer_events(cases: Cases) -> float:
    seen = _as_seen(cases)
    return min(seen @ cases.y, seen @ cases.is_negative)


def _few_events(cases: Cases) -> str:
    return f"{_rarer_events(cases):,.0f} of the {_as_seen(cases).sum():,.0f} rows have the rarer outcome"


def _why_empty(cases: Cases, settings: Settings) -> str:
    """Return the likeliest cause of an empty card, and its fix."""
    if _rarer_events(cases) < _FEWEST_EVENTS:
        return f"only {_few_events(cases)}, too few events to tell any answer from chance. Add rows."
    fix = "Add rows or other columns, or name a question in the rule require."
    for name, penalty in (("l0", settings.spec.l0), ("l1", settings.spec.l1)):
        if penalty:
            return f"no point gained more than its penalty, {name}={penalty:g}. Lower {name}. {fix}"
    return f"no column told the outcomes apart by more than chance would. {fix}"


def _about_evidence(card: Scorecard, cases: Cases, settings: Settings) -> Iterator[str]:
    if not card.questions:
        yield f"The card is empty, and gives everyone the same risk: {_why_empty(cases, settings)}"
    elif _rarer_events(cases) < max(_FEWEST_EVENTS, _EVENTS_PER_LINE * card.lines):
        yield (
            f"Only {_few_events(cases)}: too few events for a card of {counted(card.lines, 'line')}, whose points and "
            f"risks may be far off. Aim for {_EVENTS_PER_LINE} or more for each line: add rows, or lower max_lines."
        )


def _about_length(card: Scorecard, settings: Settings) -> Iterator[str]:
    max_lines = settings.spec.rules.max_lines
    if max_lines is not None and card.lines > max_lines:
        yield f"from_zero took the card to {card.lines} lines, past max_lines={max_lines}. For both, use non_negative."


def _about_pooling(card: Scorecard, binned: BinnedTable) -> Iterator[str]:
    asked = {question.column for question in card.questions}
    for bins in binned.bins:
        if len(bins.pooled) > 1 and bins.question.column in asked:
            yield (
                f"Column {bins.question.column!r}: {len(bins.pooled):,} categories have too few rows each, so they "
                f"are pooled and score alike ({listing(bins.pooled, 5)}). To pool them your way, use the rule groups."
            )


def _about_losses(card: Scorecard, binned: BinnedTable) -> Iterator[str]:
    asked = {question.column for question in card.questions}
    for bins, codes in zip(binned.bins, binned.codes, strict=True):
        if bins.question.column in asked and tells_of_losses(binned.cases, codes):
            yield uneven_loss_warning(bins.question.column)


def cautions(card: Scorecard, binned: BinnedTable, settings: Settings) -> tuple[str, ...]:
    """Return the warnings that go with a newly fitted card."""
    found = [
        *_about_evidence(card, binned.cases, settings),
        *_about_length(card, settings),
        *_about_losses(card, binned),
    ]
    if settings.binning != "paper":  # The paper's bins pool by design.
        found += _about_pooling(card, binned)
    elif settings.smoothing not in ("auto", 0):
        found.append(
            "The paper's bins keep the raw labels, so smoothing has no effect. Use binning='learned' to smooth."
        )
    return tuple(found)
