"""Child servers on loopback, and the choice of Prefect server."""

import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from tallycard.errors import InputError, ServiceError
from tallycard.jobs.workspace import Workspace
from tallycard.utils.secrets import without_password

log = logging.getLogger(__name__)
LOOPBACK = "127.0.0.1"
_START_SECONDS = 180
# Rarer garbage collection takes a third off the server's start.
_UVICORN = "import gc; gc.set_threshold(100_000); from uvicorn.main import main; main()"


def claim_port(port: int = 0, option: str = "") -> int:
    """The port if it is free, or any free one for 0."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except (OSError, OverflowError) as error:
            cause = "is already in use" if "in use" in str(error) else f"cannot be used ({error})"
            raise InputError(f"Port {port} {cause}. Stop what is using it, or choose another with {option}.") from None
        return int(probe.getsockname()[1])


def answers(url: str, timeout: float = 2) -> bool:
    """Whether a plain-HTTP server of our own is up."""
    try:
        return httpx.get(url, timeout=timeout, trust_env=False, verify=False).is_success
    except httpx.HTTPError:
        return False


class Child:
    """A process that cannot outlive this one."""

    def __init__(
        self, title: str, arguments: list[str], log_file: Path | None, env: dict[str, str] | None = None
    ) -> None:
        self.title, self.log_file = title, log_file
        if log_file:
            log_file.parent.mkdir(exist_ok=True)
        with log_file.open("ab") if log_file else open(sys.stderr.fileno(), "wb", closefd=False) as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "tallycard.pipeline.services.guardian", sys.executable, "-P", *arguments],
                stdin=subprocess.PIPE, stdout=output, stderr=output, env=os.environ | (env or {}),
                start_new_session=True,
            )  # fmt: skip

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            raise ServiceError(f"{self.title} has stopped. See {self.log_file or 'the lines above'}.")

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not ready():
            self.check_alive()
            if time.monotonic() > deadline:
                raise ServiceError(f"{self.title} did not start in {_START_SECONDS} s. See {self.log_file}.")
            time.sleep(0.1)

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()


@contextmanager
def own_prefect(workspace: Workspace, port: int, lasting: bool, meanwhile: Callable[[], object]) -> Iterator[Child]:
    """A Prefect server on the workspace's database, which this process and its children then use."""
    api = f"http://{LOOPBACK}:{port}/api"
    home = workspace.prefect_home
    _use_prefect(workspace, api)
    env = {"PREFECT_API_BLOCKS_REGISTER_ON_START": "false", "PREFECT__SERVER_FINAL": "1"}
    if lasting:
        env |= {"PREFECT_UI_API_URL": api, "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10"}
    else:  # No UI and no scheduler, so that a run never sets off another job's schedule.
        env |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
    env["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://{LOOPBACK}:{port},http://localhost:{port}"
    command = ["-c", _UVICORN, "--factory", "prefect.server.api.server:create_app", "--log-level", "warning"]
    command += ["--host", LOOPBACK, "--port", str(port), "--timeout-graceful-shutdown", "2"]
    with ExitStack() as stack:
        with workspace.lock("prefect"):
            home.mkdir(exist_ok=True)
            if not (home / "ready").exists():  # A first start that was killed leaves half a database.
                for part in home.glob("prefect.db*"):
                    part.unlink()
            server = stack.enter_context(Child("The Prefect server", command, workspace.root / "logs/prefect.log", env))
            meanwhile()
            server.wait_until(lambda: answers(f"{api}/health"))
            (home / "ready").touch()
        yield server


def _use_prefect(workspace: Workspace, api: str) -> None:
    os.environ["PREFECT_HOME"] = str(workspace.prefect_home)
    os.environ["PREFECT_API_URL"] = api
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(filter(None, [exempt, LOOPBACK]))


def check_team_prefect() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if client.api_healthcheck() is not None:
            address = without_password(os.environ["PREFECT_API_URL"])
            raise ServiceError(f"Prefect at {address} does not answer. Start it, or correct or unset PREFECT_API_URL.")


@contextmanager
def prefect_for(workspace: Workspace, meanwhile: Callable[[], object]) -> Iterator[None]:
    """The team's server, that of `tallycard up`, or one for this command alone. `meanwhile` fills the wait."""
    # Prefect's own log goes to its UI. The terminal gets only ours.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if not os.environ.get("PREFECT_API_URL") and (api := workspace.running_addresses().get("prefect_api")):
        _use_prefect(workspace, api)
    if os.environ.get("PREFECT_API_URL"):
        check_team_prefect()
        yield
        return
    log.info("Starting Prefect for this command. `tallycard up` keeps it running.")
    with own_prefect(workspace, claim_port(), False, meanwhile):
        try:
            yield
        finally:
            flush_prefect()


def flush_prefect() -> None:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)
