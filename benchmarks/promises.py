"""Measures whether what a default card says of new cases is true: its risks, and its cross-validated interval."""

import numpy as np
from common import SUITE, markdown, split, table
from sklearn.metrics import roc_auc_score

from tallycard import ScorecardClassifier
from tallycard.errors import quiet_warnings
from tallycard.evaluation.calibration import regression
from tallycard.evaluation.cases import Cases

_SPLITS = 10
# Tables with fewer rows of the rarer outcome count as short.
_MANY_EVENTS = 250

# A sample is drawn from each table that has this many rows, and the card's true AUC is that on the rest.
_ROWS_FOR_THE_TRUTH = 3000
_SAMPLES = 16


def _slopes(name: str) -> tuple[float, float]:
    """Return the mean calibration slope on the training rows, and the slope on the test rows of all splits together."""
    on_training, test_log_odds, test_y = [], [], []
    for seed in range(_SPLITS):
        rows = split(name, seed)
        model = ScorecardClassifier().fit(rows.X, rows.y)
        if model.card_.questions:
            on_training.append(regression(Cases.unweighted(rows.y), model.decision_function(rows.X)).slope)
        test_log_odds.append(model.decision_function(rows.test_X))
        test_y.append(rows.test_y)
    on_test = regression(Cases.unweighted(np.concatenate(test_y)), np.concatenate(test_log_odds)).slope
    return float(np.mean(on_training)), on_test


def _mean_and_range(slopes: np.ndarray) -> str:
    return f"{slopes.mean():.2f} ({slopes.min():.2f} to {slopes.max():.2f})"


def calibration() -> str:
    with quiet_warnings():
        slopes = np.array([_slopes(name) for name in SUITE])
    is_short = np.array([min(y.sum(), (~y).sum()) < _MANY_EVENTS for _, y in map(table, SUITE)])
    rows = [["tables", "slope on training rows", "slope on test rows"]]
    for label, chosen in ((f"with under {_MANY_EVENTS} events", is_short), ("longer", ~is_short)):
        rows.append([f"{chosen.sum()} {label}", *map(_mean_and_range, slopes[chosen].T)])
    return markdown(rows)


def _promise(name: str, events: int, seed: int) -> tuple[bool, float]:
    """Return whether one sample's interval holds its card's true AUC, and the interval's width."""
    X, y = table(name)
    size = int(events / min(y.mean(), 1 - y.mean()))
    sample, rest = np.split(np.random.default_rng(seed).permutation(len(y)), [size])
    model = ScorecardClassifier().fit(X.iloc[sample], y[sample])
    _, low, high = model.cross_validated_auc(X.iloc[sample], y[sample])
    return low <= roc_auc_score(y[rest], model.card_.risk(X.iloc[rest])) <= high, high - low


def coverage() -> str:
    names = [name for name in SUITE if len(table(name)[1]) >= _ROWS_FOR_THE_TRUTH]
    rows = [["events in the sample", "intervals that hold the true AUC", "on the worst table", "mean width"]]
    for events in (30, 120):
        with quiet_warnings():
            held, widths = np.array([[_promise(name, events, seed) for seed in range(_SAMPLES)] for name in names]).T
        worst = f"{held.sum(axis=0).min():.0f} of {_SAMPLES}"
        rows.append([f"about {events}", f"{held.mean():.0%} of {held.size}", worst, f"{widths.mean():.2f}"])
    return markdown(rows)
