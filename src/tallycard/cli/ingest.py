"""`tallycard ingest`."""

from argparse import Namespace

from tallycard.data.pinned import pinned_folder
from tallycard.data.versions import DataVersions, write_canonical
from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.utils.files import check_distinct, write_text


def _pinned(arguments: Namespace) -> None:
    if arguments.config or arguments.dataset or arguments.file:
        raise InputError("--pinned builds the paper's four tables, so it takes no job file, --dataset or --data.")
    check_distinct(arguments.out, arguments.pinned)
    folder, md5 = pinned_folder(arguments.pinned, Workspace(arguments.workspace).downloads)
    if arguments.out:
        write_text(arguments.out, md5 + "\n")
    print(f"{folder}/ matches {arguments.pinned}: {md5}")


def ingest(arguments: Namespace) -> None:
    if arguments.pinned:
        _pinned(arguments)
        return
    from tallycard.cli.jobs import job_and_overrides
    from tallycard.jobs import tables
    from tallycard.jobs.job_state import JobState

    job, _ = job_and_overrides(arguments)
    check_distinct(arguments.out, job.data.file, arguments.config)
    workspace = Workspace(arguments.workspace)
    table = tables.ingest_table(job, workspace)
    data_hash = DataVersions(workspace.data).add(table)
    tables.keep_schema(tables.check_table(table, job, workspace).schema, job, workspace)
    JobState(workspace, job.name).note(ingested=job.record())
    if arguments.out:
        write_canonical(table, arguments.out)
    print(f"{job.name}: {len(table):,} rows, {table.shape[1]} columns, data hash {data_hash}")
