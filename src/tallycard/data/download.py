"""Fetches files from the archives of the UCI Machine Learning Repository, or from a local mirror."""

import io
import logging
import os
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import httpx

from tallycard.errors import InputError, listing
from tallycard.utils.files import write_bytes

log = logging.getLogger(__name__)

UCI_URL = "https://archive.ics.uci.edu/static/public/"

# How often a download is tried. A round guess, as are the rest.
_ATTEMPTS = 3
# A download, or a file in it, is given up past this size.
_MOST_BYTES = 2**28
# A download is given up after this long, even if it still trickles.
_MOST_SECONDS = 300
# How deep to look into zips inside the zip. The bank table lies one deep.
_MOST_NESTING = 2


def fetch(archive: str, names: Sequence[str], cache: Path, timeout: float = 20, pause: float = 1) -> dict[str, bytes]:
    """Return the named files of a UCI archive: from TALLYCARD_MIRROR if that is set, or the cache, or the web.

    Only an archive that has passed its checksums is cached. `timeout` is the seconds to wait for the server, and
    `pause` the seconds before the second attempt, which grow with each one.
    """
    if mirror := os.environ.get("TALLYCARD_MIRROR"):
        return _from_mirror(Path(mirror), archive, names)
    cached = cache / Path(archive).name
    with suppress(OSError, zipfile.BadZipFile, zlib.error):
        return _extract(cached.read_bytes(), names)

    site = os.environ.get("TALLYCARD_UCI_URL") or UCI_URL
    url = f"{site.rstrip('/')}/{archive}"
    for attempt in range(1, _ATTEMPTS + 1):
        log.info("Downloading %s (attempt %d of %d).", url, attempt, _ATTEMPTS)
        try:
            content = _download(url, timeout)
            files = _extract(content, names)
        except (httpx.HTTPError, httpx.InvalidURL, zipfile.BadZipFile, zlib.error) as error:
            cause = str(error).partition("\n")[0] or type(error).__name__
            if attempt < _ATTEMPTS:
                time.sleep(pause * attempt)
        else:
            write_bytes(cached, content)
            return files
    raise InputError(
        f"UCI is out of reach: {url} failed {_ATTEMPTS} times ({cause}). Try again later, or put "
        f"{listing(names)} in a folder and set TALLYCARD_MIRROR to it."
    )


def _from_mirror(mirror: Path, archive: str, names: Sequence[str]) -> dict[str, bytes]:
    """Return the files from a folder that holds either them or their archive."""
    archive_name = Path(archive).name
    try:
        if all((mirror / name).is_file() for name in names):
            return {name: (mirror / name).read_bytes() for name in names}
        return _extract((mirror / archive_name).read_bytes(), names)
    except (OSError, zipfile.BadZipFile):
        raise InputError(
            f"TALLYCARD_MIRROR is {mirror}, which does not hold {listing(names)} or a whole {archive_name}. "
            "Put the files there, or unset it to download them."
        ) from None


def _download(url: str, timeout: float) -> bytes:
    body = bytearray()
    deadline = time.monotonic() + _MOST_SECONDS
    with httpx.stream("GET", url, timeout=timeout, follow_redirects=True) as response:
        response.raise_for_status()
        for block in response.iter_bytes():
            body += block
            if len(body) > _MOST_BYTES or time.monotonic() > deadline:
                raise httpx.ReadTimeout("the download does not end")
    return bytes(body)


def _extract(zipped: bytes, names: Sequence[str]) -> dict[str, bytes]:
    """Return the named files of a zip. One that lacks any counts as damaged."""
    files = {name: content for name, content in _members(zipped) if name in names}
    absent = [name for name in names if name not in files]
    if absent:
        raise zipfile.BadZipFile(f"the archive lacks {listing(absent)}")
    return files


def _members(zipped: bytes, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    """Yield the name, without its folders, and the content of each file in a zip or in the zips inside it."""
    with zipfile.ZipFile(io.BytesIO(zipped)) as archive:
        for info in archive.infolist():
            if info.is_dir() or info.filename.startswith("__MACOSX") or info.file_size > _MOST_BYTES:
                continue
            if info.filename.endswith(".zip") and depth < _MOST_NESTING:
                yield from _members(archive.read(info), depth + 1)
            else:
                yield Path(info.filename).name, archive.read(info)
