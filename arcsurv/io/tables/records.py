"""Where the rows of delimited text lie, and how many cells each has.

pandas fills short rows and skips blank ones without a word, and cannot say which row of the file
a value came from. So the rows are measured here first, and pandas is given only regular ones.
"""

import csv
import re
from collections import Counter
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from arcsurv.arrays import BoolArray, IntArray
from arcsurv.errors import ArcSurvError, option
from arcsurv.io.tables import limits
from arcsurv.io.tables.options import excerpt

# In order of preference: commas are the likeliest to be part of a cell.
SEPARATORS = "\t;|,"
QUOTED = rb'"[^"]*+(?:""[^"]*+)*+"'
SNIFFED_BYTES = 1 << 20
SNIFFED_LINES = 200
PIECE_BYTES = 1 << 18


def find_separator(data: bytes) -> str:
    """Return the separator that splits the most opening lines into equally many cells."""
    sniffed = data[:SNIFFED_BYTES]
    sniffed = re.sub(rb"\A(?:\n*+#.*+\n)++", b"", sniffed).lstrip(b"\n") or sniffed
    head = re.sub(QUOTED, b"x", sniffed).split(b"\n", SNIFFED_LINES)
    lines = [line for line in head[:-1] or head if line.strip()]

    def agreeing(sep: str) -> int:
        counts = Counter(line.count(sep.encode()) for line in lines)
        return max((number for count, number in counts.items() if count), default=0)

    best = max(SEPARATORS, key=agreeing)
    if 2 * agreeing(best) < len(lines) and all(len(line.split()) > 1 for line in lines):
        return " "
    return best if agreeing(best) else ","


def tabs_for_spaces(data: bytes) -> bytes:
    """Turn each run of spaces between cells into one tab."""
    pattern = rb"(?m)(" + QUOTED + rb")|^[ \t]+|[ \t]++$|([ \t]+)"
    return re.sub(pattern, lambda match: match[1] or (b"\t" if match[2] else b""), data)


