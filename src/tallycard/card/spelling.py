"""When two spellings are one answer.

Exported Python and registered models carry a copy of this file, so it imports only the standard library.
"""

import re
import unicodedata
from functools import lru_cache

# Missing wherever they stand.
BLANKS = frozenset({"", "?", "n/a", "#n/a", "<na>", "null", "nan", "\\n", "."})
# Missing among numbers, but possibly real among categories.
MAYBE_BLANKS = frozenset({"na", "n.a.", "none", "nil", "missing", "unknown", "-", "--", "–", "—"})
# As keys, under which True is "1".
YES, NO = ("1", "yes", "y", "t"), ("0", "no", "n", "f")

_PLAIN_NUMBER = re.compile(r"([+-]?)0*([0-9]+)(?:\.([0-9]*?)0*)?")


def fold(value: object, keep_case: bool = False) -> str:
    """Text without its letter case, stray spaces and Unicode variants."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).split())
    return text if keep_case else text.lower()


def category_key(value: object, keep_case: bool = False) -> str:
    """One key for 1, 1.0, "01" and True, and one for "Yes" and " yes"."""
    return _key_of_text(str(value), keep_case)


@lru_cache(maxsize=4096)
def _key_of_text(written: str, keep_case: bool) -> str:
    text = fold(written, keep_case)
    number = _PLAIN_NUMBER.fullmatch(text)
    if number is None:
        return {"true": "1", "false": "0"}.get(text.lower(), text)
    sign, whole, fraction = number.groups()
    digits = f"{whole}.{fraction}" if fraction else whole
    return f"-{digits}" if sign == "-" and digits != "0" else digits


def means_missing(text: object) -> bool:
    folded = fold(text)
    return folded in BLANKS or folded in MAYBE_BLANKS


def label_key(label: object) -> str:
    """For outcomes: one key for all the ways to write yes, and one for no."""
    key = category_key(label)
    return "1" if key in YES else "0" if key in (*NO, "-1") else key
