"""Training rows as questions and level codes, and the way back from points to a card."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.answers import BinResolution, Bins, fixed_bins, make_bins
from tallycard.binning.profile import Profile, check_columns, profiles
from tallycard.binning.suspects import warn_of_suspects
from tallycard.card import Scorecard
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import Cases
from tallycard.rules import Rules
from tallycard.solvers.problem import Problem, ProblemSpec, QuestionSpec
from tallycard.solvers.rows import MergedRows
from tallycard.utils.samples import subsample_rows


@dataclass(frozen=True, eq=False)
class BinnedTable:
    """Binned training rows."""

    names: Sequence[Any]
    bins: Sequence[Bins]
    codes: Sequence[np.ndarray]
    cases: Cases

    @cached_property
    def question_specs(self) -> list[QuestionSpec]:
        return [
            QuestionSpec(
                name,
                len(bins.question.answers),
                bins.zero_answer,
                bins.ordered,
                bins.shape,
                bins.missing,
                bins.follows,
                merges=True,
            )
            for name, bins in zip(self.names, self.bins, strict=True)
        ]

    @cached_property
    def rows(self) -> MergedRows:
        return MergedRows.merged(self.codes, [slot.size for slot in self.question_specs], self.cases)

    def problem(self, spec: ProblemSpec) -> Problem:
        return Problem(self.rows, self.question_specs, spec)

    def take(self, chosen: np.ndarray) -> "BinnedTable":
        if len(chosen) == len(self.cases):
            return self
        return replace(self, codes=[c[chosen] for c in self.codes], cases=self.cases.only(chosen))

    def sample(self, size: int | None, seed: int) -> "BinnedTable":
        return self.take(subsample_rows(self.cases.y, size or len(self.cases), seed))

    def patterns(self, points: np.ndarray) -> list[np.ndarray]:
        return np.split(points, np.cumsum([slot.size for slot in self.question_specs]))[:-1]

    @property
    def column_levels(self) -> np.ndarray:
        """The levels that stand for a 0/1 column: all but the "no" of a single indicator."""
        return np.flatnonzero([level != slot.zero_level for slot in self.question_specs for level in range(slot.size)])

    def fixed(self, patterns: dict[int, np.ndarray], keep_shape: bool) -> tuple["BinnedTable", list[np.ndarray]]:
        """These questions alone, with their fine bins merged as their patterns score them. Also the new patterns."""
        all_bins, all_codes, merged = [], [], []
        for q, pattern in patterns.items():
            bins, place = fixed_bins(self.bins[q], pattern, keep_shape)
            all_bins.append(bins)
            all_codes.append(place.take(self.codes[q]))
            merged.append(np.empty(len(bins.question.answers), dtype=np.int64))
            merged[-1][place] = pattern
        return BinnedTable([self.names[q] for q in patterns], all_bins, all_codes, self.cases), merged

    def card(
        self, points: np.ndarray, calibration: str, about: dict[str, Any], target: np.ndarray | None = None
    ) -> Scorecard:
        """The card with these points per level, its risks fitted to the rows' labels or to a smoothed target."""
        scores, questions = np.zeros(len(self.cases), dtype=np.int64), []
        for bins, codes, pattern in zip(self.bins, self.codes, self.patterns(points), strict=True):
            if pattern.any():
                scores += pattern[codes]
                by_class = np.bincount(
                    2 * codes.astype(np.intp) + self.cases.y, self.cases.weight, 2 * len(pattern)
                ).reshape(-1, 2)
                questions.append(bins.scored(pattern, by_class))
        intercept, slope = fit_risks(self.cases, scores, calibration, target)
        return Scorecard(tuple(questions), intercept, slope, about=about)


@dataclass(frozen=True, eq=False)
class TrainingTable:
    """Raw training rows, typed and counted once so that they can be binned in several ways."""

    profiles: Sequence[Profile]
    cases: Cases
    rules: Rules
    whole: "tuple[TrainingTable, np.ndarray] | None" = None  # If these are some of another's rows: it, and which.
    searches: dict[Any, Any] = field(
        default_factory=dict
    )  # Kept by `learning`, so that each size need not smooth again.
    _binnings: dict[BinResolution, BinnedTable] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame, cases: Cases, spec: ProblemSpec) -> "TrainingTable":
        check_columns(frame)
        spec.rules.check_against(list(frame.columns), spec.max_questions)
        if not cases.weight.all():
            frame = frame[cases.weight > 0]
            cases = cases.only(cases.weight > 0)
        # In order of name, so that the order of the columns cannot change the card.
        found = sorted(profiles(frame, cases.weight, spec.rules), key=lambda profile: str(profile.name).lower())
        warn_of_suspects(found, cases)
        return cls(found, cases, spec.rules)

    def take(self, rows: np.ndarray) -> "TrainingTable":
        """Some of the rows, with the bins of all. Those are made without looking at the labels."""
        return TrainingTable(self.profiles, self.cases.only(rows), self.rules, (self, rows))

    def binned(self, resolution: BinResolution) -> BinnedTable:
        if resolution not in self._binnings:
            self._binnings[resolution] = (
                self._binned(resolution) if self.whole is None else self.whole[0].binned(resolution).take(self.whole[1])
            )
        return self._binnings[resolution]

    def _binned(self, resolution: BinResolution) -> BinnedTable:
        binned = [(p, bins) for p in self.profiles if (bins := make_bins(p, self.rules, resolution))]
        codes = [bins.question.match_column(profile.column)[0] for profile, bins in binned]
        names = [profile.name for profile, _ in binned]
        return BinnedTable(names, [bins for _, bins in binned], codes, self.cases)
