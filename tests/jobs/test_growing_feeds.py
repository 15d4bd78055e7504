"""A job on a loan book whose newest year is still open."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import contender, holdout, job, rows, sign_card, started, taken_in
from late import extract, loan_book

from tallycard import InputError, TallycardWarning
from tallycard.card.horizon import Horizon
from tallycard.data.schema import ColumnSchema, Schema
from tallycard.jobs import tables
from tallycard.jobs.gate import judge
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Gate
from tallycard.jobs.ledger import State
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.workspace import Workspace
from tallycard.training.fitting import fit_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

pytestmark = pytest.mark.filterwarnings("ignore:Left out")

BOOK = loan_book(42)
WAYS = {
    "blanks": {},
    "window": {"date": "opened", "window": "12 months"},
    "horizon": {"time": "months", "horizon": "12 months"},
}
each_way = pytest.mark.parametrize("way", WAYS)


def loans(way, month, book=BOOK):
    """The book in a month, with just the columns that one way of saying what is known needs."""
    table = extract(book, month)
    if way == "blanks":
        table["bad"] = table.bad.mask(book.month[: len(table)] > month - 12)
    return table[["income", "arrears", "owns_home", "bad", *(name for name in table if name in WAYS[way].values())]]


def trained(split):
    training = TrainingTable.of(split.features[~split.test], split.cases.only(~split.test), Settings().spec)
    return Contender(split.outcome.stamp(fit_card(training, Settings()).card), split.trained)


@pytest.fixture
def check(tmp_path):
    def checked(table, own):
        typed = table.astype(dict.fromkeys(table.select_dtypes("str"), "category"))
        return tables.check_table(typed, own, Workspace(tmp_path))

    return checked


@pytest.fixture
def review(check):
    """Takes tables in after a first run on the book at 24 months. Returns the last one's review and split."""

    def reviewed(way, *later):
        own = job({"target": "bad"} | WAYS[way])
        first = check(loans(way, 24), own)
        champion = trained(tables.split_table(first, own))
        replay = started(first, champion, own)
        *_, found = (taken_in(replay, check(table, own)) for table in later)
        return found, found.split

    return reviewed


@each_way
@pytest.mark.parametrize("month", [25, 40])
def test_outcomes_that_come_in_their_time_hold_nothing_and_move_no_risk(review, way, month):
    found, split = review(way, loans(way, month))
    assert found.holds == []
    assert found.recalibration() is None
    assert found.snapshot.ledger.entries[-1].state is State.TOO_YOUNG
    assert list(split.features) == ["income", "arrears", "owns_home"]
    assert found.cards.load_champion().card.risk(BOOK).mean() == pytest.approx(BOOK.truth.mean(), rel=0.1)
    assert not (found.cards.load_champion().trained_on(found.holdout) & split.test).any()


@each_way
@pytest.mark.parametrize("order", ["as it was", "shuffled"])
def test_old_rows_that_lose_their_outcome_hold_the_run(review, way, order):
    table = loans(way, 25)
    table["bad"] = table.bad.mask(table.index.isin(range(100, 400)))
    if order == "shuffled":
        table = table.sample(frac=1, random_state=0)
    (hold,) = review(way, table)[0].holds
    assert hold.endswith("old rows had an outcome, and now none")


@each_way
def test_a_fault_in_rows_that_have_no_outcome_yet_holds_the_run(review, way):
    table = loans(way, 25)
    table.loc[table.index[-150:], "income"] *= 1000
    (hold,) = review(way, table)[0].holds
    assert "column 'income', in 150 added rows" in hold


@each_way
def test_flipped_labels_hold_the_run(review, way):
    table = loans(way, 25)
    assert any("column 'bad'" in hold for hold in review(way, table.assign(bad=1 - table.bad))[0].holds)


@pytest.mark.parametrize("way", ["blanks", "window"])
@pytest.mark.parametrize("has_classes", [True, False], ids=["as stored today", "as stored by 0.1.0"])
def test_added_rows_that_equal_trained_ones_keep_their_base_rate(check, way, has_classes):
    book = BOOK.assign(income=(BOOK.income > 33).astype(int))
    own = job({"target": "bad"} | WAYS[way])
    first = check(loans(way, 24, book), own)
    champion = trained(tables.split_table(first, own))
    if not has_classes:
        champion = replace(champion, trained=replace(champion.trained, classes=None))
    found = taken_in(started(first, champion, own), check(loans(way, 25, book), own))
    assert found.recalibration() is None


def test_under_a_split_by_date_no_held_out_row_is_taken_for_a_trained_one(check):
    own = job({"target": "bad", "window": "12 months"}, split={"date": "opened"})
    split = tables.split_table(
        check(loans("window", 30, BOOK.assign(income=1, arrears=BOOK.arrears.clip(upper=1))), own), own
    )
    stored = TrainedRows.from_bytes(split.trained.to_bytes())
    assert stored.among(split.table, split.cases.y).tolist() == (~split.test).tolist()


def test_a_date_that_is_mistyped_into_the_future_holds_the_run(review):
    table = loans("window", 25)
    table.loc[7, "opened"] = "2023-02-01"
    with pytest.warns(TallycardWarning, match="young rows may pass for final"):
        holds = review("window", table)[0].holds
    assert holds[0].startswith("column 'opened': row 7 has '2023-02-01', where the other dates end on 2022-02-01")


def test_events_that_vanish_from_young_rows_hold_the_run(review):
    table = loans("horizon", 25)
    table.loc[150 * 16 :, "bad"] = 0
    (hold,) = review("horizon", table)[0].holds
    assert hold.endswith("old rows had the event, and now have not")


