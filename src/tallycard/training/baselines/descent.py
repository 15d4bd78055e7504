"""Coordinate descent for least squares with an elastic-net penalty."""

import numpy as np

from tallycard.solvers.jit import lean_kernel

# These guard against rounding, and are far below anything that changes a rounded point.
_LAST_MOVE = 1e-10
_LEAST_VARIANCE = 1e-14  # Of a column that is not constant.
_MOST_PASSES = 20_000


@lean_kernel
def descend(gram: np.ndarray, pull: np.ndarray, l1: float, l2: float, slopes: np.ndarray) -> None:
    """Move `slopes`, in place, to the w that minimises w·gram·w/2 − pull·w + l1·|w|₁ + l2·|w|²/2."""
    for _ in range(_MOST_PASSES):
        largest_move = 0.0
        for column in range(len(slopes)):
            before = slopes[column]
            slopes[column] = 0.0
            own_pull = pull[column]
            for other in range(len(slopes)):
                own_pull -= gram[column, other] * slopes[other]
            if abs(own_pull) > l1 and gram[column, column] > _LEAST_VARIANCE:
                shrunk = own_pull - l1 if own_pull > 0 else own_pull + l1
                slopes[column] = shrunk / (gram[column, column] + l2)
            largest_move = max(largest_move, abs(slopes[column] - before))
        if largest_move < _LAST_MOVE:
            return
