"""One expression of a formula: its columns, its value, and the rows in which it is missing."""

import ast
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.formula import allow_list, dates, functions, syntax
from arcsurv.formula.evaluation import Evaluator, date_operands, stateful_calls
from arcsurv.formula.names import resolve
from arcsurv.formula.table import Column, Table, as_column, dtype_kind

_tree = lru_cache(maxsize=256)(resolve)


@dataclass(frozen=True)
class Expression:
    """Python text, and the columns that it reads."""

    text: str
    columns: tuple[str, ...]
    #: (column, 'dmy' or 'mdy') for each column of text dates whose training rows showed its order.
    date_orders: tuple[tuple[str, str], ...] = ()

    @classmethod
    def read(cls, text: str, available: Collection[str] | None) -> "Expression":
        """Find an expression's columns among those available."""
        if available is not None and text in available and syntax.is_plain_name(text):
            return cls(text, (text,))
        nodes = ast.walk(resolve(text, available))
        names = (each.name for each in nodes if isinstance(each, syntax.ColumnReference))
        return cls(text, tuple(dict.fromkeys(names)))

    @classmethod
    def of_column(cls, name: str) -> "Expression":
        """Return the expression that is just this column."""
        return cls(syntax.quote(name), (name,))

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Expression":
        """Return the expression with these fields. The first release saved no date orders."""
        orders = tuple((str(name), str(order)) for name, order in saved.get("date_orders", ()))
        return cls(str(saved["text"]), tuple(map(str, saved["columns"])), orders)

    def part(self, node: ast.expr) -> "Expression":
        """Return a part of its tree as an expression of its own."""
        part = Expression.read(syntax.unparse(node), self.columns)
        return Expression(part.text, part.columns, self.date_orders)

    @property
    def tree(self) -> ast.expr:
        """Its syntax tree, which is shared and must not be changed."""
        return _tree(self.text, self.columns)

    @cached_property
    def is_column(self) -> bool:
        """Whether it is a column and nothing more."""
        return any(self.text in (name, syntax.quote(name)) for name in self.columns)

    @property
    def bare_column(self) -> str | None:
        """The column that it is, perhaps declared categorical as in C(stage); otherwise None."""
        if self.is_column:
            return self.columns[0]
        match self.tree:
            case ast.Call(
                func=ast.Name(id="C" | "factor" | "strata"),
                args=[syntax.ColumnReference(name=name), *_],
            ) if len(self.columns) == 1:
                return name
        return None

    @cached_property
    def label(self) -> str:
        """Its name in tables and messages."""
        return self.columns[0] if self.is_column else self.text

    @cached_property
    def is_row_wise(self) -> bool:
        """Whether its value in a row depends on no other row."""
        return self.is_column or allow_list.is_row_wise(self.tree)

    @cached_property
    def date_columns(self) -> frozenset[str]:
        """The columns that it reads as dates if they hold text."""
        return frozenset(() if self.is_column else (n.name for n in date_operands(self.tree)))

    @cached_property
    def absorbs_missing(self) -> bool:
        """Whether it can have a value in a row where one of its columns has none."""
        return not self.is_column and any(map(_absorbs_missing, ast.walk(self.tree)))

    def calls(self, *names: str) -> list[ast.Call]:
        """Return its calls of these functions; a method's name starts with a dot."""
        nodes = () if self.is_column else ast.walk(self.tree)
        return [n for n in nodes if isinstance(n, ast.Call) and syntax.called_name(n) in names]

    def require_safe(self, purpose: str) -> None:
        """Refuse an expression that could run arbitrary code."""
        if parts := [] if self.is_column else list(allow_list.unsafe_parts(self.tree)):
            raise ArcSurvError(
                f"{self.text!r} uses {listed(parts)}, which is not allowed {purpose}: only "
                "arithmetic, comparisons and the functions listed in docs/formulas.md are. "
                "Compute the value as a column of the data instead."
            )

    def evaluate(self, table: Table, states: list[dict[str, Any]]) -> Any:
        """Return its value. ``states`` holds what its transforms have learnt, or is filled."""
        if self.is_column:
            return table.columns[self.columns[0]]
        with self._evaluator(table, states) as (evaluator, tree):
            return evaluator.value(tree)

    def missing(self, table: Table, states: Iterable[dict[str, Any]] = ()) -> BoolArray:
        """Return the rows in which its value is missing.

        A value such as 0/0, which is undefined though nothing in its row is missing, does not
        count: it is an error.
        """
        lacking = table.missing(self.columns)
        if self.is_column or not len(table):
            return lacking
        makes_missing = any(map(functions.makes_missing, ast.walk(self.tree)))
        if not makes_missing and not lacking.any():
            return lacking
        with self._evaluator(table, [dict(each) for each in states]) as (evaluator, tree):
            return _missing(tree, evaluator) & (lacking | makes_missing)

    @contextmanager
    def _evaluator(
        self, table: Table, states: list[dict[str, Any]]
    ) -> Iterator[tuple[Evaluator, ast.expr]]:
        """Yield the means to compute its tree, and say what went wrong if that fails."""
        tree, orders = self.tree, dict(self.date_orders)
        try:
            calls = stateful_calls(tree)
            states.extend({} for _ in range(len(calls) - len(states)))
            operands = {node: orders.get(node.name) for node in date_operands(tree)}
            with np.errstate(all="ignore"):
                yield Evaluator(table, dict(zip(calls, states, strict=False)), operands), tree
        except ArcSurvError:
            raise
        except Exception as error:
            cause = self._explain(error, table)
            raise ArcSurvError(f"Cannot compute {self.text!r}: {cause}") from error

    def _explain(self, error: Exception, table: Table) -> str:
        message = str(error).rstrip(".")
        if isinstance(error, dates.UnclearDatesError):
            return f"{message}. {self._date_remedy(error.order, table)}"
        if "extend beyond" in message:
            return (
                "some values lie outside the spline's range, where it is not defined. Give it a "
                "wider lower_bound= and upper_bound=, or use cr(), which continues in a straight "
                "line."
            )
        numeric = [name for name in self.columns if dtype_kind(table.columns[name]) in ("i", "f")]
        if "compares text with a number" in message and numeric:
            reading = advice(f"read_table(..., text={numeric[0]!r})", option("text", numeric[0]))
            return (
                f"{message}. Compare {numeric[0]!r} with a number or, if its numbers are codes "
                f"with labels (in Stata or SPSS), read the labels with {reading}."
            )
        if isinstance(error, TypeError) and (found := re.search(r"\(\) (.* argument.*)", message)):
            return f"a function in it {found[1]}. Check its arguments."
        has_remedy = ". " in message
        return f"{message}.{'' if has_remedy else ' Check the type of each column in it.'}"

    def _date_remedy(self, order: str, table: Table) -> str:
        tree = resolve(self.text, self.columns)
        unclear = [n for n in date_operands(tree) if dates.looks_like_dates(table.columns[n.name])]
        if not unclear:
            return "Write a date as '2020-01-31', or give its order, as in date(end, 'dmy')."
        texts = {node: f"date({syntax.spelt(node.name)}, {order!r})" for node in unclear}
        other, first = ("mdy", "day") if order == "dmy" else ("dmy", "month")
        return (
            f"If the {first} comes first, put {syntax.unparse(tree, texts)} in its place in the "
            f"formula; otherwise the same with {other!r}. Dates written as 2020-01-31 need neither."
        )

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
        """Return its value as one column, which is NaN where it is missing or undefined."""
        return self.as_column(self.evaluate(table, []), table)

    def require_defined(self, column: Column, table: Table) -> None:
        """Refuse a comparison that is neither true nor false, in rows that are not missing."""
        if not self.is_column and (undefined := pd.isna(column)).any():
            is_condition = any(isinstance(node, ast.Compare) for node in ast.walk(self.tree))
            table.refuse(
                undefined & is_condition,
                f"{self.text!r} has a part that is undefined in some rows, such as 0/0. It has no "
                "value",
                "Correct or remove those rows.",
            )


