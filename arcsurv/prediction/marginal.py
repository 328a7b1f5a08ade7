"""Standardisation: predictions averaged over rows, with some covariates set for everyone.

Errors are by the delta method, with the rows' other covariates held fixed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.table import Column, Table, as_column
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction.averages import LogSum, WeightedRows

QUANTITIES = ("survival", "rmst", "hazard")
CONTRASTS = ("difference", "ratio")


class Estimates(NamedTuple):
    """Arrays with a row for each setting (for a contrast, all but the first), by the times."""

    estimate: FloatArray
    se: FloatArray
    lower: FloatArray
    upper: FloatArray
    #: For a contrast only.
    p: FloatArray | None = None


def marginal(
    fit: Fit,
    design_spec: DesignSpec,
    table: Table,
    at: Mapping[str, Sequence[Any]],
    times: Any,
    *,
    quantity: str = "survival",
    contrast: str | None = None,
    weights: FloatArray | None = None,
    alpha: float = 0.05,
) -> Estimates:
    """Return any fit's average over complete rows, for each combination of the values in ``at``.

    The arguments are not checked, and nothing warns: what the fit does not determine is NaN.
    """
    times = np.atleast_1d(np.asarray(times, dtype=float))
    question = Standardisation(fit, design_spec, settings(at), times, quantity)
    return question.estimates([question.totals(table, weights)], contrast, alpha)


def settings(at: Mapping[str, Sequence[Any]]) -> list[dict[str, Column]]:
    """Return each combination of the values as columns of one row, the last varying fastest."""
    columns = {name: as_column(pd.Series(values), name) for name, values in at.items()}
    return [
        {name: column[[place]] for (name, column), place in zip(columns.items(), at, strict=True)}
        for at in np.ndindex(*map(len, columns.values()))
    ]


class Totals(NamedTuple):
    """For each setting, the two sums over some rows whose ratio is their average."""

    numerators: list[LogSum]
    denominators: list[LogSum]


@dataclass(frozen=True)
class Standardisation:
    """What is to be averaged. The totals of the pieces of a table add up, so memory is bounded."""

    fit: Fit
    design_spec: DesignSpec
    settings: list[dict[str, Column]]
    times: FloatArray
    quantity: str

    def complete(self, table: Table) -> BoolArray:
        """Return the rows that have covariates under every setting."""
        tables = (with_setting(table, each) for each in self.settings)
        return reduce(np.logical_and, map(self.design_spec.complete, tables))

    def totals(self, table: Table, weights: FloatArray | None = None) -> Totals | None:
        """Return the sums over some complete rows, or None if there are none."""
        if not len(table):
            return None
        weights = np.ones(len(table)) if weights is None else weights
        pairs = [self._sums(with_setting(table, each), weights) for each in self.settings]
        return Totals(*map(list, zip(*pairs, strict=True)))

    def estimates(
        self, pieces: Sequence[Totals | None], contrast: str | None, alpha: float
    ) -> Estimates:
        """Return the averages over all the pieces, or their contrasts with the first setting."""
        top, bottom = (
            reduce(LogSum.plus, map(_stacked, sums))
            for sums in zip(*filter(None, pieces), strict=True)
        )
        largest: Any = {"survival": 1.0, "rmst": self.times, "hazard": np.inf}[self.quantity]
        with np.errstate(all="ignore"):
            log_value, gradient = top.value - bottom.value, top.gradient - bottom.gradient
            value = np.minimum(np.exp(log_value), largest)
            if contrast == "ratio":
                value = np.exp(log_value[1:] - log_value[0])
                gradient = value * (gradient[:, 1:] - gradient[:, :1])
            elif contrast:
                gradient = value * gradient
                value, gradient = value[1:] - value[0], gradient[:, 1:] - gradient[:, :1]
            else:
                gradient = value * gradient
            variance = np.einsum("i...,ij,j...->...", gradient, self.fit.covariance, gradient)
            link = _link(self.quantity, contrast, largest)
            found = _with_intervals(value, np.sqrt(np.abs(variance)), link, normal_quantile(alpha))
        return found if contrast else found._replace(p=None)

    def _sums(self, table: Table, weights: FloatArray) -> tuple[LogSum, LogSum]:
        covariates, times = self.design_spec.covariates(table), self.times
        rows, flat = WeightedRows(self.fit, covariates, weights), np.zeros(len(times))
        count = LogSum(flat + np.log(weights.sum()), np.zeros((len(self.fit.theta), len(times))))
        if self.fit.undetermined(covariates).any():
            return count._replace(value=flat + np.nan), count
        if self.quantity == "hazard":
            # The hazard of the averaged survival curve, in which survivors count for more.
            return rows.density(times), rows.survival(times)
        return (rows.survival if self.quantity == "survival" else rows.restricted_mean)(
            times
        ), count


def probability_differences(value: FloatArray, se: FloatArray, alpha: float = 0.05) -> Estimates:
    """Return differences between two probabilities, with their intervals and p-values."""
    return _with_intervals(value, se, _link("survival", "difference", 1.0), normal_quantile(alpha))


def _stacked(sums: list[LogSum]) -> LogSum:
    values, gradients = zip(*sums, strict=True)
    return LogSum(np.stack(values), np.stack(gradients, axis=1))


def with_setting(table: Table, setting: Mapping[str, Column]) -> Table:
    """Return the rows with some columns set to one value in all."""
    columns, everyone = dict(table.columns), np.zeros(len(table), dtype=int)
    for name, value in setting.items():
        # A formula may compare ordered categories, so the column keeps its own.
        own = columns.get(name)
        if isinstance(own, pd.Categorical) and value[0] in own.categories:
            value = pd.Categorical([value[0]], dtype=own.dtype)
        columns[name] = value[everyone]
    return replace(table, columns=columns)


class _Link(NamedTuple):
    """A map from a quantity's range onto the whole line, with its inverse and its derivative."""

    forward: Callable
    inverse: Callable
    slope: Callable


def _link(quantity: str, contrast: str | None, largest: Any) -> _Link:
    """Without a contrast these are the scales of the predictions for one row."""
    if contrast == "difference" and quantity == "hazard":
        return _Link(np.positive, np.positive, np.ones_like)
    if contrast == "difference":
        return _Link(
            lambda v: np.arctanh(v / largest),
            lambda x: largest * np.tanh(x),
            lambda v: 1 / (largest - v * (v / largest)),
        )
    if contrast == "ratio" or quantity == "hazard":
        return _Link(np.log, np.exp, np.reciprocal)
    if quantity == "rmst":
        return _Link(
            lambda v: special.logit(v / largest),
            lambda x: largest * special.expit(x),
            lambda v: 1 / v + 1 / (largest - v),
        )
    return _Link(
        lambda v: -np.log(-np.log(v)), lambda x: np.exp(-np.exp(-x)), lambda v: -1 / (v * np.log(v))
    )


def _with_intervals(value: FloatArray, se: FloatArray, link: _Link, cut_off: float) -> Estimates:
    centre, error = link.forward(value), link.slope(value) * se
    # At the end of its range a value is certain, unless there are no standard errors at all.
    certain = (se == 0) | (np.isinf(centre) & np.isfinite(se))
    lower, upper = (
        np.where(certain, value, link.inverse(centre + sign * cut_off * error)) for sign in (-1, 1)
    )
    p = 2 * special.ndtr(-np.abs(centre / error))
    return Estimates(value, np.where(np.isnan(value), np.nan, se), lower, upper, p)
