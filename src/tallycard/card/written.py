"""Reads the YAML form of a card, which a person can write. docs/own-cards.md describes it.

It is read from YAML's own nodes, which know their lines and keep `yes`, `no` and `01` as they were typed.
"""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import yaml

from tallycard.card.bands import read_span
from tallycard.card.groups import Groups, read_groups
from tallycard.card.horizon import Horizon
from tallycard.card.question import Kind, Question
from tallycard.card.results import plain_points
from tallycard.card.spelling import fold, label_key
from tallycard.card.storage import plain_about, training_facts
from tallycard.card.worded_ranges import are_worded_ranges, shared_unit
from tallycard.card.written_answers import (
    CODE_PREFIX,
    Line,
    apparent_kind,
    category_answers,
    may_be_one_phrase,
    number_answers,
    split_parts,
)
from tallycard.errors import InputError, suggestion
from tallycard.utils.yaml_files import checked_yaml

Node = Any  # A scalar, a sequence or a mapping, as `yaml.compose` gives it.

_TOP_KEYS = (
    "title",
    "outcome",
    "higher",
    "base",
    "questions",
    "risk",
    "risk_groups",
    "notes",
    "special",
    "about",
    "training",
)
_OUTCOME_KEYS = ("target", "positive", "negative", "bad")
_HORIZON_KEYS = ("horizon", "time", "time_unit", "competing")
_QUESTION_KEYS = (
    "label",
    "unit",
    "kind",
    "answers",
    "names",
    "case_sensitive",
    "reason",
    "reason_code",
    "missing_values",
)
_RISK_KEYS = ("intercept", "slope")

# The negative label that goes without saying, given the positive one.
_OPPOSITE_LABELS = {"1": "0", "0": "1", "yes": "no", "no": "yes"}
# A whole number or a half, of six digits at most, which is within what the JSON form allows.
_POINTS = re.compile(r"[-+]?(\d{1,6}(\.5?0*)?|\.50*)")
_STATED_RISK = re.compile(r"(?P<number>\d+\.?\d*|\.\d+)\s*(?P<per_cent>%?)")


def written_fields(text: bytes, source: str) -> dict[str, Any]:
    """Return the keyword arguments of `Scorecard` that this YAML holds. `source` names it in errors."""
    with checked_yaml(text, source):
        return _fields(yaml.compose(text, yaml.SafeLoader))


def _fields(root: Node) -> dict[str, Any]:
    if not isinstance(root, yaml.MappingNode):
        raise InputError("it is not a card. Use a file from `tallycard fit`, or write one with outcome and questions")
    top = _entries(root, known=_TOP_KEYS, needed=["questions"])
    fields: dict[str, Any] = _outcome(top)
    about, training = _about_and_training(top)
    if "bad" in fields:
        about["bad"] = fields.pop("bad")
    fields["about"] = about
    fields["questions"] = _questions(top, training)
    fields["has_risks"] = "risk" in top
    if "risk" in top:
        fields |= _risk(top["risk"])
    if "risk_groups" in top:
        fields["risk_groups"] = _risk_groups(top["risk_groups"])
    if "title" in top:
        fields["title"] = _text(top["title"])
    if "higher" in top:
        fields["higher"] = _higher(top["higher"])
    if "base" in top:
        fields["base"] = _points(top["base"])
    if "notes" in top:
        fields["notes"] = tuple(" ".join(_text(note).split()) for note in _items(top["notes"]))
    return fields


def _higher(node: Node) -> str:
    if _text(node) not in ("safer", "riskier"):
        raise _fault(node, f"higher must be safer or riskier, not {node.value!r}")
    return _text(node)


def _risk(node: Node) -> dict[str, Any]:
    """Read an equation, or a risk for each range of totals. A card on a credit scale has both."""
    ranges = {text: value for text, value in _entries(node).items() if read_span(text)}
    has_equation = not ranges or len(ranges) < len(node.value)
    entries = _entries(node, known=[*_RISK_KEYS, *ranges], needed=_RISK_KEYS if has_equation else ())
    equation = {key: _number(entries[key]) for key in _RISK_KEYS if has_equation}
    return equation | {"stated_risks": tuple((text, _stated_risk(value)) for text, value in ranges.items())}


def _stated_risk(node: Node) -> float:
    found = _STATED_RISK.fullmatch(_text(node))
    risk = Decimal(found["number"]).scaleb(-2 if found["per_cent"] else 0) if found else None
    if risk is None or risk > 1:
        raise _fault(node, f"{node.value!r} is no risk. Write one such as 2.7% or 0.027")
    return float(risk)


