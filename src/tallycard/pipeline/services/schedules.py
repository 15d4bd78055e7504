"""Serves the jobs' deployments. `tallycard up` runs this as a child: WORKSPACE READY_FILE CONFIG..."""

import asyncio
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from tallycard.jobs.job import load_job
from tallycard.jobs.job_state import JobState, now
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.monitor import monitor
from tallycard.pipeline.retrain import retrain


def _deployment(flow: Any, name: str, schedule: Schedule | None, anchor: datetime, parameters: dict[str, str]) -> Any:
    """Without a schedule, a deployment can still be started from Prefect's UI."""
    schedules = []
    if schedule and schedule.cron:
        schedules.append(Cron(schedule.cron, timezone=schedule.timezone))
    elif schedule and schedule.interval:
        schedules.append(Interval(timedelta(seconds=schedule.interval), anchor_date=anchor, timezone=schedule.timezone))
    # Runs that fall due during a slow one would only repeat its work.
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    return flow.to_deployment(
        name, schedules=schedules, parameters=parameters, concurrency_limit=one_at_a_time,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )  # fmt: skip


def _resume(deployment: UUID, due: datetime | None) -> None:
    """End the runs that died with the last `up`, and run once for all that fell due while it was down."""
    with get_client(sync_client=True) as client:
        unfinished = FlowRunFilter(state={"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}})  # type: ignore[arg-type]
        ours = DeploymentFilter(id={"any_": [deployment]})  # type: ignore[arg-type]
        for run in client.read_flow_runs(deployment_filter=ours, flow_run_filter=unfinished):
            if run.state_type != "SCHEDULED":
                client.set_flow_run_state(
                    run.id, Crashed(message="`tallycard up` stopped during this run."), force=True
                )
            elif run.auto_scheduled and run.expected_start_time and run.expected_start_time < now():
                client.delete_flow_run(run.id)
        limit = client.read_deployment(deployment).global_concurrency_limit
        if limit and limit.active_slots:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))
        if due and due <= now():
            client.create_flow_run_from_deployment(deployment)


def serve_jobs(workspace: str, ready_file: str, *configs: str) -> None:
    runner = Runner(name="tallycard", query_seconds=5, limit=4)
    for config in configs:
        job = load_job(config)
        job_state = JobState.of(Workspace(workspace), job, config)
        flows: list[tuple[Any, Schedule | None, str]] = [(retrain, job.schedule, "config")]
        for flow, schedule, key in flows + [(monitor, job.monitor.schedule, "job")] * bool(job.monitor.file):
            anchor, parameters = job_state.serve(flow.name, schedule), {key: config, "workspace": workspace}
            deployment: Any = runner.add_deployment(_deployment(flow, job.name, schedule, anchor, parameters))
            _resume(deployment, job_state.due(flow.name))
    Path(ready_file).touch()
    asyncio.run(runner.start())


if __name__ == "__main__":
    serve_jobs(*sys.argv[1:])
