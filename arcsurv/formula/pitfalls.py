"""Formulas and labels that can be fitted as they stand, but are probably not what was meant."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from arcsurv.errors import listed
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression
from arcsurv.formula.model_formula import ModelFormula, columns_of
from arcsurv.formula.table import Table, occurring_levels

# Text with more distinct values than this identifies rows, and does not group them.
_MOST_LABELS = 1000


def likely_mistakes(formula: ModelFormula, table: Table) -> Iterator[str]:
    """Yield a warning for each likely mistake."""
    outcomes = [part for role, part in formula.response.parts.items() if role != "entry"]
    covariates = set(columns_of(formula.covariates))
    for part in outcomes:
        if part.is_column and part.label in covariates:
            yield (
                f"{part.label!r} is on both sides of the formula, so the outcome predicts itself. "
                "Remove it from the right side."
            )
    event = formula.response.parts.get("event")
    if event and event.is_column and re.fullmatch(r"(is[._ ]?)?censored", event.label, re.I):
        yield (
            f"A 1 in {event.label!r} is taken for an event, though its name says the opposite. "
            f"Write ({event.text} == 0) if 1 means censored, and otherwise ({event.text} == 1)."
        )
    used = [*outcomes, *formula.covariates]
    words = {name: _words(table.columns[name]) for name in columns_of(used)}
    for expression in used:
        if expression.is_column or not any(words[name] for name in expression.columns):
            continue
        for name, word in _words_sought(expression):
            if words[name] and word not in words[name]:
                yield (
                    f"{expression.text!r} looks for {word!r}, which {name!r} never holds: its "
                    f"values are {listed(words[name], 12)}. Check the spelling."
                )
    # A plain event column is read whatever its case; among levels, Aa and aa can differ.
    for name, found in words.items():
        is_outcome = any(name in part.columns and not part.is_column for part in outcomes)
        if (is_outcome or name in covariates) and (alike := _alike(found, is_outcome)):
            yield (
                f"{name!r} holds {listed(alike)}, which count as different values. If they are "
                "the same, spell them alike."
            )


def _words(column: Any) -> list[str]:
    if not isinstance(column, pd.Categorical) or len(column.categories) > _MOST_LABELS:
        return []
    return [level for level in occurring_levels(column) if isinstance(level, str)]


def _words_sought(expression: Expression) -> Iterator[tuple[str, str]]:
    for node in ast.walk(syntax.resolve(expression.text, expression.columns)):
        match node:
            case ast.Compare(
                left=syntax.ColumnReference(name=name),
                ops=[ast.Eq() | ast.NotEq()],
                comparators=[ast.Constant(value=str(word))],
            ):
                yield name, word


def _alike(words: list[str], whatever_the_case: bool) -> list[str]:
    groups: dict[str, list[str]] = {}
    for word in words:
        key = word.strip()
        # Short codes, such as genotypes, may well differ by case alone.
        groups.setdefault(key.casefold() if whatever_the_case or len(key) > 2 else key, []).append(
            word
        )
    return next((group for group in groups.values() if len(group) > 1), [])
