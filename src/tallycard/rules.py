"""What the user demands of a card, beyond its size."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from tallycard.card.groups import read_groups
from tallycard.card.question import reason_fields
from tallycard.card.spelling import category_key, fold
from tallycard.errors import InputError, check_choice, check_whole, listing, suggestion
from tallycard.utils.public import public

DIRECTIONS = {"increasing": 1, "decreasing": -1}
SIGNS = {"positive": 1, "negative": -1}
# These restrict the points or the choice of questions. The others only shape the answers.
POINT_RULES = ("require", "at_most_one", "monotone", "sign", "non_negative", "max_lines")
ANSWER_RULES = ("cuts", "groups", "special", "order", "missing_as", "labels", "reasons")
CARD_RULES = ("case_sensitive", "risk_groups", "from_zero", "bad_outcome")
EVERY_COLUMN = "*"
MISSING_ENDS = {"lowest": -math.inf, "highest": math.inf}


def _check_list(rule: str, value: object) -> None:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"The rule {rule} needs a list, such as [{value!r}].")


def _check_numbers(rule: str, values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The rule {rule} needs finite numbers, not {value!r}.")


@public
@dataclass(frozen=True, kw_only=True)
class Rules:
    """Rules by column name. docs/rules.md explains each one."""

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
        is_by_code = (
            isinstance(self.special, Mapping)
            and self.special
            and all(isinstance(code, Real) and isinstance(name, str) for code, name in self.special.items())
        )
        if is_by_code or isinstance(self.special, list | tuple):
            object.__setattr__(self, "special", {EVERY_COLUMN: self.special} if self.special else {})
        for rule in ("require", "exclude", "at_most_one", "case_sensitive"):
            _check_list(rule, getattr(self, rule))
        for rivals in self.at_most_one:
            _check_list("at_most_one takes lists of columns, so each entry", rivals)
        for rule in ("monotone", "sign", *ANSWER_RULES):
            if not isinstance(getattr(self, rule), Mapping):
                raise InputError(f"The rule {rule} needs a mapping from column names to settings.")
        for column, direction in self.monotone.items():
            check_choice(f"monotone[{column!r}]", direction, DIRECTIONS)
        for column, sign in self.sign.items():
            check_choice(f"sign[{column!r}]", sign, SIGNS)
        for rule in ("non_negative", "from_zero"):
            if not isinstance(getattr(self, rule), bool):
                raise InputError(f"The rule {rule} must be true or false, not {getattr(self, rule)!r}.")
        if self.from_zero and "negative" in self.sign.values():
            raise InputError("The rule from_zero leaves no points below 0, so no sign can be negative. Drop one.")
        if self.risk_groups is not None:
            read_groups(self.risk_groups)
        for column, reason in self.reasons.items():
            reason_fields(column, reason)
        if self.max_lines is not None:
            check_whole("max_lines", self.max_lines, 1)
        self._check_answer_rules()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle gets the defaults of the rules that have been added since."""
        vars(self).update(vars(Rules()) | state)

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

    @classmethod
    def of(cls, rules: "Rules | Mapping[str, Any] | None") -> "Rules":
        """Rules from the mapping that a job file holds."""
        if isinstance(rules, Rules):
            return rules
        if rules is not None and not isinstance(rules, Mapping):
            raise InputError(f"rules must be a Rules object or a mapping, not {rules!r}.")
        known = [rule.name for rule in fields(cls)]
        for name in rules or {}:
            if name not in known:
                raise InputError(f"There is no rule {name!r}. {suggestion(name, known)}")
        return cls(**(rules or {}))

    @property
    def text_columns(self) -> list[str]:
        """Columns that a reader must not insist are numbers."""
        return [str(name) for name in (*self.exclude, *self.groups, *self.order)]

    def spelled_as(self, columns: Iterable[str]) -> "Rules":
        """The rules under a file's own spellings of its column names."""
        spelling = {fold(column): column for column in columns}

        def own(name: Any) -> Any:
            return spelling.get(fold(name), name)

        lists: dict[str, Any] = {
            rule: [*map(own, getattr(self, rule))] for rule in ("require", "exclude", "case_sensitive")
        }
        mappings: dict[str, Any] = {
            rule: {own(name): value for name, value in getattr(self, rule).items()}
            for rule in ("monotone", "sign", *ANSWER_RULES)
        }
        return replace(self, at_most_one=[[*map(own, rivals)] for rivals in self.at_most_one], **lists, **mappings)

    def codes_of(self, column: Any, values: Iterable[Any] = ()) -> dict[Any, str]:
        """A column's special codes, with their names or "". The table's count if one of them is among `values`."""
        own, shared = (self.special.get(key, {}) for key in (column, EVERY_COLUMN))
        own, shared = (
            dict(codes) if isinstance(codes, Mapping) else dict.fromkeys(codes, "") for codes in (own, shared)
        )
        return shared | own if shared and set(map(category_key, shared)) & set(map(category_key, values)) else own

    def in_use(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if getattr(self, name)]

    def check_against(self, columns: Sequence[Any], max_questions: int) -> None:
        """Refuse rules that name an unknown column or cannot all hold."""
        for rule in ("require", "exclude", "at_most_one", "case_sensitive", "monotone", "sign", *ANSWER_RULES):
            named = getattr(self, rule)
            for name in [n for rivals in named for n in rivals] if rule == "at_most_one" else named:
                if name not in columns and (rule, name) != ("special", EVERY_COLUMN):
                    raise InputError(f"The rule {rule} names {name!r}, which is no column. {suggestion(name, columns)}")
        required = list(dict.fromkeys(self.require))
        clashes = [f"require and exclude both name {name!r}" for name in required if name in self.exclude]
        if len(required) > max_questions:
            clashes.append(f"require names {len(required)} questions but max_questions is {max_questions}")
        if self.max_lines is not None and len(required) > self.max_lines:
            clashes.append(f"require names {len(required)} questions but max_lines is {self.max_lines}")
        for rivals in self.at_most_one:
            if len(both := [name for name in required if name in rivals]) > 1:
                clashes.append(f"require asks for {listing(both)} but at_most_one allows only one of them")
        for name in required:
            if self.non_negative and self.sign.get(name) == "negative":
                clashes.append(f"require needs points for {name!r}, but its sign and non_negative allow only 0")
        if clashes:
            raise InputError(f"The rules cannot all hold: {'; '.join(clashes)}. Drop or loosen one of them.")
