"""The shape of a question's levels, which is all that a solver needs to know of its column."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from tallycard.card.answer import Answer


@dataclass(frozen=True)
class BinResolution:
    """How finely to bin. Learned bins start out fine, and merge where they earn equal points. The paper's are fixed."""

    kind: Literal["paper", "learned"]
    min_rows: float = 0  # The fewest rows behind one answer.
    category_rows: float = 0  # For learned bins: a category with this many rows has a level of its own.

    @property
    def learned(self) -> bool:
        return self.kind == "learned"


class Follower(NamedTuple):
    """A level with too few rows to earn points of its own, which takes those of another."""

    level: int
    leader: int


@dataclass(frozen=True)
class QuestionSpec:
    """How one question's levels stand to one another. They are numbered from 0."""

    name: Any  # The column's, as the rules name it.
    size: int  # The number of levels.
    zero_level: int | None = None  # A level that always gets 0, such as the "no" of a single indicator.
    ordered: int = 0  # This many leading levels form a scale.
    shape: tuple[int, ...] = ()  # If the scale is held to one: 1 or -1 for the step up to each level but the first.
    missing: int | None = None  # The level of missing values alone, if the question has a scale and it is off it.
    follows: tuple[Follower, ...] = ()  # Only fine levels have these.
    merges: bool = False  # Whether levels with equal points become one line, as they do on a card.


class Offer(NamedTuple):
    """The answers that a column offers, each of which is a level."""

    answers: list[Answer]
    ordered: int  # This many leading answers form a scale.
    follows: tuple[Follower, ...] = ()
    pooled: tuple[str, ...] = ()  # Categories that had too few rows to be told apart.
