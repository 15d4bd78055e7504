import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import checked, joined, positions, rows, shuffled

from tallycard.data.target import Outcome
from tallycard.jobs.table_changes import TablePair, find_changes

OLD = shuffled(rows(50, 50, fever=(40, 10)))
MONTH = rows(5, 5, first_id=100, fever=(4, 1)).assign(fever=2)


def changes(new, old=OLD):
    return find_changes(TablePair(old, new, "ill"))


def test_tables_are_lined_up_on_the_columns_that_both_use():
    words = np.where(OLD.ill == 1, "yes", "no")
    old = OLD.assign(ill=words, Note=1, code=1, dropped=1)
    new = OLD.assign(ILL=words, note=1, Code=1, added=1).drop(columns="ill").rename(columns={"fever": "Fever"})
    pair = TablePair.of_final_rows(
        checked(old, outcome=Outcome("ill", "yes", "no")),
        checked(new, outcome=Outcome("ILL", "yes", "no"), ignored=["note"]),
        skipped=["CODE"],
    )
    expected = {"Fever": OLD.fever.tolist(), "id": OLD.id.tolist(), "ILL": OLD.ill.tolist()}
    assert pair.target == "ILL"
    assert list(pair.old.to_dict("list").items()) == list(expected.items())
    assert list(pair.new.to_dict("list").items()) == list(expected.items())


def test_a_column_needs_30_old_values_to_be_compared():
    old = OLD.assign(some=OLD.id.where(OLD.id < 30), few=OLD.id.where(OLD.id < 29))
    assert list(TablePair.of_final_rows(checked(old), checked(old.fillna(0))).new) == ["fever", "id", "some", "ill"]


def test_durations_are_compared_as_days():
    table = checked(OLD.assign(stay=pd.Timedelta(hours=36)))
    pair = TablePair.of_final_rows(table, table)
    assert set(pair.old.stay) == set(pair.new.stay) == {1.5}


@pytest.mark.parametrize(
    ("parts", "added"),
    [
        ([OLD], []),
        ([OLD, MONTH], range(100, 110)),
        ([OLD[30:], MONTH], range(70, 80)),
        ([MONTH, OLD], range(10)),
        ([OLD[::-1], MONTH], range(100, 110)),
        ([OLD[::-1], OLD[:3]], range(100, 103)),
        ([OLD[::2]], []),
    ],
    ids=["same", "grown", "sliding", "newest first", "reordered", "copies", "thinned"],
)
def test_the_added_rows_are_found(parts, added):
    found = changes(joined(*parts))
    assert positions(found.added) == list(added)
    assert not any(found.corrected.values())


def test_after_an_overlap_of_more_than_20_rows_all_is_added():
    assert positions(changes(joined(OLD[79:], OLD[:5])).added) == [21, 22, 23, 24, 25]
    assert positions(changes(joined(OLD[80:], OLD[:5])).added) == []


def test_a_row_that_differs_in_one_column_was_corrected_and_in_two_is_new():
    new = OLD.copy()
    new.loc[50:52, "fever"] = 7
    new.loc[[60, 61, 70], "ill"] = 1 - new.ill
    new.loc[70, "fever"] = 7
    found = changes(new)
    assert found.corrected == {"id": 0, "ill": 2, "fever": 3}
    assert positions(found.added) == [70]


def test_a_correction_needs_one_lost_row_and_one_new_row_that_match():
    old = pd.DataFrame({"id": range(30), "fever": 0})
    second_visit = pd.DataFrame({"id": [29], "fever": 1})
    third_visit = second_visit.assign(fever=2)
    assert changes(joined(second_visit, old[:29]), old).corrected["fever"] == 1
    assert changes(joined(second_visit, third_visit, old[:29]), old).corrected["fever"] == 0
    assert changes(joined(third_visit, old[:29]), joined(old, second_visit)).corrected["fever"] == 0


def test_values_that_swap_columns_are_another_row():
    old = pd.DataFrame({"a": [1, 3], "b": [2, 4]})
    assert positions(changes(pd.DataFrame({"a": [2, 3], "b": [1, 4]}), old).added) == [0]


@pytest.mark.parametrize(("equal", "lost", "added"), [(11, 3, 105), (11, 2, 8), (10, 3, 8)])
def test_where_many_rows_are_equal_and_some_are_lost_the_whole_table_stands_in(equal, lost, added):
    ids = np.arange(100).clip(equal - 1)
    old = pd.DataFrame({"a": ids, "b": ids})
    new = joined(pd.DataFrame({"a": range(200, 208), "b": range(200, 208)}), old[:-lost])
    assert changes(new, old).added.sum() == added
