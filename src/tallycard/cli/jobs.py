"""`tallycard run`, with the parts of it that the other commands of a job share.

What is slow to import is imported late, so that it can load while Prefect's server starts.
"""

import gc
import os
import shlex
import sys
import textwrap
from argparse import Namespace
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallycard.cli.arguments import CARD_KEYS, LABEL_KEYS, READ_KEYS, given, rule_options
from tallycard.errors import InputError
from tallycard.jobs.notify import failures_told
from tallycard.jobs.workspace import Workspace
from tallycard.objectives import OBJECTIVES
from tallycard.pipeline.services.servers import prefect_for
from tallycard.pipeline.warm_up import CHORES
from tallycard.tracking.store import DEFAULT_UI_ADDRESS, run_address, tracking_uri
from tallycard.utils.secrets import without_password

if TYPE_CHECKING:
    import pandas as pd

    from tallycard.card import Scorecard
    from tallycard.jobs.job import Job
    from tallycard.jobs.results import Evaluated, Result

# The slow imports that a run needs.
_SLOW_MODULES = (
    "tallycard.pipeline.retrain",
    "pandera.pandas",
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.store.model_registry.sqlalchemy_store",
)

# The width of the last column in the table of candidates, which keeps its lines within 120 characters.
_NOTE_WIDTH = 56


def _overrides(arguments: Namespace) -> dict[str, Any]:
    """Return the options that the user gave, apart from rules, laid out as in a job file."""
    overrides = given(arguments, "name", "candidates", "subgroup")
    if getattr(arguments, "objective", None):
        if arguments.candidates:
            raise InputError("--objective picks one candidate, so give either it or --candidates.")
        overrides["candidates"] = [OBJECTIVES[arguments.objective].method]
    if data := given(
        arguments, "dataset", "file", "target", "positive", "latest", "weight", "every", *LABEL_KEYS, *READ_KEYS
    ):
        if "file" in data:
            data["file"] = str(data["file"].absolute())
        overrides["data"] = data
    if card := given(arguments, *CARD_KEYS):
        overrides["card"] = card
    if split := given(arguments, "id", "group", "split_date"):
        overrides["split"] = {key.removeprefix("split_"): column for key, column in split.items()}
    return overrides


def job_and_overrides(arguments: Namespace) -> tuple["Job", dict[str, Any]]:
    """Return the job that a command line describes, and what its options change in the job file.

    Call this before waiting for any server, so that a mistake is reported at once.
    """
    from tallycard.data.readers.folders import files_at
    from tallycard.jobs.job import load_job

    overrides = _overrides(arguments)
    job = load_job(arguments.config, overrides)
    # Some options add to the job file's own rules, which therefore had to be read first.
    if rules := rule_options(arguments, job.rules):
        overrides["rules"] = rules
        job = load_job(arguments.config, overrides)
    if job.data.file is not None:
        files_at(job.data.file)  # This raises an error if there is no such file.
    return job, overrides


def _own_command() -> str:
    """Return what the user must type to run this tallycard: its bare name if that is on the PATH."""
    command = Path(sys.executable).with_name("tallycard")
    is_on_path = str(command.parent) in os.environ.get("PATH", "").split(os.pathsep)
    if is_on_path or not command.exists():
        return "tallycard"
    return str(command)


def mlflow_hint(workspace: Workspace) -> str:
    """Return the lines that say where MLflow's UI is, or how to start it."""
    uri = without_password(workspace.running_addresses().get("mlflow") or tracking_uri(workspace))
    if uri.startswith("http"):
        return f"MLflow UI: {uri}"
    up = shlex.join([_own_command(), "up", "--workspace", str(workspace.root)])
    return (
        f"MLflow UI: run `{up}`, then open {DEFAULT_UI_ADDRESS}\n"
        f"           (or: mlflow ui --backend-store-uri {shlex.quote(uri)})"
    )


def _changed_questions(card: "Scorecard", chosen: "Scorecard") -> str:
    """Return the columns that a card asks about and the chosen one does not, with +, and the reverse, with -."""
    its_columns = {question.column for question in card.questions}
    chosen_columns = {question.column for question in chosen.questions}
    added = [f"+{name}" for name in sorted(its_columns - chosen_columns)]
    dropped = [f"-{name}" for name in sorted(chosen_columns - its_columns)]
    return ", ".join(added + dropped) or "the same"


