"""When a job is due."""

import importlib.util
import zoneinfo
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.metadata import distribution
from typing import Any, Self

from pydantic import Field, model_validator

from tallycard.data.documents import Document
from tallycard.errors import InputError


@cache
def _croniter() -> Any:
    """Prefect's own copy. It is loaded by path, because importing Prefect would fix its settings too early."""
    path = distribution("prefect").locate_file("prefect/_vendor/croniter/croniter.py")
    spec: Any = importlib.util.spec_from_file_location("prefect_croniter", str(path))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.croniter


class Schedule(Document):
    cron: str | None = None
    interval: float | None = Field(default=None, ge=1, lt=1e9)
    timezone: str = "UTC"

    @model_validator(mode="after")
    def _valid(self) -> Self:
        if (self.cron is None) == (self.interval is None):
            raise InputError("give either cron, such as '0 3 * * 1', or interval, in seconds.")
        try:
            zoneinfo.ZoneInfo(self.timezone)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"{self.timezone!r} is not a time zone. Try 'Europe/Berlin'.") from None
        try:
            if {"r", "h"} & set((self.cron or "").lower().split()):
                raise ValueError("Prefect takes no random or hashed fields")
            self.due_after(datetime.now(UTC), datetime.now(UTC))
        except (ValueError, KeyError) as error:
            raise InputError(f"{self.cron!r} is not a cron line ({error}). Try '0 3 * * 1'.") from None
        return self

    def due_after(self, moment: datetime, anchor: datetime) -> datetime:
        """Intervals are counted from `anchor`."""
        if self.interval:
            step = timedelta(seconds=self.interval)
            return anchor + step * ((moment - anchor) // step + 1)
        zone = zoneinfo.ZoneInfo(self.timezone)
        wall_clock = _croniter()(self.cron, moment.astimezone(zone).replace(tzinfo=None)).get_next(datetime)
        return wall_clock.replace(tzinfo=zone).astimezone(UTC)
