"""Any supported kind of table, as columns of a few plain types."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import (
    ArcSurvError,
    advice,
    counted,
    listed,
    option,
    rows_named,
    suggestion,
    warn,
)
from arcsurv.floats import widen
from arcsurv.formula import zones
from arcsurv.formula.containers import as_series

# A NumPy array of float64, int64, bool, datetimes or timedeltas; a pandas Categorical; or
# pandas' array of dates with a time zone.
Column: TypeAlias = Any

# As pandas and spreadsheets write them: '1 days 02:30:00' and '26:30:00'.
is_written_duration = re.compile(
    r"-?(?:\d{1,5} days? \+?\d\d|\d{1,6}):[0-5]\d:[0-5]\d(?:\.\d+)?", re.ASCII
).fullmatch
_PLAIN_TYPES = frozenset(map(np.dtype, ("float64", "int64", "bool")))
_NUMBER_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Table:
    """Named columns under the user's row labels. They may share memory with the user's table."""

    columns: dict[str, Column]
    labels: pd.Index

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> "Table":
        return Table({name: each[rows] for name, each in self.columns.items()}, self.labels[rows])

    def take(self, keep: BoolArray) -> "Table":
        """Return the rows to keep."""
        return self if keep.all() else self[keep]

    def missing(self, names: Iterable[str]) -> BoolArray:
        """Return the rows in which any of these columns is missing."""
        missing = None
        for name in names:
            column = self.columns[name]
            rows = np.isnan(column) if column.dtype.kind in "biuf" else pd.isna(column)
            missing = rows if missing is None else missing | rows
        return np.zeros(len(self), dtype=bool) if missing is None else missing

    def refuse(self, faulty: BoolArray, fault: str, remedy: str) -> None:
        """Raise an error that names the faulty rows, if there are any."""
        if np.count_nonzero(faulty):
            raise ArcSurvError(f"{fault} in {rows_named(self.labels[faulty])}. {remedy}")


class Source:
    """A user's table, from which columns are taken as needed and never changed."""

    def __init__(self, data: Any) -> None:
        self._data = data = _as_frame(data)
        self._keys = list(
            data.column_names if _is_arrow(data) else np.asarray(data.columns, object)
        )
        self.names = [str(key) for key in self._keys]
        self.labels = data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(data))

    def table(self, names: Iterable[str]) -> Table:
        """Return the named columns."""
        return Table({name: self._column(name) for name in names}, self.labels)

    def _column(self, name: str) -> Column:
        # On a small table, making a Series of each column takes longer than all the other checks.
        # The method that avoids it is not public, so nothing relies on its being there.
        if self.names.count(name) == 1 and hasattr(self._data, "_get_column_array"):
            stored = self._data._get_column_array(self.names.index(name))
            if type(stored) is np.ndarray and stored.dtype in _PLAIN_TYPES:
                return _read_only(stored)
        return as_column(self.series(name), name)

    def series(self, name: str) -> pd.Series:
        """Return one column with its own type."""
        if name not in self.names:
            raise no_such_column(name, self.names)
        if self.names.count(name) > 1:
            raise ArcSurvError(f"Several columns are called {name!r}. Rename or drop the others.")
        return as_series(self._data[self._keys[self.names.index(name)]])

    def aligned(self, given: Any, argument: str) -> pd.Series:
        """Return a per-row argument, which is a column's name or its values."""
        if isinstance(given, str):
            return self.series(given)
        if hasattr(given, "null_count"):
            given = as_series(given).array
        if np.ndim(given) != 1 or len(given) != len(self.labels):
            raise ArcSurvError(
                f"{argument}= has shape {np.shape(given)}, but the data have "
                f"{counted(len(self.labels), 'row')}. Give a column's name, or one value a row."
            )
        if not isinstance(given, pd.Series):
            return as_series(given)
        if isinstance(self._data, pd.DataFrame) and not given.index.equals(self.labels):
            raise ArcSurvError(
                f"The Series given as {argument}= is indexed differently from the data. Use "
                ".reindex(data.index) to match rows by label, or .to_numpy() to match by position."
            )
        return given


def no_such_column(name: str, names: Iterable[str]) -> ArcSurvError:
    """Return the error for a misspelt column."""
    return ArcSurvError(f"The data have no column {name!r}. {suggestion(name, names)}")


