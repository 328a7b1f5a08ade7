"""Which rows and columns of a file are the table that the caller wants."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

import numpy as np
import pandas as pd

from arcsurv.arrays import IntArray
from arcsurv.errors import ArcSurvError, advice, counted, listed, option, suggestion, warn
from arcsurv.io.tables.numerals import is_number, proofs
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.sources import EMPTY_FILE
from arcsurv.io.tables.words import fold, is_missing_number

# The cells of a few rows as trimmed text, by row number.
Preview = dict[int, list[str]]

PREVIEW_ROWS = 200


@dataclass(frozen=True)
class RawTable:
    """The wanted columns under their final names and row labels, before they get their types."""

    cells: pd.DataFrame
    text: frozenset[str]
    # The decimal mark that the file's numbers show, for columns that do not show their own.
    decimal: str | None = None
    # Whether 1.234 is a decimal when nothing shows otherwise.
    trust_points: bool = False
    value_labels: dict[str, dict[object, str]] = field(default_factory=dict)
    guessed_encoding: bool = False


def find_header(preview: Preview, options: Options) -> int:
    """Return the number of the row that names the columns, which may lie under a title."""
    if options.header is not None:
        return options.header
    if not preview:
        raise ArcSurvError(EMPTY_FILE)
    comments = set(takewhile(lambda row: is_comment(preview[row][0]), preview))
    if len(comments) == len(preview):  # Then the mark is part of the data.
        comments = set()
    others = [cells for row, cells in preview.items() if row not in comments]
    body = others[len(others) // 2 :]
    columns = list(zip_longest(*body, fillvalue=""))
    used = {place for place, cells in enumerate(columns) if any(cells)}
    numeric = {
        place
        for place in used
        if _count_numbers(columns[place]) >= max(len(_words(columns[place])), 1)
    }
    wanted = {fold(name) for name in options.columns or options.expected}

    def cells_at(row: int, places: set[int]) -> list[str]:
        return [cell for place, cell in enumerate(preview[row]) if cell and place in places]

    def spans(row: int) -> bool:
        # The first name may be empty, above a column of row names.
        return 2 * len(cells_at(row, used)) > len(used) or (
            len(used) > 1 and len(cells_at(row, used - {min(used)})) == len(used) - 1
        )

    def merit(row: int) -> tuple[int, int, bool, bool]:
        matches = wanted.intersection(fold(cell.lstrip("#")) for cell in preview[row])
        matches |= wanted.intersection(map(fold, preview[row]))
        words = set(_words(cells_at(row, used)))
        return len(matches), len(words), row not in comments, row + 1 in preview

    if not numeric:  # Nothing tells names from data, so no full row may be passed over.
        full = list(filter(spans, preview)) or list(preview)
        # One line that starts with # may well be the header; several are comments.
        return next(
            row for row in [*full, max(preview)] if len(comments) < 2 or row not in comments
        )
    # The names are words above the columns of numbers, before the first row of data.
    candidates = []
    for row in preview:
        cells = cells_at(row, numeric)
        words = len(_words(cells))
        unnamed_first = (
            spans(row) and not cells_at(row, numeric & {min(used)}) and min(used) in numeric
        )
        if 2 * words > len(numeric) - unnamed_first or (words and merit(row)[0]):
            candidates.append(row)
        elif spans(row) and _count_numbers(cells) > words and row not in comments:
            break
    if not candidates:
        raise ArcSurvError(
            f"Row {row} looks like data ({listed(preview[row])}), and no row above it names the "
            f"columns. Add a row of names, or give its number with {option('header')}."
        )
    return max(candidates, key=merit)


def is_comment(first_cell: str) -> bool:
    """Tell whether a row starts with #, and not because its first cell is #N/A."""
    return first_cell.startswith("#") and not is_missing_number(first_cell)


def warn_of_comments(
    marked: IntArray, count: int, first_cell: Callable[[int], str], options: Options
) -> None:
    """Warn of the few among `count` rows of data that start with #, which R would pass over."""
    if 2 * len(marked) > count:
        return
    cells = {row: first_cell(row) for row in marked.tolist()}
    kept = {*options.keep_values, *options.na_values}
    if rows := [row for row, cell in cells.items() if is_comment(cell) and cell not in kept]:
        skipped = advice(str(rows[:20]), ",".join(map(str, rows[:20])))
        warn(
            f"Read {counted(len(rows), 'row')} starting with # as data ({listed(rows)}). Leave "
            f"comments out with {option('skip_rows')}{advice('', ' ')}{skipped}, or confirm a "
            f"value with {option('keep_values', cells[rows[0]])}."
        )


