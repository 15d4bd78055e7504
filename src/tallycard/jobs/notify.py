"""Tells a person, through Apprise. The addresses hold secrets, so they are never recorded, logged or quoted."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from tallycard.data.documents import Document
from tallycard.errors import InputError, ServiceError, warn
from tallycard.utils.secrets import from_environment, without_password
from tallycard.utils.yaml_files import read_yaml

Event = Literal["failure", "hold", "promotion", "approval", "drift"]
_KINDS = {"failure": "failure", "hold": "warning", "promotion": "success", "approval": "info", "drift": "warning"}


class Notify(Document):
    urls: list[str] = Field(repr=False)
    events: list[Event] = Field(default=list(get_args(Event)))

    @staticmethod
    def spelled_out(given: Any) -> Any:
        """One address or a list of them stands for the whole section."""
        if given is None or isinstance(given, Notify):
            return given
        section = given if isinstance(given, dict) else {"urls": given}
        urls = [section.get("urls")] if isinstance(section.get("urls"), str) else section.get("urls")
        if not isinstance(urls, list) or not all(isinstance(url, str) for url in urls) or "://" in str([*section]):
            raise InputError("give an address, a list of them, or `urls` and `events`.")
        return section | {"urls": urls}

    @classmethod
    def in_file(cls, config: str | Path | None) -> "Notify | None":
        """Read by itself, so that a mistake elsewhere in the job file can still be told."""
        with suppress(ValueError):
            if config and (section := cls.spelled_out(read_yaml(Path(config)).get("notify"))):
                return cls(**section)
        return None

    def send(self, event: Event, title: str, body: str) -> None:
        """A message that cannot be sent gives a warning, and never stops the work."""
        if event not in self.events:
            return
        import apprise

        logging.getLogger("apprise").disabled = True
        for number, written in enumerate(self.urls, 1):
            try:
                url = from_environment(written, "notify")
            except InputError as error:
                warn(f"Nobody was told: {error}")
                continue
            sender = apprise.Apprise()
            if not (sender.add(url) or sender.add(re.sub("^http", "json", url))):
                warn(f"Nobody was told: address {number} of notify is not one that Apprise knows. Correct it.")
            elif not sender.notify(without_password(body), f"tallycard: {title}", _KINDS[event], body_format="text"):
                warn(f"Nobody was told: address {number} of notify did not take the message. Check it.")


@contextmanager
def failures_told(config: str | None) -> Iterator[None]:
    """For what goes wrong before a job has a name and a workspace."""
    try:
        yield
    except (InputError, ServiceError) as error:
        if notify := Notify.in_file(config):
            notify.send("failure", f"{Path(str(config)).name} failed to start", str(error))
        raise
