"""Any family as a ``scipy.stats`` distribution."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats._distn_infrastructure import _ShapeInfo, rv_continuous_frozen

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import properties
from arcsurv.families.distribution import Distribution, TimeDistribution
from arcsurv.families.parameters import Parameter

# A function of a family, then flat arrays: any arguments of its own, and the parameters.
Formula = Callable[..., FloatArray]

# Values of |log x| at which a power of x has shown its trend, and a constant has settled.
_FAR, _SETTLED = 1e5, 64.0


def frozen(family: TimeDistribution, *values: Real, scale: Real) -> "FrozenDistribution":
    """Return a distribution with a value for each of its parameters. Arrays broadcast."""
    given = zip(arguments_of(family), values, strict=False)
    free = [value for parameter, value in given if parameter.fixed is None]
    return FamilyDistribution(family)(*free, scale=scale)


def arguments_of(family: Distribution) -> tuple[Parameter, ...]:
    """Return the parameters that are SciPy's shapes: the main one too, unless it scales time."""
    named = family.family
    main = () if named.has_time_scale else (replace(named.main, name="predictor"),)
    return *main, *family.parameters


def _scipy_name(name: str) -> str:
    return "beta" if name == "shape" else re.sub(r"\W", "_", name)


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
    """A survival distribution, whose shape parameters are its own, such as ``beta`` and ``nu``.

    As in SciPy, a parameter outside its range gives NaN, except that ``rvs`` raises an error.
    """

    frozen_type = FrozenDistribution

    def __init__(self, family: TimeDistribution, **options: Any) -> None:
        self.family = family
        self.shape_names = [_scipy_name(p.name) for p in arguments_of(family) if p.fixed is None]
        defaults = {
            "a": 0.0,
            "name": family.family.name,
            "shapes": ", ".join(self.shape_names) or None,
        }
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

        The likelihood may have no maximum: ν falls to its floor of 0.01, β or the location runs
        away, or the location closes on tied values. An ``ArcSurvWarning`` then names the parameter
        to fix. With β < 1 the likelihood is infinite when the location reaches the smallest value,
        so an estimated location stays below it by at least 1% of the distance to the next.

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
        others = set(self.shape_names) - {"beta", "nu"}
        if others or "optimizer" in kwds or str(kwds.get("method", "mle")).lower() != "mle":
            return super().fit(data, *args, **kwds)
        from arcsurv.distributions.fit import fit_sample

        return fit_sample(self.family.family, self.shape_names, data, args, kwds)

    def _fitstart(self, data: Any) -> tuple[float, ...]:
        # SciPy's general search cannot start at an infinite ν, nor without moments.
        if set(self.shape_names) - {"beta", "nu"}:
            starts = [min(p.start, 10.0) for p in arguments_of(self.family) if p.fixed is None]
            return super()._fitstart(data, tuple(starts))
        return self.fit(data, **({"fnu": 10.0} if "nu" in self.shape_names else {}))

    def _parameters(
        self, args: tuple[Real, ...], kwds: dict[str, Real]
    ) -> tuple[tuple[Real, ...], FloatArray, FloatArray]:
        """Return the shapes, location and scale. As in SciPy, a bad scale leads to NaN."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        return shapes, np.asarray(loc, float), np.where(np.greater(scale, 0), scale, np.nan)

    def _values(self, args: tuple[Real, ...], kwds: dict[str, Real]) -> dict[str, Real]:
        # SciPy passes shapes by position, but by name from make_distribution.
        given = dict(zip(self.shape_names, args, strict=False)) | kwds
        return {p.name: given.get(_scipy_name(p.name), p.fixed) for p in arguments_of(self.family)}

    def _apply(
        self, formula: Formula, leading: list[Real], args: tuple[Real, ...], **kwds: Real
    ) -> FloatArray:
        """Broadcast, and give each element to the family or, at ν = ∞, to its parent."""
        values = self._values(args, kwds)
        columns = np.broadcast_arrays(*(np.asarray(x, float) for x in [*leading, *values.values()]))
        valid = self._argcheck(*args, **kwds) & ~np.isnan(columns).any(axis=0)
        named = dict(zip(values, columns[len(leading) :], strict=True))
        result = np.full(columns[0].shape, np.nan)
        for family, own in self.family.family.split(named.get("nu", result)):
            if (rows := own & valid).any():
                inner = self.family.given({} if family.parent else {"nu": np.inf})
                chosen = [*columns[: len(leading)], *(named[p.name] for p in arguments_of(inner))]
                with np.errstate(all="ignore"):
                    result[rows] = formula(inner, *(each[rows] for each in chosen))
        return result[()]

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"family": self.family}

    def _shape_info(self) -> list[_ShapeInfo]:
        infos = []
        for each in (p for p in arguments_of(self.family) if p.fixed is None):
            ends = tuple(each.link.inverse([-np.inf, np.inf]).tolist())
            closed = tuple(end in each.boundaries for end in ends)
            infos.append(_ShapeInfo(_scipy_name(each.name), domain=ends, inclusive=closed))
        return infos

    def _argcheck(self, *args: Real, **kwds: Real) -> BoolArray:
        valid: Real = np.True_
        with np.errstate(all="ignore"):
            for each, value in zip(
                arguments_of(self.family), self._values(args, kwds).values(), strict=True
            ):
                valid = valid & (
                    np.isfinite(each.link.forward(value)) | np.isin(value, each.boundaries)
                )
        return valid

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
        def draw(family: TimeDistribution, _: FloatArray, *values: FloatArray) -> FloatArray:
            return np.exp(family.draw(random_state, *values))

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


def _on_time_scale(log_rate: Formula, x: FloatArray, *values: Real) -> FloatArray:
    """Turn the log density or hazard of Z into that of X, with its limits at 0 and ∞."""
    z = np.log(x)
    result = log_rate(z, *values) - z
    if (end := np.isinf(z)).any():
        settled, far, further = (
            log_rate(point, *(each[end] for each in values)) - point
            for point in np.outer([_SETTLED, _FAR, 2 * _FAR], np.sign(z[end]))
        )
        trend = np.where(further > far, np.inf, -np.inf)
        result[end] = np.where(np.abs(further - far) < 1e-9, settled, trend)
    return np.where(x < 0, -np.inf, result)


def _log_pdf(family: TimeDistribution, x: FloatArray, *values: Real) -> FloatArray:
    return _on_time_scale(family.log_density, x, *values)


def _log_hazard(family: TimeDistribution, x: FloatArray, *values: Real) -> FloatArray:
    return _on_time_scale(family.log_hazard, x, *values)


def _log_sf(family: TimeDistribution, x: FloatArray, *values: Real) -> FloatArray:
    return family.log_sf(np.log(x), *values)


def _log_cdf(family: TimeDistribution, x: FloatArray, *values: Real) -> FloatArray:
    return family.log_cdf(np.log(x), *values)


def _quantile(family: TimeDistribution, q: FloatArray, *values: Real, upper: bool) -> FloatArray:
    return np.exp(family.log_quantile(np.log(q) if upper else np.log1p(-q), *values))


def _summary_moment(place: int, family: TimeDistribution, *values: Real) -> FloatArray:
    if place == 0:
        return np.exp(family.log_moment(1.0, *values))
    return properties.summary_moments(family, *values)[place]


def _moment(
    family: TimeDistribution, order: FloatArray, loc: FloatArray, scale: FloatArray, *values: Real
) -> FloatArray:
    moment = np.exp(order * np.log(scale) + family.log_moment(order, *values))
    for row in np.flatnonzero(loc):
        moment[row] = scale[row] ** order[row] * properties.shifted_moment(
            family, order[row], loc[row] / scale[row], *(each[row] for each in values)
        )
    return moment