class Records:
    """The rows of UTF-8 text that ends in a line feed. A quoted cell may span lines."""

    def __init__(self, data: bytes, sep: str) -> None:
        self.data, self.sep = data, sep
        content = np.frombuffer(data, np.uint8)
        quotes = _enclosing_quotes(data, sep)
        is_feed = content == ord("\n")
        limits.check_count(int(np.count_nonzero(is_feed)), limits.MAX_ROWS, "rows")
        feeds = np.flatnonzero(is_feed)
        quotes_before = np.searchsorted(quotes, feeds)
        outside = quotes_before % 2 == 0
        self.ends = feeds[outside]
        self.starts = np.append(0, self.ends[:-1] + 1)
        # Count the separators before each row's end, less those inside quoted cells.
        before_ends, before_quotes = _counts_before(content, sep, self.ends, quotes)
        limits.check_count(int(before_ends[-1]), limits.MAX_CELLS, "cells")
        quoted = np.diff(before_quotes)[::2]
        quoted_before = np.append(0, quoted.cumsum())[quotes_before[outside] // 2]
        self.widths = np.diff(before_ends - quoted_before, prepend=0) + 1
        limits.check_shape(1, int(self.widths.max()))

    def line(self, row: int) -> bytes:
        """Return a row as it is written. Rows count from 0 here."""
        return self.data[self.starts[row] : self.ends[row]]

    def cells(self, row: int) -> list[str]:
        """Return a row's cells, trimmed."""
        line = self.line(row).decode()
        try:
            cells = next(csv.reader([line], delimiter=self.sep, skipinitialspace=True))
        except csv.Error as error:
            raise ArcSurvError(
                f"Row {row + 1} cannot be split into cells: {error}. Check its quotation marks, "
                f"or name the separator with {option('sep')}."
            ) from error
        return [cell.strip() for cell in cells]

    def filled(self) -> IntArray:
        """Return the rows that hold more than separators, spaces and empty quotes."""
        filler = f' \t"\xa0\n{self.sep}'.encode()
        filled = ~np.isin(np.frombuffer(self.data, np.uint8)[self.starts], list(filler))
        filled[~filled] = [
            bool(self.line(row).strip(filler)) for row in np.flatnonzero(~filled).tolist()
        ]
        return np.flatnonzero(filled)

    def starting_with(self, character: str) -> BoolArray:
        """Return whether each row starts with a character, outside quotation marks."""
        return np.frombuffer(self.data, np.uint8)[self.starts] == ord(character)

    def overflowing(self, rows: IntArray, width: int) -> IntArray:
        """Return those of the rows that hold something past their first `width` cells."""
        rows = rows[self.widths[rows] > width]
        ends_empty = np.frombuffer(self.data, np.uint8)[self.ends[rows] - 1] == ord(self.sep)
        rows = rows[~(ends_empty & (self.widths[rows] == width + 1))]
        return np.array([row for row in rows if any(self.cells(row)[width:])], np.intp)

    def joined(self, rows: IntArray, width: int) -> bytes:
        """Return the text of the rows, with the short ones filled out to `width` cells."""
        lacking = np.maximum(width - self.widths[rows], 0)
        if rows[-1] - rows[0] == len(rows) - 1 and not lacking.any():
            return self.data[self.starts[rows[0]] : self.ends[rows[-1]] + 1]
        endings = (self.sep.encode() * count + b"\n" for count in lacking.tolist())
        return b"".join(
            self.line(row) + end for row, end in zip(rows.tolist(), endings, strict=True)
        )


def _counts_before(content: NDArray[np.uint8], character: str, *places: IntArray) -> list[IntArray]:
    """Return how often a character occurs before each place, for each ascending set of places."""
    counts: list[list[IntArray]] = [[] for _ in places]
    earlier = 0
    # Piece by piece, since the positions of all the separators would be as large as the file.
    for start in range(0, len(content), PIECE_BYTES):
        found = np.flatnonzero(content[start : start + PIECE_BYTES] == ord(character))
        for own, pieces in zip(places, counts, strict=True):
            first, last = np.searchsorted(own, [start, start + PIECE_BYTES])
            pieces.append(earlier + np.searchsorted(found, own[first:last] - start))
        earlier += len(found)
    return [np.concatenate(pieces) for pieces in counts]


def _enclosing_quotes(data: bytes, sep: str) -> IntArray:
    """Return the positions of the quotation marks that open and close cells, in turn."""
    if b'"' not in data:
        return np.array([], np.intp)
    content = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(content == ord('"'))
    # Position -1 is the final line feed, so the file may open with a quote.
    neighbours = np.append(content[quotes[::2] - 1], content[quotes[1::2] + 1])
    if len(quotes) % 2 or not np.isin(neighbours, list(f'\n"{sep}'.encode())).all():
        # Padded quotes or inch marks: it takes a slower search to tell which ones pair up.
        mark, places = re.escape(sep.encode()), []
        pattern = rb'(?<![^\n%b]) *+(?:(%b) *+(?=[\n%b])|")' % (mark, QUOTED, mark)
        for cell in re.finditer(pattern, data):
            if cell[1] is None:
                _refuse_open_quote(data, cell.end() - 1)
            places += [cell.start(1), cell.end(1) - 1]
        quotes = np.array(places, np.intp)
    # Two ditto marks, each a cell of its own, would seem to enclose the rows between them.
    pairs = quotes.reshape(-1, 2)
    alone = np.isin(content[np.hstack([pairs - 1, pairs + 1])], list(f"\n{sep}".encode())).all(
        axis=1
    )
    for start, end in pairs[alone]:
        if b"\n" in data[start:end] and sep.encode() in data[start:end]:
            _refuse_open_quote(data, start)
    return quotes


def _refuse_open_quote(data: bytes, start: int) -> NoReturn:
    line = data.count(b"\n", 0, start) + 1
    cell = data[start : start + 200].partition(b"\n")[0].decode(errors="ignore")
    raise ArcSurvError(
        f"Line {line} opens a quotation mark that does not close at the end of the cell: "
        f"{excerpt(cell)}. Mend it in the file, or name the separator with {option('sep')}."
    )
