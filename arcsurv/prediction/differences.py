"""Differences in marginal survival for many covariates and several fits, in one pass for each fit.

The answers are those of ``marginal``, which would take a call for each covariate and fit.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design import Design
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Table
from arcsurv.prediction.delta import derivatives
from arcsurv.prediction.marginal import Estimates, probability_differences, settings, with_setting


class Comparisons:
    """Some rows, with each column in turn set to each of its values for everyone."""

    def __init__(self, table: Table, weights: FloatArray, at: Mapping[str, Sequence[Any]]) -> None:
        self._tables = [
            with_setting(table, each) for name in at for each in settings({name: at[name]})
        ]
        self._weights, self._matrices = weights / weights.sum(), dict[int, FloatArray]()
        sizes = [len(values) for values in at.values()]
        references = np.repeat(np.cumsum(sizes) - sizes, sizes)
        self._others = np.flatnonzero(references != np.arange(len(references)))
        self._references = references[self._others]

    def survival(self, fit: Fit, design_spec: DesignSpec, time: float) -> Estimates:
        """Return each value's difference from its column's first; NaN where it is undetermined."""

        def survival(fitted: RowDistributions) -> FloatArray:
            return np.exp(fitted.log_sf(np.log(time)))

        def averaged(values: FloatArray) -> FloatArray:
            return values.reshape(*values.shape[:-1], len(self._tables), -1) @ self._weights

        offsets = self._matrix(design_spec.offsets)
        covariates = Covariates(
            {name: self._matrix(design) for name, design in design_spec.designs.items()},
            offsets.sum(axis=0) if len(offsets) else None,
        )
        fitted, designs = fit.distributions(covariates), fit.designs(covariates)
        gradient = np.zeros((len(fit.theta), len(self._tables)))
        with np.errstate(all="ignore"):
            value = averaged(np.where(fit.undetermined(covariates), np.nan, survival(fitted)))
            for name, slopes in derivatives(fit, fitted, survival).items():
                gradient[fit.interior.places[name]] = averaged(designs[name] * slopes)
            gradient = gradient[:, self._others] - gradient[:, self._references]
            se = np.sqrt(np.abs(np.sum(gradient * (fit.covariance @ gradient), axis=0)))
            return probability_differences(value[self._others] - value[self._references], se)

    def _matrix(self, design: Design) -> FloatArray:
        # Rival models share their designs, which cost more to build than to use.
        if id(design) not in self._matrices:
            self._matrices[id(design)] = np.hstack([design.matrix(each) for each in self._tables])
        return self._matrices[id(design)]
