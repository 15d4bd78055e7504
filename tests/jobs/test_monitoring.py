"""Reading a batch as a job describes it, and comparing it under the job's limits."""

import math

import openpyxl
import pytest

from tallycard.card import Answer, Question, Scorecard
from tallycard.data.schema import Schema
from tallycard.errors import InputError, TallycardWarning
from tallycard.jobs.job import Job
from tallycard.jobs.monitoring import Champion, compare, read_batch

SOUTH = Answer(0, values=("south",), missing=True, other=True)
WARD = Question("ward", "category", (SOUTH, Answer(2, values=("north",))), "ward")
# The risk is 20% in the south and 80% in the north.
CARD = Scorecard((WARD,), intercept=-math.log(4), slope=math.log(4), target="ill", positive="yes", negative="no")
COLUMNS = {"ward": {"type": "category"}, "dose": {"type": "number"}, "ill": {"type": "category"}}
COUNTS = {"rows": 1000, "totals": [500, 500], "questions": {"ward": {"answers": [500, 500], "missing": 0, "unseen": 0}}}
FIX = "Correct the batch or, if the change is intended, edit the job's schema and train again."


def champion(data=None, columns=None, card=CARD, **sections):
    data = {"file": "clinic.csv", "target": "ill"} | (data or {})
    job = Job.model_validate({"name": "clinic", "data": data, **sections})
    schema = Schema.model_validate({"columns": COLUMNS | (columns or {})})
    return Champion(job=job, version=1, card=card, schema=schema, counts=COUNTS, test_auc=0.9)


@pytest.fixture
def read(tmp_path):
    """Write lines as a file, and read that as a batch."""

    def read_lines(champion, *lines, **reading):
        file = tmp_path / "batch.csv"
        file.write_text("\n".join(lines) + "\n")
        return read_batch(champion, file, reading)

    return read_lines


def test_a_batch_has_the_labels_that_are_known(read):
    batch = read(champion(), "Ward,dose,ILL", "north,1,yes", "south,2,no", "south,3,")
    assert batch.frame["ward"].tolist() == ["north", "south", "south"]
    assert batch.has_label.tolist() == [True, True, False]
    assert batch.cases.y[:2].tolist() == [True, False]
    assert batch.cases.weight.tolist() == [1, 1, 1]
    assert batch.cases.groups is None


def test_weights_and_groups_are_read_from_the_jobs_columns(read):
    columns = {"Visits": {"type": "number"}, "Patient": {"type": "category"}}
    weighted = champion({"weight": "visits"}, columns, split={"group": "patient"})
    batch = read(weighted, "ward,dose,VISITS,PATIENT", "north,1,3,ann", "south,2,1,bob", "south,3,2,ann")
    assert batch.cases.weight.tolist() == [3, 1, 2]
    assert batch.cases.groups.tolist() == [0, 1, 0]


def test_a_batch_may_lack_every_column_that_no_card_asks_about(read):
    columns = {"Visits": {"type": "number"}, "patient": {"type": "category"}, "note": {"type": "ignore"}}
    weighted = champion({"weight": "visits"}, columns, split={"group": "patient"})
    batch = read(weighted, "ward,dose", "north,1", "south,2")
    assert batch.has_label.tolist() == [False, False]
    assert batch.cases.weight.tolist() == [1, 1]
    assert batch.cases.groups is None


def test_a_batch_that_fails_the_schema_is_refused(read):
    with pytest.raises(InputError) as refusal:
        read(champion(), "ward,ill", "north,yes")
    assert str(refusal.value) == f"The table fails its schema:\n  - column 'dose' is absent\n{FIX}"


def test_a_batch_without_rows_is_refused(read, tmp_path):
    with pytest.raises(InputError) as refusal:
        read(champion(), "ward,dose,ill")
    assert str(refusal.value) == f"{tmp_path / 'batch.csv'} has no rows. Give a batch with at least one."


def test_a_new_column_is_left_out_with_a_warning(read):
    with pytest.warns(TallycardWarning, match="The schema does not list 'bed'"):
        batch = read(champion(), "ward,dose,bed", "north,1,7")
    assert list(batch.frame) == ["ward", "dose"]


def test_a_column_that_was_empty_in_training_takes_its_type_from_the_batch(read):
    batch = read(
        champion(columns={"lactate": {"type": "category", "examples": []}}), "ward,dose,lactate", "north,1,2.5"
    )
    assert batch.frame["lactate"].tolist() == [2.5]


def test_codes_that_the_schema_calls_categories_are_not_read_as_numbers(read):
    batch = read(champion(columns={"bed": {"type": "category"}}), "ward,dose,bed", "north,1,7", "south,1,12")
    assert batch.frame["bed"].tolist() == ["7", "12"]


def test_the_jobs_reading_options_hold_unless_others_are_given(read):
    lines = ["ward,dose", "north,-1", "south,-9"]
    with_code = champion({"missing": ["-1"]})
    assert read(with_code, *lines).frame["dose"].isna().tolist() == [True, False]
    assert read(with_code, *lines, missing=["-9"]).frame["dose"].isna().tolist() == [False, True]


def test_a_batch_may_lack_a_column_that_the_job_reads_as_categories(read):
    assert len(read(champion({"categorical": ["ill"]}), "ward,dose", "north,1").frame) == 1


def test_the_cards_columns_find_the_header_under_a_title(read):
    batch = read(champion(), "Exported,by night shift", "ward,dose", "north,1", "south,2")
    assert batch.frame["dose"].tolist() == [1, 2]


@pytest.mark.parametrize(("about", "dose"), [({}, 0.35), ({"percent": "shown"}, 35)])
def test_a_workbooks_percentages_are_read_as_the_card_was_trained_on_them(tmp_path, about, dose):
    book = openpyxl.Workbook()
    book.active.append(["ward", "dose"])
    book.active.append(["north", 0.35])
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "batch.xlsx")
    card = Scorecard((WARD,), target="ill", about=about)
    assert read_batch(champion(card=card), tmp_path / "batch.xlsx", {}).frame["dose"].tolist() == [dose]


ALERTS = {
    "max_psi": ["total score: PSI 0.413 is over 0.25", "ward: PSI 0.413 is over 0.25"],
    "max_unseen_rate": ["ward: 20.0% of rows have an unseen category"],
    "max_missing_rise": ["ward: missing values rose from 0.0% to 60.0%"],
    "max_auc_drop": ["AUC fell from 0.900 to 0.500"],
    "max_calibration_error": ["the stated risks are off by 30.0% on average"],
}


@pytest.mark.filterwarnings("error::tallycard.errors.TallycardWarning")
@pytest.mark.parametrize("key", ALERTS)
def test_each_of_the_jobs_limits_governs_its_own_alert(read, key):
    rows = ["north,1,yes", "north,1,no", "annex,1,yes", "annex,1,no", *[",1,yes", ",1,no"] * 3]
    batch = read(champion(), "ward,dose,ill", *rows * 30)
    others_relaxed = {other: 1 for other in ALERTS if other != key}
    assert compare(champion(monitor=others_relaxed), batch).alerts == ALERTS[key]
