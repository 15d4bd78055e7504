"""The state of each batch, from run to run, for each way of telling batches apart."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import checked, contender, job, sign_card, started, taken_in
from support import patients

from tallycard.data.target import Outcome
from tallycard.jobs.intake import take_in
from tallycard.jobs.ledger import Ledger, State
from tallycard.jobs.snapshot import BATCHES_FILE, LEDGER_FILE, EarlierTables, Snapshot

ILL = Outcome("ill", "yes", "no")
CHAMPION = contender(sign_card("old"), columns=["age"])
each_kind = pytest.mark.parametrize("kind", ["file", "month", "run"])


def month(number, rows=400):
    frame = patients(rows, seed=number)
    days = np.linspace(1, 28, rows).astype(int)
    return frame.assign(old=(frame.age > 55).astype(int), day=[f"2025-{number:02d}-{day:02d}" for day in days])


def in_cents(frame):
    return frame.assign(dose=frame.dose * 100)


class Feed:
    """A job that has run on three sound months, whose batches are of one kind."""

    def __init__(self, kind, champion=CHAMPION, **sections):
        self.kind = kind
        self.months = {1: month(1)}
        own_job = job({"date": "day"} if kind == "month" else {}, **sections)
        self.replay = started(self.table, champion, own_job, self.files)
        self.run({2: month(2)})
        self.run({3: month(3)})

    @property
    def table(self):
        parts = [part if self.kind == "month" else part.drop(columns="day") for part in self.months.values()]
        return checked(*parts, outcome=ILL)

    @property
    def files(self):
        return {f"m{number}.csv": len(part) for number, part in self.months.items()} if self.kind == "file" else None

    def run(self, changes):
        """Add, replace or (with None) remove months. Return the state of each batch that is not trusted, by place."""
        self.months = {number: part for number, part in (self.months | changes).items() if part is not None}
        self.review = taken_in(self.replay, self.table, self.files)
        entries = enumerate(self.ledger.in_state(*State), 1)
        return {place: str(entry.state) for place, entry in entries if entry.state is not State.TRUSTED}

    @property
    def ledger(self):
        return self.replay.last.ledger

    def accept(self):
        self.replay.accept("it is right")


@each_kind
def test_a_hold_outlasts_sound_months_and_its_repair_is_not_held(kind):
    feed = Feed(kind)
    assert feed.run({4: in_cents(month(4))}) == {4: "held"}
    for number in range(5, 9):
        assert feed.run({number: month(number)}) == {4: "held"}
    assert feed.review.recalibration() is None
    assert feed.run({4: month(4)}) == {}
    assert [entry.rows for entry in feed.ledger.entries] == [400] * 8


@each_kind
def test_a_discarded_batch_is_left_out_until_it_is_repaired(kind):
    feed = Feed(kind)
    feed.run({4: in_cents(month(4))})
    feed.replay.discard("it is lost")
    assert feed.run({5: month(5)}) == {4: "discarded"}
    assert (feed.ledger.holds, len(feed.review.split.table)) == ([], 1600)
    one_cell_mended = in_cents(month(4))
    one_cell_mended.loc[0, "age"] += 1
    assert feed.run({4: one_cell_mended}) == {4: "discarded"}
    assert feed.run({4: month(4)}) == {}
    assert len(feed.review.split.table) == 2000


@each_kind
@pytest.mark.parametrize("is_discarded", [False, True])
def test_a_bad_batch_may_be_taken_out_of_the_table(kind, is_discarded):
    feed = Feed(kind)
    feed.run({4: in_cents(month(4, 1500))})
    if is_discarded:
        feed.replay.discard("it is lost")
        feed.run({5: month(5)})
    assert (feed.run({4: None, 6: month(6)}), feed.ledger.holds) == ({}, [])


@each_kind
def test_an_accepted_change_is_the_new_normal(kind):
    feed = Feed(kind)
    feed.run({4: in_cents(month(4))})
    feed.accept()
    assert feed.run({5: in_cents(month(5))}) == {4: "accepted"}
    assert feed.run({6: month(6)}) == {4: "accepted"}


@each_kind
def test_checks_run_before_there_is_a_champion(kind):
    assert Feed(kind, champion=None).run({4: in_cents(month(4))}) == {4: "held"}


def test_the_later_files_of_a_first_folder_are_checked_against_its_first():
    parts = [month(number).drop(columns="day") for number in range(1, 6)]
    parts[3] = in_cents(parts[3])
    files = {f"m{number}.csv": 400 for number in range(1, 6)}
    ledger = take_in(job(), checked(*parts, outcome=ILL), files, "", EarlierTables()).ledger
    assert ledger.names_in_state(State.HELD) == ["m4.csv"]


@each_kind
def test_a_batch_that_is_far_too_small_is_held_until_its_other_rows_come(kind):
    feed = Feed(kind)
    assert feed.run({4: month(4)[::20]}) == {4: "held"}
    assert "far smaller than usual: 20 rows" in feed.ledger.holds[0]
    assert feed.run({4: month(4)}) == {}


def test_a_month_that_has_just_begun_is_not_too_small_until_the_next_one_comes():
    feed = Feed("month")
    assert feed.run({4: month(4)[:25]}) == {}
    assert feed.run({5: month(5)}) == {4: "held"}


@each_kind
@pytest.mark.parametrize(
    ("broken", "evidence"),
    [
        (
            lambda rows: rows.assign(age=rows.age.to_numpy()[::-1]),
            "'age', in 1,500 added rows: its tie to the outcome has",
        ),
        (lambda rows: rows.assign(noise=rows.noise + (rows.ill == "yes") * 1.5), "far stronger, as after a leak"),
    ],
    ids=["a bad join", "a leak"],
)
def test_a_tie_to_the_outcome_that_vanishes_or_grows_is_held(kind, broken, evidence):
    feed = Feed(kind)
    assert feed.run({4: broken(month(4, 1500))}) == {4: "held"}
    assert evidence in " ".join(feed.ledger.holds)


@each_kind
def test_lost_rows_stay_held_while_new_ones_make_up_their_number(kind):
    feed = Feed(kind)
    feed.run({1: None, 2: None})
    feed.run({4: month(4), 5: month(5)})
    assert feed.ledger.holds == ["rows were lost: the table has 400, and had 1,200"]
    feed.months = {number: month(number) for number in range(1, 6)}
    assert (feed.run({}), feed.ledger.holds) == ({}, [])


def test_a_few_corrections_in_a_reordered_table_make_no_batch_of_their_own():
    feed = Feed("run")
    corrected = month(2).assign(**{name: month(2)[name].mask(month(2).index < 5, 77.7) for name in ("dose", "noise")})
    feed.months = {2: corrected, 1: month(1), 3: month(3)}
    assert (feed.run({}), len(feed.ledger.entries)) == ({}, 3)


def test_an_old_file_that_is_overwritten_with_bad_rows_is_held():
    feed = Feed("file")
    feed.run({4: month(4), 5: month(5)})
    assert feed.run({2: in_cents(month(2))}) == {2: "held"}
    assert feed.run({2: month(2)}) == {}


def test_a_ruling_follows_a_file_that_is_renamed_and_rows_that_are_divided_in_another_way():
    feed = Feed("file")
    feed.run({4: in_cents(month(4))})
    feed.replay.discard("it is lost")
    assert feed.run({4: None, 40: in_cents(month(4))}) == {4: "discarded"}
    feed = Feed("run")
    feed.run({4: in_cents(month(4))})
    feed.replay.discard("it is lost")
    feed.kind = "file"
    assert feed.run({5: month(5)}) == {4: "discarded"}
    assert [entry.used_after for entry in feed.ledger.entries] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("limits", [{"skip": ["dose"]}, {"enabled": False}, {"max_scale_change": 1000}])
def test_a_hold_is_judged_again_under_new_limits(limits):
    feed = Feed("file")
    feed.run({4: in_cents(month(4))})
    feed.replay.job = job(checks=limits)
    assert feed.run({}) == {}


@each_kind
@pytest.mark.filterwarnings("ignore:Left out")
def test_a_batch_without_its_outcomes_is_too_young_and_is_checked_when_they_come(kind):
    feed = Feed(kind)
    assert feed.run({4: month(4).assign(ill=None)}) == {4: "too young"}
    assert feed.ledger.entries[-1].figures.observed_rate is None
    assert feed.run({4: month(4).assign(ill="no")}) == {4: "held"}
    assert feed.run({4: month(4)}) == {}
    assert feed.ledger.entries[-1].figures.observed_rate == pytest.approx((month(4).ill == "yes").mean())


def test_tables_that_cannot_be_had_hold_the_run_and_a_table_of_another_outcome_starts_afresh():
    feed = Feed("run")
    ledger = take_in(job(), feed.table, {}, "", EarlierTables(why_absent="they are gone")).ledger
    assert (ledger.holds, ledger.is_compared) == (["they are gone"], False)
    feed.months[4] = in_cents(month(4))
    other = feed.replay.take_in(replace(feed.table, outcome=Outcome("ill", "no", "yes"))).ledger
    assert (other.holds, len(other.entries)) == ([], 1)


def test_a_snapshot_reads_back_from_its_files():
    feed = Feed("month")
    feed.run({4: in_cents(month(4))})
    snapshot = feed.replay.last
    ledger = Ledger.from_json(snapshot.files[LEDGER_FILE])
    again = Snapshot.from_stored(snapshot.checked, ledger, snapshot.files[BATCHES_FILE])
    assert (ledger.to_json(), ledger.holds) == (snapshot.ledger.to_json(), snapshot.ledger.holds)
    assert pd.Series(again.batches.name_of_row).value_counts().to_dict() == {f"2025-0{n}": 400 for n in range(1, 5)}
