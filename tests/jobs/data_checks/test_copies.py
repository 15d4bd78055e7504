import numpy as np
import pandas as pd

from tallycard.jobs.data_checks.copies import copies_fault
from tallycard.jobs.job import Checks
from tallycard.jobs.table_changes import TablePair


def fault(old, *added, **limits):
    """Each row is one number."""
    new = np.concatenate([old, *added])
    pair = TablePair(pd.DataFrame({"row": old}), pd.DataFrame({"row": new}), "ill")
    return copies_fault(pair, np.arange(len(new)) >= len(old), Checks(**limits))


def loaded_twice(share, rows):
    return f"{share} of the {rows} added rows repeat other rows, as if loaded twice"


OLD = np.arange(1000)
FRESH = np.arange(5000, 6000)


def test_a_quarter_of_the_added_rows_may_be_copies():
    assert fault(OLD) is None
    assert fault(OLD, FRESH[:75], OLD[:25]) is None
    assert fault(OLD, FRESH[:74], OLD[:26]) == loaded_twice("26%", 100)
    assert fault(OLD, FRESH[:74], FRESH[:26]) == loaded_twice("26%", 100)
    assert fault(OLD, FRESH[:74], OLD[:26], max_copies=0.27) is None
    assert fault(OLD[:10], OLD[:2]) is None


def test_more_may_be_where_equal_rows_are_usual():
    """A tenth of the old rows have an equal. In a table twice as long, 1 − 0.9² = 19% would."""
    old = np.append(OLD[:950], OLD[:50])
    copies = OLD[500:50:-1]
    assert fault(old, FRESH[:570], copies[:430]) is None
    assert fault(old, FRESH[:550], copies[:450]) == loaded_twice("45%", "1,000")


def test_where_every_row_has_equals_runs_of_12_rows_show_the_copies():
    rng = np.random.default_rng(0)
    old = rng.integers(0, 10, 1000)
    old[-1] = (old[299] + 1) % 10
    assert fault(old, rng.integers(0, 10, 100)) is None
    assert fault(old, old[300:400]) == loaded_twice("89%", 100)  # The first 11 runs reach back to a row that differs.
    assert fault(old, old[300:400], max_copies=0.9) is None


def test_20_rows_that_all_come_in_pairs_are_copies_under_any_limit_but_1():
    pairs = np.tile(FRESH[:20], 2)
    assert fault(OLD, pairs, max_copies=0.9) == loaded_twice("50%", 40)
    assert fault(OLD, pairs, pairs, max_copies=0.9) == loaded_twice("75%", 80)
    assert fault(OLD, pairs, max_copies=1) is None
    assert fault(OLD, np.tile(FRESH[:19], 2), max_copies=0.9) is None
    assert fault(OLD, pairs, FRESH[:1], max_copies=0.9) is None
    assert fault(np.tile(OLD, 2), pairs, max_copies=0.9) is None
