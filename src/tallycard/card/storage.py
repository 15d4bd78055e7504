"""Strict reading of a card's JSON form. docs/cards.md describes the format."""

import math
from dataclasses import replace
from typing import Any

from tallycard.card.edits import as_edited
from tallycard.card.groups import read_groups
from tallycard.card.question import CLOSED, Answer, Question
from tallycard.errors import InputError

FORMAT = "tallycard"
FORMAT_VERSION = 2
_LARGEST_POINTS = 10**6


def _typed(value: Any, name: str, *kinds: type) -> Any:
    if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{name} cannot be {value!r:.60}")
    return value


def _only(data: Any, name: str, keys: str) -> None:
    unknown = set(_typed(data, name, dict)) - set(keys.split())
    if unknown:
        raise ValueError(f"{name} has the unknown key {min(unknown)!r}")


def _answer(data: dict[str, Any]) -> Answer:
    _only(data, "an answer", "label points band closed values missing other names")
    if data.get("closed", "left") not in CLOSED.values():
        raise ValueError(f"closed cannot be {data['closed']!r}")
    band = None
    if "band" in data:
        low, high = (None if e is None else float(_typed(e, "a cut", int, float)) for e in data["band"])
        band = (low, high)
    if abs(_typed(data["points"], "points", int)) > _LARGEST_POINTS:
        raise ValueError(f"points cannot be {data['points']}")
    answer = Answer(
        data["points"],
        band,
        tuple(_typed(value, "a value", str) for value in _typed(data.get("values", []), "values", list)),
        _typed(data.get("missing", False), "missing", bool),
        _typed(data.get("other", False), "other", bool),
        tuple((k, _typed(v, "a name", str)) for k, v in _typed(data.get("names", {}), "names", dict).items()),
        closed=data.get("closed", "left"),
    )
    # A label says only how a band is worded. Its conditions are never read from it.
    wordings = [answer, replace(answer, whole=True), replace(answer, whole=True, lowest=True)]
    is_whole = answer.closed == "left" and all(edge is None or edge.is_integer() for edge in band or ())
    return next((one for one in wordings if is_whole and one.label == data.get("label")), answer)


def training_facts(data: Any) -> dict[str, Any] | None:
    if data is None:
        return None
    facts = {
        key: list(_typed(data[key], key, list))
        for key in ("range", "typical", "absent")
        if key in _typed(data, "training", dict)
    }
    for key, count in (("range", 3), ("typical", 2)):
        if key in facts and len([_typed(number, key, int, float) for number in facts[key]]) != count:
            raise ValueError(f"{key} must hold {count} numbers")
    return facts


def plain_about(data: Any) -> dict[str, Any]:
    return {key: _typed(value, key, str, int, float, bool) for key, value in _typed(data, "about", dict).items()}


def _question(data: dict[str, Any], training: dict[str, Any], version: int) -> Question:
    _only(data, "a question", "column label kind answers unit case_sensitive reason reason_code")
    if data["kind"] not in ("number", "category"):
        raise ValueError(f"kind cannot be {data['kind']!r}")
    answers = tuple(_answer(answer) for answer in _typed(data["answers"], "answers", list))
    texts = {key: _typed(data.get(key, ""), key, str) for key in ("unit", "reason", "reason_code")}
    question = Question(
        _typed(data["column"], "column", str), data["kind"], answers, _typed(data["label"], "label", str), **texts,
        case_sensitive=_typed(data.get("case_sensitive", False), "case_sensitive", bool),
        seen=training_facts(training.get(data["column"])),
    )  # fmt: skip
    if version == 1 and not question.fits_format_1:
        raise ValueError(f"in format 1, {question.column!r} needs one answer for missing and one for unseen values")
    return question


def _has_stale_labels(data: dict[str, Any], questions: tuple[Question, ...]) -> bool:
    stored = (answer.get("label") for question in data["questions"] for answer in question["answers"])
    answers = (answer for question in questions for answer in question.answers)
    return any(label not in (None, answer.label) for label, answer in zip(stored, answers, strict=True))


def _outcome(data: dict[str, Any], key: str) -> str:
    return _typed(data["outcome"][key], key, str)


def card_fields(data: Any, source: str) -> dict[str, Any]:
    """The arguments of `Scorecard` that this JSON value holds."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{source} is not a tallycard card. Use a file written by `tallycard fit` or `save`.")
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has the newer card format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade tallycard."
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError(f"format_version cannot be {version!r}")
        training = _typed(data.get("training", {}), "training", dict)
        questions = tuple(_question(one, training, version) for one in _typed(data["questions"], "questions", list))
        if len({question.column for question in questions}) < len(questions):
            raise ValueError("a question appears twice")
        about, has_risks = plain_about(data["about"]), version == 1 or data["risk"] is not None
        if "status" in about and "fingerprint" not in about and _has_stale_labels(data, questions):
            about = as_edited(about)
        fields: dict[str, Any] = {
            key: float(_typed(data["risk"][key], key, int, float)) for key in ("intercept", "slope") if has_risks
        }
        groups = {group["name"]: group["range"] for group in _typed(data.get("risk_groups", []), "risk_groups", list)}
        return (
            fields
            | {key: _outcome(data, key) for key in ("target", "positive", "negative")}
            | {
                "questions": questions,
                "about": about,
                "title": _typed(data.get("title", ""), "title", str),
                "has_risks": has_risks,
                "risk_groups": read_groups(groups) if groups else (),
            }
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is absent" if isinstance(error, KeyError) else error
        raise InputError(f"{source} is damaged: {cause}. Restore it from a copy, or fit it again.") from None
