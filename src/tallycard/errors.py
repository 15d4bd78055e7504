"""The errors and warnings that users are meant to read, and the pieces that their messages are made of."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral


class InputError(ValueError):
    """Something that you supplied cannot be used: a table, a card, a rule or a setting.

    It is a `ValueError`. The command line prints its message and exits with code 2.

    Parameters
    ----------
    message : str
        The cause, and how to fix it.

    Examples
    --------
    >>> from tallycard import InputError, Scorecard
    >>> try:
    ...     Scorecard.load("absent.json")
    ... except InputError as error:
    ...     print(error)
    Cannot read the card absent.json: No such file or directory. Check the path.
    """


class ServiceError(RuntimeError):
    """A server or the disk failed, through no fault in the input."""


class TallycardWarning(UserWarning):
    """The work went on, but you should look at this: a column that was set aside, say, or an unseen category.

    It is a `UserWarning`, so the `warnings` module can silence it or turn it into an error.

    Parameters
    ----------
    message : str
        What was found, what was done about it, and how to have it otherwise.

    Examples
    --------
    Stop at any doubt, as a test or a scheduled job may want to:

    >>> import warnings
    >>> import pandas as pd
    >>> from tallycard import ScorecardClassifier, TallycardWarning
    >>> X = pd.DataFrame({"age": range(40, 80), "patient_id": range(40)})
    >>> with warnings.catch_warnings(action="error", category=TallycardWarning):
    ...     try:
    ...         ScorecardClassifier().fit(X, X["age"] > 60)
    ...     except TallycardWarning as warning:
    ...         print(warning)
    Column 'patient_id' looks like identifiers, so it is set aside.
    """


def warn(message: str) -> None:
    """Give a `TallycardWarning`, placed at the line that called the function that warns."""
    warnings.warn(message, TallycardWarning, stacklevel=3)


@contextmanager
def quiet_warnings() -> Iterator[None]:
    """Silence our own warnings, for repeats of work whose warnings the user has already seen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TallycardWarning)
        yield


def noun_for(number: int, noun: str, plural: str | None = None) -> str:
    """Return the noun in the form that suits the number. Give `plural` where adding an s is wrong."""
    if number == 1:
        return noun
    return plural or f"{noun}s"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Return the number with its noun: "1 line", "3 lines"."""
    return f"{number} {noun_for(number, noun, plural)}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Return the first few items for a message, and a count of the rest: "'a', 'b' and 3 more"."""
    quoted = [repr(item) for item in items]
    shown = ", ".join(quoted[:most])
    if len(quoted) > most:
        return f"{shown} and {len(quoted) - most} more"
    return shown


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Return a sentence that offers the choice closest to a mistyped name, or lists the choices if none is close."""
    known = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(name), known, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {listing(known, most=20)}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a setting whose value is not one of the choices."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name}={value!r} is not known. {suggestion(value, known)}")


def check_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    """Refuse a setting that is not a whole number from `least` to `most`. True and False are not numbers here."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return
    allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")
