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

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.fitting.fit import Fit
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Column, Table, as_column
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction.averages import LogSum, WeightedRows
from arcsurv.prediction.negative_hazard import negative_from
from arcsurv.prediction.quadrature import discounted

QUANTITIES = ("survival", "rmst", "hazard", "cure")
CONTRASTS = ("difference", "ratio")


class Estimates(NamedTuple):
    """Arrays with a row for each setting (for a contrast, all but the first), by the times."""

    estimate: FloatArray
    se: FloatArray
    lower: FloatArray
    upper: FloatArray
    #: For a contrast only.
    p: FloatArray | None = None

    def at_first(self, count: int) -> "Estimates":
        """Return those at the first so many times."""
        estimate, se, lower, upper = (each[:, :count] for each in self[:4])
        return Estimates(estimate, se, lower, upper, None if self.p is None else self.p[:, :count])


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
    #: For each row whose hazard turns negative before the last time, when it first does.
    negative_from: FloatArray


@dataclass(frozen=True)
class Standardisation:
    """What is to be averaged. The totals of the pieces of a table add up, so memory is bounded."""

    fit: Fit
    design_spec: DesignSpec
    settings: list[dict[str, Column]]
    times: FloatArray
    quantity: str
    #: The averages are of those who survive to this time, under each setting.
    given: float = 0.0
    #: In a restricted mean, time t counts exp(-rate·t).
    rate: float = 0.0

    def complete(self, table: Table) -> BoolArray:
        """Return the rows that have covariates under every setting."""
        tables = (with_setting(table, each) for each in self.settings)
        return reduce(np.logical_and, map(self.design_spec.complete, tables))

    def totals(self, table: Table, weights: FloatArray | None = None) -> Totals | None:
        """Return the sums over some complete rows, or None if there are none."""
        if not len(table):
            return None
        weights = np.ones(len(table)) if weights is None else weights
        each_setting = (self._sums(with_setting(table, each), weights) for each in self.settings)
        numerators, denominators, starts = map(list, zip(*each_setting, strict=True))
        first = np.min(starts, axis=0)
        return Totals(numerators, denominators, first[first < self.times.max()])

    def estimates(
        self, pieces: Sequence[Totals | None], contrast: str | None, alpha: float
    ) -> Estimates:
        """Return the averages over all the pieces, or their contrasts with the first setting."""
        totals = [each for each in pieces if each]
        top = reduce(LogSum.plus, (_stacked(each.numerators) for each in totals))
        bottom = reduce(LogSum.plus, (_stacked(each.denominators) for each in totals))
        with np.errstate(all="ignore"):
            log_value, gradient = top.value - bottom.value, top.gradient - bottom.gradient
            if self.quantity == "rmst":
                before = np.log(self.least) + np.zeros_like(log_value)
                log_value, gradient = LogSum(log_value, gradient).plus(LogSum(before, np.zeros(())))
            value = np.minimum(np.exp(log_value), self.largest)
            if contrast == "ratio":
                value = np.exp(log_value[1:] - log_value[0])
                gradient = value * (gradient[:, 1:] - gradient[:, :1])
            elif contrast:
                gradient = value * gradient
                value, gradient = value[1:] - value[0], gradient[:, 1:] - gradient[:, :1]
            else:
                gradient = value * gradient
            variance = np.einsum("i...,ij,j...->...", gradient, self.fit.covariance, gradient)
            if self.quantity == "cure" and not self.fit.interior.reduced.is_defective:
                # No cure is on a boundary, where the delta method would claim certainty.
                variance = variance * np.nan
            link = link_for(self.quantity, contrast, self.largest, self.least)
            found = with_intervals(value, np.sqrt(np.abs(variance)), link, normal_quantile(alpha))
        return found if contrast else found._replace(p=None)

    @property
    def least(self) -> Real:
        """The lower end of the quantity's range."""
        is_mean = self.quantity == "rmst"
        return discounted(np.minimum(self.given, self.times), self.rate) if is_mean else 0.0

    @property
    def largest(self) -> Real:
        """The upper end of its range."""
        ends = {"rmst": discounted(self.times, self.rate), "hazard": np.inf}
        return ends.get(self.quantity, 1.0)

    def _sums(self, table: Table, weights: FloatArray) -> tuple[LogSum, LogSum, FloatArray]:
        covariates = self.design_spec.covariates(table)
        return *self._ratio(covariates, weights), negative_from(self.fit, covariates)

    def _ratio(self, covariates: Covariates, weights: FloatArray) -> tuple[LogSum, LogSum]:
        times, given = self.times, self.given
        rows, flat = WeightedRows(self.fit, covariates, weights), np.zeros(len(times))
        count = LogSum(flat + np.log(weights.sum()), np.zeros((len(self.fit.theta), len(times))))
        if self.fit.undetermined(covariates).any():
            return count._replace(value=flat + np.nan), count
        if self.quantity == "hazard":
            # The hazard of the averaged survival curve, in which survivors count for more.
            value, gradient = rows.density(times)
            return LogSum(np.where(times < given, -np.inf, value), gradient), rows.survival(times)
        if given:
            count = LogSum(*(each + flat for each in rows.survival(np.array([given]))))
        if self.quantity == "rmst":
            return rows.area(times, given, self.rate), count
        if self.quantity == "cure":
            return rows.cured(given), count
        # Until ``given`` the ratio is exactly 1, which two sums would miss by their rounding.
        both = zip(rows.survival(times), count, strict=True)
        return LogSum(*(np.where(times > given, later, whole) for later, whole in both)), count


