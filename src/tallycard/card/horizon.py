"""The span of time within which a card's event must happen, and spans of time as users write them."""

import math
import re
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

from tallycard.card.answer import number_text
from tallycard.card.values import SECONDS_IN
from tallycard.errors import InputError, listing

# A month and a year have their mean lengths in the Julian calendar, as is usual in studies of survival.
_SECONDS_IN = SECONDS_IN | {"months": 365.25 * 86_400 / 12, "years": 365.25 * 86_400}
# Spans that differ by less than this share are the same, as 365 days and a year are.
_SAME_SPAN = 0.001
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SPAN = re.compile(rf"\s*(?P<length>{_NUMBER})\s*(?P<unit>[^\W\d]\D*?)?\s*")


class Span(NamedTuple):
    """A length of time. Its unit is "" if none was given."""

    length: float
    unit: str


def unit_name(unit: str) -> str:
    """Return a known unit of time in its plural, as "years" for "Year". Any other unit stays as it is."""
    plural = unit.strip().lower().removesuffix("s") + "s"
    return plural if plural in _SECONDS_IN else unit.strip()


def unit_in_name(column: str) -> str | None:
    """Return the known unit of time that a column's name holds as a word, as "days" in "days_to_event"."""
    units = {unit_name(word) for word in re.split(r"[\W_]+", column)} & _SECONDS_IN.keys()
    return units.pop() if len(units) == 1 else None


def read_span(name: str, value: Any) -> Span:
    """Read a number above 0, with or without a unit after it, as the setting with this name."""
    span = Span(math.nan, "")
    if isinstance(value, timedelta):
        span = Span(value / timedelta(days=1), "days")
    elif isinstance(value, Real) and not isinstance(value, bool):
        span = Span(float(value), "")
    elif isinstance(value, str) and (parts := _SPAN.fullmatch(value)):
        span = Span(float(parts["length"]), unit_name(parts["unit"] or ""))
    if not 0 < span.length < math.inf:
        raise InputError(f"{name} must be a length of time above 0, in one unit, such as '12 months', not {value!r}.")
    return span


@dataclass(frozen=True)
class Horizon:
    """The span within which a card's event counts, and how a table records the follow-up for it."""

    length: float
    unit: str = ""  # Of the length.
    time: str = ""  # The column that runs to each row's event or last contact.
    time_unit: str = ""  # Of that column, if it is not the horizon's.
    competing: tuple[str, ...] = ()  # The labels of other events, after which this one cannot happen.

    def __post_init__(self) -> None:
        if self.time_unit and not {self.unit, self.time_unit} <= _SECONDS_IN.keys():
            raise InputError(
                f"A horizon in {self.unit!r} cannot be turned into {self.time_unit!r}. "
                f"Give both in one unit, or choose from {listing(_SECONDS_IN)}."
            )

    @classmethod
    def of(cls, horizon: Any, *, time: str = "", time_unit: str = "", competing: tuple[str, ...] = ()) -> "Horizon":
        """Make one from a user's number or text, such as "5 years". A unit that is given once serves for both."""
        length, unit = read_span("horizon", horizon)
        time_unit = unit_name(time_unit)
        if not unit or unit == time_unit:
            return cls(length, unit or time_unit, time, competing=competing)
        return cls(length, unit, time, time_unit, competing)

    @property
    def text(self) -> str:
        """The length with any unit, as `of` reads it: "5 years"."""
        is_one_known_unit = self.length == 1 and self.unit in _SECONDS_IN
        unit = self.unit.removesuffix("s") if is_one_known_unit else self.unit
        return f"{number_text(self.length)} {unit}".strip()

    @property
    def words(self) -> str:
        """What a card says on its face: "within 5 years"."""
        if self.unit:
            return f"within {self.text}"
        if unit_name(self.time) in _SECONDS_IN:  # A column called "days" names its own unit.
            return replace(self, unit=unit_name(self.time)).words
        return f"within {self.text} {'unit' if self.length == 1 else 'units'} of {self.time or 'time'}"

    @property
    def seconds_per_unit(self) -> float | None:
        """The length of the horizon's unit, if it is a known one."""
        return _SECONDS_IN.get(self.unit)

    @property
    def seconds(self) -> float | None:
        """The whole length, if its unit is a known one."""
        return self.length * self.seconds_per_unit if self.seconds_per_unit else None

    @property
    def time_per_unit(self) -> float:
        """How much the time column grows in one of the horizon's units."""
        if not self.time_unit:
            return 1.0
        return _SECONDS_IN[self.unit] / _SECONDS_IN[self.time_unit]

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that a card's `outcome` holds for it, without the empty ones."""
        keys = {"horizon": self.text, "time": self.time, "time_unit": self.time_unit, "competing": list(self.competing)}
        return {key: value for key, value in keys.items() if value}


def are_alike(first: Horizon | None, second: Horizon | None) -> bool:
    """Say whether two horizons are the same span, as 12 months and 1 year are. One with no unit fits any unit."""
    if first is None or second is None:
        return first is second
    if first.seconds and second.seconds:
        return math.isclose(first.seconds, second.seconds, rel_tol=_SAME_SPAN)
    units_differ = bool(first.unit and second.unit) and first.unit != second.unit
    return first.length == second.length and not units_differ


def horizon_words(horizon: Horizon | None) -> str:
    """Return a horizon as a message names it, after the event."""
    return horizon.words if horizon else "with no horizon"
