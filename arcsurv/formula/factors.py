"""One factor of a term: what it learnt from the training rows, and its columns for any rows."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.errors import ArcSurvError, listed
from arcsurv.formula.expression import Expression
from arcsurv.formula.functions import Categories
from arcsurv.formula.syntax import spelt
from arcsurv.formula.table import (
    Column,
    Table,
    as_numbers,
    is_text,
    occurring_levels,
    to_numbers_advice,
)
from arcsurv.formula.terms import MOST_COLUMNS, too_many_columns

# Text with more distinct numbers than this is a measurement that was read wrongly.
_MOST_NUMERIC_LEVELS = 10


@dataclass(frozen=True)
class Numbers:
    """A numeric factor's columns, by the suffix of each one's name."""

    columns: dict[str, FloatArray]

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def spans_intercept(self) -> bool:
        """Whether the columns add up to 1, as those of cr() do."""
        return self.width > 1 and bool(np.allclose(sum(self.columns.values()), 1, rtol=1e-12))

    def suffixes(self, reduced: bool) -> list[str]:
        return list(self.columns)[reduced:]

    def encode(self, reduced: bool) -> list[FloatArray]:
        return list(self.columns.values())[reduced:]


@dataclass(frozen=True)
class Levels:
    """A categorical factor's level in each row."""

    codes: IntArray
    levels: tuple[Any, ...]
    contrasts: Contrasts
    spans_intercept = True

    @property
    def width(self) -> int:
        return len(self.levels)

    def suffixes(self, reduced: bool) -> list[str]:
        levels = list(self.levels)
        # A lone level has no contrast. It keeps its column, to be reported as constant.
        reduced = reduced and self.width > 1
        pattern = self.contrasts.get_factor_format(levels, reduced_rank=reduced)
        fields = self.contrasts.get_coding_column_names(levels, reduced_rank=reduced)
        return [pattern.format(name="", field=field) for field in fields]

    def encode(self, reduced: bool) -> list[FloatArray]:
        coding = self.contrasts.get_coding_matrix(list(self.levels), reduced and self.width > 1)
        return [column[self.codes] for column in np.asarray(coding, dtype=float).T]


@dataclass(frozen=True)
class Factor:
    """An expression, with its transforms' states and, if it is categorical, its levels."""

    expression: Expression
    states: list[dict[str, Any]]
    levels: tuple[Any, ...] | None

    @classmethod
    def learn(cls, expression: Expression, table: Table) -> tuple["Factor", Numbers | Levels]:
        """Return the factor that these rows define, and its values in them."""
        states: list[dict[str, Any]] = []
        value = evaluate(expression, table, states)
        levels = _levels(expression, value) if isinstance(value, Categories) else None
        factor = cls(expression, states, levels)
        return factor, factor._checked(value, table)

    def values(self, table: Table) -> Numbers | Levels:
        """Return the factor's values in any rows."""
        return self._checked(evaluate(self.expression, table, copy.deepcopy(self.states)), table)

    def _checked(self, value: Categories | dict[str, Column], table: Table) -> Numbers | Levels:
        label = self.expression.label
        if self.levels is not None:
            if not isinstance(value, Categories):
                value = Categories(pd.Categorical(next(iter(value.values()))))
            return Levels(self._codes(value.values, table), self.levels, _contrasts(value))
        columns = {"": value.values} if isinstance(value, Categories) else value
        numbers = {suffix: as_numbers(column, label) for suffix, column in columns.items()}
        for column in numbers.values():
            if not (finite := np.isfinite(column)).all():
                self.expression.require_defined(column, table)
                table.refuse(
                    ~finite,
                    f"{label!r} is infinite or undefined",
                    "Correct or remove those rows; under a logarithm, values must be above 0.",
                )
        return Numbers(numbers)

    def _codes(self, values: pd.Categorical, table: Table) -> IntArray:
        places = {level: place for place, level in enumerate(self.levels or ())}
        # Earlier releases saved a float32 level of 0.1 as 0.10000000149, and pandas widens alike.
        for level in filter(lambda each: isinstance(each, float) and each % 1, list(places)):
            with np.errstate(over="ignore"):
                narrow = np.float32(level)
            if level in (spellings := (float(narrow), float(str(narrow)))):
                places = dict.fromkeys(spellings, places[level]) | places
        # The last entry serves the code -1, of an undefined value.
        codes = np.array([*(places.get(each, -1) for each in values.categories), -1])[values.codes]
        if (unknown := codes < 0).any():
            unseen = listed(values[unknown].unique())
            table.refuse(
                unknown,
                f"{self.expression.label!r} has the unknown level {unseen}",
                f"The model's levels are {listed(self.levels or (), 12)}: use one, or leave those "
                "rows out.",
            )
        return codes


