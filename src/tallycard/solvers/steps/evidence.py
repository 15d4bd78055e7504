"""Sets the prices, in deviance: how much a question, a line or a turn must explain to earn its place.

The price of a question comes from the *bar*: the squared z-score above which a term of this table is probably real.
A term is one of the smoother's slopes or indicators. Its squared z-score is about the deviance that it explains, so the
bar is a deviance too.
"""

from typing import NamedTuple

import numpy as np

from tallycard.solvers.steps.smoother import Terms

# The price of a line. Without it, long cards fit noise and lose AUC.
_LINE_PRICE = 1.0

# Unless the user limits the lines, a line must also explain this share of what the smoother does.
# This trades a little AUC for a card that is about one line shorter.
_SHARE_PER_LINE = 0.004

# The price of a turn, where points that rose along a scale begin to fall, or the reverse.
# It earns no AUC, but without it a steady trend now and then gets a turn that is only noise.
_TURN_PRICE = 8.0

# The price of each unit of the log of the number of ways to group a question's categories.
# It costs a little AUC where many categories are real, but without it a column of IDs is often asked.
_GROUPING_PRICE = 1.2

# The least bar for a question that has both a cut beside its spike and cuts among its other rows.
# With no such price, a column where only zero matters gets needless cuts. This floor adds a trace of AUC.
_LEAST_SPIKE_BAR = 5.0

# The bar comes from a model in which a term is real with some chance, and its effect then has some ratio of signal to
# noise. Both are unknown, and have even priors on these grids, which only need to be wide.
_CHANCES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.98])
_SIGNAL_RATIOS = np.array([0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 1000, 4000])

# The squared z-scores among which the bar is chosen.
_BARS = np.linspace(0, 20, 81)

# A chance below this is considered only on a table so wide that it would still leave two real terms.
# If all tables have such chances, the suite loses AUC. If none does, wide tables get noise questions.
_SMALL_CHANCE = 0.1

# A table has no signal if its log Bayes factor, against no term being real, is below this.
# Without this test, a table of pure noise often gets a card.
_LEAST_SIGNAL = -0.5

# The bar on a table with no signal. Noise passes it about once in ten thousand terms.
_BAR_WITHOUT_SIGNAL = 15.0

# The log odds that a term is real must pass this share of the table's log Bayes factor.
# At even odds, a table with a few strong columns gets four times as many noise questions.
_LOG_ODDS_PER_SIGNAL = 1 / 8

# Those log odds never need to pass this, which is a chance of about four in five.
_MOST_LOG_ODDS = 1.5


class Prices(NamedTuple):
    """What each part of a card costs, in deviance."""

    question: float
    line: float
    turn: float
    spike: float  # For having both a cut beside a spike and cuts among the other rows.
    grouping: float  # For each unit of the log of the number of ways to group a question's categories.


def _log_bayes_factor(z_squared: np.ndarray, signal_ratio: np.ndarray) -> np.ndarray:
    """Return how much likelier a z-score is with variance 1 + `signal_ratio` than with variance 1, as a log."""
    return (z_squared * signal_ratio / (1 + signal_ratio) - np.log1p(signal_ratio)) / 2


def _bar(z_squared: np.ndarray, information: np.ndarray) -> float:
    """Return the squared z-score at which a term is probably real, judged by how all the table's terms fare.

    This is empirical Bayes with a spike-and-slab prior. Where a few terms stand far out, a middling one is likely
    noise. Where all are weak together, it is likely real. A term's `information` is relative to a typical term's.
    The prior's spike is an effect of 0, and has nothing to do with the spike of a scale.
    """
    is_considered = (_CHANCES >= _SMALL_CHANCE) | (_CHANCES * len(z_squared) >= 2)
    chances = _CHANCES[is_considered][:, None]
    ratios = _SIGNAL_RATIOS[:, None]

    # The axes are chance, ratio and term. Each likelihood is relative to that of no term being real.
    if_noise = np.log1p(-chances)[..., None]
    if_real = np.log(chances)[..., None] + _log_bayes_factor(z_squared, ratios * information)
    log_likelihood = np.logaddexp(if_noise, if_real).sum(axis=-1)
    posterior = np.exp(log_likelihood - log_likelihood.max())
    signal = np.log(posterior.mean()) + log_likelihood.max()  # The table's log Bayes factor.
    if signal < _LEAST_SIGNAL:
        return _BAR_WITHOUT_SIGNAL

    # The odds that a typical term is real, if its squared z-score were each of the bars.
    for_real = (posterior * chances).sum(axis=0) @ np.exp(_log_bayes_factor(_BARS, ratios))
    for_noise = (posterior * (1 - chances)).sum()
    wanted_odds = np.exp(min(_MOST_LOG_ODDS, max(0, signal * _LOG_ODDS_PER_SIGNAL)))
    # The odds rise with the bar, so the number of bars that fall short is the index of the first that does not.
    too_low = int(np.count_nonzero(for_real <= wanted_odds * for_noise))
    return float(_BARS[min(too_low, len(_BARS) - 1)])


class Evidence:
    """How strong one table's terms are, and the prices that follow from that."""

    def __init__(self, terms: Terms, left_out_z_squared: np.ndarray, smoothed_share: float, explainable: float) -> None:
        """Weigh the smoother's terms together with the questions that screening left out.

        `explainable` is the deviance that the smoother itself explains.
        """
        self.explainable = explainable
        trust = terms.trust[terms.has_common_prior]
        typical_trust = float(np.median(trust)) if len(trust) else 1.0
        # The odds of a term's trust are the precision that the rows give it, over that of the common prior.
        information = trust / (1 - trust) * (1 - typical_trust) / typical_trust
        self.bar = _bar(
            z_squared=np.append(terms.z_squared[terms.has_common_prior], left_out_z_squared),
            information=np.append(information, np.ones(len(left_out_z_squared))),
        )
        # The smoothed share of the labels keeps only `trust` of a term's effect, and the rest keeps all of it.
        # What a term explains goes as the square of its effect, so what it must explain shrinks alike.
        self.shrinkage = (1 - smoothed_share * (1 - typical_trust)) ** 2

    def prices(self, *, lines_are_limited: bool, turns_are_free: bool) -> Prices:
        """Return the prices. A question and its first line together cost the bar, unless a line alone costs more."""
        line = _LINE_PRICE * self.shrinkage
        if not lines_are_limited:
            line = max(line, _SHARE_PER_LINE * self.explainable)
        return Prices(
            question=max(0.0, self.bar * self.shrinkage - line),
            line=line,
            turn=0.0 if turns_are_free else _TURN_PRICE,
            spike=max(0.0, max(_LEAST_SPIKE_BAR, self.bar) * self.shrinkage - line),
            grouping=_GROUPING_PRICE * self.shrinkage,
        )
