"""Which encoding a text file has."""

import codecs
import logging
import re
from pathlib import Path

from tallycard.data.readers.unsupported import FORMATS, not_a_table
from tallycard.errors import InputError, warn

log = logging.getLogger(__name__)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**20
# Read as Windows-1252, other code pages show long runs of accents, or symbols inside words.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[^\W\d_][¡-©«¬®-³¶-¹»-¿×÷ƒ†‡‰‹›„‚ˆ˜]+[^\W\d_]|Ã[^\x00-\x7f]")


def _first_fault(path: Path, encoding: str) -> tuple[int, bytes] | None:
    """The line of the first bytes that are not valid in this encoding, and the bytes around them."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        while True:
            block = file.read(_BLOCK)
            try:
                line += decoder.decode(block, final=not block).count("\n")
            except UnicodeDecodeError as error:
                data = bytes(error.object)
                return line + data[: error.start].count(b"\n"), data[max(0, error.start - 200) :]
            except UnicodeError:
                return line, block
            if not block:
                return None


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 5 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    if b"\0" in head:
        raise not_a_table(
            "a binary file of an unknown kind", f"If it is text, remove its zero bytes. Or save it as {FORMATS}"
        )
    return None


def detect_encoding(path: Path, given: str | None) -> str:
    with path.open("rb") as file:
        known = given or _marked(file.read(4096))
    fault = _first_fault(path, known or "utf-8")
    if fault is None:
        if known and not given:
            log.info("Detected the encoding %s.", known)
        return known or "utf-8"
    line, sample = fault
    if known:
        raise InputError(f"Line {line} is not valid {known}. Name the right encoding with --encoding.")
    text = sample.decode("cp1252", errors="replace")
    if _first_fault(path, "cp1252") is None and not _GARBLED.search(text):
        words = list(dict.fromkeys(re.findall(r"\w*[^\x00-\x7f]\w*", text[:20_000])))[:3]
        warn(f"{path.name} is not UTF-8, so it was read as Windows-1252. If {words} look wrong, use --encoding.")
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    raise InputError(
        f"Line {line} is not UTF-8, and the file does not say which code page it uses. Save it as UTF-8, "
        f"or name the code page, for example --encoding {guess.encoding if guess else 'cp1250'}."
    )
