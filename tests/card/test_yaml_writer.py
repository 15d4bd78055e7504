import pytest
from support import ROOT, STORED, awkward_card

from tallycard import Scorecard
from tallycard.card import Answer, Question
from tallycard.card.edits import fingerprint

COMMENT = "# How the card was made. Leave this as it is: it shows that the card has been edited, once it has."
EVERYTHING = """\
title: Ward check
outcome: {target: ill, positive: "yes", negative: "no"}
questions:
  falls:
    "0": 0
    "1 to 2, missing": 1
    "3 or more": 2
  oxygen:
    label: Oxygen saturation
    unit: "%"
    reason: "Low oxygen, or none"
    reason_code: R2
    names: {not measured: ["998", "999"]}
    answers:
      "<= 90": 3
      "> 90 to < 95": 1
      ">= 95": 0
      "code 998, code 999": -1
  age group:
    kind: category
    case_sensitive: true
    answers:
      "18-30": 1
      "Über 30, anything else": 0
risk: {intercept: -3.0, slope: 0.7}
risk_groups: {low: "< 5%", "high: admit": ">= 5%"}

COMMENT
about: {status: written, rows: 600, fingerprint: FINGERPRINT, unit_fingerprint: "3b770bc262dd554a"}
training: {falls: {range: [0, 1.5, 9], absent: [missing]}}
""".replace("COMMENT", COMMENT)


def one_category(value):
    return Scorecard((Question("ward", "category", (Answer(1, values=(value, "zz")),), "ward"),))


def test_a_card_is_written_as_a_person_would_write_it(load):
    card = load(EVERYTHING.replace(', fingerprint: FINGERPRINT, unit_fingerprint: "3b770bc262dd554a"', ""))
    # Whether a fingerprint needs quotes depends on its first character.
    digits = fingerprint(card.questions)
    assert card.to_yaml() == EVERYTHING.replace("FINGERPRINT", digits if digits[0].isalpha() else f'"{digits}"')
    assert card.about == {"status": "written", "rows": 600}


def test_a_card_with_no_risks_needs_no_fingerprint():
    card = Scorecard((), target="fate", positive="died", negative="", has_risks=False)
    assert card.to_yaml() == f"outcome: {{target: fate, positive: died}}\nquestions: {{}}\n\n{COMMENT}\nabout: {{}}\n"


@pytest.mark.parametrize(
    ("title", "written"),
    [
        ("Café au lait", "Café au lait"),
        ("long " * 30 + "title", "long " * 30 + "title"),
        ("null", '"null"'),
        ("é: 1", '"é: 1"'),
        ("é\u2028", r'"\u00e9\u2028"'),
    ],
)
def test_text_is_quoted_unless_it_is_plain_words(title, written):
    assert Scorecard((), title=title).to_yaml().split("\n")[0] == f"title: {written}"


@pytest.mark.parametrize(
    "value", ["a, b", "a or b", "Missing", "anything else", '"a"', " a", "a\nb", "< 5", "x" * 1100]
)
def test_an_awkward_category_reads_back(load, value):
    card = one_category(value)
    assert load(card.to_yaml()).questions == card.questions


def test_a_category_in_quotes_keeps_its_letters():
    assert r'    "\"é, è\", zz": 1' in one_category("é, è").to_yaml().split("\n")


def test_a_very_long_answer_follows_a_question_mark():
    assert f'    "{"x" * 894}, zz": 1\n' in one_category("x" * 894).to_yaml()
    assert f'    ? "{"x" * 895}, zz"\n    : 1\n' in one_category("x" * 895).to_yaml()


@pytest.mark.parametrize(
    "path", [*sorted(STORED.glob("card-format-*")), ROOT / "configs/news2.yaml"], ids=lambda path: path.name
)
def test_a_stored_card_reads_back(load, path):
    card = Scorecard.load(path)
    again = load(card.to_yaml())
    assert again.questions == card.questions
    assert again.about.get("status") == card.about.get("status")
    assert again.risk_table().equals(card.risk_table())


def test_a_card_of_awkward_names_reads_back_in_format_1(load):
    card = awkward_card()
    again = load(card.to_yaml())
    assert again.questions == card.questions
    assert "status" not in again.about
    assert again.risk_table().equals(card.risk_table())
    assert again.to_dict()["format_version"] == 1
