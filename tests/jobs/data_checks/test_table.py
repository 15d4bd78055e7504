import re

import numpy as np
import pytest
from jobs.by_hand import checked, contender, job, joined, shuffled, sign_card, started
from support import CORRUPTIONS, patients

from tallycard.data.target import Outcome

FIRST = patients(1000).assign(old=lambda frame: (frame.age > 55).astype(int))
CHAMPION = sign_card("old")


def month(rows=400, seed=1):
    return patients(rows, seed).assign(old=lambda frame: (frame.age > 55).astype(int))


def table(*parts):
    return checked(*parts, outcome=Outcome("ill", "yes", "no"))


def holds(*parts, trusted=FIRST, held=None, **limits):
    """The holds of a table, without the names of their batches. A run on the parts `held` came in between."""
    replay = started(table(trusted), contender(CHAMPION), job(checks=limits))
    if held:
        replay.last = replay.take_in(table(*held))
    return [re.sub(r"^batch \S+: ", "", hold) for hold in replay.take_in(table(*parts)).ledger.holds]


def places(faults):
    return [fault.partition(":")[0] for fault in faults]


@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_each_corruption_is_named_in_one_month_in_all_rows_and_behind_a_sound_month(kind):
    corrupt, evidence = CORRUPTIONS[kind]
    bad = corrupt(month())
    assert evidence in " ".join(holds(FIRST, bad))
    assert evidence in " ".join(holds(FIRST, month(seed=2), bad))
    assert evidence in " ".join(holds(corrupt(joined(FIRST, month()))))
    assert evidence in " ".join(holds(FIRST, bad, month(4000, seed=2), held=[FIRST, bad]))


@pytest.mark.parametrize("columns", [list(FIRST), ["smoker", "ward", "ill"]], ids=["all columns", "few columns"])
def test_sound_feeds_pass_and_doubled_rows_do_not(columns):
    first = FIRST[columns]
    added = month()[columns]
    corrected = first.assign(
        ill=first.ill.mask(first.index % 25 == 0, "no"), ward=first.ward.mask(first.index % 20 == 1, "east")
    )
    replaced = month(1000, seed=7)[columns]
    for parts in ([first], [first, added], [first[400:], added], [corrected, added], [replaced]):
        assert holds(*parts, trusted=first) == []
    assert holds(shuffled(joined(first[400:], added)), trusted=first) == []
    for parts in ([first, added, added], [first, first[-400:]], [first[::2]]):
        assert holds(*parts, trusted=first)


def test_a_table_may_lose_30_percent_of_its_rows():
    assert holds(FIRST[:700]) == []
    assert holds(FIRST[:699]) == ["rows were lost: the table has 699, and had 1,000"]
    assert holds(FIRST[:699], max_rows_lost=0.31) == []


def with_other_labels(count, frame):
    return frame.assign(ill=frame.ill.mask(frame.index < count, frame.ill.map({"yes": "no", "no": "yes"})))


def rewritten(column, count):
    return [f"column {column!r} has changed in {count} rows that are otherwise as they were"]


# With a distinct dose in each row, every correction can be traced.
TRACEABLE = FIRST.assign(dose=np.random.default_rng(0).permutation(1000) / 100 + 1)


def test_a_tenth_of_the_labels_may_change():
    def after(count, **limits):
        return holds(with_other_labels(count, TRACEABLE), month(100), trusted=TRACEABLE, **limits)

    assert after(100) == []
    assert after(101) == rewritten("ill", 101)
    assert after(101, max_changed_labels=0.11) == []
    assert after(10, max_changed_labels=0) == []
    assert after(11, max_changed_labels=0) == rewritten("ill", 11)


def test_a_quarter_of_a_column_may_change():
    def after(count, **limits):
        noise = TRACEABLE.noise + 0.001 * (TRACEABLE.index < count)
        return holds(TRACEABLE.assign(noise=noise), trusted=TRACEABLE, **limits)

    assert after(250) == []
    assert after(251) == rewritten("noise", 251)
    assert after(251, max_changed_values=0.26) == []
    assert after(251, skip=["Noise"]) == []


def test_each_fault_is_named_once_and_the_label_last():
    bad = month().assign(ill="no", age=lambda frame: frame.age * 100, dose=np.nan)
    faults = holds(FIRST[400:], bad[:45], bad[:45])
    assert places(faults) == [
        "rows were lost",
        "50% of the 90 added rows repeat other rows, as if loaded twice",
        "column 'age', in 90 added rows",
        "column 'dose', in 90 added rows",
        "column 'ill', in 90 added rows",
    ]


def without_dose(start, stop, rows=600):
    frame = month(rows)
    return frame.assign(dose=frame.dose.fillna(1).mask(frame.index.isin(range(start, stop))))


@pytest.mark.parametrize(
    ("start", "stop", "rows"),
    [(0, 600, 600), (0, 150, 300), (300, 450, 300), (520, 600, 150)],
    ids=["all", "first half", "second half", "last quarter"],
)
def test_many_added_rows_are_also_checked_in_stretches(start, stop, rows):
    assert places(holds(FIRST, without_dose(start, stop))) == [f"column 'dose', in {rows} added rows"]


def test_fewer_than_500_added_rows_are_not_divided():
    assert holds(FIRST, without_dose(0, 150, rows=499)) == []
    assert places(holds(FIRST, without_dose(0, 150, rows=500))) == ["column 'dose', in 250 added rows"]


def test_a_sorted_table_is_not_divided():
    added = without_dose(0, 150)
    for in_order in (FIRST.sort_values("ward"), FIRST.sort_values("noise", ascending=False)):
        assert holds(in_order, added, trusted=in_order) == []
    for period, is_divided in ((3, False), (2, True)):  # It rises in two thirds of the rows, or in half.
        first = FIRST.assign(turn=FIRST.index % period)
        assert bool(holds(first, added.assign(turn=added.index % period), trusted=first)) == is_divided


def test_held_rows_count_only_while_they_are_there():
    bad = month(100).assign(smoker="no")
    sound = month(1500, seed=2)
    in_the_bad_rows = ["column 'smoker', in 100 added rows"]
    assert holds(FIRST, bad, sound) == []
    assert places(holds(FIRST, bad, sound, held=[FIRST, bad])) == in_the_bad_rows
    assert holds(FIRST, sound, held=[FIRST, bad]) == []
    rewritten_since = bad.assign(noise=bad.noise + 9, dose=99)
    skip = ["noise", "dose"]
    assert places(holds(FIRST, rewritten_since, sound, held=[FIRST, bad], skip=skip)) == in_the_bad_rows
