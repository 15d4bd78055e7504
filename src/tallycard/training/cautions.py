"""What the user should know about the rows behind a card."""

from collections.abc import Iterator

from tallycard.card import Scorecard
from tallycard.errors import listing
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable

_EVENTS_PER_LINE, _FEWEST_EVENTS = 5, 10


def cautions(card: Scorecard, binned: BinnedTable, settings: Settings) -> Iterator[str]:
    rows = binned.cases.size
    events = min(positives := binned.cases.events, rows - positives)
    found = f"Only {events:,.0f} of the {rows:,.0f} rows have the rarer outcome"
    if not card.questions:
        cause = "no column told the outcomes apart by more than chance would"
        fix = "Add rows or other columns, or name a question in the rule require."
        if events < _FEWEST_EVENTS:
            cause, fix = f"{found.lower()}, too few events to tell any answer from chance", "Add rows."
        elif name := next((name for name in ("l0", "l1") if getattr(settings.spec, name)), None):
            cause = f"no point gained more than its penalty, {name}={getattr(settings.spec, name):g}"
            fix = f"Lower {name}. {fix}"
        yield (f"The card is empty, and gives everyone the same risk: {cause}. {fix}")
    elif events < max(_FEWEST_EVENTS, _EVENTS_PER_LINE * card.lines):
        yield (
            f"{found}: too few events for a card of {card.lines} line{'s' * (card.lines != 1)}, whose points and risks "
            f"may be far off. Aim for {_EVENTS_PER_LINE} or more for each line: add rows, or lower max_lines."
        )
    if card.lines > (most := settings.spec.rules.max_lines or card.lines):
        yield f"from_zero took the card to {card.lines} lines, past max_lines={most}. For both, use non_negative."
    asked = {question.column for question in card.questions}
    for bins in binned.bins:
        if len(bins.pooled) > 1 and bins.question.column in asked and settings.binning != "paper":
            yield (
                f"Column {bins.question.column!r}: {len(bins.pooled):,} categories have too few rows each, so they "
                f"are pooled and score alike ({listing(bins.pooled, 5)}). To pool them your way, use the rule groups."
            )
    if settings.binning == "paper" and settings.smoothing not in ("auto", 0):
        yield ("The paper's bins keep the raw labels, so smoothing has no effect. Use binning='learned' to smooth.")
