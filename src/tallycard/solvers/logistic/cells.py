"""Merges the rows that give the same answers to a set of questions, so that a fit reads cells and not rows."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.jit import kernel


class Cells(NamedTuple):
    """The cells of one set of questions. Levels are numbered from 0, through the set's questions in turn."""

    levels: np.ndarray  # Cells × questions.
    positive: np.ndarray  # The weight of each cell's positive rows, as a share of the weight of all rows.
    negative: np.ndarray


@kernel
def extended_cells(
    levels: np.ndarray,
    cell_of_row: np.ndarray,
    row_positive: np.ndarray,
    row_negative: np.ndarray,
    codes: np.ndarray,
    size: int,
    first_level: int,
) -> Cells:
    """Split the cells with these `levels` by one more question, and return those that hold any rows.

    `codes` has each row's answer to that question, from 0 to `size` − 1. Its levels are numbered from `first_level`.
    """
    # Each pair of an old cell and an answer has a key. An unsigned index spares numba's check for a negative one.
    key_count = len(levels) * size
    positive = np.zeros(key_count)
    negative = np.zeros(key_count)
    for row in range(len(cell_of_row)):
        row_key = np.uint64(cell_of_row[row] * size + codes[row])
        positive[row_key] += row_positive[row]
        negative[row_key] += row_negative[row]

    # The keys that hold rows become the new cells, and their weights move to the front.
    question_count = levels.shape[1]
    new_levels = np.empty((min(key_count, len(cell_of_row)), question_count + 1), np.uint16)
    count = 0
    for key in range(key_count):
        if positive[key] + negative[key] > 0:
            positive[count] = positive[key]
            negative[count] = negative[key]
            old_cell, answer = divmod(key, size)
            for question in range(question_count):
                new_levels[count, question] = levels[old_cell, question]
            new_levels[count, question_count] = first_level + answer
            count += 1
    return Cells(new_levels[:count], positive[:count], negative[:count])
