"""What the user demands of a card, beyond its size."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from tallycard.card.groups import read_groups
from tallycard.card.question import reason_fields
from tallycard.card.spelling import category_key, fold
from tallycard.errors import InputError, check_choice, check_whole, listing, suggestion

DIRECTIONS = {"increasing": 1, "decreasing": -1}
SIGNS = {"positive": 1, "negative": -1}
MISSING_ENDS = {"lowest": -math.inf, "highest": math.inf}
# Under this name, `special` keeps the codes that serve the whole table.
EVERY_COLUMN = "*"

# These restrict the points or the choice of questions.
POINT_RULES = ("require", "at_most_one", "monotone", "sign", "non_negative", "max_lines")
# These shape or word one column's answers.
ANSWER_RULES = ("cuts", "groups", "special", "order", "missing_as", "labels", "reasons")
# These say how a card reads its columns and shows its results.
CARD_RULES = ("case_sensitive", "risk_groups", "from_zero", "bad_outcome")

# The rules that are lists of columns, and those that map columns to settings. `at_most_one` is a list of lists.
_COLUMN_LISTS = ("require", "exclude", "case_sensitive")
_COLUMN_MAPPINGS = ("monotone", "sign", *ANSWER_RULES)


def _check_list(rule: str, value: object) -> None:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"The rule {rule} needs a list, such as [{value!r}].")


def _check_numbers(rule: str, values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The rule {rule} needs finite numbers, not {value!r}.")


def _is_for_every_column(special: Any) -> bool:
    """Say whether `special` gives codes, as a list or as a mapping to their names, where columns usually stand."""
    if isinstance(special, Mapping):
        return all(isinstance(code, Real) and isinstance(name, str) for code, name in special.items())
    return isinstance(special, list | tuple)


def _with_names(codes: Any) -> dict[Any, str]:
    """Return codes as a mapping to their names. Those of a list have the name ""."""
    return dict(codes) if isinstance(codes, Mapping) else dict.fromkeys(codes, "")


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What a fitted card must keep to, by column name. Rules that cannot all hold raise an `InputError`.

    Parameters
    ----------
    require : list of columns
        The card asks these questions, and each tells some rows apart.
    exclude : list of columns
        It never asks these.
    at_most_one : list of lists of columns
        It asks at most one from each list.
    monotone : mapping from column to "increasing" or "decreasing"
        Points never fall, or never rise, along a number or an ordered category.
    sign : mapping from column to "positive" or "negative"
        The question's points are all at least 0, or all at most 0.
    non_negative : bool, default False
        No points are below 0.
    max_lines : int, optional
        At most this many answers carry points.
    cuts : mapping from column to a list of numbers
        Only these cuts are used.
    groups : mapping from column to a mapping from names to lists of categories
        The categories of a group always score alike, and are shown under its name.
    special : mapping from column to codes, or codes for every column
        These values are codes, with answers of their own. Codes are a list, or a mapping to their names.
    order : mapping from column to a list of categories
        The order of a column's categories, all listed.
    missing_as : mapping from column to a value, "lowest" or "highest"
        Missing values score as this number or category does, or as the band at that end.
    labels : mapping from column to str
        The wording of a question.
    case_sensitive : list of columns
        In these, "AA" and "Aa" are two categories.
    risk_groups : mapping from names to ranges, optional
        Names for ranges of the risk or of the total, such as {"low": "< 10%", "high": ">= 10%"}.
    from_zero : bool, default False
        Points are shifted so that the lowest total is 0. The other limits apply before the shift.
    bad_outcome : label, optional
        The outcome that reasons explain.
    reasons : mapping from column to str, or to {"text": ..., "code": ...}
        Your wording of the reason that a question gives.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from tallycard import Rules, ScorecardClassifier
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> rules = Rules(require=["mean radius"], cuts={"mean radius": [15]}, max_lines=1)
    >>> (question,) = ScorecardClassifier(rules=rules).fit(X, y).card_.questions
    >>> question.column, question.cuts
    ('mean radius', [15.0])
    """

    require: Sequence[Any] = ()
    exclude: Sequence[Any] = ()
    at_most_one: Sequence[Sequence[Any]] = ()
    monotone: Mapping[Any, str] = field(default_factory=dict)
    sign: Mapping[Any, str] = field(default_factory=dict)
    non_negative: bool = False
    max_lines: int | None = None
    cuts: Mapping[Any, Sequence[float]] = field(default_factory=dict)
    groups: Mapping[Any, Mapping[str, Sequence[Any]]] = field(default_factory=dict)
    special: Any = field(default_factory=dict)
    order: Mapping[Any, Sequence[Any]] = field(default_factory=dict)
    missing_as: Mapping[Any, Any] = field(default_factory=dict)
    labels: Mapping[Any, str] = field(default_factory=dict)
    case_sensitive: Sequence[Any] = ()
    risk_groups: Mapping[str, Any] | None = None
    from_zero: bool = False
    bad_outcome: Any = None
    reasons: Mapping[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if _is_for_every_column(self.special):
            object.__setattr__(self, "special", {EVERY_COLUMN: self.special} if self.special else {})
        self._check_forms()
        self._check_point_rules()
        self._check_answer_rules()
        if self.risk_groups is not None:
            read_groups(self.risk_groups)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give an older pickle the defaults of the rules that have been added since."""
        vars(self).update(vars(Rules()) | state)

    def _check_forms(self) -> None:
        """Refuse a rule that is not the list, the mapping or the switch that it should be."""
        for rule in (*_COLUMN_LISTS, "at_most_one"):
            _check_list(rule, getattr(self, rule))
        for rivals in self.at_most_one:
            _check_list("at_most_one takes lists of columns, so each entry", rivals)
        for rule in _COLUMN_MAPPINGS:
            if not isinstance(getattr(self, rule), Mapping):
                raise InputError(f"The rule {rule} needs a mapping from column names to settings.")
        for rule in ("non_negative", "from_zero"):
            if not isinstance(getattr(self, rule), bool):
                raise InputError(f"The rule {rule} must be true or false, not {getattr(self, rule)!r}.")

    def _check_point_rules(self) -> None:
        for column, direction in self.monotone.items():
            check_choice(f"monotone[{column!r}]", direction, DIRECTIONS)
        for column, sign in self.sign.items():
            check_choice(f"sign[{column!r}]", sign, SIGNS)
        if self.from_zero and "negative" in self.sign.values():
            raise InputError("The rule from_zero leaves no points below 0, so no sign can be negative. Drop one.")
        if self.max_lines is not None:
            check_whole("max_lines", self.max_lines, 1)

    def _check_answer_rules(self) -> None:
        for column, value in self.missing_as.items():
            if not isinstance(value, str | bool):
                _check_numbers(f"missing_as[{column!r}]", [value])
        for column, cuts in self.cuts.items():
            _check_list(f"cuts[{column!r}]", cuts)
            _check_numbers(f"cuts[{column!r}]", cuts)
        for column, codes in self.special.items():
            if not isinstance(codes, Mapping):
                _check_list(f"special[{column!r}]", codes)
            _check_numbers(f"special[{column!r}]", [code for code in codes if not isinstance(code, str)])
        for column, values in self.order.items():
            _check_list(f"order[{column!r}]", values)
        for column, groups in self.groups.items():
            if not isinstance(groups, Mapping):
                raise InputError(f"The rule groups[{column!r}] needs a mapping from group names to categories.")
            for name, values in groups.items():
                _check_list(f"groups[{column!r}][{name!r}]", values)
        for column, reason in self.reasons.items():
            reason_fields(column, reason)

    @classmethod
    def of(cls, rules: "Rules | Mapping[str, Any] | None") -> "Rules":
        """Return rules from any form that a user may give them in, such as the mapping that a job file holds."""
        if isinstance(rules, Rules):
            return rules
        if rules is None:
            return cls()
        if not isinstance(rules, Mapping):
            raise InputError(f"rules must be a Rules object or a mapping, not {rules!r}.")
        known = [rule.name for rule in fields(cls)]
        for name in rules:
            if name not in known:
                raise InputError(f"There is no rule {name!r}. {suggestion(name, known)}")
        return cls(**rules)

    @property
    def text_columns(self) -> list[str]:
        """Columns that a reader must not insist are numbers."""
        return [str(name) for name in (*self.exclude, *self.groups, *self.order)]

    def spelled_as(self, columns: Iterable[str]) -> "Rules":
        """Return the rules under a file's own spellings of its column names."""
        spelling = {fold(column): column for column in columns}

        def own(name: Any) -> Any:
            return spelling.get(fold(name), name)

        respelled: dict[str, Any] = {"at_most_one": [list(map(own, rivals)) for rivals in self.at_most_one]}
        for rule in _COLUMN_LISTS:
            respelled[rule] = list(map(own, getattr(self, rule)))
        for rule in _COLUMN_MAPPINGS:
            respelled[rule] = {own(name): setting for name, setting in getattr(self, rule).items()}
        return replace(self, **respelled)

    @property
    def shared_codes(self) -> dict[Any, str]:
        """The special codes that serve the whole table, with their names or ""."""
        return _with_names(self.special.get(EVERY_COLUMN, {}))

    def codes_of(self, column: Any, values: Iterable[Any] = ()) -> dict[Any, str]:
        """Return a column's special codes, with their names or "".

        The whole table's codes are among them if any of those is among the column's `values`.
        """
        own = _with_names(self.special.get(column, {}))
        shared = self.shared_codes
        if shared and set(map(category_key, shared)) & set(map(category_key, values)):
            return shared | own
        return own

    def in_use(self, names: Iterable[str]) -> list[str]:
        """Return those of these rules that are set."""
        return [name for name in names if getattr(self, name)]

    def check_against(self, columns: Sequence[Any], max_questions: int) -> None:
        """Refuse rules that name an unknown column or cannot all hold."""
        for rule, name in self._named_columns():
            if name not in columns:
                raise InputError(f"The rule {rule} names {name!r}, which is no column. {suggestion(name, columns)}")
        if clashes := list(self._clashes_with_require(max_questions)):
            raise InputError(f"The rules cannot all hold: {'; '.join(clashes)}. Drop or loosen one of them.")

    def _named_columns(self) -> Iterator[tuple[str, Any]]:
        """Yield each column that a rule names, after that rule's name."""
        for rule in (*_COLUMN_LISTS, *_COLUMN_MAPPINGS):
            for name in getattr(self, rule):
                if (rule, name) != ("special", EVERY_COLUMN):
                    yield rule, name
        for rivals in self.at_most_one:
            for name in rivals:
                yield "at_most_one", name

    def _clashes_with_require(self, max_questions: int) -> Iterator[str]:
        required = list(dict.fromkeys(self.require))
        for name in required:
            if name in self.exclude:
                yield f"require and exclude both name {name!r}"
        if len(required) > max_questions:
            yield f"require names {len(required)} questions but max_questions is {max_questions}"
        if self.max_lines is not None and len(required) > self.max_lines:
            yield f"require names {len(required)} questions but max_lines is {self.max_lines}"
        for rivals in self.at_most_one:
            required_rivals = [name for name in required if name in rivals]
            if len(required_rivals) > 1:
                yield f"require asks for {listing(required_rivals)} but at_most_one allows only one of them"
        for name in required:
            if self.non_negative and self.sign.get(name) == "negative":
                yield f"require needs points for {name!r}, but its sign and non_negative allow only 0"
