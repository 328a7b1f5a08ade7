"""The few rows from which a formula learns the same levels and ranges as from a whole table."""

import ast

import numpy as np

from arcsurv.arrays import BoolArray
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression
from arcsurv.formula.factors import evaluate
from arcsurv.formula.functions import STATEFUL, Categories
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Table
from arcsurv.formula.terms import MOST_COLUMNS, too_many_columns


def defining_rows(formula: ModelFormula, table: Table) -> BoolArray:
    """Return a row for each level, and the extremes of whatever goes into a transform."""
    chosen = np.zeros(len(table), dtype=bool)
    chosen[:1] = True
    for expression in set(formula.covariates) if len(table) else ():
        for part in _stateless_parts(expression):
            value = evaluate(part, table, [])
            if isinstance(value, Categories):
                firsts = np.unique(value.values.codes, return_index=True)[1]
                if len(firsts) > MOST_COLUMNS:
                    raise too_many_columns(f"{part.label!r} has at least {len(firsts):,} levels")
                chosen[firsts] = True
            elif part is not expression:
                for column in value.values():
                    chosen[[column.argmin(), column.argmax()]] = True
    return chosen


def _stateless_parts(expression: Expression) -> list[Expression]:
    """Return the expression itself or, if it has transforms that learn, their inputs."""
    nodes = () if expression.is_column else ast.walk(syntax.parse(expression.text))
    inputs = [
        Expression.read(syntax.unparse(node.args[0]), expression.columns)
        for node in nodes
        if isinstance(node, ast.Call) and syntax.dotted_name(node.func) in STATEFUL and node.args
    ]
    return [part for each in inputs for part in _stateless_parts(each)] or [expression]
