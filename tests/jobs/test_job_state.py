import json
import logging
import threading
from datetime import UTC, datetime, timedelta

import pytest
from jobs.webhook import Message, running_webhook
from support import wait_for

from tallycard.errors import InputError, ServiceError
from tallycard.jobs import job_state as job_state_module
from tallycard.jobs import workspace as workspace_module
from tallycard.jobs.decisions import Decision, decision_text
from tallycard.jobs.job import Job
from tallycard.jobs.job_state import JobState, now
from tallycard.jobs.notify import Notify
from tallycard.jobs.schedule import Schedule
from tallycard.jobs.workspace import Workspace

START = datetime(2025, 3, 4, 15, 6, 7, 890000, tzinfo=UTC)
STARTED = "2025-03-04T15:06:07.890000+00:00"
WEEKLY = Schedule(interval=7 * 86400)

webhook = pytest.fixture(running_webhook, name="webhook")


@pytest.fixture
def set_day(monkeypatch):
    """Stop the clock at START, and return a function that sets it to a number of days after that."""

    def set_clock(days):
        monkeypatch.setattr(job_state_module, "now", lambda: START + timedelta(days))

    set_clock(0)
    return set_clock


@pytest.fixture
def state(tmp_path, webhook, set_day):
    return JobState(Workspace(tmp_path), "clinic", Notify(urls=[webhook.url]))


def stored(tmp_path):
    return json.loads((tmp_path / "jobs/clinic.json").read_text())


def leave_killed_run(state, flow, day=0):
    """Leave what a run leaves when a signal ends it: a record that says running, and no lock."""
    state.update({flow: {"started": (START + timedelta(day)).isoformat(), "outcome": "running"}})


def test_the_time_is_in_utc():
    assert now().tzinfo == UTC


def test_a_name_cannot_lead_out_of_the_workspace(tmp_path):
    with pytest.raises(InputError, match="cannot be a name"):
        JobState(Workspace(tmp_path), "../clinic")


def test_an_update_keeps_the_other_keys_and_the_stored_form(state, tmp_path):
    state.update({"config": "old.yaml", "ingested": 1})
    state.update({"config": "new.yaml"})
    assert (tmp_path / "jobs/clinic.json").read_text() == '{\n  "config": "new.yaml",\n  "ingested": 1\n}'
    assert (tmp_path / "locks/diary-clinic.lock").exists()


def test_an_absent_or_damaged_file_counts_as_empty(state, tmp_path):
    assert state.read() == {}
    assert state.last("retrain") == {}
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs/clinic.json").write_text('{"config": ')
    assert state.read() == {}


