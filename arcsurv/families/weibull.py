"""The Weibull, its heavy-tailed relatives and, at β = 1, the exponential's."""

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real
from arcsurv.families.power import HazardFamily
from arcsurv.families.special import LINEAR
from arcsurv.families.tails import Bend, Tail


class Weibull(HazardFamily):
    """S = exp(-eʷ)."""

    def standard_censored(self, w: Real, event: Real, *_: Real) -> tuple[Real, ...]:
        log_sf = -np.exp(w)
        return event * w + log_sf, event + log_sf, 0, log_sf, 0, 0

    def standard_sf(self, w: Real, *_: Real) -> tuple[Real, ...]:
        log_sf = -np.exp(w)
        return log_sf, log_sf, 0, log_sf, 0, 0

    def log_hazard(self, z: Real, shape: Real, *_: Real) -> FloatArray:
        return np.log(shape) + shape * z

    def log_quantile(self, log_sf: Real, shape: Real, *_: Real) -> FloatArray:
        return np.log(-log_sf) / shape

    def log_moment(self, order: Real, shape: Real, *_: Real) -> FloatArray:
        return np.where(order > -shape, special.gammaln(1 + order / shape), np.inf)


class HeavyWeibull(HazardFamily):
    """S = exp(-ν·G(w - log ν)): the arcsinh Weibull or the Burr, by the choice of tail."""

    tail: Tail

    def standard_censored(self, w: Real, event: Real, nu: Real) -> tuple[Real, ...]:
        log_nu = np.log(nu)
        bend = self.tail.bend(w - log_nu)
        log_sf, d_w, d_u, d_ww, d_wu, d_uu = log_sf_rows(bend, nu)
        # The log hazard is log ν + log G'.
        slope, curvature = event * bend.log_slope_d1, event * bend.log_slope_d2
        return (
            log_sf + event * (bend.log_slope + log_nu),
            d_w + slope,
            d_u + (event - slope),
            d_ww + curvature,
            d_wu - curvature,
            d_uu + curvature,
        )

    def standard_sf(self, w: Real, nu: Real) -> tuple[Real, ...]:
        return log_sf_rows(self.tail.bend(w - np.log(nu)), nu)

    def log_sf(self, z: Real, shape: Real, nu: Real) -> FloatArray:
        w = shape * z
        v = w - np.log(nu)
        # With a large ν, G can underflow although ν·G does not.
        return -np.where(v < -LINEAR, np.exp(w), nu * self.tail.value(v))

    def log_hazard(self, z: Real, shape: Real, nu: Real) -> FloatArray:
        return np.log(shape * nu) + self.tail.bend(shape * z - np.log(nu)).log_slope

    def log_quantile(self, log_sf: Real, shape: Real, nu: Real) -> FloatArray:
        return (np.log(nu) + self.tail.inverse(-log_sf / nu)) / shape

    def log_moment(self, order: Real, shape: Real, nu: Real) -> FloatArray:
        power = order / shape
        return power * np.log(nu) + self.tail.log_moment(power, nu / self.tail.power, 1.0)


def log_sf_rows(bend: Bend, nu: Real) -> tuple[Real, ...]:
    """Return the jet rows of -ν·G(w - log ν)."""
    value, d_w, d_ww = -nu * bend.value, -nu * bend.slope, -nu * bend.curvature
    d_u, d_wu = value - d_w, d_w - d_ww
    return value, d_w, d_u, d_ww, d_wu, d_u - d_wu
