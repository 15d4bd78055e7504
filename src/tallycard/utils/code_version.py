"""Says which code is running, so that a stored result can name the code that made it."""

import hashlib
import subprocess
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def source_hash() -> str:
    """Return a short hash of all the package's Python files."""
    sources = sorted(_PACKAGE.rglob("*.py"))
    content = b"".join(path.read_bytes() for path in sources)
    return hashlib.sha256(content).hexdigest()[:12]


@cache
def code_version() -> str:
    """Return the release, a hash of the installed source, and the commit if the code runs from a checkout."""
    described = f"tallycard {version('tallycard')}, source {source_hash()}"
    commit = _commit()
    if commit is None:
        return described
    return f"{described}, commit {commit}"


def _commit() -> str | None:
    """Return git's name for the checked-out commit, or None if there is no checkout or git fails."""
    # An installed copy may lie inside the user's own repository, whose commit says nothing of this code.
    is_checkout = _PACKAGE.parent.name == "src" and (_PACKAGE.parents[1] / ".git").exists()
    if not is_checkout:
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12"]
    try:
        return subprocess.check_output(command, cwd=_PACKAGE, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.SubprocessError):
        return None
