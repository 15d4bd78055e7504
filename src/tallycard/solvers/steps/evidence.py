"""How much a question, a line or a turn must explain to earn its place, in units of deviance."""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.steps.smoother import Smoothed

# A column matters with some chance, and its effect then has some ratio of signal to noise. Both are unknown.
_CHANCES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.98])
_RATIOS = np.array([0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 1000, 4000])
_SQUARES = np.linspace(0, 20, 81)
_NO_SIGNAL, _BAR_WITHOUT_SIGNAL = -0.5, 15.0
_LOG_ODDS_PER_EVIDENCE, _MOST_LOG_ODDS = 1 / 8, 1.5
_LINE, _TURN, _GROUPING = 1.0, 8.0, 1.2
_SPIKE = 5.0
_SHARE_PER_LINE = 0.004


class Costs(NamedTuple):
    entry: float
    line: float
    turn: float
    spike: float
    grouping: np.ndarray  # Per question, for each unit of log(the ways to group its categories so).


def _log_bayes_factor(squares: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    return (squares * ratios / (1 + ratios) - np.log1p(ratios)) / 2


def _bar(squares: np.ndarray, information: np.ndarray) -> float:
    """The squared z-score at which a column probably matters, judged by how all the table's columns fare.

    Where a few stand far out, a middling one is likely noise. Where all are weak together, it is likely real.
    """
    chances = _CHANCES[(_CHANCES >= 0.1) | (_CHANCES * len(squares) >= 2)][:, None]
    factors = _log_bayes_factor(squares, _RATIOS[:, None] * information)
    fit = np.logaddexp(np.log1p(-chances)[..., None], np.log(chances)[..., None] + factors).sum(axis=-1)
    belief = np.exp(fit - fit.max())
    evidence = np.log(belief.mean()) + fit.max()  # Against no column mattering at all.
    if evidence < _NO_SIGNAL:
        return _BAR_WITHOUT_SIGNAL
    odds = (belief * chances).sum(axis=0) @ np.exp(_log_bayes_factor(_SQUARES, _RATIOS[:, None]))
    wanted = np.exp(min(_MOST_LOG_ODDS, max(0, evidence * _LOG_ODDS_PER_EVIDENCE))) * (belief * (1 - chances)).sum()
    return float(_SQUARES[min(int((odds <= wanted).sum()), len(_SQUARES) - 1)])


class Evidence:
    def __init__(self, smoothed: Smoothed, share: float, explainable: float, left_out: np.ndarray) -> None:
        """`left_out` holds the squared z-scores of the columns that screening kept from the smoother."""
        self.explainable = explainable
        trust = smoothed.trust[smoothed.is_plain]
        typical = float(np.median(trust)) if len(trust) else 1.0
        information = trust / (1 - trust) * (1 - typical) / typical
        squares = np.append(smoothed.squares[smoothed.is_plain], left_out)
        self.bar = _bar(squares, np.append(information, np.ones(len(left_out))))
        # Smoothing shrinks what a column explains, so what it must explain shrinks alike.
        own_trust = np.bincount(smoothed.question, smoothed.trust) / np.bincount(smoothed.question)
        self.shrinkage, self.own_shrinkage = (1 - share * (1 - typical)) ** 2, (1 - share * (1 - own_trust)) ** 2

    def costs(self, length_is_given: bool, turns_are_free: bool) -> Costs:
        """Unless the user has said how long the card may be, a line must also be worth the reading."""
        line = max(_LINE * self.shrinkage, 0 if length_is_given else _SHARE_PER_LINE * self.explainable)
        entry, spike = (float(max(0, bar * self.shrinkage - line)) for bar in (self.bar, max(_SPIKE, self.bar)))
        return Costs(entry, float(line), 0.0 if turns_are_free else _TURN, spike, _GROUPING * self.own_shrinkage)
