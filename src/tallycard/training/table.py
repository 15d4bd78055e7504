"""Training rows, first profiled and then binned, and the way back from points to a card."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.answers import Bins, fixed_bins, make_bins
from tallycard.binning.layout import BinResolution, QuestionSpec
from tallycard.binning.profile import Profile, check_columns, profiles
from tallycard.binning.suspects import warn_of_suspects
from tallycard.card import Scorecard
from tallycard.data.known import with_copies_grouped
from tallycard.evaluation.calibration import fit_risks
from tallycard.evaluation.cases import SAMPLING, Cases
from tallycard.rules import Rules
from tallycard.solvers.problem import Problem, ProblemSpec
from tallycard.solvers.rows import MergedRows
from tallycard.utils.samples import subsample_rows


@dataclass(frozen=True, eq=False)
class BinnedTable:
    """Training rows as one level of each question. A *pattern* is the points of one question's levels."""

    bins: Sequence[Bins]
    codes: Sequence[np.ndarray]  # For each question, each row's level.
    cases: Cases

    @property
    def names(self) -> list[Any]:
        """Each question's column, as the table names it."""
        return [bins.layout.name for bins in self.bins]

    @property
    def question_specs(self) -> list[QuestionSpec]:
        return [bins.layout for bins in self.bins]

    @cached_property
    def rows(self) -> MergedRows:
        return MergedRows.merged(self.codes, [bins.layout.size for bins in self.bins], self.cases)

    def problem(self, spec: ProblemSpec) -> Problem:
        return Problem(self.rows, self.question_specs, spec)

    def take(self, chosen: np.ndarray) -> "BinnedTable":
        """Return the rows at these rising positions."""
        if len(chosen) == len(self.cases):
            return self
        return replace(self, codes=[codes[chosen] for codes in self.codes], cases=self.cases.only(chosen))

    def sample(self, size: int | None, seed: int) -> "BinnedTable":
        """Return this many random rows in the classes' proportions, or all of them."""
        return self.take(subsample_rows(self.cases.y, size or len(self.cases), seed))

    def patterns(self, points: np.ndarray) -> list[np.ndarray]:
        """Split the points of all levels by question."""
        ends = np.cumsum([bins.layout.size for bins in self.bins], dtype=int)
        return np.split(points, ends)[:-1]

    @property
    def column_levels(self) -> np.ndarray:
        """The levels that stand for a 0/1 column: all but the "no" of a single indicator."""
        layouts = self.question_specs
        return np.flatnonzero([level != layout.zero_level for layout in layouts for level in range(layout.size)])

    def fixed(self, patterns: Mapping[int, np.ndarray], *, keep_shape: bool) -> tuple["BinnedTable", list[np.ndarray]]:
        """Keep only these questions, and merge the fine levels that their patterns score alike.

        Return the new table, and the patterns on its levels.
        """
        all_bins = []
        all_codes = []
        merged_patterns = []
        for q, pattern in patterns.items():
            bins, new_level = fixed_bins(self.bins[q], pattern, keep_shape=keep_shape)
            merged = np.empty(bins.layout.size, dtype=np.int64)
            merged[new_level] = pattern
            all_bins.append(bins)
            all_codes.append(new_level.take(self.codes[q]))
            merged_patterns.append(merged)
        return BinnedTable(all_bins, all_codes, self.cases), merged_patterns

    def card(
        self, points: np.ndarray, calibration: str, about: dict[str, Any], target: np.ndarray | None = None
    ) -> Scorecard:
        """Return the card with these points, and with risks that are fitted to the labels or to a smoothed target."""
        scores = np.zeros(len(self.cases), dtype=np.int64)
        questions = []
        for bins, codes, pattern in zip(self.bins, self.codes, self.patterns(points), strict=True):
            if pattern.any():
                scores += pattern[codes]
                questions.append(bins.scored(pattern, codes, self.cases))
        intercept, slope = fit_risks(self.cases, scores, calibration, target)
        return Scorecard(tuple(questions), intercept, slope, about=about)


def _evidence_per_weight(cases: Cases) -> float:
    """Return what to multiply sampling weights by, so that a fit finds as much evidence in them as the rows hold.

    A likelihood takes the variance of its score to equal its curvature. This makes that so for a column that has
    nothing to do with the outcome, which is Rao and Scott's correction.
    """
    rate = cases.mean(cases.y)
    squared_misses = cases.weight @ (cases.row_weight * (cases.y - rate) ** 2)
    return float(cases.size * rate * (1 - rate) / squared_misses)


class PartOf(NamedTuple):
    """Says that a table holds some of another's rows."""

    table: "TrainingTable"
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class TrainingTable:
    """Raw training rows, typed and counted once so that they can be binned in several ways."""

    profiles: Sequence[Profile]
    cases: Cases
    rules: Rules
    whole: PartOf | None = None
    # `learning` keeps its searches here, so that each size of card need not smooth the rows again.
    searches: dict[Any, Any] = field(default_factory=dict)
    _binnings: dict[BinResolution, BinnedTable] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame, cases: Cases, spec: ProblemSpec) -> "TrainingTable":
        """Check the table against the rules, profile its columns, and warn of suspect ones. Rows of no weight go."""
        check_columns(frame)
        spec.rules.check_against(list(frame.columns), spec.max_questions)
        if not cases.row_weight.all():
            frame = frame[cases.row_weight > 0]
            cases = cases.only(cases.row_weight > 0)
        if cases.weight_kind == SAMPLING:
            cases = cases.scaled(_evidence_per_weight(cases))
        # In order of name, so that the order of the columns cannot change the card.
        found = sorted(profiles(frame, cases.row_weight, spec.rules), key=lambda profile: str(profile.name).lower())
        warn_of_suspects(found, cases)
        return cls(found, cases, spec.rules)

    def with_copies_grouped(self, frame: pd.DataFrame) -> "TrainingTable":
        """Return the table with the copies of each row of its `frame` as a group, which no fold then parts."""
        could_be_asked = frame[[profile.name for profile in self.profiles]]
        return TrainingTable(self.profiles, with_copies_grouped(self.cases, could_be_asked), self.rules)

    def take(self, rows: np.ndarray) -> "TrainingTable":
        """Return some of the rows, with the bins of all. Those are made without looking at the labels."""
        return TrainingTable(self.profiles, self.cases.only(rows), self.rules, whole=PartOf(self, rows))

    def binned(self, resolution: BinResolution) -> BinnedTable:
        """Return the rows binned at this resolution. The work is done once."""
        if resolution not in self._binnings:
            self._binnings[resolution] = self._bin(resolution)
        return self._binnings[resolution]

    def _bin(self, resolution: BinResolution) -> BinnedTable:
        if self.whole is not None:
            return self.whole.table.binned(resolution).take(self.whole.rows)
        all_bins = []
        all_codes = []
        for profile in self.profiles:
            if bins := make_bins(profile, self.rules, resolution):
                codes, _ = bins.question.match_column(profile.column)
                all_bins.append(bins)
                all_codes.append(codes)
        return BinnedTable(all_bins, all_codes, self.cases)
