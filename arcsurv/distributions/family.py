"""Any family as a ``scipy.stats`` distribution."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo, rv_continuous_frozen

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import properties
from arcsurv.families.base import Family

# A function of a family, then flat arrays: any arguments of its own, the shape and ν.
Formula = Callable[..., FloatArray]

# Values of |log x| at which a power of x has shown its trend, and a constant has settled.
_FAR, _SETTLED = 1e5, 64.0


def frozen(family: Family, shape: Real, nu: Real, scale: Real) -> "FrozenDistribution":
    """Return a family with these parameters, less those that it lacks. Arrays broadcast."""
    distribution = FamilyDistribution(family)
    given = {"beta": shape, "nu": nu}
    return distribution(*(given[name] for name in distribution.shape_names), scale=scale)


class FrozenDistribution(rv_continuous_frozen):
    """A distribution with its parameters set."""

    def hazard(self, x: Real) -> FloatArray:
        """Return the hazard, pdf/sf, at ``x``."""
        return self.dist.hazard(x, *self.args, **self.kwds)

    def cumhazard(self, x: Real) -> FloatArray:
        """Return the cumulative hazard, -log sf, at ``x``."""
        return self.dist.cumhazard(x, *self.args, **self.kwds)

    def mode(self) -> FloatArray:
        """Return the point at which the density is highest."""
        return self.dist.mode(*self.args, **self.kwds)


class FamilyDistribution(stats.rv_continuous):
    """A survival distribution, with shape parameters ``beta`` and ``nu`` if its family has them."""

    frozen_type = FrozenDistribution

    def __init__(self, family: Family, **options: Any) -> None:
        self.family = family
        has = {"beta": family.has_shape, "nu": family.parent is not None}
        self.shape_names = [name for name in has if has[name]]
        defaults = {"a": 0.0, "name": family.name, "shapes": ", ".join(self.shape_names) or None}
        super().__init__(**defaults | options)

    def freeze(self, *args: Real, **kwds: Real) -> FrozenDistribution:
        """Return the distribution with these shape parameters, ``loc`` and ``scale``."""
        return self.frozen_type(self, *args, **kwds)

    def hazard(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        """Return the hazard, pdf/sf, which stays accurate where both underflow.

        Parameters
        ----------
        x : array_like
            Times.
        *args, **kwds : array_like
            The shape parameters, ``loc`` and ``scale``, as for ``pdf``.
        """
        shapes, loc, scale = self._parameters(args, kwds)
        with np.errstate(all="ignore"):
            return np.exp(self._apply(_log_hazard, [(x - loc) / scale], shapes)) / scale

    def cumhazard(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        """Return the cumulative hazard, -log sf. The arguments are those of ``sf``."""
        return 0.0 - self.logsf(x, *args, **kwds)

    def mode(self, *args: Real, **kwds: Real) -> FloatArray:
        """Return the point at which the density is highest. The arguments are those of ``mean``."""
        shapes, loc, scale = self._parameters(args, kwds)
        return loc + scale * self._apply(properties.mode, [], shapes)

    def moment(self, order: Real, *args: Real, **kwds: Real) -> FloatArray:
        """Return E X**order, or inf where it diverges.

        Parameters
        ----------
        order : array_like
            Any real number. With ``loc < 0`` only 0, 1, 2, ... have a meaning; others give NaN.
        *args, **kwds : array_like
            The shape parameters, ``loc`` and ``scale``, as for ``mean``.
        """
        shapes, loc, scale = self._parameters(args, kwds)
        return self._apply(_moment, [order, loc, scale], shapes)

    def fit(self, data: Any, *args: float, **kwds: Any) -> tuple[float, ...]:
        """Estimate the parameters by maximum likelihood. No starting values are needed.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            The sample.
        *args : float
            Guesses of the shape parameters, tried beside the search's own starts.
        **kwds
            ``f0``, ``fbeta``, ``fnu``, ``floc`` and ``fscale`` fix parameters, as in SciPy.
            Survival times want ``floc=0``; without it the location is estimated, below the
            smallest value. ``method="MM"`` or ``optimizer=`` selects SciPy's general search.

        Returns
        -------
        tuple of float
            The shape parameters, ``loc`` and ``scale``. ν is inf if the parent fits best.
        """
        if "optimizer" in kwds or str(kwds.get("method", "mle")).lower() != "mle":
            return super().fit(data, *args, **kwds)
        from arcsurv.distributions.fit import fit_sample

        return fit_sample(self.family, self.shape_names, data, args, kwds)

    def _fitstart(self, data: Any) -> tuple[float, ...]:
        # SciPy's general search cannot start at an infinite ν, nor without moments.
        return self.fit(data, **({"fnu": 10.0} if self.family.parent else {}))

    def _parameters(
        self, args: tuple[Real, ...], kwds: dict[str, Real]
    ) -> tuple[tuple[Real, ...], FloatArray, FloatArray]:
        """Return the shapes, location and scale. As in SciPy, a bad scale leads to NaN."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        return shapes, np.asarray(loc, float), np.where(np.greater(scale, 0), scale, np.nan)

    def _shape_and_nu(self, args: tuple[Real, ...], kwds: dict[str, Real]) -> tuple[Real, Real]:
        # SciPy passes shapes by position, but by name from make_distribution.
        given = dict(zip(self.shape_names, args, strict=False)) | kwds
        return given.get("beta", 1.0), given.get("nu", np.inf)

    def _apply(
        self, formula: Formula, leading: list[Real], args: tuple[Real, ...], **kwds: Real
    ) -> FloatArray:
        """Broadcast, and give each element to the family or, at ν = ∞, to its parent."""
        columns = [*leading, *self._shape_and_nu(args, kwds)]
        columns = list(np.broadcast_arrays(*(np.asarray(each, float) for each in columns)))
        valid = self._argcheck(*args, **kwds) & ~np.isnan(columns).any(axis=0)
        result = np.full(columns[0].shape, np.nan)
        for family, own in self.family.split(columns[-1]):
            if (rows := own & valid).any():
                with np.errstate(all="ignore"):
                    result[rows] = formula(family, *(each[rows] for each in columns))
        return result[()]

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"family": self.family}

    def _shape_info(self) -> list[_ShapeInfo]:
        return [
            _ShapeInfo(name, domain=(0, np.inf), inclusive=(False, name == "nu"))
            for name in self.shape_names
        ]

    def _argcheck(self, *args: Real, **kwds: Real) -> BoolArray:
        shape, nu = self._shape_and_nu(args, kwds)
        return np.greater(shape, 0) & np.isfinite(shape) & np.greater(nu, 0)

    def _logpdf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(_log_pdf, [x], args, **kwds)

    def _logsf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(_log_sf, [x], args, **kwds)

    def _logcdf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(_log_cdf, [x], args, **kwds)

    def _pdf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.exp(self._logpdf(x, *args, **kwds))

    def _sf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        return np.exp(self._logsf(x, *args, **kwds))

    def _cdf(self, x: Real, *args: Real, **kwds: Real) -> FloatArray:
        return np.exp(self._logcdf(x, *args, **kwds))

    def _ppf(self, q: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(partial(_quantile, upper=False), [q], args, **kwds)

    def _isf(self, q: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(partial(_quantile, upper=True), [q], args, **kwds)

    def _rvs(self, *args: Real, size: Any, random_state: Any, **kwds: Real) -> FloatArray:
        def draw(family: Family, _: FloatArray, shape: FloatArray, nu: FloatArray) -> FloatArray:
            return np.exp(family.draw(random_state, shape, nu))

        return self._apply(draw, [np.zeros(size)], args, **kwds)

    def _munp(self, order: Real, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(_moment, [order, 0.0, 1.0], args, **kwds)

    def _stats(self, *args: Real, moments: str = "mvsk", **kwds: Real) -> list[FloatArray | None]:
        return [
            self._apply(partial(_summary_moment, place), [], args, **kwds)
            if letter in moments
            else None
            for place, letter in enumerate("mvsk")
        ]

    def _entropy(self, *args: Real, **kwds: Real) -> FloatArray:
        return self._apply(np.vectorize(properties.entropy, excluded={0}), [], args, **kwds)


def _on_time_scale(log_rate: Formula, x: FloatArray, shape: Real, nu: Real) -> FloatArray:
    """Turn the log density or hazard of Z into that of X, with its limits at 0 and ∞."""
    z = np.log(x)
    result = log_rate(z, shape, nu) - z
    if (end := np.isinf(z)).any():
        settled, far, further = (
            log_rate(point, shape[end], nu[end]) - point
            for point in np.outer([_SETTLED, _FAR, 2 * _FAR], np.sign(z[end]))
        )
        trend = np.where(further > far, np.inf, -np.inf)
        result[end] = np.where(np.abs(further - far) < 1e-9, settled, trend)
    return np.where(x < 0, -np.inf, result)


def _log_pdf(family: Family, x: FloatArray, shape: Real, nu: Real) -> FloatArray:
    return _on_time_scale(family.log_density, x, shape, nu)


def _log_hazard(family: Family, x: FloatArray, shape: Real, nu: Real) -> FloatArray:
    return _on_time_scale(family.log_hazard, x, shape, nu)


def _log_sf(family: Family, x: FloatArray, shape: Real, nu: Real) -> FloatArray:
    return family.log_sf(np.log(x), shape, nu)


def _log_cdf(family: Family, x: FloatArray, shape: Real, nu: Real) -> FloatArray:
    return family.log_cdf(np.log(x), shape, nu)


def _quantile(family: Family, q: FloatArray, shape: Real, nu: Real, upper: bool) -> FloatArray:
    return np.exp(family.log_quantile(np.log(q) if upper else np.log1p(-q), shape, nu))


def _summary_moment(place: int, family: Family, shape: Real, nu: Real) -> FloatArray:
    if place == 0:
        return np.exp(family.log_moment(1.0, shape, nu))
    return properties.summary_moments(family, shape, nu)[place]


def _moment(
    family: Family, order: FloatArray, loc: FloatArray, scale: FloatArray, shape: Real, nu: Real
) -> FloatArray:
    moment = np.exp(order * np.log(scale) + family.log_moment(order, shape, nu))
    for row in np.flatnonzero(loc):
        moment[row] = scale[row] ** order[row] * properties.shifted_moment(
            family, order[row], loc[row] / scale[row], shape[row], nu[row]
        )
    return moment
