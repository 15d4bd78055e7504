"""Fits a peer inside the peer's own environment. Reads one JSON request per line and answers on one line."""

import contextlib
import json
import sys
import time
import warnings

import numpy as np
import pandas as pd


def fast_risk_score(train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, points: int, questions: int) -> dict:
    """It limits lines and not questions, so it gets the most lines that still fit. Only that fit is timed."""
    from imodels import FastRiskScoreClassifier

    best = {}
    for lines in range(questions, 4 * questions):
        began = time.perf_counter()
        model = FastRiskScoreClassifier(k=lines, max_points=points).fit(train, y)
        seconds = time.perf_counter() - began
        used = np.flatnonzero(model.coef_)
        asked = len({model.binarizer_.rules_[j][0] for j in used})
        if asked > questions:
            break
        best = {"scores": model.total_score(test).tolist(), "questions": asked, "lines": len(used), "seconds": seconds}
    return best


def _indicators(train: pd.DataFrame, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Deciles of each number, as FastRiskScore uses, and each category with at least 1% of the rows."""
    columns, groups = [], []
    for group, (name, column) in enumerate(train.items()):
        if column.dtype.kind in "iuf":
            cuts = np.unique(column.quantile(np.arange(1, 10) / 10, interpolation="lower"))
            made = [table[name] <= cut for cut in cuts if cut < column.max()]
        else:
            shares = column.fillna("").value_counts(normalize=True)
            levels = shares.index[-1:] if len(shares) == 2 else shares.index[(shares >= 0.01) & (shares < 1)]
            made = [table[name].fillna("") == level for level in levels]
        columns += made
        groups += [group] * len(made)
    return np.column_stack(columns).astype(float), np.array(groups)


def faster_risk(
    train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, points: int, questions: int, lines: int
) -> dict:
    """It needs a limit on lines beside the one on questions."""
    from fasterrisk.fasterrisk import RiskScoreOptimizer

    began = time.perf_counter()
    X, groups = _indicators(train, train)
    optimiser = RiskScoreOptimizer(
        X, 2 * y - 1, lines, lb=-points, ub=points, group_sparsity=questions, featureIndex_to_groupIndex=groups
    )
    optimiser.optimize()
    weights = optimiser.get_models(model_index=0)[2]
    seconds, used = time.perf_counter() - began, np.flatnonzero(weights)
    scores = (_indicators(train, test)[0] @ weights).tolist()
    return {"scores": scores, "questions": len(set(groups[used])), "lines": len(used), "seconds": seconds}


if __name__ == "__main__":
    fit = {"imodels": fast_risk_score, "fasterrisk": faster_risk}[sys.argv[1]]
    for line in sys.stdin:
        request = json.loads(line)
        train, test = (
            pd.read_csv(request.pop(side), keep_default_na=False, na_values=[""]) for side in ("train", "test")
        )
        labels = train.pop("label").to_numpy()
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True):
            try:
                answer = fit(train, labels, test, **request)
            except Exception as error:  # A peer's failure is a result to report.
                answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), flush=True)
