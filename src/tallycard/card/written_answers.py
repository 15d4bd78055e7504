"""A question's answers from the lines that a person wrote."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from tallycard.card.bands import Span, read_span
from tallycard.card.question import CLOSED, Answer, number_text
from tallycard.card.spelling import category_key
from tallycard.errors import InputError, suggestion

MISSING, OTHER = "missing", "anything else"
_OR = r"\s+or\s+(?!(?:more|over|above|older|higher|less|fewer|under|below|lower)\b)"
_PART = re.compile(rf'\s*("(?:[^"\\]|\\.)*"|[(\[][^,]*,[^,]*?\d\s*[)\]]|.+?)\s*(?:,\s+|{_OR}|$)', re.DOTALL)


class Line(NamedTuple):
    number: int
    parts: Sequence[str]  # One in double quotes is a category, whatever it says.
    points: int

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.number} ({', '.join(self.parts)}): {cause}")


def split_parts(text: str) -> list[str]:
    return _PART.findall(text)


def looks_like_numbers(lines: Sequence[Line]) -> bool:
    """A list of plain numbers, such as stages, holds categories."""
    spans = [(part, read_span(part)) for line in lines for part in line.parts]
    return any(part[0] in "<>≤≥" or (span and span.low != span.high) for part, span in spans)


def _names_for(values: Sequence[str], names: dict[str, str]) -> tuple[tuple[str, str], ...]:
    return tuple((value, names[value]) for value in values if value in names)


def _check_once(lines: Sequence[Line], key_of: Sequence[Sequence[str]]) -> None:
    first: dict[str, int] = {}
    for line, keys in zip(lines, key_of, strict=True):
        for key in keys:
            if key in first:
                raise line.fault(f"{key.lstrip('*')!r} has points already, from line {first[key]}. Keep one")
            first[key] = line.number


def category_answers(lines: Sequence[Line], names: dict[str, str], keep_case: bool) -> list[Answer]:
    answers, keys = [], []
    for line in lines:
        flags = [part.lower() for part in line.parts if part.lower() in (MISSING, OTHER)]
        try:
            values = tuple(json.loads(p) if p[0] == '"' else p for p in line.parts if p.lower() not in flags)
        except ValueError:
            raise line.fault("a quote is not closed. Close it") from None
        answers.append(Answer(line.points, None, values, MISSING in flags, OTHER in flags, _names_for(values, names)))
        keys.append([*(category_key(value, keep_case) for value in values), *(f"*{flag}" for flag in flags)])
    _check_once(lines, keys)
    return answers


def _joined(spans: list[tuple[Span, Line]]) -> tuple[list[tuple[Span, Line]], bool]:
    """Whole numbers such as "1 to 2" and "3 or more" leave no gap: the lower band runs up to the next."""
    is_whole = False
    for k, ((left, line), (right, _)) in enumerate(pairwise(spans)):
        touch = left.holds_high and right.holds_low and left.high % 1 == 0 and left.high + 1 == right.low
        if touch and (left.in_words or right.in_words):
            spans[k], is_whole = (left._replace(high=right.low, holds_high=False), line), True
    return spans, is_whole


def _covering(spans: list[tuple[Span, Line]], rest: Line | None) -> list[tuple[Span, Line]]:
    """The bands in order, with any gaps given to the line for anything else."""
    covered, reach, last = [], (-math.inf, False), spans[0][1]
    for span, line in [*spans, (Span(math.inf, True, math.inf, True), spans[-1][1])]:
        start = (span.low, not span.holds_low)
        if start < reach:
            raise line.fault(
                f"it overlaps line {last.number} ({', '.join(last.parts)}). "
                "Give each number one answer, and write a special code as `code 999`"
            )
        if start > reach:
            gap = Span(reach[0], not reach[1], span.low, not span.holds_low)
            if rest is None:
                raise line.fault(
                    f"there is a gap: no answer takes {_band(gap, 0, False).label}. Widen a range or add `{OTHER}`. "
                    "If these are the names of categories, say `kind: category`"
                )
            covered.append((gap, rest))
        covered.append((span, line))
        reach, last = (span.high, span.holds_high), line
    return covered[:-1]


def _band(span: Span, points: int, is_whole: bool) -> Answer:
    low, high = (edge if math.isfinite(edge) else None for edge in (span.low, span.high))
    closed = CLOSED[span.holds_low, span.holds_high]
    whole = is_whole and closed == "left" and not ((low or 0) % 1 or (high or 0) % 1)
    return Answer(points, (low, high), whole=whole, closed=closed)


def number_answers(lines: Sequence[Line], names: dict[str, str]) -> list[Answer]:
    spans, rest, apart, keys = list[tuple[Span, Line]](), None, {}, []
    for line in lines:
        codes, flags = [], [part.lower() for part in line.parts if part.lower() in (MISSING, OTHER)]
        for part in (part for part in line.parts if part.lower() not in flags):
            span = read_span(part.removeprefix("code "))
            if span is None or (span.low, not span.holds_low) >= (span.high, span.holds_high):
                hint = suggestion(part, [MISSING, OTHER]) if part[0].isalpha() else ""
                fix = (
                    hint if "mean" in hint else 'Write "< 5", "5 to < 10", "> 10", "3 or more", "code 999" or "missing"'
                )
                raise line.fault(f"{part!r} is not a range of numbers. {fix}")
            if part.startswith("code "):
                codes.append(number_text(span.low))
            else:
                spans.append((span, line))
        rest = line if OTHER in flags else rest
        apart[id(line)] = Answer(line.points, None, tuple(codes), MISSING in flags, False, _names_for(codes, names))
        keys.append([*codes, *flags])
    _check_once(lines, keys)
    if not spans:
        raise lines[0].fault("a number needs at least one range. Add one")
    spans.sort(key=lambda pair: (pair[0].low, not pair[0].holds_low))
    first = spans[0][0]
    is_lowest = first.low == first.high and rest is None  # As in "0", "1 to 2", "3 or more".
    spans, is_whole = _joined(spans)
    if is_lowest:
        spans[0] = (spans[0][0]._replace(low=-math.inf), spans[0][1])
    answers: list[Answer] = []
    for span, line in _covering(spans, rest):
        band = _band(span, line.points, is_whole)
        band = replace(band, lowest=is_lowest and band.whole and not answers)
        answers.append(band.joined(apart.pop(id(line))) if id(line) in apart else band)
    return answers + list(apart.values())


def written_label(answer: Answer, is_number: bool) -> str:
    """The text that reads back as this answer."""

    def category(value: str) -> str:
        is_plain = (
            split_parts(f"{value}, x") == [value, "x"] and value.lower() not in (MISSING, OTHER) and value[0] != '"'
        )
        return value if is_plain and value.isprintable() else json.dumps(value, ensure_ascii=False)

    band = Answer(band=answer.band, whole=answer.whole, lowest=answer.lowest, closed=answer.closed)
    parts = [band.label.replace("≥", ">=").replace("≤", "<=")] if answer.band else []
    parts += [f"code {value}" if is_number else category(value) for value in answer.values]
    return ", ".join([*parts, *[MISSING] * answer.missing, *[OTHER] * answer.other])
