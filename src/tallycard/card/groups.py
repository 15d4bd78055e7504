"""Risk groups: names for ranges of the total, or of the risk."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import pandas as pd

from tallycard.card.answer import number_text
from tallycard.card.bands import Span, read_span
from tallycard.errors import InputError

# Pairs of a group's name and its range as the user wrote it.
Groups = tuple[tuple[str, str], ...]

# A dash straight after a number, as in "0-2", is not a minus sign.
_SIGNED_NUMBER = re.compile(r"(?<![\d.])[-−]?\d+(\.\d+)?")


def read_groups(given: Any) -> Groups:
    """Check a user's mapping of names to ranges, or of ranges to names, and return it as groups."""
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError('risk_groups needs two or more names with their ranges, such as {low: "< 5%", high: ">= 5%"}.')
    if _are_ranges(given.keys()) and not _are_ranges(given.values()):
        groups = tuple((str(name), str(text)) for text, name in given.items())
    else:
        groups = tuple((str(name), str(text)) for name, text in given.items())
    for name, text in groups:
        if _read_range(text) is None:
            raise InputError(
                f'The risk group {name!r} has the range {text!r}. Write "0 to 2", ">= 3" or "5% to < 20%".'
            )
    # Groups by total can be checked only against a card, which knows what totals there are.
    if is_by_risk(groups):
        _check_every_risk(groups)
    return groups


def _are_ranges(texts: Iterable[Any]) -> bool:
    return all(_read_range(str(text)) for text in texts)


def _check_every_risk(groups: Groups) -> None:
    """Check that every risk has one group. A gap or an overlap would show at an end of a range, or between two ends."""
    ends = sorted(_finite_ends(_widened_spans(groups)))
    middles = [(lower + upper) / 2 for lower, upper in pairwise(ends)]
    members(groups, totals=[], risks=ends + middles)


def is_by_risk(groups: Groups) -> bool:
    """Return whether the ranges are of the risk: in per cent, or all from 0 to 1 with a fraction among them."""
    if any("%" in text for _, text in groups):
        return True
    ends = _finite_ends(_spans(groups))
    return any(end % 1 for end in ends) and all(0 <= end <= 1 for end in ends)


def members(groups: Groups, totals: Sequence[float], risks: Sequence[float]) -> list[str]:
    """Return the name of the group of each risk if the groups are by risk, and otherwise of each total."""
    by_risk = is_by_risk(groups)
    names = [name for name, _ in groups]
    spans = _widened_spans(groups)
    values = risks if by_risk else totals
    found = []
    for value in values:
        holders = [name for name, span in zip(names, spans, strict=True) if span.holds(value)]
        if len(holders) != 1:
            what = f"a risk of {100 * value:g}%" if by_risk else f"the total {number_text(value)}"
            where = " and ".join(holders) or "no group"
            raise InputError(f"risk_groups puts {what} in {where}. Give it exactly one.")
        found += holders
    return found


def check_in_one_piece(table: pd.DataFrame) -> None:
    """Refuse a risk table in which a group's totals are not neighbours, as stated risks that rise and fall can give."""
    if "risk_group" not in table:
        return
    names = [name for name, _ in groupby(table["risk_group"])]
    if len(names) > len(set(names)):
        raise InputError("The stated risks rise and fall, which splits a risk group. Give risk_groups by total.")


def shifted_groups(groups: Groups, shift: float) -> Groups:
    """Return the groups that keep the same rows when every total moves by `shift`."""
    if is_by_risk(groups):
        return groups
    return tuple((name, shifted_range(text, shift)) for name, text in groups)


def shifted_range(text: str, shift: float) -> str:
    """Return a range of totals, as it was written, with each of its numbers moved by `shift`."""

    def shifted(found: re.Match[str]) -> str:
        number = float(found.group().replace("−", "-"))
        return number_text(number + shift)

    return _SIGNED_NUMBER.sub(shifted, text)


def _read_range(text: str) -> Span | None:
    span = read_span(text.replace("%", ""))
    if span is not None and "%" in text:
        return span._replace(low=span.low / 100, high=span.high / 100)
    return span


def _spans(groups: Groups) -> list[Span]:
    spans = [_read_range(text) for _, text in groups]
    return [span for span in spans if span is not None]


def _widened_spans(groups: Groups) -> list[Span]:
    """Return each group's range, with the outermost widened to take all that lies beyond them."""
    spans = _spans(groups)
    least = min(span.low for span in spans)
    most = max(span.high for span in spans)
    widened = []
    for span in spans:
        low = -math.inf if span.low == least else span.low
        high = math.inf if span.high == most else span.high
        widened.append(span._replace(low=low, high=high))
    return widened


def _finite_ends(spans: list[Span]) -> set[float]:
    ends = {span.low for span in spans} | {span.high for span in spans}
    return {end for end in ends if math.isfinite(end)}
