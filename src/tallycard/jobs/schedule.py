"""A job's schedule, and the times at which it falls due."""

import asyncio
import importlib.util
import zoneinfo
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.metadata import distribution
from typing import Any, Self

from pydantic import Field, model_validator

from tallycard.data.documents import Document
from tallycard.errors import InputError

# A round bound, of about 32 years, that keeps due times within the range of dates.
_LONGEST_INTERVAL_SECONDS = 1e9


@cache
def _croniter() -> Any:
    """Return Prefect's own copy of the class that reads cron lines.

    It is loaded by its path, because importing Prefect would fix Prefect's settings too early.
    """
    path = distribution("prefect").locate_file("prefect/_vendor/croniter/croniter.py")
    spec: Any = importlib.util.spec_from_file_location("prefect_croniter", str(path))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.croniter


def _check_timezone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. Try 'Europe/Berlin'.") from None


def _check_cron(line: str) -> None:
    """Refuse a line that Prefect would refuse, or that never falls due."""
    try:
        if {"r", "h"} & set(line.lower().split()):
            raise ValueError("Prefect takes no random or hashed fields")
        _croniter()(line).get_next()
    except (ValueError, KeyError) as error:
        raise InputError(f"{line!r} is not a cron line ({error}). Try '0 3 * * 1'.") from None


def _next_by_prefect(step: timedelta, timezone: str, moment: datetime, anchor: datetime) -> datetime:
    """Ask Prefect for the next time of an interval. Its days follow the zone's clocks, in a way of its own."""
    from prefect.server.schemas.schedules import IntervalSchedule

    schedule = IntervalSchedule.model_validate({"interval": step, "anchor_date": anchor, "timezone": timezone})
    (due,) = asyncio.run(schedule.get_dates(n=1, start=moment + timedelta(microseconds=1)))
    return datetime.fromtimestamp(due.timestamp(), UTC)


class Schedule(Document):
    """When a flow runs: at the times of a cron line, or every `interval` seconds."""

    cron: str | None = None
    interval: float | None = Field(default=None, ge=1, lt=_LONGEST_INTERVAL_SECONDS)
    timezone: str = "UTC"

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise InputError("give either cron, such as '0 3 * * 1', or interval, in seconds.")
        _check_timezone(self.timezone)
        if self.cron is not None:
            _check_cron(self.cron)
        return self

    def due_after(self, moment: datetime, anchor: datetime) -> datetime:
        """Return the first scheduled time after `moment`. Intervals are counted from `anchor`."""
        if self.interval:
            step = timedelta(seconds=self.interval)
            if step.days and self.timezone != "UTC":
                return _next_by_prefect(step, self.timezone, moment, anchor)
            steps_passed = (moment - anchor) // step
            return anchor + step * (steps_passed + 1)
        # A cron line means the time on the zone's clocks, in summer as in winter.
        zone = zoneinfo.ZoneInfo(self.timezone)
        clock_time = moment.astimezone(zone).replace(tzinfo=None)
        next_clock_time = _croniter()(self.cron, clock_time).get_next(datetime)
        return next_clock_time.replace(tzinfo=zone).astimezone(UTC)
