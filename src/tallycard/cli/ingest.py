"""`tallycard ingest`: reads, versions and checks a table, without training."""

from argparse import Namespace

from tallycard.data.pinned import pinned_folder
from tallycard.data.versions import write_canonical
from tallycard.errors import InputError
from tallycard.jobs.workspace import Workspace
from tallycard.utils.files import check_distinct, write_text


def _check_pinned_tables(arguments: Namespace) -> None:
    """Build the paper's tables where they are absent, and check them against their DVC pointer."""
    if arguments.config or arguments.dataset or arguments.file:
        raise InputError("--pinned builds the paper's four tables, so it takes no job file, --dataset or --data.")
    check_distinct(arguments.out, arguments.pinned)
    folder, md5 = pinned_folder(arguments.pinned, Workspace(arguments.workspace).downloads)
    if arguments.out:
        write_text(arguments.out, md5 + "\n")
    print(f"{folder}/ matches {arguments.pinned}: {md5}")


def _ingest_job_table(arguments: Namespace) -> None:
    """Store and check a job's table, and record the job so that `register` can find the table later."""
    # These are slow to import, and every `dvc repro` runs --pinned, which needs none of them.
    from tallycard.cli.jobs import job_and_overrides
    from tallycard.jobs import tables
    from tallycard.jobs.job_state import JobState

    job, _ = job_and_overrides(arguments)
    check_distinct(arguments.out, job.data.file, arguments.config)
    workspace = Workspace(arguments.workspace)
    table = tables.ingest_table(job, workspace).table
    data_hash = tables.store_table(table, job, workspace)
    checked = tables.check_table(table, job, workspace)
    checked.known.checked_cases()  # Refuses times and dates that a run would, and warns of the rows it leaves out.
    tables.keep_schema(checked.schema, job, workspace)
    JobState(workspace, job.name).update({"ingested": job.record()})
    if arguments.out:
        write_canonical(table, arguments.out)
    print(f"{job.name}: {len(table):,} rows, {len(table.columns)} columns, data hash {data_hash}")


def ingest(arguments: Namespace) -> None:
    if arguments.pinned:
        _check_pinned_tables(arguments)
    else:
        _ingest_job_table(arguments)
