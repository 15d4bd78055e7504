"""Measures a run's cards on the holdout, makes the files that record them, and says how the run ended."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import yaml

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.data.readers.source import column_named
from tallycard.data.schema import Schema
from tallycard.data.uci import dataset
from tallycard.errors import quiet_warnings
from tallycard.evaluation.drift import scores_and_counts
from tallycard.evaluation.metrics import evaluate
from tallycard.jobs.decisions import Decision, Trial, decision_text
from tallycard.jobs.holdout import Contender
from tallycard.jobs.job import Job
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import SplitTable, job_rules
from tallycard.reporting.report import build_report
from tallycard.training.fitting import FitResult, with_training_table
from tallycard.training.selection import Candidate, Selection, choose
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation
from tallycard.utils.code_version import code_version

# The method of a version that is an earlier one with new risks.
RECALIBRATION = "recalibration"


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A card with its figures on the training and the held-out rows."""

    method: str
    card: Scorecard
    metrics: dict[str, float]
    training_counts: dict[str, Any] | None = None  # What `monitor` compares a batch with.


def _asked_columns(card: Scorecard, table: pd.DataFrame) -> pd.DataFrame:
    asked = {fold(question.column) for question in card.questions}
    return table[[name for name in table if fold(name) in asked]]


def _measure(card: Scorecard, split: SplitTable, side: np.ndarray) -> tuple[dict[str, float], dict[str, Any]]:
    """Return the card's figures on one side of the split, and how those rows fall among its totals and answers."""
    cases = split.cases.only(side)
    totals, counts = scores_and_counts(card, _asked_columns(card, split.table)[side], cases.row_weight)
    figures = evaluate(cases, card.direction * totals, card.risk_of(totals))
    figures["rows"] = len(cases)
    return figures, counts


def evaluate_fit(method: str, fit: FitResult, split: SplitTable, validation_auc: float | None = None) -> Evaluated:
    """Give a fitted card the table's outcome, and measure it on both sides of the split."""
    card = split.outcome.stamp(fit.card)
    train_figures, training_counts = _measure(card, split, ~split.test)
    test_figures, _ = _measure(card, split, split.test)
    metrics = {
        "test_auc": test_figures["auc"],  # MLflow's pages show the first one first.
        "solve_seconds": fit.seconds,
        "questions": len(card.questions),
        "lines": card.lines,
    }
    metrics |= {name: card.about[name] for name in ("value", "bound", "gap") if name in card.about}
    metrics |= {f"train_{name}": value for name, value in train_figures.items()}
    metrics |= {f"test_{name}": value for name, value in test_figures.items()}
    if validation_auc is not None:
        metrics["validation_auc"] = validation_auc
    return Evaluated(method, card, metrics, training_counts)


def train_candidates(split: SplitTable, job: Job) -> Selection:
    """Fit a card on the training rows by each of the job's methods, and rank them by validation."""
    settings = job.card.settings(job_rules(job, split))
    features = split.features[~split.test]
    training = TrainingTable.of(features, split.cases.only(~split.test), settings.spec)
    validation = Validation(features, training, settings.seed)
    return choose(validation, settings, job.candidates, job.gate.require_optimal, job.explore)


def with_card(result: Evaluated, card: Scorecard, split: SplitTable) -> Evaluated:
    """Return the result for the same fit with other risks."""
    if card is result.card:
        return result
    fit = FitResult(card, seconds=result.metrics["solve_seconds"])
    return evaluate_fit(result.method, fit, split, result.metrics.get("validation_auc"))


def evaluate_recalibration(contender: Contender, trial: Trial, split: SplitTable) -> tuple[Evaluated, SplitTable]:
    """Measure new risks on the rows of their trial. Return that, and the split with those rows held out."""
    assert trial.holdout is not None
    rows = replace(split, test=trial.holdout.test, trained=contender.trained)
    return evaluate_fit(RECALIBRATION, FitResult(contender.card, seconds=0), rows), rows


def evaluate_candidates(candidates: list[Candidate], split: SplitTable, job: Job, data_hash: str) -> list[Evaluated]:
    """Note on each candidate's card where its rows came from, and measure it."""
    source = dataset(job.data.dataset).credit if job.data.dataset else job.data.source
    origin = {"source": source, "data_hash": data_hash}
    if job.data.weight:
        origin["weight"] = job.data.weight
    results = []
    for candidate in candidates:
        card = replace(candidate.fit.card, about=candidate.fit.card.about | origin)
        fit = replace(candidate.fit, card=with_training_table(card, split.table, split.cases))
        results.append(evaluate_fit(candidate.method, fit, split, candidate.validated.auc))
    return results


def holdout_report(
    card: Scorecard, split: SplitTable, job: Job, curves: dict[str, pd.DataFrame]
) -> dict[str, str | bytes]:
    """Return the report on the held-out rows as a page and as a workbook, by file name."""
    test_table = split.table[split.test]
    test_rows = (test_table, split.cases.only(split.test))
    training_rows = (split.table[~split.test], split.cases.only(~split.test))
    subgroups = [test_table[column_named(test_table, job.subgroup)]] if job.subgroup else []
    never_asked = [name for name in split.table if name not in split.trained.columns]
    never_asked += job_rules(job, split).exclude
    with quiet_warnings():
        report = build_report(
            card, test_rows, subgroups, training=training_rows, exclude=never_asked, with_rivals=job.explore
        )

    tables = dict(report.tables)
    if "lines" in curves:
        tables["lengths"] = curves["lines"]
    provenance = {"Job": job.name, "Code": code_version()}
    report = replace(report, tables=tables, checked_on="the job's held-out rows", provenance=provenance)
    return {"report.html": report.to_html(), "report.xlsx": report.to_workbook()}


def input_files(job: Job, schema: Schema, trained: TrainedRows, folder: str = "inputs") -> dict[str, str | bytes]:
    """Return the files that, with the table under DVC, are enough to repeat the run or to judge its card later."""
    return {
        f"{folder}/job.yaml": _yaml_text(job.record()),
        f"{folder}/schema.yaml": _yaml_text(schema.model_dump(exclude_none=True)),
        f"{folder}/trained_rows.npz": trained.to_bytes(),
    }


def _yaml_text(data: dict[str, Any]) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """How a run ended: its measured cards, and what was decided."""

    name: str
    version: int
    run_id: str
    results: list[Evaluated]  # The chosen one first.
    decision: Decision | None  # None if nothing had changed. The rest then describes the earlier run.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    recalibrated: Decision | None = None  # About a further version: the champion with new risks.
    open_hold: Decision | None = None  # If the earlier run's data is still held.

    @property
    def needs_a_person(self) -> bool:
        """Whether the run's table is held."""
        decision = self.decision or self.open_hold
        return decision is not None and decision.action == "held"

    @property
    def verdict(self) -> str:
        """The run's decisions in words, for printing. It is not the gate's `Verdict`."""
        if self.decision is None:
            return _unchanged_text(self)
        text = decision_text(self.name, self.decision)
        if self.recalibrated:
            text += f"\n\n{decision_text(self.name, self.recalibrated)}"
        return text


def _unchanged_text(result: Result) -> str:
    unchanged = f"Nothing registered: data and config are unchanged since version {result.version} of {result.name}."
    if result.open_hold:
        return f"{unchanged}\n{decision_text(result.name, result.open_hold)}"
    return f"{unchanged} To train anyway, add --force."
