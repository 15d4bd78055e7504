"""Which code is running."""

import hashlib
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def source_hash() -> str:
    sources = sorted(_PACKAGE.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


@cache
def code_version() -> str:
    """The release, a hash of the installed source, and the commit if it runs from a checkout."""
    described = f"tallycard {version('tallycard')}, source {source_hash()}"
    if _PACKAGE.parent.name == "src" and (_PACKAGE.parents[1] / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12"]
            described += (
                ", commit "
                + subprocess.check_output(command, cwd=_PACKAGE, text=True, stderr=subprocess.DEVNULL).strip()
            )
    return described
