"""Grows one tree of a boosted model on binned columns, best leaf first, and adds it to the rows' log odds.

No tree is kept. The rows to be predicted go down it together with the fitted ones, and always follow them in a leaf.

A leaf's *histogram* has, for each bin of each column, the sums of its fitted rows' gradients and curvatures, and their
count. A column's first bin holds its missing values.
"""

from typing import Any, NamedTuple

import numpy as np

from tallycard.solvers.jit import helper, lean_kernel

# These are scikit-learn's defaults.
MOST_LEAVES = 31
_FEWEST_LEAF_ROWS = 20
_LEAST_LEAF_CURVATURE = 1e-3

# The places of a bin's three sums.
_GRADIENT = 0
_CURVATURE = 1
_COUNT = 2

_LEAF = np.dtype(
    [
        ("start", np.int64),  # Its rows are those of `order` from here up to `end`.
        ("end", np.int64),
        ("depth", np.int64),
        ("gain", np.float64),  # Of its best split, which the other fields describe. It is 0 if there is none.
        ("column", np.int64),
        ("last_left_bin", np.int64),
        ("missing_go_left", np.int64),
    ]
)


class Tree(NamedTuple):
    """A table's bins, and the space in which one tree after another is grown on them."""

    bins: np.ndarray  # Rows × columns.
    starts: np.ndarray  # Column c has the places of a histogram from `starts[c]` up to `starts[c + 1]`.
    leaves: np.ndarray
    histograms: np.ndarray  # Leaves × bins × the three sums.
    totals: np.ndarray  # Leaves × the three sums.
    order: np.ndarray  # The rows, leaf by leaf.
    spare: np.ndarray  # For the rows that go right, while a leaf is split.

    @classmethod
    def on(cls, bins: np.ndarray) -> "Tree":
        starts = np.append(0, np.cumsum(bins.max(axis=0).astype(np.int64) + 1))
        return cls(
            bins=np.ascontiguousarray(bins),
            starts=starts.astype(np.uint32),
            leaves=np.zeros(MOST_LEAVES, _LEAF),
            histograms=np.zeros((MOST_LEAVES, starts[-1], 3)),
            totals=np.zeros((MOST_LEAVES, 3)),
            order=np.empty(len(bins), np.uint32),
            spare=np.empty(len(bins), np.uint32),
        )

    def draw_columns(self, share: float, rng: np.random.Generator) -> np.ndarray:
        """Return a mask of the columns that each node of a tree may split on: this share of them, at random."""
        width = self.bins.shape[1]
        is_offered = np.arange(width) < np.ceil(share * width)
        return rng.permuted(np.tile(is_offered, (2 * MOST_LEAVES, 1)), axis=1)


@helper
def _fill_histogram(tree: Tree, place: int, gradient: np.ndarray, curvature: np.ndarray) -> None:
    histogram = tree.histograms[place]
    totals = tree.totals[place]
    for kind in range(3):
        totals[kind] = 0.0
    for slot in range(len(histogram)):
        for kind in range(3):
            histogram[slot, kind] = 0.0
    for position in range(tree.leaves[place].start, tree.leaves[place].end):
        row = tree.order[position]
        if row >= len(gradient):
            break
        own_gradient = gradient[row]
        own_curvature = curvature[row]
        totals[_GRADIENT] += own_gradient
        totals[_CURVATURE] += own_curvature
        totals[_COUNT] += 1.0
        for column in range(tree.bins.shape[1]):
            own_slot = tree.starts[column] + tree.bins[row, column]
            histogram[own_slot, _GRADIENT] += own_gradient
            histogram[own_slot, _CURVATURE] += own_curvature
            histogram[own_slot, _COUNT] += 1.0


@helper
def _subtract_histogram(tree: Tree, place: int, other: int) -> None:
    for kind in range(3):
        tree.totals[place, kind] -= tree.totals[other, kind]
    for slot in range(tree.histograms.shape[1]):
        for kind in range(3):
            tree.histograms[place, slot, kind] -= tree.histograms[other, slot, kind]


