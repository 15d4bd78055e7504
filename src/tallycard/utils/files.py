"""Writes files so that a write either finishes or leaves the old file alone."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tallycard.errors import InputError

# How the name of a file starts while it is being written. Only a killed process leaves one behind.
PARTIAL_PREFIX = ".partial-"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    if target.exists() and not target.is_file():
        yield target  # A pipe or device is written to, never replaced.
        return

    target = target.resolve()  # A link stays a link, and the file that it points to is replaced.
    scratch = target.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except (PermissionError, FileExistsError, NotADirectoryError, FileNotFoundError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error

    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    """Write the whole file or nothing, making its folder if need be."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write the whole file as UTF-8 or nothing, making its folder if need be."""
    write_bytes(path, text.encode())


def check_distinct(out: Path | None, *inputs: str | Path | None) -> None:
    """Refuse to write a result over one of the files that it is made from."""
    if out is None:
        return
    for source in inputs:
        if source and out.suffix == ".csv" and out.resolve().parent == Path(source).resolve():
            raise InputError(f"--out {out} is in the folder that is read, and would be read next time. Choose another.")
        if source and Path(source).is_file() and out.is_file() and out.samefile(source):
            raise InputError(f"--out {out} is also an input, which would be lost. Choose another name.")
