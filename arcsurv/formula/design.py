"""Design matrices, with formulaic's columns and names."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import isfinite, prod
from typing import TypeAlias

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser import types

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, advice
from arcsurv.formula.factors import Factor, Levels, Numbers
from arcsurv.formula.table import Table
from arcsurv.formula.terms import MOST_COLUMNS, Term, too_many_columns

MOST_CELLS = 10**9
_TRIAL_ROWS = 1000
_BASIS = re.compile(r"\b(?:bs|cr|cs|cc|poly)\(")

# Factors to multiply: each one's place in the design, and whether it leaves out a reference level.
Product: TypeAlias = tuple[tuple[int, bool], ...]
Values: TypeAlias = list[Numbers | Levels]


@dataclass(frozen=True)
class DesignTerm:
    """A term's products, and the names of their columns."""

    label: str
    products: tuple[Product, ...]
    names: tuple[str, ...]

    @property
    def factors(self) -> set[int]:
        """The places of the factors in it."""
        return {place for each in self.products for place, _ in each}


@dataclass(frozen=True)
class Design:
    """Everything needed to give any rows the columns that the training rows got.

    A design matrix here has one *row* for each name, so that each variable is contiguous.
    """

    factors: tuple[Factor, ...]
    terms: tuple[DesignTerm, ...]

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [name for term in self.terms for name in term.names]

    @classmethod
    def learn(cls, terms: tuple[Term, ...], table: Table) -> tuple["Design", FloatArray]:
        """Return the design that these rows define, and their matrix."""
        design = _design_of_columns(terms)
        if design and (matrix := design._matrix_of_columns(table)) is not None:
            return design, matrix
        places = {each: 0 for term in terms for each in term}
        places = {each: place for place, each in enumerate(places)}
        _check_size_ahead(terms, table)
        learnt = [Factor.learn(expression, table) for expression in places]
        factors, values = tuple(each[0] for each in learnt), [each[1] for each in learnt]
        labels = [":".join(each.label for each in term) or "Intercept" for term in terms]
        crossed = tuple(tuple(places[each] for each in term) for term in terms)
        spans = tuple(each.spans_intercept for each in values)
        for label, term in zip(labels, crossed, strict=True):
            if (width := prod(max(values[place].width, 1) for place in term)) > MOST_COLUMNS:
                raise too_many_columns(f"The term {label!r} needs {width:,} columns")
        design = cls(
            factors,
            tuple(
                DesignTerm(label, products, _names(products, factors, values))
                for label, products in zip(labels, _full_rank(crossed, spans), strict=True)
            ),
        )
        names = design.names
        if len(names) > MOST_COLUMNS:
            raise too_many_columns(f"The formula needs {len(names):,} columns")
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ArcSurvError(f"Two coefficients would be called {twice!r}. Rename that column.")
        return design, design._matrix(values, len(table))

    def selected(self, crossed: tuple[tuple[int, ...], ...], table: Table) -> "Design":
        """Return the design of an intercept and these products of factors, as they were learnt."""
        used = list(dict.fromkeys(place for term in crossed for place in term))
        factors = tuple(self.factors[place] for place in used)
        crossed = ((), *(tuple(map(used.index, term)) for term in crossed))
        values = [factor.values(table) for factor in factors]
        spans = tuple(each.spans_intercept for each in values)
        terms = (
            DesignTerm(
                ":".join(factors[place].expression.label for place in term) or "Intercept",
                products,
                _names(products, factors, values),
            )
            for term, products in zip(crossed, _full_rank(crossed, spans), strict=True)
        )
        return Design(factors, tuple(terms))

    def without_intercept(self) -> "Design":
        """Return the design less its intercept, with each factor's reference level still out."""
        return Design(self.factors, tuple(term for term in self.terms if term.factors))

    def columns_in(self, term: DesignTerm) -> set[str]:
        """Return the columns of the data that a term reads."""
        return {name for place in term.factors for name in self.factors[place].expression.columns}

    def matrix(self, table: Table) -> FloatArray:
        """Return the matrix of any rows."""
        if not len(table):
            return np.empty((len(self.names), 0))
        _check_cells(len(table), len(self.names))
        return self._matrix([factor.values(table) for factor in self.factors], len(table))

    def _matrix_of_columns(self, table: Table) -> FloatArray | None:
        """Copy the columns as they stand, if they are all finite numbers."""
        if not self.terms:
            return np.empty((0, len(table)))
        columns = [table.columns[factor.expression.label] for factor in self.factors]
        if any(column.dtype.kind not in "biuf" for column in columns):
            return None
        _check_cells(len(table), len(self.terms))
        matrix = np.empty((len(self.terms), len(table)))
        intercepts = len(self.terms) - len(columns)
        for place, column in enumerate([1.0] * intercepts + columns):
            matrix[place] = column
        with np.errstate(all="ignore"):
            return matrix if isfinite(matrix.sum()) else None

    def _matrix(self, values: Values, rows: int) -> FloatArray:
        width = len(self.names)
        _check_cells(rows, width)
        matrix = np.empty((width, rows))
        columns = (
            factors
            for term in self.terms
            for each in term.products
            for factors in _combinations([values[place].encode(less) for place, less in each])
        )
        for row, factors in zip(matrix, columns, strict=True):
            row[:] = factors[0] if factors else 1.0
            for factor in factors[1:]:
                with np.errstate(over="ignore"):
                    row *= factor
        return matrix