def _outcome(top: Mapping[str, Node]) -> dict[str, Any]:
    """Return the target, its labels and any horizon. The negative label is empty if it is neither given nor obvious."""
    outcome: dict[str, Any] = {"target": "outcome", "positive": "1"}
    if "outcome" in top:
        entries = _entries(top["outcome"], known=_OUTCOME_KEYS + _HORIZON_KEYS, needed=["target"])
        outcome |= _texts({key: node for key, node in entries.items() if key in _OUTCOME_KEYS})
        if entries.keys() & _HORIZON_KEYS:
            outcome["horizon"] = _horizon(top["outcome"], entries)
    if "negative" not in outcome:
        outcome["negative"] = _OPPOSITE_LABELS.get(fold(outcome["positive"]), "")
    return outcome


def _horizon(outcome: Node, entries: Mapping[str, Node]) -> Horizon:
    if "horizon" not in entries:
        raise _fault(outcome, "time, time_unit and competing go with a horizon, such as `horizon: 5 years`")
    texts = _texts({key: entries[key] for key in ("horizon", "time", "time_unit") if key in entries})
    labels = _items(entries["competing"]) if "competing" in entries else []
    competing_labels = tuple(map(_text, labels))
    try:
        return Horizon.of(texts.pop("horizon"), competing=competing_labels, **texts)
    except InputError as error:
        raise _fault(entries["horizon"], str(error).removesuffix(".")) from None


def _about_and_training(top: Mapping[str, Node]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the two sections that `to_yaml` writes and a person leaves alone. The second is by column."""
    about = {"status": "written", "percent": "as shown"}
    if "about" in top:
        about = _plain_value(top["about"])
    training = _plain_value(top["training"]) if "training" in top else {}
    try:
        return plain_about(about), {str(column): training_facts(facts) for column, facts in training.items()}
    except (ValueError, AttributeError, TypeError) as error:
        section = top["about"] if "about" in top else top["training"]
        raise _fault(section, f"{error}. Delete about and training") from None


def _risk_groups(node: Node) -> Groups:
    ranges = _texts(_entries(node))
    try:
        return read_groups(ranges)
    except InputError as error:
        raise _fault(node, str(error).removesuffix(".")) from None


def _questions(top: Mapping[str, Node], training: Mapping[str, Any]) -> tuple[Question, ...]:
    # `to_yaml` says just what it means, while a person's words may need a kinder reading.
    by_hand = "about" not in top
    special = _lines(top["special"], by_hand=False) if "special" in top else []
    nodes = _entries(top["questions"])
    questions = tuple(
        _question(column, node, special, training.get(column), by_hand=by_hand) for column, node in nodes.items()
    )
    if len({fold(column) for column in nodes}) < len(nodes):
        raise _fault(top["questions"], "two questions ask about one column. Keep one")
    return questions


def _question(column: str, node: Node, special: Sequence[Line], seen: Any, *, by_hand: bool) -> Question:
    """Read one question. `special` holds the lines for codes that every question takes."""
    entries = _question_entries(node)
    texts = _texts({key: value for key, value in entries.items() if key not in ("answers", "names", "missing_values")})
    lines = _lines(entries["answers"], by_hand=by_hand)
    names = _value_names(entries["names"]) if "names" in entries else {}
    kind = _kind(entries.get("kind"), lines, by_hand=by_hand)
    keep_case = label_key(texts.get("case_sensitive")) == "1"
    unit = texts.get("unit", "")
    if kind == "number":
        unit = _unit(node, lines, unit)
        answers = number_answers(lines + _special_lines(special, lines, CODE_PREFIX), names)
    else:
        answers = category_answers(lines + _special_lines(special, lines), names, keep_case=keep_case)
    return Question(
        column=column,
        kind=kind,
        answers=tuple(answers),
        label=texts.get("label", column),
        unit=unit,
        case_sensitive=keep_case,
        reason=texts.get("reason", ""),
        reason_code=texts.get("reason_code", ""),
        seen=seen,
        missing_values=tuple(map(_text, _items(entries["missing_values"]))) if "missing_values" in entries else (),
    )


def _question_entries(node: Node) -> dict[str, Node]:
    """Return a question's keys. In the short form it has none, and is just its answers with their points."""
    if all(isinstance(value, yaml.ScalarNode) for _, value in _pairs(node)):
        return {"answers": node}
    return _entries(node, known=_QUESTION_KEYS, needed=["answers"])


def _unit(node: Node, lines: Sequence[Line], stated: str) -> str:
    try:
        return shared_unit([part for line in lines for part in line.listed if not part.startswith(CODE_PREFIX)], stated)
    except ValueError as error:
        raise _fault(node, f"{error}. If these are the names of categories, say `kind: category`") from None


def _kind(stated: Node | None, lines: Sequence[Line], *, by_hand: bool) -> Kind:
    if stated is None:
        parts = [part for line in lines for part in line.parts]
        return "number" if by_hand and are_worded_ranges(parts) else apparent_kind(parts)
    if stated.value not in ("number", "category"):
        raise _fault(stated, f"kind must be number or category, not {stated.value!r}")
    return stated.value


def _value_names(node: Node) -> dict[str, str]:
    """Return the name of each value, from pairs of a name and one value or a list of them."""
    names = {}
    for name, values in _entries(node).items():
        for item in _items(values):
            names[_text(item)] = name
    return names


def _special_lines(special: Sequence[Line], own: Sequence[Line], prefix: str = "") -> list[Line]:
    """Return the card's lines for special codes, less the codes that a question lists itself."""
    listed = {part.removeprefix(CODE_PREFIX) for line in own for part in line.parts}
    lines = []
    for line in special:
        codes = tuple(prefix + code for code in line.parts if code not in listed)
        if codes:
            lines.append(line._replace(parts=codes))
    return lines


def _lines(node: Node, *, by_hand: bool) -> list[Line]:
    """Read pairs of an answer and its points."""
    lines = []
    for key, value in _pairs(node):
        if node.flow_style and value.value == "":
            raise _fault(key, f"{key.value!r} has no points. Between braces, an answer with a comma needs quotes")
        is_phrase = by_hand and isinstance(key, yaml.ScalarNode) and may_be_one_phrase(key.value)
        lines.append(Line(_line_number(key), _parts(key), _points(value), phrase=key.value if is_phrase else ""))
    if not lines or not all(line.parts for line in lines):
        raise _fault(node, "a question needs answers. Add them")
    return lines


def _points(node: Node) -> float:
    if not _POINTS.fullmatch(_text(node)):
        raise _fault(node, f"points must be a whole number or a half, not {node.value!r}")
    return plain_points(float(node.value))


def _items(node: Node) -> list[Node]:
    """Return the items of a list, or else the one value that stands in its place."""
    return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]


