"""Copies of frozen dataclasses."""

from typing import Any, TypeVar

Record = TypeVar("Record")


def changed(record: Record, **changes: Any) -> Record:
    """`dataclasses.replace` without running the checks again. Binning makes hundreds of copies for each fit."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy
