"""The gamma and its heavy-tailed relatives."""

from collections.abc import Callable

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.distribution import rows_of
from arcsurv.families.incomplete import IncompleteFamily
from arcsurv.families.special import LINEAR, LOG_2, LOG_TINY, digamma_rise, log_beta, trigamma
from arcsurv.families.tails import Bend, Tail

_TINY = float(np.exp(LOG_TINY))


class Gamma(IncompleteFamily):
    """exp(Z) is Gamma(β)."""

    def log_density(self, z: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        return shape * z - np.exp(z) - special.gammaln(shape)

    def density_jet(self, z: FloatArray, shape: Real, nu: Real = np.inf) -> FloatArray:
        x = np.exp(z)
        d_s = shape * (z - special.digamma(shape))
        value = self.log_density(z, shape, nu)
        return jets.stack(value, shape - x, d_s, -x, shape, d_s - shape**2 * trigamma(shape))

    def one_tail(self, z: FloatArray, shape: Real, nu: Real) -> tuple[FloatArray, BoolArray]:
        x = np.where(z > LOG_TINY, np.exp(z), 0)
        return _away_from_one(special.gammainc, special.gammaincc, shape, x)

    def rough_quantile(self, cdf: Real, sf: Real, shape: Real, nu: Real) -> FloatArray:
        upper = special.gammainccinv(shape, np.maximum(sf, _TINY))
        x = np.where(sf < cdf, upper, special.gammaincinv(shape, cdf))
        return np.log(np.maximum(x, _TINY)) + np.zeros_like(nu)

    def log_hazard(self, z: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        # The hazard of exp(Z) settles at 1 before exp(z) overflows.
        return np.where(z > -LOG_TINY, z, super().log_hazard(z, shape, nu))

    def draw(self, rng: np.random.Generator, shape: FloatArray, nu: Real = np.inf) -> FloatArray:
        return _draw_log_gamma(rng, shape)

    def log_moment(self, order: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        moment = special.gammaln(shape + order) - special.gammaln(shape)
        return np.where(order > -shape, moment, np.inf)


class HeavyGamma(IncompleteFamily):
    """q = exp(-m·G(z - log ν)) is Beta(ν/m, β), where m is the tail's power.

    This is the arcsinh gamma or the F, by the choice of tail.
    """

    tail: Tail

    def _density_parts(self, z: Real, shape: Real, nu: Real) -> tuple[Real, Real, Bend]:
        """Return the log density, log(1 - q) and G."""
        m = self.tail.power
        v = z - np.log(nu)
        bend = self.tail.bend(v)
        log_1_less_q = np.log(m) + v - bend.value
        value = (
            (shape - 1) * log_1_less_q
            - nu * bend.value
            + bend.log_slope
            + (np.log(m) - log_beta(nu / m, shape))
        )
        return value, log_1_less_q, bend

    def log_density(self, z: Real, shape: Real, nu: Real) -> FloatArray:
        return self._density_parts(z, shape, nu)[0]

    def density_jet(self, z: FloatArray, shape: Real, nu: Real) -> FloatArray:
        a = nu / self.tail.power
        value, log_1_less_q, bend = self._density_parts(z, shape, nu)
        d_z = (shape - 1) - (shape + nu - 1) * bend.slope + bend.log_slope_d1
        d_zz = bend.log_slope_d2 - (shape + nu - 1) * bend.curvature
        d_s = shape * (log_1_less_q + digamma_rise(shape, a))
        d_zs = shape * (1 - bend.slope)
        at_fixed_v = a * digamma_rise(a, shape) - nu * bend.value
        joint = trigamma(a + shape)
        return jets.stack(
            value,
            d_z,
            d_s,
            d_zz,
            d_zs,
            d_s + shape**2 * (joint - trigamma(shape)),
            at_fixed_v - d_z,
            -d_zz - nu * bend.slope,
            shape * a * joint - d_zs,
            d_zz + 2 * nu * bend.slope + at_fixed_v + a**2 * (joint - trigamma(a)),
        )

    def one_tail(self, z: FloatArray, shape: Real, nu: Real) -> tuple[FloatArray, BoolArray]:
        a = nu / self.tail.power
        log_q = -self.tail.power * self.tail.value(z - np.log(nu))
        # Only the smaller of q and 1 - q can be written down precisely.
        use_q = log_q < -LOG_2
        x = np.where(use_q, np.exp(log_q), -np.expm1(log_q))
        probability, flipped = _away_from_one(
            special.betainc,
            special.betaincc,
            np.where(use_q, a, shape),
            np.where(use_q, shape, a),
            np.where(x > _TINY, x, 0),
        )
        return probability, use_q != flipped

    def rough_quantile(self, cdf: Real, sf: Real, shape: Real, nu: Real) -> FloatArray:
        a = nu / self.tail.power
        sf = np.maximum(sf, _TINY)
        q = special.betaincinv(a, shape, sf)
        rest = np.where(
            sf < cdf, special.betainccinv(shape, a, sf), special.betaincinv(shape, a, cdf)
        )
        # The inverses can fail far out; fmax then gives a start from which the search is linear.
        log_q = np.where(rest < 0.5, np.log1p(-np.fmax(rest, _TINY)), np.log(np.fmax(q, _TINY)))
        return np.log(nu) + self.tail.inverse(np.fmax(-log_q, _TINY) / self.tail.power)

    def draw(self, rng: np.random.Generator, shape: FloatArray, nu: Real) -> FloatArray:
        # (1 - q)/q is a ratio of gamma variables.
        m = self.tail.power
        a = np.broadcast_to(nu / m, shape.shape)
        log_odds = _draw_log_gamma(rng, shape) - _draw_log_gamma(rng, a)
        v = self.tail.inverse(np.logaddexp(0, log_odds) / m)
        return np.log(nu) + np.where(log_odds < -LINEAR, log_odds - np.log(m), v)

    def log_moment(self, order: Real, shape: Real, nu: Real) -> FloatArray:
        return order * np.log(nu) + self.tail.log_moment(order, nu / self.tail.power, shape)


def _draw_log_gamma(rng: np.random.Generator, shape: FloatArray) -> FloatArray:
    """Return logarithms of gamma variables, which themselves underflow when the shape is small."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential(shape.shape) / shape


def _away_from_one(
    function: Callable[..., FloatArray], complement: Callable[..., FloatArray], *arguments: Real
) -> tuple[FloatArray, BoolArray]:
    """Return a probability, or where it is near 1 its (slower) complement, and where that is."""
    probability = function(*arguments)
    if (flipped := probability > 0.95).any():
        probability[flipped] = complement(*(rows_of(each, flipped) for each in arguments))
    return probability, flipped