def _is_arrow(data: Any) -> bool:
    """Recognise Arrow data. narwhals takes neither record batches nor repeated names."""
    return type(data).__module__.startswith("pyarrow") and hasattr(data, "column_names")


def _as_frame(data: Any) -> Any:
    if isinstance(data, pd.DataFrame) or _is_arrow(data):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T
    if isinstance(data, Mapping):
        if data and all(
            not hasattr(each, "null_count") and np.ndim(each) == 0 for each in data.values()
        ):
            return pd.DataFrame([dict(data)])
        try:
            return pd.DataFrame({name: _dict_column(each) for name, each in data.items()})
        except ValueError as error:
            raise ArcSurvError(
                f"The dict does not make a table ({error}). Give each column one value a row."
            ) from error
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if isinstance(frame := nw.from_native(data, eager_only=True, pass_through=True), nw.DataFrame):
        return frame
    raise ArcSurvError(
        "The data must be a pandas or Polars DataFrame, an Arrow table or a dict of arrays, not a "
        f"{type(data).__name__}. Read a file with arcsurv.read_table; collect a lazy table first."
    )


def _dict_column(values: Any) -> Any:
    """Return an entry of a dict. Only a Series has row labels, and a scalar serves every row."""
    is_foreign = isinstance(values, list | tuple) or hasattr(values, "null_count")
    return as_series(values).array if is_foreign and hasattr(values, "__len__") else values


def as_column(series: pd.Series, name: str) -> Column:
    """Return the values as a Column, by what they are and not by how they are stored."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _with_plain_levels(series.array)
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
        # An Arrow dictionary, whose order says which level is the reference.
        return as_column(series.array.__arrow_array__().to_pandas(), name)
    if dtype.kind in "biuf":
        too_large = dtype.kind == "u" and (series >= 2**63).any()
        if dtype.kind == "f" and (narrow := _narrow_float(dtype)):
            values = widen(series.to_numpy(narrow, na_value=np.nan))
        elif dtype.kind == "f" or too_large or (not isinstance(dtype, np.dtype) and series.hasnans):
            return _floats(series, dtype.kind in "iu")
        else:
            values = series.to_numpy(bool if dtype.kind == "b" else np.int64)
        return _read_only(values)
    if dtype.kind == "m":
        return pd.TimedeltaIndex(series).to_numpy()
    if dtype.kind == "M" and not isinstance(dtype, pd.ArrowDtype):
        return _dates(pd.DatetimeIndex(series))
    if isinstance(dtype, pd.StringDtype):
        return _with_plain_levels(pd.Categorical(series))
    return _from_objects(series.astype(object), name)


def as_identifiers(series: pd.Series, name: str) -> np.ndarray:
    """Return a copy of the names of subjects or clusters, none of them by way of a float."""
    if series.dtype.kind == "f":
        exact = 2 ** (np.finfo(_narrow_float(series.dtype) or float).nmant + 1)
        if (series.abs() > exact).any():
            warn(
                f"The identifiers in {name!r} are floats above {exact:,}, which have lost their "
                "last digits, so different ones may have merged. Read them again as text, or as "
                "whole numbers with pandas' dtype='Int64'."
            )
    return series.astype(object).to_numpy(copy=True)


def _dates(dates: pd.DatetimeIndex) -> Column:
    return dates.array if dates.tz else dates.to_numpy()


def _floats(series: pd.Series, is_whole: bool) -> Column:
    """Return numbers as floats. Whole ones that would merge can only be identifiers."""
    is_plain = isinstance(series.dtype, np.dtype)
    values = series.to_numpy(float) if is_plain else series.to_numpy(float, na_value=np.nan)
    if is_whole and (long := np.abs(values) >= 2**53).any():
        exact = series.astype(object)
        if exact[long].nunique() > len(np.unique(values[long])):
            return pd.Categorical(exact, pd.Index(sorted(exact.dropna().unique()), dtype=object))
    return _read_only(values)


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.setflags(write=False)
    return view


def _narrow_float(dtype: Any) -> Any:
    """Return NumPy's float16 or float32, if that is what a type of floats holds."""
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    return stored if stored.itemsize < 8 else None


