"""Makes quick copies of frozen dataclasses."""

from typing import Any, TypeVar

Record = TypeVar("Record")


def changed(record: Record, **changes: Any) -> Record:
    """Return a copy with some fields changed, as `dataclasses.replace` does, but without running the checks again.

    Binning makes hundreds of copies for each fit.
    """
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy
