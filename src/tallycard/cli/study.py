"""`tallycard study`."""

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


def study(arguments: Namespace) -> None:
    plan = load_document(Study, Path(arguments.config))
    if arguments.workers is not None:
        check_whole("--workers", arguments.workers, 1)
    workspace = Workspace(arguments.workspace)
    folder = arguments.out or workspace.root / "studies" / plan.name
    if arguments.only == "summary":
        if not (folder / "results.csv").is_file():
            raise InputError(f"There is no {folder / 'results.csv'} to summarise. Run the study without --only.")
        results = pd.read_csv(folder / "results.csv")
        write_summary(results, folder)
    else:
        with prefect_for(workspace, meanwhile=lambda: import_module("tallycard.study.flow")):
            from tallycard.study import flow

            results = flow.study(
                arguments.config, str(workspace.root), str(folder), arguments.pinned, arguments.scheduler,
                arguments.workers, arguments.only is None, arguments.force,
            )  # fmt: skip
    print(f"Mean test AUC, with the paper's in brackets:\n\n{averages_table(cell_means(results))}")
    print(f"Results: {folder}\n{mlflow_hint(workspace)}")
