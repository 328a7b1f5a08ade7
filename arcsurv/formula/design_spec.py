"""A model's covariates: learnt from the training rows, and replayed on new ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import ArcSurvError, listed
from arcsurv.families.spline import TIME_VARYING
from arcsurv.formula.dates import looks_like_dates
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.expression import add_missing, columns_of, require_row_wise
from arcsurv.formula.factors import Factor
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.table import Column, Table, is_duration, is_text


@dataclass(frozen=True)
class Covariates:
    """The design matrix of each regressed parameter, and the offset. Rows are the last axis."""

    designs: dict[str, FloatArray]
    offset: FloatArray | None = None
    #: The rows' background hazards, where predictions are for all causes of death.
    background: Any = None

    @property
    def scale(self) -> FloatArray:
        """The design matrix of log τ, which every model has."""
        return self.designs["scale"]

    def __len__(self) -> int:
        return self.scale.shape[1]

    def take(self, rows: Any) -> "Covariates":
        """Return some of the rows."""
        designs = {name: design[:, rows] for name, design in self.designs.items()}
        known = (None if each is None else each[rows] for each in (self.offset, self.background))
        return Covariates(designs, *known)


@dataclass(frozen=True)
class DesignSpec:
    """The design of each regressed parameter, by name, and that of the offset."""

    designs: dict[str, Design]
    offsets: Design
    text_columns: tuple[str, ...]
    #: Expressions such as x - x.mean(), whose value in one row depends on the other rows.
    unrepeatable: tuple[str, ...] = ()
    #: The columns that held timedeltas, and so are known to be in days.
    duration_columns: tuple[str, ...] = ()

    @classmethod
    def learn(cls, formula: ModelFormula, table: Table) -> tuple["DesignSpec", Covariates]:
        """Return the design specification that these rows define, and their covariates."""
        designs, matrices = {}, {}
        for name, terms in formula.terms.items():
            designs[name], matrices[name] = Design.learn(terms, table)
        if TIME_VARYING in designs:
            designs[TIME_VARYING] = designs[TIME_VARYING].without_intercept()
            matrices[TIME_VARYING] = matrices[TIME_VARYING][1:]
        offsets, offset_matrix = Design.learn(formula.offsets, table)
        if any(each.levels for each in offsets.factors) or len(offsets.names) > len(offsets.terms):
            raise ArcSurvError("An offset must be one number a row, as in offset(log(exposure)).")
        columns = {name: table.columns[name] for name in formula.covariate_columns}
        text = tuple(name for name, column in columns.items() if is_text(column))
        durations = tuple(name for name, column in columns.items() if is_duration(column))
        factors = [factor for design in (*designs.values(), offsets) for factor in design.factors]
        unrepeatable = tuple(
            each.expression.text for each in factors if not each.expression.is_row_wise
        )
        spec = cls(designs, offsets, text, unrepeatable, durations)
        return spec, _covariates(matrices, offset_matrix)

    @property
    def scale(self) -> Design:
        """The design of log τ, which every model has."""
        return self.designs["scale"]

    @property
    def names(self) -> dict[str, list[str]]:
        """The names of each design's columns."""
        return {name: design.names for name, design in self.designs.items()}

    @cached_property
    def factors(self) -> list[Factor]:
        """The factors of all the designs."""
        return [
            each for design in (*self.designs.values(), self.offsets) for each in design.factors
        ]

    @cached_property
    def columns(self) -> list[str]:
        """The columns that new data must have."""
        return columns_of([factor.expression for factor in self.factors])

    @property
    def date_orders(self) -> dict[str, set[str]]:
        """The order of day and month that each column of text dates showed in training."""
        return {name: {order} for f in self.factors for name, order in f.expression.date_orders}

    def changes_shape(self, term: DesignTerm) -> bool:
        """Return whether a main term's covariates are also in strata, the shape or time_varying."""
        own = self.scale.columns_in(term)
        others = [each for name, each in self.designs.items() if name not in ("scale", "cure")]
        return bool(own) and any(own <= d.columns_in(each) for d in others for each in d.terms)

    def missing(self, table: Table) -> dict[str, BoolArray]:
        """Return, for each column, the rows that have no covariates because it is missing."""
        self._require_like_training(table)
        found: dict[str, BoolArray] = {}
        for factor in self.factors:
            rows = factor.expression.missing(table, factor.states)
            add_missing(found, factor.expression, rows, table)
        return found

    def complete(self, table: Table) -> BoolArray:
        """Return the rows that have covariates."""
        return ~np.any([np.zeros(len(table), dtype=bool), *self.missing(table).values()], axis=0)

    def covariates(self, table: Table) -> Covariates:
        """Return the covariates of complete rows."""
        self._require_like_training(table)
        matrices = {name: design.matrix(table) for name, design in self.designs.items()}
        return _covariates(matrices, self.offsets.matrix(table))

    def _require_like_training(self, table: Table) -> None:
        require_row_wise(factor.expression for factor in self.factors)
        for name in self.columns:
            column = table.columns[name]
            # Dates may come as text in one table and as dates in another.
            if is_text(column) != (name in self.text_columns) and not self._is_date(name, column):
                if pd.isna(column).all():
                    continue
                was, now = ("numbers", "text") if is_text(column) else ("text", "numbers")
                raise ArcSurvError(
                    f"Column {name!r} held {was} when the model was fitted, but now holds {now}: "
                    f"{listed(pd.unique(column))}. Give values like those that it was fitted to."
                )
            if is_duration(column) and name not in self.duration_columns:
                raise ArcSurvError(
                    f"Column {name!r} holds timedeltas, but the model was fitted to numbers of "
                    "unknown unit. Give numbers in that unit."
                )

    def _is_date(self, name: str, column: Column) -> bool:
        users = [each for each in self.factors if name in each.expression.columns]
        is_dated = all(
            name in each.expression.date_columns
            or each.expression.calls("date")
            # As the levels of C(), dates are kept as text.
            or (
                any(isinstance(level, str) for level in each.levels or ())
                and each.expression.bare_column
            )
            for each in users
        )
        return is_dated and (column.dtype.kind == "M" or looks_like_dates(column))


def _covariates(designs: dict[str, FloatArray], offsets: FloatArray) -> Covariates:
    return Covariates(designs, offsets.sum(0) if len(offsets) else None)
