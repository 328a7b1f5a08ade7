"""Dates that are stored as text."""

import re
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import counted, listed
from arcsurv.formula import zones
from arcsurv.formula.table import Column, dtype_kind, is_text, occurring_levels

ORDERS = ("dmy", "mdy")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(_MONTHS, 1) for size in (3, 4, 9)}
# Fields are set apart by a sign, or by a change between digits and letters, as in 30MAR2015.
_GAP = r"(?:[-/.,\s]+|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_DATE = re.compile(
    rf"(\d{{1,4}}|[a-z]{{3,9}}){_GAP}(\d\d?|[a-z]{{3,9}}){_GAP}(\d{{4}}|\d\d?)"
    r"(?:[t\s:,]+(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?)\s*([ap]m)?\s*(z|[+-]\d\d(?::?\d\d)?)?)?"
)
# As in POSIX, R and Python, the years 69 to 99 are in the 1900s unless the user says otherwise.
LAST_YEAR = 2068


class UnclearDatesError(ValueError):
    """Dates that can be read in more than one way. ``order`` is the order to suggest."""

    def __init__(self, message: str, order: str = ORDERS[0]) -> None:
        super().__init__(message)
        self.order = order


def _fields(text: Any) -> tuple[str, ...] | None:
    match = _DATE.fullmatch(str(text).strip().lower())
    if match and all(each.isdigit() or each in _MONTH_NUMBERS for each in match.groups()[:3]):
        return match.groups("")
    return None


def _iso(fields: tuple[str, ...] | None, order: str, last_year: int) -> str | None:
    """Return a date in ISO form. A year that comes first, or a month's name, overrules order."""
    if fields is None:
        return None
    first, second, _, hour, minutes, half, zone = fields
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and order == "mdy":
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit()):
        return None
    full_year = int(year) if len(year) > 2 else last_year - (last_year - int(year)) % 100
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    date = f"{full_year:04}-{_MONTH_NUMBERS.get(month) or int(month):02}-{int(day):02}"
    return f"{date}T{hours:02}{minutes or ':00'}{zone.upper()}"


def _read(fields: list[Any], order: str, last_year: int = LAST_YEAR) -> pd.DatetimeIndex:
    return zones.from_text(_iso(each, order, last_year) for each in fields).as_unit("us")


def looks_like_dates(column: Column) -> bool:
    """Return whether a column is text, most of whose distinct values have the form of a date."""
    levels = occurring_levels(column)[:100] if is_text(column) else []
    return bool(levels) and 2 * sum(_fields(each) is not None for each in levels) >= len(levels)


def evident_orders(column: Column) -> set[str]:
    """Return each order of day and month that some value of a column of text dates requires."""
    fields = [_fields(each) for each in occurring_levels(column)]
    numeric = [f for f in fields if f and len(f[0]) <= 2 and (f[0] + f[1]).isdigit()]
    return {each for each in ORDERS if any(12 < int(f[each.index("d")]) <= 31 for f in numeric)}


def settle_orders(evidence: dict[str, set[str]]) -> dict[str, str]:
    """Return each column's order. One that shows none takes the order that all the others show."""
    shared = set().union(*evidence.values())
    orders = {name: own or shared for name, own in evidence.items()}
    return {name: min(found) for name, found in orders.items() if len(found) == 1}


def as_dates(value: Any, order: str | None = None, last_year: int | None = None) -> Any:
    """Return text as dates.

    ``order`` is 'dmy', 'mdy', 'ymd' or a strptime format. Without it each value must have only
    one reading, and without ``last_year`` its year must be written in full.
    """
    if not isinstance(value, pd.Series):
        return as_dates(pd.Series([value]), order, last_year).iloc[0]
    if dtype_kind(value) == "M":
        return value
    codes, distinct = pd.factorize(value)
    texts = [str(each).strip().removesuffix(".0") for each in distinct]
    if order and "%" in order:
        dates = zones.from_text(texts, order).as_unit("us")
    else:
        fields = [_fields(_separated(each, order)) for each in texts]
        dates = _read(fields, order or ORDERS[0], last_year or LAST_YEAR)
        if last_year is None:
            _require_full_years(texts, fields, order)
        if order is None:
            dates = _only_reading(texts, dates, _read(fields, ORDERS[1]))
    if (unread := dates.isna()).any():
        rows = counted(np.isin(codes, np.flatnonzero(unread)).sum(), "row")
        raise ValueError(
            f"{listed(np.array(texts)[unread])} ({rows}) is no date"
            f"{f' of the form {order!r}' if order else ''}. Correct it, or make it blank"
        )
    return pd.Series(dates.array.take(codes, allow_fill=True), value.index)


def _separated(text: str, order: str | None) -> str:
    """Write 20150330 as 2015-03-30. A leading zero is lost where dates are stored as numbers."""
    if not (order and text.isdigit() and len(text) in (7, 8)):
        return text
    text = text.zfill(8)
    first, second = (4, 6) if order == "ymd" else (2, 4)
    return f"{text[:first]}-{text[first:second]}-{text[second:]}"


def _require_full_years(texts: list[str], fields: list[Any], order: str | None) -> None:
    for text, each in zip(texts, fields, strict=True):
        if each and len(each[0]) != 4 and len(each[2]) != 4:
            raise UnclearDatesError(
                f"the date {text!r} has no century. date() takes a two-digit year to be "
                f"{LAST_YEAR} or earlier, unless its third argument gives another last year",
                order or ORDERS[0],
            )


def _only_reading(texts: list[str], day_first: Any, month_first: Any) -> pd.DatetimeIndex:
    if day_first.isna().all():
        return month_first
    both = day_first.notna() & month_first.notna()
    if (unclear := both & (day_first != month_first)).any():
        raise UnclearDatesError(
            f"it is unclear whether the day or the month comes first in {texts[unclear.argmax()]!r}"
        )
    return (
        day_first.where(day_first.notna(), month_first) if month_first.notna().any() else day_first
    )


def date(value: Any, order: str | None = None, last_year: int = LAST_YEAR) -> Any:
    """Read dates for the formula's date(), whose order may be written as in Stata: 'DMY'."""
    if order is not None and "%" not in str(order):
        order = str(order).lower()
        if order not in (*ORDERS, "ymd"):
            raise ValueError(
                f"date() takes the order 'dmy', 'mdy' or 'ymd', or a format such as '%d/%m/%Y', "
                f"not {order!r}"
            )
    return as_dates(value, order, int(last_year) if order else None)
