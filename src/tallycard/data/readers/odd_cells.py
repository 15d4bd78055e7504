"""Finds a sheet's cells that the library which reads the values gives as empty, though they are not.

Those are errors such as #DIV/0!, formulas that were never worked out, and all but the first of some merged cells.
"""

import io
import re
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tallycard.data.readers.percent_cells import ODS_OFFICE, ODS_TABLE, Cell, ods_cells

# Most sheets have neither a formula nor an error, and need not be parsed again.
_FORMULA_OR_ERROR = re.compile(rb"""<(?:\w+:)?f[ >/]|t=["']e["']""")
_ODS_VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class OddCells:
    errors: dict[Cell, str] = field(default_factory=dict)
    uncomputed: list[Cell] = field(default_factory=list)
    merged_down: dict[Cell, int] = field(default_factory=dict)  # The first cell, and how many rows it spans.


def odd_cells(path: Path, name: str, sheet: Any) -> OddCells:
    """Return the odd cells of the sheet with this name. `sheet` is calamine's."""
    found = OddCells()
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right:
            found.merged_down[Cell(top, left)] = bottom - top + 1
    with suppress(Exception):  # `percent_cells` warns of a workbook that these libraries cannot read.
        if not zipfile.is_zipfile(path):
            _add_from_xls(found, path, name)
            return found
        with zipfile.ZipFile(path) as archive:
            if "content.xml" in archive.namelist():
                _add_from_ods(found, archive, name)
            else:
                _add_from_xlsx(found, archive.read(_xlsx_part(path, name)))
    return found


def _xlsx_part(path: Path, name: str) -> str:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        return str(openpyxl.load_workbook(file, read_only=True, keep_links=False)[name]._worksheet_path)


def _add_from_xlsx(found: OddCells, xml: bytes) -> None:
    from openpyxl.utils import coordinate_to_tuple

    if not _FORMULA_OR_ERROR.search(xml):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}c"):
            continue
        value = element.findtext("{*}v")
        is_error = element.get("t") == "e"
        # A formula whose result is empty text has the type "str".
        is_uncomputed = not value and element.find("{*}f") is not None and element.get("t") not in ("str", "inlineStr")
        if is_error or is_uncomputed:
            row, column = coordinate_to_tuple(element.attrib["r"])
            if is_error:
                found.errors[Cell(row - 1, column - 1)] = value or "an error"
            else:
                found.uncomputed.append(Cell(row - 1, column - 1))
        element.clear()


def _add_from_xls(found: OddCells, path: Path, name: str) -> None:
    import xlrd

    sheet = xlrd.open_workbook(path, logfile=io.StringIO(), ignore_workbook_corruption=True).sheet_by_name(name)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                found.errors[Cell(row, column)] = xlrd.error_text_from_code[cell.value]


def _add_from_ods(found: OddCells, archive: zipfile.ZipFile, name: str) -> None:
    for cell, element in ods_cells(archive, name):
        text = "".join(element.itertext())
        if element.get(_ODS_VALUE_TYPE) == "error":
            found.errors[cell] = text
        elif element.get(f"{ODS_TABLE}formula") and not element.get(f"{ODS_OFFICE}value-type") and not len(element):
            found.uncomputed.append(cell)
        rows = int(element.get(f"{ODS_TABLE}number-rows-spanned", 1))
        if rows > 1 and element.get(f"{ODS_TABLE}number-columns-spanned", "1") == "1":
            found.merged_down[cell] = rows
