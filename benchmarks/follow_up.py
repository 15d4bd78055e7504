"""Test AUC, bias and time of the fit to follow-up, on real tables, beside the simple ways round it."""

import numpy as np
import pandas as pd
from common import DATA, markdown, timed
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import train_test_split

from tallycard import Scorecard, ScorecardClassifier

_SIX_LINES = {"max_questions": 6, "max_points": 5, "rules": {"max_lines": 6}}
_PLAIN = "those lost early count as negative"
_OURS = "tallycard, with `horizon`"
_WAYS = (_PLAIN, "they are dropped", "censoring weights", _OURS)


def _censoring_weights(rows: pd.DataFrame, horizon: float) -> np.ndarray:
    """Return one over Kaplan and Meier's chance of being followed so long, or 0. It shares no code with the product."""
    time = rows["time"].to_numpy()
    is_lost = (rows["y"] == 0).to_numpy() & (time < horizon)
    weight = np.where(is_lost, 0.0, 1.0)
    for moment in np.unique(time[is_lost]):
        later = time > moment
        weight[later] *= 1 + np.sum(is_lost & (time == moment)) / max(1, later.sum())
    return weight


def _by_horizon(rows: pd.DataFrame, horizon: float) -> pd.Series:
    return (rows["y"] == 1) & (rows["time"] <= horizon)


def _fit(way: str, rows: pd.DataFrame, horizon: float) -> tuple[float, Scorecard]:
    """Return the seconds of one way's fit, and its card."""
    X = rows.drop(columns=["time", "y"])
    if way == _OURS:
        model = ScorecardClassifier(**_SIX_LINES, horizon=horizon)
        return timed(lambda: model.fit(X, rows["y"], time=rows["time"]).card_, repeats=3)
    weight = _censoring_weights(rows, horizon)
    weights = {_PLAIN: None, "they are dropped": weight > 0, "censoring weights": weight}
    y = _by_horizon(rows, horizon)
    return timed(lambda: ScorecardClassifier(**_SIX_LINES).fit(X, y, weights[way]).card_, repeats=3)


def _measure(name: str, horizon: float) -> list[dict]:
    table = pd.read_csv(DATA / "timed" / f"{name}.csv.gz")
    found = []
    for seed in range(10 if len(table) < 1500 else 3):
        places = train_test_split(np.arange(len(table)), test_size=0.2, random_state=seed, stratify=table["y"])
        train, test = (table.iloc[np.sort(side)] for side in places)
        true_risk = np.average(_by_horizon(train, horizon), weights=_censoring_weights(train, horizon))
        test_weight = _censoring_weights(test, horizon)
        for way in _WAYS:
            seconds, card = _fit(way, train, horizon)
            auc = roc_auc_score(_by_horizon(test, horizon), card.risk(test), sample_weight=test_weight)
            bias = abs(card.risk(train).mean() / true_risk - 1)
            found.append({"table": name, "way": way, "auc": auc, "bias": bias, "seconds": seconds})
    return found


def follow_up() -> str:
    horizons = pd.read_csv(DATA / "timed" / "horizons.csv", index_col="table")["horizon"]
    fits = pd.DataFrame([fit for name, horizon in horizons.items() for fit in _measure(name, horizon)])
    means = fits.groupby(["way", "table"], sort=False).mean()
    plain_seconds = means.loc[_PLAIN, "seconds"]
    summary = [["", "test AUC", "bias", "worst bias", "time", "worst time"]]
    for way in _WAYS:
        own = means.loc[way]
        ratios = own["seconds"] / plain_seconds
        worst = f"{own['bias'].max():.1%} ({own['bias'].idxmax()})"
        times = [f"{ratios.median():.2f}×", f"{ratios.max():.2f}×"]
        summary.append([way, f"{own['auc'].mean():.4f}", f"{own['bias'].mean():.1%}", worst, *times])
    ours = means.loc[_OURS]
    by_table = [["table", "horizon", "test AUC", "bias"]]
    by_table += [[name, f"{horizons[name]:g}", f"{row.auc:.3f}", f"{row.bias:.1%}"] for name, row in ours.iterrows()]
    return f"{markdown(summary)}\n{markdown(by_table)}"
