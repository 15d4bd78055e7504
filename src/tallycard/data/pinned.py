"""The paper's four tables in the folder that a DVC pointer file pins."""

import hashlib
import json
import logging
from pathlib import Path

from tallycard.data.uci import PAPER_TABLES, dataset
from tallycard.data.versions import file_md5, write_canonical
from tallycard.errors import InputError
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


def folder_md5(folder: Path) -> str:
    """DVC's hash of a folder. It is computed here because DVC's own commands re-pin what they find changed."""
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    entries = [{"md5": file_md5(folder / name), "relpath": name} for name in files if ".DS_Store" not in name]
    return hashlib.md5(json.dumps(entries).encode(), usedforsecurity=False).hexdigest() + ".dir"


def pinned_folder(pointer: Path, downloads: Path) -> tuple[Path, str]:
    """Build the tables that are absent, and refuse a folder that differs from the pin. Returns it and its hash."""
    try:
        (pin,) = read_yaml(pointer)["outs"]
        folder, pinned = pointer.parent / pin["path"], pin["md5"]
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{pointer} is not a DVC pointer to one folder. Use the project's data.dvc.") from None
    for leftover in folder.glob(".partial-*"):
        leftover.unlink()
    for name in PAPER_TABLES:
        if not (folder / f"{name}.csv").exists():
            log.info("Building %s", folder / f"{name}.csv")
            write_canonical(dataset(name).load(downloads), folder / f"{name}.csv")
    if (found := folder_md5(folder)) != pinned:
        raise InputError(
            f"{folder}/ differs from its pin in {pointer}: its hash is {found}, not {pinned}. Delete the folder to "
            f"build it again or, if the change is intended, pin it with `dvc add {folder}`."
        )
    return folder, found
