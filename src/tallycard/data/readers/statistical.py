"""SPSS, Stata and SAS files. Values that a file declares as missing are missing."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.data.readers.formats import cell_text
from tallycard.data.readers.grid import column_names
from tallycard.errors import InputError, listing, warn

# How the file starts: (whose it is, pyreadstat's function)
_FORMATS = {
    rb"\$FL[23]": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("Stata", "read_dta"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"(?s).{40}.{0,10}SPSS PORT FILE": ("SPSS", "read_por"),
}


class StatisticalTable(NamedTuple):
    cells: pd.DataFrame
    questions: dict[str, str]  # Each column's wording.
    codes: dict[str, dict[str, str]]  # By column, the code behind each value label.


def statistical_table(path: Path, head: bytes, encoding: str | None) -> StatisticalTable | None:
    """None if the file is of another kind."""
    maker, function = next((found for start, found in _FORMATS.items() if re.match(start, head)), ("", ""))
    if not function:
        return None
    import pyreadstat

    try:
        frame, about = getattr(pyreadstat, function)(str(path), **({"encoding": encoding} if encoding else {}))
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"The {maker} file cannot be read ({error}). Get a whole copy, or try --encoding.") from None
    columns, questions, codes = {}, {}, {}
    for name, (own, column) in zip(column_names(list(frame)), frame.items(), strict=True):
        places, values = pd.factorize(column)
        if about.readstat_variable_types.get(own) == "float" and values.dtype.kind == "f":
            values = pd.Index(values.to_numpy(np.float32).astype(str).astype(float))  # 0.7, and not 0.699999988.
        texts = [cell_text(value) for value in values.tolist()]
        labels = {cell_text(code): label for code, label in about.variable_value_labels.get(own, {}).items()}
        # A measure may have labels for a few codes, and a scale for its ends. Both stay numbers.
        if labels and sum(text not in labels for text in texts) <= len(labels) // 2:
            texts, codes[name] = [labels.get(text, text) for text in texts], {label: c for c, label in labels.items()}
        elif used := [f"{text} = {labels[text]}" for text in texts if text in labels]:
            warn(
                f"Column {name!r} is read as numbers, since only some have labels ({listing(used, 4)}). "
                "If those are no measurements, name them with --missing or the rule special."
            )
        columns[name] = np.array([*texts, ""], dtype=object)[places]
        if wording := about.column_names_to_labels.get(own):
            questions[name] = wording
    return StatisticalTable(pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 1), dtype="str"), questions, codes)
