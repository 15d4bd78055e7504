import time
from datetime import UTC, datetime, timedelta

import pytest
from prefect.schedules import Cron

from tallycard.data.documents import checked_document
from tallycard.errors import InputError
from tallycard.jobs.schedule import Schedule


def is_valid(make):
    try:
        make()
    except ValueError:
        return False
    return True


def refusal(**section):
    with pytest.raises(InputError) as caught:
        checked_document(Schedule, section, "job.yaml")
    return str(caught.value).removeprefix("job.yaml: ")


@pytest.mark.parametrize(
    "line", ["0 3 * * 1", "@daily", "0 0 LW * *", "0 0 * * 5L", "R * * * *", "61 * * * *", "* * *"]
)
def test_a_cron_line_is_valid_if_prefect_takes_it(line):
    assert is_valid(lambda: Schedule(cron=line)) == is_valid(lambda: Cron(line))


@pytest.mark.parametrize("section", [{}, {"cron": "@daily", "interval": 60}])
def test_a_schedule_needs_either_a_cron_line_or_an_interval(section):
    assert refusal(**section) == "give either cron, such as '0 3 * * 1', or interval, in seconds."


@pytest.mark.parametrize("zone", ["Europe/Atlantis", "Europe", "../UTC", ""])
def test_an_unknown_time_zone_is_refused(zone):
    assert refusal(interval=60, timezone=zone) == f"{zone!r} is not a time zone. Try 'Europe/Berlin'."


@pytest.mark.parametrize("line", ["R * * * *", "0 r * * *", "H * * * *", "0 h * * *"])
def test_a_random_or_hashed_field_is_refused(line):
    cause = "Prefect takes no random or hashed fields"
    assert refusal(cron=line) == f"{line!r} is not a cron line ({cause}). Try '0 3 * * 1'."


def test_a_cron_line_that_never_falls_due_is_refused():
    assert refusal(cron="0 0 30 2 *") == "'0 0 30 2 *' is not a cron line (failed to find next date). Try '0 3 * * 1'."


@pytest.mark.parametrize(("seconds", "valid"), [(0.99, False), (1, True), (1e9 - 1, True), (1e9, False)])
def test_an_interval_is_from_a_second_to_about_thirty_years(seconds, valid):
    assert is_valid(lambda: Schedule(interval=seconds)) == valid


@pytest.mark.parametrize(("elapsed", "due"), [(0, 60), (59, 60), (60, 120), (150, 180), (-1, 0)])
def test_an_interval_is_counted_from_its_anchor(elapsed, due):
    anchor = datetime(2025, 7, 1, 0, 0, 17, tzinfo=UTC)
    moment = anchor + timedelta(seconds=elapsed)
    assert Schedule(interval=60).due_after(moment, anchor) == anchor + timedelta(seconds=due)


@pytest.mark.parametrize(("hours", "due"), [(24, "2025-10-26 13:00"), (23, "2025-10-26 11:00")])
def test_an_interval_of_days_keeps_its_time_when_the_clocks_change(hours, due):
    anchor = datetime(2025, 10, 25, 12, tzinfo=UTC)
    found = Schedule(interval=hours * 3600, timezone="Europe/Berlin").due_after(anchor, anchor)
    assert str(found) == f"{due}:00+00:00"


@pytest.fixture
def machine_in_tokyo():
    """The machine's own time zone must make no difference."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("zone", "moment", "due"),
    [
        ("UTC", "2025-07-01 00:00", "2025-07-07 03:00"),
        ("UTC", "2025-07-07 02:59", "2025-07-07 03:00"),
        ("UTC", "2025-07-07 03:00", "2025-07-14 03:00"),
        ("Europe/Berlin", "2025-07-01 00:00", "2025-07-07 01:00"),
        ("Europe/Berlin", "2025-07-07 01:30", "2025-07-14 01:00"),
        ("Europe/Berlin", "2025-10-21 00:00", "2025-10-27 02:00"),  # Summer time ends between the two.
    ],
)
def test_cron_follows_its_time_zone(machine_in_tokyo, zone, moment, due):
    moment = datetime.fromisoformat(moment).replace(tzinfo=UTC)
    found = Schedule(cron="0 3 * * 1", timezone=zone).due_after(moment, anchor=moment)
    assert str(found) == f"{due}:00+00:00"
