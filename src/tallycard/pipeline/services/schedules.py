"""Serves the jobs' deployments. `tallycard up` runs this as a child: WORKSPACE READY_FILE CONFIG..."""

import asyncio
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from tallycard.jobs.job import Schedule, load_job
from tallycard.pipeline.monitor import monitor
from tallycard.pipeline.retrain import retrain


def _deployment(flow: Any, name: str, schedule: Schedule | None, parameters: dict[str, str]) -> Any:
    """Without a schedule, a deployment can still be started from Prefect's UI."""
    schedules = []
    if schedule and schedule.cron:
        schedules.append(Cron(schedule.cron, timezone=schedule.timezone))
    elif schedule and schedule.interval:
        schedules.append(Interval(timedelta(seconds=schedule.interval), timezone=schedule.timezone))
    # Runs that were missed, or that fall due during a slow one, would only repeat its work.
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    return flow.to_deployment(
        name, schedules=schedules, parameters=parameters, concurrency_limit=one_at_a_time,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )  # fmt: skip


def serve_jobs(workspace: str, ready_file: str, *configs: str) -> None:
    runner = Runner(name="tallycard", query_seconds=5, limit=4)
    for config in configs:
        job = load_job(config)
        runner.add_deployment(_deployment(retrain, job.name, job.schedule, {"config": config, "workspace": workspace}))
        if job.monitor.file:
            runner.add_deployment(
                _deployment(monitor, job.name, job.monitor.schedule, {"job": config, "workspace": workspace})
            )
    Path(ready_file).touch()
    asyncio.run(runner.start())


if __name__ == "__main__":
    serve_jobs(*sys.argv[1:])
