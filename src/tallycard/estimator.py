"""The scikit-learn estimator."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from tallycard.card import Scorecard
from tallycard.card.labels import has_label_among, warn_of_order
from tallycard.card.spelling import label_key
from tallycard.data.arguments import Arguments
from tallycard.data.target import Labels, Outcome
from tallycard.errors import InputError, check_choice, quiet_warnings, warn
from tallycard.rules import Rules
from tallycard.training import exploration
from tallycard.training.cross_validation import cross_validated_auc
from tallycard.training.fitting import fit_card, with_training_table
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation
from tallycard.utils.samples import two_classes

# The parameters that say what is known of the labels.
_LABEL_PARAMETERS = ("horizon", "time_unit", "competing", "window", "as_of", "date_format", "weight_kind")


class _Training(NamedTuple):
    """The rows whose outcomes are known, ready for fitting."""

    frame: pd.DataFrame
    table: TrainingTable
    settings: Settings
    outcome: Outcome


def _checked_labels(y: Any) -> np.ndarray:
    """Return the labels as one array, refusing what scikit-learn refuses, in its words."""
    if isinstance(y, pd.Series):
        y = y.to_numpy()
    if not (isinstance(y, np.ndarray) and y.ndim == 1):
        y = column_or_1d(y, warn=True)
    if y.dtype.kind not in "biu":  # It may be continuous.
        check_classification_targets(pd.Series(pd.unique(y[~pd.isna(y)])).infer_objects().to_numpy())
    return y


def _classes_and_labels(y: np.ndarray, rows: int, competing: tuple[str, ...]) -> tuple[np.ndarray, Labels]:
    """Return the two classes in sorted order, and each row's label. Blanks and competing events are in neither."""
    if y.shape != (rows,):
        raise InputError(f"y must hold one label for each of the {rows} rows, but has shape {y.shape}.")
    is_blank = pd.isna(y)
    is_competing = has_label_among(pd.Series(y), competing) if competing else np.zeros(rows, dtype=bool)
    in_a_class = ~is_blank & ~is_competing
    classes, is_second = two_classes(y[in_a_class], int(in_a_class.sum()))
    if is_blank.any():  # Blanks turn whole labels into floats, and booleans into objects.
        classes = pd.Series(classes).convert_dtypes().to_numpy()
    positive = np.where(is_blank, np.nan, 0.0)
    positive[in_a_class] = is_second
    return classes, Labels(positive, is_competing)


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
    horizon : float or str, optional
        The span within which an event counts, such as 5 or "5 years". `fit` then needs each row's `time`, and `y` says
        whether the event was seen at all. The card gives the risk of the event within this span.
    time_unit : str, optional
        The unit of `time`, such as "days". A horizon in another unit is converted.
    competing : label or list of labels, optional
        Labels in `y` for other events after which this one cannot happen, such as early repayment.
    window : str, optional
        How long an outcome takes to be final, such as "12 months". `fit` then needs each row's `date`, and leaves out
        the rows that are younger.
    as_of : date or str, optional
        The day to which those ages are counted. The default is the newest date.
    date_format : str, optional
        How dates that are text are written, such as "%d/%m/%Y". The default is 2025-01-31.
    weight_kind : {"counts", "sampling"}, optional
        Whether a weight of 20 stands for 20 cases that were all seen, or for one that was seen out of 20. Unsaid, a fit
        takes whole weights as counts, and an interval takes each row as one case.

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
        horizon: float | str | None = None,
        time_unit: str | None = None,
        competing: Any = None,
        window: str | None = None,
        as_of: Any = None,
        date_format: str | None = None,
        weight_kind: str | None = None,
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
        self.horizon = horizon
        self.time_unit = time_unit
        self.competing = competing
        self.window = window
        self.as_of = as_of
        self.date_format = date_format
        self.weight_kind = weight_kind

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, time: Any = None, date: Any = None, group: Any = None
    ) -> "ScorecardClassifier":
        """Choose the card's questions, answers and points, and fit its risks.

        Parameters
        ----------
        X : DataFrame or array-like
            Raw columns: numbers, text, categories, booleans, durations and missing values.
        y : array-like
            Two labels, matched to the rows by position. The card gives the risk of the greater one. A row whose label
            is blank is left out, with a warning.
        sample_weight : array-like, optional
            Each row's weight. See `weight_kind`.
        time : array-like or str, optional
            With a `horizon`, each row's time to its event or its last contact, or the name of that column of X.
        date : array-like or str, optional
            With a `window`, the day on which each row began, or the name of that column of X. The card never asks
            about the time or the date, even if X holds them.
        group : array-like or str, optional
            Each row's patient or customer, or the name of that column of X, which the card never asks about. The
            methods that make folds keep a group together. Without it, they do so for rows that are copies.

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
        training = self._training(X, y, sample_weight, {"time": time, "date": date, "group": group}, reset=True)
        fit = fit_card(training.table, training.settings)
        self.card_ = training.outcome.stamp(with_training_table(fit.card, training.frame, training.table.cases))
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

    def auc_curve(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        by: str = "questions",
        time: Any = None,
        date: Any = None,
        group: Any = None,
    ) -> pd.DataFrame:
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
        time, date, group : array-like or str, optional
            As for `fit`.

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
        frame, table, settings, _ = self._training_again(X, y, sample_weight, time=time, date=date, group=group)
        return exploration.auc_curve(Validation(frame, table, settings.seed), settings, by, self.card_)

    def cross_validated_auc(
        self, X: Any, y: Any, sample_weight: Any = None, *, time: Any = None, date: Any = None, group: Any = None
    ) -> tuple[float, float, float]:
        """Estimate the AUC to expect on new rows. Each fold repeats the whole fit, binning included.

        Parameters
        ----------
        X : DataFrame or array-like
            The rows that `fit` had.
        y : array-like
            Their labels.
        sample_weight : array-like, optional
            Their weights.
        time, date, group : array-like or str, optional
            As for `fit`.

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
        frame, table, settings, _ = self._training_again(X, y, sample_weight, time=time, date=date, group=group)
        estimate, low, high = cross_validated_auc(frame, table, settings)
        return estimate, low, high

    def alternatives(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        count: int = 3,
        *,
        time: Any = None,
        date: Any = None,
        group: Any = None,
    ) -> list[Scorecard]:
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
        time, date, group : array-like or str, optional
            As for `fit`.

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
        frame, table, settings, _ = self._training_again(X, y, sample_weight, time=time, date=date, group=group)
        cards = exploration.alternatives(frame, table, settings, self.card_, count)
        return [Outcome.of_card(self.card_).stamp(with_training_table(card, frame, table.cases)) for card in cards]

    def _settings(self) -> Settings:
        names = [option.name for option in fields(Settings) if option.name != "seed"]
        return Settings(seed=self.random_state, **{name: getattr(self, name) for name in names})

    def _training(self, X: Any, y: Any, sample_weight: Any, columns: dict[str, Any], *, reset: bool) -> _Training:
        """Read the arguments of `fit`. `columns` holds its time, date and group. With `reset`, note the classes."""
        settings = self._settings()
        frame = self._frame(X, reset=reset)
        if y is None:
            raise InputError("ScorecardClassifier requires y to be passed, but the target y is None.")
        warn_of_order(X, y, "y")
        arguments = Arguments(frame, columns | {name: getattr(self, name) for name in _LABEL_PARAMETERS})
        classes, labels = _classes_and_labels(_checked_labels(y), len(frame), arguments.options.competing_labels)
        if reset:
            self.classes_ = classes
        target = getattr(y, "name", None)
        outcome = Outcome("outcome" if target is None else str(target), str(classes[1]), negative=str(classes[0]))
        if self.horizon is not None and isinstance(classes[1], str) and label_key(classes[1]) != "1":
            warn(f"Took {classes[1]!r}, the greater label, as the event. If it is not, give y as 0 and 1.")
        if arguments.options.competing_labels and not labels.is_competing.any():
            warn(f"No row of y has the competing label {self.competing!r}.")
        rows = arguments.read(arguments.options.applied_to(outcome), labels, sample_weight)
        cases = rows.known.checked_cases()
        if len(cases) < len(frame):
            frame = frame[rows.known.is_kept]
        settings = settings.excluding(rows.not_questions)
        return _Training(frame, TrainingTable.of(frame, cases, settings.spec), settings, rows.known.outcome)

    def _training_again(self, X: Any, y: Any, sample_weight: Any, **columns: Any) -> _Training:
        check_is_fitted(self, "card_")
        with quiet_warnings():  # `fit` has given them.
            training = self._training(X, y, sample_weight, columns, reset=False)
        return training._replace(table=training.table.with_copies_grouped(training.frame))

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
