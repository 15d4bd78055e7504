"""`tallycard monitor`."""

from argparse import Namespace
from importlib import import_module

from tallycard.card.text import printable
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.cli.jobs import mlflow_hint, print_result
from tallycard.data.feeds import files_at
from tallycard.evaluation.drift import Drift
from tallycard.jobs.notify import failures_told
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import prefect_for


def _drift_text(drift: Drift) -> str:
    names = [printable(name) for name in drift.table["name"]]
    width, figures = max(map(len, names)), drift.figures
    lines = [f"{'':<{width}}     PSI  Missing (training)  Unseen"]
    for name, row in zip(names, drift.table.itertuples(), strict=True):
        rates = f"  {row.missing:>7.1%} {f'({row.missing_before:.1%})':>10}  {row.unseen:>6.1%}" if row.Index else ""
        lines.append(f"{name:<{width}}  {row.psi:>6.3f}{rates}")
    lines.append("")
    if "auc" in figures:
        interval = f"95% interval {figures['auc_low']:.3f} to {figures['auc_high']:.3f}"
        lines.append(
            f"AUC {figures['auc']:.3f} ({interval}); on its holdout it had {figures['champion_test_auc']:.3f}."
        )
    if "brier" in figures:
        rates = f"Observed rate {figures['observed_rate']:.1%}, stated {figures['stated_rate']:.1%}"
        lines.append(f"{rates}; calibration error {figures['calibration_error']:.3f}.")
    else:
        lines.append("The batch has no labels, so AUC and calibration were not measured.")
    return "\n".join(
        [*lines, "Drift found:" if drift.alerts else "No drift.", *(f"  {printable(a)}" for a in drift.alerts)]
    )


def monitor(arguments: Namespace) -> bool:
    workspace = Workspace(arguments.workspace, create=False)
    if arguments.file:
        with failures_told(arguments.job):
            files_at(arguments.file.absolute())
    file = str(arguments.file.absolute()) if arguments.file else None
    with prefect_for(workspace, meanwhile=lambda: import_module("tallycard.pipeline.monitor")):
        from tallycard.pipeline.monitor import monitor as flow

        found = flow(arguments.job, str(workspace.root), file, arguments.retrain, given(arguments, *READ_KEYS))
    champion = f"version {found.champion.version} of {found.champion.job.name}"
    print(
        f"{found.drift.figures['rows']:,} rows against the training rows of {champion}\n\n{_drift_text(found.drift)}\n"
    )
    if found.retrained:
        print_result(found.retrained, workspace)
    else:
        print(f"Run ID: {found.run_id}\n{mlflow_hint(workspace)}")
    return bool(found.drift.alerts)
