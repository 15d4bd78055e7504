"""The scorecard: questions, points, and the step from a total to a risk.

This is the public face of the package. Most of the file is its reference, and the work is done in the files beside it.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import edits
from tallycard.card.answer_table import answer_table
from tallycard.card.files import fields_in_file
from tallycard.card.groups import Groups, check_in_one_piece, is_by_risk, members, shifted_groups
from tallycard.card.horizon import Horizon
from tallycard.card.labels import outcomes
from tallycard.card.matching import MatchError
from tallycard.card.question import Question, reason_fields
from tallycard.card.results import (
    REASONS,
    STALE_RISKS,
    Scorer,
    direction_of,
    plain_points,
    positive_is_bad,
    risks_of_totals,
)
from tallycard.card.scaling import (
    CreditScale,
    ScaledTotals,
    groups_on_scale,
    on_credit_scale,
    repointed,
    risks_on_scale,
)
from tallycard.card.spelling import fold, label_key
from tallycard.card.stated_risks import StatedRisks, stored_risks, with_shifted_totals
from tallycard.card.storage import FORMAT, card_fields
from tallycard.card.text import card_text, footnotes
from tallycard.errors import InputError, check_choice, check_whole, warn
from tallycard.utils.files import write_text
from tallycard.utils.records import changed

_HOW_TO_FIT_RISKS = "Fit them with `tallycard calibrate` or `tallycard.calibrate`."


@dataclass(frozen=True)
class Scorecard:
    """A fitted or written card: a few questions whose answers carry whole points.

    A row's total is the sum of its points. Its risk is 1 / (1 + exp(-(intercept + slope × total))), unless the card
    states one for that total. Get a card from a fitted estimator's `card_`, or from `Scorecard.load`. A card never
    changes: its methods return new ones.

    Parameters
    ----------
    questions : tuple of Question
        The questions, each with its answers and their points.
    intercept : float, default=0.0
        The log odds of the positive outcome at a total of 0.
    slope : float, default=1.0
        What one point adds to the log odds.
    target : str, default="outcome"
        The name of the column that the card predicts.
    positive : str, default="1"
        The label whose risk the card gives.
    negative : str, default="0"
        The other label, or "" if it is not known.
    about : dict, optional
        How the card was made, such as its "status". If the questions are not those that it was written for, the status
        becomes "edited" and the training figures are dropped.
    title : str, default=""
        The heading to print in place of the usual one.
    has_risks : bool, default=True
        Whether the card gives risks. A written card may have only points.
    risk_groups : tuple of (str, str), default=()
        Pairs of a name and a range of totals ("0 to 2") or of risks ("< 5%").
    horizon : Horizon, optional
        The span within which the event counts, if the card was fitted to follow-up. Its `words` are as the card prints
        them, such as "within 5 years".
    higher : {"", "safer", "riskier"}, default=""
        What a higher total means for the bad outcome. A card with risks need not say.
    base : int or float, default=0
        What every total starts from.
    stated_risks : tuple of (str, float), default=()
        Pairs of a range of totals ("2 or more") and its risk, which take the place of the equation.
    notes : tuple of str, default=()
        The author's own words, which are shown wherever the card is.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tallycard import Scorecard
    >>> _ = Path("card.yaml").write_text('''
    ... outcome: {target: ill, positive: yes}
    ... questions:
    ...   age: {under 60: 0, 60 or more: 2}
    ...   smoker: {yes: 1, no: 0}
    ... risk: {intercept: -2, slope: 1}
    ... ''')
    >>> print(Scorecard.load("card.yaml"))
    Risk that ill is yes
    <BLANKLINE>
    Question   Answer  Points
    -------------------------
    1. age     < 60         0
               ≥ 60        +2
    2. smoker  yes         +1
               no           0
    <BLANKLINE>
    Total      0      1      2      3
    Risk   11.9%  26.9%  50.0%  73.1%
    """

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
    horizon: Horizon | None = None
    higher: str = ""
    base: float = 0
    stated_risks: StatedRisks = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if edits.is_edited(self.questions, self.base, self.about):
            object.__setattr__(self, "about", edits.as_edited(self.about))
        if self.risk_groups or self.stated_risks:
            check_in_one_piece(self.risk_table())  # Making the table checks that each total has one group and one risk.
        if self.higher:
            self._check_higher()

    def _check_higher(self) -> None:
        check_choice("higher", self.higher, ("safer", "riskier"))
        meaning = self._meaning()
        by_risks = direction_of({key: value for key, value in meaning.items() if key != "higher"})
        if self.has_risks and by_risks != direction_of(meaning | {"risk": None}):
            raise InputError(
                f"The card says that higher is {self.higher}, but its risk that {self.target} is {self.positive} "
                f"{'rises' if by_risks > 0 else 'falls'} with the total. Correct `higher`, or the outcome's `bad`."
            )

    def _meaning(self) -> dict[str, Any]:
        """Return the parts of the JSON form that say which way the totals run."""
        meaning = {"outcome": {"positive": self.positive}, "about": self.about, "risk": self._stored_risk()}
        return meaning | ({"higher": self.higher} if self.higher else {})

    def _stored_risk(self) -> dict[str, Any] | None:
        risk: dict[str, Any] = {"intercept": self.intercept, "slope": self.slope} if self.has_equation else {}
        if self.stated_risks:
            risk["stated"] = stored_risks(self.stated_risks, self._possible_totals().tolist())
        return risk or None

    def _possible_totals(self) -> np.ndarray:
        totals = np.array([plain_points(self.base)])
        for question in self.questions:
            totals = np.unique(np.add.outer(totals, question.points))
        return totals

    @property
    def has_equation(self) -> bool:
        """Whether `intercept` and `slope` mean anything.

        Returns
        -------
        bool
            False if the card has no risks, or only those that it states for each total.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> Scorecard(questions=(), stated_risks=(("0", 0.1),)).has_equation
        False
        """
        return self.has_risks and (not self.stated_risks or (self.intercept, self.slope) != (0, 1))

    @property
    def footnotes(self) -> list[str]:
        """The sentences that go under the card, wherever it is shown.

        Returns
        -------
        list of str
            What a missing answer scores, which way the totals run, any doubt about the risks, and then the `notes`.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> Scorecard(questions=(), slope=-1, higher="safer", notes=("For adults only.",)).footnotes
        ['A higher total is safer.', 'For adults only.']
        """
        way = [f"A higher total is {self.higher}."] if self.higher else []
        return [*footnotes(self.questions, self.risk_table(), self.about), *way, *self.notes]

    @property
    def lines(self) -> int:
        """The number of answers that carry points.

        Returns
        -------
        int
            How many answers have points other than 0. The setting `max_lines` limits it. A card on a credit scale
            has as many as the card that it was made from.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> Scorecard.load("card.yaml").lines
        1
        """
        if "scale" in self.about and "plain_lines" in self.about:
            return int(self.about["plain_lines"])
        return sum(answer.points != 0 for question in self.questions for answer in question.answers)

    @property
    def heading(self) -> str:
        """The first line of the printed card.

        Returns
        -------
        str
            The title if there is one, and otherwise words that name the outcome.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> Scorecard(questions=(), target="ill", positive="yes").heading
        'Risk that ill is yes'
        """
        risk = f"Risk that {self.target} is {self.positive}"
        if self.horizon is None:
            return self.title or risk
        return f"{self.title} ({self.horizon.words})" if self.title else f"{risk} {self.horizon.words}"

    @property
    def direction(self) -> int:
        """The sign by which to multiply totals so that they rank the rows by risk.

        Returns
        -------
        int
            -1 if a higher total means a lower risk, as on a credit scale, and otherwise 1. A card with no risks
            goes by `higher`.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> Scorecard(questions=(), slope=-0.5).direction
        -1
        """
        return direction_of(self._meaning())

    def points(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the points that each row gets from each question.

        Parameters
        ----------
        frame : pandas.DataFrame
            The rows, as for `score`.

        Returns
        -------
        pandas.DataFrame
            A column for each question, with the index of `frame`. Any `base` is not among them.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> Scorecard.load("card.yaml").points(pd.DataFrame({"age": [45, 70]}))
           age
        0    0
        1    2
        """
        _, answers = self._match(frame)
        points = {}
        for question, chosen in zip(self.questions, answers, strict=True):
            points[question.column] = question.points[chosen]
        return pd.DataFrame(points, index=frame.index, copy=False)

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        """Return each row's total points.

        Parameters
        ----------
        frame : pandas.DataFrame
            The rows, with a column for each question. Columns are found by name, and any others are ignored. Numbers
            may be held as text, and as limits such as "<15" that lie within one band.

        Returns
        -------
        numpy.ndarray of int
            One total for each row. They are floats if the card has half points.

        Raises
        ------
        InputError
            If a column is absent, or holds a value that the card has no answer for.

        Warns
        -----
        TallycardWarning
            If a category is one that the card does not list, or a number lies far outside its training range.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> Scorecard.load("card.yaml").score(pd.DataFrame({"age": [45, 60, "90+"]}))
        array([0, 2, 2])
        """
        scorer, answers = self._match(frame)
        return scorer.totals(answers, len(frame))

    def risk(self, frame: pd.DataFrame) -> np.ndarray:
        """Return each row's probability of the positive outcome.

        Parameters
        ----------
        frame : pandas.DataFrame
            The rows, as for `score`.

        Returns
        -------
        numpy.ndarray of float
            One risk for each row.

        Raises
        ------
        InputError
            If the card has no risks, or a row cannot be scored.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text('''
        ... questions: {age: {under 60: 0, 60 or more: 2}}
        ... risk: {intercept: -2, slope: 1}
        ... ''')
        >>> Scorecard.load("card.yaml").risk(pd.DataFrame({"age": [45, 70]})).round(3)
        array([0.119, 0.5  ])
        """
        self.warn_if_stale()
        return self.risk_of(self.score(frame))

    def results(self, frame: pd.DataFrame, explain: bool = False, max_reasons: int = REASONS) -> pd.DataFrame:
        """Return the columns that `tallycard score` adds to a table.

        Parameters
        ----------
        frame : pandas.DataFrame
            The rows, as for `score`.
        explain : bool, default=False
            Whether to add each question's points, and the reasons. A reason is an answer that is worse than that of a
            typical good case in training or, on a written card, than the best answer. The worst comes first.
        max_reasons : int, default=3
            The most reasons for a row.

        Returns
        -------
        pandas.DataFrame
            `score`, and `risk` and `risk_group` if the card has them, with the index of `frame`. With `explain` there
            follow `points_COLUMN`, `reason_1` and so on, and `reason_code_1` and so on if the card has codes.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text('''
        ... questions: {age: {under 60: 0, 60 or more: 2}}
        ... risk: {intercept: -2, slope: 1}
        ... ''')
        >>> Scorecard.load("card.yaml").results(pd.DataFrame({"age": [70]}), explain=True)
           score  risk  points_age           reason_1
        0      2   0.5           2  1. age: ≥ 60 (+2)
        """
        check_whole("max_reasons", max_reasons, 1)
        self.warn_if_stale()
        if explain:
            self.positive_is_bad()  # Reasons rest on the bad outcome, which this checks.
        scorer, answers = self._match(frame)
        return pd.DataFrame(scorer.results_of(answers, len(frame), explain, max_reasons), index=frame.index)

    def _match(self, frame: pd.DataFrame) -> tuple[Scorer, list[np.ndarray]]:
        """Return a scorer for the card and each row's answer to each question, and give the scorer's warnings."""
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

    def warn_if_stale(self) -> None:
        """Give a `TallycardWarning` if the card was edited after its risks were fitted.

        `risk` and `results` call this themselves.

        Examples
        --------
        >>> import warnings
        >>> from tallycard import Scorecard
        >>> card = Scorecard(questions=(), about={"status": "edited", "risks": "stale"})
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     card.warn_if_stale()
        >>> print(caught[0].message)
        The card was edited after its risks were fitted, so they may be wrong. Refit them: tallycard calibrate.
        """
        if self.has_risks and self.about.get("risks") == "stale":
            warn(STALE_RISKS)

    def risk_of(self, scores: Any) -> np.ndarray:
        """Return the risk that goes with each of these totals.

        Parameters
        ----------
        scores : number or array-like
            Totals, which need not be ones that the card can give. With no equation, such a one may have NaN.

        Returns
        -------
        numpy.ndarray of float
            The risks, in the shape of `scores`.

        Raises
        ------
        InputError
            If the card has no risks.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> Scorecard(questions=(), intercept=-2, slope=1).risk_of([0, 2]).round(3)
        array([0.119, 0.5  ])
        """
        risk = self._stored_risk()
        if risk is None:
            raise InputError(f"The card has no risks yet. {_HOW_TO_FIT_RISKS}")
        return risks_of_totals(risk, np.asarray(scores, dtype=float))

    def risk_table(self) -> pd.DataFrame:
        """Return every total that the card can give, with its risk and its group.

        Returns
        -------
        pandas.DataFrame
            `score` in rising order, and `risk` and `risk_group` if the card has them.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text('''
        ... questions: {age: {under 60: 0, 60 or more: 2}}
        ... risk: {intercept: -2, slope: 1}
        ... ''')
        >>> Scorecard.load("card.yaml").risk_table().round(3)
           score   risk
        0      0  0.119
        1      2  0.500
        """
        totals = self._possible_totals()
        table = pd.DataFrame({"score": totals})
        if self.has_risks:
            table["risk"] = self.risk_of(totals)
        if self.risk_groups and (self.has_risks or not is_by_risk(self.risk_groups)):
            table["risk_group"] = members(self.risk_groups, totals.tolist(), table.get("risk", []))
        return table

    def answer_table(self, frame: pd.DataFrame, y: Any, sample_weight: Any = None) -> pd.DataFrame:
        """Return how many rows give each answer, and how they turned out.

        Parameters
        ----------
        frame : pandas.DataFrame
            The rows, as for `score`.
        y : array-like of shape (rows,)
            Each row's outcome, as one of the card's labels or as a boolean that means positive.
        sample_weight : array-like of shape (rows,), optional
            Whole weights count as repeated rows. Others are relative, and are scaled to a mean of 1.

        Returns
        -------
        pandas.DataFrame
            A row for each answer, with `column`, `answer`, `points`, `rows`, `events`, `rate`, the weight of evidence
            `woe` and the information value `iv`. The weight of evidence is above 0 for an answer with few events.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> rows = pd.DataFrame({"age": [30, 40, 50, 60, 70, 80]})
        >>> Scorecard.load("card.yaml").answer_table(rows, y=[0, 0, 1, 0, 1, 1]).round(2)
          column answer  points  rows  events  rate   woe    iv
        0    age   < 60       0     3       1  0.33  0.69  0.23
        1    age   ≥ 60       2     3       2  0.67 -0.69  0.23
        """
        _, answers = self._match(frame)
        competing: tuple[str, ...] = ()
        if self.horizon:
            competing = self.horizon.competing
            warn(f"Each label is taken to say what happened {self.horizon.words}. For rows with follow-up, use report.")
        is_positive, weight = outcomes(frame, y, sample_weight, self.positive, self.negative, competing)
        return answer_table(self.questions, answers, is_positive, [weight] * len(answers))

    def positive_is_bad(self) -> bool:
        """Return whether the positive outcome is the bad one, which reasons and credit scales need to know.

        It is taken to be, unless `with_reasons` or the rule `bad_outcome` has named the other.

        Returns
        -------
        bool
            False if the negative label is the bad outcome.

        Raises
        ------
        InputError
            If the outcome that was named as bad is neither of the card's labels.

        Warns
        -----
        TallycardWarning
            If none was named and the positive label is a kind of no, such as `repaid` = 0.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> card = Scorecard(questions=(), target="repaid", positive="yes", negative="no")
        >>> card.with_reasons(bad="no").positive_is_bad()
        False
        """
        bad = self.about.get("bad")
        if bad is None:
            if label_key(self.positive) == "0":
                warn(
                    f"Took {self.target} = {self.positive} as the bad outcome. "
                    f"If it is the good one, use --bad {self.negative}."
                )
        elif self.negative and label_key(bad) not in (label_key(self.positive), label_key(self.negative)):
            raise InputError(f"The bad outcome must be {self.positive!r} or {self.negative!r}, not {bad!r}.")
        return positive_is_bad({"about": self.about, "outcome": {"positive": self.positive}})

    def with_reasons(self, reasons: Mapping[Any, Any] | None = None, bad: Any = None) -> "Scorecard":
        """Return the card with your own wording of its reasons, and with the outcome that is bad.

        Parameters
        ----------
        reasons : mapping, optional
            For each column, the wording of its reason, or a mapping with `text` and `code`. Columns that the card does
            not ask about are ignored.
        bad : label, optional
            The outcome that reasons speak against. By default it stays as it is, which at first is the positive one.

        Returns
        -------
        Scorecard
            A card with the same points, risks and status.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> card = Scorecard.load("card.yaml").with_reasons({"age": {"text": "Older age", "code": "R1"}})
        >>> card.results(pd.DataFrame({"age": [70]}), explain=True)
           score  points_age   reason_1 reason_code_1
        0      2           2  Older age            R1
        """
        wording = {fold(column): reason_fields(column, reason) for column, reason in (reasons or {}).items()}
        questions = tuple(changed(question, **wording.get(fold(question.column), {})) for question in self.questions)
        about = dict(self.about)
        if bad is not None:
            about["bad"] = str(bad)
        # The risks say which way the totals run, and `higher` would now say it of the other outcome.
        has_other_bad = positive_is_bad(self._meaning() | {"about": about}) != positive_is_bad(self._meaning())
        higher = self.higher
        if higher and self.has_risks and has_other_bad:
            warn(f"The card says that higher is {higher}. With {bad} as the bad outcome, its risks say the opposite.")
            higher = ""
        return changed(self, questions=questions, about=about, higher=higher)

    def from_zero(self) -> "Scorecard":
        """Return the card with each question's lowest answer at 0 points, so that no points are negative.

        Returns
        -------
        Scorecard
            A card on which every row keeps its risk and its group. It does not count as edited.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: -1, 60 or more: 2}}")
        >>> Scorecard.load("card.yaml").from_zero().questions[0].points
        array([0, 3])
        """
        questions = []
        total_shift = -self.base
        for question in self.questions:
            shift = -plain_points(question.points.min())
            questions.append(repointed(question, shift))
            total_shift += shift
        intercept = self.intercept
        if self.has_equation:
            intercept -= self.slope * total_shift
        return replace(
            self,
            questions=tuple(questions),
            intercept=intercept,
            risk_groups=shifted_groups(self.risk_groups, total_shift),
            base=0,
            stated_risks=with_shifted_totals(self.stated_risks, total_shift),
            about=self.about | {"from_zero": True} | edits.seal(questions),
        )

    def scaled(self, points: float = 600, odds: float = 50, doubling: float = 20) -> "Scorecard":
        """Return the card on a credit scale, on which a higher total is safer.

        Parameters
        ----------
        points : float, default=600
            The total that stands for `odds`.
        odds : float, default=50
            The odds of the good outcome against the bad one at that total.
        doubling : float, default=20
            How many more points double the odds.

        Returns
        -------
        Scorecard
            A card with each answer rounded to whole points. `about["rounding_error"]` is the most that this moves any
            total. Every row keeps its risk and its group, unless `doubling` is so small that rounding mixes the plain
            card's totals. The risks then follow the scale itself, and groups that would overlap are dropped.

        Raises
        ------
        InputError
            If the card has no risk equation or no questions, or the numbers make no scale.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text('''
        ... questions: {age: {under 60: 0, 60 or more: 2}}
        ... risk: {intercept: -2, slope: 1}
        ... ''')
        >>> card = Scorecard.load("card.yaml").scaled(points=600, odds=50, doubling=20)
        >>> card.questions[0].points
        array([545, 487])
        >>> card.about["rounding_error"]
        0.2
        """
        if not self.has_equation or self.stated_risks:
            lacks = (
                "has no risks yet"
                if not self.has_risks
                else "states a risk for each total, and a scale needs an equation"
            )
            raise InputError(f"The card {lacks}. {_HOW_TO_FIT_RISKS}")
        scale = CreditScale(points, odds, doubling)
        if not scale.is_usable or not self.questions:
            raise InputError("A scale needs a card with questions, and three numbers such as 600,50,20.")
        is_bad = self.positive_is_bad()
        intercept = self.intercept + self.slope * self.base
        rescaled = on_credit_scale(scale, self.questions, intercept, self.slope, positive_is_bad=is_bad)
        totals = ScaledTotals(self.questions, self.base, rescaled.questions)
        about = self.about | {
            "scale": f"{points:g},{odds:g},{doubling:g}",
            "rounding_error": rescaled.rounding_error,
            "plain_lines": self.lines,
        }
        return replace(
            self,
            questions=rescaled.questions,
            intercept=rescaled.intercept,
            slope=rescaled.slope,
            higher="",
            base=0,
            stated_risks=risks_on_scale(self.risk_table(), totals),
            risk_groups=groups_on_scale(self.risk_table(), totals),
            about=about | edits.seal(rescaled.questions),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the card's JSON form, which `from_dict` reads.

        Returns
        -------
        dict
            Plain data. It is in the oldest format that can hold the card, so that older releases can read it.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> Scorecard.load("card.yaml").to_dict()["questions"][0]["answers"]
        [{'label': '< 60', 'points': 0, 'band': [None, 60.0]}, {'label': '≥ 60', 'points': 2, 'band': [60.0, None]}]
        """
        data: dict[str, Any] = {
            "format": FORMAT,
            "format_version": self._format_version(),
            "outcome": {"target": self.target, "positive": self.positive, "negative": self.negative},
            "questions": [question.to_dict() for question in self.questions],
            "risk": self._stored_risk(),
            "about": dict(self.about),
        }
        if self.horizon:
            data["outcome"] |= self.horizon.to_dict()
        optional = {"title": self.title, "higher": self.higher, "base": plain_points(self.base), "notes": [*self.notes]}
        data |= {key: value for key, value in optional.items() if value}
        if self.risk_groups:
            data["risk_groups"] = self._stored_groups()
        training = {question.column: dict(question.seen) for question in self.questions if question.seen}
        if training:
            data["training"] = training
        return data

    def _format_version(self) -> int:
        """Return the oldest format that can hold the card, so that as many releases as can be will read it."""
        needs_higher = self.higher and not self.has_risks
        has_later_parts = self.horizon or self.base or self.stated_risks or self.notes or needs_higher
        if has_later_parts or any(question.needs_format_3 for question in self.questions):
            return 3
        return 1 if self._fits_format_1() else 2

    def _fits_format_1(self) -> bool:
        if self.title or self.risk_groups or not self.has_risks or not self.negative:
            return False
        return all(question.fits_format_1 for question in self.questions)

    def _stored_groups(self) -> list[dict[str, Any]]:
        """Return each group with the least and the most total in it, so that a scorer need not read ranges."""
        table = self.risk_table()
        totals_of = {}
        if "risk_group" in table:
            for name, totals in table.groupby("risk_group")["score"]:
                totals_of[name] = [plain_points(totals.min()), plain_points(totals.max())]
        return [{"name": name, "range": text, "totals": totals_of.get(name)} for name, text in self.risk_groups]

    @classmethod
    def from_dict(cls, data: Any) -> "Scorecard":
        """Make a card from its JSON form.

        Parameters
        ----------
        data : dict
            What `to_dict` returns, or what `json.load` reads from a saved card.

        Returns
        -------
        Scorecard
            The card.

        Raises
        ------
        InputError
            If `data` is not a card, is damaged, or is in a newer format than this release reads.

        Examples
        --------
        >>> from tallycard import Scorecard
        >>> answers = [{"points": 1, "values": ["yes"]}, {"points": 0, "values": ["no"]}]
        >>> card = Scorecard.from_dict({
        ...     "format": "tallycard",
        ...     "format_version": 2,
        ...     "outcome": {"target": "ill", "positive": "yes", "negative": "no"},
        ...     "questions": [{"column": "smoker", "label": "Smoker", "kind": "category", "answers": answers}],
        ...     "risk": {"intercept": -2, "slope": 1},
        ...     "about": {},
        ... })
        >>> card.questions[0].points
        array([1, 0])
        """
        return cls(**card_fields(data, "The card"))

    def to_yaml(self) -> str:
        """Return the card in the written form, which a person can edit and `load` reads.

        Returns
        -------
        str
            YAML. If the card has risks, it holds a fingerprint by which a later edit marks them as stale.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> print(Scorecard.load("card.yaml").to_yaml())
        outcome: {target: outcome, positive: "1", negative: "0"}
        questions:
          age:
            "< 60": 0
            ">= 60": 2
        ...
        """
        from tallycard.card.yaml_writer import card_yaml  # Only this form needs PyYAML to be imported.

        data = self.to_dict()
        has_units = any(question.unit for question in self.questions)
        if self.has_risks and (has_units or "fingerprint" not in self.about):
            data["about"] |= edits.seal(self.questions, self.base)
        return card_yaml(self.questions, data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the card's JSON form to a file.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> card = Scorecard.load("card.yaml")
        >>> card.save("card.json")
        >>> Scorecard.load("card.json") == card
        True
        """
        write_text(path, json.dumps(self.to_dict(), indent=2, ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scorecard":
        """Read a card from the JSON that `save` wrote, or from the YAML that a person wrote.

        Parameters
        ----------
        path : str or path-like
            The file. Its content decides how it is read, and not its name.

        Returns
        -------
        Scorecard
            The card.

        Raises
        ------
        InputError
            If the file cannot be read or holds a mistake. For YAML the message names the line.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tallycard import Scorecard
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> [answer.label for answer in Scorecard.load("card.yaml").questions[0].answers]
        ['< 60', '≥ 60']
        """
        return cls(**fields_in_file(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the card as its JSON form, so that the pickle opens wherever that does."""
        data: dict[str, Any] = self.to_dict() | {"about": {}}
        state = {"about": self.about}  # Set afterwards, since it may hold values that the JSON form refuses.
        return Scorecard.from_dict, (data,), state

    def __str__(self) -> str:
        return card_text(self.heading, self.questions, self.base, self.risk_table(), self.footnotes)
