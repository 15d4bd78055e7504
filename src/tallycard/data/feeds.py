"""Reads a job's table from a file, a folder or a pattern of file names."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from pandas.api.types import union_categoricals

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.card.spelling import fold
from tallycard.data.readers.codebook import Codebook
from tallycard.data.readers.folders import files_at, fixed_folder, is_partitioned, note_files_left_out
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import joined_attrs, read_table
from tallycard.errors import InputError, listing, warn


class Feed(NamedTuple):
    """A table, and the files that it was put together from."""

    table: pd.DataFrame
    rows_by_file: Mapping[str, int]  # In the table's order. It is empty unless the source is a folder or a pattern.


def read_files(
    place: Path,
    options: ReadOptions,
    expected: Sequence[str],
    categorical: Sequence[str],
    rename: Mapping[str, str] | None = None,
) -> Feed:
    """Return the files at a place as one typed table. Each is read by its own conventions.

    `rename` maps a name that some files give a column to the name that the table has for it.
    """
    paths = [place] if is_partitioned(place) else files_at(place)
    if place.is_dir() and paths != [place]:
        note_files_left_out(place)
    rename = rename or {}
    categorical = with_other_names(categorical, rename)
    codebook = Codebook()
    parts = [renamed(read_table(path, options, expected, categorical, codebook), rename) for path in paths]
    if paths == [place]:
        return Feed(parts[0], {})
    names = [path.relative_to(fixed_folder(place)).as_posix() for path in paths]
    rows_by_file = {name: len(part) for name, part in zip(names, parts, strict=True)}
    if len(parts) == 1:
        return Feed(parts[0], rows_by_file)

    spelling = {fold(name): name for name in parts[0]}
    for path, part in zip(paths, parts, strict=True):
        _check_columns(part, path, parts[0], paths[0])
        if added := [name for name in part if fold(name) not in spelling]:
            warn(f"{path.name} has the new column {listing(added)}, which is empty for the files before it.")
            spelling |= {fold(name): name for name in added}
        part.columns = [spelling[fold(name)] for name in part]

    whole_parts = [part.reindex(columns=list(spelling.values())).reset_index(drop=True) for part in parts]
    row_names = [part.index.astype("str") + f" of {name}" for name, part in zip(names, parts, strict=True)]
    index = row_names[0].append(row_names[1:])
    columns = {name: _joined_column([part[name] for part in whole_parts], index) for name in spelling.values()}
    table = pd.DataFrame(columns, copy=False)
    table.attrs = joined_attrs(parts)
    return Feed(table, rows_by_file)


def _check_columns(part: pd.DataFrame, path: Path, first: pd.DataFrame, first_path: Path) -> None:
    """Refuse a file that lacks a column of the first file."""
    own_names = set(map(fold, part))
    if absent := [name for name in first if fold(name) not in own_names]:
        raise InputError(
            f"{path} lacks the column {listing(absent)} of {first_path.name}. Add it or, if it has another name "
            "there, map that name in the job's data.rename."
        )


def with_other_names(names: Sequence[str], rename: Mapping[str, str]) -> list[str]:
    """Return these columns' names, followed by the names that are renamed to them."""
    wanted = set(map(fold, names))
    return [*names, *(other for other, name in rename.items() if fold(name) in wanted)]


def renamed(table: pd.DataFrame, rename: Mapping[str, str]) -> pd.DataFrame:
    """Return the table with those of the columns that it has renamed, whatever their letter case."""
    new_names = {fold(other): name for other, name in rename.items()}
    names = [new_names.get(fold(name), name) for name in table]
    if names == list(table):
        return table
    folded = list(map(fold, names))
    if twice := sorted({name for name in names if folded.count(fold(name)) > 1}):
        raise InputError(f"With data.rename, two columns of one file are both {listing(twice)}. Remove one of them.")
    return table.set_axis(names, axis=1)


def _joined_column(pieces: list[pd.Series], index: pd.Index) -> pd.Series:
    """Return one typed column from each file's piece of it. It is numbers if every piece that has values is."""
    filled = [piece for piece in pieces if piece.notna().any()]
    if filled and all(piece.dtype.kind in "iuf" for piece in filled):
        return pd.concat([piece.astype(float) for piece in pieces], ignore_index=True).set_axis(index)
    if all(map(_holds_unordered_words, pieces)):
        return as_categories(pd.Series(union_categoricals(pieces), index, name=pieces[0].name), keep_case=True)
    joined = pd.concat([piece.astype(object) for piece in pieces], ignore_index=True).set_axis(index)
    if filled and all(holds_numbers(piece) for piece in filled):
        return typed(joined, must_be_numbers=True)
    return as_categories(joined, keep_case=True)


def _holds_unordered_words(piece: pd.Series) -> bool:
    return piece.dtype == "category" and not piece.cat.ordered and piece.cat.categories.dtype == "str"
