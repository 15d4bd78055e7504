"""`tallycard study`: runs a grid of tables, methods and sizes, and summarises it."""

from argparse import Namespace
from importlib import import_module
from pathlib import Path

import pandas as pd

from tallycard.cli.jobs import mlflow_hint
from tallycard.data.documents import load_document
from tallycard.errors import InputError, check_whole
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import prefect_for
from tallycard.study.config import Study
from tallycard.study.summary import averages_table, cell_means, write_summary


def _summarise_stored_results(folder: Path) -> pd.DataFrame:
    """Write the summary of the results that an earlier command left in a folder, and return those results."""
    results_file = folder / "results.csv"
    if not results_file.is_file():
        raise InputError(f"There is no {results_file} to summarise. Run the study without --only.")
    results = pd.read_csv(results_file)
    write_summary(results, folder)
    return results


def _run_flow(arguments: Namespace, workspace: Workspace, folder: Path) -> pd.DataFrame:
    with prefect_for(workspace, meanwhile=lambda: import_module("tallycard.study.flow")):
        from tallycard.study import flow

        return flow.study(
            config=arguments.config,
            workspace=str(workspace.root),
            out=str(folder),
            pinned=arguments.pinned,
            scheduler=arguments.scheduler,
            workers=arguments.workers,
            summarise=arguments.only != "fits",
            force=arguments.force,
        )


def study(arguments: Namespace) -> None:
    """Run a study, or only its fits or its summary, and print the mean AUCs."""
    plan = load_document(Study, Path(arguments.config))
    if arguments.workers is not None:
        check_whole("--workers", arguments.workers, least=1)
    workspace = Workspace(arguments.workspace)
    folder = plan.results_folder(workspace, arguments.out)
    if arguments.only == "summary":
        results = _summarise_stored_results(folder)
    else:
        results = _run_flow(arguments, workspace, folder)
    print("Mean test AUC, with the paper's in brackets:\n")
    print(averages_table(cell_means(results)))
    print(f"Results: {folder}")
    print(mlflow_hint(workspace))
