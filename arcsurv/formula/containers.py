"""One column from any library, as a pandas Series that has lost nothing.

The libraries' own conversions make floats of whole numbers that have a null among them, which
merges long identifiers, and Polars' drops a time zone.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def as_series(values: Any) -> pd.Series:
    """Return a pandas, Polars or Arrow column, an array or a list as a Series."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, list | tuple):
        series = pd.Series(values)
        is_rounded = series.dtype.kind == "f" and (series.abs() >= 2**53).any()
        return pd.Series(values, dtype=object) if is_rounded else series
    if type(values).__module__.startswith("pyarrow"):
        return _from_arrow(values)
    column = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(column, nw.Series):
        return pd.Series(values)
    return _from_polars(column) if column.implementation.is_polars() else column.to_pandas()


def _from_arrow(column: Any) -> pd.Series:
    from pyarrow import types

    if not (types.is_integer(column.type) and column.null_count):
        return column.to_pandas()
    return _with_nulls(np.asarray(column.fill_null(0)), np.asarray(column.is_null()))


def _from_polars(column: nw.Series) -> pd.Series:
    """Polars' own conversion to pandas needs pyarrow."""
    dtype: Any = column.dtype
    if dtype == nw.Enum:
        return pd.Series(pd.Categorical(column.to_list(), dtype.categories))
    if dtype in (nw.Int128, nw.UInt128):
        return pd.Series(column.to_list(), dtype=object)
    if dtype.is_integer() and column.null_count():
        return _with_nulls(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    series = pd.Series(column.to_numpy(), copy=False)
    zone = getattr(dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def _with_nulls(whole_numbers: np.ndarray, is_null: np.ndarray) -> pd.Series:
    return pd.Series(pd.arrays.IntegerArray(whole_numbers, is_null))
