"""From rows to totals, risks, groups and reasons, with the notes that a user must see.

Registered models carry a copy of this file, so it works on a card's JSON form with NumPy and pandas alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.matching import find_column, logistic, match, number_spans
from tallycard.card.spelling import label_key
from tallycard.card.values import place_of

REASONS = 3
STALE_RISKS = "The card was edited after its risks were fitted, so they may be wrong. Refit them: tallycard calibrate."
_FAR_SPANS, _FAR_RATIO = 3, 10


def signed(points: int) -> str:
    return f"{points:+d}" if points else "0"


def positive_is_bad(card: Mapping[str, Any]) -> bool:
    return label_key(card["about"].get("bad", card["outcome"]["positive"])) == label_key(card["outcome"]["positive"])


def _far_out(numbers: np.ndarray, low: float, median: float, high: float) -> np.ndarray:
    """Far past either end or, in a whole batch, all tiny beside the usual value."""
    margin = _FAR_SPANS * (high - low)
    far = (numbers > high + margin) | (numbers < low - margin) | ((numbers != 0) & (abs(numbers) < low / _FAR_RATIO))
    all_tiny = np.count_nonzero(numbers > 0) >= 20 and np.nanmax(numbers) < median / _FAR_RATIO
    return numbers > 0 if all_tiny else far


class Scorer:
    """Takes a table in any number of pieces, and gives its notes once at the end."""

    def __init__(self, card: Mapping[str, Any]) -> None:
        self.card, self.questions = card, card["questions"]
        self.points = [np.array([answer["points"] for answer in question["answers"]]) for question in self.questions]
        self.seen = [card.get("training", {}).get(question["column"], {}) for question in self.questions]
        self._unseen: dict[int, Counter[str]] = defaultdict(Counter)
        self._far: dict[int, list[Any]] = {}

    def answers(self, frame: pd.DataFrame) -> list[np.ndarray]:
        found = []
        for q, question in enumerate(self.questions):
            column = find_column(frame, question["column"])
            chosen, unseen = match(question, column)
            found.append(chosen)
            if unseen.any():
                self._unseen[q].update(map(str, column[unseen].tolist()))
            if "range" in self.seen[q] and len(column):
                low, high = number_spans(question, column)
                is_band = np.array(["band" in answer for answer in question["answers"]])[chosen]
                far = _far_out(np.where(is_band & (low == high), low, np.nan), *self.seen[q]["range"])
                if far.any():
                    self._far.setdefault(q, [0, column.index[far.argmax()], low[far.argmax()]])[0] += int(far.sum())
        return found

    def results(self, frame: pd.DataFrame, explain: bool = False) -> dict[str, np.ndarray]:
        return self.results_of(self.answers(frame), len(frame), explain)

    def results_of(self, answers: list[np.ndarray], rows: int, explain: bool) -> dict[str, np.ndarray]:
        total = sum(
            (points[chosen] for points, chosen in zip(self.points, answers, strict=True)), np.zeros(rows, np.int64)
        )
        results = {"score": total}
        if risk := self.card["risk"]:
            results["risk"] = logistic(risk["intercept"] + risk["slope"] * total)
        if groups := self.card.get("risk_groups"):
            results["risk_group"] = np.full(rows, "", dtype=object)
            for group in (group for group in groups if group["totals"]):
                results["risk_group"][(group["totals"][0] <= total) & (total <= group["totals"][1])] = group["name"]
        return results | (self._explanation(answers) if explain and answers else {})

    def _explanation(self, answers: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Each question's points, and the answers that cost most beside those of a typical good case."""
        is_bad = positive_is_bad(self.card)
        worse = 1 if is_bad == ((self.card["risk"] or {"slope": 1})["slope"] >= 0) else -1
        columns, costs, texts, codes = {}, [], [], []
        for number, (question, points, chosen) in enumerate(zip(self.questions, self.points, answers, strict=True), 1):
            typical = self.seen[number - 1].get("typical", [np.clip(0, points.min(), points.max())] * 2)[not is_bad]
            columns[f"points_{question['column']}"] = points[chosen]
            costs.append(worse * (points[chosen] - typical))
            lines = [
                f"{number}. {question['label']}: {a['label']} ({signed(a['points'])})" for a in question["answers"]
            ]
            texts.append(np.array([question.get("reason", line) for line in lines], dtype=object)[chosen])
            codes.append(np.full(len(chosen), question.get("reason_code", ""), dtype=object))
        order = np.argsort(-np.array(costs), axis=0, kind="stable")[:REASONS]
        has_codes = any("reason_code" in question for question in self.questions)
        for name, words in [("reason", texts), ("reason_code", codes)][: 1 + has_codes]:
            ranked = np.take_along_axis(np.where(np.array(costs) > 0, np.array(words), ""), order, axis=0)
            columns |= {f"{name}_{rank}": reasons for rank, reasons in enumerate(ranked, 1)}
        return columns

    def notes(self) -> Iterator[str]:
        for q, counts in self._unseen.items():
            question, rows = self.questions[q], counts.total()
            answer = question["answers"][place_of(question, "other")]
            examples = ", ".join(map(repr, list(counts)[:3])) + f" and {len(counts) - 3} more" * (len(counts) > 3)
            yield (
                f"Column {question['column']!r} has an unseen category in {rows:,} row{'s' * (rows != 1)} "
                f"({examples}), scored as {answer['label']!r}: {answer['points']} points."
            )
        for q, (rows, row, value) in self._far.items():
            low, _, high = self.seen[q]["range"]
            yield (
                f"Column {self.questions[q]['column']!r} is far outside its training range, about {low:g} to {high:g}, "
                f"in {rows:,} row{'s' * (rows != 1)}: row {row} has {value:g}. Check its unit."
            )