def _missing(node: ast.AST, evaluator: Evaluator) -> BoolArray:
    """Return where a tree is missing, computing only the parts that can absorb a missing value.

    So a spline is not built, nor a factor's levels counted, on rows that will be dropped.
    """
    if isinstance(node, syntax.ColumnReference):
        return evaluator.table.missing([node.name])
    rows = np.zeros(len(evaluator.table), dtype=bool)
    if _absorbs_missing(node) and allow_list.has_column(node):
        missing = np.asarray(pd.isna(evaluator.value(node)))
        if missing.shape == rows.shape:
            return missing
    # The other arguments of a spline, such as its knots, are not taken by row.
    is_learnt = syntax.called_name(node) in functions.STATEFUL
    parts = node.args[:1] if isinstance(node, ast.Call) and is_learnt else None
    for part in parts or ast.iter_child_nodes(node):
        rows |= _missing(part, evaluator)
    return rows


def _absorbs_missing(node: ast.AST) -> bool:
    """Return whether a node is &, |, a comparison with blank text, or a call such as fillna()."""
    match node:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return True
        case ast.Compare(comparators=[ast.Constant(value=str(word))]):
            return not word.strip()
    return functions.takes_missing(node)


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    """Return the columns that these expressions read, each once."""
    return list({name: None for each in expressions for name in each.columns})


def require_row_wise(expressions: Iterable[Expression]) -> None:
    """Refuse to evaluate, on other rows, an expression whose value depends on the rows at hand."""
    if texts := [each.text for each in expressions if not each.is_row_wise]:
        raise ArcSurvError(
            f"{listed(texts)} depends on all the rows together, so it would mean something else "
            "for other rows. Write the number itself in place of a mean or quantile, use center() "
            "or scale(), or make the term a column."
        )


def add_missing(
    found: dict[str, BoolArray], expression: Expression, rows: BoolArray, table: Table
) -> None:
    """Enter an expression's missing rows under the columns that they lack, or else its own name."""
    if not np.count_nonzero(rows):
        return
    causes = {name: rows & table.missing([name]) for name in expression.columns}
    causes.setdefault(expression.label, rows & ~table.missing(expression.columns))
    for name, each in causes.items():
        if each.any():
            found[name] = found.get(name, False) | each
