"""Starts the walk of a regression baseline, given its name."""

from collections.abc import Iterator, Sequence

from tallycard.training.baselines import path
from tallycard.training.baselines.matrix import Matrix, Model

# The share of each method's penalty that is L1. The rest is ridge.
_L1_SHARE = {"l1": 1.0, "elastic-net": 0.5}


def walk(method: str, matrix: Matrix, limits: Sequence[int], seed: int, *, strongest: bool) -> Iterator[Model]:
    """Yield the method's model at each limit on questions, in the order that it reaches them."""
    if method in _L1_SHARE:
        return path.regularised(matrix, limits, _L1_SHARE[method], strongest=strongest)
    from tallycard.training.baselines import stepwise  # scikit-learn's linear models take a second to load.

    steps = stepwise.forward if method == "forward" else stepwise.backward
    return steps(matrix, limits, seed)
