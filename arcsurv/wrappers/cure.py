"""The mixture cure model: a share π never has the event, and the rest follow a family."""

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.distribution import TimeDistribution
from arcsurv.families.jets import VALUE
from arcsurv.families.parameters import Parameter, logit_link
from arcsurv.families.special import LOG_2, log1mexp
from arcsurv.wrappers.base import Wrapper

CURE = Parameter("cure", logit_link(1.0), start=0.2, boundaries=(0.0,), ratio="odds_ratio")


class Cure(Wrapper, TimeDistribution):
    """S = π + (1 - π)·S₀ and f = (1 - π)·f₀. The last of each method's values is π."""

    own_parameters = (CURE,)

    @property
    def is_defective(self) -> bool:
        return True

    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        # Only censored rows can be cured, and some of them are not.
        return super().rough_values(spread, censored) | {"cure": max(0.7 * censored, 0.01)}

    def log_density(self, z: Real, *values: Real) -> FloatArray:
        return np.log1p(-values[-1]) + self.base.log_density(z, *values[:-1])

    def log_cdf(self, z: Real, *values: Real) -> FloatArray:
        return np.log1p(-values[-1]) + self.base.log_cdf(z, *values[:-1])

    def log_sf(self, z: Real, *values: Real) -> FloatArray:
        return _log_sf(self.base.log_sf(z, *values[:-1]), values[-1])

    def log_hazard(self, z: Real, *values: Real) -> FloatArray:
        *inner, cure = values
        log_odds_cured = CURE.link.forward(cure) - self.base.log_sf(z, *inner)
        return self.base.log_hazard(z, *inner) - np.logaddexp(0, log_odds_cured)

    def log_quantile(self, log_sf: Real, *values: Real) -> FloatArray:
        *inner, cure = values
        share = np.minimum(-np.expm1(log_sf) / (1 - cure), 1)
        above_plateau = log_sf + log1mexp(np.minimum(np.log(cure) - log_sf, 0)) - np.log1p(-cure)
        among_uncured = np.where(share < 0.5, np.log1p(-share), above_plateau)
        return self.base.log_quantile(np.where(log_sf == -np.inf, log_sf, among_uncured), *inner)

    def log_moment(self, order: Real, *values: Real) -> FloatArray:
        *inner, cure = values
        finite = np.log1p(-cure) * (order < 0) + self.base.log_moment(order, *inner)
        return np.where((order > 0) & (cure > 0), np.inf, finite)

    def density_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return _mixed(self.base.density_jet(z, *values[:-1]), values[-1], 1.0)

    def sf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return _mixed(self.base.sf_jet(z, *values[:-1]), values[-1], 0.0)

    def cdf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return _mixed(self.base.cdf_jet(z, *values[:-1]), values[-1], 1.0)

    def censored_jet(self, z: FloatArray, event: FloatArray, *values: Real) -> FloatArray:
        return _mixed(self.base.censored_jet(z, event, *values[:-1]), values[-1], event)

    def interval_jet(self, z: FloatArray, width: FloatArray, *values: Real) -> FloatArray:
        return _mixed(self.base.interval_jet(z, width, *values[:-1]), values[-1], 1.0)


def _log_sf(log_sf_uncured: FloatArray, cure: Real) -> FloatArray:
    near_one = np.log1p((1 - cure) * np.expm1(log_sf_uncured))
    far = np.logaddexp(np.log(cure), np.log1p(-cure) + log_sf_uncured)
    return np.where(log_sf_uncured > -LOG_2, near_one, far)


def _mixed(base: FloatArray, cure: Real, event: Real) -> FloatArray:
    """Return the jet of log((1 - π)·p₀ + π), less the last term where there was an event."""
    log_uncured, log_cured = np.log1p(-cure) + base[VALUE], np.log(cure * (1 - event))
    value = np.logaddexp(log_uncured, log_cured)
    # Each row's chances of being cured and not, given what was seen.
    cured, uncured = np.exp(log_cured - value), np.exp(log_uncured - value)
    if not uncured.all():
        # Far in a light tail the base's derivatives overflow, and count for nothing.
        base = np.where(uncured > 0, base, 0)
    slopes, variance, own = jets.gradient(base), cured * uncured, len(base)
    jet = np.empty((own + len(slopes) + 2, len(value)))
    np.multiply(base, uncured, out=jet[:own])
    jet[VALUE] = value
    jet[own] = cured - cure
    np.multiply(slopes, -variance, out=jet[own + 1 : -1])
    jet[-1] = variance - cure * (1 - cure)
    jets.add_outer(jet, jet[own + 1 : -1], -slopes)
    return jet
