"""What a user says about a table's labels and weights, beyond which columns hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tallycard.card.horizon import Horizon, are_alike, read_span
from tallycard.data.target import Outcome
from tallycard.data.window import Window
from tallycard.errors import InputError, check_choice
from tallycard.evaluation.cases import COUNTS, SAMPLING


@dataclass(frozen=True, kw_only=True)
class LabelOptions:
    """The flags, a job's `data` keys and the Python keywords of these names. `time` and `date` name columns."""

    time: str | None = None
    horizon: float | str | None = None
    time_unit: str | None = None
    competing: Any = None  # A label, or a list of them.
    date: str | None = None
    date_format: str | None = None
    window: str | None = None
    as_of: Any = None
    weight_kind: str | None = None

    def __post_init__(self) -> None:
        if self.weight_kind is not None:
            check_choice("weight_kind", self.weight_kind, (COUNTS, SAMPLING))

    @property
    def competing_labels(self) -> tuple[str, ...]:
        if self.competing is None:
            return ()
        is_one_label = isinstance(self.competing, str) or not hasattr(self.competing, "__iter__")
        return tuple(map(str, [self.competing] if is_one_label else self.competing))

    def horizon_over(self, own: Horizon | None = None) -> Horizon | None:
        """Return the horizon that these options give. What they leave unsaid comes from a card's `own`."""
        if self.horizon is None and own is None:
            self._refuse_without("horizon", ("time", "time_unit", "competing"), "the span in which an event counts")
            return None
        if own is None and self.time is None:
            raise InputError("horizon needs time: each row's time to its event or its last contact (--time COL).")
        own = own or Horizon(1)
        horizon = Horizon.of(
            own.text if self.horizon is None else self.horizon,
            time=self.time or own.time,
            time_unit=self.time_unit or own.time_unit or own.unit,
            competing=self.competing_labels or own.competing,
        )
        # A bare number is in the unit of the card's horizon, whatever that of the time.
        if self.time_unit is None and self.horizon is not None and not read_span("horizon", self.horizon).unit:
            return replace(horizon, unit=own.unit, time_unit=own.time_unit)
        return horizon

    def window_over(self, own: Window | None = None) -> Window | None:
        """Return the window that these options give. What they leave unsaid comes from a card's `own`."""
        length = self.window or (own.length if own else None)
        if length is None:
            self._refuse_without("window", ("date", "date_format", "as_of"), "how long an outcome takes to be final")
            return None
        if own is None and self.date is None:
            raise InputError("window needs date: the day on which each row began (--date COL).")
        own = own or Window(length)
        return Window(
            length,
            date=self.date or own.date,
            date_format=self.date_format or own.date_format,
            as_of=None if self.as_of is None else str(self.as_of),
        )

    def _refuse_without(self, needed: str, names: Sequence[str], meaning: str) -> None:
        for name in names:
            if getattr(self, name) not in (None, (), []):
                raise InputError(f"{name} goes with {needed}, {meaning}. Give both (--{needed}).")

    def applied_to(self, outcome: Outcome, *, may_change_horizon: bool = False) -> Outcome:
        """Return an outcome with the horizon and the window that these options give it.

        A card's risks are for its own horizon, so another is refused unless they are about to be fitted again.
        """
        horizon = self.horizon_over(outcome.horizon)
        if outcome.horizon and horizon and not may_change_horizon and not are_alike(horizon, outcome.horizon):
            raise InputError(
                f"The card gives the risk {outcome.horizon.words}, so it cannot be measured {horizon.words}. "
                "Leave out the horizon, or first fit new risks for it with `calibrate`."
            )
        return replace(outcome, horizon=horizon, window=self.window_over(outcome.window))
