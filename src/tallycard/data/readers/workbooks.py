"""Excel and OpenDocument workbooks. A cell that is formatted in per cent is read as it is shown: 35%."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

from tallycard.card.spelling import fold
from tallycard.data.readers.formats import cell_text, only_table
from tallycard.data.readers.grid import Line
from tallycard.data.readers.options import ReadOptions
from tallycard.errors import InputError, listing, suggestion, warn

Cell = tuple[int, int]  # Row and column, from 0.
_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office"))


def _is_percent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only printed, and does not multiply."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)


def _in_xlsx(path: Path, sheet: str) -> Iterator[Cell]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        # Reading the cells again is slow, so first see whether any style is in per cent.
        if any(style.numFmtId in (9, 10) for style in book._cell_styles) or any(map(_is_percent, book._number_formats)):
            book[sheet].reset_dimensions()
            cells = (cell for row in book[sheet].iter_rows() for cell in row if cell.value is not None)
            yield from [(cell.row - 1, cell.column - 1) for cell in cells if _is_percent(cell.number_format)]


def _in_xls(path: Path, sheet: str) -> Iterator[Cell]:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO(), ignore_workbook_corruption=True)
    cells, formats = book.sheet_by_name(sheet), {key: one.format_str for key, one in book.format_map.items()}
    styles = {i for i, style in enumerate(book.xf_list) if _is_percent(formats.get(style.format_key) or "")}
    for row in range(cells.nrows if styles else 0):
        yield from ((row, column) for column in range(cells.ncols) if cells.cell_xf_index(row, column) in styles)


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> Iterator[Cell]:
    row, is_wanted = 0, False
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            row, is_wanted = 0, element.get(f"{_TABLE}name") == sheet
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            column, rows = 0, int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for cell in element:
                columns = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if is_wanted and cell.get(f"{_OFFICE}value-type") == "percentage":
                    yield from ((row + i, column + j) for i in range(rows) for j in range(columns))
                column += columns
            row += rows
            element.clear()


def _percent_cells(path: Path, sheet: str) -> set[Cell]:
    try:
        if not zipfile.is_zipfile(path):
            return set(_in_xls(path, sheet))
        with zipfile.ZipFile(path) as archive:
            return set(_in_ods(archive, sheet) if "content.xml" in archive.namelist() else _in_xlsx(path, sheet))
    except Exception:  # The values were read by another library, and these have many errors of their own.
        warn(f"The cell formats of {path.name} cannot be read, so a cell that shows 35% is 0.35. Save it as .xlsx.")
        return set()


def workbook_lines(path: Path, options: ReadOptions, expected: list[str]) -> Iterator[Line]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheet = options.sheet
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"It has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)}
    except CalamineError as error:
        raise InputError(f"The workbook cannot be read ({error}). Save it again without a password.") from None
    heads = {name: cells.to_python(nrows=60) for name, cells in sheets.items() if cells.height}
    if not heads:
        return
    name = only_table({name: [cell for row in head for cell in row] for name, head in heads.items()}, expected, "sheet")
    rows = sheets[name].to_python(skip_empty_area=False)
    in_percent = [
        (i, j)
        for i, j in _percent_cells(path, name)
        if i < len(rows) and j < len(rows[i]) and type(rows[i][j]) in (int, float)
    ]
    if options.stored_fractions:
        columns, wanted = {j for _, j in in_percent}, set(map(fold, expected))
        if met := sorted({str(row[j]) for row in rows[:60] for j in columns if fold(row[j]) in wanted}):
            warn(
                f"The cells of {listing(met)} are formatted in per cent. This card is from an earlier release, so it "
                "reads 35% as 0.35. That is wrong if it was trained on 35 or on the text 35%: if so, fit it again."
            )
    else:
        for i, j in in_percent:
            rows[i][j] = f"{(Decimal(f'{rows[i][j]:.15g}') * 100).normalize():f}%"
    for number, row in enumerate(rows, 1):
        yield number, [cell_text(value) for value in row]