@helper
def _try_column(tree: Tree, place: int, column: int, missing_go_left: int) -> None:
    """Make the best split on one column the leaf's own, if it gains more than that."""
    leaf = tree.leaves[place]
    histogram = tree.histograms[place, tree.starts[column] : tree.starts[column + 1]]
    all_gradient = tree.totals[place, _GRADIENT]
    all_curvature = tree.totals[place, _CURVATURE]
    all_rows = tree.totals[place, _COUNT]
    unsplit = all_gradient**2 / all_curvature

    gradient = 0.0
    curvature = 0.0
    rows = 0.0
    for last in range(1 - missing_go_left, len(histogram)):
        gradient += histogram[last, _GRADIENT]
        curvature += histogram[last, _CURVATURE]
        rows += histogram[last, _COUNT]
        if rows < _FEWEST_LEAF_ROWS or curvature < _LEAST_LEAF_CURVATURE:
            continue
        if all_rows - rows < _FEWEST_LEAF_ROWS or all_curvature - curvature < _LEAST_LEAF_CURVATURE:
            break
        gain = gradient**2 / curvature + (all_gradient - gradient) ** 2 / (all_curvature - curvature) - unsplit
        if gain > leaf.gain:
            leaf.gain = gain
            leaf.column = column
            leaf.last_left_bin = last
            has_missing = histogram[0, _COUNT] > 0
            leaf.missing_go_left = missing_go_left if has_missing else int(2 * rows > all_rows)


@helper
def _find_split(tree: Tree, place: int, is_offered: np.ndarray, most_depth: int) -> None:
    tree.leaves[place].gain = 0.0
    if tree.leaves[place].depth >= most_depth or tree.totals[place, _COUNT] < 2 * _FEWEST_LEAF_ROWS:
        return
    for column in range(len(is_offered)):
        if is_offered[column]:
            has_missing = tree.histograms[place, tree.starts[column], _COUNT] > 0
            for missing_go_left in range(1 + has_missing):
                _try_column(tree, place, column, missing_go_left)


@helper
def _split(tree: Tree, place: int, new_place: int) -> None:
    """Part a leaf's rows, each side in its order. The smaller side becomes a new leaf, and the other stays."""
    leaf = tree.leaves[place]
    column = leaf.column
    last_left_bin = leaf.last_left_bin
    missing_go_right = leaf.missing_go_left == 0
    middle = leaf.start
    on_right = 0
    for position in range(leaf.start, leaf.end):
        row = tree.order[position]
        own_bin = tree.bins[row, column]
        goes_right = (own_bin > last_left_bin) | ((own_bin == 0) & missing_go_right)
        # The row is written to both sides and counted on one, which leaves no branch to mispredict.
        tree.order[middle] = row
        tree.spare[on_right] = row
        middle += 1 - goes_right
        on_right += goes_right
    for position in range(on_right):
        tree.order[middle + position] = tree.spare[position]

    new = tree.leaves[new_place]
    leaf.depth += 1
    new.depth = leaf.depth
    if on_right < middle - leaf.start:
        new.start = middle
        new.end = leaf.end
        leaf.end = middle
    else:
        new.start = leaf.start
        new.end = middle
        leaf.start = middle


@lean_kernel
def add_tree(
    tree: Tree,
    gradient: np.ndarray,
    curvature: np.ndarray,
    is_offered: np.ndarray,
    most_depth: int,
    learning_rate: float,
    log_odds: np.ndarray,
) -> None:
    """Grow a tree on the first rows, which have a gradient and a curvature, and add it to every row's log odds."""
    for row in range(len(tree.order)):
        tree.order[row] = row
    root: Any = np.int64(0)  # A plain 0 would have each helper compiled twice.
    tree.leaves[root].start = 0
    tree.leaves[root].end = len(tree.order)
    tree.leaves[root].depth = 0
    _fill_histogram(tree, root, gradient, curvature)
    _find_split(tree, root, is_offered[0], most_depth)

    leaves = root + 1
    while leaves < MOST_LEAVES:
        best = root
        for place in range(leaves):
            if tree.leaves[place].gain > tree.leaves[best].gain:
                best = place
        if tree.leaves[best].gain == 0:
            break
        _split(tree, best, leaves)
        _fill_histogram(tree, leaves, gradient, curvature)
        _subtract_histogram(tree, best, leaves)
        _find_split(tree, best, is_offered[2 * leaves - 1], most_depth)
        _find_split(tree, leaves, is_offered[2 * leaves], most_depth)
        leaves += 1

    for place in range(leaves):
        step = -tree.totals[place, _GRADIENT] / max(tree.totals[place, _CURVATURE], _LEAST_LEAF_CURVATURE)
        for position in range(tree.leaves[place].start, tree.leaves[place].end):
            log_odds[tree.order[position]] += learning_rate * step
