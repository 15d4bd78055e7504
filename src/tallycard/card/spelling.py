"""Decides when two spellings are one answer.

Exported Python and registered models carry a copy of this file, so it imports only the standard library.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# Missing wherever they stand.
BLANKS = frozenset({"", "?", "n/a", "#n/a", "<na>", "null", "nan", "\\n", "."})
# Missing among numbers, but possibly real among categories.
MAYBE_BLANKS = frozenset({"na", "n.a.", "none", "nil", "missing", "unknown", "-", "--", "–", "—"})

# The keys of yes and of no, with opposites at the same position. True has the key "1", and False has "0".
YES = ("1", "yes", "y", "t")
NO = ("0", "no", "n", "f")

_BOOLEAN_KEYS = {"true": "1", "false": "0"}
# Leading and trailing zeros fall outside the groups.
_PLAIN_NUMBER = re.compile(r"(?P<sign>[+-]?)0*(?P<whole>[0-9]+)(?:\.(?P<fraction>[0-9]*?)0*)?")
_PADDED_CODE = re.compile(r"0[0-9]+")
# How many spellings keep their key at hand. It is a round guess at more than the categories of most tables.
_CACHED_KEYS = 4096


def fold(value: object, keep_case: bool = False) -> str:
    """Return a value as text without stray spaces or Unicode variants, and in lower case unless `keep_case`."""
    words = unicodedata.normalize("NFKC", str(value)).split()
    text = " ".join(words)
    return text if keep_case else text.lower()


def category_key(value: object, keep_case: bool = False, keep_zeros: bool = False) -> str:
    """Return the text by which categories are compared.

    1, 1.0, "01" and True have one key, and so have "Yes" and " yes". With `keep_zeros`, "01" has its own.
    """
    if keep_zeros and _PADDED_CODE.fullmatch(fold(value)):
        return fold(value)
    return _key_of_text(str(value), keep_case=keep_case)


@lru_cache(maxsize=_CACHED_KEYS)
def _key_of_text(written: str, *, keep_case: bool) -> str:
    text = fold(written, keep_case=keep_case)
    number = _PLAIN_NUMBER.fullmatch(text)
    if number is None:
        return _BOOLEAN_KEYS.get(text.lower(), text)
    digits = number["whole"]
    if number["fraction"]:
        digits += "." + number["fraction"]
    if number["sign"] == "-" and digits != "0":
        return "-" + digits
    return digits


def has_padded_twins(values: Iterable[object]) -> bool:
    """Return whether two codes differ only in how many zeros lead them, as 042 and 0042 do. The zeros then count."""
    padded = {text for text in (str(value).strip() for value in values) if _PADDED_CODE.fullmatch(text)}
    return len({text.lstrip("0") for text in padded}) < len(padded)


def means_missing(text: object) -> bool:
    """Return whether this is None, NaN, or one of the ways in which people write a missing value."""
    folded = fold(text)
    return folded in BLANKS or folded in MAYBE_BLANKS


def label_key(label: object) -> str:
    """Return the text by which outcomes are compared: "1" for every way to write yes, and "0" for no and for -1."""
    key = category_key(label)
    if key in YES:
        return "1"
    if key in NO or key == "-1":
        return "0"
    return key
