"""Turns rows into totals, risks, groups and reasons, with the notes that a user must see.

Registered models carry a copy of this file, so it works on a card's JSON form with NumPy and pandas alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.matching import (
    NumberSpans,
    count_blank_categories,
    find_column,
    logistic,
    match_categories,
    match_numbers,
    number_spans,
)
from tallycard.card.spelling import label_key
from tallycard.card.values import blank_note, is_often_blank, place_of

STALE_RISKS = "The card was edited after its risks were fitted, so they may be wrong. Refit them: tallycard calibrate."
# How many reasons a row gets unless the user says. The columns reason_1 to reason_3 are part of the public interface.
REASONS = 3

# The next three are round guesses at what only a change of unit would cause.
# A number is far out if it lies this many widths of the training range past either end.
_FAR_WIDTHS = 3
# It is also far out if it is this many times smaller than the least in training.
_FAR_RATIO = 10
# A batch needs this many positive numbers before it can be called too small as a whole.
_LEAST_BATCH = 20

# How many unseen categories a note names. It is a round number that keeps the note short.
_UNSEEN_EXAMPLES = 3


class _TrainingRange(NamedTuple):
    """Where a column's numbers lay in training, rounded."""

    low: float
    median: float
    high: float


@dataclass
class _FarRows:
    """The rows of one column that lie far outside its training range."""

    first_row: Any
    first_value: float
    count: int = 0


def plain_points(points: float) -> float:
    """Return points or a total as an int, unless it has a half."""
    return int(points) if points % 1 == 0 else float(points)


def signed(points: float) -> str:
    """Return points as a card prints them: "+2", "0" or "-1.5"."""
    return f"{plain_points(points):+}" if points else "0"


def positive_is_bad(card: Mapping[str, Any]) -> bool:
    """Return whether the positive outcome is the bad one. It is, unless the card names another."""
    positive = card["outcome"]["positive"]
    bad = card["about"].get("bad", positive)
    return label_key(bad) == label_key(positive)


def direction_of(card: Mapping[str, Any]) -> int:
    """Return 1 if a higher total means a higher risk of the positive outcome, and -1 if it means a lower one."""
    risk = card["risk"] or {}
    if "slope" in risk:
        return -1 if risk["slope"] < 0 else 1
    if "higher" in card:
        return 1 if (card["higher"] == "riskier") == positive_is_bad(card) else -1
    by_total = sorted((stated["totals"], stated["risk"]) for stated in risk.get("stated", ()) if stated["totals"])
    return -1 if by_total and by_total[-1][1] < by_total[0][1] else 1


def risks_of_totals(risk: Mapping[str, Any], totals: np.ndarray) -> np.ndarray:
    """Return the risk that is stated for each total, or else that of the equation, or else NaN."""
    risks = np.full(totals.shape, np.nan)
    if "slope" in risk:
        risks = logistic(risk["intercept"] + risk["slope"] * totals)
    for stated in risk.get("stated", ()):
        if stated["totals"]:
            least, most = stated["totals"]
            risks = np.where((least <= totals) & (totals <= most), stated["risk"], risks)
    return risks


