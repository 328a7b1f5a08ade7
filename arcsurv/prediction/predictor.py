"""Predictions for new rows, with delta-method intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.errors import ArcSurvError, advice, counted, listed, option, warn
from arcsurv.families.distribution import rows_of
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Source, Table, as_column, as_numbers, is_duration
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction import cure, quantities
from arcsurv.prediction.delta import standard_error
from arcsurv.prediction.quantities import Quantity

MOST_PREDICTIONS = 50_000_000
COLUMNS = ["estimate", "se", "lower", "upper"]
_CELLS_AT_ONCE = 100_000

Maker = Callable[[RowDistributions, Real, Real], Quantity]


@dataclass(frozen=True)
class Predictor:
    """A fit with all that it needs to predict, and none of the training rows."""

    fit: Fit
    design_spec: DesignSpec
    in_days: bool
    #: Is shown each prediction: its maker, rows, grid, conditions and estimates.
    check: Callable[[Maker, Table, FloatArray, Real, FloatArray], None] | None = None

    def predict(
        self, maker: Maker, new: Any, at: Any = None, given: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return one row for each row of ``new`` and each time or probability in ``at``."""
        cut_off, source = normal_quantile(alpha), Source(new)
        level, grid = self._grid(maker, at)
        if (size := len(source.labels) * len(grid)) > MOST_PREDICTIONS:
            raise ArcSurvError(
                f"{len(source.labels):,} rows by {len(grid):,} values is {size:,} predictions "
                f"({size * 32 / 1e9:,.1f} GB), past the limit of {MOST_PREDICTIONS:,}. Predict in "
                "batches or at fewer times"
                + advice(", or use distribution(new) for plain arrays.", ".")
            )
        covariates, known = self.covariates(source)
        survived = self._given(source, given)
        if np.ndim(survived):
            covariates = covariates.take(~np.isnan(survived[known]))
            known = known & ~np.isnan(survived)
        survived, places = rows_of(survived, known), np.flatnonzero(known)

        table = np.full((len(known), len(grid), len(COLUMNS)), np.nan)
        integrates = maker is quantities.rmst or (maker is quantities.mean and given is not None)
        stride = max(1, _CELLS_AT_ONCE // len(grid) // (200 if integrates else 1))
        for start in range(0, len(places), stride):
            rows = slice(start, start + stride)
            since = survived[rows, None] if np.ndim(survived) else survived
            table[places[rows]] = predict_cells(
                self.fit, maker, covariates.take(rows), grid, since, cut_off
            )
        if self.check:
            columns = source.table(self.design_spec.columns).take(known)
            self.check(maker, columns, grid, survived, table[places, :, 0])
        if maker is quantities.mean and np.isinf(table[..., 0]).any():
            cause = "The fitted tail is so heavy that"
            if self.fit.interior.reduced.is_defective:
                cause = "Some never have the event, so"
            others = advice(
                "predict_median() or the restricted mean, predict_rmst()",
                "--quantity median or the restricted mean, --quantity rmst",
            )
            warn(f"{cause} the mean is infinite. Use {others}.")
        return pd.DataFrame(table.reshape(-1, len(COLUMNS)), _index(source.labels, level), COLUMNS)

    def distribution(self, new: Any) -> Any:
        """Return the rows' distributions as one frozen SciPy distribution."""
        from arcsurv.distributions.family import frozen

        covariates, known = self.covariates(Source(new))
        fitted = self.fit.distributions(covariates)

        def in_every_row(values: Real, otherwise: float) -> Real:
            if not np.ndim(values):
                return values
            filled = np.full(len(known), otherwise)
            filled[known] = values
            return filled

        with np.errstate(over="ignore"):
            scale = in_every_row(np.exp(fitted.log_scale), np.nan)
        distribution = self.fit.model.distribution.predictive
        values = self.fit.interior.fixed | fitted.values
        shapes = [in_every_row(values[each.name], each.start) for each in distribution.parameters]
        return frozen(distribution, *shapes, scale=scale)

    def covariates(self, source: Source) -> tuple[Covariates, BoolArray]:
        """Return the covariates of the rows that can be predicted, and which rows those are."""
        table = source.table(self.design_spec.columns)
        known = self.design_spec.complete(table)
        covariates = self.design_spec.covariates(table.take(known))
        if (lost := self.fit.undetermined(covariates)).any():
            warn(
                f"The predictions for {counted(lost.sum(), 'row')} (labelled "
                f"{listed(table.labels[known][lost])}) are NaN: they depend on a coefficient that "
                "the training data could not determine."
            )
            known[known], covariates = ~lost, covariates.take(~lost)
        return covariates, known

    def _grid(self, maker: Maker, at: Any) -> tuple[pd.Index | None, FloatArray]:
        """Return the second level of the result's index, and its values as numbers."""
        if maker in (quantities.mean, cure.probability):
            return None, np.zeros(1)
        if maker is quantities.quantile and at is MEDIAN:
            return None, np.array([0.5])
        return self._checked_grid(at, "q" if maker is quantities.quantile else "times")

    def times(self, times: Any) -> tuple[pd.Index, FloatArray]:
        """Return times as they were given, and as numbers on the model's clock."""
        return self._checked_grid(times, "times")

    def _checked_grid(self, at: Any, name: str) -> tuple[pd.Index, FloatArray]:
        series = flat_series(at, name)
        values = self._numbers(series, name)
        wrong = ~((values > 0) & (values < 1) if name == "q" else (values >= 0) & (values < np.inf))
        if wrong.any():
            need = "lie between 0 and 1" if name == "q" else "be finite and not negative"
            raise ArcSurvError(f"{name} must {need}, which {listed(values[wrong])} does not.")
        return pd.Index(series, name=name.removesuffix("s")), values

    def _given(self, source: Source, given: Any) -> Real:
        if given is None:
            return np.float64(0)
        given = given[()] if isinstance(given, np.ndarray) else given
        per_row = isinstance(given, str) or np.ndim(given)
        series = source.aligned(given, "given") if per_row else pd.Series([given])
        values = self._numbers(series, "given")
        if (wrong := (values < 0) | (values == np.inf) | (np.isnan(values) & (not per_row))).any():
            raise ArcSurvError(
                f"{option('given')} must be finite and not negative, "
                f"unlike {listed(values[wrong])}."
            )
        return values if per_row else values[0]

    def _numbers(self, series: pd.Series, name: str) -> FloatArray:
        column = as_column(series, name)
        if is_duration(column) and name == "q":
            raise ArcSurvError("q must be shares between 0 and 1, not timedeltas.")
        if is_duration(column) and not self.in_days:
            raise ArcSurvError(
                f"{name} holds timedeltas, but the model's times were numbers of unknown unit. "
                "Give numbers in that unit."
            )
        return as_numbers(column, name)


def flat_series(values: Any, name: str) -> pd.Series:
    """Return one value, or any flat collection of them, as a Series."""
    values = list(values) if isinstance(values, Iterator) else values
    values = values[()] if isinstance(values, np.ndarray) else values
    values = values.to_pylist() if hasattr(values, "to_pylist") else values
    as_array = np.asarray(values, dtype=object)
    if as_array.ndim > 1 or not as_array.size:
        raise ArcSurvError(f"{name} must be one value or a flat list of them.")
    return pd.Series(values if as_array.ndim else [values])


class _Median:
    """Stands for q = 0.5 without a second index level."""

    def __reduce__(self) -> str:
        return "MEDIAN"


MEDIAN = _Median()


def predict_cells(
    fit: Fit, maker: Maker, covariates: Covariates, grid: FloatArray, given: Real, cut_off: float
) -> FloatArray:
    """Return the estimate, error and limits (last axis) for each row and each grid value."""
    fitted = fit.distributions(covariates).take(np.s_[:, None])
    with np.errstate(all="ignore"):
        linked, inverse, slope = maker(fitted, grid[None], given)
        centre = np.broadcast_to(linked(fitted), (len(covariates), len(grid)))
        error = standard_error(fit, covariates, fitted, linked)
        # At the end of its range a value is certain, unless there are no standard errors at all.
        error = np.where(np.isinf(centre), 0 * fit.covariance[0, 0], error)
        value, *limits = (
            inverse(centre + sign * cut_off * error if sign else centre) for sign in (0, -1, 1)
        )
        se = np.where(error == 0, 0, slope(centre) * error)
        se, lower = (np.where(value == np.inf, np.nan, x) for x in (se, np.minimum(*limits)))
        upper = np.maximum(*limits)
        if maker is quantities.quantile and fitted.distribution.is_defective and fit.is_regular:
            lower, upper = cure.quantile_limits(fit, covariates, grid[None], given, cut_off)
        if maker is cure.probability and not fitted.distribution.is_defective:
            # No cure is on a boundary, where the delta method would claim certainty.
            se = upper = value * np.nan
    return np.stack([value, se, lower, upper], axis=-1)


def _index(labels: pd.Index, level: pd.Index | None) -> pd.Index:
    if level is None:
        return labels
    rows = labels if isinstance(labels, pd.MultiIndex) else pd.MultiIndex.from_arrays([labels])
    codes, values = level.factorize()
    return pd.MultiIndex(
        [*rows.levels, values],
        [*(each.repeat(len(level)) for each in rows.codes), np.tile(codes, len(labels))],
        names=[*rows.names, level.name],
        verify_integrity=False,
    )
