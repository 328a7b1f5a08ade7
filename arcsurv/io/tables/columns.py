"""Giving a column its type: numbers, truth values, dates or text."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterable
from contextlib import suppress
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from arcsurv.errors import ArcSurvError, counted, listed, option
from arcsurv.formula import zones
from arcsurv.formula.table import is_written_duration
from arcsurv.io.tables import numerals
from arcsurv.io.tables.cells import Cells
from arcsurv.io.tables.layout import RawTable
from arcsurv.io.tables.levels import categorical, labelled, levels_of, warn_of_codes
from arcsurv.io.tables.numerals import EXACT_INTEGERS, HUNDREDS
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.words import MISSING, is_missing_number

# '10 mg' and '20 mg' are levels; more kinds than this are measurements with a unit.
MOST_QUANTITY_LEVELS = 12
IDENTIFIERS = ("[A-Z][A-Z0-9_-]*[0-9]", "[a-z][a-z0-9_-]*[0-9]")
TRUTH = {"true": True, "false": False}
is_iso_date = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?P<zone> ?(?:Z|[+-]\d\d(?::?\d\d)?))?)?"
).fullmatch
# Written durations that cannot be times of day.
is_long_duration = re.compile(r"-|.* day|0*(?:2[4-9]|[3-9]\d|[1-9]\d\d+):").match
# Such as 30.03.2015, which a formula reads as a date.
is_dotted_date = re.compile(r"\d{1,4}(\. ?| )\d\d?\1\d{1,4}\.?").fullmatch


def typed_column(name: str, table: RawTable, options: Options) -> Any:
    """Return one column's values in their proper type, or say what leaves that in doubt."""
    column, as_text = table.cells[name], name in table.text
    if column.dtype.kind in "iuf":
        column = _without_sentinels(column, table.decimal, options)
    if column.dtype.kind == "M":
        column = _without_sentinel_dates(column, options)
    missing = MISSING.difference(options.keep_values).union(options.na_values)
    if labels := table.value_labels.get(name):
        # A label that the caller has not asked to see is missing only if declared so.
        absent = missing - {""} if as_text else set(options.na_values)
        column = column.mask(column.isin(_codes_of(absent, labels, column)))
        if as_text:
            return labelled(column, labels)
        warn_of_codes(name, column, labels)
    if _has_numeric_levels(column) and not as_text:
        gone = _without_sentinels(column.cat.categories.to_series(), table.decimal, options).isna()
        return column.array.remove_categories(column.cat.categories[gone.to_numpy()])
    if column.dtype.kind == "M" and as_text:
        column = column.astype(str).where(column.notna())
    if column.dtype.kind in "iufbmM" and not as_text:
        return _whole_if_possible(column.to_numpy()) if column.dtype.kind in "iuf" else column.array
    if not as_text and not options.na_values and _are_identifiers(column):
        return column.array
    stored_levels = isinstance(column.dtype, pd.CategoricalDtype)
    codes, distinct = pd.factorize(column, sort=stored_levels)
    written = distinct.tolist()
    cells = Cells(name, column.index, codes, list(map(_trimmed, written)))
    present = [value for value in dict.fromkeys(cells.values) if value not in missing]
    if as_text or stored_levels:
        return categorical(cells, present, stored_levels, options)
    for reader in (_numbers, _truth_values, _dates):
        values = reader(cells, present, table, options)
        if values is not None:
            return values
    _refuse_quantities(cells, present)
    levels = levels_of(cells, present, options)
    if isinstance(column.dtype, pd.StringDtype) and list(levels.values()) == written:
        return column.array
    return cells.translated(levels, None)


def _codes_of(words: Collection[str], labels: dict[object, str], column: pd.Series) -> list[object]:
    """Return the codes that have these labels, and those that are these very words."""
    codes = [code for code, label in labels.items() if label.strip() in words]
    return codes if column.dtype.kind in "iuf" else [*codes, *words]


def _has_numeric_levels(column: pd.Series) -> bool:
    dtype = column.dtype
    return isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "iufb"


def _are_identifiers(column: pd.Series) -> bool:
    """Recognise a long column such as P001, P002, ..., which has nothing to trim or to doubt."""
    if len(column) < 10_000 or not isinstance(column.dtype, pd.StringDtype):
        return False
    return any(
        all(part.str.fullmatch(pattern, na=True).all() for part in (column.iloc[:100], column))
        for pattern in IDENTIFIERS
    )


