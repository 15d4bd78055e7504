"""Files in the formats that came after the release 21cd385, as they were first written."""

import pandas as pd
import pytest
from support import STORED

from tallycard import Scorecard
from tallycard.jobs.ledger import Ledger, State


@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_a_published_score_opens_whole(suffix):
    card = Scorecard.load(STORED / f"card-format-3-published.{suffix}")
    found = card.results(pd.DataFrame({"age": [30, 70], "owner": ["yes", "no"]}))
    assert found.to_dict("list") == {"score": [13.5, 10], "risk": [0.006, 0.09], "risk_group": ["accept", "refer"]}
    assert (card.higher, card.notes, card.about["status"]) == ("safer", ("For adults only.",), "written")


def test_a_ledger_opens_whole():
    ledger = Ledger.from_json((STORED / "ledger-format-1.json").read_text())
    assert [entry.state for entry in ledger.entries] == [*[State.TRUSTED] * 3, State.DISCARDED, State.HELD]
    assert (ledger.entries[3].reason, ledger.entries[2].figures.rows) == ("it is lost", 400)
    assert ledger.holds[0].startswith("batch 2025-05: column 'dose'")


def test_a_card_with_missing_and_padded_codes_opens_whole():
    card = Scorecard.load(STORED / "card-format-3-codes.json")
    assert card.score(pd.DataFrame({"bmi": [99, 35], "branch": ["042", "0042"]})).tolist() == [1, 12]
