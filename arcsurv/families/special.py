"""Special functions that stay accurate where the textbook forms overflow or cancel."""

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real

LOG_2 = float(np.log(2.0))
# Below this logarithm, exp is near the end of the normal floats.
LOG_TINY = -600.0
# Beyond this, 1 + exp(v) is exp(v) to machine precision.
LINEAR = 40.0
# From here on, four terms of Stirling's series are exact to machine precision.
STIRLING_FROM = 30.0


def asinh_exp(v: Real) -> FloatArray:
    """Return asinh(exp(v)) without overflow."""
    return np.arcsinh(np.exp(np.minimum(v, LINEAR))) + np.maximum(v - LINEAR, 0)


def log_sinh(x: Real) -> FloatArray:
    """Return log(sinh(x)) without overflow."""
    return x - LOG_2 + log1mexp(-2 * x)


def log1mexp(x: Real) -> FloatArray:
    """Return log(1 - exp(x)) for x <= 0."""
    return np.where(x > -LOG_2, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_beta(a: Real, b: Real) -> FloatArray:
    """Return log B(a, b). SciPy's loses eight digits when one argument is near a million."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    safe = np.maximum(large, STIRLING_FROM)
    log_rising_factorial = (
        (safe - 0.5) * np.log1p(small / safe)
        + small * (np.log(safe + small) - 1)
        + (stirling_series(safe + small) - stirling_series(safe))
    )
    by_series = special.gammaln(small) - log_rising_factorial
    return np.where(large < STIRLING_FROM, special.betaln(a, b), by_series)


def stirling_series(x: Real) -> FloatArray:
    """Return log Γ(x) less Stirling's approximation, for large x."""
    square = x**-2.0
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x


def digamma_rise(a: Real, b: Real) -> FloatArray:
    """Return ψ(a + b) - ψ(a), without cancellation when a is large."""
    series = np.log1p(b / a) + b / (2 * a * (a + b)) + (a**-2.0 - (a + b) ** -2.0) / 12
    return np.where(a > 1e3, series, special.digamma(a + b) - special.digamma(a))


def trigamma(x: Real) -> FloatArray:
    """Return ψ'(x)."""
    return special.zeta(2, x)
