"""The scorecard: questions, points, and the step from a total to a risk."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import edits
from tallycard.card.answer_table import answer_table
from tallycard.card.groups import Groups, is_by_risk, members
from tallycard.card.labels import outcomes
from tallycard.card.matching import MatchError, logistic
from tallycard.card.question import Question, reason_fields
from tallycard.card.results import STALE_RISKS, Scorer, positive_is_bad
from tallycard.card.spelling import fold, label_key
from tallycard.card.storage import FORMAT, card_fields
from tallycard.card.text import card_text
from tallycard.errors import InputError, warn
from tallycard.utils.files import write_text
from tallycard.utils.public import public
from tallycard.utils.records import changed


@public
@dataclass(frozen=True)
class Scorecard:
    """A fitted or written card. The risk of a total is 1 / (1 + exp(-(intercept + slope × total)))."""

    questions: tuple[Question, ...]
    intercept: float = 0.0
    slope: float = 1.0
    target: str = "outcome"
    positive: str = "1"
    negative: str = "0"
    about: dict[str, Any] = field(default_factory=dict)
    title: str = ""
    has_risks: bool = True
    risk_groups: Groups = ()

    def __post_init__(self) -> None:
        if edits.is_edited(self.questions, self.about):
            object.__setattr__(self, "about", edits.as_edited(self.about))
        if self.risk_groups:
            self.risk_table()

    @property
    def lines(self) -> int:
        """How many answers carry points."""
        return sum(answer.points != 0 for question in self.questions for answer in question.answers)

    @property
    def heading(self) -> str:
        return self.title or f"Risk that {self.target} is {self.positive}"

    @property
    def direction(self) -> int:
        """-1 if a higher total means a lower risk, as on a credit scale. Totals times this rank the cases."""
        return -1 if self.has_risks and self.slope < 0 else 1

    def _answers(self, frame: pd.DataFrame) -> tuple[Scorer, list[np.ndarray]]:
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"A card scores a pandas DataFrame with named columns, not a {type(frame).__name__}.")
        scorer = Scorer(self.to_dict())
        try:
            answers = scorer.answers(frame)
        except MatchError as error:
            raise InputError(str(error)) from None
        for note in scorer.notes():
            warn(note)
        return scorer, answers

    def points(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The points that each row gets from each question."""
        points = {q.column: q.points[chosen] for q, chosen in zip(self.questions, self._answers(frame)[1], strict=True)}
        return pd.DataFrame(points, index=frame.index, copy=False)

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's total points."""
        pairs = zip(self.questions, self._answers(frame)[1], strict=True)
        return sum((question.points[chosen] for question, chosen in pairs), np.zeros(len(frame), np.int64))

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's probability of the positive class."""
        self.warn_if_stale()
        return self.risk_of(self.score(frame))

    def results(self, frame: pd.DataFrame, explain: bool = False) -> pd.DataFrame:
        """The columns that `tallycard score` adds."""
        self.warn_if_stale()
        if explain:
            self.positive_is_bad()
        scorer, answers = self._answers(frame)
        return pd.DataFrame(scorer.results_of(answers, len(frame), explain), index=frame.index)

    def with_reasons(self, reasons: Mapping[Any, Any] | None = None, bad: Any = None) -> "Scorecard":
        """The card with your wording, or {text, code}, for each column's reason, and with the outcome that is bad."""
        wording = {fold(column): reason_fields(column, reason) for column, reason in (reasons or {}).items()}
        questions = tuple(
            changed(q, **wording[fold(q.column)]) if fold(q.column) in wording else q for q in self.questions
        )
        return changed(self, questions=questions, about=self.about | ({} if bad is None else {"bad": str(bad)}))

    def warn_if_stale(self) -> None:
        if self.has_risks and self.about.get("risks") == "stale":
            warn(STALE_RISKS)

    def risk_of(self, scores: Any) -> np.ndarray:
        """The risk that goes with each of these totals."""
        if not self.has_risks:
            raise InputError("The card has no risks yet. Fit them with `tallycard calibrate` or `tallycard.calibrate`.")
        return logistic(self.intercept + self.slope * np.asarray(scores, dtype=float))

    def risk_table(self) -> pd.DataFrame:
        """Every total that the card can give, with its risk and its group if the card has those."""
        totals = np.zeros(1, dtype=np.int64)
        for question in self.questions:
            totals = np.unique(totals[:, None] + question.points)
        table = pd.DataFrame({"score": totals} | ({"risk": self.risk_of(totals)} if self.has_risks else {}))
        if self.risk_groups and (self.has_risks or not is_by_risk(self.risk_groups)):
            table["risk_group"] = members(self.risk_groups, totals.tolist(), table.get("risk", []))
        return table

    def answer_table(self, frame: pd.DataFrame, y: Any, sample_weight: Any = None) -> pd.DataFrame:
        """A row for each answer: column, answer, points, rows, events, rate, woe and iv."""
        answers = self._answers(frame)[1]
        return answer_table(self.questions, answers, *outcomes(frame, y, sample_weight, self.positive, self.negative))

    def positive_is_bad(self) -> bool:
        bad = self.about.get("bad")
        if bad is not None and self.negative and label_key(bad) not in map(label_key, (self.positive, self.negative)):
            raise InputError(f"The bad outcome must be {self.positive!r} or {self.negative!r}, not {bad!r}.")
        if bad is None and label_key(self.positive) == "0":
            warn(
                f"Took {self.target} = {self.positive} as the bad outcome. "
                f"If it is the good one, use --bad {self.negative}."
            )
        return positive_is_bad({"about": self.about, "outcome": {"positive": self.positive}})

    def _repointed(self, times: float, shifts: Sequence[int], **changes: Any) -> "Scorecard":
        """The same card in other numbers, which is no edit."""
        questions = []
        for question, shift in zip(self.questions, shifts, strict=True):
            answers = tuple(replace(answer, points=round(answer.points * times) + shift) for answer in question.answers)
            seen = dict(question.seen or {})
            seen |= (
                {"typical": [round(points * times) + shift for points in seen["typical"]]} if "typical" in seen else {}
            )
            questions.append(replace(question, answers=answers, seen=seen or None))
        about = changes.pop("about") | {"fingerprint": edits.fingerprint(questions)}
        return replace(self, questions=tuple(questions), about=about, **changes)

    def from_zero(self) -> "Scorecard":
        """The card with each question's lowest answer at 0 points. Every row keeps its risk and its group."""
        shifts = [-int(question.points.min()) for question in self.questions]
        groups = self.risk_groups
        if not is_by_risk(groups):
            groups = tuple((name, _moved(text, sum(shifts))) for name, text in groups)
        intercept = self.intercept - self.slope * sum(shifts) * self.has_risks
        return self._repointed(
            1, shifts, intercept=intercept, risk_groups=groups, about=self.about | {"from_zero": True}
        )

    def scaled(self, points: float = 600, odds: float = 50, doubling: float = 20) -> "Scorecard":
        """The card on a credit scale: `points` at good-to-bad odds of `odds`, and `doubling` more as they double.

        Each answer is rounded, and about["rounding_error"] is the most that this moves any total.
        """
        self.risk_of(0)
        if not (odds > 0 and doubling > 0 and abs(points) + odds + doubling < 1e5 and self.questions):
            raise InputError("A scale needs a card with questions, and three numbers such as 600,50,20.")
        per_log_odds = doubling / math.log(2) * (-1 if self.positive_is_bad() else 1)
        at_even_odds, times = points - doubling * math.log2(odds), per_log_odds * self.slope
        errors = [
            np.array([round(p * times) - p * times for p in question.points.tolist()]) for question in self.questions
        ]
        least, most = sum(error.min() for error in errors), sum(error.max() for error in errors)
        exact = at_even_odds + per_log_odds * self.intercept
        base = round(exact - (least + most) / 2)
        shifts = [(base + k) // len(errors) for k in range(len(errors))]
        error = math.ceil(10 * max(abs(base - exact + least), abs(base - exact + most))) / 10
        about = self.about | {"scale": f"{points:g},{odds:g},{doubling:g}", "rounding_error": error}
        risks = {"intercept": -at_even_odds / per_log_odds, "slope": 1 / per_log_odds}
        # Rounding can move a row across a boundary, so groups stay with the plain total.
        return self._repointed(times, shifts, **risks, risk_groups=(), about=about)

    def to_dict(self) -> dict[str, Any]:
        """In format 1 if that can hold the card, so that older releases can read it."""
        later: dict[str, Any] = {"title": self.title} if self.title else {}
        if self.risk_groups:
            table = self.risk_table()
            ranges = (
                table.groupby("risk_group")["score"].agg(["min", "max"]).T.to_dict("list")
                if "risk_group" in table
                else {}
            )
            later["risk_groups"] = [
                {"name": name, "range": text, "totals": ranges.get(name)} for name, text in self.risk_groups
            ]
        is_plain = self.has_risks and self.negative and not later and all(q.fits_format_1 for q in self.questions)
        training = {question.column: dict(question.seen) for question in self.questions if question.seen}
        return {
            "format": FORMAT,
            "format_version": 1 if is_plain else 2,
            "outcome": {"target": self.target, "positive": self.positive, "negative": self.negative},
            "questions": [question.to_dict() for question in self.questions],
            "risk": {"intercept": self.intercept, "slope": self.slope} if self.has_risks else None,
            "about": dict(self.about),
            **later,
            **({"training": training} if training else {}),
        }

    @classmethod
    def from_dict(cls, data: Any) -> "Scorecard":
        return cls(**card_fields(data, "The card"))

    def to_yaml(self) -> str:
        """The form that a person can edit."""
        from tallycard.card.written import card_yaml

        about = self.about | {"fingerprint": edits.fingerprint(self.questions)} if self.has_risks else self.about
        return card_yaml(self.questions, self.to_dict() | {"about": about})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scorecard":
        """From JSON, or from the YAML that a person wrote."""
        try:
            text = Path(path).read_bytes()
            if not re.match(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\{|\[|$)", text):
                from tallycard.card.written import written_fields

                return cls(**written_fields(text, str(path)))
            data = json.loads(text)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read the card {path}: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged or is not a card: it is not valid JSON ({error}). "
                "Restore it from a copy, or fit it again."
            ) from None
        return cls(**card_fields(data, str(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the card's file format, and so opens wherever that does."""
        return Scorecard.from_dict, (self.to_dict() | {"about": {}},), {"about": self.about}

    def __str__(self) -> str:
        return card_text(self.heading, self.questions, self.risk_table(), self.about)


def _moved(text: str, shift: int) -> str:
    return re.sub(r"(?<![\d.])[-−]?\d+(\.\d+)?", lambda found: f"{float(found[0].replace('−', '-')) + shift:g}", text)
