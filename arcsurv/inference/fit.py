"""An estimate with its covariance, in the user's own coefficients."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.errors import ArcSurvError, warn
from arcsurv.fitting.estimate import Estimate
from arcsurv.formula.design_spec import Covariates


def check_alpha(alpha: float) -> None:
    """Refuse what is not a probability."""
    if not isinstance(alpha, float | np.floating) or not 0 < alpha < 1:
        raise ArcSurvError(f"alpha must lie between 0 and 1, such as 0.05 for 95%, not {alpha!r}.")


def normal_quantile(alpha: float) -> float:
    """Return the half-width, in standard errors, of an interval that misses with chance alpha."""
    check_alpha(alpha)
    if alpha > 0.5:
        warn(
            f"alpha={alpha:g} asks for {100 * (1 - alpha):g}% intervals. For {100 * alpha:g}% "
            f"ones, give alpha={1 - alpha:g}."
        )
    return float(-special.ndtri(alpha / 2))


class Predictors(NamedTuple):
    """Some rows' log τ and β, and their designs in working coordinates."""

    log_scale: FloatArray
    shape: Real
    scale_design: FloatArray
    shape_design: FloatArray | None


@dataclass(frozen=True)
class Fit:
    """One family's fit."""

    estimate: Estimate
    #: Of theta and, if ν is "estimated", log ν.
    covariance: FloatArray

    @property
    def names(self) -> list[str]:
        """The names of the coefficients of log τ."""
        return list(self.estimate.parameters.coordinates.scale.names)

    @property
    def params(self) -> pd.Series:
        """The coefficients of log τ."""
        return pd.Series(self.estimate.coefficients, self.names)

    def cov_params(self) -> pd.DataFrame:
        """Return their covariance, which is NaN for those without a finite estimate."""
        return pd.DataFrame(self._coefficient_covariance(), self.names, self.names)

    def _coefficient_covariance(self) -> FloatArray:
        basis = self.estimate.parameters.coordinates.scale
        matrix = np.where(np.isfinite(self.estimate.coefficients)[:, None], basis.matrix, np.nan)
        covariance = matrix @ self.covariance[: basis.size, : basis.size] @ matrix.T
        return (covariance + covariance.T) / 2

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return pd.Series(np.sqrt(np.diag(self._coefficient_covariance()).clip(0)), self.names)

    def coefficient_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return their estimates, errors, Wald intervals and p-values."""
        return wald_table(self.estimate.coefficients, self.bse.to_numpy(), self.names, alpha)

    def log_shape_table(self, alpha: float = 0.05) -> pd.DataFrame | None:
        """Return the same for the coefficients of log β, if they are estimated."""
        parameters = self.estimate.parameters
        if parameters.fixed_shape:
            return None
        basis, place = parameters.coordinates.shape, slice(parameters.scale_size, parameters.size)
        variance = np.diag(basis.matrix @ self.covariance[place, place] @ basis.matrix.T)
        errors = np.where(basis.aliased, np.nan, np.sqrt(variance.clip(0)))
        return wald_table(self.estimate.shape_coefficients, errors, list(basis.names), alpha)

    @property
    def shape(self) -> Any:
        """β; a Series of exp(coefficients) if it is regressed; None if the family has none."""
        parameters = self.estimate.parameters
        if parameters.fixed_shape:
            return parameters.fixed_shape if parameters.family.has_shape else None
        names, shapes = parameters.coordinates.shape.names, np.exp(self.estimate.shape_coefficients)
        return float(shapes[0]) if names == ("Intercept",) else pd.Series(shapes, list(names))

    @property
    def nu_error(self) -> float:
        """The standard error of ν, where it is finite and estimated."""
        if self.estimate.nu_status != "estimated":
            return np.nan
        return self.estimate.nu * float(np.sqrt(max(self.covariance[-1, -1], 0)))

    def predictors(self, covariates: Covariates) -> Predictors:
        """Return the parameters of some rows' distributions."""
        parameters, theta = self.estimate.parameters, self.estimate.theta
        coordinates = parameters.coordinates
        scale, shape = coordinates.scale.matrix.T @ covariates.scale, None
        if covariates.designs.get("shape") is not None and not parameters.fixed_shape:
            shape = coordinates.shape.matrix.T @ covariates.designs["shape"]
        offset = 0 if covariates.offset is None else covariates.offset
        log_scale = theta[: len(scale)] @ scale + offset
        return Predictors(log_scale, parameters.shape(theta, shape), scale, shape)

    def undetermined(self, covariates: Covariates) -> BoolArray:
        """Return the rows whose distribution depends on a coefficient with no finite estimate."""
        parameters = self.estimate.parameters
        coordinates = parameters.coordinates
        unknown = np.hstack([coordinates.scale.redundant, coordinates.unbounded])
        pairs = [(unknown, covariates.scale)]
        if covariates.designs.get("shape") is not None and not parameters.fixed_shape:
            pairs.append((coordinates.shape.redundant, covariates.designs["shape"]))
        felt = [np.abs(d.T @ x) > 1e-5 * (np.abs(d.T) @ np.abs(x)) for d, x in pairs if d.size]
        return np.vstack([np.zeros(len(covariates), dtype=bool), *felt]).sum(axis=0) > 0


def wald_table(values: Real, errors: Real, names: list[str], alpha: float) -> pd.DataFrame:
    """Return estimates with their normal intervals and two-sided p-values."""
    margin = normal_quantile(alpha) * errors
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * special.ndtr(-np.abs(values / errors))
    columns = {"estimate": values, "se": errors, "lower": values - margin, "upper": values + margin}
    return pd.DataFrame({**columns, "p": p}, names)
