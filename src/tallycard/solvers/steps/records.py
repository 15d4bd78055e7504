"""Arrays of records, whose fields have names both in a kernel and in plain Python.

A named tuple declares the fields. `array[i].field` is one value, and outside a kernel `array["field"]` is a column.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import numpy as np

# Stands for no level, step or question. To numba a plain -1 has a type of its own, and would compile a helper twice.
NONE = cast(int, np.int64(-1))


@cache
def _dtype(kind: type) -> np.dtype:
    return np.dtype((np.record, list(kind.__annotations__.items())), align=True)


def records(kind: type, items: Sequence[Any]) -> np.ndarray:
    """Return named tuples of this kind as one array."""
    return np.array(items, dtype=_dtype(kind))


def blank_records(kind: type, count: int) -> np.ndarray:
    """Return an array of this kind of record, with every field at zero."""
    return np.zeros(count, dtype=_dtype(kind))
