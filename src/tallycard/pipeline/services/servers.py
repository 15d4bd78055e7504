"""Starts child servers on loopback, and chooses the Prefect server that a command uses."""

import logging
import os
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import httpx

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.workspace import Workspace
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"

Chore = Callable[[], object]

# How long a server may take to start. A round guess, with room for a first start on a busy machine.
_START_SECONDS = 180

# How often to look whether it has started. A round guess.
_POLL_SECONDS = 0.1

# How long a command waits, as it ends, for Prefect to take its last logs or events. A round guess.
_FLUSH_SECONDS = 10

# Starts uvicorn. Keeping the garbage collector away from the imports takes a third off the start of Prefect's server.
_UVICORN = """
import gc
gc.disable()
import prefect.server.api.server
from uvicorn.main import main
gc.freeze()
gc.set_threshold(100_000)
gc.enable()
main()
"""


def claim_port(port: int = 0, option: str = "") -> int:
    """Return the port if it is free, or any free port for 0. An error names the `option` that chose it."""
    with socket.socket() as probe:
        if os.name == "posix":  # Or else a port would seem taken for a while after its server has stopped.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except (OSError, OverflowError) as error:
            cause = "is already in use" if "in use" in str(error) else f"cannot be used ({error})"
            raise InputError(f"Port {port} {cause}. Stop what is using it, or choose another with {option}.") from None
        _, bound_port = probe.getsockname()
        return int(bound_port)


def answers(url: str, timeout: float = 2) -> bool:
    """Say whether a plain-HTTP server of our own is up."""
    try:
        return httpx.get(url, timeout=timeout, trust_env=False, verify=False).is_success
    except httpx.HTTPError:
        return False


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Child:
    """A Python process that cannot outlive this one. Leaving its `with` block ends it.

    `title` names it in errors, and `arguments` follow the interpreter's name. Its output is added to `log_file`, or
    else goes to standard error. `env` adds to this process's environment.
    """

    def __init__(
        self, title: str, arguments: list[str], log_file: Path | None, env: dict[str, str] | None = None
    ) -> None:
        self.title = title
        self.log_file = log_file
        python = [sys.executable, "-P"]  # -P keeps the user's own files from being imported in place of ours.
        guardian = [*python, "-m", "tallycard.pipeline.services.guardian"]
        with self._open_output() as output:
            self.process = subprocess.Popen(
                [*guardian, *python, *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=os.environ | (env or {}),
                start_new_session=True,
            )

    def _open_output(self) -> BinaryIO:
        if self.log_file is None:
            return open(sys.stderr.fileno(), "wb", closefd=False)
        self.log_file.parent.mkdir(exist_ok=True)
        return self.log_file.open("ab")

    def check_alive(self) -> None:
        """Raise an error if the process has stopped."""
        if self.process.poll() is not None:
            raise ServiceError(f"{self.title} has stopped. See {self.log_file or 'the lines above'}.")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        """Wait until `ready` returns true. It is an error if the process stops first, or takes too long."""
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.check_alive()
            if time.monotonic() > deadline:
                raise ServiceError(f"{self.title} did not start in {_START_SECONDS} s. See {self.log_file}.")
            time.sleep(_POLL_SECONDS)

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()  # This closes the guardian's input, and waits until it has ended the process.


def _api_address(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


def _start_prefect(workspace: Workspace, port: int, *, lasting: bool) -> Child:
    env = {
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT__SERVER_FINAL": "1",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port},http://localhost:{port}",
    }
    if lasting:
        env |= {"PREFECT_UI_API_URL": _api_address(port), "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10"}
        if not os.access(sysconfig.get_path("purelib"), os.W_OK):  # Prefect would build its UI among its own files.
            env["PREFECT_UI_STATIC_DIRECTORY"] = str(workspace.prefect_home / "ui")
    else:  # No UI and no scheduler, so that a run never sets off another job's schedule.
        env |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
    arguments = ["-c", _UVICORN, "--factory", "prefect.server.api.server:create_app", "--log-level", "warning"]
    arguments += ["--host", LOOPBACK, "--port", str(port), "--timeout-graceful-shutdown", "2"]
    return Child("The Prefect server", arguments, workspace.logs / "prefect.log", env)


@contextmanager
def own_prefect(workspace: Workspace, port: int, lasting: bool, meanwhile: Callable[[], object]) -> Iterator[Child]:
    """Run a Prefect server on the workspace's database, and point this process and its children at it.

    Only a `lasting` server has a UI and fires schedules. `meanwhile` is called while the server starts.
    """
    api = _api_address(port)
    _use_prefect(workspace, api)
    has_started_before = workspace.prefect_home / "ready"
    with ExitStack() as stack:
        with workspace.lock("prefect"):
            workspace.prefect_home.mkdir(exist_ok=True)
            if not has_started_before.exists():  # A first start that was killed leaves half a database.
                for part in workspace.prefect_home.glob("prefect.db*"):
                    part.unlink()
            server = stack.enter_context(_start_prefect(workspace, port, lasting=lasting))
            meanwhile()
            server.wait_until(lambda: answers(f"{api}/health"))
            has_started_before.touch()
        yield server


def _use_prefect(workspace: Workspace, api: str) -> None:
    """Point this process and its children at a Prefect server on loopback, past any proxy."""
    os.environ["PREFECT_HOME"] = str(workspace.prefect_home)
    os.environ["PREFECT_API_URL"] = api
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    exempt = f"{exempt},{LOOPBACK}" if exempt else LOOPBACK
    os.environ["no_proxy"] = exempt
    os.environ["NO_PROXY"] = exempt


def check_team_prefect() -> None:
    """Raise an error unless the server at PREFECT_API_URL answers."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            address = without_password(os.environ["PREFECT_API_URL"])
            raise ServiceError(f"Prefect at {address} does not answer. Start it, or correct or unset PREFECT_API_URL.")


@contextmanager
def prefect_for(workspace: Workspace, meanwhile: Callable[[], object], chores: Iterable[Chore] = ()) -> Iterator[None]:
    """Provide a Prefect server for the block: the team's, that of `tallycard up`, or else one of its own.

    `meanwhile` is called only while a server starts, to make use of the wait. Then come the `chores`, for as long as
    the server is still not listening.
    """
    # Prefect's own log goes to its UI. The terminal gets only ours.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if not os.environ.get("PREFECT_API_URL"):
        served_by_up = workspace.running_addresses().get("prefect_api")
        if served_by_up:
            _use_prefect(workspace, served_by_up)
    if os.environ.get("PREFECT_API_URL"):
        check_team_prefect()
        yield
        return
    log.info("Starting Prefect for this command. `tallycard up` keeps it running.")
    port = claim_port()

    def use_the_wait() -> None:
        meanwhile()
        for chore in chores:
            if _is_listening(port):
                break
            chore()

    with own_prefect(workspace, port, lasting=False, meanwhile=use_the_wait):
        try:
            yield
        finally:
            flush_prefect()


def flush_prefect() -> None:
    """Send the events and logs that Prefect still has queued. Call this before its server stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_FLUSH_SECONDS)
    APILogWorker.drain_all(timeout=_FLUSH_SECONDS)
