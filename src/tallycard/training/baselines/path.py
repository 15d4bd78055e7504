"""L1 and elastic-net logistic regression, along the regularisation path."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.linear_model import enet_path

from tallycard.card.matching import logistic
from tallycard.training.baselines.matrix import Matrix

_SHRINK = 0.85
_PATH_STEPS = 45
_BISECTIONS = 4


def _newton_step(
    X: np.ndarray, y: np.ndarray, weight: np.ndarray, model: np.ndarray, penalty: float, mix: float
) -> np.ndarray:
    """Penalised weighted least squares, shrunk to one row per column before scikit-learn sees it."""
    log_odds = model[0] + X @ model[1:]
    risk = logistic(log_odds)
    curvature = weight * np.maximum(risk * (1 - risk), 1e-5)
    response = log_odds + weight * (y - risk) / curvature
    mean, level = curvature @ X / curvature.sum(), curvature @ response / curvature.sum()
    scaled = (X - mean) * np.sqrt(curvature)[:, None]
    variances, axes = np.linalg.eigh(scaled.T @ scaled)
    kept = variances > 1e-12 * variances.max()
    root, axes = np.sqrt(variances[kept]), axes[:, kept]
    small_x = np.asfortranarray(root[:, None] * axes.T)
    small_y = axes.T @ (scaled.T @ ((response - level) * np.sqrt(curvature))) / root
    slopes = enet_path(
        small_x, small_y, l1_ratio=mix, alphas=[penalty / len(root)], coef_init=model[1:].copy(),
        tol=1e-8, max_iter=20_000, precompute=False, check_input=False,
    )[1][:, 0]  # fmt: skip
    return np.append(level - mean @ slopes, slopes)


class Path:
    """Minimises mean log loss + penalty × (mix·|w|₁ + (1 − mix)·|w|²/2). A model is [intercept, *w].

    This is glmnet's method on scikit-learn's coordinate descent. liblinear cannot start warm, and saga
    crawls on the uneven weights of merged rows.
    """

    def __init__(self, matrix: Matrix, mix: float) -> None:
        self.matrix, self.mix = matrix, mix
        self.weight = matrix.count / matrix.count.sum()
        rate = self.weight @ matrix.y
        self.empty = np.append(np.log(rate / (1 - rate)), np.zeros(matrix.X.shape[1]))

    def pull(self, model: np.ndarray) -> np.ndarray:
        """The penalty below which each column would enter."""
        X, used = self.matrix.X, np.flatnonzero(model[1:])
        residual = self.weight * (self.matrix.y - logistic(model[0] + X[:, used] @ model[1:][used]))
        return np.abs(np.einsum("ij,i->j", X, residual)) / self.mix

    def fit(self, penalty: float, start: np.ndarray) -> np.ndarray:
        model, active = start.copy(), np.zeros(len(start) - 1, dtype=bool)
        while (wanted := active | (model[1:] != 0) | (self.pull(model) > penalty * (1 + 1e-6))).sum() > active.sum():
            active = wanted
            X, y, weight = self.matrix.merged_on(np.flatnonzero(active).tolist(), self.weight)
            places = np.append(True, active)
            for _ in range(50):
                before, model[places] = model[places], _newton_step(X, y, weight, model[places], penalty, self.mix)
                if np.abs(model[places] - before).max() < 1e-3:  # Newton's error is about the square of this.
                    break
        return np.where(np.abs(model) > 1e-8, model, 0)

    def questions(self, model: np.ndarray) -> int:
        return self.matrix.questions_in(np.flatnonzero(model[1:]))


def regularised(
    matrix: Matrix, limits: Sequence[int], seed: int, mix: float, strongest: bool = False
) -> Iterator[tuple[int, np.ndarray]]:
    """At each limit, the least penalised model before the path first takes in one question too many.

    With `strongest`, it is the first model on the path that has as many questions as the limit.
    """
    path = Path(matrix, mix)
    model, penalty, steps = path.empty, path.pull(path.empty).max(initial=0), 0

    def goes_on(model: np.ndarray, limit: int) -> bool:
        return penalty > 1e-9 and steps < _PATH_STEPS and not (strongest and path.questions(model) == limit)

    for limit in sorted(limits):
        while goes_on(model, limit) and path.questions(following := path.fit(penalty * _SHRINK, model)) <= limit:
            model, penalty, steps = following, penalty * _SHRINK, steps + 1
        best, high, low = model, penalty, penalty * _SHRINK
        for _ in range(_BISECTIONS):
            if goes_on(best, limit):
                middle = np.sqrt(high * low)
                if path.questions(trial := path.fit(middle, best)) <= limit:
                    best, high = trial, middle
                else:
                    low = middle
        yield limit, best[1:]