def test_a_job_gives_its_addresses_and_its_file_is_remembered(tmp_path, webhook, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = Job.model_validate({"name": "clinic", "data": {"dataset": "surgery"}, "notify": webhook.url})
    state = JobState.of(Workspace(tmp_path), job, None)
    assert state.read() == {}
    state.tell("drift", "has drifted", "By far.")
    assert webhook.messages == [Message("warning", "tallycard: clinic has drifted", "By far.")]
    JobState.of(Workspace(tmp_path), job, "clinic.yaml")
    assert stored(tmp_path) == {"config": str(tmp_path / "clinic.yaml")}


def test_a_command_that_has_only_the_name_finds_the_addresses_in_the_job_file(tmp_path, webhook):
    state = JobState(Workspace(tmp_path), "clinic")
    state.tell("drift", "has nobody to tell", "body")
    (tmp_path / "clinic.yaml").write_text(f"notify: {webhook.url}")
    state.update({"config": str(tmp_path / "clinic.yaml")})
    state.tell("drift", "has drifted", "body")
    assert [message.title for message in webhook.messages] == ["tallycard: clinic has drifted"]


@pytest.mark.parametrize(
    ("action", "event", "title"),
    [
        ("promoted", "promotion", "has a new champion, version 3"),
        ("forced", "promotion", "has a new champion, version 3"),
        ("restored", "promotion", "has a new champion, version 3"),
        ("held", "hold", "is held: its data may be broken"),
        ("waiting", "approval", "has a card that waits for approval"),
    ],
)
def test_a_decision_is_announced_as_its_own_event(tmp_path, webhook, action, event, title):
    state = JobState(Workspace(tmp_path), "clinic", Notify(urls=[webhook.url], events=[event]))
    decision = Decision(action, version=3, champion_before=2, reasons=[])
    state.announce(decision)
    (message,) = webhook.messages
    assert message.title == f"tallycard: clinic {title}"
    assert message.body == decision_text("clinic", decision)
    assert message.body.startswith("Version 3 of clinic ")


def test_an_unchanged_alert_is_sent_once_until_its_cause_goes_away(state, webhook):
    for cause in ("age", "age", "dose", "dose", None, "dose"):
        if cause:
            state.alert("drift", "drift", "has drifted", cause, cause=cause)
        else:
            state.all_clear("drift")
    assert [message.body for message in webhook.messages] == ["age", "dose", "dose"]


def test_an_alert_that_did_not_arrive_is_sent_again(state, tmp_path, webhook):
    cut_off = JobState(Workspace(tmp_path), "clinic", Notify(urls=[webhook.broken_url]))
    with pytest.warns(UserWarning, match="Nobody was told"):
        cut_off.alert("drift", "drift", "has drifted", "age", cause="age")
    state.alert("drift", "drift", "has drifted", "age", cause="age")
    assert [message.body for message in webhook.messages] == ["age"]


def test_a_card_that_loses_is_not_announced(state, webhook):
    state.announce(Decision("rejected", version=3, champion_before=2, reasons=[]))
    assert webhook.messages == []


@pytest.mark.parametrize(("flow", "lock"), [("retrain", "job-clinic"), ("monitor", "monitor-clinic")])
def test_a_run_holds_its_flows_lock_and_is_recorded(state, tmp_path, webhook, flow, lock):
    with state.running(flow) as run:
        assert state.workspace.is_locked(lock)
        assert state.last(flow) == {"started": STARTED, "outcome": "running"}
        run["outcome"] = "all well"
    assert not state.workspace.is_locked(lock)
    assert stored(tmp_path) == {flow: {"started": STARTED, "outcome": "all well"}}
    assert state.last(flow) == {"started": STARTED, "outcome": "all well"}
    with state.running(flow):
        assert webhook.messages == []


def test_a_second_run_says_that_it_waits_and_does_not_take_the_first_for_killed(state, webhook, monkeypatch, caplog):
    monkeypatch.setattr(workspace_module, "_SILENT_WAIT_SECONDS", 0)
    caplog.set_level(logging.INFO, logger="tallycard")

    def run_second():
        with state.running("retrain") as run:
            run["outcome"] = "second"

    second = threading.Thread(target=run_second, daemon=True)
    with state.running("retrain") as run:
        second.start()
        wait_for(lambda: caplog.messages, seconds=10)
        run["outcome"] = "first"
    second.join()
    assert caplog.messages == ["Waiting for another run of clinic to finish."]
    assert state.last("retrain")["outcome"] == "second"
    assert webhook.messages == []


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (InputError("The table is empty."), "The table is empty."),
        (ServiceError("db://ann:hunter2@loans is down."), "db://ann:***@loans is down."),
        (KeyError("age"), "KeyError('age')"),
    ],
)
def test_a_failure_is_recorded_told_and_raised(state, webhook, error, message):
    with pytest.raises(type(error)), state.running("monitor"):
        raise error
    assert state.last("monitor") == {"started": STARTED, "outcome": "failed", "message": message}
    assert webhook.messages == [Message("failure", "tallycard: clinic failed to monitor", message)]