def _from_objects(series: pd.Series, name: str) -> Column:
    present = series.notna().to_numpy()
    kind = pd.api.types.infer_dtype(series[present])
    if kind.endswith(("floating", "float")) and {np.float16, np.float32} & set(map(type, series)):
        series = series.map(
            lambda each: float(str(each)) if isinstance(each, np.floating) else each
        )
    if kind in _NUMBER_OBJECTS:
        if present.all() and kind in ("integer", "boolean"):
            with suppress(OverflowError):
                return series.to_numpy(np.int64 if kind == "integer" else bool)
        return _floats(series.where(present, np.nan), kind in ("integer", "decimal"))
    if kind in ("datetime", "datetime64", "date"):
        try:
            return _dates(zones.from_objects(series))
        except ValueError as error:
            raise ArcSurvError(f"Cannot read column {name!r}: {error}.") from None
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(series).to_numpy()
    if kind.startswith("mixed") or kind == "complex":
        words = [each for each in series[present] if not isinstance(each, int | float)]
        if not words:
            return series.where(present, np.nan).to_numpy(float)
        raise ArcSurvError(
            f"Column {name!r} holds more than one kind of value, among them {listed(words, 3)}. "
            "Make it all numbers (pandas.to_numeric) or all text (.astype(str))."
        )
    return _with_plain_levels(pd.Categorical(series))


def _with_plain_levels(values: pd.Categorical) -> pd.Categorical:
    """Write levels such as intervals and dates as text, so that a saved model can hold them.

    Blank text is missing, as it is in SAS, Stata and spreadsheets.
    """
    if values.categories.dtype.kind == "f" and (narrow := _narrow_float(values.categories.dtype)):
        values = values.rename_categories(widen(values.categories.to_numpy(narrow)))
    levels = values.categories.tolist()
    if blanks := [level for level in levels if isinstance(level, str) and not level.strip()]:
        values = values.remove_categories(blanks).reorder_categories(
            [level for level in levels if level not in blanks]
        )
    if all(isinstance(level, str | int | float) for level in levels):
        return values
    return values.rename_categories([str(level) for level in values.categories])


def occurring_levels(column: pd.Categorical) -> list[Any]:
    """Return the levels that some row holds, in their declared order."""
    # A missing value has the code -1.
    counts = np.bincount(column.codes + 1, minlength=len(column.categories) + 1)[1:]
    return column.categories[counts > 0].tolist()


def dtype_kind(value: Any) -> str:
    """Return NumPy's letter for the type of an array or Series, and "" for anything else."""
    return getattr(getattr(value, "dtype", None), "kind", "")


def as_days(durations: Any) -> Any:
    """Return timedeltas as numbers of days, whatever unit stores them."""
    return durations / np.timedelta64(1, "D")


def is_text(column: Column) -> bool:
    """Return whether a column holds words."""
    return isinstance(column, pd.Categorical) and any(isinstance(v, str) for v in column.categories)


def is_duration(column: Column) -> bool:
    """Return whether a column holds timedeltas."""
    return isinstance(column, np.ndarray) and column.dtype.kind == "m"


def with_durations(column: Column) -> Column:
    """Return text such as '26:30:00' as timedeltas, and any other column as it is."""
    levels = occurring_levels(column) if is_text(column) else []
    if not levels or not all(is_written_duration(str(level)) for level in levels):
        return column
    codes = column.set_categories(levels).codes
    return pd.to_timedelta(levels).array.take(codes, allow_fill=True).to_numpy()


def to_numbers_advice() -> str:
    """Return how to make numbers of a column that holds text."""
    return advice(
        "Correct any words, and convert the column with pandas.to_numeric",
        f"Correct any words, or make them missing with {option('na_values')}",
    )


def as_numbers(column: Column, name: str) -> FloatArray:
    """Return a column as floats, with timedeltas in days."""
    if is_text(column := with_durations(column)):
        levels = pd.Series(column.categories)
        words = levels[pd.to_numeric(levels, errors="coerce").isna()]
        shown = listed(words if len(words) else levels)
        raise ArcSurvError(
            f"{name!r} must be numbers, but holds the text {shown}. "
            f"{to_numbers_advice()}. If they are dates, subtract the date on which the clock "
            'starts, as in "(end - start) + event ~ x".'
        )
    if is_duration(column):
        return as_days(column)
    if column.dtype.kind == "M":
        raise ArcSurvError(
            f"{name!r} holds dates, which have no natural zero. Subtract the date on which the "
            'clock starts, as in "(end - start) + event ~ x".'
        )
    return np.asarray(column, dtype=float)


def is_distributed(data: Any) -> bool:
    """Return whether a table is a Dask DataFrame, without importing Dask."""
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")
