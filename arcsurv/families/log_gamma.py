"""The standardised logarithm of a gamma variable, which passes through the normal at Q = 0.

With k = 1/Q², k·exp(Q·W) is Gamma(k). Changing the sign of Q changes the sign of W. A jet's
variables are w and Q.
"""

import math

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.distribution import rows_of
from arcsurv.families.jets import VALUE
from arcsurv.families.special import LINEAR, STIRLING_FROM, stirling_series, trigamma

#: Closer to 0 than this Q, the incomplete gamma function's argument holds too few digits of w.
NEAR_NORMAL = 0.1
# Below this |Q·w| the differences in the deviance cancel, and its series takes over.
_SMALL = 0.1
_SERIES = [1 / math.factorial(power) for power in range(10, 3, -1)]
# Beyond this value of half the deviance, quadrature beats differences for the derivatives.
_FAR = 25.0
# The central-difference step in Q, where truncation and rounding are both near 1e-7.
_STEP = 2e-4
# A tail is integrated until the log density has fallen by this much.
_DROP = 36.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NODES, _WEIGHTS = (1 + _NODES[:, None]) / 2, _WEIGHTS / 2
# Quadrature takes this many rows at a time, which bounds its memory.
_CHUNK = 512


def half_deviance(w: Real, q: Real) -> FloatArray:
    """Return (exp(Q·w) - 1 - Q·w)/Q², by which the log density lies below its peak."""
    x = q * w
    series = w * w * (1 / 2 + x * (1 / 6 + x * _exp_remainder(x)))
    return np.where(np.abs(x) < _SMALL, series, (np.expm1(x) - x) / (q * q))


def _exp_remainder(x: Real) -> FloatArray:
    """Return (exp(x) - 1 - x - x²/2 - x³/6)/x⁴, for small x."""
    total = _SERIES[0] * x
    for coefficient in _SERIES[1:-1]:
        total += coefficient
        total *= x
    return total + _SERIES[-1]


def _half_deviance_jet(w: Real, q: Real) -> tuple[Real, ...]:
    x = q * w
    growth, rise, square = np.exp(x), np.expm1(x), w * w
    value, d_w = (rise - x) / (q * q), rise / q
    d_q, d_wq = (w * d_w - 2 * value) / q, (w * growth - d_w) / q
    d_qq = (w * d_wq - 3 * d_q) / q

    # These are what is left of the exponential series from each power on, over that power of x.
    fourth = _exp_remainder(x)
    third = 1 / 6 + x * fourth
    second = 1 / 2 + x * third
    first = 1 + x * second
    small, slope = np.abs(x) < _SMALL, second - 2 * third
    return (
        np.where(small, square * second, value),
        np.where(small, w * first, d_w),
        np.where(small, square * w * slope, d_q),
        growth,
        np.where(small, square * (first - second), d_wq),
        np.where(small, square * square * (slope - 2 * third + 6 * fourth), d_qq),
    )


def log_peak(q: Real) -> FloatArray:
    """Return the log density at w = 0: the normal's, less the error of Stirling's log Γ(k)."""
    k = 1 / np.square(q)
    direct = (k - 0.5) * np.log(k) - k - special.gammaln(k)
    return np.where(k < STIRLING_FROM, direct, -0.5 * math.log(2 * math.pi) - stirling_series(k))


def _log_peak_derivatives(q: Real) -> tuple[FloatArray, FloatArray]:
    k, fourth = 1 / np.square(q), q**4
    d_k, d_kk = np.log(k) - 0.5 / k - special.digamma(k), (1 + 0.5 / k) / k - trigamma(k)
    first = -q * (1 / 6 - fourth * (1 / 60 - fourth * (1 / 126 - fourth / 120)))
    second = -1 / 6 + fourth * (1 / 12 - fourth * (1 / 14 - fourth * 13 / 120))
    direct = k < STIRLING_FROM
    return (
        np.where(direct, -2 * k * d_k / q, first),
        np.where(direct, k * k * (4 * k * d_kk + 6 * d_k), second),
    )


def log_density(w: Real, q: Real) -> FloatArray:
    """Return the log density."""
    # At an infinite w the deviance is a difference of infinities.
    return np.where(np.isinf(w), -np.inf, log_peak(q) - half_deviance(w, q))


def density_jet(w: Real, q: Real) -> tuple[Real, ...]:
    """Return the jet rows of the log density."""
    value, d_w, d_q, d_ww, d_wq, d_qq = _half_deviance_jet(w, q)
    first, second = _log_peak_derivatives(q)
    return log_peak(q) - value, -d_w, first - d_q, -d_ww, -d_wq, second - d_qq


def outer_tail(w: FloatArray, q: Real) -> tuple[FloatArray, FloatArray]:
    """Return the log probability beyond w, away from 0, and the log of the density over it."""
    density, integrated = log_density(w, q), _needs_quadrature(w, q)
    tail, rate = np.empty((2, len(w)))
    if (direct := ~integrated).any():
        tail[direct] = _incomplete_gamma(w[direct], rows_of(q, direct))
        rate[direct] = density[direct] - tail[direct]
    for rows in _chunks(integrated):
        _, shares, log_length = _quadrature(w[rows], q[rows] if np.ndim(q) else q)
        rate[rows] = -log_length - np.log(shares.sum(axis=0))
        tail[rows] = np.where(density[rows] == -np.inf, -np.inf, density[rows] - rate[rows])
    return tail, rate


