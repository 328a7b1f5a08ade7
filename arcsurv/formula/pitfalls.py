"""Formulas and labels that can be fitted as they stand, but are probably not what was meant."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, counted, listed
from arcsurv.formula import syntax
from arcsurv.formula.allow_list import has_column
from arcsurv.formula.event_names import means_no_event, plain_event_column
from arcsurv.formula.expression import Expression, columns_of
from arcsurv.formula.functions import CATEGORISING
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.response import Response
from arcsurv.formula.table import Table, occurring_levels
from arcsurv.formula.terms import bracketed, is_sum_of_names, summands, term_texts

# Text with more distinct values than this identifies rows, and does not group them.
_MOST_LABELS = 1000


@lru_cache(maxsize=32)
def parts_without_effect(text: str) -> tuple[str, ...]:
    """Return a warning for each part of a right side that leaves the model as it was."""
    if is_sum_of_names(text) and len(set(text.replace(" ", "").split("+"))) > text.count("+"):
        return ()
    return tuple(
        message
        for before, sign, part in summands(text)
        for message in _without_effect(before.strip(), sign, part)
    )


def _without_effect(before: str, sign: str, part: str) -> Iterator[str]:
    earlier = [each.strip() for each in syntax.split(before, r"[-+]")[::2]]
    # A column subtracted from '.' is either removed or already left out.
    is_known = part in ("", "0", "1") or re.search(
        r"(?<![\w.])\.(?!\w)", syntax.hide_quotes(before)
    )
    if sign == "-" and not is_known:
        present, removed = ({*map(frozenset, term_texts(each))} for each in (before or "1", part))
        if removed and present.isdisjoint(removed):
            yield (
                f"'- {part}' has no effect: in a formula - removes a term, and there is no such "
                f"term. For a difference write I({f'{earlier[-1]} - ' if before else '-'}{part})."
            )
    elif sign == "+" and part in earlier and "-" not in before and part not in ("", "0", "1"):
        yield f"{part!r} is in the formula twice, and the second has no effect. Remove it."
    factors = [each.strip() for each in syntax.split(part, r"(?<!\*)[*:/](?!\*)")[::2]]
    for factor in {each: None for each in factors if factors.count(each) > 1}:
        if len(term_texts(factor)) == 1:
            yield (
                f"In {part!r} the second {factor} has no effect: a term crossed with itself is "
                f"that term. For its square write I({factor}**2)."
            )
    if len(factors) > 1 and "1" in factors:
        yield f"The 1 in {part!r} has no effect. Remove it."
    for inner in filter(None, map(bracketed, factors)):
        if re.fullmatch(r"\s*([\w.()]+\s*[-+]\s*1|1\s*\+\s*[\w.()]+)\s*", syntax.top_level(inner)):
            yield (
                f"The 1 in '({inner})' stands for the intercept, and is no number. For arithmetic "
                f"write I({inner})."
            )


def likely_mistakes(formula: ModelFormula, table: Table) -> Iterator[str]:
    """Yield a warning for each likely mistake that shows in the rows used."""
    outcomes = [part for role, part in formula.response.parts.items() if role != "entry"]
    covariates = set(formula.covariate_columns)
    for part in outcomes:
        if part.is_column and part.label in covariates:
            yield (
                f"{part.label!r} is on both sides of the formula, so the outcome predicts itself. "
                "Remove it from the right side."
            )
    yield from _misread_events(formula.response, table)
    for text in formula.right_sides:
        yield from _nested_numbers(text, table) if "/" in text else ()
    for expression in formula.expressions:
        if not expression.is_column:
            yield from _misspelt_levels(expression, table)
            yield from _doubtful_membership(expression, table, expression in formula.covariates)
            yield from _dates_as_numbers(expression, table)
    # A plain event column is read whatever its case; among levels, Aa and aa can differ.
    recoded = set(columns_of(part for part in outcomes if not part.is_column))
    for name in formula.columns:
        words = _words(table.columns[name]) if name in recoded or name in covariates else []
        if words and (alike := _alike(words, name in recoded)):
            yield (
                f"{name!r} holds {listed(alike)}, which count as different values. If they are "
                "the same, spell them alike."
            )


def _misread_events(response: Response, table: Table) -> Iterator[str]:
    name = plain_event_column(response)
    if name and means_no_event(name) and not response.uses_code_two(table):
        event, column = response.parts["event"].text, table.columns[name]
        values = dict(zip(response.statuses(table[:1000]), column[:1000], strict=True))
        no, yes = (repr(values[n]) if _words(column) and n in values else n for n in (0, 1))
        yield (
            f"A {yes} in {name!r} is taken for an event, though its name says the opposite. If it "
            f"means censored write {response.with_event(f'{event} == {no}')}, and otherwise "
            f"({event} == {yes})."
        )
    if list(response.parts) != ["time"] or response.parts["time"].is_column:
        return
    match response.parts["time"].tree:
        case ast.BinOp(left=time, right=syntax.ColumnReference(name=name)) if has_column(time):
            codes = set(pd.unique(table.columns[name]))
            if codes in ({0, 1}, {1, 2}):
                event = syntax.spelt(name) + (" == 2" if 2 in codes else "")
                yield (
                    f"The left side is arithmetic, so every time counts as an event. If {name!r} "
                    f"marks the events, write {response.with_event(event, syntax.unparse(time))}."
                )


def _nested_numbers(text: str, table: Table) -> Iterator[str]:
    """weight / height is weight + weight:height. Nesting is meant only within a factor."""
    for _, sign, part in summands(text):
        outer, *others = syntax.split(part, "/")
        if sign == "-" or not others:
            continue
        try:
            ratio, numerator = (Expression.read(each, table.columns) for each in (part, outer))
        except ArcSurvError:
            continue
        columns = [table.columns[name] for name in ratio.columns]
        if (
            not ratio.calls(*CATEGORISING)
            and not any(isinstance(each, pd.Categorical) for each in columns)
            and any(len(pd.unique(table.columns[name])) > 2 for name in numerator.columns)
        ):
            yield (
                f"In a formula / nests terms, so {part!r} fits {outer.strip()} and its product "
                f"with the rest. For the ratio write I({part})."
            )


def _words(column: Any) -> list[str]:
    if not isinstance(column, pd.Categorical) or len(column.categories) > _MOST_LABELS:
        return []
    return [level for level in occurring_levels(column) if isinstance(level, str)]


def _misspelt_levels(expression: Expression, table: Table) -> Iterator[str]:
    for name, word in _words_sought(expression, table):
        words = _words(table.columns[name])
        if words and word.strip() and word not in words:
            yield (
                f"{expression.text!r} looks for {word!r}, which {name!r} never holds: its values "
                f"are {listed(words, 12)}. Check the spelling."
            )


def _words_sought(expression: Expression, table: Table) -> Iterator[tuple[str, str]]:
    for node in ast.walk(expression.tree):
        match node:
            case ast.Compare(
                left=syntax.ColumnReference(name=name),
                ops=[ast.Eq() | ast.NotEq()],
                comparators=[ast.Constant(value=str(word))],
            ):
                yield name, word
            # A list may well hold codes that these rows lack, but not in another case.
            case (
                ast.Call(args=[syntax.ColumnReference(name=name), ast.List(elts=listed_words)])
                | ast.Call(
                    func=ast.Attribute(value=syntax.ColumnReference(name=name)),
                    args=[ast.List(elts=listed_words)],
                )
            ) if syntax.called_name(node) in ("np.isin", ".isin"):
                held = {each.casefold() for each in _words(table.columns[name])}
                sought = [str(getattr(each, "value", "")) for each in listed_words]
                yield from ((name, each) for each in sought if each.casefold() in held)


def _doubtful_membership(expression: Expression, table: Table, is_covariate: bool) -> Iterator[str]:
    for call in expression.calls("np.isin", ".isin"):
        method = syntax.method_call(call)
        arguments = [*(method[:1] if method else ()), *call.args]
        if len(arguments) != 2:
            continue
        sought, values = map(syntax.unparse, arguments)
        if has_column(arguments[1]):
            yield (
                f"{syntax.unparse(call)!r} looks among the values of all the rows. To compare "
                f"within each row, write ({sought} == {values})."
            )
        # Beside other conditions or tests, the missing values have been thought of.
        is_alone = is_covariate and not re.search(r"[&|]|isna|notna|null", expression.text)
        if is_alone and (rows := expression.part(arguments[0]).missing(table)).any():
            yield (
                f"{expression.text!r} counts {counted(rows.sum(), 'row')} (labelled "
                f"{listed(table.labels[rows])}) with a missing {sought} as none of those values, "
                "as R's %in% does. To drop them, write the test as "
                f"np.where(pd.isna({sought}), np.nan, {syntax.unparse(call)})."
            )


def _dates_as_numbers(expression: Expression, table: Table) -> Iterator[str]:
    """Registries often store 30 March 2015 as the number 20150330."""
    names = []
    for name in sorted(expression.date_columns):
        column = table.columns[name]
        values = (
            column[:1000][pd.notna(column[:1000])] if column.dtype.kind in "if" else np.empty(0)
        )
        if len(values) and values.min() > 1800_00_00 and values.max() < 2200_00_00:
            months, days = values // 100 % 100, values % 100
            if np.isin(months, range(1, 13)).all() and np.isin(days, range(1, 32)).all():
                names.append(name)
    if len(names) > 1:
        written = " and ".join(f"date({syntax.spelt(name)}, 'ymd')" for name in names)
        yield (
            f"{listed(names)} look like dates stored as numbers such as 20150330, whose "
            f"differences are not days. If they are, write {written} in {expression.text!r}."
        )


def _alike(words: list[str], whatever_the_case: bool) -> list[str]:
    groups: dict[str, list[str]] = {}
    for word in words:
        key = word.strip()
        # Short codes, such as genotypes, may well differ by case alone.
        key = key.casefold() if whatever_the_case or len(key) > 2 else key
        groups.setdefault(key, []).append(word)
    return next((group for group in groups.values() if len(group) > 1), [])
