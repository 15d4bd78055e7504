"""The options that several commands take."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from dataclasses import Field, fields
from typing import Any, get_args

from tallycard.training.options import CardOptions


def add_workspace(parser: ArgumentParser) -> None:
    # It has no default here, which would overwrite a --workspace that was given before the command's name.
    parser.add_argument("--workspace", metavar="DIR", default=SUPPRESS, help="holds all state (default: workspace)")


def add_strict(parser: ArgumentParser) -> None:
    parser.add_argument("--strict", action="store_true", help="exit with 3 if a person is needed")


def add_card_source(parser: ArgumentParser) -> None:
    """Add the card that a command works on."""
    parser.add_argument("card", metavar="CARD", help="a card file, models:/NAME@champion or models:/NAME/VERSION")
    add_workspace(parser)


def _scale(text: str) -> list[float]:
    """Read the value of --scale."""
    try:
        points, odds, doubling = map(float, text.split(","))
    except ValueError:
        raise ArgumentTypeError("give three numbers, such as 600,50,20") from None
    return [points, odds, doubling]


def add_shown_card(parser: ArgumentParser) -> None:
    """Add the card that a command works on, and the options that put its points in other numbers."""
    add_card_source(parser)
    points = parser.add_argument_group("the points")
    points.add_argument("--from-zero", action="store_true", help="shift them so that the lowest total is 0")
    points.add_argument(
        "--scale", type=_scale, metavar="S,O,D", help="S points at good-to-bad odds of O, and D more for each doubling"
    )
    points.add_argument("--bad", metavar="LABEL", help="the outcome that is the bad one (default: the positive one)")


def add_weight(parser: ArgumentParser) -> None:
    parser.add_argument("--weight", metavar="COL", help="the column that says how many cases each row stands for")
    parser.add_argument(
        "--weight-kind", choices=["counts", "sampling"], help="whether all those cases were seen, or only the one row"
    )


def add_group(parser: ArgumentParser) -> None:
    parser.add_argument("--group", metavar="COL", help="the patient or customer, whose rows count as one case")


def add_timing(parser: ArgumentParser) -> None:
    """Add the options that say how much is known of outcomes that take time."""
    timing = parser.add_argument_group("outcomes that take time (a card remembers these, all but --as-of)")
    timing.add_argument("--time", metavar="COL", help="each row's time to its event or its last contact")
    timing.add_argument("--horizon", metavar="H", help="the span within which the event counts, such as '5 years'")
    timing.add_argument("--time-unit", metavar="UNIT", help="of the time, such as days (default: the horizon's)")
    timing.add_argument(
        "--competing", action="append", metavar="LABEL", help="another event that rules this one out; may be repeated"
    )
    timing.add_argument("--date", metavar="COL", help="the day on which each row began")
    timing.add_argument("--window", metavar="SPAN", help="leave out the rows younger than this, such as '12 months'")
    timing.add_argument("--as-of", metavar="DAY", help="count ages to this day (default: the newest date)")
    timing.add_argument("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y (default: as in 2025-01-31)")


def add_reading(parser: ArgumentParser) -> None:
    """Add the options that say how to read a table's file."""
    reading = parser.add_argument_group("reading the file (detected unless given)")
    reading.add_argument("--encoding", help="such as utf-8 or cp1250")
    reading.add_argument("--delimiter", help="one character, or tab")
    reading.add_argument("--decimal", choices=".,", metavar="MARK", help="the decimal mark: . or ,")
    reading.add_argument("--header-row", type=int, metavar="N", help="the row that holds the column names")
    reading.add_argument("--sheet", help="the sheet of a workbook, the file inside a zip, or the SQLite table")
    reading.add_argument(
        "--missing", action="append", metavar="TEXT", help="another spelling of missing; may be repeated"
    )
    reading.add_argument(
        "--categorical", action="append", metavar="COL", help="read a column as categories; may be repeated"
    )
    reading.add_argument(
        "--all-rows", action="store_true", default=None, help="keep the rows that look like totals, units or notes"
    )


def add_labelled(parser: ArgumentParser) -> None:
    """Add the options for reading a file of rows whose outcomes are known."""
    parser.add_argument("--target", metavar="COL", help="the column that holds the outcome (default: the card's)")
    add_weight(parser)
    add_group(parser)
    add_timing(parser)
    add_reading(parser)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _value_reader(setting: Field[Any]) -> Callable[[str], Any]:
    """Return the function that turns a flag's text into the value of a setting."""
    if setting.type == float | str:
        return _number_or_word
    # A setting such as `int | None` is None only when its flag is left out.
    alternatives: Any = get_args(setting.type) or [setting.type]
    return alternatives[0]


def _flag_keywords(setting: Field[Any]) -> dict[str, Any]:
    """Return what argparse needs to know about the flag of one of `CardOptions`."""
    reader = _value_reader(setting)
    meaning = setting.metadata["meaning"]
    if setting.default is not None:
        meaning += f" (default: {setting.default})"
    metavar = setting.metadata.get("metavar", "N" if reader is int else None)
    return {"type": reader, "choices": setting.metadata.get("choices"), "metavar": metavar, "help": meaning}


def add_fitting(parser: ArgumentParser) -> None:
    """Add the options that shape a new card."""
    parser.add_argument("--positive", metavar="LABEL", help="the class whose risk the card gives")
    parser.add_argument("--bad", dest="bad_outcome", metavar="LABEL", help="the bad outcome, for reasons and scales")
    add_weight(parser)
    add_timing(parser)
    card = parser.add_argument_group("the card")
    for setting in fields(CardOptions):
        card.add_argument(f"--{setting.name.replace('_', '-')}", **_flag_keywords(setting))
    card.add_argument("--max-lines", type=int, metavar="N", help="the most answers that carry points")
    card.add_argument("--exclude", action="append", metavar="COL", help="never ask about this column; may be repeated")
    card.add_argument(
        "--case-sensitive", action="append", metavar="COL", help="keep AA, Aa and aa apart; may be repeated"
    )
    card.add_argument(
        "--from-zero", action="store_true", default=None, help="shift the points so that the lowest total is 0"
    )
