"""Keeps a model's champion at hand, and follows it through promotions and rollbacks."""

import logging
import time

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.workspace import Workspace
from tallycard.tracking.invocations import ServedCard
from tallycard.tracking.registry import CHAMPION, Registry
from tallycard.tracking.store import open_store

log = logging.getLogger(__name__)

# How often the registry is asked. A round guess at what is prompt, and no burden on a team's server.
_POLL_SECONDS = 2


class Follower:
    """The champion of one model. `served` is only replaced by a whole card, so any thread may read it."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self.name = name
        self.served: ServedCard | None = None
        self._workspace = workspace
        self._source = ""  # A model that is deleted and made again repeats its numbers, and not its files.
        self._last_trouble = ""

    def look(self) -> None:
        """Take up the present champion. If the registry fails, the last one stays."""
        try:
            self._load_if_changed()
            self._last_trouble = ""
        except (InputError, ServiceError, OSError) as error:
            if str(error) != self._last_trouble:
                log.warning("%s: the champion cannot be looked up, so the served card stays. %s", self.name, error)
            self._last_trouble = str(error)

    def _load_if_changed(self) -> None:
        with open_store(self._workspace) as client:
            registry = Registry(client, self.name)
            champion = registry.holder(CHAMPION)
            source = f"{champion.version} {champion.source}" if champion else ""
            if source == self._source:
                return
            self.served = ServedCard(str(champion.version), registry.card(champion).to_dict()) if champion else None
        self._source = source
        log.info(
            "%s: serving %s", self.name, f"version {champion.version}" if champion else "nothing, with no champion"
        )

    def follow(self) -> None:
        """Look again and again, for as long as the process lives."""
        while True:
            time.sleep(_POLL_SECONDS)
            self.look()
