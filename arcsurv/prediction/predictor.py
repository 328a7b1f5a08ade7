"""Predictions for new rows, with delta-method intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.errors import ArcSurvError, advice, listed, option, row_named, rows_named, warn
from arcsurv.families.distribution import rows_of
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Source, as_column, as_numbers, is_distributed, is_duration
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction import cure, quantities
from arcsurv.prediction.delta import standard_error
from arcsurv.prediction.extrapolation import UNKNOWN, FollowUp, named
from arcsurv.prediction.negative_hazard import negative_from, warn_of_negative_hazard
from arcsurv.prediction.quadrature import discounted
from arcsurv.prediction.quantities import Quantity
from arcsurv.progress import chunks
from arcsurv.seeds import generator_from

MOST_PREDICTIONS = 50_000_000
COLUMNS = ["estimate", "se", "lower", "upper"]
_CELLS_AT_ONCE = 100_000
# Nobody discounts over more periods than this, so the period is not in the unit of the times.
_MOST_PERIODS = 200

Maker = Callable[[RowDistributions, Real, Real], Quantity]


@dataclass(frozen=True)
class Predictor:
    """A fit with all that it needs to predict, and none of the training rows."""

    fit: Fit
    design_spec: DesignSpec
    in_days: bool
    follow_up: FollowUp = UNKNOWN
    #: In a restricted mean, time t counts exp(-rate·t).
    rate: float = 0.0
    progress: bool | None = False

    def discounting(self, discount: Any, period: Any, times: Any) -> "Predictor":
        """Return the predictor that discounts its restricted means, up to these times."""
        if isinstance(discount, bool) or not (
            isinstance(discount, int | float | np.number) and 0 <= discount < np.inf
        ):
            raise ArcSurvError(
                f"{option('discount')} must be a rate of 0 or more, such as 0.035 for 3.5% a "
                f"period, not {discount!r}."
            )
        length = self._numbers(flat_series(period, "period"), "period")
        if len(length) > 1 or not 0 < length[0] < np.inf:
            raise ArcSurvError(
                f"{option('period')} must be one time above 0, such as 365.25 for a year in days, "
                f"not {period!r}."
            )
        if discount >= 1:
            warn(
                f"A discount of {discount:g} is {discount:.0%} a period. For {discount:g}%, give "
                f"{option('discount', float(f'{discount / 100:.12g}'))}."
            )
        if discount and (periods := self.times(times)[1].max() / length[0]) > _MOST_PERIODS:
            warn(
                f"The discount applies {periods:,.0f} times over by the last time. For a yearly "
                f"rate, give the length of a year in the unit of the times, as in "
                f"{option('period', 365.25)}."
            )
        return replace(self, rate=float(np.log1p(discount) / length[0]))

    def predict(
        self, maker: Maker, new: Any, at: Any = None, given: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return one row for each row of ``new`` and each time or probability in ``at``."""
        table, extrapolation = self.predict_with_warning(maker, new, at, given, alpha)
        if extrapolation:
            warn(extrapolation)
        return table

    def predict_with_warning(
        self, maker: Maker, new: Any, at: Any, given: Any, alpha: float
    ) -> tuple[pd.DataFrame, str]:
        """Return the predictions, and leave any warning of extrapolation for the caller to give."""
        cut_off, source = normal_quantile(alpha), Source(new)
        level, grid = self._grid(maker, at)
        require_room(len(source.labels), len(grid))
        covariates, known, survived = self._rows(source, given)
        table, places = (
            np.full((len(known), len(grid), len(COLUMNS)), np.nan),
            np.flatnonzero(known),
        )
        shares, own = np.zeros((len(places), len(grid))), self._discounted(maker)
        integrates = maker in (quantities.rmst, quantities.mean)
        stride = max(1, _CELLS_AT_ONCE // len(grid) // (100 if integrates else 1))
        for rows in chunks("Predicting", self.progress, len(places), stride):
            part, since = (
                covariates.take(rows),
                survived[rows, None] if np.ndim(survived) else survived,
            )
            table[places[rows]] = cells = predict_cells(self.fit, own, part, grid, since, cut_off)
            shares[rows] = self._shares_beyond(maker, part, grid, since, cells[..., 0])
        reach: Real = np.inf if maker is quantities.mean else grid.max()
        if maker is cure.probability:
            reach = survived
        if maker is quantities.quantile:
            reach = np.nan_to_num(table[places, :, 0], nan=np.inf).max(axis=1)
        warn_of_negative_hazard(negative_from(self.fit, covariates), reach)

        def described(row: int, column: int) -> str:
            whose = (
                f" for {row_named(source.labels[places[row]])}" if self.design_spec.columns else ""
            )
            return named(maker.__name__, grid[column]) + whose

        if maker is quantities.mean and np.isinf(table[..., 0]).any():
            cause = "The fitted tail is so heavy that"
            if _levels_off(self.fit, covariates):
                cause = "Some never have the event, so"
            others = advice(
                "predict_median() or the restricted mean, predict_rmst()",
                "--quantity median or the restricted mean, --quantity rmst",
            )
            warn(f"{cause} the mean is infinite. Use {others}.")
        index, cells = indexed(source.labels, level), table.reshape(-1, len(COLUMNS))
        return pd.DataFrame(cells, index, COLUMNS), self.follow_up.message(shares, described)

    def simulate(self, new: Any, given: Any, seed: Any) -> pd.Series:
        """Return a random event time for each row, which is inf if it never comes."""
        if is_distributed(new):
            raise ArcSurvError("simulate() draws for rows in memory. Give it new.compute().")
        source = Source(new)
        # Every row takes a draw, so that one with a missing value does not change the others'.
        draws = generator_from(seed).standard_exponential(len(source.labels))
        covariates, known, survived = self._rows(source, given)
        fitted, times = self.fit.distributions(covariates), np.full(len(known), np.nan)
        with np.errstate(all="ignore"):
            log_times = fitted.log_quantile(fitted.log_sf(np.log(survived)) - draws[known])
            times[known] = np.maximum(np.exp(log_times), survived)
        warn_of_negative_hazard(negative_from(self.fit, covariates), times[known])
        share = np.count_nonzero(times > self.follow_up.end) / max(len(covariates), 1)
        self.follow_up.warn(np.full((1, 1), share), lambda *_: "the simulated sample")
        return pd.Series(times, source.labels, name="time")

    def _rows(self, source: Source, given: Any) -> tuple[Covariates, BoolArray, Real]:
        """Return the rows that can be predicted, which those are, and the times survived."""
        covariates, known = self.covariates(source)
        survived = self.given(source, given)
        if np.ndim(survived):
            covariates = covariates.take(~np.isnan(survived[known]))
            known = known & ~np.isnan(survived)
        return covariates, known, rows_of(survived, known)

    def _discounted(self, maker: Maker) -> Maker:
        return partial(quantities.rmst, rate=self.rate) if maker is quantities.rmst else maker

    def _shares_beyond(
        self, maker: Maker, covariates: Covariates, grid: FloatArray, given: Real, value: FloatArray
    ) -> Real:
        """Return how much of each prediction rests on times beyond the follow-up."""
        follow_up = self.follow_up
        time = value if maker is quantities.quantile else np.where(np.isnan(value), 0, grid)
        if maker is quantities.mean:
            # An infinite mean has a warning of its own.
            time = np.where(value < np.inf, np.inf, 0)
        if maker is cure.probability or not np.any(time > follow_up.end):
            return 0.0
        if maker not in (quantities.survival, quantities.rmst, quantities.mean):
            return follow_up.share_of_time(time, given)
        fitted = self.fit.distributions(covariates).take(np.s_[:, None])
        known = maker if maker is quantities.survival else self._discounted(quantities.rmst)
        with np.errstate(all="ignore"):
            linked, inverse, _ = known(fitted, np.maximum([[follow_up.end]], given), given)
            at_end = inverse(linked(fitted))
        if maker is quantities.survival:
            return follow_up.share_of_survival(time, given, at_end)
        before = discounted(given, self.rate)
        return follow_up.share_of_area(time * (time > given), value - before, at_end - before)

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

        shift, leading = self.fit.family.located(in_every_row(fitted.log_scale, np.nan))
        with np.errstate(over="ignore"):
            scale = np.exp(shift)
        warn_of_negative_hazard(negative_from(self.fit, covariates), np.inf)
        distribution = self.fit.model.distribution.predictive
        values = self.fit.interior.fixed | fitted.values
        shapes = [in_every_row(values[each.name], each.start) for each in distribution.parameters]
        return frozen(distribution, *leading, *shapes, scale=scale)

    def covariates(self, source: Source) -> tuple[Covariates, BoolArray]:
        """Return the covariates of the rows that can be predicted, and which rows those are."""
        table = source.table(self.design_spec.columns)
        known = self.design_spec.complete(table)
        covariates = self.design_spec.covariates(table.take(known))
        if (lost := self.fit.undetermined(covariates)).any():
            warn(
                f"The predictions for {rows_named(table.labels[known][lost])} are NaN: they depend "
                "on a coefficient that the training data could not determine."
            )
            known[known], covariates = ~lost, covariates.take(~lost)
        return covariates, known

    def _grid(self, maker: Maker, at: Any) -> tuple[pd.Index | None, FloatArray]:
        """Return the second level of the result's index, and its values as numbers."""
        if maker in (quantities.mean, cure.probability):
            return None, np.zeros(1)
        if maker is quantities.quantile and at is MEDIAN:
            return None, np.array([0.5])
        return self.checked_grid(at, "q" if maker is quantities.quantile else "times")

    def times(self, times: Any) -> tuple[pd.Index, FloatArray]:
        """Return times as they were given, and as numbers on the model's clock."""
        return self.checked_grid(times, "times")

    def checked_grid(self, at: Any, name: str) -> tuple[pd.Index, FloatArray]:
        """Return "times" or "q" as they were given, and as numbers."""
        series = flat_series(at, name)
        values = self._numbers(series, name)
        wrong = ~((values > 0) & (values < 1) if name == "q" else (values >= 0) & (values < np.inf))
        if wrong.any():
            need = "lie between 0 and 1" if name == "q" else "be finite and not negative"
            raise ArcSurvError(f"{name} must {need}, which {listed(values[wrong])} does not.")
        return pd.Index(series, name=name.removesuffix("s")), values

    def given(self, source: Source, given: Any) -> Real:
        """Return the time already survived: one, or one for each row."""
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


def require_room(rows: int, values: int) -> None:
    """Refuse more predictions than memory should be asked to hold."""
    if (size := rows * values) > MOST_PREDICTIONS:
        raise ArcSurvError(
            f"{rows:,} rows by {values:,} values is {size:,} predictions "
            f"({size * 32 / 1e9:,.1f} GB), past the limit of {MOST_PREDICTIONS:,}. Predict in "
            "batches or at fewer times"
            + advice(", or use distribution(new) for plain arrays.", ".")
        )


def _levels_off(fit: Fit, covariates: Covariates) -> bool:
    if covariates.background:
        return False
    if fit.interior.reduced.is_defective or fit.family.has_time_scale:
        return fit.interior.reduced.is_defective
    with np.errstate(all="ignore"):
        return bool(np.isinf(fit.distributions(covariates).log_quantile(-1e3)).any())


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
        if maker is quantities.quantile and fit.is_regular and _levels_off(fit, covariates):
            lower, upper = cure.quantile_limits(fit, covariates, grid[None], given, cut_off)
        if maker is cure.probability and not fitted.distribution.is_defective:
            # No cure is on a boundary, where the delta method would claim certainty.
            se = upper = value * np.nan
    return np.stack([value, se, lower, upper], axis=-1)


def indexed(labels: pd.Index, level: pd.Index | None) -> pd.Index:
    """Return the labels, each repeated for every value of a further level."""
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
