"""Which expressions can run no other code, and which give each row a value of its own."""

import ast
from collections.abc import Iterator

import numpy as np

from arcsurv.formula.functions import ELEMENTWISE, FUNCTIONS, METHODS, STATEFUL, TYPES
from arcsurv.formula.syntax import ColumnReference, called_name, dotted_name, method_call

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_NUMPY = (
    *ELEMENTWISE,
    *("log", "cbrt", "square", "power", "sign", "trunc", "sin", "cos", "tan", "tanh", "arcsinh"),
    *("minimum", "maximum", "fmin", "fmax", "digitize", "isnan", "pi", "e", "inf", "nan"),
)
_SAFE_NAMES = frozenset(
    {
        *FUNCTIONS,
        *(f"np.{name}" for name in _NUMPY),
        *(f"contr.{name}" for name in ("treatment", "SAS", "sum", "poly", "helmert", "diff")),
        *(".fillna", ".isna", ".notna", ".isnull", ".notnull", ".isin", ".between"),
        *(".dt.total_seconds", ".dt.tz_localize", ".dt.tz_convert"),
    }
)
_DATE_PARTS = ("days", "year", "quarter", "month", "day", "dayofweek", "hour")


def unsafe_parts(node: ast.AST, literals: bool = False) -> Iterator[str]:
    """Yield whatever is not on the allow-list of syntax and functions.

    Text and lists (``literals``) are kept out of products, where "a" * 10**12 takes the memory.
    """
    match node:
        case ColumnReference() | ast.Constant(value=None | int() | float()):
            return
        case ast.Constant(value=str()) if literals:
            return
        case ast.List(elts=parts) | ast.Tuple(elts=parts) if literals:
            pass
        case ast.Dict(keys=keys, values=values) if literals and all(keys):
            parts = [*filter(None, keys), *values]
        case ast.Name() | ast.Attribute() if dotted_name(node) in _SAFE_NAMES:
            return
        case (
            ast.Attribute(value=ast.Attribute(value=owner, attr="dt"))
            | ast.Attribute(value=owner, attr="days")
        ) if node.attr in _DATE_PARTS:
            parts, literals = [owner], False
        case ast.UnaryOp(operand=operand):
            parts, literals = [operand], False
        case ast.BinOp(op=op) if isinstance(op, (*_ARITHMETIC, ast.BitAnd, ast.BitOr)):
            # Text in a difference is a date.
            parts, literals = [node.left, node.right], isinstance(op, ast.Sub)
        case ast.Compare(left=left, comparators=others):
            parts, literals = [left, *others], True
        case ast.Call(
            func=ast.Attribute(value=owner, attr="astype"),
            args=[ast.Constant() as kind],
            keywords=[],
        ) if kind.value in TYPES:
            parts, literals = [owner], False
        case ast.Call(args=arguments, keywords=keywords):
            name, method = called_name(node) or "", method_call(node)
            if name not in _SAFE_NAMES:
                yield f"{name}()" if method or not name else name
            given = (each.arg or "_" for each in keywords)
            yield from (f"{k}=" for k in given if k.startswith("_") or k in ("out", "where"))
            parts = [*arguments, *(each.value for each in keywords)]
            yield from unsafe_parts(method[0]) if method else ()
            literals = name not in ("I", "offset", "cluster")
        case _:
            yield dotted_name(node) or f"Python's {type(node).__name__} syntax"
            return
    for part in parts:
        yield from unsafe_parts(part, literals)


# These work row by row in their first argument, and take each of the others as a whole.
_BY_ROW_IN_FIRST = {
    *("C", "factor", *STATEFUL, "date", "pd.to_datetime"),
    *("np.isin", "np.digitize", "np.round", "np.around", "np.interp", "np.nan_to_num"),
    *("np.array", "np.asarray", "np.float64", "np.int64", "np.sinc", "np.fix", "np.i0"),
    *(".isin", ".round", ".astype", ".map", ".apply", ".replace", ".to_numpy", ".copy"),
}
_BY_ROW = {
    *FUNCTIONS,
    *METHODS,
    *("np.isclose", "np.column_stack", "np.polyval", "np.vander"),
    *(".abs", ".isna", ".notna", ".isnull", ".notnull", ".pow", ".mod"),
    *(".add", ".sub", ".mul", ".div", ".truediv", ".floordiv"),
} - {*_BY_ROW_IN_FIRST, "Treatment", "Sum", "Poly", "Helmert", "Diff"}
_ACROSS_COLUMNS = {
    f"np.{prefix}{name}" for prefix in ("", "nan") for name in ("min", "max", "sum", "mean")
}
# What these keywords compute from the training rows is kept, and used for all other rows.
_LEARNT = ("knots", "lower_bound", "upper_bound", "center", "scale", "levels")


def has_column(node: ast.AST) -> bool:
    """Return whether a part of a tree reads the data."""
    return any(isinstance(each, ColumnReference) for each in ast.walk(node))


def is_row_wise(node: ast.AST) -> bool:
    """Return whether a row's value is sure to be the same among any other rows.

    Trying a few rows cannot show this: a cap at the 90th percentile leaves most rows alone.
    """
    if not has_column(node):
        return True
    match node:
        case ast.Call():
            return _is_row_wise_call(node)
        case (
            ast.Attribute(value=ast.Attribute(value=owner, attr="dt"))
            | ast.Attribute(value=owner, attr="days" | "values")
            | ast.Subscript(value=ast.Attribute(value=owner, attr="str"))
        ):
            return is_row_wise(owner)
        case ast.Attribute() | ast.Subscript():
            return False
    return all(map(is_row_wise, ast.iter_child_nodes(node)))


def _is_row_wise_call(node: ast.Call) -> bool:
    name, method = called_name(node) or "", method_call(node)
    learnt = _LEARNT if name in ("C", "factor", *STATEFUL) else ()
    options = {k.arg: k.value for k in node.keywords if k.arg not in learnt or is_row_wise(k.value)}
    first, *others = [*(method[:1] if method else ()), *node.args, *options.values()] or [node.func]
    is_ufunc = name.startswith("np.") and isinstance(getattr(np, name[3:], None), np.ufunc)
    if name in _BY_ROW or (is_ufunc and getattr(np, name[3:]).signature is None):
        return all(map(is_row_wise, (first, *others)))
    if name in _ACROSS_COLUMNS:
        is_first_axis = getattr(options.get("axis"), "value", None) == 0
        return is_first_axis and isinstance(first, ast.List | ast.Tuple) and is_row_wise(first)
    by_row = name in _BY_ROW_IN_FIRST or name.startswith((".str.", ".dt."))
    return by_row and is_row_wise(first) and not any(map(has_column, others))
