"""Builds the paper's four tables in the folder that a DVC pointer file pins, and checks them against the pin."""

import hashlib
import json
import logging
from pathlib import Path

from tallycard.data.uci import PAPER_TABLES, dataset
from tallycard.data.versions import file_md5, write_canonical
from tallycard.errors import InputError
from tallycard.utils.files import PARTIAL_PREFIX
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


def pinned_folder(pointer: Path, downloads: Path) -> tuple[Path, str]:
    """Return the pinned folder and its hash, having built the tables that it lacks. Refuse one that differs."""
    folder, pinned_hash = _read_pin(pointer)
    for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
        leftover.unlink()
    for name in PAPER_TABLES:
        table = folder / f"{name}.csv"
        if not table.exists():
            log.info("Building %s", table)
            write_canonical(dataset(name).load(downloads), table)

    found_hash = folder_md5(folder)
    if found_hash != pinned_hash:
        raise InputError(
            f"{folder}/ differs from its pin in {pointer}: its hash is {found_hash}, not {pinned_hash}. Delete the "
            f"folder to build it again or, if the change is intended, pin it with `dvc add {folder}`."
        )
    return folder, found_hash


def _read_pin(pointer: Path) -> tuple[Path, str]:
    """Return the folder that a pointer file names, and the hash that it pins."""
    try:
        (pin,) = read_yaml(pointer)["outs"]
        return pointer.parent / pin["path"], pin["md5"]
    except InputError:  # It is a ValueError too.
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{pointer} is not a DVC pointer to one folder. Use the project's data.dvc.") from None


def folder_md5(folder: Path) -> str:
    """Return DVC's hash of a folder. It is computed here because DVC's own commands re-pin what they find changed."""
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    entries = [{"md5": file_md5(folder / name), "relpath": name} for name in files if ".DS_Store" not in name]
    return hashlib.md5(json.dumps(entries).encode(), usedforsecurity=False).hexdigest() + ".dir"
