"""A model's covariates: learnt from the training rows, and replayed on new ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, listed
from arcsurv.formula.design import Design
from arcsurv.formula.factors import Factor, Levels
from arcsurv.formula.model_formula import ModelFormula, columns_of
from arcsurv.formula.table import Table, is_duration, is_text


@dataclass(frozen=True)
class Covariates:
    """The design matrix of each regressed parameter, and the offset. Rows are the last axis."""

    designs: dict[str, FloatArray]
    offset: FloatArray | None = None

    @property
    def scale(self) -> FloatArray:
        """The design matrix of log τ, which every model has."""
        return self.designs["scale"]

    def __len__(self) -> int:
        return self.scale.shape[1]

    def take(self, rows: Any) -> "Covariates":
        """Return some of the rows."""
        designs = {name: design[:, rows] for name, design in self.designs.items()}
        return Covariates(designs, None if self.offset is None else self.offset[rows])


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
        offsets, offset_matrix = Design.learn(formula.offsets, table)
        if any(each.levels for each in offsets.factors) or len(offsets.names) > len(offsets.terms):
            raise ArcSurvError("An offset must be one number a row, as in offset(log(exposure)).")
        text, durations = (
            tuple(name for name in columns_of(formula.covariates) if holds(table.columns[name]))
            for holds in (is_text, is_duration)
        )
        factors = [factor for design in (*designs.values(), offsets) for factor in design.factors]
        unrepeatable = tuple(each.expression.text for each in factors if not _row_wise(each, table))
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

    @property
    def factors(self) -> list[Factor]:
        """The factors of all the designs."""
        return [
            each for design in (*self.designs.values(), self.offsets) for each in design.factors
        ]

    @property
    def columns(self) -> list[str]:
        """The columns that new data must have."""
        return columns_of([factor.expression for factor in self.factors])

    def covariates(self, table: Table) -> Covariates:
        """Return the covariates of complete rows."""
        if self.unrepeatable:
            raise ArcSurvError(
                f"{listed(self.unrepeatable)} depends on all the rows together, so it would mean "
                "something else for other rows. Use center() or scale(), or make it a column."
            )
        for name in self.columns if len(table) else ():
            column = table.columns[name]
            if is_text(column) != (name in self.text_columns):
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
        matrices = {name: design.matrix(table) for name, design in self.designs.items()}
        return _covariates(matrices, self.offsets.matrix(table))


def _covariates(designs: dict[str, FloatArray], offsets: FloatArray) -> Covariates:
    return Covariates(designs, offsets.sum(0) if len(offsets) else None)


def _row_wise(factor: Factor, table: Table) -> bool:
    """Try whether rows keep their values when evaluated apart. The allow-list guarantees it."""
    if not factor.expression.unsafe_parts():
        return True

    def numbers(rows: Table) -> FloatArray:
        values = factor.values(rows)
        return np.array([values.codes] if isinstance(values, Levels) else values.encode(False))

    def alone(place: int) -> Table:
        row = table[[place]]
        for name, column in row.columns.items():
            if isinstance(column, pd.Categorical):
                row.columns[name] = column.remove_unused_categories()
        return row

    together = numbers(table)
    tried = {
        *np.linspace(0, len(table) - 1, 8).astype(int),
        together[0].argmin(),
        together[0].argmax(),
    }
    try:
        return all(np.allclose(numbers(alone(p))[:, 0], together[:, p]) for p in tried)
    except ArcSurvError:
        return False