def _trimmed(value: object) -> object:
    if isinstance(value, str):
        if value.isascii():
            return value.strip()
        return unicodedata.normalize("NFC", value.strip().strip("\u200b\ufeff"))
    if isinstance(value, Real | datetime.timedelta) and not isinstance(value, bool):
        return value
    return str(value)


def _unless_missing(values: Iterable[Any], options: Options) -> list[Any]:
    """Drop the words that mean 'missing' in any column but one of text."""
    return [v for v in values if v in options.keep_values or not is_missing_number(str(v))]


def _without_sentinels(column: pd.Series, decimal: str | None, options: Options) -> pd.Series:
    """Blank the numbers, such as -99, that the caller has declared missing."""
    readings = (
        numerals.parse(word, ".") if "," not in word else numerals.parse(word, decimal or ",")
        for word in options.na_values
    )
    sentinels = [number for number in readings if number is not None]
    return column.mask(column.isin(sentinels)) if sentinels else column


def _without_sentinel_dates(column: pd.Series, options: Options) -> pd.Series:
    """Blank the dates, such as 9999-12-31, that the caller has declared missing."""
    for word in filter(is_iso_date, options.na_values):
        with suppress(ValueError, TypeError):  # It is no date, or differs in having a time zone.
            date = pd.Timestamp(word)
            column = column.mask(column == (date if date.tz else date.tz_localize(column.dt.tz)))
    return column


def _whole_if_possible(values: NDArray[Any]) -> NDArray[Any]:
    """Make whole numbers integers, so that a level is 2 and not 2.0 in every format."""
    if values.dtype.kind != "f":
        return values if values.dtype == np.uint64 else values.astype(np.int64, copy=False)
    values = values.astype(float, copy=False)
    whole = (values == np.rint(values)).all() and np.abs(values).max() < EXACT_INTEGERS
    return values.astype(np.int64) if whole else values


def _numbers(cells: Cells, present: list[Any], table: RawTable, options: Options) -> Any:
    texts = [value for value in present if isinstance(value, str)]
    written = list(filter(numerals.is_number, filter(numerals.may_be_number, texts)))
    numbers: dict[Any, Any] = {}
    if len(texts) < len(present):
        numbers = {value: value for value in present if isinstance(value, Real)}
    if not (written or numbers) and not all(map(is_missing_number, map(str, present))):
        return None
    numeric = {*written, *numbers}
    words = _unless_missing((value for value in present if value not in numeric), options)
    if words:
        # A few numbers among many words are levels like the rest: '0', 'mild', 'severe'.
        if not numeric or (
            len(numeric) <= len(words) and cells.count(numeric) < cells.count(words)
        ):
            return None
        _refuse_strays(cells, words, "numbers")
    decimal = options.decimal or _decimal_mark(cells, written, table)
    numbers |= {cell: numerals.parse(cell, decimal) for cell in written}
    if misfits := [cell for cell in written if numbers[cell] is None]:
        _refuse_strays(cells, misfits, f"numbers with the decimal mark {decimal!r}")
    if any(isinstance(n, int) and abs(n) >= EXACT_INTEGERS for n in numbers.values()) and all(
        isinstance(n, int) for n in numbers.values()
    ):
        # Long identifiers: rounding them would join different subjects.
        if all(abs(n) < 2**63 for n in numbers.values()):
            return cells.translated(numbers, "Int64")
        return cells.translated({value: str(value) for value in numbers}, None)
    column = _without_sentinels(pd.Series(cells.translated(numbers, float)), decimal, options)
    return _whole_if_possible(column.to_numpy())


