"""How large a table may be."""

from arcsurv.errors import ArcSurvError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
# A workbook's cells are all held as Python objects, the empty ones included.
MAX_SHEET_CELLS = 50_000_000
# Real tables shrink about tenfold, so far more than that is refused without unpacking it all.
MAX_EXPANSION = 100
FREE_EXPANSION_BYTES = 250_000_000
# What a number takes in memory, however few bits the file spends on it.
CELL_BYTES = 8

REMEDY = "Save only the rows and columns that you need, or load it yourself as a DataFrame."


def check_bytes(size: int) -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise ArcSurvError(f"The file is over the limit of {MAX_BYTES / 1e6:,g} MB. {REMEDY}")


def check_expansion(size: int, packed_size: int) -> None:
    """Refuse a compressed file that unpacks to too much."""
    limit = min(MAX_BYTES, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_size))
    if size > limit:
        raise ArcSurvError(
            f"The file unpacks to more than {limit / 1e6:,g} MB, the limit for a compressed "
            f"file of its size. {REMEDY}"
        )


def check_shape(rows: int, columns: int, *, sheet: bool = False) -> None:
    """Refuse a table that is too long, too wide, or both."""
    check_count(rows, MAX_ROWS, "rows")
    check_count(columns, MAX_COLUMNS, "columns")
    check_count(rows * columns, MAX_SHEET_CELLS if sheet else MAX_CELLS, "cells")


def check_count(count: int, limit: int, noun: str) -> None:
    """Refuse too many rows, columns or cells."""
    if count > limit:
        raise ArcSurvError(
            f"The table spans {count:,} {noun}, over the limit of {limit:,}. {REMEDY}"
        )
