import sys

import numpy as np
import pandas as pd
import pytest
from support import STORED, run_process

from tallycard import Scorecard

FORMAT_1 = STORED / "card-format-1.json"
SAVED = """\
{
  "format": "tallycard",
  "format_version": 1,
  "outcome": {
    "target": "décès",
    "positive": "1",
    "negative": "0"
  },
  "questions": [],
  "risk": {
    "intercept": 0.0,
    "slope": 1.0
  },
  "about": {}
}
"""


def test_a_card_is_saved_as_readable_json(tmp_path):
    Scorecard((), target="décès").save(tmp_path / "card.json")
    assert (tmp_path / "card.json").read_text(encoding="utf-8") == SAVED


def test_a_number_that_json_lacks_is_never_saved(tmp_path):
    with pytest.raises(ValueError, match="not JSON compliant"):
        Scorecard((), slope=np.nan).save(tmp_path / "card.json")
    assert not (tmp_path / "card.json").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_json_is_known_by_its_content_in_any_encoding(tmp_path, encoding):
    (tmp_path / "card.yaml").write_text("\n " + SAVED, encoding=encoding)
    assert Scorecard.load(tmp_path / "card.yaml") == Scorecard((), target="décès")


def test_the_stored_card_of_format_1_reads_as_it_did():
    card = Scorecard.load(FORMAT_1)
    age, ward, _ = card.questions
    assert [answer.label for answer in age.answers] == ["< 40", "40 to < 65.7", "≥ 65.7", "not asked (999)", "missing"]
    assert [answer.label for answer in ward.answers] == ["north", "None", "missing", "south or anything else"]
    assert card.risk_table()["score"].tolist() == list(range(-3, 7))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["card-format-2.json", "card-format-2.yaml"])
def test_the_stored_cards_of_format_2_score_as_they_did(name):
    rows = pd.DataFrame({"pulse": [100, 101], "smoker": ["no", True], "oxygen": [999, 89], "ward": ["annex", "-9"]})
    results = Scorecard.load(STORED / name).results(rows)
    assert results[["score", "risk_group"]].to_numpy().tolist() == [[2, "low"], [6, "high: admit"]]
    assert results["risk"][1] == pytest.approx(1 / (1 + np.exp(3 - 0.7 * 6)))


def test_an_absent_file_is_named(refusal, tmp_path):
    path = tmp_path / "card.json"
    assert refusal(Scorecard.load, path) == f"Cannot read the card {path}: No such file or directory. Check the path."


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "Expecting value: line 1 column 1 (char 0)"), ('{"format": ', "Expecting value: line 1 column 12 (char 11)")],
)
def test_broken_json_is_named(load, refusal, text, cause):
    assert refusal(load, text) == (
        f"card.yaml is damaged or is not a card: it is not valid JSON ({cause}). "
        "Restore it from a copy, or fit it again."
    )


def test_json_nested_without_end_is_refused(load, refusal):
    assert refusal(load, "[" * 100_000).startswith("card.yaml is damaged or is not a card: it is not valid JSON (")


def test_json_that_is_no_card_is_named(load, refusal):
    message = "card.yaml is not a tallycard card. Use a file written by `tallycard fit` or `save`."
    assert refusal(load, "[1, 2]") == message


def test_a_card_needs_no_solver():
    code = f"import sys, tallycard; print(tallycard.Scorecard.load({str(FORMAT_1)!r})); print(*sys.modules)"
    loaded = run_process(sys.executable, "-c", code).out.splitlines()[-1].split()
    assert "pandas" in loaded
    assert not {"numba", "sklearn", "highspy", "mlflow"} & set(loaded)
