"""Arithmetic, comparisons and logic on columns that may hold missing values, dates or durations.

A column here is a Series. A condition that is unknown in some row has pandas' nullable boolean
type, whose & and | follow the same three-valued logic as R's.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.formula import zones
from arcsurv.formula.dates import as_dates
from arcsurv.formula.table import dtype_kind, is_text, with_durations

DATE, DURATION = "M", "m"
NO_ZERO = "dates have no natural zero, so subtract one of them first"
_MICROSECONDS_A_DAY = 86_400e6
# Microseconds overflow 64 bits beyond about this many days.
_MOST_DAYS = 1e8


def time_kind(*values: Any) -> str:
    """Return DATE if any value is one, or else DURATION if any is one, or else ""."""
    scalars: dict[type, str] = {pd.Timestamp: DATE, pd.Timedelta: DURATION}
    kinds = [scalars.get(type(each)) or dtype_kind(each) for each in values]
    return DATE if DATE in kinds else DURATION if DURATION in kinds else ""


def is_blank(value: Any) -> bool:
    """Return whether a value is missing in every row, and so has no type of its own."""
    return bool(np.all(pd.isna(value)))


def _is_words(value: Any) -> bool:
    if dtype_kind(value) != "O" or not isinstance(value, pd.Series):
        return isinstance(value, str)
    return is_text(value.array) or pd.api.types.infer_dtype(value) == "string"


def _is_categorical(value: Any) -> bool:
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)


def _is_numeric(value: Any) -> bool:
    values = value.cat.categories if _is_categorical(value) else value
    return (dtype_kind(values) or np.asarray(values).dtype.kind) in "biuf"


def number(value: Any) -> Any:
    """Return an operand as floats, with durations in days.

    Otherwise True + True would be True in NumPy, and 9**9**9 would never end in Python.
    """
    if _is_categorical(value):
        value = pd.Series(with_durations(value.array), value.index)
    if kind := time_kind(value):
        if kind == DATE:
            raise ValueError(NO_ZERO)
        return value / pd.Timedelta(days=1)
    if isinstance(value, int):
        return np.float64(value)
    return value.astype(float) if dtype_kind(value) in ("b", "i") else value


def _in_days(values: list[Any], kind: str) -> tuple[list[Any], Any]:
    """Return durations as days, or dates as days since 1970; and the dates' time zone."""
    zone = None
    if kind == DATE:
        values, zone = zones.on_one_clock(list(map(_as_date, values)))
    return [_days(each, kind) for each in values], zone


def _as_date(value: Any) -> Any:
    return as_dates(value) if _is_words(value) and not is_blank(value) else value


def _days(value: Any, kind: str) -> Any:
    if value is None:
        return None
    if is_blank(value):
        return pd.Series(np.nan, value.index) if isinstance(value, pd.Series) else np.nan
    if kind == DURATION:
        return number(value)
    if time_kind(value) != DATE:
        raise ValueError("it mixes dates with numbers. Write a date as date('2020-01-31')")
    return number(value - pd.Timestamp(0, tz=zones.zone_of(value) and "UTC").as_unit("us"))


def _from_days(days: Any, kind: str, zone: Any = None) -> Any:
    """Undo ``_in_days``. No timedelta is infinite, so such days stay numbers."""
    if np.any(np.abs(days) > _MOST_DAYS):
        return days
    values = np.round(np.atleast_1d(days) * _MICROSECONDS_A_DAY).astype(f"{kind}8[us]")
    if zone:
        values = pd.DatetimeIndex(values, tz="UTC").tz_convert(zone).array
    return pd.Series(values, days.index) if isinstance(days, pd.Series) else pd.Series(values)[0]


