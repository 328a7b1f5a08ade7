"""Telling which names in an expression are columns, and which are functions."""

import ast
from collections.abc import Collection
from unicodedata import normalize

from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.formula.functions import CONTRASTS, FUNCTIONS, MODULES, TYPES
from arcsurv.formula.syntax import ColumnReference, dotted_name, parse
from arcsurv.formula.table import no_such_column


class _FindColumns(ast.NodeTransformer):
    """A name is a function where it is called and a column elsewhere, so neither hides the other.

    Without a list of the available columns, every name that could be one is taken for one.
    """

    def __init__(self, available: Collection[str] | None) -> None:
        self.available = available

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = dotted_name(node.func) or ""
        match node.args:
            case [ast.Constant(value=str(quoted))] if name == "Q":
                return self._column(quoted)
            case [ast.Name(id=kind)] if (
                kind in TYPES and getattr(node.func, "attr", "") == "astype"
            ):
                node.args = [ast.Constant(kind)]
        module = name.partition(".")[0]
        # pd is also a common name for a column: progressive disease.
        is_function = name in FUNCTIONS and (bool(node.args or node.keywords) or module != "pd")
        is_pandas = module == "pd" and self.available is not None and "pd" not in self.available
        if not is_function and (isinstance(node.func, ast.Name) or is_pandas):
            raise ArcSurvError(
                f"A formula has no function {name!r}. {suggestion(name, FUNCTIONS)} NumPy's are "
                "there as np.sin and so on; for anything else, add a column to the data. A "
                "column's name that has brackets goes in backticks, as in `Voltage (kV)`."
            )
        match node.func:
            case _ if is_function or module in MODULES:
                pass
            case ast.Attribute(value=ast.Attribute(attr="dt" | "str") as accessor):
                self.generic_visit(accessor)
            case _:
                self.generic_visit(node.func)
        node.args = [self.visit(each) for each in node.args]
        node.keywords = [self.visit(each) for each in node.keywords]
        return node

    def visit_Attribute(self, node: ast.Attribute | ast.Name) -> ast.AST:
        name = dotted_name(node)
        if name is None:
            return self.generic_visit(node)
        if self.available is not None and name in self.available:
            return self._column(name)
        root, dot, _ = name.partition(".")
        if name in CONTRASTS or (dot and root in MODULES):
            return node
        match node:
            case ast.Attribute(value=ast.Attribute(attr="dt") as accessor):
                self.generic_visit(accessor)
                return node
            case ast.Attribute() if self.available and root in self.available:
                return self.generic_visit(node)
        return self._column(name)

    visit_Name = visit_Attribute

    def _column(self, name: str) -> ColumnReference:
        if self.available is not None and name not in self.available:
            # Python reads the micro sign in a name as the Greek letter, and so on.
            alike = [each for each in self.available if normalize("NFKC", each) == name]
            if len(alike) != 1:
                raise no_such_column(name, self.available)
            name = alike[0]
        return ColumnReference(name=name)  # type: ignore[call-arg]


def resolve(text: str, available: Collection[str] | None) -> ast.expr:
    """Return an expression's tree, with each column as a ``ColumnReference`` node."""
    try:
        return _FindColumns(available).visit(parse(text))
    except RecursionError:
        raise ArcSurvError(
            "An expression in the formula is nested too deeply. Simplify it."
        ) from None
