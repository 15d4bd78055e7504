import html
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from jobs.by_hand import ILL, contender, holdout, job, joined, rows, sign_card

from tallycard.data.schema import ColumnSchema, Schema
from tallycard.jobs.decisions import Decision, decision_text
from tallycard.jobs.job import load_job
from tallycard.jobs.results import Result, evaluate_candidates, evaluate_fit, holdout_report, input_files
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import SplitTable
from tallycard.training.fitting import FitResult
from tallycard.training.selection import Candidate
from tallycard.training.validation import Validated

TRAINING = rows(100, 100, fever=(80, 20), cough=(60, 40), rash=(50, 30))
TABLE = joined(TRAINING, rows(20, 20, first_id=200, fever=(14, 6), cough=(10, 10), rash=(8, 4)))
FEVER = sign_card("fever")


def split_of(weight=1.0):
    trained = contender(FEVER, TRAINING, ["fever", "cough", "rash"]).trained
    return SplitTable(TABLE, holdout(TABLE, weight).cases, (TABLE.id >= 200).to_numpy(), trained, ILL)


@pytest.mark.parametrize("points", [1, -1])
def test_a_fit_is_measured_on_both_sides(points):
    card = replace(sign_card("fever", points=points, value=0.5, bound=0.6, gap=0.1, seed=3), target="outcome")
    result = evaluate_fit("auc", FitResult(card, 1.5), split_of(), validation_auc=0.75)
    assert result.method == "auc"
    assert result.card == replace(card, target="ill")
    assert next(iter(result.metrics)) == "test_auc"
    expected = {"solve_seconds": 1.5, "questions": 1, "lines": 1, "value": 0.5, "bound": 0.6, "gap": 0.1}
    expected |= {"train_auc": 0.8, "train_brier": 0.16, "train_rows": 200, "validation_auc": 0.75}
    expected |= {"test_auc": 0.7, "test_brier": 0.22, "test_rows": 40}
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert len(result.metrics) == 21
    assert result.training_counts["rows"] == 200


def test_the_figures_and_counts_are_weighted():
    weight = np.where((TABLE.ill == 1) & (TABLE.fever == 0), 4, 1)
    result = evaluate_fit("auc", FitResult(FEVER, 0), split_of(weight))
    assert result.metrics["train_auc"] == pytest.approx((0.5 + 0.8) / 2)
    assert result.training_counts["totals"] == pytest.approx([200 * 160 / 260, 200 * 100 / 260])
    assert "validation_auc" not in result.metrics


def test_each_candidate_says_where_its_rows_came_from():
    candidates = [
        Candidate("auc", FitResult(sign_card("fever", seed=3), 2), Validated(0.75, {})),
        Candidate("l1", FitResult(sign_card("cough"), 0)),
    ]
    first, second = evaluate_candidates(candidates, split_of(), job({"weight": "w"}), "abc")
    origin = {"source": "ward.csv", "data_hash": "abc", "weight": "w", "training_table": "240:49daa5b2a1566882"}
    assert first.card.about == {"seed": 3} | origin
    assert (first.method, first.metrics["validation_auc"], first.metrics["solve_seconds"]) == ("auc", 0.75, 2)
    assert (second.method, second.metrics["test_auc"]) == ("l1", 0.5)
    (of_demo,) = evaluate_candidates(candidates[1:], split_of(), load_job(None), "abc")
    assert list(of_demo.card.about) == ["source", "data_hash", "training_table"]
    assert "Wisconsin" in of_demo.card.about["source"]


def report_of(own_job, curves):
    files = holdout_report(FEVER, split_of(), own_job, curves)
    assert list(files) == ["report.html", "report.xlsx"]
    return files["report.html"], pd.read_excel(io.BytesIO(files["report.xlsx"]), None, engine="calamine")


def test_the_report_is_on_the_held_out_rows_and_follows_the_job():
    curve = pd.DataFrame({"max_lines": [1, 2], "lines": [1, 2], "train_auc": [0.8, 0.8], "validation_auc": [0.7, 0.75]})
    page, sheets = report_of(job(subgroup="Cough", rules={"exclude": ["rash"]}), {"lines": curve})
    assert sheets["totals"].events.tolist() == [6, 14]
    assert sheets["information_values"].column.tolist() == ["fever", "cough"]
    assert sheets["subgroups"].rows.tolist() == [40, 20, 20]
    assert sheets["lengths"].equals(curve)
    assert "simplicity" in sheets
    assert "Measured on the job's held-out rows." in html.unescape(page)
    assert "<dt>Job</dt><dd>ward</dd>" in page
    assert "<dt>Code</dt><dd>tallycard " in page
    _, plain_sheets = report_of(job(explore=False), {})
    assert sheets.keys() - plain_sheets.keys() == {"simplicity", "subgroups", "lengths"}


def test_the_inputs_can_be_read_back():
    own = job(subgroup="Größe")
    schema = Schema(columns={"ill": ColumnSchema(type="number")})
    trained = split_of().trained
    files = input_files(own, schema, trained)
    assert files["inputs/job.yaml"].startswith("name: ward\ndata:\n")
    assert "subgroup: Größe" in files["inputs/job.yaml"]
    assert yaml.safe_load(files["inputs/job.yaml"]) == own.record()
    assert files["inputs/schema.yaml"] == "format_version: 1\ncolumns:\n  ill:\n    type: number\n    missing: true\n"
    assert TrainedRows.from_bytes(files["inputs/trained_rows.npz"]).keys.tolist() == trained.keys.tolist()
    assert list(input_files(own, schema, trained, "a")) == ["a/job.yaml", "a/schema.yaml", "a/trained_rows.npz"]


def decided(action, version=2):
    return Decision(action=action, version=version, champion_before=1)


def ended(decision, **fields):
    return Result(name="ward", version=2, run_id="", results=[], decision=decision, **fields)


def test_a_run_reports_each_of_its_decisions():
    rejected = decided("rejected")
    new_risks = decided("promoted", 3)
    assert ended(rejected).verdict == decision_text("ward", rejected)
    both = ended(rejected, recalibrated=new_risks)
    assert both.verdict == f"{decision_text('ward', rejected)}\n\n{decision_text('ward', new_risks)}"
    assert not both.needs_a_person
    assert ended(decided("held")).needs_a_person


def test_a_run_with_nothing_to_do_repeats_an_open_hold():
    unchanged = "Nothing registered: data and config are unchanged since version 2 of ward."
    assert ended(None).verdict == f"{unchanged} To train anyway, add --force."
    assert not ended(None).needs_a_person
    still_held = ended(None, open_hold=decided("held"))
    assert still_held.verdict == f"{unchanged}\n{decision_text('ward', decided('held'))}"
    assert still_held.needs_a_person
