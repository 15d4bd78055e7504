"""What a run finds, and the files that record it."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import yaml

from tallycard.card import Scorecard
from tallycard.data.readers.source import column_named
from tallycard.data.schema import Schema
from tallycard.data.uci import dataset
from tallycard.errors import quiet_warnings
from tallycard.evaluation.drift import scores_and_counts
from tallycard.evaluation.metrics import evaluate
from tallycard.jobs.decisions import Decision, decision_text
from tallycard.jobs.job import Job
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import SplitTable, job_rules
from tallycard.reporting.report import build_report
from tallycard.training.fitting import FitResult
from tallycard.training.selection import Candidate
from tallycard.utils.code_version import code_version


@dataclass(frozen=True, eq=False)
class Evaluated:
    method: str
    card: Scorecard
    metrics: dict[str, float]
    training_counts: dict[str, Any] | None = None  # What `monitor` compares a batch with.


def evaluate_fit(method: str, fit: FitResult, sides: SplitTable, validation_auc: float | None = None) -> Evaluated:
    card = sides.outcome.stamp(fit.card)
    metrics = {"solve_seconds": fit.seconds, "questions": len(card.questions), "lines": card.lines}
    metrics |= {key: card.about[key] for key in ("value", "bound", "gap") if key in card.about}
    counts = {}
    for side, rows in (("train", ~sides.test), ("test", sides.test)):
        scores, counts[side] = scores_and_counts(card, sides.table[rows], sides.cases.weight[rows])
        figures = evaluate(sides.cases.only(rows), card.direction * scores, card.risk_of(scores)) | {
            "rows": len(scores)
        }
        metrics |= {f"{side}_{name}": value for name, value in figures.items()}
    if validation_auc is not None:
        metrics["validation_auc"] = validation_auc
    metrics = {"test_auc": metrics["test_auc"]} | metrics  # MLflow's pages show the first one first.
    return Evaluated(method, card, metrics, counts["train"])


def evaluate_candidates(candidates: list[Candidate], sides: SplitTable, job: Job, data_hash: str) -> list[Evaluated]:
    source = dataset(job.data.dataset).credit if job.data.dataset else job.data.source
    results, weight = [], job.data.weight
    for candidate in candidates:
        card = candidate.fit.card
        about = card.about | {"source": source, "data_hash": data_hash} | ({"weight": weight} if weight else {})
        fit = replace(candidate.fit, card=replace(card, about=about))
        results.append(evaluate_fit(candidate.method, fit, sides, candidate.validated.auc))
    return results


def holdout_report(
    card: Scorecard, sides: SplitTable, job: Job, curves: dict[str, pd.DataFrame]
) -> dict[str, str | bytes]:
    tested, training = ((sides.table[rows], sides.cases.only(rows)) for rows in (sides.test, ~sides.test))
    subgroups = [tested[0][column_named(sides.table, job.subgroup)]] if job.subgroup else []
    unused = [*(name for name in sides.table if name not in sides.trained.columns), *job_rules(job, sides).exclude]
    with quiet_warnings():
        found = build_report(card, tested, subgroups, None, training, unused, with_rivals=job.explore)
    tables = found.tables | ({"lengths": curves["lines"]} if "lines" in curves else {})
    provenance = {"Job": job.name, "Code": code_version()}
    found = replace(found, tables=tables, checked_on="the job's held-out rows", provenance=provenance)
    return {"report.html": found.to_html(), "report.xlsx": found.to_workbook()}


def input_files(job: Job, schema: Schema, trained: TrainedRows, folder: str = "inputs") -> dict[str, str | bytes]:
    """With the table under DVC, this is all that is needed to repeat the run or to judge its card later."""
    return {
        f"{folder}/job.yaml": yaml.safe_dump(job.record(), sort_keys=False, allow_unicode=True),
        f"{folder}/schema.yaml": yaml.safe_dump(
            schema.model_dump(exclude_none=True), sort_keys=False, allow_unicode=True
        ),
        f"{folder}/trained_rows.npz": trained.to_bytes(),
    }


@dataclass(frozen=True, eq=False)
class Result:
    name: str
    version: int
    run_id: str
    results: list[Evaluated]  # The chosen one first.
    decision: Decision | None  # None if nothing had changed, and the rest describes the earlier run.
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    recalibrated: Decision | None = None  # About a further version: the champion with new risks.
    open_hold: Decision | None = None  # If the earlier run's data is still held.

    @property
    def needs_a_person(self) -> bool:
        return any(decision and decision.action == "held" for decision in (self.decision, self.open_hold))

    @property
    def verdict(self) -> str:
        if self.decision is None:
            unchanged = (
                f"Nothing registered: data and config are unchanged since version {self.version} of {self.name}."
            )
            held = decision_text(self.name, self.open_hold) if self.open_hold else "To train anyway, add --force."
            return f"{unchanged}\n{held}"
        return "\n\n".join(decision_text(self.name, one) for one in (self.decision, self.recalibrated) if one)