def evaluate(
    expression: Expression, table: Table, states: list[dict[str, Any]]
) -> Categories | dict[str, Column]:
    """Return an expression's value as declared or evident categories, or else as columns."""
    value = expression.evaluate(table, states)
    if isinstance(value, Categories):
        column = expression.as_column(value.values, table)
        if column.dtype.kind in "mM":
            column = pd.Categorical(column).rename_categories(str)
        contrasts = TreatmentContrasts if value.contrasts is None else value.contrasts
        return Categories(pd.Categorical(column), contrasts, value.levels)
    if isinstance(value, dict):
        return {f"[{key}]": np.asarray(column) for key, column in value.items()}
    if not expression.is_column and np.ndim(value) == 2 and len(value) == len(table):
        names = getattr(getattr(value, "__formulaic_metadata__", None), "column_names", None)
        columns = np.asarray(value).T
        return {f"[{n}]": c for n, c in zip(names or range(len(columns)), columns, strict=True)}
    column = expression.as_column(value, table)
    return Categories(column) if isinstance(column, pd.Categorical) else {"": column}


def _levels(expression: Expression, value: Categories) -> tuple[Any, ...]:
    """Return the levels that occur, in their declared order."""
    column = value.values
    # An infinite value is no level, so its rows are refused by name.
    levels = [each for each in occurring_levels(column) if each not in (np.inf, -np.inf)]
    if value.contrasts is None and is_text(column):
        _refuse_numbers_as_text(expression, levels)
    if len(levels) > MOST_COLUMNS:
        raise too_many_columns(f"{expression.label!r} has {len(levels):,} levels")
    if value.levels is not None:
        levels = [level for level in value.levels if level in levels]
    try:
        if len(levels) > 1:
            _contrasts(value).get_coding_matrix(levels)
    except (ValueError, TypeError, IndexError, AttributeError) as error:
        raise ArcSurvError(
            f"The contrasts of {expression.label!r} do not suit its levels, {listed(levels, 12)}: "
            f"{error}"
        ) from error
    return tuple(levels)


def _refuse_numbers_as_text(expression: Expression, levels: list[Any]) -> None:
    name = expression.label
    text = spelt(name) if expression.is_column else name
    if len(levels) <= _MOST_NUMERIC_LEVELS:
        return
    numeric = pd.to_numeric(pd.Series(levels).str.replace(",", "."), errors="coerce").notna()
    if numeric.sum() > _MOST_NUMERIC_LEVELS and numeric.mean() > 0.7:
        words = [level for level, is_number in zip(levels, numeric, strict=True) if not is_number]
        raise ArcSurvError(
            f"{name!r} holds numbers stored as text{f', and also {listed(words)}' if words else ''}"
            f". {to_numbers_advice()}, or write C({text}) if they really are levels."
        )


def _contrasts(value: Categories) -> Contrasts:
    contrasts = TreatmentContrasts if value.contrasts is None else value.contrasts
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    return contrasts if isinstance(contrasts, Contrasts) else CustomContrasts(contrasts)
