from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import job
from late import extract, loan_book
from support import patients

from tallycard import ScorecardClassifier
from tallycard.jobs.batches import Batches
from tallycard.jobs.tables import row_dates

WORDS = ["backtest", "--data", "ward.csv", "--target", "ill", "--date", "day", "--candidates", "auc", "--out", "out"]


def ward(months=7):
    return pd.concat([patients(500, number).assign(day=f"2025-{number:02d}-15") for number in range(1, months + 1)])


def periods():
    return pd.read_csv("out/periods.csv").set_index("period")


def test_each_period_is_scored_by_cards_that_had_not_seen_it(cli):
    rows = ward()
    rows.to_csv("ward.csv", index=False)
    assert "4 periods, with 0 changes of champion and 0 holds" in cli(*WORDS).out
    found = periods()
    assert list(found)[:6] == ["rows", "decision", "auc", "log_loss", "first_log_loss", "fresh_log_loss"]
    assert (list(found.index), set(found.decision)) == (["2025-04", "2025-05", "2025-06", "2025-07"], {"kept"})
    assert found.log_loss.tolist() == found.first_log_loss.tolist()

    rows = pd.read_csv("ward.csv")
    X = rows.drop(columns=["ill", "day"])
    is_ill = rows.ill == "yes"
    risks = ScorecardClassifier().fit(X[:3000], is_ill[:3000]).predict_proba(X[3000:])[:, 1]
    by_hand = -np.log(np.where(is_ill[3000:], risks, 1 - risks)).mean()
    assert found.fresh_log_loss.iloc[-1] == pytest.approx(by_hand)
    assert sorted(path.name for path in Path().iterdir()) == ["out", "ward.csv"]


@pytest.mark.parametrize(("ruling", "holds"), [("accept", ["2025-05"]), ("discard", ["2025-05", "2025-06"])])
def test_a_hold_is_ruled_on_at_once_and_shown_on_the_page(cli, ruling, holds):
    rows = ward().rename(columns={"dose": "<b>dose"})
    rows.loc[rows.day.isin(["2025-05-15", "2025-06-15"]), "<b>dose"] *= 100
    rows.to_csv("ward.csv", index=False)
    cli(*WORDS, "--holds", ruling)
    assert periods().query("decision == 'held'").index.tolist() == holds
    page = Path("out/backtest.html").read_text()
    assert (f'<tr class="{ruling}ed">' in page, "&lt;b&gt;dose" in page, "<b>dose" in page) == (True, True, False)


@pytest.mark.parametrize(("every", "names"), [("week", ["2025-W01", "2025-W02"]), ("quarter", ["2024-Q4", "2025-Q1"])])
def test_periods_go_by_the_day_as_it_is_written(every, names):
    table = pd.DataFrame({"day": ["2024-12-31T23:00:00-05:00", "2025-01-06T00:30:00+09:00"]})
    assert Batches.of_periods(row_dates(table, job({"date": "day"})), every).names == names


def test_a_folder_is_replayed_file_by_file(cli):
    Path("feed").mkdir()
    for day, rows in ward(4).groupby("day"):
        rows.drop(columns="day").to_csv(f"feed/={day}.csv", index=False)
    cli("backtest", "--data", "feed", "--target", "ill", "--candidates", "auc", "--out", "out")
    assert periods().index.tolist() == ["'=2025-04-15.csv"]
    assert "Choose another --out" in cli("backtest", "--data", "feed", "--target", "ill", "--out", "feed", code=2).err


@pytest.mark.parametrize("timing", [["--window", "12 months"], ["--time", "months", "--horizon", "12 months"]])
def test_outcomes_are_known_only_once_their_time_has_passed(cli, timing):
    """Late defaults are added to the loans of 2021. No card that is in use during that year can know of them."""
    book = loan_book(42)
    is_late = book.month.between(12, 23) & (book.goes_bad > 12) & (book.index % 2 == 0)
    stated = []
    for each in (book, book.assign(goes_bad=book.goes_bad.mask(is_late, 12))):
        columns = ["income", "arrears", "owns_home", "bad", "opened", *({"months"} & set(timing))]
        extract(each, 41)[columns].to_csv("loans.csv", index=False)
        words = ["--data", "loans.csv", "--target", "bad", "--date", "opened", "--every", "quarter", *timing]
        cli("backtest", *words, "--candidates", "auc", "--out", "out")
        stated.append(periods())
    sound, worse = stated
    assert sound.index[0] >= "2021-Q4"
    assert sound.log_loss.iloc[-3:].isna().all()
    assert worse.log_loss["2022-Q1"] == sound.log_loss["2022-Q1"]
    assert worse.fresh_log_loss["2022-Q1"] == sound.fresh_log_loss["2022-Q1"]
    assert worse.version.iloc[-1] > worse.version["2022-Q1"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["backtest"], "needs a job file"),
        (WORDS[:5], "Name its date"),
        ([*WORDS, "--every", "year"], "The table has 1 period, and 3 with known outcomes"),
        ([*WORDS, "--exclude", "nosuch"], "Error: The rule"),
        ([*WORDS, "--first-periods", "0"], "at least 1"),
        ([*WORDS, "--out", "ward.csv"], "is a file"),
    ],
)
def test_what_cannot_be_replayed_is_refused(cli, words, message):
    ward(4).to_csv("ward.csv", index=False)
    assert message in cli(*words, code=2).err
