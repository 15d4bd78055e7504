import hashlib

import numpy as np
import pandas as pd
import pytest
from jobs.by_hand import positions
from support import patients

from tallycard import InputError
from tallycard.data.row_keys import MISSING_KEY, cell_keys, first_copies, scramble
from tallycard.data.window import read_dates
from tallycard.jobs.job import Split
from tallycard.jobs.splitting import TrainedRows, content_keys, holdout_rows


def held_out(frame, **split):
    keys = content_keys(frame[["age", "smoker", "ward", "dose", "noise"]], (frame.ill == "yes").to_numpy())
    return set(frame.index[holdout_rows(frame, keys, Split(**split))])


@pytest.mark.parametrize("split", [{}, {"id": "key"}, {"group": "patient"}])
def test_a_row_keeps_its_side_as_the_table_grows_and_is_shuffled(split):
    grown = patients(3000).assign(key=lambda f: "P" + f.index.astype(str), patient=lambda f: f.index % 700)
    before = held_out(grown[:1000], **split)
    after = held_out(grown.sample(frac=1, random_state=0).iloc[:, ::-1].astype({"age": float}), **split)
    assert before == after & set(range(1000))
    assert len(after) == pytest.approx(600, abs=140)  # Three standard deviations, for 700 groups.


def test_an_id_keeps_the_side_of_a_corrected_row():
    frame = patients().assign(key=range(600))
    assert held_out(frame, id="key") == held_out(frame.assign(age=frame.age + 1), id="key")


def test_a_group_is_never_on_both_sides():
    frame = patients().assign(patient=lambda f: f.index % 100)
    assert frame.index.isin(held_out(frame, group="patient")).reshape(6, 100).std(axis=0).max() == 0


def test_a_table_of_few_distinct_rows_still_splits_evenly():
    frame = patients(4000).assign(age=1, ward="a", dose=0, noise=0)
    shares = pd.Series(frame.index.isin(held_out(frame))).groupby([frame.smoker, frame.ill]).mean()
    assert shares.between(0.14, 0.26).all()


def test_a_date_split_holds_out_the_latest_rows():
    frame = patients(100).assign(day=pd.date_range("2024-01-01", periods=100).strftime("%d/%m/%Y"))
    assert held_out(frame, date="day", date_format="%d/%m/%Y") == set(range(80, 100))
    assert held_out(frame, date="day", date_format="%d/%m/%Y", test_from="2024-04-01") == set(range(91, 100))
    assert held_out(frame, date="day", date_format="%d/%m/%Y", test_share=0.5) == set(range(50, 100))


def test_row_keys_never_change_because_stored_models_hold_them():
    frame = pd.DataFrame({"n": [1.5, np.nan, 1.5], "c": ["Yes", "7", "Yes"]})
    assert content_keys(frame, np.ones(3, dtype=bool)).tolist() == [
        11945095134161621317,
        6238000126574155637,
        1690229431788937116,
    ]


def test_the_scramble_is_splitmix64():
    """These are the generator's published first outputs for the seeds 0 and 1234567."""
    assert scramble(np.array([0, 1234567], dtype=np.uint64)).tolist() == [0xE220A8397B1DCDAF, 6457827717110365317]


def split_mix(key):
    return int(scramble(np.array([key], dtype=np.uint64))[0])


@pytest.mark.parametrize(("seed", "share"), [(0, 0.2), (7, 0.5)])
def test_sides_never_change_because_stored_models_rest_on_them(seed, share):
    expected = [key for key in range(200) if split_mix(split_mix(key) ^ seed) < share * 2**64]
    test = holdout_rows(pd.DataFrame(), np.arange(200, dtype=np.uint64), Split(seed=seed, test_share=share))
    assert positions(test) == expected


def keys_of(*cells, dtype=None):
    return cell_keys(pd.Series(cells, dtype=dtype)).tolist()


