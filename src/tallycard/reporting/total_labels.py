"""Words a card's totals for the report. Every figure is the plain card's, and a scale only changes these words."""

from collections.abc import Collection

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.scaling import ScaledTotals
from tallycard.card.text import totals_text


class TotalLabels:
    """The totals of a plain card as the page shows them: as they are, or as ranges of a credit scale."""

    def __init__(self, card: Scorecard, scaled: Scorecard | None) -> None:
        self._direction = card.direction
        self._shown_direction = (scaled or card).direction
        self._possible = card.risk_table()["score"].to_numpy()
        self._on_scale = ScaledTotals(card.questions, card.base, scaled.questions) if scaled else None

    def ends(self, totals: Collection[float]) -> tuple[float, float]:
        """Return the least and the most that is shown for these plain totals."""
        return self._on_scale.of(totals) if self._on_scale else (min(totals), max(totals))

    def between(self, least: float, most: float) -> str:
        return totals_text(self.ends(self._possible[(least <= self._possible) & (self._possible <= most)]))

    def total(self, total: float) -> str:
        return self.between(total, total)

    def from_cutoff(self, cutoff: float) -> str:
        """Return words for a plain total and all the riskier ones, such as "≥ 3"."""
        flagged = self._possible[self._direction * self._possible >= self._direction * cutoff]
        if self._on_scale and not len(flagged):
            least, most = self.ends(self._possible)
            return f"> {totals_text([most])}" if self._shown_direction > 0 else f"< {totals_text([least])}"
        least, most = self.ends(flagged) if self._on_scale else (cutoff, cutoff)
        return f"≥ {totals_text([least])}" if self._shown_direction > 0 else f"≤ {totals_text([most])}"

    def plain_cutoff(self, shown: float) -> float:
        """Return the safest plain total that a cut-off on the shown totals flags, going by the middle of its range."""
        if self._on_scale is None:
            return shown
        middles = np.array([np.mean(self.ends([total])) for total in self._possible])
        ranks = self._direction * self._possible
        flagged = ranks[self._shown_direction * middles >= self._shown_direction * shown]
        return self._direction * flagged.min(initial=ranks.max() + 1)