def outer_tail_jet(w: FloatArray, q: Real) -> FloatArray:
    """Return the jet of the log probability beyond w, away from 0."""
    integrated = _needs_quadrature(w, q)
    if not integrated.any():
        return _jet_by_differences(w, q)
    jet = np.empty((jets.size(2), len(w)))
    if (direct := ~integrated).any():
        jet[:, direct] = _jet_by_differences(w[direct], rows_of(q, direct))
    for rows in _chunks(integrated):
        jet[:, rows] = _jet_by_quadrature(w[rows], q[rows] if np.ndim(q) else q)
    return jet


def _needs_quadrature(w: FloatArray, q: Real) -> BoolArray:
    x = q * w
    return (np.abs(q) < NEAR_NORMAL) | (x < -LINEAR) | ~(np.expm1(x) - x < _FAR * q * q)


def _chunks(chosen: BoolArray) -> list[np.ndarray]:
    rows = np.flatnonzero(chosen)
    return [rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK)]


def _incomplete_gamma(w: FloatArray, q: Real) -> FloatArray:
    k = 1 / np.square(q)
    gamma, upper = k * np.exp(q * w), (w >= 0) == (q > 0)
    lower = special.gammainc(k, gamma)
    probability = np.where(upper, 1 - lower, lower)
    # SciPy's upper function is the slower, so it is kept for where the subtraction loses digits.
    if (small := upper & (lower > 0.95)).any():
        probability[small] = special.gammaincc(rows_of(k, small), gamma[small])
    return np.log(probability)


def _jet_by_differences(w: FloatArray, q: Real) -> FloatArray:
    step = _STEP * np.maximum(1, np.abs(q))
    value, forward, back = _incomplete_gamma(w, q + np.array([[0], [1], [-1]]) * step)
    d_q, d_qq = (forward - back) / (2 * step), (forward - 2 * value + back) / step**2
    # Derivatives in w are exact, because that of a tail probability is ± the density.
    density, density_w, density_q, *_ = density_jet(w, q)
    d_w = np.exp(density - value) * np.where(w >= 0, -1, 1)
    return np.array([value, d_w, d_q, d_w * (density_w - d_w), d_w * (density_q - d_q), d_qq])


def _quadrature(w: FloatArray, q: Real) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return steps outwards from w, their weighted densities over w's, and the log of their range.

    Over a step t the log density falls by slope·t + curvature·half_deviance(t), which has no
    cancellation however remote w is.
    """
    side, x = np.where(w >= 0, 1.0, -1.0), q * w
    # The tail is an exponential one long before its slope overflows.
    excess = np.maximum(x - 5 * LINEAR, 0)
    curvature, slope = np.exp(x - excess), np.abs(w) * special.exprel(np.minimum(x, 5 * LINEAR))
    slope *= np.where(excess > 0, 5 * LINEAR / x, 1)
    # half_deviance(t) is at least t²/(2 + flattening·t), which makes the length a quadratic's root.
    flattening = np.maximum(-side * q, 0)
    linear = 2 * slope - _DROP * flattening
    root = np.hypot(linear, np.sqrt(8 * _DROP * (slope * flattening + curvature)))
    length = 4 * _DROP / (linear + root)
    steps = _NODES * (side * length)
    fall = _NODES * (slope * length) + curvature * half_deviance(steps, q)
    return steps, _WEIGHTS[:, None] * np.exp(-fall), np.log(length) - excess


def _jet_by_quadrature(w: FloatArray, q: Real) -> FloatArray:
    steps, shares, log_length = _quadrature(w, q)
    densities = np.array(density_jet(np.vstack([w, w + steps]), q))
    centre, total = densities[:, 0], shares.sum(axis=0)
    # Each node's density, as a multiple of that at w, has the derivatives of exp(terms).
    terms = densities[:, 1:] - centre[:, None]
    jets.add_outer(terms, slopes := jets.gradient(terms), slopes)
    terms[VALUE] = 1
    jet = centre + jets.log(np.einsum("jnr,nr->jr", terms, shares / total))
    jet[VALUE] += log_length + np.log(total)
    jet[VALUE, ~np.isfinite(centre[VALUE]) & ~np.isnan(w)] = -np.inf
    return jet


def rough_quantile(log_sf: FloatArray, q: Real) -> FloatArray:
    """Return a start for the search for a quantile at or above the median."""
    k, sf, normal = 1 / np.square(q), np.exp(log_sf), -special.ndtri_exp(log_sf)
    # Near the normal and far out, half the deviance is about normal²/2.
    bent = normal * (1 + np.abs(q) * normal / 2)
    w = np.where(q * bent > 1e-8, np.log1p(q * bent) / q, bent)
    usable = (np.abs(q) >= NEAR_NORMAL) & (log_sf > -_FAR)
    for inverse, side in (special.gammainccinv, q > 0), (special.gammaincinv, q < 0):
        if (rows := usable & side).any():
            own_k, own_q = rows_of(k, rows), rows_of(q, rows)
            log_gamma = np.log(inverse(own_k, sf[rows]))
            # Where the gamma variable underflows, its distribution function is a power.
            log_cdf = np.where(own_q > 0, np.log1p(-sf[rows]), log_sf[rows])
            power = (log_cdf + special.gammaln(own_k + 1)) / own_k
            w[rows] = (np.where(power < -5 * LINEAR, power, log_gamma) - np.log(own_k)) / own_q
    return w
