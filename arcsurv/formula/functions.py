"""The functions that a formula can call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from arcsurv.errors import ArcSurvError
from arcsurv.formula.table import as_days, dtype_kind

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
    if dtype_kind(x) == "M":
        raise ValueError("dates have no natural zero, so subtract one of them first")
    return np.asarray(as_days(x) if dtype_kind(x) == "m" else x, dtype=float)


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
_ELEMENTWISE = ("abs", "sqrt", "exp", "exp2", "expm1", "log2", "log10", "log1p", "floor", "ceil")
CONTRASTS = {name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Poly", "Helmert", "Diff")}

FUNCTIONS: dict[str, Any] = {
    **STATEFUL,
    **CATEGORISING,
    **CONTRASTS,
    **{name: getattr(np, name) for name in _ELEMENTWISE},
    "I": TRANSFORMS["I"],
    "exp10": TRANSFORMS["exp10"],
    "log": _log,
    "offset": TRANSFORMS["I"],
    "cluster": TRANSFORMS["I"],
}
MODULES = {"np": np, "contr": TRANSFORMS["contr"]}
#: What to write for R's functions that are not here.
FOR_R_FUNCTION = {
    "as.factor": "C(x)",
    "as.numeric": "the column alone, converted with pandas.to_numeric",
    "relevel": "C(x, Treatment('level'))",
    "cut": "C(np.digitize(x, [50, 65]))",
    "ns": "cr(x, df=4)",
    "pspline": "cr(x, df=4), which has no penalty",
    "pmin": "np.minimum(x, y)",
    "pmax": "np.maximum(x, y)",
    "ifelse": "np.where(test, yes, no)",
}

_NUMPY = (
    *_ELEMENTWISE,
    *("log", "cbrt", "square", "power", "sign", "round", "sin", "cos", "tan", "tanh", "arcsinh"),
    *("minimum", "maximum", "clip", "where", "isin", "digitize", "pi", "e", "inf"),
)
# Names that run no other code, and whose result for a row depends on that row alone.
SAFE_NAMES = frozenset(
    {
        *FUNCTIONS,
        *(f"np.{name}" for name in _NUMPY),
        *(f"contr.{name}" for name in ("treatment", "SAS", "sum", "poly", "helmert", "diff")),
    }
)
