"""One additive logistic model, whose stiffness is set by the evidence in the rows. docs/solver.md has the method."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.special import ndtri

from tallycard.solvers.jit import lean_kernel
from tallycard.solvers.steps.levels import LevelRows

_PLAIN, _BENDS = 0, 1  # Priors. A question with many categories has one of its own.
_FIRST_PRECISIONS = (10.0, 100.0)
_LEVEL_SCALE, _MISSING_SCALE = 1.4, 2.0
_SPIKE_SCALE, _REST = 2.2, 0.7
_MANY_LEVELS = 10
_ROUNDS = 4
_ROUNDS_WITH_NEW_CURVATURE = (0, 2)  # It costs the most, and changes little in between.


@lean_kernel
def fill_features(
    by_level: np.ndarray, runs: np.ndarray, scales: np.ndarray, score: np.ndarray, out: np.ndarray
) -> None:
    """out[f] = the sum of the rows of `by_level` over feature f's run of levels, times its scale.

    A scale of 0 marks a slope, which weighs each level by its score.
    """
    for f in range(len(runs) - 1, -1, -1):
        first, end, own = runs[f, 0], runs[f, 1], out[f]
        follows = f + 1 < len(runs) and scales[f] == scales[f + 1] == 1 and runs[f + 1, 1] == end
        follows = follows and runs[f + 1, 0] == first + 1
        for j in range(len(own)):
            own[j] = out[f + 1, j] if follows else 0.0
        for level in range(first, first + 1 if follows else end):
            factor, source = scales[f] if scales[f] else score[level], by_level[level]
            for j in range(len(own)):
                own[j] += factor * source[j]


class Features:
    """The model's columns, each a function of one question's level. The first is the intercept."""

    def __init__(self, rows: LevelRows) -> None:
        self.score = np.zeros(rows.starts[-1])
        found = [(0, rows.starts[1], 1.0, -1, -1)]  # (first level, end, scale, prior, question)
        self.priors = len(_FIRST_PRECISIONS)
        for q, (question, start) in enumerate(zip(rows.questions, rows.starts.tolist(), strict=False)):
            scale = 2 if question.size == 2 else question.ordered
            end, prior = start + scale, _PLAIN
            if scale > 1:
                first, last, spike = start, end, rows.spikes[q]
                if spike >= 0:  # Being in it is one matter, and the trend among the other rows is another.
                    first, last = (start + 1, end) if spike == start else (start, end - 1)
                    found.append((spike, spike + 1, _SPIKE_SCALE, _PLAIN, q))
                counts = rows.counts[first:last] + 1e-9
                share = counts / counts.sum()
                score = ndtri(share.cumsum() - share / 2)
                score -= share @ score
                self.score[first:last] = score / np.sqrt(share @ score**2 + 1e-12) * (_REST if spike >= 0 else 1)
                found.append((first, last, 0.0, _PLAIN, q))
                found += [(level, end, 1.0, _BENDS, q) for level in range(start + 1, end) if scale > 2]
            if question.size - scale >= _MANY_LEVELS:
                prior, self.priors = self.priors, self.priors + 1
            size = _MISSING_SCALE if scale else _LEVEL_SCALE
            found += [(level, level + 1, size, prior, q) for level in range(end, start + question.size)]
        table = np.array(found)
        self.runs, self.scales = table[:, :2].astype(np.int64), table[:, 2].copy()
        self.prior, self.question = table[1:, 3].astype(np.int64), table[1:, 4].astype(np.int64)
        self.matrix = self.of(np.eye(len(self.score)))

    def of(self, by_level: np.ndarray) -> np.ndarray:
        out = np.empty((len(self.runs), by_level.shape[1]))
        fill_features(by_level, self.runs, self.scales, self.score, out)
        return out


@dataclass(frozen=True, eq=False)
class Smoothed:
    effects: np.ndarray  # Per level. A row's log odds is their sum.
    risk: np.ndarray  # Per row.
    gram: np.ndarray  # By pairs of levels, the curvature of the deviance near this fit.
    question: np.ndarray  # This and the rest are per slope, flag or category.
    trust: np.ndarray  # From 0 to 1: how far the rows, and not the prior, settle it.
    squares: np.ndarray  # Its squared z-score, given all the others.
    is_plain: np.ndarray  # Whether it shares the common prior.


def smooth(rows: LevelRows) -> Smoothed:
    """Damped Newton steps, with each prior's precision set between them by MacKay's rule."""
    features, y, weight = Features(rows), rows.y, rows.weight
    precisions = np.array([*_FIRST_PRECISIONS, *_FIRST_PRECISIONS[:1] * (features.priors - 2)])
    expected_size = 1 / precisions  # Counts as one more effect, which steadies the rule on few rows.
    rate = weight @ y / weight.sum()
    model = np.zeros(len(features.runs))
    model[0] = np.log(rate / (1 - rate))
    log_odds, other = np.full(len(y), model[0]), 1 - y

    def risk_and_loss(log_odds: np.ndarray) -> tuple[np.ndarray, float]:
        risk = 1 / (1 + np.exp(-log_odds.clip(-30, 30)))
        return risk, -float(weight @ np.log(abs(other - risk)))

    risk, loss = risk_and_loss(log_odds)
    for round_number in range(_ROUNDS):
        penalty, curving = np.append(1e-9, precisions[features.prior]), weight * (risk * (1 - risk) + 1e-6)
        if round_number in _ROUNDS_WITH_NEW_CURVATURE:
            gram, mass = rows.by_pair(curving), curving.sum()
            curvature = features.of(features.of(gram).T.copy())
        system = curvature * (curving.sum() / mass)
        system.flat[:: len(system) + 1] += penalty
        factor = dpotrf(system.T, lower=1, overwrite_a=1)[0]
        step = dpotrs(factor, features.matrix @ rows.by_level(weight * (y - risk)) - penalty * model, lower=1)[0]
        change, before = rows.totals(step @ features.matrix), loss + penalty @ model**2 / 2
        for _ in range(20):
            risk, loss = risk_and_loss(log_odds + change)
            if loss + penalty @ (model + step) ** 2 / 2 <= before * (1 + 1e-12):
                break
            step, change = step / 2, change / 2
        model, log_odds = model + step, log_odds + change
        if not round_number:
            continue
        root = dtrtri(factor, lower=1, overwrite_c=1)[0]
        variance = np.einsum("ij,ij->j", root, root)[1:]
        trust = (1 - penalty[1:] * variance).clip(1e-9, 1 - 1e-9)
        if round_number < _ROUNDS - 1:
            settled, size = (np.bincount(features.prior, part, features.priors) for part in (trust, model[1:] ** 2))
            precisions = ((settled + 1) / (size + expected_size)).clip(0.1, 1e4)
    kept, squares = features.prior != _BENDS, model[1:] ** 2 / (variance * trust)
    facts = features.question, trust, squares, features.prior == _PLAIN
    return Smoothed(model @ features.matrix, risk, gram * (curving.sum() / mass), *(fact[kept] for fact in facts))
