"""Writes a card as a PMML 4.4 Scorecard.

Each question is a Characteristic, whose first Attribute that holds gives the points. A row for which none holds gets
no score. The risk, the risk group and a scaled total are Output fields.
"""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tallycard.card import Question, Scorecard
from tallycard.card.answer import number_text
from tallycard.card.text import ShownRisk, printable, risk_ranges
from tallycard.errors import InputError
from tallycard.reporting.exports.spellings import (
    NO_ANSWER,
    exact_spellings,
    fallback_place,
    lowercase_spellings,
    missing_place,
    number_spellings,
    number_tests,
    takes_words,
)

_OPERATORS = {"=": "equal", "<": "lessThan", "<=": "lessOrEqual"}
# The attributes that give a field its type.
_TEXT = {"optype": "categorical", "dataType": "string"}
_NUMBER = {"optype": "continuous", "dataType": "double"}


class _Test(NamedTuple):
    """The answer at `place` is chosen if the field stands to the value as the operator says."""

    field: str
    operator: str
    value: str | float | None  # None for "isMissing".
    place: int


class _DerivedFields(NamedTuple):
    """The names of the fields that are worked out from a question's text."""

    trimmed: str
    lowered: str
    number: str


def card_pmml(card: Scorecard, scaled: Scorecard | None = None) -> str:
    """Return the PMML document. Given the card on a credit scale, it also outputs that total as scaled_score."""
    root = Element("PMML", xmlns="http://www.dmg.org/PMML-4_4", version="4.4")
    header = SubElement(root, "Header", description=printable(card.heading))
    SubElement(header, "Application", name="tallycard")
    for note in card.notes:
        SubElement(header, "Annotation").text = printable(note)
    root.append(_data_dictionary(card))
    model = SubElement(
        root, "Scorecard", functionName="regression", useReasonCodes="false", initialScore=str(card.base)
    )
    model.extend([_mining_schema(card), _output(card, scaled), _transformations(card), _characteristics(card)])
    indent(root)
    text = tostring(root, encoding="unicode")
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        raise InputError(
            f"XML cannot hold the character {control[0]!r}, which is in a column name or category. Remove it."
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _free_name(card: Scorecard, name: str) -> str:
    """Return a name for a field of our own, with a prefix if one of the card's columns has taken it."""
    columns = {question.column for question in card.questions}
    while name in columns:
        name = f"tallycard_{name}"
    return name


def _derived_fields(card: Scorecard, number: int) -> _DerivedFields:
    """Return the names for the question with this number, counted from 1."""
    return _DerivedFields(
        trimmed=_free_name(card, f"trimmed_{number}"),
        lowered=_free_name(card, f"lowered_{number}"),
        number=_free_name(card, f"number_{number}"),
    )


def _data_dictionary(card: Scorecard) -> Element:
    dictionary = Element("DataDictionary")
    SubElement(dictionary, "DataField", {"name": _free_name(card, "total"), **_NUMBER})
    for question in card.questions:
        # A number that takes yes and no comes in as text, since an evaluator may take a boolean for a missing double.
        kind = _TEXT if takes_words(question) else _NUMBER
        SubElement(dictionary, "DataField", {"name": question.column, **kind})
    return dictionary


def _mining_schema(card: Scorecard) -> Element:
    schema = Element("MiningSchema")
    SubElement(schema, "MiningField", name=_free_name(card, "total"), usageType="target")
    for question in card.questions:
        SubElement(schema, "MiningField", name=question.column)
    return schema


def _transformations(card: Scorecard) -> Element:
    """Return the definitions of the derived fields, for each question that comes in as text."""
    transformations = Element("LocalTransformations")

    def define(name: str, kind: dict[str, str], expression: Element) -> None:
        SubElement(transformations, "DerivedField", {"name": name, **kind}).append(expression)

    for number, question in enumerate(card.questions, 1):
        if not takes_words(question):
            continue
        fields = _derived_fields(card, number)
        single_spaced = _apply("replace", _field(question.column), r"[\s\u00a0]+", " ")
        define(fields.trimmed, _TEXT, _apply("trimBlanks", single_spaced))
        define(fields.lowered, _TEXT, _apply("lowercase", _field(fields.trimmed)))
        if question.kind == "number":
            define(fields.number, _NUMBER, _field(fields.trimmed))
    return transformations


def _tests(question: Question, fields: _DerivedFields) -> list[_Test]:
    """Return a question's tests, of which the first that holds gives the answer."""
    tests = [_Test(question.column, "isMissing", None, missing_place(question))]
    if question.kind == "category":
        tests += _spelling_tests(fields.trimmed, exact_spellings(question))
        tests += _spelling_tests(fields.lowered, lowercase_spellings(question) | number_spellings(question))
    elif takes_words(question):
        tests += _spelling_tests(fields.lowered, lowercase_spellings(question))
        tests.append(_Test(fields.number, "isMissing", None, NO_ANSWER))
        tests += _comparisons(fields.number, question)
    else:
        tests += _comparisons(question.column, question)
    return tests


def _spelling_tests(field: str, places: dict[str, int]) -> list[_Test]:
    return [_Test(field, "equal", spelling, place) for spelling, place in places.items()]


def _comparisons(field: str, question: Question) -> list[_Test]:
    return [_Test(field, _OPERATORS[test.sign], test.number, test.place) for test in number_tests(question)]


def _characteristics(card: Scorecard) -> Element:
    characteristics = Element("Characteristics")
    for number, question in enumerate(card.questions, 1):
        characteristics.append(_characteristic(question, _tests(question, _derived_fields(card, number))))
    if not card.questions:  # PMML wants at least one.
        placeholder = SubElement(characteristics, "Characteristic")
        placeholder.append(_attribute(0, Element("True")))
    return characteristics


def _characteristic(question: Question, tests: list[_Test]) -> Element:
    characteristic = Element("Characteristic", name=question.column)
    points = question.points.tolist()
    for test in tests:
        if test.place != NO_ANSWER:
            characteristic.append(_attribute(points[test.place], _predicate(test.field, test.operator, test.value)))
    fallback = fallback_place(question)
    if fallback != NO_ANSWER:
        # The last Attribute must not take the values that the card has no answer for.
        refused = [test for test in tests if test.place == NO_ANSWER]
        characteristic.append(_attribute(points[fallback], _none_of(refused)))
    return characteristic


def _attribute(points: float, predicate: Element) -> Element:
    attribute = Element("Attribute", partialScore=str(points))
    attribute.append(predicate)
    return attribute


def _predicate(field: str, operator: str, value: str | float | None) -> Element:
    if value is None:
        return Element("SimplePredicate", field=field, operator=operator)
    text = value if isinstance(value, str) else number_text(value)
    return Element("SimplePredicate", value=text, field=field, operator=operator)


def _none_of(tests: list[_Test]) -> Element:
    """Return a predicate that holds unless one of these tests does. Each is for "isMissing" or for "equal"."""
    if not tests:
        return Element("True")
    all_fail = Element("CompoundPredicate", booleanOperator="and")
    for test in tests:
        opposite = "isNotMissing" if test.operator == "isMissing" else "notEqual"
        all_fail.append(_predicate(test.field, opposite, test.value))
    SubElement(all_fail, "True")  # "and" needs at least two.
    return all_fail


def _output(card: Scorecard, scaled: Scorecard | None) -> Element:
    output = Element("Output")
    score = _free_name(card, "score")
    SubElement(output, "OutputField", {"name": score, "feature": "predictedValue", **_NUMBER})

    def define(name: str, kind: dict[str, str], expression: Element) -> None:
        attributes = {"name": _free_name(card, name), "feature": "transformedValue", **kind}
        SubElement(output, "OutputField", attributes).append(expression)

    if card.has_risks:
        define("risk", _NUMBER, _risk(card, score))
    if "risk_group" in card.risk_table():
        define("risk_group", _TEXT, _risk_group(card, score))
    if scaled:
        define("scaled_score", _NUMBER, _scaled_total(scaled, score))
    return output


def _risk(card: Scorecard, score: str) -> Element:
    if card.stated_risks:
        # The sum is missing wherever the score is.
        return _apply("+", _apply("*", 0, _field(score)), _stated_risk(score, risk_ranges(card.risk_table())))
    log_odds_against = _apply("+", -card.intercept, _apply("*", -card.slope, _field(score)))
    return _apply("/", 1, _apply("+", 1, _apply("exp", log_odds_against)))


def _stated_risk(score: str, ranges: list[ShownRisk]) -> Element | float:
    """Return the risk as ifs that halve the ranges. Some evaluators give the values of a Discretize as text."""
    if len(ranges) == 1:
        return ranges[0].risk
    lower = ranges[: len(ranges) // 2]
    upper = ranges[len(lower) :]
    is_lower = _apply("lessOrEqual", _field(score), lower[-1].most)
    return _apply("if", is_lower, _stated_risk(score, lower), _stated_risk(score, upper))


def _risk_group(card: Scorecard, score: str) -> Element:
    groups = Element("Discretize", field=score, dataType="string")
    for name, totals in card.risk_table().groupby("risk_group", sort=False)["score"]:
        group = SubElement(groups, "DiscretizeBin", binValue=str(name))
        margins = {"leftMargin": str(totals.min()), "rightMargin": str(totals.max())}
        SubElement(group, "Interval", margins, closure="closedClosed")
    return groups


def _scaled_total(scaled: Scorecard, score: str) -> Element:
    """Return the scaled total as an expression, since a Scorecard has room for only one sum of its own."""
    # This makes the sum missing wherever the score is, so it does not matter what points a refused value gets below.
    total = _apply("*", 0, _field(score))
    for number, question in enumerate(scaled.questions, 1):
        tests = _tests(question, _derived_fields(scaled, number))
        points = _number_points(question, tests) if question.kind == "number" else _category_points(question, tests)
        is_missing = _apply("isMissing", _field(question.column))
        total = _apply("+", total, _apply("if", is_missing, question.points[missing_place(question)], points))
    return total


def _number_points(question: Question, tests: list[_Test]) -> Element:
    """Return a number's points as nested ifs, with the first test outermost."""
    expression = _fallback_points(question)
    for test in reversed(tests):
        if test.value is not None:
            holds = _apply(test.operator, _field(test.field), test.value)
            expression = _apply("if", holds, question.points[test.place], expression)
    return expression


def _category_points(question: Question, tests: list[_Test]) -> Element:
    """Return a category's points as nested ifs, with one for each answer."""
    conditions_by_place: dict[int, list[Element]] = {}
    for test in tests:
        if test.place != NO_ANSWER:
            operands = [] if test.value is None else [test.value]
            condition = _apply(test.operator, _field(test.field), *operands)
            conditions_by_place.setdefault(test.place, []).append(condition)
    expression = _fallback_points(question)
    for place, conditions in conditions_by_place.items():
        any_holds = _apply("or", *conditions, conditions[0])  # "or" needs at least two.
        expression = _apply("if", any_holds, question.points[place], expression)
    return expression


def _fallback_points(question: Question) -> Element:
    return _apply("+", question.points[fallback_place(question)], 0)


def _apply(function: str, *arguments: Element | float | str) -> Element:
    """Return a call of one of PMML's functions. Numbers and text among the arguments become constants."""
    element = Element("Apply", function=function)
    for argument in arguments:
        if isinstance(argument, Element):
            element.append(argument)
        elif isinstance(argument, str):
            SubElement(element, "Constant", dataType="string").text = argument
        else:
            SubElement(element, "Constant", dataType="double").text = repr(float(argument))
    return element


def _field(name: str) -> Element:
    return Element("FieldRef", field=name)