@lru_cache(maxsize=64)
def _design_of_columns(terms: tuple[Term, ...]) -> Design | None:
    """Return the design of a plain sum of columns, as it is if they all hold numbers."""
    has_intercept = terms[:1] == ((),)
    slopes = terms[has_intercept:]
    if not all(len(t) == 1 and t[0].is_column and t[0].label != "Intercept" for t in slopes):
        return None
    factors = tuple(Factor(expression, [], None) for (expression,) in slopes)
    labels = [factor.expression.label for factor in factors]
    found = [DesignTerm(label, (((at, False),),), (label,)) for at, label in enumerate(labels)]
    intercept = [DesignTerm("Intercept", ((),), ("Intercept",))] * has_intercept
    return Design(factors, (*intercept, *found)) if len(set(labels)) == len(labels) else None


def _check_cells(rows: int, width: int, bases: int = 0) -> None:
    if (width + bases) * rows > MOST_CELLS:
        columns = f"{width:,} columns"
        if bases:
            columns = f"at least {columns}, with the {bases:,} that they are built from,"
        in_pieces = advice(
            "pass a Dask DataFrame with smaller partitions",
            "give a folder of smaller Parquet files",
        )
        raise ArcSurvError(
            f"{rows:,} rows by {columns} is past the limit of {MOST_CELLS:,} cells in memory. Use "
            f"fewer columns, or {in_pieces}."
        )


def _check_size_ahead(terms: tuple[Term, ...], table: Table) -> None:
    """Refuse splines and polynomials that are too large together, by building them on few rows."""
    learners = {each for term in terms for each in term if _BASIS.search(each.text)}
    if len(learners) < 2 or len(table) < 10 * _TRIAL_ROWS:
        return
    trial, widths = table[:: len(table) // _TRIAL_ROWS], {}
    for expression in learners:
        # A real fault shows again on all the rows.
        with suppress(ArcSurvError):
            widths[expression] = Factor.learn(expression, trial)[1].width
    # A basis that spans the intercept gives up one column.
    fewest = sum(prod(max(widths.get(each, 1) - 1, 1) for each in term) for term in terms)
    if fewest > MOST_COLUMNS:
        raise too_many_columns(f"The formula needs at least {fewest:,} columns")
    _check_cells(len(table), fewest, sum(widths.values()))


def _combinations(choices: list[list]) -> list[tuple]:
    """Return every combination, with the first factor varying fastest as in formulaic and R."""
    return [combination[::-1] for combination in product(*choices[::-1])]


def _names(
    products: tuple[Product, ...], factors: tuple[Factor, ...], values: Values
) -> tuple[str, ...]:
    def names(place: int, reduced: bool) -> list[str]:
        return [factors[place].expression.label + end for end in values[place].suffixes(reduced)]

    return tuple(
        ":".join(combination) or "Intercept"
        for each in products
        for combination in _combinations([names(*factor) for factor in each])
    )


@lru_cache(maxsize=64)
def _full_rank(
    terms: tuple[tuple[int, ...], ...], spans: tuple[bool, ...]
) -> list[tuple[Product, ...]]:
    """Ask formulaic which factors must leave out a level, on a two-row stand-in for the data."""
    if not any(spans):
        return [(tuple((place, False) for place in term),) for term in terms]
    stand_in = pd.DataFrame(
        {str(place): pd.Categorical([0, 1]) if s else [0.0, 1.0] for place, s in enumerate(spans)}
    )
    intercept = [types.Factor("1", eval_method="literal")]
    # The prefix keeps the factor in place 1 apart from the intercept.
    formula = formulaic.SimpleFormula(
        [
            types.Term(
                [types.Factor(f"f{place}", eval_method="lookup") for place in term] or intercept
            )
            for term in terms
        ],
        _ordering="none",
    )
    structure = formula.get_model_matrix(
        stand_in.add_prefix("f"), output="numpy"
    ).model_spec.structure
    return [
        tuple(
            tuple((int(each.factor.expr[1:]), each.reduced) for each in scoped.factors)
            for scoped in term.scoped_terms
        )
        for term in structure
    ]
