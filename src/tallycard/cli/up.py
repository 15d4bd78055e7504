"""`tallycard up`: runs Prefect, the MLflow UI, the schedules and the served champions, until Ctrl-C or SIGTERM."""

import json
import logging
import os
import signal
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from tallycard.card.text import printable
from tallycard.errors import InputError
from tallycard.jobs.job import Job, load_job
from tallycard.jobs.job_state import now
from tallycard.jobs.run_news import ACTIVITIES, RunNews
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.services.lasting import Services, start_services
from tallycard.utils.files import write_text
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)

# How often to look for news of runs, and whether a server has stopped. A round guess.
_WATCH_SECONDS = 0.5


def _checked_jobs(configs: list[str]) -> list[Job]:
    """Read the job files, and refuse any whose schedules could not be served."""
    jobs = [load_job(config) for config in configs]
    names = [job.name for job in jobs]
    for job, config in zip(jobs, configs, strict=True):
        if names.count(job.name) > 1:
            raise InputError(f"Two job files are named {job.name!r}. Give each its own name.")
        if job.monitor.schedule and not job.monitor.file:
            raise InputError(f"{config}: monitor.schedule needs monitor.file, the batch to look at.")
        if job.score:
            job.scoring()  # This refuses a section that cannot work.
    return jobs


def _schedule_text(schedule: Schedule | None) -> str:
    if schedule is None:
        return "has no schedule; start it from the Prefect UI"
    if schedule.cron:
        return f"runs at cron '{schedule.cron}' ({schedule.timezone})"
    return f"runs every {schedule.interval:g} s"


def _print_overview(services: Services, jobs: list[Job]) -> None:
    prefect_api = without_password(os.environ["PREFECT_API_URL"])
    print(f"Prefect UI: {prefect_api.rstrip('/').removesuffix('/api')}")
    print(f"MLflow UI:  {services.addresses['mlflow']}")
    for job in jobs:
        for flow, schedule in job.schedules.items():
            print(f"{job.name}: {ACTIVITIES[flow]} {_schedule_text(schedule)}")
        if job.serve:
            print(f"{job.name}: the champion answers at {services.champions[job.name]}/invocations")
    print("Press Ctrl-C to stop.", flush=True)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Run the block until Ctrl-C or SIGTERM, and take either as its normal end."""
    earlier_handlers = {}
    for number in (signal.SIGINT, signal.SIGTERM):
        earlier_handlers[number] = signal.signal(number, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        log.info("Stopped.")
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)


def _watch(services: Services, news: RunNews) -> None:
    """Print a line for each run that starts or ends, for ever. It is an error if one of the services stops."""
    while True:
        for line in news.lines():
            print(f"{now():%Y-%m-%d %H:%M:%S} UTC  {printable(line)}", flush=True)
        time.sleep(_WATCH_SECONDS)
        for child in services.children:
            child.check_alive()


def up(arguments: Namespace) -> None:
    """Start the services, leave their addresses in the workspace for other commands, and keep them running."""
    jobs = _checked_jobs(arguments.configs)
    workspace = Workspace(arguments.workspace)
    if workspace.is_locked("up"):
        raise InputError(f"`tallycard up` is already running for {workspace.root}. Stop it first.")
    # Once the lock is held, other commands would trust the addresses that a killed `up` left behind.
    workspace.addresses_file.unlink(missing_ok=True)
    with _until_stopped(), workspace.lock("up"), ExitStack() as stack:
        jobs_by_file = dict(zip(arguments.configs, jobs, strict=True))
        news = RunNews(workspace, jobs_by_file)
        services = start_services(
            stack, workspace, jobs_by_file, prefect_port=arguments.prefect_port, mlflow_port=arguments.mlflow_port
        )
        write_text(workspace.addresses_file, json.dumps(services.addresses))
        stack.callback(workspace.addresses_file.unlink, missing_ok=True)
        _print_overview(services, jobs)
        _watch(services, news)
