import numpy as np
import pandas as pd
import pytest
from support import patients

from tallycard import InputError
from tallycard.jobs.job import Split
from tallycard.jobs.splitting import content_keys, holdout_rows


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
    with pytest.raises(InputError, match=r"row 0 has '01/01/2024'.*date_format"):
        held_out(frame, date="day")


def test_row_keys_never_change_because_stored_models_hold_them():
    frame = pd.DataFrame({"n": [1.5, np.nan, 1.5], "c": ["Yes", "7", "Yes"]})
    assert content_keys(frame, np.ones(3, dtype=bool)).tolist() == [
        11945095134161621317,
        6238000126574155637,
        1690229431788937116,
    ]
