"""Evaluating one expression of a formula on a table."""

import ast
import operator
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, listed
from arcsurv.formula import syntax
from arcsurv.formula.functions import CATEGORISING, FUNCTIONS, MODULES, STATEFUL
from arcsurv.formula.table import Column, Table, as_column, as_days, dtype_kind, is_text

_COMPARISONS = {
    **{ast.Eq: "eq", ast.NotEq: "ne"},
    **{ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
}


@dataclass(frozen=True)
class Expression:
    """Python text, and the columns that it reads."""

    text: str
    columns: tuple[str, ...]

    @classmethod
    def read(cls, text: str, available: Collection[str] | None) -> "Expression":
        """Find an expression's columns among those available."""
        nodes = ast.walk(syntax.resolve(text, available))
        return cls(
            text, tuple({n.name: None for n in nodes if isinstance(n, syntax.ColumnReference)})
        )

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        """Return the expression that is just this column."""
        return cls(syntax.quote(name), (name,))

    @property
    def is_column(self) -> bool:
        """Whether it is a column and nothing more."""
        return any(self.text in (name, syntax.quote(name)) for name in self.columns)

    @property
    def label(self) -> str:
        """Its name in tables and messages."""
        return self.columns[0] if self.is_column else self.text

    def unsafe_parts(self) -> list[str]:
        """Return what it uses beyond the allow-list."""
        if self.is_column:
            return []
        return list(syntax.unsafe_parts(syntax.resolve(self.text, self.columns)))

    def require_safe(self, purpose: str) -> None:
        """Refuse an expression that could run arbitrary code."""
        if parts := self.unsafe_parts():
            raise ArcSurvError(
                f"{self.text!r} uses {listed(parts)}, which is not allowed {purpose}: only "
                "arithmetic, comparisons and the functions listed in docs/formulas.md are. "
                "Compute the value as a column of the data instead."
            )

    def evaluate(self, table: Table, states: list[dict[str, Any]]) -> Any:
        """Return its value. ``states`` holds what its transforms have learnt, or is filled."""
        if self.is_column:
            return table.columns[self.columns[0]]

        def column(name: str, as_levels: bool) -> pd.Series:
            series = pd.Series(table.columns[name], copy=False)
            # Integers overflow in silence.
            return series.astype(float) if series.dtype.kind == "i" and not as_levels else series

        rewrite = _MakeRunnable()
        tree = ast.Expression(rewrite.visit(syntax.resolve(self.text, self.columns)))
        states.extend({} for _ in range(rewrite.stateful_calls - len(states)))
        helpers = {"_column": column, "_states": states, **_OPERANDS}
        scope = {**FUNCTIONS, **MODULES, **helpers}
        try:
            with np.errstate(all="ignore"):
                return eval(compile(ast.fix_missing_locations(tree), "<formula>", "eval"), scope)
        except ArcSurvError:
            raise
        except Exception as error:
            raise ArcSurvError(f"Cannot compute {self.text!r}: {_explain(error)}") from error

    def as_column(self, value: Any, table: Table) -> Column:
        """Return a value of this expression as a column of the table."""
        if self.is_column:
            return value
        if np.shape(value) != (len(table),):
            raise ArcSurvError(
                f"{self.text!r} must give one value for each row. Write it in terms of a column."
            )
        return as_column(pd.Series(value), self.text)

    def column(self, table: Table) -> Column:
        """Return its value as one column."""
        return self.as_column(self.evaluate(table, []), table)


def _explain(error: Exception) -> str:
    message = str(error).rstrip(".")
    if "extend beyond" in message:
        return (
            "some values lie outside the spline's range, where it is not defined. Give it a "
            "wider lower_bound= and upper_bound=, or use cr(), which continues in a straight line."
        )
    if "truth value" in message:
        return (
            "join conditions with & or |, each in brackets, as in (a > 1) & (a < 5). For one of "
            "several values, write np.isin(a, [1, 2])."
        )
    return f"{message}. Check that each column in it has the right type."


def _number(value: Any) -> Any:
    """Make an operand a float: True + True is True in NumPy, and 9**9**9 never ends in Python."""
    if isinstance(value, int):
        return np.float64(value)
    return value.astype(float) if dtype_kind(value) == "b" else value


def _ratio_scale(value: Any) -> Any:
    """Make a factor a float, and a timedelta days: (end - start) / 365 is years, not a duration."""
    if isinstance(value, pd.Series) and value.dtype.kind == "m":
        return as_days(value)
    return _number(value)


def _condition(value: Any) -> Any:
    """Make an operand of &, | or ~ true or false, however its 0s and 1s are stored."""
    if dtype_kind(value) == "b":
        return value
    if not np.isin(value, (0, 1)).all():
        raise ValueError("only a truth value can be joined or negated")
    return np.equal(value, 1)


def _is_numeric(value: Any) -> bool:
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        value = value.cat.categories
    # A column with nothing in it has no type of its own.
    return np.asarray(value).dtype.kind in "biuf" and not np.all(pd.isna(value))


def _compare(comparison: str, *sides: Any) -> Any:
    """Refuse a comparison of text with a number, which would be false in every row."""
    words = any(isinstance(side, str) or is_text(getattr(side, "array", None)) for side in sides)
    if words and any(map(_is_numeric, sides)):
        raise ValueError("it compares text with a number")
    levels = [isinstance(getattr(side, "dtype", None), pd.CategoricalDtype) for side in sides]
    if any(levels) and comparison not in ("eq", "ne"):
        # New data could order the same levels differently.
        raise ValueError("levels are compared only by == and !=, or np.isin(g, ['a', 'b'])")
    return getattr(operator, comparison)(*(s.astype(object) if all(levels) else s for s in sides))


def _defined(value: Any, inputs: list[pd.Series]) -> Any:
    """Refuse to compare a value such as 0/0, which would count as false."""
    if np.any(pd.isna(value) & ~np.any([each.isna() for each in inputs], axis=0)):
        raise ValueError("it compares a value that is undefined in some rows, such as 0/0")
    return value


_OPERANDS = {
    each.__name__: each for each in (_number, _ratio_scale, _condition, _compare, _defined)
}


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


class _MakeRunnable(ast.NodeTransformer):
    """Turn a resolved tree into plain Python."""

    def __init__(self) -> None:
        self.stateful_calls = 0

    def visit_ColumnReference(
        self, node: syntax.ColumnReference, as_levels: bool = False
    ) -> ast.expr:
        return _call("_column", ast.Constant(node.name), ast.Constant(as_levels))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        operand = "_number" if isinstance(node.op, ast.Add | ast.Sub) else "_ratio_scale"
        if isinstance(node.op, ast.BitAnd | ast.BitOr):
            operand = "_condition"
        node.left, node.right = _call(operand, node.left), _call(operand, node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert | ast.USub):
            operand = "_condition" if isinstance(node.op, ast.Invert) else "_number"
            node.operand = _call(operand, node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        if len(node.ops) > 1 or type(node.ops[0]) not in _COMPARISONS:
            return self.generic_visit(node)  # type: ignore[return-value]
        sides = []
        for side in (node.left, *node.comparators):
            inputs = [
                self.visit(n) for n in ast.walk(side) if isinstance(n, syntax.ColumnReference)
            ]
            computed = inputs and not isinstance(side, syntax.ColumnReference)
            side = self.visit(side)
            sides.append(
                _call("_defined", side, ast.List(inputs, ast.Load())) if computed else side
            )
        return _call("_compare", ast.Constant(_COMPARISONS[type(node.ops[0])]), *sides)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = syntax.dotted_name(node.func)
        if name in CATEGORISING:
            node.args = [
                self.visit_ColumnReference(each, as_levels=True)
                if isinstance(each, syntax.ColumnReference)
                else each
                for each in node.args
            ]
        self.generic_visit(node)
        if name in STATEFUL:
            place = ast.Constant(self.stateful_calls)
            state = ast.Subscript(ast.Name("_states", ast.Load()), place, ast.Load())
            node.keywords.append(ast.keyword("_state", state))
            self.stateful_calls += 1
        return node
