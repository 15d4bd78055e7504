"""Fits a peer inside the peer's own environment. Reads one JSON request per line and answers on one line."""

import contextlib
import json
import sys
import time
import warnings

import numpy as np
import pandas as pd


def fast_risk_score(train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, points: int, lines: int) -> dict:
    from imodels import FastRiskScoreClassifier

    began = time.perf_counter()
    model = FastRiskScoreClassifier(k=lines, max_points=points).fit(train, y)
    seconds = time.perf_counter() - began
    return {
        "risks": model.predict_proba(test)[:, 1].tolist(),
        "lines": int(np.count_nonzero(model.coef_)),
        "seconds": seconds,
    }


def _indicators(train: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Return 0/1 columns for each number's deciles, as FastRiskScore uses, and each category with 1% of the rows."""
    columns = []
    for name, column in train.items():
        if column.dtype.kind in "iuf":
            cuts = np.unique(column.quantile(np.arange(1, 10) / 10, interpolation="lower"))
            made = [table[name] <= cut for cut in cuts if cut < column.max()]
        else:
            shares = column.fillna("").value_counts(normalize=True)
            levels = shares.index[-1:] if len(shares) == 2 else shares.index[(shares >= 0.01) & (shares < 1)]
            made = [table[name].fillna("") == level for level in levels]
        columns += made
    return np.column_stack(columns).astype(float)


def faster_risk(train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, points: int, lines: int) -> dict:
    from fasterrisk.fasterrisk import RiskScoreOptimizer

    began = time.perf_counter()
    optimiser = RiskScoreOptimizer(_indicators(train, train), 2 * y - 1, lines, lb=-points, ub=points)
    optimiser.optimize()
    divisor, intercept, weights = optimiser.get_models(model_index=0)
    seconds = time.perf_counter() - began
    log_odds = (intercept + _indicators(train, test) @ weights) / divisor
    return {
        "risks": (1 / (1 + np.exp(-log_odds))).tolist(),
        "lines": int(np.count_nonzero(weights)),
        "seconds": seconds,
    }


def _read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, keep_default_na=False, na_values=[""])


if __name__ == "__main__":
    fit = {"imodels": fast_risk_score, "fasterrisk": faster_risk}[sys.argv[1]]
    for line in sys.stdin:
        request = json.loads(line)
        train = _read(request.pop("train"))
        test = _read(request.pop("test"))
        labels = train.pop("label").to_numpy()
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True):
            answer = fit(train, labels, test, **request)
        print(json.dumps(answer), flush=True)
