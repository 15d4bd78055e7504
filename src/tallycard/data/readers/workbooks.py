"""Reads Excel and OpenDocument workbooks. A cell that is formatted in per cent is read as it is shown: 35%."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

from tallycard.card.spelling import fold, means_missing
from tallycard.data.readers.cells import UNCOMPUTED, Line, cell_text, choose_table, with_mark
from tallycard.data.readers.header import HEAD_LINES
from tallycard.data.readers.odd_cells import OddCells, odd_cells
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.percent_cells import Cell, percent_cells
from tallycard.errors import InputError, listing, suggestion, warn


def workbook_lines(path: Path, options: ReadOptions, expected: Sequence[str]) -> Iterator[Line]:
    """Yield the rows of the named sheet, or else of the one with the expected columns."""
    sheets = _sheets_with_data(path, options.sheet)
    if not sheets:
        return
    heads = {name: chain.from_iterable(sheet.to_python(nrows=HEAD_LINES)) for name, sheet in sheets.items()}
    chosen = choose_table(heads, expected, "sheet")
    rows = sheets[chosen].to_python(skip_empty_area=False)

    fractions = [cell for cell in percent_cells(path, chosen) if _holds_number(rows, cell)]
    if options.stored_fractions:
        _warn_of_fractions(rows, {cell.column for cell in fractions}, expected)
    else:
        for row, column in fractions:
            rows[row][column] = with_mark(_percent_text(rows[row][column]), options.decimal)
    _settle_odd_cells(rows, odd_cells(path, chosen, sheets[chosen]))

    for number, values in enumerate(rows, 1):
        yield Line(number, [cell_text(value, options.decimal) for value in values])


def _sheets_with_data(path: Path, named: str | None) -> dict[str, Any]:
    """Return the sheet that the user named, or else all of them, leaving out any that is empty."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if named is not None and named not in book.sheet_names:
            raise InputError(f"It has no sheet {named!r}. {suggestion(named, book.sheet_names)}")
        names = [named] if named else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except CalamineError as error:
        raise InputError(f"The workbook cannot be read ({error}). Save it again without a password.") from None
    return {name: sheet for name, sheet in sheets.items() if sheet.height}


def _settle_odd_cells(rows: list[list[Any]], odd: OddCells) -> None:
    """In place, mark the formulas that have no value, empty the errors with a warning, and fill merged cells down."""
    from openpyxl.utils import get_column_letter

    for cell in odd.uncomputed:
        _put(rows, cell, UNCOMPUTED)
    for cell in odd.errors:
        _put(rows, cell, "")
    errors = {cell: text for cell, text in odd.errors.items() if not means_missing(text)}
    if errors:
        names = [f"{get_column_letter(cell.column + 1)}{cell.row + 1}" for cell in errors]
        warn(f"The cells {listing(names)} hold {listing(dict.fromkeys(errors.values()))}, and are read as missing.")
    for first, span in odd.merged_down.items():
        if first.row < len(rows) and first.column < len(rows[first.row]):
            for row in rows[first.row + 1 : first.row + span]:
                if any(value != "" for value in row):  # Otherwise the whole case is merely two rows high.
                    row[first.column] = rows[first.row][first.column]


def _put(rows: list[list[Any]], cell: Cell, text: str) -> None:
    """Set a cell, and grow the sheet if that lies past all the values that it has."""
    if cell.column >= len(rows[0]):
        for row in rows:
            row += [""] * (cell.column + 1 - len(row))
    rows += [[""] * len(rows[0]) for _ in range(cell.row + 1 - len(rows))]
    rows[cell.row][cell.column] = text


def _holds_number(rows: list[list[Any]], cell: Cell) -> bool:
    if cell.row >= len(rows) or cell.column >= len(rows[cell.row]):
        return False
    value = rows[cell.row][cell.column]
    return isinstance(value, int | float) and not isinstance(value, bool)


def _percent_text(fraction: float) -> str:
    """Return 0.07 as "7%". In floats it would be 7.000000000000001."""
    as_shown = Decimal(f"{fraction:.15g}")  # A spreadsheet shows 15 digits at most.
    return f"{(as_shown * 100).normalize():f}%"


def _warn_of_fractions(rows: list[list[Any]], percent_columns: set[int], expected: Sequence[str]) -> None:
    """Warn if a column that the card asks about is in per cent, and is to be read as fractions."""
    wanted = set(map(fold, expected))
    head_cells = [row[column] for row in rows[:HEAD_LINES] for column in percent_columns]
    names = sorted({str(cell) for cell in head_cells if fold(cell) in wanted})
    if names:
        warn(
            f"The cells of {listing(names)} are formatted in per cent. This card is from an earlier release, so it "
            "reads 35% as 0.35. That is wrong if it was trained on 35 or on the text 35%: if so, fit it again."
        )
