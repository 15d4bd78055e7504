"""The errors and warnings that users are meant to read."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the cause and the fix."""


class ServiceError(RuntimeError):
    """A server or the disk failed, through no fault in the input."""


class TallycardWarning(UserWarning):
    """The work went on, but the user should look at this."""


def warn(message: str) -> None:
    warnings.warn(message, TallycardWarning, stacklevel=3)


@contextmanager
def quiet_warnings() -> Iterator[None]:
    """For repeats of work whose warnings the user has already seen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TallycardWarning)
        yield


def listing(items: Iterable[object], most: int = 8) -> str:
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(name: object, choices: Iterable[object]) -> str:
    known = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(name), known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {listing(known, 20)}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name}={value!r} is not known. {suggestion(value, known)}")


def check_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    if not isinstance(value, bool) and isinstance(value, Integral):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")