def keeping_units(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function of numbers, such as the minimum, take and return dates or durations."""

    def in_days(*values: Any, **options: Any) -> Any:
        if not (kind := time_kind(*values, *options.values())):
            return function(*values, **options)
        days, zone = _in_days([*values, *options.values()], kind)
        if zone and len(days) == 1:
            # Rounding one column of dates goes by its own midnights.
            local = in_days(values[0].dt.tz_localize(None))
            return local.dt.tz_localize(zone, nonexistent="shift_forward")
        options = dict(zip(options, days[len(values) :], strict=True))
        return _from_days(function(*days[: len(values)], **options), kind, zone)

    return in_days


def add_or_subtract(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Return a sum or a difference, in which a number beside a date or a duration is days."""
    kind = time_kind(left, right)
    if not kind:
        return arithmetic(operation, left, right)
    if is_blank(left) or is_blank(right):
        return _days(left if is_blank(left) else right, kind)
    left, right = (
        as_dates(each) if _is_words(each) else each if time_kind(each) else _as_duration(each)
        for each in (left, right)
    )
    if time_kind(right) == DATE and (time_kind(left) == DATE) != (operation is operator.sub):
        raise ValueError(NO_ZERO)
    return operation(*zones.on_one_clock([left, right])[0])


def _as_duration(days: Any) -> Any:
    return _from_days(number(days), DURATION)


def arithmetic(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Apply an operator to numbers. (end - start) / 365 is years, and no longer a duration."""
    left, right = number(left), number(right)
    for side in (left, right):
        if _is_words(side):
            example = side if isinstance(side, str) else next(iter(side.dropna()), "")
            raise ValueError(f"it does arithmetic on text, such as {example!r}")
    return operation(left, right)


def _condition_from(truth: Any, unknown: Any) -> Any:
    if not isinstance(truth, pd.Series) or not np.any(unknown):
        return truth
    return truth.astype("boolean").mask(unknown)


def without_nullable(value: Any) -> Any:
    """Return a condition that is known in every row as plain truth values."""
    is_nullable = isinstance(getattr(value, "dtype", None), pd.BooleanDtype)
    return value.astype(bool) if is_nullable and not value.hasnans else value


def condition(value: Any) -> Any:
    """Return an operand of &, | or ~ as true, false or unknown, however its 0s and 1s are held."""
    if dtype_kind(value) == "b":
        return value
    unknown = pd.isna(value)
    if not np.all(np.isin(value, (0, 1)) | unknown):
        raise ValueError(
            "only a truth value can be joined or negated. Use a comparison in brackets, as in "
            "(a != 0) & (b == 'yes') or ~(a == 2)"
        )
    return _condition_from(
        value.isin([1]) if isinstance(value, pd.Series) else np.equal(value, 1), unknown
    )


def logic(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply &, | or ~. False and unknown is false; true or unknown is true."""
    return without_nullable(operation(*map(condition, operands)))


def compare(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """Return a comparison, which is unknown where either side is missing."""
    is_equality = operation in (operator.eq, operator.ne)
    for one, other in ((left, right), (right, left)):
        if is_equality and isinstance(other, str) and not other.strip():
            # Blank text is missing, and this is how SAS and Stata ask for it.
            return operation(pd.isna(one), True)
        if np.ndim(other) == 0 and is_blank(other):
            raise ValueError("nothing equals a missing value. Write x.isna() or x.notna()")
    unknown = pd.isna(left) | pd.isna(right)
    if np.all(unknown):
        return _condition_from(unknown, unknown)
    sides = [left, right]
    if kind := time_kind(*sides):
        sides, _ = _in_days(sides, kind)
    # Such a comparison would be false in every row.
    if any(map(_is_words, sides)) and any(map(_is_numeric, sides)):
        raise ValueError("it compares text with a number")
    if any(map(_is_categorical, sides)) and not is_equality:
        # New data could order the same levels differently.
        raise ValueError("levels are compared only by == and !=, or np.isin(g, ['a', 'b'])")
    if all(map(_is_categorical, sides)):
        sides = [each.astype(object) for each in sides]
    return _condition_from(operation(*sides), unknown)


def _plain_array(value: Any, as_objects: bool) -> np.ndarray:
    if isinstance(getattr(value, "dtype", None), pd.BooleanDtype):
        value = value.astype(float)
    return np.asarray(value, dtype=object if as_objects else None)


def where(test: Any, yes: Any, no: Any) -> Any:
    """Choose by row, as R's ifelse does: only the test and the chosen value need be present."""
    if _is_words(test):
        raise ValueError("its test is text. Use a comparison, such as g == 'yes'")
    if not isinstance(test, pd.Series):
        return yes if test else no
    truth = test.astype(float).to_numpy()

    def choose(*branches: Any) -> pd.Series:
        arrays = [_plain_array(each, any(map(_is_words, branches))) for each in branches]
        return pd.Series(np.where(truth != 0, *arrays), test.index).mask(np.isnan(truth))

    return keeping_units(choose)(yes, no)


def select(tests: list[Any], choices: list[Any], default: Any = 0) -> Any:
    """Choose by the first test that holds, as nested calls of ``where`` would."""
    for test, choice in reversed(list(zip(tests, choices, strict=True))):
        default = where(test, choice, default)
    return default


def fill_missing(column: pd.Series, value: Any) -> Any:
    """Fill a column's gaps. A new level comes last, so that the reference level stays."""
    if _is_categorical(column) and np.ndim(value) == 0 and not time_kind(value):
        known = value in column.cat.categories
        return (column if known else column.cat.add_categories([value])).fillna(value)
    return where(column.isna(), value, column)


def is_in(column: Any, values: Any, invert: bool = False) -> Any:
    """Test for one of several values. As with R's %in%, a missing value is none of them."""
    values = list(values) if isinstance(values, set) or np.ndim(values) else [values]
    if values and not is_blank(column):
        if kind := time_kind(column):
            column, *values = _in_days([column, *values], kind)[0]
        # A mixture is for levels such as 1, 2 and 'other'.
        if all(isinstance(each, str) != _is_words(column) for each in values[:100]):
            raise ValueError("it compares text with a number")
    found = number(column).isin(values) if dtype_kind(column) == "b" else column.isin(values)
    return found != invert


def between(column: Any, left: Any, right: Any, inclusive: str = "both") -> Any:
    """Test for a range, as the pandas method does."""
    if inclusive not in ("both", "neither", "left", "right"):
        raise ValueError("inclusive= must be 'both', 'neither', 'left' or 'right'")
    above = compare(operator.ge if inclusive in ("both", "left") else operator.gt, column, left)
    below = compare(operator.le if inclusive in ("both", "right") else operator.lt, column, right)
    return logic(operator.and_, above, below)


def on_present_rows(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call a function that knows nothing of missing values, and leave the other rows missing."""
    columns = [each for each in (*arguments, *options.values()) if isinstance(each, pd.Series)]
    if not columns:
        return function(*arguments, **options)
    index, present = columns[0].index, np.all([each.notna() for each in columns], axis=0)
    if not present.any():
        return pd.Series(np.nan, index)

    def cut(value: Any) -> Any:
        is_cut = isinstance(value, pd.Series) and not present.all()
        return without_nullable(value[present]) if is_cut else value

    value = function(*map(cut, arguments), **{name: cut(each) for name, each in options.items()})
    if not isinstance(value, np.ndarray | pd.Series) or value.shape != (present.sum(),):
        return value
    if isinstance(value, np.ndarray):
        value = pd.Series(np.asarray(value), index[present], copy=False)
    if present.all():
        return value
    return (value.astype("boolean") if value.dtype == bool else value).reindex(index)