def probability_differences(value: FloatArray, se: FloatArray, alpha: float = 0.05) -> Estimates:
    """Return differences between two probabilities, with their intervals and p-values."""
    return with_intervals(
        value, se, link_for("survival", "difference", 1.0), normal_quantile(alpha)
    )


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


class Link(NamedTuple):
    """A map from a quantity's range onto the whole line, with its inverse and its derivative."""

    forward: Callable
    inverse: Callable
    slope: Callable


def link_for(quantity: str, contrast: str | None, largest: Real, least: Real = 0.0) -> Link:
    """Without a contrast these are the scales of the predictions for one row."""
    span = largest - least
    if contrast == "difference" and quantity == "hazard":
        return Link(np.positive, np.positive, np.ones_like)
    if contrast == "difference":
        return Link(
            lambda v: np.arctanh(v / span),
            lambda x: span * np.tanh(x),
            lambda v: 1 / (span - v * (v / span)),
        )
    if contrast == "ratio" or quantity == "hazard":
        return Link(np.log, np.exp, np.reciprocal)
    if quantity in ("rmst", "cure"):
        return Link(
            lambda v: special.logit(np.clip((v - least) / span, 0, 1)),
            lambda x: least + span * special.expit(x),
            lambda v: 1 / (v - least) + 1 / (largest - v),
        )
    return Link(
        lambda v: -np.log(-np.log(v)), lambda x: np.exp(-np.exp(-x)), lambda v: -1 / (v * np.log(v))
    )


def with_intervals(value: FloatArray, se: FloatArray, link: Link, cut_off: float) -> Estimates:
    """Return estimates with intervals and p-values that are symmetric on a link's scale."""
    centre, error = link.forward(value), link.slope(value) * se
    # At the end of its range a value is certain, unless there are no standard errors at all.
    certain = (se == 0) | (np.isinf(centre) & np.isfinite(se))
    lower, upper = (
        np.where(certain, value, link.inverse(centre + sign * cut_off * error)) for sign in (-1, 1)
    )
    p = 2 * special.ndtr(-np.abs(centre / error))
    return Estimates(value, np.where(np.isnan(value), np.nan, se), lower, upper, p)