def test_a_job_that_gains_a_window_corrects_the_risks_of_its_champion(check):
    table = loans("window", 24)
    before = job({"target": "bad"})
    first = check(table.drop(columns="opened"), before)
    champion = trained(tables.split_table(first, before))
    assert champion.card.risk(BOOK).mean() < 0.85 * BOOK.truth.mean()
    own = job({"target": "bad"} | WAYS["window"])
    replay = started(first, champion, before)
    replay.job = own
    found = taken_in(replay, check(table, own))
    corrected, trial = found.recalibration()
    assert (found.holds, trial.notes[0].split(":")[0]) == ([], "the job has a new window")
    assert corrected.card.risk(BOOK).mean() == pytest.approx(BOOK.truth.mean(), rel=0.1)


@pytest.mark.parametrize("section", ["data", "split"])
def test_one_date_format_serves_the_window_and_the_split(check, section):
    sections = {"data": {"target": "bad", "date": "OPENED", "window": "1 year"}, "split": {"date": "opened"}}
    sections[section]["date_format"] = "%d/%m/%Y"
    table = loans("window", 24)
    table["opened"] = pd.to_datetime(table.opened).dt.strftime("%d/%m/%Y")
    own = job(**sections)
    assert len(tables.split_table(check(table, own), own).table) == 13 * 150


def test_ingest_refuses_the_times_that_a_run_would(cli):
    loans("horizon", 24).to_csv("loans.csv", index=False)
    words = ["ingest", "--data", "loans.csv", "--target", "bad", "--time", "months", "--horizon"]
    assert "Hardly anyone was followed" in cli(*words, "60", code=2).err
    assert "3,750 rows" in cli(*words, "12").out


def test_a_time_that_changes_its_unit_holds_the_run(review):
    table = loans("horizon", 25)
    table.loc[:1000, "months"] /= 12
    (hold,) = review("horizon", table)[0].holds
    assert hold.endswith("old rows had a final outcome, and now end before the horizon")


@each_way
def test_a_real_rise_in_defaults_moves_the_risks_once_its_rows_are_old_enough(review, way):
    worse = BOOK.assign(goes_bad=BOOK.goes_bad.where(BOOK.month <= 12, np.ceil(BOOK.goes_bad / 2)))
    # What had been seen by month 24 stays as it was.
    worse["goes_bad"] = worse.goes_bad.where(BOOK.month > 24, BOOK.goes_bad)
    found, _ = review(way, loans(way, 25, worse))
    assert found.recalibration() is None
    found, _ = review(way, *(loans(way, month, worse) for month in (26, 28, 29, 41)))
    new_risks = found.recalibration()[0].card.risk(BOOK)
    assert 1.1 * BOOK.truth.mean() < new_risks.mean() < 1.1 * (1 - (1 - BOOK.truth) ** 2).mean()


def test_the_date_of_the_split_serves_the_window_and_latest_counts_the_rows_that_are_left(check):
    own = job({"target": "bad", "window": "12 months", "latest": 1500}, split={"date": "opened"})
    with pytest.warns(TallycardWarning, match="Left out 1,800 rows younger than 12 months on 2022-01-01"):
        split = tables.split_table(check(loans("window", 24), own), own)
    opened = split.table.opened.astype(str)
    assert (opened.min(), opened[split.test].min(), opened.max()) == ("2020-04-01", "2020-12-01", "2021-01-01")


def test_a_split_by_date_holds_out_rows_that_reach_the_horizon(check):
    own = job({"target": "bad"} | WAYS["horizon"], split={"date": "opened"})
    split = tables.split_table(check(extract(BOOK, 24), own), own)
    assert split.table.opened.astype(str)[split.test].min() == "2020-11-01"
    own = job({"target": "bad"} | WAYS["horizon"], split={"date": "opened", "test_from": "2021-06-01"})
    with pytest.raises(InputError, match="No row on the test side was followed to the horizon of 12 months"):
        tables.split_table(check(extract(BOOK, 24), own), own)


def test_a_schema_from_before_blank_labels_were_allowed_takes_them(check, tmp_path):
    columns = {"income": ColumnSchema(type="number"), "bad": ColumnSchema(type="number", missing=False)}
    Schema(columns=columns).save(tmp_path / "schema.yaml")
    own = job({"target": "bad", "schema_file": tmp_path / "schema.yaml"})
    assert check(loans("blanks", 24)[["income", "bad"]], own).known.is_blank.sum() == 1800
    own = job({"target": "bad", "schema_file": tmp_path / "schema.yaml"} | WAYS["horizon"])
    with pytest.raises(InputError, match="The schema does not list the time 'months'"):
        check(loans("horizon", 24), own)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"horizon": 5}, "horizon needs time"),
        ({"window": "1 year"}, "window needs date"),
        ({"as_of": "2020-01-01"}, "as_of goes with window"),
    ],
)
def test_keys_that_do_not_go_together_are_refused_before_any_table_is_read(data, message):
    with pytest.raises(ValueError, match=message):
        job(data)


@pytest.mark.parametrize(
    ("champions", "is_compared"), [(Horizon(1, "years"), True), (Horizon(6, "months"), False), (None, False)]
)
def test_the_gate_compares_cards_of_one_horizon_only(champions, is_compared):
    card = replace(sign_card("fever"), horizon=Horizon(12, "months"))
    champion = contender(replace(sign_card("cough"), horizon=champions))
    verdict = judge(Gate(), contender(card), champion, holdout(rows(100, 100, fever=(90, 10), cough=(60, 40))))
    assert verdict.passed == is_compared
    assert any("predicts another outcome" in finding.text for finding in verdict.findings) != is_compared
