"""Runs a command, and ends it with all its children when standard input closes.

The pipe closes however the parent dies, SIGKILL included, so no server outlives tallycard.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading

import psutil

# How long the command has to end by itself before it is killed. A round guess.
_GRACE_SECONDS = 10

# How often to look whether the command has ended. A round guess.
_POLL_SECONDS = 0.2


def _stop_request() -> threading.Event:
    """Return an event that is set on SIGTERM, or when standard input closes."""
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def wait_for_closed_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    threading.Thread(target=wait_for_closed_input, daemon=True).start()
    return stop


def _descendants(child: subprocess.Popen[bytes]) -> list[psutil.Process]:
    try:
        return psutil.Process(child.pid).children(recursive=True)
    except psutil.Error:
        return []


def _end_with_descendants(child: subprocess.Popen[bytes]) -> None:
    """Ask a process to end, and then kill it and whatever it has started."""
    descendants = _descendants(child)  # Once it has ended, they can no longer be traced to it.
    child.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE_SECONDS)
    for process in descendants:
        with contextlib.suppress(psutil.Error):
            process.kill()
    if hasattr(os, "killpg"):  # Its process group also holds those that it had already left behind.
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()


def guard(command: list[str]) -> int:
    """Run a command until it ends or must be stopped, and return its exit code."""
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    stop = _stop_request()
    while child.poll() is None and not stop.is_set():
        stop.wait(_POLL_SECONDS)
    _end_with_descendants(child)
    return child.wait()


if __name__ == "__main__":
    sys.exit(guard(sys.argv[1:]))
