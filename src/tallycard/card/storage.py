"""Reads a card's JSON form, strictly. docs/cards.md describes the format.

The small readers raise ValueError with the cause alone, and `card_fields` turns that into the user's message.
"""

import math
from dataclasses import replace
from typing import Any

from tallycard.card.answer import CLOSED, Answer, Band
from tallycard.card.edits import as_edited
from tallycard.card.groups import Groups, read_groups
from tallycard.card.horizon import Horizon
from tallycard.card.question import Question
from tallycard.card.results import plain_points
from tallycard.card.stated_risks import StatedRisks
from tallycard.errors import InputError

FORMAT = "tallycard"
FORMAT_VERSION = 3

# No answer may have more points than this, either way. It is a round number that keeps totals far from overflow.
_LARGEST_POINTS = 10**6
_ANSWER_KEYS = {"label", "points", "band", "closed", "values", "missing", "other", "names"}
_QUESTION_KEYS = {
    "column",
    "label",
    "kind",
    "answers",
    "unit",
    "case_sensitive",
    "reason",
    "reason_code",
    "missing_values",
}
_TRAINING_KEYS = ("range", "typical", "absent", "blank")
_NUMBERS_IN_FACT = {"range": 3, "typical": 2, "blank": 1}


def card_fields(data: Any, source: str) -> dict[str, Any]:
    """Return the keyword arguments of `Scorecard` that this JSON value holds. `source` names it in errors."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{source} is not a tallycard card. Use a file written by `tallycard fit` or `save`.")
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has the newer card format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade tallycard."
        )
    try:
        return _fields(data, version)
    except KeyError as error:
        cause = f"{error} is absent"
    except (TypeError, ValueError, OverflowError) as error:
        cause = str(error)
    raise InputError(f"{source} is damaged: {cause}. Restore it from a copy, or fit it again.")


def _fields(data: dict[str, Any], version: Any) -> dict[str, Any]:
    if type(version) is not int or version < 1:
        raise ValueError(f"format_version cannot be {version!r}")
    questions = _questions(data, version)
    fields: dict[str, Any] = {"questions": questions, "about": _about(data, questions)}
    fields["has_risks"] = version == 1 or data["risk"] is not None
    if fields["has_risks"]:
        fields["stated_risks"] = _stated_risks(data["risk"]) if version >= 3 else ()
    if fields["has_risks"] and (not fields["stated_risks"] or "slope" in data["risk"]):
        for key in ("intercept", "slope"):
            fields[key] = float(_required(data["risk"], key, int, float))
    for key in ("target", "positive", "negative"):
        fields[key] = _required(data["outcome"], key, str)
    fields["horizon"] = _horizon(data["outcome"]) if version >= 3 else None
    fields["title"] = _optional(data, "title", str)
    fields["risk_groups"] = _risk_groups(data)
    fields["higher"] = _optional(data, "higher", str)
    fields["base"] = _points(data, "base") if "base" in data else 0
    fields["notes"] = tuple(_typed(note, "a note", str) for note in _optional(data, "notes", list))
    has_halves = any(answer.points % 1 for question in questions for answer in question.answers)
    if version < 3 and (has_halves or fields["base"]):
        raise ValueError(f"in format {version}, points cannot have halves or a base")
    return fields


def _stated_risks(risk: Any) -> StatedRisks:
    stated = _optional(_typed(risk, "risk", dict), "stated", list)
    return tuple((_required(one, "range", str), float(_required(one, "risk", int, float))) for one in stated)


def _points(data: Any, key: str) -> float:
    points = _required(data, key, int, float)
    if abs(points) > _LARGEST_POINTS or points * 2 % 1:
        raise ValueError(f"{key} cannot be {points}")
    return plain_points(points)


def _horizon(outcome: dict[str, Any]) -> Horizon | None:
    if "horizon" not in outcome:
        return None
    competing = tuple(_typed(label, "a competing label", str) for label in _optional(outcome, "competing", list))
    try:
        return Horizon.of(
            _required(outcome, "horizon", str, int, float),
            time=_optional(outcome, "time", str),
            time_unit=_optional(outcome, "time_unit", str),
            competing=competing,
        )
    except InputError as error:
        raise ValueError(str(error).removesuffix(".")) from None


def _questions(data: dict[str, Any], version: int) -> tuple[Question, ...]:
    training = _optional(data, "training", dict)
    questions = []
    for stored in _required(data, "questions", list):
        question = _question(stored, training)
        if version == 1 and not question.fits_format_1:
            raise ValueError(f"in format 1, {question.column!r} needs one answer for missing and one for unseen values")
        questions.append(question)
    if len({question.column for question in questions}) < len(questions):
        raise ValueError("a question appears twice")
    return tuple(questions)


def _question(data: Any, training: dict[str, Any]) -> Question:
    _check_keys(data, "a question", _QUESTION_KEYS)
    if data["kind"] not in ("number", "category"):
        raise ValueError(f"kind cannot be {data['kind']!r}")
    return Question(
        kind=data["kind"],
        answers=tuple(_answer(answer) for answer in _required(data, "answers", list)),
        unit=_optional(data, "unit", str),
        reason=_optional(data, "reason", str),
        reason_code=_optional(data, "reason_code", str),
        column=_required(data, "column", str),
        label=_required(data, "label", str),
        case_sensitive=_optional(data, "case_sensitive", bool),
        missing_values=tuple(
            _typed(value, "a missing value", str) for value in _optional(data, "missing_values", list)
        ),
        seen=training_facts(training.get(data["column"])),
    )


def _answer(data: Any) -> Answer:
    _check_keys(data, "an answer", _ANSWER_KEYS)
    closed = data.get("closed", "left")
    if closed not in CLOSED.values():
        raise ValueError(f"closed cannot be {closed!r}")
    band = _band(data["band"]) if "band" in data else None
    answer = Answer(
        points=_points(data, "points"),
        band=band,
        values=tuple(_typed(value, "a value", str) for value in _optional(data, "values", list)),
        missing=_optional(data, "missing", bool),
        other=_optional(data, "other", bool),
        names=tuple((value, _typed(name, "a name", str)) for value, name in _optional(data, "names", dict).items()),
        closed=closed,
    )
    return _worded_as(answer, data.get("label"))


def _band(data: Any) -> Band:
    ends = [None if end is None else float(_typed(end, "a cut", int, float)) for end in data]
    low, high = ends
    return low, high


def _worded_as(answer: Answer, label: Any) -> Answer:
    """Return the answer worded for whole numbers, if its stored label is. Conditions are never read from a label."""
    if not answer.can_be_worded_whole:
        return answer
    for wording in (answer, replace(answer, whole=True), replace(answer, whole=True, lowest=True)):
        if wording.label == label:
            return wording
    return answer


def training_facts(data: Any) -> dict[str, Any] | None:
    """Check what a card stores about one column's training rows, and return it as a question's `seen`."""
    if data is None:
        return None
    _typed(data, "training", dict)
    facts = {key: list(_required(data, key, list)) for key in _TRAINING_KEYS if key in data}
    for key, count in _NUMBERS_IN_FACT.items():
        if key not in facts:
            continue
        for number in facts[key]:
            _typed(number, key, int, float)
        if len(facts[key]) != count:
            raise ValueError(f"{key} must hold {count} numbers")
    return facts


def plain_about(data: Any) -> dict[str, Any]:
    """Check that `about` holds only text, numbers and booleans, and return a copy."""
    about = _typed(data, "about", dict)
    return {key: _required(about, key, str, int, float, bool) for key in about}


def _about(data: dict[str, Any], questions: tuple[Question, ...]) -> dict[str, Any]:
    """Return `about`. With no fingerprint to go by, a label that no longer fits its answer shows an edit."""
    about = plain_about(data["about"])
    if "status" in about and "fingerprint" not in about and _has_stale_labels(data, questions):
        return as_edited(about)
    return about


def _has_stale_labels(data: dict[str, Any], questions: tuple[Question, ...]) -> bool:
    stored = [answer.get("label") for question in data["questions"] for answer in question["answers"]]
    fitting = [answer.label for question in questions for answer in question.answers]
    return any(label not in (None, fit) for label, fit in zip(stored, fitting, strict=True))


def _risk_groups(data: dict[str, Any]) -> Groups:
    ranges = {group["name"]: group["range"] for group in _optional(data, "risk_groups", list)}
    return read_groups(ranges) if ranges else ()


def _typed(value: Any, name: str, *kinds: type) -> Any:
    """Return a value that has exactly one of these types, so that True is not taken for 1. A float must be finite."""
    if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{name} cannot be {value!r:.60}")
    return value


def _required(data: Any, key: str, *kinds: type) -> Any:
    return _typed(data[key], key, *kinds)


def _optional(data: dict[str, Any], key: str, kind: type) -> Any:
    """Return the value at a key, or the empty value of its type if the key is absent."""
    return _required(data, key, kind) if key in data else kind()


def _check_keys(data: Any, name: str, known: set[str]) -> None:
    unknown = set(_typed(data, name, dict)) - known
    if unknown:
        raise ValueError(f"{name} has the unknown key {min(unknown)!r}")