def _candidate_line(candidate: "Evaluated", note: str) -> str:
    from tallycard.card.text import printable

    metrics = candidate.metrics
    validation_auc = f"{metrics['validation_auc']:.4f}" if "validation_auc" in metrics else "-"
    figures = f"{validation_auc:>14} {metrics['test_auc']:>9.4f} {candidate.card.lines:>6}"
    short_note = textwrap.shorten(printable(note), _NOTE_WIDTH, placeholder=" …")
    return f"{candidate.method:<15} {figures}  {candidate.card.about['status']:<10}  {short_note}"


def _curve_lines(limited: str, curve: "pd.DataFrame") -> list[str]:
    """Return two lines that give the validation AUC at each limit on the card's questions, or on its lines."""
    limits = "".join(f"{limit:>6}" for limit in curve[f"max_{limited}"])
    aucs = "".join(f"{auc:>6.3f}" for auc in curve["validation_auc"])
    return [f"{limited.capitalize():<14}{limits}", f"Validation AUC{aucs}"]


def comparison_text(result: "Result") -> str:
    """Return the table of a run's candidates, followed by how the AUC grows with the card's length."""
    chosen, *others = result.results
    lines = [f"{'Candidate':<15} {'Validation AUC':>14} {'Test AUC':>9} {'Lines':>6}  Status      Questions"]
    lines.append(_candidate_line(chosen, "(chosen by validation)"))
    for other in others:
        lines.append(_candidate_line(other, _changed_questions(other.card, chosen.card)))
    for limited, curve in result.curves.items():
        lines += ["", *_curve_lines(limited, curve)]
    return "\n".join(lines)


def _findings_then_verdict(result: "Result") -> str:
    """Return what the gate found about each new version, and under it all what became of them."""
    from tallycard.jobs.decisions import decision_details, decision_heading

    decisions = [decision for decision in (result.decision, result.recalibrated) if decision]
    findings = ["\n".join([f"Findings on version {one.version}:", *decision_details(one)]) for one in decisions]
    verdict = "\n".join(decision_heading(result.name, decision) for decision in decisions)
    return "\n\n".join([*findings, verdict])


def print_result(result: "Result", workspace: Workspace) -> None:
    """Print a run's card, its figures, where to look further, and last its verdict. An unchanged run has only that."""
    from tallycard.card.text import status_words

    if result.decision is None:
        print(result.verdict)
        return
    chosen, *others = result.results
    print(f"{chosen.card}\n")
    print(f"Test AUC: {chosen.metrics['test_auc']:.4f} on {chosen.metrics['test_rows']:,.0f} held-out rows")
    print(f"Status: {status_words(chosen.card.about)}\n")
    if others:
        print(f"{comparison_text(result)}\n")
    print(f"Run ID: {result.run_id}")
    print(mlflow_hint(workspace))
    print(f"Compare runs: {run_address(workspace, result.run_id, among_others=True)}\n")
    print(_findings_then_verdict(result))


def _import_slow_modules() -> None:
    """Import what a run needs. None of it is garbage, so the collector is kept away from it."""
    gc.disable()
    try:
        for name in _SLOW_MODULES:
            import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def run(arguments: Namespace) -> bool:
    """Run a job and print its result. Return whether a person is needed."""
    read_job = cache(lambda: job_and_overrides(arguments))

    def meanwhile() -> None:
        read_job()
        _import_slow_modules()

    with ExitStack() as stack:
        # The flow sends word of its own failures, so this covers only the steps before it.
        with failures_told(arguments.config):
            if not Path(arguments.workspace).expanduser().exists():  # A mistake must leave no workspace behind.
                read_job()
            workspace = Workspace(arguments.workspace)
            stack.enter_context(prefect_for(workspace, meanwhile, CHORES))
            _, overrides = read_job()
        # Prefect reads its server's address on import, so this comes after the server is chosen.
        from tallycard.pipeline.retrain import retrain

        result = retrain(arguments.config, str(workspace.root), overrides, force=arguments.force)
        print_result(result, workspace)
    return result.needs_a_person
