"""Reads a regular CSV file with Arrow, many times faster than line by line.

A file is *regular* if its first line is the header and each later line is one full row. Whatever else a file may hold
is left to `grid`, which gives the same chunks and knows what to say of a fault.
"""

import codecs
import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from tallycard.data.readers.cells import END_OF_FILE_MARK

_ENCODING = "utf-8-sig"
_DELIMITERS = (",", ";", "\t", "|")
_FIRST_ROW = 2
# Arrow counts the bytes of a block in 32 bits.
_MOST_BLOCK_BYTES = 2**30


class Irregular(Exception):
    """The file has to be read line by line from this chunk on."""


@dataclass(frozen=True)
class RegularFile:
    """A delimited file that is taken to be regular until it shows otherwise."""

    path: Path
    encoding: str
    delimiter: str

    def chunks(self, header: list[str], names: list[str], size: int) -> Iterator[pd.DataFrame]:
        """Yield tables of text cells with `size` rows, indexed by their row in the file, or raise `Irregular`."""
        if self.encoding != _ENCODING or self.delimiter not in _DELIMITERS:
            raise Irregular
        with self.path.open("rb") as file:
            self._check_header(file.readline(), header)
            start = _FIRST_ROW
            while lines := list(islice(file, size)):
                table = self._parsed(lines, len(header))
                if _has_empty_row(table) or _repeats(header, table):
                    raise Irregular
                columns = {name: pd.array(cells, dtype="str") for name, cells in zip(names, table.columns, strict=True)}
                yield pd.DataFrame(columns, index=np.arange(start, start + len(lines)))
                start += len(lines)
        if start == _FIRST_ROW:
            raise Irregular

    def _check_header(self, line: bytes, header: list[str]) -> None:
        has_spaced_quotes = f'{self.delimiter} "'.encode() in line
        table = self._parsed([line.removeprefix(codecs.BOM_UTF8)], len(header))
        if has_spaced_quotes or [cells[0].as_py() for cells in table.columns] != header:
            raise Irregular

    def _parsed(self, lines: list[bytes], width: int) -> pa.Table:
        """Return a row of text cells for each line."""
        block = b"".join(lines)
        if _has_odd_bytes(block) or len(block) > _MOST_BLOCK_BYTES or max(map(len, lines)) > csv.field_size_limit():
            raise Irregular
        names = [str(place) for place in range(width)]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                # The whole file has been checked against its encoding.
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            raise Irregular from None
        if len(table) != len(lines) or _ends_in_open_quote(table):
            raise Irregular
        return table


def _has_odd_bytes(block: bytes) -> bool:
    """Say whether some lines hold anything that Arrow and Python's reader take differently."""
    has_lone_return = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
    return has_lone_return or block.startswith(codecs.BOM_UTF8) or END_OF_FILE_MARK.encode() in block


def _ends_in_open_quote(table: pa.Table) -> bool:
    return "\n" in table.columns[-1][-1].as_py()


def _has_empty_row(table: pa.Table) -> bool:
    for place in range(table.num_columns):
        table = table.filter(pc.equal(pc.utf8_trim_whitespace(table[place]), ""))
        if not len(table):
            return False
    return True


def _repeats(header: list[str], table: pa.Table) -> bool:
    for place, cell in enumerate(header):
        table = table.filter(pc.equal(table[place], cell))
        if not len(table):
            return False
    return True
