"""`tallycard score JOB`: scores a job's new batches with its champion."""

from argparse import Namespace
from importlib import import_module
from pathlib import Path

from tallycard.card.text import printable
from tallycard.cli.arguments import READ_KEYS
from tallycard.errors import InputError
from tallycard.jobs.job import load_job
from tallycard.jobs.notify import failures_told
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.servers import prefect_for
from tallycard.utils.yaml_files import read_yaml

_OPTIONS_FOR_A_FILE = ("out", "explain", "max_reasons", "reasons", "from_zero", "scale", "bad", *READ_KEYS)


def score_job(arguments: Namespace) -> bool:
    """Run the job's scoring flow and print what it did. Return whether a batch has drifted."""
    config = arguments.card
    if Path(config).suffix.lower() not in (".yaml", ".yml") or "data" not in read_yaml(Path(config)):
        raise InputError("Give the table to score: tallycard score CARD FILE. Only a job file needs none.")
    for key in _OPTIONS_FOR_A_FILE:
        if getattr(arguments, key):
            raise InputError(f"--{key.replace('_', '-')} goes with a CARD and a FILE. A job has keys of its own.")
    with failures_told(config):
        load_job(config).scoring()  # A mistake is reported before any server starts.
        workspace = Workspace(arguments.workspace, create=False)
    with prefect_for(workspace, meanwhile=lambda: import_module("tallycard.pipeline.score")):
        from tallycard.pipeline.score import score

        done = score(config, str(workspace.root))
    for line in done.lines:
        print(printable(line))
    return bool(done.alerts)
