"""The scikit-learn estimator."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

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
from tallycard.training.fitting import fit_card
from tallycard.training.honest_auc import cross_validated_auc
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation
from tallycard.utils.public import public
from tallycard.utils.samples import checked_weights, two_classes


@public
class ScorecardClassifier(ClassifierMixin, BaseEstimator):
    """A scorecard for two classes, fitted to raw columns: numbers, categories and missing values.

    Parameters
    ----------
    max_questions : the most columns that the card may ask about.
    max_points : every answer gets whole points within plus or minus this.
    objective : "auc", "bauc" for the paper's pairwise hinge, or "log_loss" for RiskSLIM's, whose slope is 1.
    binning : "paper" (thirds, and the three commonest categories), or "learned" or "auto" (chosen together with
        the points).
    smoothing : on learned bins, a smooth model's share of the target that the card is fitted to, from 0 to 1.
        "auto" is 0.7 for "auc" and 0 otherwise. Proofs keep the raw labels.
    shape : on learned bins, "auto" lets a number's points rise, fall or turn once. "free" allows anything.
    max_bands : for learned bins, the most bands of one number.
    min_rows : the fewest training rows behind one answer.
    l1 : the penalty per point. The default is 0.005 for "bauc" and otherwise 0.
    l0 : for "log_loss", the penalty for each answer whose points are not 0.
    solver : "search", "exact", "gurobi", "gurobi-pairwise", "highs-pairwise", or "auto" ("search" for
        "auc", and otherwise "exact").
    time_limit : seconds after which the best card so far is returned, or None.
    subsample : solve on this many random rows. Bins and risks still use all rows.
    calibration : "logistic" fits the slope and intercept of the risk, "intercept" only the intercept.
    rules : a `Rules`, or a mapping with the same keys.
    random_state : the same seed gives the same card, unless the time limit cuts the solve short.

    Attributes
    ----------
    card_ : the `Scorecard`. Its risk is that of `classes_[1]`.
    solution_ : the solver's `Solution`: value, bound, gap, seconds and status.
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
        settings = self._settings()
        frame = self._frame(X, reset=True)
        if y is None:
            raise InputError("ScorecardClassifier requires y to be passed, but the target y is None.")
        warn_of_order(X, y, "y")
        warn_of_order(X, sample_weight, "sample_weight")
        target = getattr(y, "name", None)
        y = y.to_numpy() if isinstance(y, pd.Series) else y
        y = y if isinstance(y, np.ndarray) and y.ndim == 1 else column_or_1d(y, warn=True)
        if y.dtype.kind not in "biu" and not pd.isna(y).any():
            check_classification_targets(pd.Series(pd.unique(y)).infer_objects().to_numpy())
        self.classes_, positive = two_classes(y, len(frame))
        weight = checked_weights(sample_weight, positive)
        fit = fit_card(TrainingTable.of(frame, Cases(positive, weight), settings.spec), settings)
        negative_label, positive_label = map(str, self.classes_)
        outcome = "outcome" if target is None else str(target)
        self.card_ = replace(fit.card, target=outcome, positive=positive_label, negative=negative_label)
        self.solution_ = fit.solution
        fit.warn()
        return self

    def _settings(self) -> Settings:
        names = [option.name for option in fields(Settings) if option.name != "seed"]
        return Settings(seed=self.random_state, **{name: getattr(self, name) for name in names})

    def _training(self, X: Any, y: Any, sample_weight: Any) -> tuple[pd.DataFrame, TrainingTable, Settings]:
        check_is_fitted(self, "card_")
        settings, frame = self._settings(), self._frame(X, reset=False)
        _, positive = two_classes(column_or_1d(y), len(frame))
        weight = checked_weights(sample_weight, positive)
        with quiet_warnings():
            return frame[weight > 0], TrainingTable.of(frame, Cases(positive, weight), settings.spec), settings

    def auc_curve(self, X: Any, y: Any, sample_weight: Any = None, *, by: str = "questions") -> pd.DataFrame:
        """Training and validation AUC against the number of "questions" or "lines". Give it the rows that `fit` had."""
        check_choice("by", by, exploration.CURVES)
        frame, training, settings = self._training(X, y, sample_weight)
        return exploration.auc_curve(Validation(frame, training, settings.seed), settings, by, self.card_)

    def cross_validated_auc(self, X: Any, y: Any, sample_weight: Any = None) -> tuple[float, float, float]:
        """The AUC to expect on new rows, with its 95% interval. Each fold repeats the whole fit, binning included."""
        frame, training, settings = self._training(X, y, sample_weight)
        return cross_validated_auc(frame, training, settings)

    def alternatives(self, X: Any, y: Any, sample_weight: Any = None, count: int = 3) -> list[Scorecard]:
        """Near-best cards that ask other questions than `card_`. Give it the rows that `fit` had."""
        frame, training, settings = self._training(X, y, sample_weight)
        cards = exploration.alternatives(frame, training, settings, self.card_, count)
        outcome = {key: getattr(self.card_, key) for key in ("target", "positive", "negative")}
        return [replace(card, **outcome) for card in cards]

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """A DataFrame is matched by column name, in any order. An array is matched by position."""
        if hasattr(X, "to_pandas"):
            X = X.to_pandas()
        if isinstance(X, pd.DataFrame) and (
            reset or hasattr(self, "feature_names_in_") or X.columns.isin(self._columns).any()
        ):
            if reset:
                self._columns, self.n_features_in_ = list(X.columns), X.shape[1]
                self.__dict__.pop("feature_names_in_", None)
                if all(isinstance(name, str) for name in self._columns):
                    self.feature_names_in_ = np.array(self._columns, dtype=object)
            return X
        if isinstance(X, list):
            X = np.array(X, dtype=object)
        array = validate_data(self, X, reset=reset, dtype=None, ensure_all_finite=False)
        if reset:
            self._columns = [f"x{j}" for j in range(array.shape[1])]
        return pd.DataFrame(array, columns=self._columns, copy=False)

    def decision_function(self, X: Any) -> np.ndarray:
        """The log odds of `classes_[1]`. For whole points, use `card_.score`."""
        check_is_fitted(self, "card_")
        return self.card_.intercept + self.card_.slope * self.card_.score(self._frame(X, reset=False))

    def predict_proba(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "card_")
        risk = self.card_.risk(self._frame(X, reset=False))
        return np.column_stack([1 - risk, risk])

    def predict(self, X: Any) -> np.ndarray:
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle gets the defaults of the parameters that have been added since."""
        state.pop("_plan", None)
        super().__setstate__(ScorecardClassifier().get_params() | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.allow_nan = True
        return tags
