"""The few rows from which a formula learns the same levels and ranges as from a whole table."""

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray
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
        for part in stateless_parts(expression):
            value = evaluate(part, table, [])
            if isinstance(value, Categories):
                firsts = np.unique(value.values.codes, return_index=True)[1]
                if len(firsts) > MOST_COLUMNS:
                    raise too_many_columns(f"{part.label!r} has at least {len(firsts):,} levels")
                chosen[firsts] = True
            elif part is not expression:
                for column in value.values():
                    present = np.flatnonzero(pd.notna(column))
                    if len(present):
                        chosen[present[[column[present].argmin(), column[present].argmax()]]] = True
    return chosen


def stateless_parts(expression: Expression) -> list[Expression]:
    """Return the expression itself or, if it has transforms that learn, their inputs."""
    inputs = [expression.part(call.args[0]) for call in expression.calls(*STATEFUL) if call.args]
    return [part for each in inputs for part in stateless_parts(each)] or [expression]