def _decimal_mark(cells: Cells, written: list[str], table: RawTable) -> str:
    marked = [cell for cell in written if not cell.isascii() or "." in cell or "," in cell]
    proofs = numerals.proofs(marked)
    if len(proofs) > 1:
        raise ArcSurvError(
            f"Column {cells.name!r} has both a decimal point ({cells.cite(proofs['.'])}) and a "
            f"decimal comma ({cells.cite(proofs[','])}). Mend the file, or read the column as "
            f"levels with {option('text', cells.name)}."
        )
    if proofs:
        return next(iter(proofs))
    if table.decimal and not (
        any(table.decimal in cell for cell in marked)
        and any(cell.lstrip("+-").isdecimal() and abs(float(cell)) >= HUNDREDS for cell in written)
    ):
        return table.decimal
    for cell in marked:
        point, comma = numerals.parse(cell, "."), numerals.parse(cell, ",")
        if point != comma and not (table.trust_points and "," not in cell):
            raise ArcSurvError(
                f"Column {cells.name!r} has {cells.cite(cell)}, which could be {point} or {comma}. "
                f"Give the decimal mark: {option('decimal', '.')} for {point}, "
                f"{option('decimal', ',')} for {comma}."
            )
    return "."


def _refuse_strays(cells: Cells, strays: list[Any], kind: str) -> NoReturn:
    rows, first = cells.rows[cells.holding(strays)], str(strays[0])
    others = (
        f" ({counted(len(rows), 'such cell')}, in rows {listed(rows)})" if len(rows) > 1 else ""
    )
    missing = option("na_values", first if len(first) <= 60 else None)
    raise ArcSurvError(
        f"Column {cells.name!r} holds {kind}, but also {cells.cite(strays[0])}{others}. Mend the "
        f"file, or take that as missing with {missing}, leave the row out with "
        f"{option('skip_rows', int(rows[0]))}, or read the column as levels with "
        f"{option('text', cells.name)}."
    )


def _refuse_quantities(cells: Cells, present: list[Any]) -> None:
    sample = present[:1000]
    quantities = [
        value
        for value in sample
        if numerals.is_quantity(str(value)) and not is_dotted_date(str(value))
    ]
    if len(quantities) > max(MOST_QUANTITY_LEVELS, len(sample) / 2):
        example = next((v for v in quantities if not numerals.is_number(str(v))), quantities[0])
        raise ArcSurvError(
            f"Column {cells.name!r} holds numbers with units or other signs, such as "
            f"{cells.cite(example)}. Remove those in the file, or read the column as levels with "
            f"{option('text', cells.name)}."
        )


def _truth_values(cells: Cells, present: list[Any], table: RawTable, options: Options) -> Any:
    if not all(str(v).lower() in TRUTH or not _unless_missing([v], options) for v in present):
        return None
    values = cells.translated({v: TRUTH.get(v.lower()) for v in present}, "boolean")
    return values if values.isna().any() else values.to_numpy(bool)


def _dates(cells: Cells, present: list[Any], table: RawTable, options: Options) -> Any:
    """Read ISO dates, or durations."""
    opening = _unless_missing(present[:1000], options)
    if any(isinstance(value, datetime.timedelta) for value in opening) or (
        2 * sum(bool(is_written_duration(str(value))) for value in opening) > len(opening)
        and any(is_long_duration(str(value)) for value in _unless_missing(present, options))
    ):
        values = _unless_missing(present, options)
        kept: dict[Any, Any] = {v: v for v in values if isinstance(v, datetime.timedelta)}
        written = [v for v in values if isinstance(v, str) and is_written_duration(v)]
        kept |= dict(zip(written, pd.to_timedelta(written).round("us"), strict=True))
        if strays := [value for value in values if value not in kept]:
            _refuse_strays(cells, strays, "durations")
        return cells.translated(kept, "timedelta64[us]")
    if 2 * sum(bool(is_iso_date(str(value))) for value in opening) <= len(opening):
        return None
    matches = {value: is_iso_date(str(value)) for value in _unless_missing(present, options)}
    zoned = {value: bool(match["zone"]) for value, match in matches.items() if match}
    has_zone = next(iter(zoned.values()))
    alike = [value for value in zoned if zoned[value] == has_zone]
    dates = zones.from_text(alike)
    known = pd.Index(alike, dtype=object)[dates.notna()]
    if len(known) < len(matches):
        kind = (
            f"dates {'with' if has_zone else 'without'} a time zone"
            if any(zoned.values())
            else "dates"
        )
        good = set(known)
        _refuse_strays(cells, [value for value in matches if value not in good], kind)
    places = np.append(known.get_indexer(cells.values), -1)[cells.codes]
    return _without_sentinel_dates(pd.Series(dates), options).array.take(places, allow_fill=True)
