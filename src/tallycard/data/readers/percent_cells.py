"""Finds a sheet's cells that are formatted in per cent.

The library that reads the values does not give formats, so each kind of workbook is read again by another.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from tallycard.errors import warn

# The ids of Excel's built-in formats 0% and 0.00%.
_BUILT_IN_PERCENT_FORMATS = (9, 10)
# The parts of a number format that are only printed: "text", \x, _x, *x and [colour].
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

# OpenDocument's XML namespaces.
ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
ODS_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


class Cell(NamedTuple):
    """A place in a sheet, counted from 0."""

    row: int
    column: int


def percent_cells(path: Path, sheet: str) -> set[Cell]:
    """Return the cells that are shown in per cent, or none, with a warning, if the formats cannot be read."""
    try:
        if not zipfile.is_zipfile(path):
            return set(_in_xls(path, sheet))
        with zipfile.ZipFile(path) as archive:
            if "content.xml" in archive.namelist():
                return set(_in_ods(archive, sheet))
        return set(_in_xlsx(path, sheet))
    except Exception:  # These libraries have many errors of their own, and the values have been read without them.
        warn(f"The cell formats of {path.name} cannot be read, so a cell that shows 35% is 0.35. Save it as .xlsx.")
        return set()


def _is_percent(number_format: str) -> bool:
    """Return whether a number format multiplies by 100, as a per cent sign does unless it is only printed."""
    return "%" in _LITERALS.sub("", number_format)


def _in_xlsx(path: Path, sheet: str) -> Iterator[Cell]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        if not _has_percent_style(book):
            return  # Reading the cells again is slow.
        book[sheet].reset_dimensions()  # Some programs state a wrong size.
        for row in book[sheet].iter_rows():
            for cell in row:
                if cell.value is not None and _is_percent(cell.number_format):
                    yield Cell(cell.row - 1, cell.column - 1)


def _has_percent_style(book: Any) -> bool:
    has_built_in = any(style.numFmtId in _BUILT_IN_PERCENT_FORMATS for style in book._cell_styles)
    return has_built_in or any(map(_is_percent, book._number_formats))


def _in_xls(path: Path, sheet: str) -> Iterator[Cell]:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO(), ignore_workbook_corruption=True)
    cells = book.sheet_by_name(sheet)
    percent_formats = {key for key, stored in book.format_map.items() if _is_percent(stored.format_str or "")}
    percent_styles = {index for index, style in enumerate(book.xf_list) if style.format_key in percent_formats}
    if not percent_styles:
        return
    for row, column in product(range(cells.nrows), range(cells.ncols)):
        if cells.cell_xf_index(row, column) in percent_styles:
            yield Cell(row, column)


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> Iterator[Cell]:
    return (
        cell for cell, element in ods_cells(archive, sheet) if element.get(f"{ODS_OFFICE}value-type") == "percentage"
    )


def ods_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """Yield each cell of an OpenDocument sheet that has a value or a formula. One element may stand for several."""
    first_row = 0
    is_in_sheet = False
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag == f"{ODS_TABLE}table":
            first_row = 0
            is_in_sheet = element.get(f"{ODS_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{ODS_TABLE}table-row":
            repeats = int(element.get(f"{ODS_TABLE}number-rows-repeated", 1))
            if is_in_sheet:
                for column, cell in _filled_columns(element):
                    yield from ((Cell(row, column), cell) for row in range(first_row, first_row + repeats))
            first_row += repeats
            element.clear()


def _filled_columns(row: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    first_column = 0
    for cell in row:
        repeats = int(cell.get(f"{ODS_TABLE}number-columns-repeated", 1))
        if cell.get(f"{ODS_OFFICE}value-type") or cell.get(f"{ODS_TABLE}formula"):
            yield from ((column, cell) for column in range(first_column, first_column + repeats))
        first_column += repeats
