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

_GRACE_SECONDS = 10


def guard(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    over = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: over.set())

    def watch_parent() -> None:
        os.read(0, 1)
        over.set()

    threading.Thread(target=watch_parent, daemon=True).start()
    family: set[psutil.Process] = set()
    while child.poll() is None and not over.wait(0.2):
        pass
    with contextlib.suppress(psutil.Error):
        family.update(psutil.Process(child.pid).children(recursive=True))
    child.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE_SECONDS)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    return child.wait()


if __name__ == "__main__":
    sys.exit(guard(sys.argv[1:]))
