"""The public reader."""

from collections.abc import Callable, Iterable
from typing import Literal

import pandas as pd

from arcsurv.errors import ArcSurvError, option, warn
from arcsurv.io.tables import layout, sources, totals
from arcsurv.io.tables.columns import typed_column
from arcsurv.io.tables.delimited import read_delimited
from arcsurv.io.tables.layout import RawTable
from arcsurv.io.tables.options import Options, excerpt
from arcsurv.io.tables.parquet import read_parquet
from arcsurv.io.tables.statistical import PROGRAMS, read_statistical
from arcsurv.io.tables.words import is_missing_number
from arcsurv.io.tables.workbooks import read_workbook

#: From a file's column names, the stored name of each wanted column by the name that it is to have.
Chooser = Callable[[list[str]], dict[str, str]]

FORMAT_NAMES = {"text": "delimited text", "workbook": "workbook", "parquet": "Parquet", **PROGRAMS}
# The options that only some formats have a use for.
FORMATS_OF = {
    "sep": {"text"},
    "ragged": {"text"},
    "sheet": {"workbook"},
    "header": {"text", "workbook"},
    "encoding": {"text", *PROGRAMS},
}


def read_table(
    path: sources.File,
    *,
    columns: str | Iterable[str] | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    skip_rows: int | Iterable[int] = (),
    na_values: str | float | Iterable[str | float] = (),
    keep_values: str | Iterable[str] = (),
    text: str | Iterable[str] = (),
    similar_levels: Literal["merge", "keep"] | None = None,
    duplicates: Literal["number"] | None = None,
    ragged: Literal["pad", "drop"] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Read a table from a text, Excel, Parquet, Stata, SPSS or SAS file.

    What the file itself shows is detected. What it leaves in doubt raises an error that names
    the cell and the option that settles it, so most calls need no option.

    Parameters
    ----------
    path : str, path or binary file
        The file, which may be compressed. ``"-"`` is standard input.
    columns : list of str, optional
        The columns to read, by default all. They match the file's names whatever their case
        and padding, and come back as spelt here. Other columns may hold anything. A column
        without a name is ``unnamed_1`` and so on.
    sep : str, optional
        The character between cells, or ``"tab"``, or ``"space"`` for runs of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    encoding : str, optional
        The text encoding, such as ``"cp1250"``.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    header : int, optional
        The row that names the columns, counted from 1.
    skip_rows : list of int, optional
        Rows to leave out, such as a row of units or totals, counted from 1.
    na_values : list of str or float, optional
        Further words or numbers that mean missing, in any column.
    keep_values : list of str, optional
        Words to take as data, though they look like a missing value (``"NA"``) or the label
        of a summary row (``"Total"``).
    text : list of str, optional
        Columns to read as categorical levels, whatever they hold. Coded columns of Stata and
        SPSS files give their value labels.
    similar_levels : {"merge", "keep"}, optional
        Whether levels that differ only in case or spacing become their commonest spelling.
    duplicates : {"number"}, optional
        Rename columns that share a name to ``age``, ``age_2`` and so on.
    ragged : {"pad", "drop"}, optional
        Fill short rows with missing values, or leave out all rows of the wrong length.
    progress : bool, optional
        Show a bar while text is read. By default, only on a terminal and for a slow read.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers, booleans, dates or text. The index, named ``row``, is the row number
        that a spreadsheet shows, so data under a header in row 1 start at 2. In Parquet, Stata,
        SPSS and SAS files it is the number of the observation, from 1.

    Raises
    ------
    ArcSurvError
        If the file is unreadable, ambiguous or over the limits on size.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO(b"Time;Dose\\n72;0,5\\n411;1,25\\n")
    >>> read_table(file, columns=["dose"])["dose"].to_dict()
    {2: 0.5, 3: 1.25}
    """
    options = Options.from_keywords(
        columns=columns,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
        skip_rows=skip_rows,
        na_values=na_values,
        keep_values=keep_values,
        text=text,
        similar_levels=similar_levels,
        duplicates=duplicates,
        ragged=ragged,
        progress=progress,
    )
    return read_chosen(path, options, lambda names: dict(zip(names, names, strict=True)))


def read_chosen(path: sources.File, options: Options, choose: Chooser) -> pd.DataFrame:
    """Read the columns that ``choose`` picks. The others are never examined."""
    raw = _read_cells(sources.load(path), options)
    names = list(raw.cells)
    if options.columns is None:
        # Spare separators leave columns with neither a name nor a value.
        nameless = set(map(layout.unnamed, range(len(names))))
        names = [name for name in names if name not in nameless or _has_values(raw.cells[name])]
    typed = {name: typed_column(stored, raw, options) for name, stored in choose(names).items()}
    table = pd.DataFrame(typed, index=raw.cells.index.rename("row"), copy=False)
    if raw.guessed_encoding:
        _warn_of_encoding(table)
    totals.warn_of_sums(table)
    return table


def _has_values(column: pd.Series) -> bool:
    return not all(is_missing_number(str(value).strip()) for value in column.dropna().unique())


def _read_cells(data: bytes, options: Options) -> RawTable:
    kind = sources.format_of(data)
    for keyword, formats in FORMATS_OF.items():
        if getattr(options, keyword) is not None and kind not in formats:
            raise ArcSurvError(
                f"{option(keyword)} does not apply to a {FORMAT_NAMES[kind]} file. Leave it out."
            )
    if kind == "text":
        return read_delimited(data, options)
    try:
        if kind == "workbook":
            return read_workbook(data, options)
        if kind == "parquet":
            return read_parquet(data, options)
        return read_statistical(data, kind, options)
    except (ArcSurvError, MemoryError):
        raise
    except Exception as error:  # The libraries' errors have no common class.
        encoding = f", or name its encoding with {option('encoding')}" if kind in PROGRAMS else ""
        raise ArcSurvError(
            f"This {FORMAT_NAMES[kind]} file cannot be read ({error}). It may be damaged or "
            f"locked by a password: save it again{encoding}."
        ) from error


def _warn_of_encoding(table: pd.DataFrame) -> None:
    """Warn if the guess at a code page shows in any name or level that was read."""
    for name, column in table.items():
        words = [name, *column.dropna().unique()] if column.dtype.kind == "O" else [name]
        if example := next((word for word in words if not str(word).isascii()), None):
            warn(
                f"The file is not UTF-8, so it was read as Western European (cp1252), which gives "
                f"{excerpt(example)}. If that is misspelt, name the code page, for example with "
                f"{option('encoding', 'cp1250')}."
            )
            return
