"""Opens a card's file, which may hold its JSON form or its written form."""

import json
import os
import re
from pathlib import Path
from typing import Any

from tallycard.card.storage import card_fields
from tallycard.errors import InputError

# After any byte-order mark and blanks, JSON opens with a bracket. An empty file counts as damaged JSON.
_JSON_START = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\{|\[|$)")


def fields_in_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the keyword arguments of `Scorecard` that a file holds. Its content decides the form, and not its name."""
    try:
        content = Path(path).read_bytes()
        if not _JSON_START.match(content):
            from tallycard.card.written import written_fields  # Only this form needs PyYAML to be imported.

            return written_fields(content, str(path))
        data = json.loads(content)
    except InputError:  # It is a ValueError, and already has its words.
        raise
    except OSError as error:
        raise InputError(f"Cannot read the card {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged or is not a card: it is not valid JSON ({error}). "
            "Restore it from a copy, or fit it again."
        ) from None
    return card_fields(data, str(path))