def _parts(node: Node) -> tuple[str, ...]:
    if isinstance(node, yaml.SequenceNode):
        return tuple(_text(item).strip() for item in node.value)
    return split_parts(_text(node))


def _entries(node: Node, known: Sequence[str] | None = None, needed: Sequence[str] = ()) -> dict[str, Node]:
    """Return a mapping's nodes by key. No key may come twice, or be outside `known` if that is given."""
    entries = {}
    for key, value in _pairs(node):
        name = _text(key)
        if known is not None and name not in known:
            advice = suggestion(name, known).removesuffix(".")
            raise _fault(key, f"the key {name!r} is not known. {advice}")
        if name in entries:
            raise _fault(key, f"{name!r} appears twice. Keep one")
        entries[name] = value
    for name in needed:
        if name not in entries:
            raise _fault(node, f"the key {name!r} is absent. Add it")
    return entries


def _pairs(node: Node) -> list[tuple[Node, Node]]:
    if not isinstance(node, yaml.MappingNode):
        raise _fault(node, '`key: value` pairs belong here, such as {"<= 100": 0, "> 100": 2}')
    return list(node.value)


def _text(node: Node) -> str:
    if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
        raise _fault(node, "a word or a number belongs here. Write one")
    return str(node.value)


def _texts(entries: Mapping[str, Node]) -> dict[str, str]:
    return {key: _text(node) for key, node in entries.items()}


def _number(node: Node) -> float:
    try:
        number = float(_text(node))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise _fault(node, "a number belongs here. Write one")
    return number


def _plain_value(node: Node) -> Any:
    """Return a node as ordinary YAML would read it."""
    return yaml.constructor.SafeConstructor().construct_document(node)


def _line_number(node: Node) -> int:
    return node.start_mark.line + 1


def _fault(node: Node, cause: str) -> InputError:
    """Return an error that names a node's line. `checked_yaml` adds the file's name and the last full stop."""
    return InputError(f"line {_line_number(node)}: {cause}")
