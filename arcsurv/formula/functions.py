"""The functions that a formula can call."""

import ast
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from arcsurv.errors import ArcSurvError
from arcsurv.formula import dates, operations
from arcsurv.formula.operations import keeping_units, number, time_kind
from arcsurv.formula.syntax import called_name, dotted_name

MOST_BASIS_FUNCTIONS = 100


@dataclass(frozen=True)
class Categories:
    """Values that the formula declares to be levels."""

    values: Any
    contrasts: Any = None
    levels: Sequence[Any] | None = None


def _categories(values: Any, contrasts: Any = None, *, levels: Any = None) -> Categories:
    if levels is not None and (np.ndim(levels) != 1 or len(set(levels)) < len(levels)):
        raise ValueError("levels= must be a list that names each level once")
    return Categories(values, contrasts, levels)


def _strata(first: Any, *others: Any) -> Categories:
    if not others:
        return Categories(first)
    # Whole numbers are written alike whether a table stores them as integers, floats or bools.
    columns = [pd.Series(each) for each in (first, *others)]
    words = [(c.astype(int) if c.dtype == bool else c).map(str).astype(str) for c in columns]
    first_words, *other_words = (each.str.removesuffix(".0") for each in words)
    return Categories(first_words.str.cat(other_words, sep=", "))


def _measured(x: Any) -> Any:
    """Return a transform's input as floats: timedeltas in days, whatever unit stores them."""
    return np.asarray(number(x), dtype=float)