class Scorer:
    """A card that scores a table in any number of pieces, and gives its notes once at the end.

    Wherever a method takes or returns `answers`, they are one array for each question, of the place of each row's
    answer.
    """

    def __init__(self, card: Mapping[str, Any]) -> None:
        self.card = card
        self.questions = card["questions"]
        self.points = [_answer_points(question) for question in self.questions]
        training = card.get("training", {})
        self.seen = [training.get(question["column"], {}) for question in self.questions]
        # What the notes will say, by the position of the question.
        self._unseen: dict[int, Counter[str]] = defaultdict(Counter)
        self._far: dict[int, _FarRows] = {}
        self._blanks: Counter[int] = Counter()
        self._rows = 0

    def answers(self, frame: pd.DataFrame) -> list[np.ndarray]:
        """Return each row's answer to each question, and keep count of what deserves a note."""
        answers = []
        self._rows += len(frame)
        for position, question in enumerate(self.questions):
            column = find_column(frame, question["column"])
            if question["kind"] == "category":
                chosen, unseen = match_categories(question, column)
                self._count_unseen(position, column, unseen)
                self._blanks[position] += count_blank_categories(question, column)
            else:
                spans = number_spans(question, column)
                chosen = match_numbers(question, column, spans)
                self._count_far(position, column, spans, chosen)
                self._blanks[position] += int(np.isnan(spans.low).sum())
            answers.append(chosen)
        return answers

    def _count_unseen(self, position: int, column: pd.Series, unseen: np.ndarray) -> None:
        if unseen.any():
            self._unseen[position].update(map(str, column[unseen].tolist()))

    def _count_far(self, position: int, column: pd.Series, spans: NumberSpans, chosen: np.ndarray) -> None:
        if "range" not in self.seen[position]:
            return
        # Special codes and limits such as "<15" say nothing about the unit.
        is_band = np.array(["band" in answer for answer in self.questions[position]["answers"]])
        is_measured = is_band[chosen] & (spans.low == spans.high)
        numbers = np.where(is_measured, spans.low, np.nan)
        is_far = _far_out(numbers, _TrainingRange(*self.seen[position]["range"]))
        if not is_far.any():
            return
        if position not in self._far:
            first = is_far.argmax()
            self._far[position] = _FarRows(first_row=column.index[first], first_value=numbers[first])
        self._far[position].count += int(is_far.sum())

    def totals(self, answers: list[np.ndarray], rows: int) -> np.ndarray:
        """Return each row's total points. `rows` is their number, which a card with no questions cannot tell."""
        base = self.card.get("base", 0)
        totals = np.full(rows, base, dtype=np.result_type(np.int64, base, *{points.dtype for points in self.points}))
        for position, chosen in enumerate(answers):
            totals += self.points[position][chosen]
        return totals

    def results(self, frame: pd.DataFrame, explain: bool = False, max_reasons: int = REASONS) -> dict[str, np.ndarray]:
        """Return the columns that scoring adds to this table."""
        return self.results_of(self.answers(frame), len(frame), explain=explain, max_reasons=max_reasons)

    def results_of(
        self, answers: list[np.ndarray], rows: int, explain: bool, max_reasons: int = REASONS
    ) -> dict[str, np.ndarray]:
        """Return the column `score`, then `risk` and `risk_group` if the card has them, then any explanation."""
        totals = self.totals(answers, rows)
        columns = {"score": totals}
        if self.card["risk"]:
            columns["risk"] = risks_of_totals(self.card["risk"], totals)
        if self.card.get("risk_groups"):
            columns["risk_group"] = _group_names(self.card["risk_groups"], totals)
        if explain and answers:
            columns |= self._explanation(answers, max_reasons)
        return columns

    def _explanation(self, answers: list[np.ndarray], max_reasons: int) -> dict[str, np.ndarray]:
        """Return each question's points, and the answers that cost most beside those of a good case."""
        columns = {}
        if "base" in self.card:
            columns["base_points"] = np.full(len(answers[0]), self.card["base"])
        costs = []
        reasons = []
        codes = []
        for position, chosen in enumerate(answers):
            question = self.questions[position]
            points = self.points[position][chosen]
            columns[f"points_{question['column']}"] = points
            costs.append(self._worse_direction() * (points - self._good_points(position)))
            reasons.append(_answer_reasons(question, number=position + 1)[chosen])
            codes.append(np.full(len(chosen), question.get("reason_code", ""), dtype=object))
        columns |= _costliest_first("reason", reasons, costs, max_reasons)
        if any("reason_code" in question for question in self.questions):
            columns |= _costliest_first("reason_code", codes, costs, max_reasons)
        return columns

    def _worse_direction(self) -> int:
        """Return 1 if more points make the bad outcome likelier, and -1 if fewer do."""
        direction = direction_of(self.card)
        return direction if positive_is_bad(self.card) else -direction

    def _good_points(self, position: int) -> float:
        """Return the points that a typical case with the good outcome gets from a question.

        A card that was not fitted has no typical case, and takes the question's best answer.
        """
        if "typical" not in self.seen[position]:
            points = self.points[position]
            return points.min() if self._worse_direction() > 0 else points.max()
        of_negatives, of_positives = self.seen[position]["typical"]
        return of_negatives if positive_is_bad(self.card) else of_positives

    def notes(self) -> Iterator[str]:
        """Yield a warning for each column that has held many blanks, unseen categories, or far-out numbers."""
        for position, blanks in self._blanks.items():
            if is_often_blank(self.seen[position], blanks, self._rows):
                yield blank_note(self.questions[position], blanks, self._rows)
        for position, counts in self._unseen.items():
            yield _unseen_note(self.questions[position], counts)
        for position, far in self._far.items():
            training = _TrainingRange(*self.seen[position]["range"])
            yield _far_note(self.questions[position], training, far)


