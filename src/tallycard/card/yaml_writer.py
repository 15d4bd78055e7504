"""Writes a card in the YAML form that a person can edit, and that `written` reads back."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import yaml

from tallycard.card.answer import MISSING, OTHER, Answer, band_text, flag_words
from tallycard.card.question import Kind, Question
from tallycard.card.worded_ranges import are_worded_ranges
from tallycard.card.written_answers import CODE_PREFIX, apparent_kind, split_parts

# YAML takes a key of over 1,024 characters only after a question mark. This is a round number safely below that.
_LONGEST_PLAIN_KEY = 900
_PLAIN_WORDS = re.compile(r"[A-Za-z][\w -]*\w")
_ABOUT_COMMENT = "# How the card was made. Leave this as it is: it shows that the card has been edited, once it has."


def card_yaml(questions: Sequence[Question], card: Mapping[str, Any]) -> str:
    """Return the text of a card's YAML file. `card` is the JSON form of the card that has these questions."""
    lines = []
    if "title" in card:
        lines.append(_entry("title", card["title"]))
    outcome = {key: label for key, label in card["outcome"].items() if label}
    lines.append(_entry("outcome", outcome))
    lines += [_entry(key, card[key]) for key in ("higher", "base") if key in card]
    lines.append("questions:" if questions else "questions: {}")
    for question in questions:
        lines += _indented(_question_lines(question))
    if card["risk"]:
        lines.append(_entry("risk", _written_risk(card["risk"])))
    if "risk_groups" in card:
        ranges = {group["name"]: group["range"] for group in card["risk_groups"]}
        lines.append(_entry("risk_groups", ranges))
    if "notes" in card:
        lines += ["notes:", *(f"  - {_inline(note)}" for note in card["notes"])]
    lines += ["", _ABOUT_COMMENT, _entry("about", card["about"])]
    if "training" in card:
        lines.append(_entry("training", card["training"]))
    return "\n".join(lines) + "\n"


def _written_risk(risk: Mapping[str, Any]) -> dict[str, Any]:
    """Return any equation, and each stated risk in per cent with all its digits."""
    written = {key: value for key, value in risk.items() if key != "stated"}
    for stated in risk.get("stated", ()):
        written[stated["range"]] = f"{Decimal(repr(stated['risk'])).scaleb(2):f}%"
    return written


def _question_lines(question: Question) -> list[str]:
    """Return a question in the short form, which is just its answers, unless it has more to say."""
    body = []
    for answer in question.answers:
        body += _answer_lines(_written_label(answer, question.kind), answer.points)
    settings = [_entry(key, value) for key, value in _settings(question).items()]
    if settings:
        body = [*settings, "answers:", *_indented(body)]
    return [f"{_inline(question.column)}:", *_indented(body)]


def _settings(question: Question) -> dict[str, Any]:
    """Return all about a question that a reader would not assume from its column and its answers."""
    settings: dict[str, Any] = {}
    if question.label and question.label != question.column:
        settings["label"] = question.label
    labels = [_written_label(answer, question.kind) for answer in question.answers]
    parts = [part for label in labels for part in split_parts(label)]
    if apparent_kind(parts) != question.kind or (question.kind == "category" and are_worded_ranges(parts)):
        settings["kind"] = question.kind
    settings |= question.extras
    values_by_name: dict[str, list[str]] = {}
    for answer in question.answers:
        for value, name in answer.names:
            values_by_name.setdefault(name, []).append(value)
    if values_by_name:
        settings["names"] = values_by_name
    return settings


def _answer_lines(label: str, points: float) -> list[str]:
    key = _inline(label)
    if len(key) > _LONGEST_PLAIN_KEY:
        return [f"? {key}", f": {points}"]
    return [f"{key}: {points}"]


def _written_label(answer: Answer, kind: Kind) -> str:
    """Return text that reads back as this answer. Unlike its printed label, it lists every value."""
    parts = []
    if answer.band:
        parts.append(band_text(answer).replace("≥", ">=").replace("≤", "<="))
    for value in answer.values:
        parts.append(CODE_PREFIX + value if kind == "number" else _written_category(value))
    return ", ".join(parts + flag_words(answer))


def _written_category(value: str) -> str:
    """Return a category as it is, or in quotes if it would otherwise be read as something else."""
    stays_one_part = split_parts(f"{value}, {OTHER}") == (value, OTHER)
    has_own_meaning = value.lower() in (MISSING, OTHER) or value.startswith('"')
    if stays_one_part and not has_own_meaning and value.isprintable():
        return value
    return json.dumps(value, ensure_ascii=False)


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _entry(key: Any, value: Any) -> str:
    return f"{_inline(key)}: {_inline(value)}"


def _inline(value: Any) -> str:
    """Return a value as YAML on one line. Text is quoted, unless it is plain words that YAML leaves as text."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(_entry(key, item) for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_inline(item) for item in value) + "]"
    if isinstance(value, str) and not _is_plain(value):
        return json.dumps(value, ensure_ascii=not value.isprintable())
    document = yaml.safe_dump(value, allow_unicode=True, width=math.inf)
    return document.splitlines()[0]  # The second line only ends the document.


def _is_plain(text: str) -> bool:
    return bool(_PLAIN_WORDS.fullmatch(text)) and yaml.safe_load(text) == text