def test_ctrl_c_is_recorded_and_not_told(state, webhook):
    with pytest.raises(KeyboardInterrupt), state.running("retrain"):
        raise KeyboardInterrupt
    assert state.last("retrain") == {"started": STARTED, "outcome": "interrupted"}
    assert webhook.messages == []


def test_a_run_whose_record_cannot_be_written_still_raises_its_own_error(state, tmp_path):
    with pytest.raises(InputError, match="The table is empty"), state.running("retrain"):
        lock = tmp_path / "locks/diary-clinic.lock"
        lock.unlink()
        lock.mkdir()
        raise InputError("The table is empty.")


def test_a_killed_run_shows_at_once_and_the_next_run_tells_of_it(state, tmp_path, webhook, set_day):
    leave_killed_run(state, "retrain")
    assert state.last("retrain") == {"started": STARTED, "outcome": "killed"}
    assert stored(tmp_path)["retrain"]["outcome"] == "running"
    assert webhook.messages == []
    set_day(1)
    with state.running("retrain") as run:
        run["outcome"] = "all well"
    body = "The run that began at 2025-03-04T15:06:07 UTC never finished."
    assert webhook.messages == [Message("failure", "tallycard: clinic was killed", body)]
    assert state.last("retrain") == {"started": "2025-03-05T15:06:07.890000+00:00", "outcome": "all well"}


def test_a_killed_run_is_recorded_before_it_is_told_so_that_it_is_told_only_once(tmp_path):
    class InterruptedNotify(Notify):
        def send(self, *_):
            raise KeyboardInterrupt

    state = JobState(Workspace(tmp_path), "clinic", InterruptedNotify(urls=[]))
    leave_killed_run(state, "retrain")
    with pytest.raises(KeyboardInterrupt), state.running("retrain"):
        pass
    assert stored(tmp_path) == {"retrain": {"started": STARTED, "outcome": "killed"}}


def test_a_run_of_one_flow_does_not_hide_that_the_other_was_killed(state, webhook):
    leave_killed_run(state, "monitor")
    with state.running("retrain"):
        assert state.last("monitor")["outcome"] == "killed"
    assert webhook.messages == []


def test_a_schedule_is_served_since_its_last_change(state, tmp_path, set_day):
    assert state.record_schedule("retrain", WEEKLY) == START
    settings = {"cron": None, "interval": 604800, "timezone": "UTC"}
    assert stored(tmp_path) == {"retrain_schedule": {"schedule": settings, "since": STARTED}}
    set_day(1)
    assert state.record_schedule("retrain", WEEKLY) == START
    assert state.record_schedule("monitor", WEEKLY) == START + timedelta(1)
    set_day(2)
    assert state.record_schedule("retrain", Schedule(interval=60)) == START + timedelta(2)


def test_without_a_schedule_nothing_is_due(state, tmp_path):
    assert state.due("retrain") is None
    assert state.record_schedule("retrain", None) == START
    assert stored(tmp_path) == {"retrain_schedule": {"schedule": None, "since": STARTED}}
    assert state.due("retrain") is None


def test_a_missed_time_stays_due_until_a_run_and_the_interval_keeps_its_beat(state, set_day):
    state.record_schedule("retrain", WEEKLY)
    set_day(20)
    assert state.due("retrain") == START + timedelta(7)
    with state.running("retrain") as run:
        assert state.due("retrain") == START + timedelta(21)
        run["outcome"] = "all well"
    assert state.due("retrain") == START + timedelta(21)


def test_the_times_before_a_schedule_was_served_were_not_missed(state, set_day):
    with state.running("monitor") as run:
        run["outcome"] = "no drift"
    set_day(20)
    state.record_schedule("monitor", WEEKLY)
    assert state.due("monitor") == START + timedelta(27)


def test_a_killed_run_is_due_again_at_once(state):
    state.record_schedule("retrain", WEEKLY)
    leave_killed_run(state, "retrain", day=8)
    assert state.due("retrain") == START + timedelta(8)