def _words(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not (is_missing_number(cell) or is_number(cell))]


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def without_skipped(rows: IntArray, last: int, options: Options) -> IntArray:
    """Return the row numbers less those that the caller leaves out."""
    for keyword, numbers in (("skip_rows", options.skip_rows), ("header", [options.header or 0])):
        if max(numbers, default=0) > last:
            raise ArcSurvError(
                f"{option(keyword)} names row {max(numbers)}, but the last row is {last}."
            )
    return rows[~np.isin(rows, options.skip_rows)] if options.skip_rows else rows


def numbered_rows(columns: dict[str, pd.Series], count: int, options: Options) -> pd.DataFrame:
    """Return the columns of a file that has no header row, with its rows numbered from 1."""
    rows = without_skipped(np.arange(1, count + 1), count, options)
    require_rows(len(rows))
    return pd.DataFrame(columns, index=range(count)).iloc[rows - 1].set_axis(rows)


def require_rows(count: int) -> None:
    """Refuse a table without data."""
    if not count:
        raise ArcSurvError(
            "The table has column names but no rows of data. Check that it was saved completely."
        )


def shown_decimal(columns: Iterable[Iterable[str]]) -> set[str]:
    """Return the decimal marks that the columns of numbers among these prove."""
    marks: set[str] = set()
    for column in columns:
        cells = {cell for cell in column if not is_missing_number(cell)}
        if all(map(is_number, cells)):
            marks.update(proofs(cells))
    return marks


def choose_columns(
    header: Sequence[str], options: Options
) -> tuple[dict[str, int], frozenset[str]]:
    """Return the place of each wanted column by its final name, and the names that are text."""
    names = [unicodedata.normalize("NFC", " ".join(name.split())) for name in header]
    if options.duplicates == "number":
        names = _numbered(names)
    names = [name or unnamed(place) for place, name in enumerate(names)]
    if options.columns is None:
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if repeated:
            place_of(repeated[0], names)
        places = {name: place for place, name in enumerate(names)}
    else:
        places = {name: place_of(name, names) for name in options.columns}
    text = {place_of(name, names) for name in options.text}
    return places, frozenset(name for name, place in places.items() if place in text)


def unnamed(place: int) -> str:
    """Return the name for a column whose header cell is empty."""
    return f"unnamed_{place + 1}"


def _numbered(names: list[str]) -> list[str]:
    taken, seen, numbered = set(names), set(), []
    for name in names:
        new, number = name, 1
        while name and name in seen and new in taken:
            number += 1
            new = f"{name}_{number}"
        seen.add(name)
        taken.add(new)
        numbered.append(new)
    return numbered


def _is_cut_short(name: str, column: str) -> bool:
    """Tell whether a name is a column's up to a sign that a formula takes for an operator."""
    return bool(re.match(rf"{re.escape(fold(name))} ?[-+*/:(\[]", fold(column)))


def place_of(name: str, names: list[str]) -> int:
    """Return the place of a column in a header, whatever its case and padding there."""
    places = [place for place, each in enumerate(names) if each == name] or [
        place for place, each in enumerate(names) if fold(each) == fold(name)
    ]
    if not places and names and fold(names[0].lstrip("#")) == fold(name):
        return 0  # The header is written as a comment.
    if not places:
        remedy = suggestion(name, names)
        if whole := [each for each in names if _is_cut_short(name, each)]:
            remedy += f" In a formula, {whole[0]!r} goes in backticks: `{whole[0]}`."
        elif not remedy.endswith("?"):
            remedy += (
                f" If those are not the names, give their row with {option('header')}, the "
                f"separator with {option('sep')} or the encoding with {option('encoding')}."
            )
        raise ArcSurvError(f"The file has no column {name!r}. {remedy}")
    if len(places) == 1:
        return places[0]
    spellings = dict.fromkeys(names[place] for place in places)
    if len(spellings) > 1:
        raise ArcSurvError(
            f"{name!r} could be any of the columns {listed(spellings)}. Spell it as the file does."
        )
    shared = names[places[0]]
    raise ArcSurvError(
        f"Columns {listed(place + 1 for place in places)} share the name {shared!r}. Rename them, "
        f"or call them {shared!r}, {shared + '_2'!r} and so on with "
        f"{option('duplicates', 'number')}."
    )
