"""Makes a question's answers from the lines that a person wrote, such as `">= 95 or missing": 0`."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tallycard.card.answer import CLOSED, MISSING, OTHER, Answer, number_text
from tallycard.card.bands import DOWNWARD_WORDS, UPWARD_WORDS, Edge, Span, read_span
from tallycard.card.question import Kind
from tallycard.card.spelling import category_key, has_padded_twins, label_key, means_missing
from tallycard.card.worded_ranges import bare_range
from tallycard.errors import InputError, suggestion

# Among numbers, "code 999" is a special code and not a range.
CODE_PREFIX = "code "

# A part is text in double quotes, a range in brackets, or else all up to the next separator.
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_BRACKETED = r"[(\[][^,]*,[^,]*?\d\s*[)\]]"
# A separator is a comma and a space, or "or" unless it is that of "3 or more".
_SEPARATOR = rf",\s+|\s+or\s+(?!(?:{UPWARD_WORDS}|{DOWNWARD_WORDS})\b)"
_PART = re.compile(rf"\s*({_QUOTED}|{_BRACKETED}|.+?)\s*(?:{_SEPARATOR}|$)", re.DOTALL)


class Line(NamedTuple):
    """One answer as it was written."""

    number: int  # Of its line in the file.
    parts: tuple[str, ...]  # Its conditions. One in double quotes is a category, whatever it says.
    points: float
    phrase: str = ""  # Its whole text, if that may be one category with a comma in it.

    @property
    def flags(self) -> list[str]:
        """The parts that say "missing" or "anything else", in lower case."""
        return [part.lower() for part in self.parts if part.lower() in (MISSING, OTHER)]

    @property
    def listed(self) -> list[str]:
        """The other parts, which are categories, ranges or codes."""
        return [part for part in self.parts if part.lower() not in (MISSING, OTHER)]

    @property
    def description(self) -> str:
        return f"line {self.number} ({', '.join(self.parts)})"

    def fault(self, cause: str) -> InputError:
        """Return an error that names this line."""
        return InputError(f"{self.description}: {cause}")


class _Range(NamedTuple):
    """A range of numbers, and the line that gives its points."""

    span: Span
    line: Line


class _Claim(NamedTuple):
    """A value or a flag that a line gives points to."""

    line: Line
    key: str
    is_flag: bool = False  # The category "missing", in quotes, is not the flag.


def split_parts(text: str) -> tuple[str, ...]:
    """Split an answer such as "north, east or missing" into its conditions."""
    return tuple(_PART.findall(text))


def may_be_one_phrase(text: str) -> bool:
    """Say whether text with a comma may be one category, like "Yes, currently", and not a list of them."""
    first, comma, rest = text.partition(", ")
    parts = split_parts(text)
    has_flag = any(part.lower() in (MISSING, OTHER) or means_missing(part) for part in parts)
    if not comma or has_flag or '"' in text or not first[:1].isalpha():
        return False
    is_yes_or_no = [label_key(part) in ("0", "1") for part in parts]
    is_sentence = len(first) > 1 and first == first.capitalize() and rest[:1].islower()
    return not any(is_yes_or_no[1:]) and (is_yes_or_no[0] or is_sentence)


def apparent_kind(parts: Sequence[str]) -> Kind:
    """Return "number" if any of a question's conditions is a range. Plain numbers, such as stages, are categories."""
    for part in parts:
        span = read_span(part)
        if part[0] in "<>≤≥" or (span is not None and span.low != span.high):
            return "number"
    return "category"


def category_answers(lines: Sequence[Line], names: Mapping[str, str], *, keep_case: bool) -> list[Answer]:
    """Return an answer for each line of a question about categories. `names` holds the user's names for values."""
    answers = []
    claims = []
    keep_zeros = has_padded_twins(part for line in lines for part in line.listed)
    for line in lines:
        values = _readings_of_phrase(line, lines) if line.phrase else [_unquoted(part, line) for part in line.listed]
        answers.append(replace(_listing_answer(line, values, names), other=OTHER in line.flags))
        claims += _claims(line, [category_key(value, keep_case, keep_zeros) for value in values])
    _check_claimed_once(claims)
    return answers


def _readings_of_phrase(line: Line, lines: Sequence[Line]) -> list[str]:
    """Return a phrase, and also its parts unless another line has one of them. It is then right whichever was meant."""
    taken = {category_key(part) for other in lines if other is not line for part in other.listed}
    if any(category_key(part) in taken for part in line.listed):
        return [line.phrase]
    return [line.phrase, *line.listed]


def _unquoted(part: str, line: Line) -> str:
    if not part.startswith('"'):
        return part
    try:
        return json.loads(part)
    except ValueError:
        raise line.fault("a quote is not closed. Close it") from None


def _listing_answer(line: Line, values: Sequence[str], names: Mapping[str, str]) -> Answer:
    """Return the answer that takes these categories or codes, and missing values if the line says so."""
    named = tuple((value, names[value]) for value in values if value in names)
    return Answer(points=line.points, values=tuple(values), missing=MISSING in line.flags, names=named)


def _claims(line: Line, keys: Sequence[str]) -> list[_Claim]:
    return [_Claim(line, key) for key in keys] + [_Claim(line, flag, is_flag=True) for flag in line.flags]


def _check_claimed_once(claims: Sequence[_Claim]) -> None:
    first_line: dict[tuple[str, bool], int] = {}
    for line, key, is_flag in claims:
        if (key, is_flag) in first_line:
            raise line.fault(f"{key!r} has points already, from line {first_line[key, is_flag]}. Keep one")
        first_line[key, is_flag] = line.number