def _answer_points(question: Mapping[str, Any]) -> np.ndarray:
    return np.array([plain_points(answer["points"]) for answer in question["answers"]])


def _far_out(numbers: np.ndarray, training: _TrainingRange) -> np.ndarray:
    """Return which numbers suggest another unit than that of training. NaN and 0 suggest none by being small."""
    is_positive = numbers > 0
    is_batch = np.count_nonzero(is_positive) >= _LEAST_BATCH
    if is_batch and np.nanmax(numbers) < training.median / _FAR_RATIO:
        return is_positive
    margin = _FAR_WIDTHS * (training.high - training.low)
    is_past_an_end = (numbers > training.high + margin) | (numbers < training.low - margin)
    is_tiny = (numbers != 0) & (abs(numbers) < training.low / _FAR_RATIO)
    return is_past_an_end | is_tiny


def _group_names(groups: list[Mapping[str, Any]], totals: np.ndarray) -> np.ndarray:
    """Return the name of each total's risk group, or "" if the groups are by risk and the card has no risks."""
    names = np.full(len(totals), "", dtype=object)
    for group in groups:
        if group["totals"]:
            least, most = group["totals"]
            names[(least <= totals) & (totals <= most)] = group["name"]
    return names


def _answer_reasons(question: Mapping[str, Any], number: int) -> np.ndarray:
    """Return the reason that each answer would give: the user's wording, or else its line on the card."""
    reasons = []
    for answer in question["answers"]:
        line = f"{number}. {question['label']}: {answer['label']} ({signed(answer['points'])})"
        reasons.append(question.get("reason", line))
    return np.array(reasons, dtype=object)


def _costliest_first(prefix: str, words: list[np.ndarray], costs: list[np.ndarray], most: int) -> dict[str, np.ndarray]:
    """Return the columns PREFIX_1, PREFIX_2 and so on, which hold each row's words in falling order of cost.

    `words` and `costs` have an array for each question. What costs nothing is left blank, and ties keep their order.
    """
    cost_table = np.array(costs)
    word_table = np.where(cost_table > 0, np.array(words), "")
    order = np.argsort(-cost_table, axis=0, kind="stable")[:most]
    ranked = np.take_along_axis(word_table, order, axis=0)
    return {f"{prefix}_{rank}": column for rank, column in enumerate(ranked, 1)}


def _row_count(rows: int) -> str:
    return "1 row" if rows == 1 else f"{rows:,} rows"


def _unseen_note(question: Mapping[str, Any], counts: Counter[str]) -> str:
    answer = question["answers"][place_of(question, "other")]
    examples = ", ".join(map(repr, list(counts)[:_UNSEEN_EXAMPLES]))
    if len(counts) > _UNSEEN_EXAMPLES:
        examples += f" and {len(counts) - _UNSEEN_EXAMPLES} more"
    return (
        f"Column {question['column']!r} has an unseen category in {_row_count(counts.total())} "
        f"({examples}), scored as {answer['label']!r}: {answer['points']} points."
    )


def _far_note(question: Mapping[str, Any], training: _TrainingRange, far: _FarRows) -> str:
    return (
        f"Column {question['column']!r} is far outside its training range, about {training.low:g} to "
        f"{training.high:g}, in {_row_count(far.count)}: row {far.first_row} has {far.first_value:g}. Check its unit."
    )
