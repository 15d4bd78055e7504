from datetime import UTC, datetime, timedelta

import pytest
from prefect.schedules import Cron

from tallycard.jobs.job_state import JobState, now
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace


def is_valid(make):
    try:
        make()
    except ValueError:
        return False
    return True


@pytest.mark.parametrize(
    "line", ["0 3 * * 1", "@daily", "0 0 LW * *", "0 0 * * 5L", "R * * * *", "61 * * * *", "* * *"]
)
def test_a_cron_line_is_valid_if_prefect_takes_it(line):
    assert is_valid(lambda: Schedule(cron=line)) == is_valid(lambda: Cron(line))


def test_cron_follows_its_time_zone():
    moment = datetime(2025, 7, 1, tzinfo=UTC)
    assert Schedule(cron="0 3 * * 1", timezone="Europe/Berlin").due_after(moment, moment) == datetime(
        2025, 7, 7, 1, tzinfo=UTC
    )


def test_an_interval_outlasts_a_restart_and_a_missed_time_stays_due(tmp_path):
    job_state, weekly = JobState(Workspace(tmp_path), "a"), Schedule(interval=7 * 86400)
    began = job_state.serve("retrain", weekly)
    assert (job_state.serve("retrain", weekly), job_state.due("retrain")) == (began, began + timedelta(7))
    job_state.note(retrain_schedule={"schedule": weekly.model_dump(), "since": (began - timedelta(20)).isoformat()})
    assert job_state.due("retrain") < now()
    with job_state.running("retrain") as entry:
        entry["outcome"] = "done"
    assert job_state.due("retrain") == began + timedelta(1)
