"""`tallycard up`: Prefect, the MLflow UI and the schedules, until Ctrl-C or SIGTERM."""

import json
import logging
import os
import signal
import time
from argparse import Namespace
from contextlib import ExitStack

from tallycard.errors import InputError
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.lasting import start_services
from tallycard.utils.files import write_text
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)


def _jobs(configs: list[str]) -> list[Job]:
    jobs = [load_job(config) for config in configs]
    for job, config in zip(jobs, configs, strict=True):
        if sum(other.name == job.name for other in jobs) > 1:
            raise InputError(f"Two job files are named {job.name!r}. Give each its own name.")
        if job.monitor.schedule and not job.monitor.file:
            raise InputError(f"{config}: monitor.schedule needs monitor.file, the batch to look at.")
    return jobs


def _when(schedule: Schedule | None) -> str:
    if schedule is None:
        return "has no schedule; start it from the Prefect UI"
    return (
        f"runs at cron '{schedule.cron}' ({schedule.timezone})"
        if schedule.cron
        else f"runs every {schedule.interval:g} s"
    )


def up(arguments: Namespace) -> None:
    jobs, workspace = _jobs(arguments.configs), Workspace(arguments.workspace)
    if workspace.is_locked("up"):
        raise InputError(f"`tallycard up` is already running for {workspace.root}. Stop it first.")
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, signal.default_int_handler) for number in signals]
    try:
        (workspace.root / "up.json").unlink(missing_ok=True)
        with workspace.lock("up"), ExitStack() as stack:
            ports = arguments.prefect_port, arguments.mlflow_port
            children, addresses = start_services(stack, workspace, arguments.configs, ports)
            write_text(workspace.root / "up.json", json.dumps(addresses))
            stack.callback((workspace.root / "up.json").unlink, missing_ok=True)
            print(f"Prefect UI: {without_password(os.environ['PREFECT_API_URL']).rstrip('/').removesuffix('/api')}")
            print(f"MLflow UI:  {addresses['mlflow']}")
            for job in jobs:
                print(f"{job.name}: retraining {_when(job.schedule)}")
                if job.monitor.file:
                    print(f"{job.name}: monitoring {_when(job.monitor.schedule)}")
            print("Press Ctrl-C to stop.", flush=True)
            while True:
                time.sleep(0.5)
                for child in children:
                    child.check_alive()
    except KeyboardInterrupt:
        log.info("Stopped.")
    finally:
        for number, handler in zip(signals, handlers, strict=True):
            signal.signal(number, handler)
