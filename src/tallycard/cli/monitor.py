"""`tallycard monitor`: compares a batch with the champion's training rows."""

from argparse import Namespace
from importlib import import_module

from tallycard.card.text import printable
from tallycard.cli.arguments import LABEL_KEYS, READ_KEYS, given
from tallycard.cli.jobs import mlflow_hint, print_result
from tallycard.data.readers.folders import files_at
from tallycard.evaluation.drift import Drift, Shift
from tallycard.jobs.notify import failures_told
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import prefect_for


def _shift_lines(drift: Drift) -> list[str]:
    """Return a table with the PSI of the total, and the PSI and shares of each question."""
    width = max(len(printable(shift.name)) for shift in drift.shifts)

    def name_and_psi(shift: Shift) -> str:
        return f"{printable(shift.name):<{width}}  {shift.psi:>6.3f}"

    lines = [f"{'':<{width}}     PSI  Missing (training)  Unseen", name_and_psi(drift.total)]
    for shift in drift.questions:
        in_training = f"({shift.missing_before:.1%})"
        lines.append(f"{name_and_psi(shift)}  {shift.missing:>7.1%} {in_training:>10}  {shift.unseen:>6.1%}")
    return lines


def _label_lines(drift: Drift) -> list[str]:
    """Return what the batch's labels show of the AUC and the calibration."""
    calibration = drift.calibration
    if calibration is None:
        return ["The batch has no labels that can be used yet, so AUC and calibration were not measured."]
    lines = []
    if drift.auc is not None:
        interval = f"95% interval {drift.auc.low:.3f} to {drift.auc.high:.3f}"
        lines.append(f"AUC {drift.auc.estimate:.3f} ({interval}); on its holdout it had {drift.test_auc:.3f}.")
    rates = f"Observed rate {calibration.observed_rate:.1%}, stated {calibration.stated_rate:.1%}"
    lines.append(f"{rates}; calibration error {calibration.calibration_error:.3f}.")
    return lines


def _alert_lines(alerts: list[str]) -> list[str]:
    if not alerts:
        return ["No drift."]
    return ["Drift found:", *(f"  {printable(alert)}" for alert in alerts)]


def _file_lines(drift: Drift) -> list[str]:
    """Return a table with a line for each file of a folder."""
    if not drift.by_file:
        return []
    lines = ["", f"{'Rows':>9} {'PSI':>6} {'AUC':>6} {'Stated':>7} {'Observed':>9}  File"]
    for name, part in drift.by_file.items():
        auc = f"{part.auc.estimate:.3f}" if part.auc else "-"
        stated = f"{part.calibration.stated_rate:.1%}" if part.calibration else "-"
        observed = f"{part.calibration.observed_rate:.1%}" if part.calibration else "-"
        figures = f"{part.batch_counts.rows:>9,} {part.total.psi:>6.3f} {auc:>6} {stated:>7} {observed:>9}"
        lines.append(f"{figures}  {printable(name)}{' (drift)' if part.alerts else ''}")
    return [*lines, ""]


def _drift_text(drift: Drift) -> str:
    return "\n".join([*_shift_lines(drift), "", *_label_lines(drift), *_file_lines(drift), *_alert_lines(drift.alerts)])


def monitor(arguments: Namespace) -> bool:
    """Look at a batch and print the findings. Return whether there is drift, which needs a person."""
    workspace = Workspace(arguments.workspace, create=False)
    file = None
    if arguments.file:
        with failures_told(arguments.job):
            files_at(arguments.file.absolute())  # A wrong path is reported before any server starts.
        file = str(arguments.file.absolute())
    with prefect_for(workspace, meanwhile=lambda: import_module("tallycard.pipeline.monitor")):
        from tallycard.pipeline.monitor import monitor as flow

        reading = given(arguments, *READ_KEYS, *LABEL_KEYS)
        found = flow(arguments.job, str(workspace.root), file, retrain_on_drift=arguments.retrain, reading=reading)

    champion = f"version {found.champion.version} of {found.champion.job.name}"
    print(f"{found.drift.batch_counts.rows:,} rows against the training rows of {champion}\n")
    print(f"{_drift_text(found.drift)}\n")
    if found.retrained:
        print_result(found.retrained, workspace)
    else:
        print(f"Run ID: {found.run_id}")
        print(mlflow_hint(workspace))
    return bool(found.drift.alerts)
