"""What a monitoring run writes to MLflow."""

import re
from pathlib import Path

from tallycard.evaluation.drift import Drift
from tallycard.jobs.monitoring import Champion
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.drift_plot import drift_png
from tallycard.reporting.markup import markdown_text
from tallycard.tracking.runs import experiment_id, log_files, log_values, new_run
from tallycard.tracking.store import open_store


def log_drift(champion: Champion, drift: Drift, file: Path, workspace: Workspace) -> str:
    name, metrics = champion.job.name, dict(drift.figures) | {"alerts": len(drift.alerts)}
    for row in drift.table[1:].itertuples():
        key = re.sub(r"[^\w -]", "_", row.name)[:200]  # All that MLflow allows in a metric's name.
        metrics |= {f"psi/{key}": row.psi, f"missing/{key}": row.missing, f"unseen/{key}": row.unseen}
    note = "\n".join(f"- {markdown_text(alert)}" for alert in drift.alerts)[:5000] or "No drift."
    tags = {"flow": "monitor", "drift": bool(drift.alerts), "mlflow.note.content": note}
    files: dict[str, str | bytes] = {
        "drift.png": drift_png(champion.card, drift, champion.job.monitor.max_psi),
        "drift.json": drift.table.to_json(orient="split", index=False),
    }
    with open_store(workspace) as client:
        experiment = experiment_id(client, workspace, f"{name}.monitor")
        with new_run(client, experiment, f"{file.name} against v{champion.version}", tags) as run_id:
            log_values(client, run_id, {"champion_version": champion.version, "file": file.name}, metrics)
            log_files(client, run_id, files)
    return run_id
