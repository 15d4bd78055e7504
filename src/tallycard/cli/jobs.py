"""Commands that run a job."""

import os
import shlex
import sys
import textwrap
from argparse import Namespace
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallycard.cli.arguments import CARD_KEYS, READ_KEYS, given, rule_options
from tallycard.errors import InputError
from tallycard.jobs.notify import failures_told
from tallycard.jobs.workspace import Workspace
from tallycard.objectives import OBJECTIVES
from tallycard.pipeline.services.servers import prefect_for
from tallycard.tracking.store import run_address, tracking_uri
from tallycard.utils.secrets import without_password

if TYPE_CHECKING:
    from tallycard.jobs.job import Job
    from tallycard.jobs.results import Result

_NEEDED_SOON = ("tallycard.pipeline.retrain", "dvc.repo", "pandera.pandas", "mlflow.store.tracking.sqlalchemy_store")


def job_and_overrides(arguments: Namespace) -> tuple["Job", dict[str, Any]]:
    """Checked before any server starts, so that a mistake is reported at once."""
    from tallycard.data.feeds import files_at
    from tallycard.jobs.job import load_job

    overrides = given(arguments, "name", "candidates", "subgroup")
    data = given(arguments, "dataset", "file", "target", "positive", "latest", "weight", *READ_KEYS)
    if "file" in data:
        data["file"] = str(data["file"].absolute())
    if getattr(arguments, "objective", None):
        if arguments.candidates:
            raise InputError("--objective picks one candidate, so give either it or --candidates.")
        overrides["candidates"] = [OBJECTIVES[arguments.objective].method]
    sections = {"data": data, "card": given(arguments, *CARD_KEYS), "split": given(arguments, "id", "group", "date")}
    overrides |= {key: section for key, section in sections.items() if section}
    job = load_job(arguments.config, overrides)
    if rules := rule_options(arguments, job.rules):
        overrides["rules"] = rules
        job = load_job(arguments.config, overrides)
    if job.data.file is not None:
        files_at(job.data.file)
    return job, overrides


def mlflow_hint(workspace: Workspace) -> str:
    uri = workspace.running_addresses().get("mlflow") or tracking_uri(workspace)
    if uri.startswith("http"):
        return f"MLflow UI: {without_password(uri)}"
    command = Path(sys.executable).with_name("tallycard")
    on_path = str(command.parent) in os.environ.get("PATH", "").split(os.pathsep) or not command.exists()
    words = ["tallycard" if on_path else str(command), "up", "--workspace", str(workspace.root)]
    return (
        f"MLflow UI: run `{shlex.join(words)}`, then open http://127.0.0.1:5000\n"
        f"           (or: mlflow ui --backend-store-uri {shlex.quote(without_password(uri))})"
    )


def comparison_text(result: "Result") -> str:
    from tallycard.card.text import printable

    chosen = {question.column for question in result.results[0].card.questions}
    lines = [f"{'Candidate':<15} {'Validation AUC':>14} {'Test AUC':>9} {'Lines':>6}  Status      Questions"]
    for entry in result.results:
        asked = {question.column for question in entry.card.questions}
        changes = [f"+{name}" for name in sorted(asked - chosen)] + [f"-{name}" for name in sorted(chosen - asked)]
        note = "(chosen by validation)" if entry is result.results[0] else ", ".join(changes) or "the same"
        validated = f"{entry.metrics['validation_auc']:.4f}" if "validation_auc" in entry.metrics else "-"
        figures = f"{validated:>14} {entry.metrics['test_auc']:>9.4f}"
        short = textwrap.shorten(printable(note), 56, placeholder=" …")
        lines.append(f"{entry.method:<15} {figures} {entry.card.lines:>6}  {entry.card.about['status']:<10}  {short}")
    for by, curve in result.curves.items():
        lines += ["", f"{by.capitalize():<14}" + "".join(f"{limit:>6}" for limit in curve[f"max_{by}"])]
        lines.append("Validation AUC" + "".join(f"{value:>6.3f}" for value in curve["validation_auc"]))
    return "\n".join(lines)


def print_result(result: "Result", workspace: Workspace) -> None:
    from tallycard.card.text import status_words

    winner = result.results[0]
    print(f"{winner.card}\n")
    print(f"Test AUC: {winner.metrics['test_auc']:.4f} on {winner.metrics['test_rows']:,.0f} held-out rows")
    print(f"Status: {status_words(winner.card.about)}\n")
    if len(result.results) > 1:
        print(f"{comparison_text(result)}\n")
    print(f"{result.verdict}\n\nRun ID: {result.run_id}\n{mlflow_hint(workspace)}")
    print(f"Compare runs: {run_address(workspace, result.run_id, among_others=True)}")


def run(arguments: Namespace) -> bool:
    with failures_told(arguments.config):
        _, overrides = job_and_overrides(arguments)
        workspace = Workspace(arguments.workspace)
    with ExitStack() as stack:
        with failures_told(arguments.config):
            stack.enter_context(prefect_for(workspace, meanwhile=lambda: [*map(import_module, _NEEDED_SOON)]))
        from tallycard.pipeline.retrain import retrain

        result = retrain(arguments.config, str(workspace.root), overrides, arguments.force)
        print_result(result, workspace)
    return result.needs_a_person
