"""Names for ranges of the total, given by total or by risk."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from tallycard.card.bands import Span, read_span
from tallycard.errors import InputError

Groups = tuple[tuple[str, str], ...]  # (name, range as written)


def _span(text: str) -> Span | None:
    span = read_span(text.replace("%", ""))
    return span._replace(low=span.low / 100, high=span.high / 100) if span and "%" in text else span


def is_by_risk(groups: Groups) -> bool:
    edges = [
        edge for _, text in groups if (span := _span(text)) for edge in (span.low, span.high) if math.isfinite(edge)
    ]
    return any("%" in text for _, text in groups) or (
        any(edge % 1 for edge in edges) and 0 <= min(edges) <= max(edges) <= 1
    )


def _spans(groups: Groups) -> list[Span]:
    """The outermost groups take all beyond them."""
    spans = [span for _, text in groups if (span := _span(text))]
    least, most = min(span.low for span in spans), max(span.high for span in spans)
    return [
        s._replace(low=-math.inf if s.low == least else s.low, high=math.inf if s.high == most else s.high)
        for s in spans
    ]


def read_groups(given: Any) -> Groups:
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError('risk_groups needs two or more names with their ranges, such as {low: "< 5%", high: ">= 5%"}.')
    groups = tuple((str(name), str(text)) for name, text in given.items())
    if all(_span(name) for name, _ in groups) and not all(_span(text) for _, text in groups):
        groups = tuple((name, text) for text, name in groups)
    for name, text in groups:
        if _span(text) is None:
            raise InputError(
                f'The risk group {name!r} has the range {text!r}. Write "0 to 2", ">= 3" or "5% to < 20%".'
            )
    if is_by_risk(groups):
        edges = sorted({edge for span in _spans(groups) for edge in (span.low, span.high) if math.isfinite(edge)})
        members(groups, [], [*edges, *((a + b) / 2 for a, b in pairwise(edges))])
    return groups


def members(groups: Groups, totals: Sequence[int], risks: Sequence[float]) -> list[str]:
    """The group of each total, or of its risk."""
    by_risk, spans, names = is_by_risk(groups), _spans(groups), []
    for value in risks if by_risk else totals:
        found = [name for (name, _), span in zip(groups, spans, strict=True) if span.holds(value)]
        if len(found) != 1:
            what = f"a risk of {100 * value:g}%" if by_risk else f"the total {value}"
            raise InputError(f"risk_groups puts {what} in {' and '.join(found) or 'no group'}. Give it exactly one.")
        names += found
    return names
