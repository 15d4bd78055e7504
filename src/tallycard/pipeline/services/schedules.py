"""Serves the jobs' deployments. `tallycard up` runs this as a child: WORKSPACE READY_FILE CONFIG..."""

import asyncio
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, FlowRun
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from tallycard.jobs.job import Flow, load_job
from tallycard.jobs.job_state import JobState, now
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.monitor import monitor
from tallycard.pipeline.retrain import retrain
from tallycard.pipeline.score import score

_FLOWS: dict[Flow, Any] = {"retrain": retrain, "monitor": monitor, "score": score}

# How often the runner asks Prefect for runs that are due. A round guess; Prefect's default is 10.
_QUERY_SECONDS = 5

# The most runs, of all jobs together, that go at once. A round guess.
_MOST_RUNS = 4


def _prefect_schedules(schedule: Schedule | None, anchor: datetime) -> list[Any]:
    """Return a schedule in Prefect's form. With none, a deployment can still be started from Prefect's UI."""
    if schedule and schedule.cron:
        return [Cron(schedule.cron, timezone=schedule.timezone)]
    if schedule and schedule.interval:
        return [Interval(timedelta(seconds=schedule.interval), anchor_date=anchor, timezone=schedule.timezone)]
    return []


def _clear_old_runs(client: SyncPrefectClient, deployment: UUID) -> None:
    """Mark the runs that died with the last `up` as crashed, and delete those that fell due while it was down."""
    unfinished = FlowRunFilter(state={"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}})  # type: ignore[arg-type]
    ours = DeploymentFilter(id={"any_": [deployment]})  # type: ignore[arg-type]
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(deployment_filter=ours, flow_run_filter=unfinished, offset=len(runs)):
        runs += page
    for run in runs:
        if run.state_type != "SCHEDULED":
            crashed: Any = Crashed(message="`tallycard up` stopped during this run.")
            client.set_flow_run_state(run.id, crashed, force=True)
        elif run.auto_scheduled and run.expected_start_time and run.expected_start_time < now():
            client.delete_flow_run(run.id)


def _free_slot(client: SyncPrefectClient, deployment: UUID) -> None:
    """Free the deployment's one slot, which a run that died would go on holding."""
    limit = client.read_deployment(deployment).global_concurrency_limit
    if limit and limit.active_slots:
        client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))


def _resume(deployment: UUID, due: datetime | None) -> None:
    """Clear up after the last `up`, and start one run in place of all that were missed."""
    with get_client(sync_client=True) as client:
        _clear_old_runs(client, deployment)
        _free_slot(client, deployment)
        if due and due <= now():
            client.create_flow_run_from_deployment(deployment)


def _deploy(
    runner: Runner, flow: Any, job_state: JobState, schedule: Schedule | None, parameters: dict[str, str]
) -> None:
    """Add one flow of one job to the runner."""
    served_since = job_state.record_schedule(flow.name, schedule)
    # Runs that fall due during a slow one would only repeat its work.
    one_at_a_time = ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW)
    deployment = flow.to_deployment(
        job_state.name,
        schedules=_prefect_schedules(schedule, anchor=served_since),
        parameters=parameters,
        concurrency_limit=one_at_a_time,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment_id: Any = runner.add_deployment(deployment)
    _resume(deployment_id, job_state.due(flow.name))


def serve_jobs(workspace: str, ready_file: str, *configs: str) -> None:
    """Deploy the flows of these job files, create `ready_file`, and run them as they fall due."""
    runner = Runner(name="tallycard", query_seconds=_QUERY_SECONDS, limit=_MOST_RUNS)
    for config in configs:
        job = load_job(config)
        job_state = JobState.of(Workspace(workspace), job, config)
        for name, flow in _FLOWS.items():
            if name in job.schedules:
                parameters = {"job" if flow is monitor else "config": config, "workspace": workspace}
                _deploy(runner, flow, job_state, job.schedules[name], parameters)
            else:
                job_state.record_schedule(name, None)
    Path(ready_file).touch()
    asyncio.run(runner.start())


if __name__ == "__main__":
    serve_jobs(*sys.argv[1:])
