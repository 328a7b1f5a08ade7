"""Differences in marginal survival for many covariates and several fits, in one pass for each fit.

The answers are those of ``marginal``, which would take a call for each covariate and fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Table
from arcsurv.prediction.delta import derivatives
from arcsurv.prediction.marginal import Estimates, probability_differences, settings, with_setting


class Comparisons:
    """Some rows, with each column in turn set to each of its values for everyone."""

    def __init__(self, table: Table, weights: FloatArray, at: Mapping[str, Sequence[Any]]) -> None:
        self._table = table
        self._settings = [(name, each) for name in at for each in settings({name: at[name]})]
        self._weights, self._matrices = weights / weights.sum(), dict[int, FloatArray]()
        sizes = [len(values) for values in at.values()]
        references = np.repeat(np.cumsum(sizes) - sizes, sizes)
        self._others = np.flatnonzero(references != np.arange(len(references)))
        self._references = references[self._others]
        self._is_undefined = np.zeros(len(self._settings), dtype=bool)

    def survival(self, fit: Fit, design_spec: DesignSpec, time: float) -> Estimates:
        """Return each value's difference from its column's first; NaN where it is undetermined."""

        def survival(fitted: RowDistributions) -> FloatArray:
            return np.exp(fitted.log_sf(np.log(time)))

        def averaged(values: FloatArray) -> FloatArray:
            return values.reshape(*values.shape[:-1], len(self._settings), -1) @ self._weights

        offsets = self._matrix(design_spec.offsets)
        covariates = Covariates(
            {name: self._matrix(design) for name, design in design_spec.designs.items()},
            offsets.sum(axis=0) if len(offsets) else None,
        )
        fitted, designs = fit.distributions(covariates), fit.designs(covariates)
        gradient = np.zeros((len(fit.theta), len(self._settings)))
        with np.errstate(all="ignore"):
            value = averaged(np.where(fit.undetermined(covariates), np.nan, survival(fitted)))
            value[self._is_undefined] = np.nan
            for name, slopes in derivatives(fit, fitted, survival).items():
                gradient[fit.interior.places[name]] = averaged(designs[name] * slopes)
            gradient = gradient[:, self._others] - gradient[:, self._references]
            se = np.sqrt(np.abs(np.sum(gradient * (fit.covariance @ gradient), axis=0)))
            return probability_differences(value[self._others] - value[self._references], se)

    def _matrix(self, design: Design) -> FloatArray:
        # Rival models share their designs, which cost more to build than to use.
        if id(design) not in self._matrices:
            size, names = len(self._table), design.names
            matrix = np.tile(design.matrix(self._table), len(self._settings))
            for place, (column, setting) in enumerate(self._settings):
                if not (part := _terms_with(design, column)).terms:
                    continue
                try:
                    changed = part.matrix(with_setting(self._table, setting))
                except ArcSurvError:
                    # A term such as log(x - z) need not have a value once x is set for everyone.
                    self._is_undefined[place] = True
                    continue
                rows = [names.index(name) for name in part.names]
                matrix[rows, place * size : (place + 1) * size] = changed
            self._matrices[id(design)] = matrix
        return self._matrices[id(design)]


def _terms_with(design: Design, column: str) -> Design:
    """Return the part of a design that a column enters."""
    own = {at for at, factor in enumerate(design.factors) if column in factor.expression.columns}
    terms = [term for term in design.terms if term.factors & own]
    used = sorted({place for term in terms for place in term.factors})

    def renumbered(term: DesignTerm) -> DesignTerm:
        products = (tuple((used.index(at), less) for at, less in each) for each in term.products)
        return replace(term, products=tuple(products))

    return Design(tuple(design.factors[place] for place in used), tuple(map(renumbered, terms)))
