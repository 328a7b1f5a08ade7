"""CSV, TSV and other delimited text."""

import io
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import filterfalse, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import IntArray
from arcsurv.errors import ArcSurvError, counted, listed, option, warn
from arcsurv.io.tables import layout, limits, totals
from arcsurv.io.tables.decoding import to_utf8
from arcsurv.io.tables.layout import PREVIEW_ROWS, Preview, RawTable
from arcsurv.io.tables.numerals import EXACT_INTEGERS, HUNDREDS, parse, proofs
from arcsurv.io.tables.options import Options, excerpt
from arcsurv.io.tables.records import Records, find_separator, tabs_for_spaces
from arcsurv.io.tables.words import MISSING, MISSING_NUMBER, is_missing_number
from arcsurv.parallel import worker_count
from arcsurv.progress import progress_bar

# Keeps the preview of a very wide table quick.
PREVIEW_CELLS = 100_000
BLOCK_ROWS = 40_000
# Earlier versions keep 17 digits, leading zeros included, unless asked for a slower method.
LOSES_SMALL_NUMBERS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


def read_delimited(data: bytes, options: Options) -> RawTable:
    """Read the wanted columns: plain numbers as numbers, and the others as they are written."""
    data, guessed_encoding = to_utf8(data, options.encoding)
    records, spaced = _split(data, options)
    rows = layout.without_skipped(records.filled() + 1, len(records.ends), options) - 1
    previewed = min(PREVIEW_ROWS, PREVIEW_CELLS // int(records.widths.max()) + 5)
    marked = records.starting_with("#")
    # However long the opening comments run, only the last few could hold the names.
    first = max(int(marked[rows].argmin()) - previewed // 2, 0) if len(rows) else 0
    header = layout.find_header(_preview(records, rows[first : first + previewed]), options)
    names, rows = records.cells(header - 1), rows[rows >= header]
    layout.require_rows(len(rows))
    if _has_row_names(records, header - 1, rows):
        names = ["", *names]
    rows, width = _regular_rows(records, rows, names, options)
    limits.check_shape(len(rows), width)
    opening = _preview(records, rows[:previewed])
    numbers = totals.without_dashes(rows + 1, opening)
    rows = totals.without_summaries(numbers, opening, lambda n: records.cells(n - 1), options) - 1
    opening = {row: cells for row, cells in opening.items() if rows[0] < row <= rows[-1] + 1}
    places, text = layout.choose_columns(names[:width], options)

    sample = list(zip_longest(*opening.values(), [""] * width, fillvalue=""))
    evidence = [cells for place, cells in enumerate(sample) if place not in map(places.get, text)]
    marks = {options.decimal} if options.decimal else layout.shown_decimal(evidence)
    trust_points = (records.sep == "," or spaced) and "," not in marks
    decimal = next(iter(marks)) if len(marks) == 1 else None
    if decimal == records.sep:
        # Between commas, "1,2" is as likely to be a list of codes, so it speaks only for itself.
        decimal = options.decimal
    mark = decimal or "."
    numeric = {
        place
        for name, place in places.items()
        if name not in text
        and all(is_missing_number(c) or _is_plain(c, mark) for c in set(sample[place]))
    }
    if numeric:  # In a table of text alone, # is as likely to be part of a cell.
        layout.warn_of_comments(
            rows[marked[rows]] + 1, len(rows), lambda row: records.cells(row - 1)[0], options
        )
    cells = _parse(records, rows, width, set(places.values()), numeric, mark, options)
    settled = options.decimal or trust_points
    unmarked = records.data.find(mark.encode(), records.starts[rows[0]]) < 0

    def is_reliable(place: int) -> bool:
        """Tell whether pandas' reading stands. If not, each cell is judged as it is written."""
        column = cells[place]
        if column.dtype.kind not in "if":
            return False
        largest = max(float(column.max()), -float(column.min()))
        if largest >= EXACT_INTEGERS:
            return False
        if settled or unmarked or column.dtype.kind == "i" or mark in proofs(set(sample[place])):
            return True
        return decimal is not None and not largest >= HUNDREDS

    doubtful = set(filterfalse(is_reliable, numeric))
    cells |= _parse(records, rows, width, doubtful, set(), mark, options)
    named = {name: cells[place] for name, place in places.items()}
    table = pd.DataFrame(named, index=pd.RangeIndex(len(rows)), copy=False)
    table.index = pd.Index(rows + 1)
    return RawTable(table, text, decimal, trust_points, guessed_encoding=guessed_encoding)


def _parse(
    records: Records,
    rows: IntArray,
    width: int,
    places: set[int],
    numeric: set[int],
    decimal: str,
    options: Options,
) -> dict[int, pd.Series]:
    """Return the columns at some places, as text unless they are `numeric`."""
    if not places:
        return {}
    missing = list((MISSING | MISSING_NUMBER).difference(options.keep_values))

    def parse_block(start: int) -> pd.DataFrame:
        text = records.joined(rows[start : start + BLOCK_ROWS], width)
        exact = LOSES_SMALL_NUMBERS and f"0{decimal}0000000".encode() in text
        precision: Any = {"float_precision": "round_trip"} if exact else {}
        return pd.read_csv(
            io.BytesIO(text),
            sep=records.sep,
            decimal=decimal,
            header=None,
            usecols=sorted(places),
            dtype=dict.fromkeys(places - numeric, str),
            na_values=dict.fromkeys(numeric, missing),
            keep_default_na=False,
            # Skipping spaces slows the parser even where there are none.
            skipinitialspace=b" " in text,
            skip_blank_lines=False,
            low_memory=False,
            **precision,
        )

    blocks = []
    bar = progress_bar("Reading", options.progress, total=len(rows), unit=" rows", unit_scale=True)
    with bar, ThreadPoolExecutor(worker_count()) as pool:
        for block in pool.map(parse_block, range(0, len(rows), BLOCK_ROWS)):
            # Joined with numbers, True and False would pass for 1 and 0.
            blocks.append(block.astype(dict.fromkeys(block.select_dtypes(bool), object)))
            bar.update(len(block))
    return dict(pd.concat(blocks, ignore_index=True).items())


def _split(data: bytes, options: Options) -> tuple[Records, bool]:
    """Return the rows, and whether spaces separate their cells."""
    sep = options.sep
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=\n)', data, re.IGNORECASE):
        sep, data = sep or declared[1].decode(), data[declared.end() :]
    sep = sep or find_separator(data)
    return (
        (Records(tabs_for_spaces(data), "\t"), True) if sep == " " else (Records(data, sep), False)
    )


def _preview(records: Records, rows: IntArray) -> Preview:
    return {row + 1: records.cells(row) for row in rows.tolist()}


def _has_row_names(records: Records, header: int, rows: IntArray) -> bool:
    """Recognise R's write.table, which starts each row with a quoted name that has no header."""
    if (records.widths[rows] != records.widths[header] + 1).any():
        return False
    opening = rows[:PREVIEW_ROWS]
    return (
        all(records.line(row).startswith(b'"') for row in (header, *opening))
        and len({records.cells(row)[0] for row in opening}) == len(opening)
        and len(records.overflowing(opening, records.widths[header])) == len(opening)
    )


def _regular_rows(
    records: Records, rows: IntArray, names: list[str], options: Options
) -> tuple[IntArray, int]:
    """Return the rows to read and the number of columns, having dealt with ragged rows."""
    widths = records.widths[rows]
    named = max((place + 1 for place, name in enumerate(names) if name), default=1)
    # The header, or all the rows, may end in spare separators. If only a few rows do, their
    # cells may have shifted.
    usual = max(int(np.bincount(widths).argmax()), named)
    width = max(min(usual, len(names)), 1)
    if usual == width and (widths == width).all():
        return rows, width
    overflowing = np.isin(rows, records.overflowing(rows, width))
    ragged = overflowing if options.ragged == "pad" else overflowing | (widths != usual)
    if not ragged.any():
        return rows, width
    numbers = (rows[ragged] + 1).tolist()
    if options.ragged == "drop" and not ragged.all():
        warn(f"Left out {counted(len(numbers), 'ragged row')}: {listed(numbers)}.")
        return rows[~ragged], width
    first = numbers[0] - 1
    expected = width if overflowing.any() else usual
    remedies = [f"leave such rows out with {option('ragged', 'drop')}"]
    if ragged.all():
        remedies = [
            f"name the separator with {option('sep')} or the row of names with {option('header')}"
        ]
    if not overflowing.any():
        remedies.append(f"take absent cells as missing with {option('ragged', 'pad')}")
    raise ArcSurvError(
        f"Row {first + 1} has {counted(records.widths[first], 'cell')} where {expected} "
        f"{'is' if expected == 1 else 'are'} expected: {excerpt(records.line(first).decode())}. "
        + (f"In all, {len(numbers):,} rows are ragged ({listed(numbers)}). " if numbers[1:] else "")
        + f"Mend the file, or {', or '.join(remedies)}."
    )


def _is_plain(cell: str, decimal: str) -> bool:
    """Tell whether a cell is a number that pandas can read."""
    return parse(cell, decimal) is not None and not cell.strip("0123456789+-eE" + decimal)
