"""Detects the encoding of a text file.

The thresholds in this file are round guesses.
"""

import codecs
import logging
import re
from pathlib import Path
from typing import NamedTuple

from tallycard.card.spelling import fold
from tallycard.data.readers.unsupported import READABLE_FORMATS, not_a_table
from tallycard.errors import InputError, warn

log = logging.getLogger(__name__)

# UTF-32 comes first, since one of its marks starts with one of UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Zero bytes are looked for among this many.
_HEAD_BYTES = 4096
# In UTF-16 with no mark, the zeros in the high bytes are more than one byte in this many.
_BYTES_PER_ZERO = 5
# In UTF-16 with no mark, the zeros in the low bytes are rarer than that by this factor.
_LOW_ZEROS_RARER_BY = 4
# The sample of a fault starts this far before it, to take in the whole word.
_BYTES_BEFORE_FAULT = 200
# Words to show the user are looked for among this many characters.
_CHARACTERS_SAMPLED = 20_000

_BLOCK_BYTES = 2**20

# Read as Windows-1252, other code pages show long runs of accents, or symbols inside words. UTF-8 shows Ã.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[^\W\d_][¡-©«¬®-³¶-¹»-¿×÷ƒ†‡‰‹›„‚ˆ˜]+[^\W\d_]|Ã[^\x00-\x7f]")
_ACCENTED_WORD = re.compile(r"\w*[^\x00-\x7f]\w*")


class _Fault(NamedTuple):
    """The first place at which a file is not valid in some encoding."""

    line: int
    sample: bytes  # From a little before the place.


def detect_encoding(path: Path, given: str | None) -> str:
    """Return the encoding to open a file with, having checked that the whole file is valid in it.

    It is the user's, or else the one that the first bytes show, or else UTF-8, or else Windows-1252.
    """
    encoding = given or _evident_encoding(path)
    if encoding is None:
        encoding = _utf8_or_windows(path)
    elif fault := _first_fault(path, encoding):
        raise InputError(f"Line {fault.line} is not valid {encoding}. Name the right encoding with --encoding.")
    elif not given:
        log.info("Detected the encoding %s.", encoding)

    if fold(encoding) in ("utf-8", "utf8"):
        return "utf-8-sig"  # The same, but it passes over a byte-order mark.
    return encoding


def _evident_encoding(path: Path) -> str | None:
    """Return the encoding that a byte-order mark or a pattern of zero bytes shows, if any. Refuse a binary file."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding

    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    many = len(head) / _BYTES_PER_ZERO
    if odd_zeros > many > _LOW_ZEROS_RARER_BY * even_zeros:
        return "utf-16-le"
    if even_zeros > many > _LOW_ZEROS_RARER_BY * odd_zeros:
        return "utf-16-be"
    if even_zeros or odd_zeros:
        fix = f"If it is text, remove its zero bytes. Or save it as {READABLE_FORMATS}"
        raise not_a_table("a binary file of an unknown kind", fix)
    return None


def _utf8_or_windows(path: Path) -> str:
    """Return UTF-8 if the file is valid in it, or Windows-1252 if that reads well. No other code page is guessed."""
    fault = _first_fault(path, "utf-8")
    if fault is None:
        return "utf-8"

    text = fault.sample.decode("cp1252", errors="replace")
    if _first_fault(path, "cp1252") is None and not _GARBLED.search(text):
        words = dict.fromkeys(_ACCENTED_WORD.findall(text[:_CHARACTERS_SAMPLED]))
        examples = list(words)[:3]
        warn(f"{path.name} is not UTF-8, so it was read as Windows-1252. If {examples} look wrong, use --encoding.")
        return "cp1252"

    from charset_normalizer import from_bytes

    guess = from_bytes(fault.sample).best()
    raise InputError(
        f"Line {fault.line} is not UTF-8, and the file does not say which code page it uses. Save it as UTF-8, "
        f"or name the code page, for example --encoding {guess.encoding if guess else 'cp1250'}."
    )


def _first_fault(path: Path, encoding: str) -> _Fault | None:
    """Return where the file is first not valid in an encoding, or None if all of it is."""
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    with path.open("rb") as file:
        while True:
            block = file.read(_BLOCK_BYTES)
            try:
                line += decoder.decode(block, final=not block).count("\n")
            except UnicodeDecodeError as error:
                undecoded = bytes(error.object)
                line += undecoded[: error.start].count(b"\n")
                return _Fault(line, undecoded[max(0, error.start - _BYTES_BEFORE_FAULT) :])
            except UnicodeError:  # UTF-16 with no byte-order mark, for one, gives no position.
                return _Fault(line, block)
            if not block:
                return None
