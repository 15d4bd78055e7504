"""The scikit-learn estimator."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from tallycard.card import Scorecard
from tallycard.card.labels import warn_of_order
from tallycard.errors import InputError, check_choice, quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.rules import Rules
from tallycard.training import exploration
from tallycard.training.cross_validation import cross_validated_auc
from tallycard.training.fitting import fit_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation
from tallycard.utils.samples import checked_weights, two_classes


class _Training(NamedTuple):
    """The rows that `fit` had, ready for further fits."""

    frame: pd.DataFrame
    table: TrainingTable
    settings: Settings


def _checked_labels(y: Any) -> np.ndarray:
    """Return the labels as one array, refusing what scikit-learn refuses, in its words."""
    if isinstance(y, pd.Series):
        y = y.to_numpy()
    if not (isinstance(y, np.ndarray) and y.ndim == 1):
        y = column_or_1d(y, warn=True)
    may_be_continuous = y.dtype.kind not in "biu"
    if may_be_continuous and not pd.isna(y).any():  # A missing label gets a plainer error later.
        check_classification_targets(pd.Series(pd.unique(y)).infer_objects().to_numpy())
    return y


class ScorecardClassifier(ClassifierMixin, BaseEstimator):
    """A scorecard for two classes, fitted to raw columns: numbers, categories and missing values.

    Parameters
    ----------
    max_questions : int, default 6
        The most columns that the card may ask about.
    max_points : int, default 2
        Every answer gets whole points within plus or minus this.
    objective : {"auc", "bauc", "log_loss"}, default "auc"
        What to optimise. "bauc" is the paper's pairwise hinge. "log_loss" is RiskSLIM's loss, in which a point is one
        unit of log odds.
    binning : {"auto", "learned", "paper"}, default "auto"
        How values become answers. "paper" cuts a number into thirds and keeps the three commonest categories.
        "learned" and "auto" choose the answers together with the points.
    smoothing : float or "auto", default "auto"
        On learned bins, a smooth model's share of the target that the card is fitted to, from 0 to 1. The rest is the
        label. "auto" is 0.7 for the objective "auc", and otherwise 0. Proofs keep the raw labels.
    shape : {"auto", "free"}, default "auto"
        On learned bins, "auto" lets a number's points rise, fall or turn once. "free" allows anything.
    max_bands : int, optional
        On learned bins, the most bands of one number.
    min_rows : int, optional
        The fewest training rows behind one answer.
    l1 : float, optional
        The penalty per point. The default is 0.005 for "bauc", and otherwise 0.
    l0 : float, default 0
        For "log_loss", the penalty for each answer whose points are not 0.
    solver : {"auto", "search", "exact", "gurobi", "gurobi-pairwise", "highs-pairwise"}, default "auto"
        "search" is quick and proves nothing. "auto" is "search" for the objective "auc", and otherwise "exact".
    time_limit : float or None, default 60
        The seconds after which the best card so far is returned.
    subsample : int, optional
        Solve on this many random rows. Bins and risks still use all rows.
    calibration : {"logistic", "intercept"}, default "logistic"
        "logistic" fits the slope and the intercept of the risk, and "intercept" only the intercept.
    rules : Rules or mapping, optional
        What the card must keep to. A mapping has the keys of `Rules`.
    random_state : int, RandomState or None, default 0
        The same seed gives the same card, unless the time limit cuts the solve short.

    Attributes
    ----------
    card_ : Scorecard
        The fitted card. Its risk is that of `classes_[1]`.
    solution_ : Solution
        The solver's value, bound, gap, seconds and status.
    classes_ : ndarray
        The two labels, in sorted order.

    Examples
    --------
    >>> import pandas as pd
    >>> from tallycard import ScorecardClassifier
    >>> X = pd.DataFrame({"smoker": ["no"] * 100 + ["yes"] * 100})
    >>> y = [1] * 10 + [0] * 90 + [1] * 60 + [0] * 40
    >>> model = ScorecardClassifier().fit(X, y)
    >>> [question.column for question in model.card_.questions]
    ['smoker']
    >>> model.predict(pd.DataFrame({"smoker": ["no", "yes"]})).tolist()
    [0, 1]
    """

    _columns: list[Any]

    def __init__(
        self,
        max_questions: int = 6,
        max_points: int = 2,
        *,
        objective: str = "auc",
        binning: str = "auto",
        smoothing: float | str = "auto",
        shape: str = "auto",
        max_bands: int | None = None,
        min_rows: int | None = None,
        l1: float | None = None,
        l0: float = 0.0,
        solver: str = "auto",
        time_limit: float | None = 60,
        subsample: int | None = None,
        calibration: str = "logistic",
        rules: Rules | Mapping[str, Any] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.max_questions = max_questions
        self.max_points = max_points
        self.objective = objective
        self.binning = binning
        self.smoothing = smoothing
        self.shape = shape
        self.max_bands = max_bands
        self.min_rows = min_rows
        self.l1 = l1
        self.l0 = l0
        self.solver = solver
        self.time_limit = time_limit
        self.subsample = subsample
        self.calibration = calibration
        self.rules = rules
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "ScorecardClassifier":
        """Choose the card's questions, answers and points, and fit its risks.

        Parameters
        ----------
        X : DataFrame or array-like
            Raw columns: numbers, text, categories, booleans, durations and missing values.
        y : array-like
            Two labels, matched to the rows by position. The card gives the risk of the greater one.
        sample_weight : array-like, optional
            Each row's weight. Whole weights count as repeated rows, and others are relative.

        Returns
        -------
        self

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> len(model.card_.questions)
        2
        """
        settings = self._settings()
        frame = self._frame(X, reset=True)
        if y is None:
            raise InputError("ScorecardClassifier requires y to be passed, but the target y is None.")
        warn_of_order(X, y, "y")
        warn_of_order(X, sample_weight, "sample_weight")
        self.classes_, positive = two_classes(_checked_labels(y), len(frame))
        cases = Cases(positive, checked_weights(sample_weight, positive))
        fit = fit_card(TrainingTable.of(frame, cases, settings.spec), settings)
        target = getattr(y, "name", None)
        self.card_ = replace(
            fit.card,
            target="outcome" if target is None else str(target),
            negative=str(self.classes_[0]),
            positive=str(self.classes_[1]),
        )
        self.solution_ = fit.solution
        fit.warn()
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Return each row's log odds of `classes_[1]`. For whole points, use `card_.score`.

        Parameters
        ----------
        X : DataFrame or array-like
            Rows with the columns that the card asks about.

        Returns
        -------
        ndarray of shape (rows,)

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> bool(((model.decision_function(X) > 0) == model.predict(X)).all())
        True
        """
        check_is_fitted(self, "card_")
        return self.card_.intercept + self.card_.slope * self.card_.score(self._frame(X, reset=False))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return each row's chance of each class, in the order of `classes_`.

        Parameters
        ----------
        X : DataFrame or array-like
            Rows with the columns that the card asks about.

        Returns
        -------
        ndarray of shape (rows, 2)

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> model.predict_proba(X).shape
        (569, 2)
        """
        check_is_fitted(self, "card_")
        risk = self.card_.risk(self._frame(X, reset=False))
        return np.column_stack([1 - risk, risk])

    def predict(self, X: Any) -> np.ndarray:
        """Return each row's likelier label.

        Parameters
        ----------
        X : DataFrame or array-like
            Rows with the columns that the card asks about.

        Returns
        -------
        ndarray of shape (rows,)

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> model.predict(X[:3]).tolist()
        [0, 0, 0]
        """
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def auc_curve(self, X: Any, y: Any, sample_weight: Any = None, *, by: str = "questions") -> pd.DataFrame:
        """Return the training and validation AUC of shorter and longer cards.

        Parameters
        ----------
        X : DataFrame or array-like
            The rows that `fit` had.
        y : array-like
            Their labels.
        sample_weight : array-like, optional
            Their weights.
        by : {"questions", "lines"}, default "questions"
            What to limit.

        Returns
        -------
        DataFrame
            A row for each limit, with `train_auc` and `validation_auc`.

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> model.auc_curve(X, y)["max_questions"].tolist()
        [1, 2, 3, 4]
        """
        check_choice("by", by, exploration.CURVES)
        frame, table, settings = self._training(X, y, sample_weight)
        return exploration.auc_curve(Validation(frame, table, settings.seed), settings, by, self.card_)

    def cross_validated_auc(self, X: Any, y: Any, sample_weight: Any = None) -> tuple[float, float, float]:
        """Estimate the AUC to expect on new rows. Each fold repeats the whole fit, binning included.

        Parameters
        ----------
        X : DataFrame or array-like
            The rows that `fit` had.
        y : array-like
            Their labels.
        sample_weight : array-like, optional
            Their weights.

        Returns
        -------
        estimate, low, high : float
            The AUC and its 95% interval.

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> estimate, low, high = model.cross_validated_auc(X, y)
        >>> 0.9 < low < estimate < high
        True
        """
        frame, table, settings = self._training(X, y, sample_weight)
        estimate, low, high = cross_validated_auc(frame, table, settings)
        return estimate, low, high

    def alternatives(self, X: Any, y: Any, sample_weight: Any = None, count: int = 3) -> list[Scorecard]:
        """Return near-best cards that each do without one of `card_`'s questions, best first.

        Parameters
        ----------
        X : DataFrame or array-like
            The rows that `fit` had.
        y : array-like
            Their labels.
        sample_weight : array-like, optional
            Their weights.
        count : int, default 3
            The most cards to return.

        Returns
        -------
        list of Scorecard

        Examples
        --------
        >>> from sklearn.datasets import load_breast_cancer
        >>> from tallycard import ScorecardClassifier
        >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
        >>> model = ScorecardClassifier(max_questions=2).fit(X, y)
        >>> len(model.alternatives(X, y, count=1))
        1
        """
        frame, table, settings = self._training(X, y, sample_weight)
        own = self.card_
        cards = exploration.alternatives(frame, table, settings, own, count)
        return [replace(card, target=own.target, positive=own.positive, negative=own.negative) for card in cards]

    def _settings(self) -> Settings:
        names = [option.name for option in fields(Settings) if option.name != "seed"]
        return Settings(seed=self.random_state, **{name: getattr(self, name) for name in names})

    def _training(self, X: Any, y: Any, sample_weight: Any) -> _Training:
        check_is_fitted(self, "card_")
        settings = self._settings()
        frame = self._frame(X, reset=False)
        _, positive = two_classes(column_or_1d(y), len(frame))
        cases = Cases(positive, checked_weights(sample_weight, positive))
        with quiet_warnings():  # `fit` has given them.
            table = TrainingTable.of(frame, cases, settings.spec)
        return _Training(frame[cases.weight > 0], table, settings)

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        """Return X under the card's column names. With `reset`, first note X's columns as the card's.

        A DataFrame is matched by column name, in any order. An array is matched by position.
        """
        if hasattr(X, "to_pandas"):
            X = X.to_pandas()
        if isinstance(X, pd.DataFrame) and reset:
            self._note_columns(X)
            return X
        if isinstance(X, pd.DataFrame) and self._is_matched_by_name(X):
            return X
        if isinstance(X, list):
            X = np.array(X, dtype=object)  # NumPy would turn a mix of numbers and text into text.
        array = validate_data(self, X, reset=reset, dtype=None, ensure_all_finite=False)
        if reset:
            self._columns = [f"x{j}" for j in range(array.shape[1])]
        return pd.DataFrame(array, columns=self._columns, copy=False)

    def _note_columns(self, frame: pd.DataFrame) -> None:
        self._columns = list(frame.columns)
        self.n_features_in_ = frame.shape[1]
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in self._columns):
            self.feature_names_in_ = np.array(self._columns, dtype=object)

    def _is_matched_by_name(self, frame: pd.DataFrame) -> bool:
        return hasattr(self, "feature_names_in_") or bool(frame.columns.isin(self._columns).any())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle gets the defaults of the parameters that have been added since."""
        state.pop("_plan", None)
        super().__setstate__(ScorecardClassifier().get_params() | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = True
        return tags
