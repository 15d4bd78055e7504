"""Writes a monitoring run to MLflow."""

import re
from pathlib import Path

from tallycard.evaluation.drift import Drift
from tallycard.jobs.decisions import DRIFT_MARK
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.drift_plot import drift_png
from tallycard.reporting.markup import markdown_text
from tallycard.tracking.runs import LONGEST_NOTE, Files, experiment_id, log_files, log_steps, log_values, new_run
from tallycard.tracking.store import open_store

# MLflow allows 250 characters in a metric's name. This leaves room for a prefix.
_LONGEST_COLUMN_NAME = 200


def _metrics(drift: Drift) -> dict[str, float]:
    metrics = drift.figures | {"alerts": len(drift.alerts)}
    for shift in drift.questions:
        # MLflow allows few other characters in a metric's name.
        column = re.sub(r"[^\w -]", "_", shift.name)[:_LONGEST_COLUMN_NAME]
        metrics[f"psi/{column}"] = shift.psi
        metrics[f"missing/{column}"] = shift.missing
        metrics[f"unseen/{column}"] = shift.unseen
    return metrics


def _figures_of_file(drift: Drift) -> dict[str, float]:
    charted = ("rows", "score_psi", "auc", "observed_rate", "stated_rate")
    return {f"batch_{name}": value for name, value in drift.figures.items() if name in charted}


def _note(alerts: list[str]) -> str:
    """Return the Markdown that the run's page shows."""
    if not alerts:
        return "No drift."
    bullets = "\n".join(f"- {markdown_text(alert)}" for alert in alerts)
    return bullets[:LONGEST_NOTE]


def log_drift(champion: Champion, drift: Drift, file: Path, workspace: Workspace) -> str:
    """Log a batch's figures, alerts and picture to the experiment NAME.monitor, and return the run's ID."""
    tags = {"flow": "monitor", "drift": bool(drift.alerts), "mlflow.note.content": _note(drift.alerts)}
    params = {"champion_version": champion.version, "file": file.name}
    files: Files = {
        "drift.png": drift_png(champion.card, drift, champion.job.monitor.max_psi),
        "drift.json": drift.table.to_json(orient="split", index=False),
    }
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, f"{champion.job.name}.monitor")
        name = f"{file.name} against v{champion.version}"
        with new_run(client, experiment, f"{DRIFT_MARK} {name}" if drift.alerts else name, tags) as run_id:
            log_values(client, run_id, params, _metrics(drift))
            log_steps(client, run_id, [_figures_of_file(part) for part in drift.by_file.values()])
            log_files(client, run_id, files)
    return run_id