def test_a_value_has_one_key_however_it_is_typed():
    numbers = keys_of(7.0, -0.1, 0.0, np.nan)
    assert numbers == [0x401C000000000000, 0xBFB999999999999A, 0, MISSING_KEY]
    assert keys_of(7.0, -0.1, -0.0, np.nan, dtype="float32") == numbers
    assert keys_of("7", "-0.1", "0", None, dtype="category") == numbers
    assert keys_of(7, 0, dtype="uint8") == keys_of(7, 0, dtype="int64") == numbers[::2]
    north = int.from_bytes(hashlib.blake2b(b"north", digest_size=8).digest(), "little")
    assert keys_of("north", " North ") == [north, north]
    assert len(set(keys_of("12345678901234567", "12345678901234568"))) == 2


def test_keys_ignore_the_case_of_column_names_and_number_equal_rows_within_a_class():
    frame = pd.DataFrame({"a": [1, 1, 1], "B": [2, 2, 2]})
    y = np.array([True, False, True])
    keys = content_keys(frame, y).tolist()
    assert keys[0] == keys[1] != keys[2]
    assert content_keys(frame.set_axis(["A", "b"], axis=1), y).tolist() == keys


def cases_among(copies, rows, columns=4):
    """How many cases some equal rows are, in a table whose other rows all differ."""
    values = np.arange(rows).clip(copies - 1)
    return len(set(first_copies(pd.DataFrame(dict.fromkeys(range(columns), values)).add_prefix("x"))[:copies]))


def test_equal_rows_are_one_case_if_chance_would_not_give_them():
    """With two columns, 2 equal rows are expected 4 / rows times, and 3 of them 9 / rows times."""
    assert cases_among(2, rows=41, columns=2) == 1
    assert cases_among(2, rows=39, columns=2) == 2
    assert cases_among(3, rows=46, columns=2) == 1
    assert cases_among(3, rows=44, columns=2) == 3
    assert first_copies(pd.DataFrame({"a": [3, 1, 2]})).tolist() == [0, 1, 2]


def test_a_row_that_recurs_very_often_is_a_kind_of_case():
    assert cases_among(20, rows=500) == 1
    assert cases_among(21, rows=500) == 21
    assert cases_among(30, rows=3000) == 1
    assert cases_among(30, rows=2999) == 30


def test_trained_rows_are_found_with_their_copies_under_any_spelling():
    people = patients(300).assign(dose=lambda frame: frame.dose.mask(frame.index < 3))
    table = pd.concat([people] * 3, ignore_index=True)
    y = (table.ill == "yes").to_numpy()
    columns = ["Age", "smoker", "ward", "dose", "noise"]
    second_copies = content_keys(table.drop(columns="ill"), y)[300:400]
    trained = TrainedRows.from_bytes(TrainedRows(columns, second_copies).to_bytes())
    assert trained.columns == columns
    assert trained.among(table.rename(columns=str.upper), y).tolist() == ([True] * 100 + [False] * 200) * 3
    assert trained.among(table.drop(columns="dose"), y) is None


def refusal(column, **split):
    with pytest.raises(InputError) as error:
        holdout_rows(pd.DataFrame({"day": column}), np.zeros(0), Split(**split))
    return str(error.value)


def test_a_split_column_that_cannot_be_used_is_refused():
    assert refusal([1], id="dai") == "The table has no split column 'dai'. Did you mean 'day'?"
    assert refusal([1, None, None, None, None], group="Day") == (
        "The split column 'day' is empty in row 1, 2, 3 and 1 more. Fill it in."
    )
    assert refusal(["2025-01-31", "01/02/2025"], date="day") == (
        "The date column 'day' cannot be read: row 1 has '01/02/2025'. "
        "Write dates as 2025-01-31, or give split.date_format, such as '%d/%m/%Y'."
    )
    assert refusal(["2025-01-31"], date="day", test_from="01/02/2025") == (
        "split.test_from is '01/02/2025'. Write it as 2025-01-31."
    )


def test_dates_may_be_numbers_and_have_time_zones():
    midnight = pd.Timestamp("2025-01-31", tz="UTC")
    assert read_dates(pd.Series([20250131]), None).tolist() == [midnight]
    assert read_dates(pd.Series(["2025-01-31T01:00+01:00", "2025-01-31"]), None).tolist() == [midnight] * 2