def _on_numbers(transform: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *arguments, **options: transform(_measured(x), *arguments, **options)


def _log(x: Any, base: float | None = None) -> Any:
    x = _measured(x)
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _bounded(transform: Callable[..., Any]) -> Callable[..., Any]:
    """Refuse a spline or polynomial so large that building it would take the memory."""

    def build(x: Any, *sizes: Any, **options: Any) -> Any:
        knots: Any = options.get("knots")
        asked: list[Any] = [*sizes[:1], *sizes[2:3], options.get("df"), options.get("degree")]
        asked += [len(each) for each in (knots, *sizes[1:2]) if np.ndim(each)]
        if any(np.ndim(size) == 0 and (size or 0) > MOST_BASIS_FUNCTIONS for size in asked):
            raise ArcSurvError(
                f"A spline or polynomial may have at most {MOST_BASIS_FUNCTIONS} degrees of "
                "freedom. Ask for fewer: 3 to 5 usually suffice."
            )
        return transform(_measured(x), *sizes, **options)

    return build


# These learn from the training rows (a mean, knots), and keep it in their `_state` argument.
STATEFUL: dict[str, Callable[..., Any]] = {
    **{name: _bounded(TRANSFORMS[name]) for name in ("bs", "cr", "cs", "cc", "poly")},
    **{name: _on_numbers(TRANSFORMS[name]) for name in ("center", "scale", "standardize")},
}
CATEGORISING: dict[str, Callable[..., Any]] = {
    "C": _categories,
    "factor": _categories,
    "strata": _strata,
}
ELEMENTWISE = ("abs", "sqrt", "exp", "exp2", "expm1", "log2", "log10", "log1p", "floor", "ceil")
CONTRASTS = {name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Poly", "Helmert", "Diff")}
_KEEP_UNITS = ("absolute", "floor", "ceil", "trunc", "rint", "minimum", "maximum", "fmin", "fmax")


def _ufunc(function: np.ufunc) -> Callable[..., Any]:
    """Let one of NumPy's elementwise functions take truth values, dates and durations."""
    if function.__name__ in _KEEP_UNITS:
        return keeping_units(function)
    return lambda *values, **options: function(*map(number, values), **options)


def _round(x: Any, decimals: int = 0) -> Any:
    return keeping_units(partial(np.round, decimals=int(decimals)))(x)


def _duration(count: float, unit: str) -> pd.Timedelta:
    """Return np.timedelta64(count, unit), where a year ('Y') or month ('M') has its mean length."""
    unit_length: Any = np.timedelta64(1, unit)  # type: ignore[call-overload]
    return count * pd.Timedelta(unit_length.astype("m8[us]"))


def _to_datetime(x: Any, format: str | None = None, dayfirst: bool | None = None) -> Any:
    return dates.date(x, format or (None if dayfirst is None else "dmy" if dayfirst else "mdy"))


def _astype(column: Any, dtype: Any) -> Any:
    """Convert durations by way of days: the unit that stores them differs between tables."""
    return (number(column) if time_kind(column) and dtype != "str" else column).astype(dtype)


def _replace(column: Any, *arguments: Any, **options: Any) -> Any:
    return column.astype(object).replace(*arguments, **options).infer_objects()


def _nonzero(x: Any) -> Any:
    return operations.compare(operator.ne, x, 0)


FUNCTIONS: dict[str, Any] = {
    **STATEFUL,
    **CATEGORISING,
    **CONTRASTS,
    **{name: _ufunc(getattr(np, name)) for name in ELEMENTWISE},
    "I": TRANSFORMS["I"],
    "exp10": _on_numbers(TRANSFORMS["exp10"]),
    "log": _log,
    "offset": TRANSFORMS["I"],
    "cluster": TRANSFORMS["I"],
    "date": dates.date,
    # These stand in for NumPy's and pandas' own, to follow the rules for missing values and days.
    "np.where": operations.where,
    "np.select": operations.select,
    "np.isin": operations.is_in,
    "np.clip": keeping_units(np.clip),
    "np.round": _round,
    "np.isnan": pd.isna,
    "np.isnat": pd.isna,
    "np.logical_and": lambda *x: operations.logic(operator.and_, *map(_nonzero, x)),
    "np.logical_or": lambda *x: operations.logic(operator.or_, *map(_nonzero, x)),
    "np.timedelta64": _duration,
    "np.datetime64": dates.date,
    "pd.Timedelta": pd.Timedelta,
    "pd.Timestamp": dates.date,
    "pd.to_datetime": _to_datetime,
    **{f"pd.{name}": getattr(pd, name) for name in ("isna", "notna", "isnull", "notnull")},
}
METHODS: dict[str, Any] = {
    ".fillna": operations.fill_missing,
    ".combine_first": operations.fill_missing,
    ".where": lambda column, cond, other=np.nan: operations.where(cond, column, other),
    ".mask": lambda column, cond, other=np.nan: operations.where(cond, other, column),
    ".isin": operations.is_in,
    ".between": operations.between,
    ".clip": keeping_units(pd.Series.clip),
    ".astype": _astype,
    ".map": lambda column, *how: column.astype(object).map(*how).infer_objects(),
    ".replace": _replace,
    **{
        f".{name}": partial(operations.compare, getattr(operator, name))
        for name in ("eq", "ne", "lt", "le", "gt", "ge")
    },
}
#: Python's names that are types, and not columns, in x.astype().
TYPES = ("int", "float", "bool", "str")
MODULES = {"np": np, "contr": TRANSFORMS["contr"]}
# Any other function is missing wherever one of its arguments is.
_TAKE_MISSING = {
    *("np.where", "np.select", "np.isin", "np.isnan", "np.isnat", "np.isfinite", "np.fmin"),
    *("np.fmax", "np.logical_and", "np.logical_or", "np.nan_to_num", "np.nanmin", "np.nanmax"),
    *("np.nansum", "np.nanmean", "pd.isna", "pd.notna", "pd.isnull", "pd.notnull"),
    *(".isna", ".notna", ".isnull", ".notnull", ".fillna", ".combine_first", ".where", ".mask"),
    *(".isin", ".between", ".replace", ".ffill", ".bfill", ".interpolate"),
}


def named(name: str) -> Any:
    """Return the function or constant with this name, such as 'log' or 'np.pi'."""
    if name in FUNCTIONS:
        return FUNCTIONS[name]
    module, *path = name.split(".")
    found = reduce(getattr, path, MODULES[module])
    return _ufunc(found) if isinstance(found, np.ufunc) else found


def method(name: str) -> Callable[..., Any]:
    """Return a method such as '.fillna' or '.str.lower' as a function of its column."""

    def call(owner: Any, *arguments: Any, **options: Any) -> Any:
        return operator.attrgetter(name[1:])(owner)(*arguments, **options)

    return METHODS.get(name, call)


def takes_missing(node: ast.AST) -> bool:
    """Return whether a node is a call that can have a value though an argument is missing."""
    if not isinstance(node, ast.Call):
        return False
    fills = any(each.arg in ("na", "fill_value") for each in node.keywords)
    if called_name(node) == ".map":
        return any(map(makes_missing, ast.walk(node)))
    return fills or called_name(node) in _TAKE_MISSING


def makes_missing(node: ast.AST) -> bool:
    """Return whether a node declares values missing: np.nan, or x.where() with no other value."""
    if isinstance(node, ast.Call) and called_name(node) in (".where", ".mask"):
        return len(node.args) + len(node.keywords) == 1
    return dotted_name(node) == "np.nan"
