"""Computing the value of an expression's syntax tree on a table."""

import ast
import operator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.formula import dates, functions, operations, zones
from arcsurv.formula.syntax import ColumnReference, called_name, dotted_name, method_call
from arcsurv.formula.table import Table, with_durations

_OPERATORS = {
    ast.Add: partial(operations.add_or_subtract, operator.add),
    ast.Sub: partial(operations.add_or_subtract, operator.sub),
    ast.Mult: partial(operations.arithmetic, operator.mul),
    ast.Div: partial(operations.arithmetic, operator.truediv),
    ast.FloorDiv: partial(operations.arithmetic, operator.floordiv),
    ast.Mod: partial(operations.arithmetic, operator.mod),
    ast.Pow: partial(operations.arithmetic, operator.pow),
    ast.BitAnd: partial(operations.logic, operator.and_),
    ast.BitOr: partial(operations.logic, operator.or_),
    ast.Eq: partial(operations.compare, operator.eq),
    ast.NotEq: partial(operations.compare, operator.ne),
    ast.Lt: partial(operations.compare, operator.lt),
    ast.LtE: partial(operations.compare, operator.le),
    ast.Gt: partial(operations.compare, operator.gt),
    ast.GtE: partial(operations.compare, operator.ge),
}
_TAKE_DATES = {"np.minimum", "np.maximum", "np.fmin", "np.fmax", "np.clip", ".clip", ".between"}


def date_operands(node: ast.AST, is_operand: bool = False) -> list[ColumnReference]:
    """Return the columns that stand where text can only mean dates, as in end - start."""
    name = called_name(node)
    match node:
        case ColumnReference():
            return [node] if is_operand else []
        case ast.BinOp(op=op):
            is_operand = isinstance(op, ast.Add | ast.Sub)
        case ast.Compare(ops=[op]):
            is_operand = not isinstance(op, ast.Eq | ast.NotEq)
        case ast.Attribute(attr="dt" | "str"):
            is_operand = node.attr == "dt"
        case ast.Call() if name in ("date", "pd.to_datetime"):
            is_operand = len(node.args) == 1 and not node.keywords
        case ast.Call() if name in _TAKE_DATES:
            is_operand = True
    children = ast.iter_child_nodes(node)
    return [each for child in children for each in date_operands(child, is_operand)]


def stateful_calls(node: ast.AST) -> list[ast.AST]:
    """Return the calls that learn from the rows, in the order in which their states are saved."""
    inner = [each for child in ast.iter_child_nodes(node) for each in stateful_calls(child)]
    return [*inner, node] if called_name(node) in functions.STATEFUL else inner


@dataclass(frozen=True)
class Evaluator:
    """A table, and what an expression has learnt or is to learn from it."""

    table: Table
    states: dict[ast.AST, dict[str, Any]]
    #: The columns that are read as dates if they are text, with their order of day and month.
    date_orders: dict[ColumnReference, str | None]

    def value(self, node: ast.AST | None) -> Any:
        """Return the value of a part of the tree: a Series, if it has one for each row."""
        match node:
            case None:
                return None
            case ColumnReference():
                column = self._column(node)
                # Integers overflow in silence.
                return column.astype(float) if column.dtype.kind == "i" else column
            case ast.Constant():
                return node.value
            case ast.UnaryOp(op=ast.Invert()):
                return operations.logic(operator.invert, self.value(node.operand))
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(whole))):
                return -whole
            case ast.UnaryOp(op=ast.USub()):
                return _OPERATORS[ast.Sub](0, self.value(node.operand))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.value(node.operand)
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value(left), self.value(right))
            case ast.Call():
                return self._call(node)
            case ast.Name() | ast.Attribute() if name := dotted_name(node):
                return functions.named(name)
            case ast.Attribute(value=ast.Attribute(value=owner, attr="dt")):
                return self._date_part(self.value(owner), node.attr)
            case ast.Attribute(attr="days"):
                return self._date_part(self.value(node.value), node.attr)
            case ast.Attribute():
                return getattr(self.value(node.value), node.attr)
            case ast.List() | ast.Set():
                return [self.value(each) for each in node.elts]
            case ast.Tuple():
                return tuple(self.value(each) for each in node.elts)
            case ast.Dict():
                keys, values = map(self.value, node.keys), map(self.value, node.values)
                return dict(zip(keys, values, strict=True))
            case ast.Subscript():
                return self.value(node.value)[self.value(node.slice)]
            case ast.Slice():
                return slice(*map(self.value, (node.lower, node.upper, node.step)))
        raise ValueError(f"a formula cannot use Python's {type(node).__name__} syntax in this way")

    def _column(self, node: ColumnReference) -> pd.Series:
        column = self.table.columns[node.name]
        if node not in self.date_orders:
            return pd.Series(column, copy=False)
        if dates.looks_like_dates(column):
            return dates.as_dates(pd.Series(column), self.date_orders[node])
        return pd.Series(with_durations(column), copy=False)

    @staticmethod
    def _date_part(value: Any, part: str) -> Any:
        if not isinstance(value, pd.Series):
            return getattr(value, part)
        zones.warn_of_lost_clock(value, part)
        # pandas is giving up the shorter names, which saved formulas hold.
        part = part.replace("dayof", "day_of_")
        return operations.on_present_rows(lambda present: getattr(present.dt, part), value)

    def _call(self, node: ast.Call) -> Any:
        name = called_name(node) or ""
        # Whole numbers stay whole as levels, to be named 2 and not 2.0.
        keeps_type = name in functions.CATEGORISING
        arguments = [
            self._column(a) if keeps_type and isinstance(a, ColumnReference) else self.value(a)
            for a in node.args
        ]
        options = {str(each.arg): self.value(each.value) for each in node.keywords}
        if node in self.states:
            options["_state"] = self.states[node]
        if method := method_call(node):
            arguments.insert(0, self.value(method[0]))
            function = functions.method(name)
        else:
            function = self.value(node.func)
        if not keeps_type and not functions.takes_missing(node):
            return operations.on_present_rows(function, *arguments, **options)
        value = function(*arguments, **options)
        is_column = isinstance(value, np.ndarray) and value.shape == (len(self.table),)
        return pd.Series(value) if is_column else value
