"""Fetching UCI's archives."""

import io
import logging
import os
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import httpx

from tallycard.errors import InputError, listing
from tallycard.utils.files import write_bytes

log = logging.getLogger(__name__)
UCI_URL = "https://archive.ics.uci.edu/static/public/"
_ATTEMPTS = 3
_MOST_BYTES = 2**28
_MOST_SECONDS = 300


def _members(data: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for info in archive.infolist():
            if info.is_dir() or info.filename.startswith("__MACOSX") or info.file_size > _MOST_BYTES:
                continue
            if info.filename.endswith(".zip") and depth < 2:
                yield from _members(archive.read(info), depth + 1)
            else:
                yield Path(info.filename).name, archive.read(info)


def _wanted(data: bytes, names: Sequence[str]) -> dict[str, bytes]:
    files = {name: content for name, content in _members(data) if name in names}
    if len(files) < len(names):
        raise zipfile.BadZipFile(f"the archive lacks {listing(name for name in names if name not in files)}")
    return files


def _get(url: str, timeout: float) -> bytes:
    body, began = bytearray(), time.monotonic()
    with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as response:
        response.raise_for_status()
        for block in response.iter_bytes():
            body += block
            if len(body) > _MOST_BYTES or time.monotonic() - began > _MOST_SECONDS:
                raise httpx.ReadTimeout("the download does not end")
    return bytes(body)


def _from_mirror(mirror: Path, archive: str, names: Sequence[str]) -> dict[str, bytes]:
    try:
        if all((mirror / name).is_file() for name in names):
            return {name: (mirror / name).read_bytes() for name in names}
        return _wanted((mirror / Path(archive).name).read_bytes(), names)
    except (OSError, zipfile.BadZipFile):
        raise InputError(
            f"TALLYCARD_MIRROR is {mirror}, which does not hold {listing(names)} or a whole {Path(archive).name}. "
            "Put the files there, or unset it to download them."
        ) from None


def fetch(archive: str, names: Sequence[str], cache: Path, timeout: float = 20, pause: float = 1) -> dict[str, bytes]:
    """The named files of a UCI archive. Only an archive that has passed its checksums is cached."""
    if mirror := os.environ.get("TALLYCARD_MIRROR"):
        return _from_mirror(Path(mirror), archive, names)
    cached = cache / Path(archive).name
    try:
        return _wanted(cached.read_bytes(), names)
    except (OSError, zipfile.BadZipFile, zlib.error):
        pass
    url = (os.environ.get("TALLYCARD_UCI_URL") or UCI_URL).rstrip("/") + "/" + archive
    for attempt in range(1, _ATTEMPTS + 1):
        log.info("Downloading %s (attempt %d of %d).", url, attempt, _ATTEMPTS)
        try:
            data = _get(url, timeout)
            files = _wanted(data, names)
        except (httpx.HTTPError, httpx.InvalidURL, zipfile.BadZipFile, zlib.error) as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            time.sleep(pause * attempt * (attempt < _ATTEMPTS))
        else:
            write_bytes(cached, data)
            return files
    raise InputError(
        f"UCI is out of reach: {url} failed {_ATTEMPTS} times ({cause}). Try again later, or put "
        f"{listing(names)} in a folder and set TALLYCARD_MIRROR to it."
    )