def number_answers(lines: Sequence[Line], names: Mapping[str, str]) -> list[Answer]:
    """Return the answers of a question about a number: its bands in rising order, and then the lines that have none."""
    ranges = []
    claims = []
    beside_bands = {}  # What each line takes apart from ranges: its codes, and missing values.
    for line in lines:
        spans, codes = _spans_and_codes(line)
        ranges += [_Range(span, line) for span in spans]
        claims += _claims(line, codes)
        beside_bands[line] = _listing_answer(line, codes, names)
    _check_claimed_once(claims)
    if not ranges:
        raise lines[0].fault("a number needs at least one range. Add one")

    gap_line = next((line for line in lines if OTHER in line.flags), None)
    answers = []
    for band, line in _bands(ranges, gap_line):
        if line in beside_bands:  # A line with several bands gives the rest to the lowest.
            band = band.joined(beside_bands.pop(line))
        answers.append(band)
    # Where the ranges leave no gap, a line that says only "anything else" takes nothing.
    return answers + [answer for answer in beside_bands.values() if answer.values or answer.missing]


def _spans_and_codes(line: Line) -> tuple[list[Span], list[str]]:
    spans = []
    codes = []
    for part in line.listed:
        span = read_span(bare_range(part.removeprefix(CODE_PREFIX)).text)
        if span is None or span.start >= span.end:
            raise line.fault(f"{part!r} is not a range of numbers. {_range_advice(part)}")
        if part.startswith(CODE_PREFIX):
            codes.append(number_text(span.low))
        else:
            spans.append(span)
    return spans, codes


def _range_advice(part: str) -> str:
    hint = suggestion(part, [MISSING, OTHER])
    if part[0].isalpha() and hint.startswith("Did you mean"):
        return hint
    return 'Write "< 5", "5 to < 10", "> 10", "3 or more", "code 999" or "missing"'


def _bands(ranges: Sequence[_Range], gap_line: Line | None) -> list[tuple[Answer, Line]]:
    """Return bands that cover every number once, each with its line. `gap_line` takes what no range does."""
    written = sorted(ranges, key=lambda one: one.span.start)
    closed_up = _closed_up(written)
    steps = {_step_between(lower.span, upper.span) for lower, upper in pairwise(written)}
    are_whole = steps - {None} == {1}

    # A first answer of one number, as in "0", "1 to 2", "3 or more", also takes all below it.
    first = written[0].span
    starts_at_lowest = first.low == first.high and gap_line is None
    if starts_at_lowest:
        span, line = closed_up[0]
        closed_up[0] = _Range(span._replace(low=-math.inf), line)

    bands = []
    for span, line in _with_gaps_filled(closed_up, gap_line):
        band = replace(_band(span), points=line.points)
        if are_whole and band.can_be_worded_whole:
            band = replace(band, whole=True, lowest=starts_at_lowest and band.low is None)
        bands.append((band, line))
    return bands


def _closed_up(ranges: Sequence[_Range]) -> list[_Range]:
    """Close the gaps that rounding leaves, as between "1.2-1.9" and "2.0-5.9": the lower range runs up to the next."""
    closed_up = []
    for (span, line), following in pairwise(ranges):
        if _step_between(span, following.span):
            span = span._replace(high=following.span.low, holds_high=False)
        closed_up.append(_Range(span, line))
    return [*closed_up, ranges[-1]]


def _step_between(lower: Span, upper: Span) -> Decimal | None:
    """Return 1, 0.1 or the like if one range ends, and the next begins, on neighbouring numbers of that precision."""
    if not (lower.holds_high and upper.holds_low and (lower.in_words or upper.in_words)):
        return None
    end = Decimal(repr(lower.high))
    step = Decimal(repr(upper.low)) - end
    is_power_of_ten = step.is_finite() and 0 < step <= 1 and step.normalize().as_tuple().digits == (1,)
    return step if is_power_of_ten and (end / step) == (end / step).to_integral_value() else None


def _with_gaps_filled(ranges: Sequence[_Range], gap_line: Line | None) -> list[_Range]:
    """Return the sorted ranges with any gaps given to `gap_line`. An overlap is an error, and so is an unfilled gap."""
    # A last range at infinity makes a gap at the top look like any other.
    at_infinity = _Range(Span(low=math.inf), ranges[-1].line)
    covered: list[_Range] = []
    reached = Span().start
    for span, line in [*ranges, at_infinity]:
        if span.start < reached:
            raise line.fault(
                f"it overlaps {covered[-1].line.description}. "
                "Give each number one answer, and write a special code as `code 999`"
            )
        if span.start > reached:
            gap = _span_between(reached, span.start)
            if gap_line is None:
                raise line.fault(
                    f"there is a gap: no answer takes {_band(gap).label}. Widen one of the ranges beside it. "
                    "If these are the names of categories, say `kind: category`"
                )
            covered.append(_Range(gap, gap_line))
        covered.append(_Range(span, line))
        reached = span.end
    return covered[:-1]


def _span_between(start: Edge, end: Edge) -> Span:
    return Span(low=start.number, high=end.number, holds_low=not start.is_above, holds_high=end.is_above)


def _band(span: Span) -> Answer:
    low = span.low if math.isfinite(span.low) else None
    high = span.high if math.isfinite(span.high) else None
    return Answer(band=(low, high), closed=CLOSED[span.holds_low, span.holds_high])
