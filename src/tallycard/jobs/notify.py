"""Sends messages to people, by Apprise or a webhook. The addresses hold secrets, so none is recorded or quoted."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field

from tallycard.data.documents import Document
from tallycard.errors import InputError, ServiceError, warn
from tallycard.utils.secrets import from_environment, without_password
from tallycard.utils.yaml_files import read_yaml

Event = Literal["failure", "hold", "promotion", "approval", "drift"]

# Apprise's type of message for each event. Chat services choose a colour or an icon by it.
_MESSAGE_TYPES: dict[Event, str] = {
    "failure": "failure",
    "hold": "warning",
    "promotion": "success",
    "approval": "info",
    "drift": "warning",
}

# How long a webhook may take to answer. A round guess.
_TIMEOUT_SECONDS = 10


class Notify(Document):
    """A job's `notify` section: where messages go, and which events send one."""

    urls: list[str] = Field(repr=False)
    events: list[Event] = Field(default=list(get_args(Event)))

    @staticmethod
    def spelled_out(given: Any) -> Any:
        """Return the section in its full form. One address, or a list of them, may stand for all of it."""
        if given is None or isinstance(given, Notify):
            return given
        section = given if isinstance(given, dict) else {"urls": given}
        urls = section.get("urls")
        if isinstance(urls, str):
            urls = [urls]
        # Pydantic's own messages would quote the faulty value or key, and with it the secret.
        are_addresses = isinstance(urls, list) and all(isinstance(url, str) for url in urls)
        has_address_as_key = any("://" in str(key) for key in section)
        if not are_addresses or has_address_as_key:
            raise InputError("give an address, a list of them, or `urls` and `events`.")
        return section | {"urls": urls}

    @classmethod
    def in_file(cls, config: str | Path | None) -> "Notify | None":
        """Return a job file's `notify` section, or None if there is none that can be used.

        The rest of the file is not checked, so that a mistake there can still be reported.
        """
        if not config:
            return None
        try:
            section = cls.spelled_out(read_yaml(Path(config)).get("notify"))
            return None if section is None else cls.model_validate(section)
        except ValueError:
            return None

    def send(self, event: Event, title: str, body: str) -> bool:
        """Send a message to each address if the event is wanted, and return whether all took it. A failure warns."""
        if event not in self.events:
            return False
        all_took_it = True
        for number, address in enumerate(self.urls, start=1):
            try:
                _deliver(address, number, event, title, body)
            except InputError as error:
                warn(f"Nobody was told: {error}")
                all_took_it = False
        return all_took_it


def _deliver(address: str, number: int, event: Event, title: str, body: str) -> None:
    """Send a message to one address. An error names the address only by its number in the list."""
    import apprise

    logging.getLogger("apprise").disabled = True  # Its log quotes addresses.
    url = from_environment(address, "notify")
    title = f"tallycard: {title}"
    body = without_password(body)
    kind = _MESSAGE_TYPES[event]
    # After a redirect the message is sent again without its text, and the answer would pass for delivery.
    sender = apprise.Apprise(asset=apprise.AppriseAsset(http_redirects=False))
    if sender.add(url):  # Apprise knows some services by their web address.
        was_taken = bool(sender.notify(body=body, title=title, notify_type=kind, body_format="text"))
    elif re.match("https?://", url, re.IGNORECASE):
        was_taken = _post(url, {"version": "1.0", "title": title, "message": body, "attachments": [], "type": kind})
    else:
        raise InputError(f"address {number} of notify is not one that Apprise knows. Correct it.")
    if not was_taken:
        raise InputError(f"address {number} of notify did not take the message. Check it.")


def _post(url: str, message: dict[str, Any]) -> bool:
    """Send a message to a plain webhook, at its address as given, and return whether it was taken."""
    import httpx

    logger = logging.getLogger("httpx")
    was_disabled = logger.disabled
    logger.disabled = True  # Its log quotes addresses.
    try:
        return httpx.post(url, json=message, timeout=_TIMEOUT_SECONDS).is_success
    except (httpx.HTTPError, httpx.InvalidURL, ValueError):
        return False
    finally:
        logger.disabled = was_disabled


@contextmanager
def failures_told(config: str | None) -> Iterator[None]:
    """Send word of an error in the block to the job file's addresses, and raise it again.

    This covers the steps before a job has a name and a workspace. After those, `JobState.running` does it.
    """
    try:
        yield
    except (InputError, ServiceError) as error:
        if notify := Notify.in_file(config):
            notify.send("failure", f"{Path(str(config)).name} failed to start", str(error))
        raise
