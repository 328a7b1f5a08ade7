"""Properties that follow from any family's density and quantiles, for T/τ.

Modes are found by bisection, and entropies and the moment generating function by quadrature, so
that one method serves every family. The tests compare them with the paper's closed forms.
"""

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families.distribution import TimeDistribution
from arcsurv.families.jets import Z
from arcsurv.families.special import LINEAR

# Expectations are sums over a grid in log H, where the cumulative hazard H is standard
# exponential. The integrands are analytic and decay fast, so the trapezoid rule is all but exact.
_STEP = 1 / 16
_LOG_H = np.arange(-45, 14, _STEP)
_LOG_WEIGHTS = _LOG_H - np.exp(_LOG_H) + np.log(_STEP)
# Below this squared coefficient of variation, differences of raw moments lose too many digits.
_NARROW = 2e-3
_BISECTIONS = 64
_CELLS_AT_ONCE = 200_000


def _nodes(family: TimeDistribution, shape: float, *rest: float) -> tuple[FloatArray, FloatArray]:
    """Return values of Z and their weights, for functions that grow slowly."""
    weights = np.exp(_LOG_WEIGHTS)
    kept = weights > 1e-100
    return family.log_quantile(-np.exp(_LOG_H[kept]), shape, *rest), weights[kept]


def log_moment_by_quadrature(family: TimeDistribution, order: Real, *values: Real) -> FloatArray:
    """Return log E T**order; inf if the terms have not died away at the ends of the grid."""
    size = np.broadcast_shapes(np.shape(order), *map(np.shape, values))
    column, total = (-1,) + (1,) * len(size), np.full(size, -np.inf)

    def terms(nodes: Real) -> FloatArray:
        z = family.log_quantile(-np.exp(_LOG_H[nodes]).reshape(column), *values)
        return np.where(order == 0, 0, order * z) + _LOG_WEIGHTS[nodes].reshape(column)

    stride = max(1, _CELLS_AT_ONCE // max(total.size, 1))
    for start in range(0, len(_LOG_H), stride):
        total = np.logaddexp(total, np.logaddexp.reduce(terms(slice(start, start + stride))))
    return np.where(terms([0, -1]).max(axis=0) >= total - LINEAR / 4, np.inf, total)


def _vanishes_at_zero(family: TimeDistribution, shape: Real, *rest: Real) -> BoolArray:
    """Return whether the density starts from 0, which is when 1/T has a mean."""
    return family.log_moment(-1.0, shape, *rest) < np.inf


def mode(family: TimeDistribution, shape: FloatArray, *rest: FloatArray) -> FloatArray:
    """Return the density's peak, where the log density of Z has slope 1."""
    if not family.family.has_time_scale:
        return _mode_on_a_grid(family, shape, *rest)
    high = family.log_quantile(np.log(1e-12), shape, *rest) + np.zeros_like(shape)
    # Bisecting asinh(z) keeps the precision, however far out the quantile is.
    low, high = np.full_like(high, -8.0), np.arcsinh(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        rising = family.density_jet(np.sinh(middle), shape, *rest)[Z] > 1
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.where(_vanishes_at_zero(family, shape, *rest), np.exp(np.sinh(low)), 0.0)


def _mode_on_a_grid(family: TimeDistribution, *values: FloatArray) -> FloatArray:
    """Return the highest of what may be several peaks, from ever finer grids around it."""
    grid = family.log_quantile(-np.exp(_LOG_H[::4, None]), *values)
    grid, rows = np.nan_to_num(grid, posinf=700.0), np.arange(grid.shape[1])
    earliest = grid[0]
    for _ in range(8):
        best = np.nan_to_num(family.log_density(grid, *values) - grid, nan=-np.inf).argmax(axis=0)
        low, high = (grid[np.clip(best + step, 0, len(grid) - 1), rows] for step in (-1, 1))
        grid = np.linspace(low, high, 21)
    # A density that is flat near 0 has its peak there, to rounding.
    peak, first = (family.log_density(z, *values) - z for z in (grid[10], earliest))
    return np.where(peak > first + 1e-12, np.exp(grid[10]), 0.0)


def entropy(family: TimeDistribution, shape: float, *rest: float) -> float:
    """Return the differential entropy."""
    z, weights = _nodes(family, shape, *rest)
    return float(weights @ (z - family.log_density(z, shape, *rest)))


def log_mgf(family: TimeDistribution, t: float, shape: float, *rest: float) -> float:
    """Return log E exp(t·T/τ), for a family whose tail is a power law or for t <= 0."""
    if t >= 0 or t == -np.inf:
        return t * np.inf if t else 0.0
    # The factor exp(t·exp(z)) cuts off at z = -log(-t), too sharply for the grid in log H.
    cut_off = -np.log(-t)
    start = min(cut_off, family.log_quantile(-1e-3, shape, *rest)) - LINEAR / shape
    z = start + _STEP * np.arange((cut_off + 5 - start) / _STEP)
    terms = family.log_density(z, shape, *rest) - np.exp(z - cut_off)
    return min(special.logsumexp(terms, b=_STEP), 0.0)


def shifted_moment(
    family: TimeDistribution, order: float, shift: float, shape: float, *rest: float
) -> float:
    """Return E (shift + T/τ)**order; NaN for a fractional or negative power of negative values."""
    whole = order >= 0 and order % 1 == 0
    if shift < 0 and not whole:
        return np.nan
    if order > 0 and family.log_moment(order, shape, *rest) == np.inf:
        return np.inf
    if whole:
        powers = np.arange(order + 1)
        moments = np.exp(family.log_moment(powers, shape, *rest))
        return float(special.comb(order, powers) * shift ** (order - powers) @ moments)
    z = family.log_quantile(-np.exp(_LOG_H), shape, *rest)
    return float(np.exp(order * np.logaddexp(np.log(shift), z) + _LOG_WEIGHTS).sum())


def summary_moments(family: TimeDistribution, shape: FloatArray, *rest: FloatArray) -> FloatArray:
    """Return the mean, variance, skewness and excess kurtosis; inf where the moment diverges."""
    orders = np.arange(1.0, 5.0)[:, None]
    log_raw = family.log_moment(orders, shape, *rest)
    _, second, third, fourth = np.expm1(log_raw - orders * log_raw[0])
    # The central moments of T divided by its mean.
    central = np.array([second, third - 3 * second, fourth - 4 * third + 6 * second])
    for row in np.flatnonzero(second < _NARROW):
        z, weights = _nodes(family, shape[row], *(each[row] for each in rest))
        deviations = np.expm1(z - log_raw[0, row])
        central[:, row] = (deviations - weights @ deviations) ** orders[1:] @ weights
    mean, (second, third, fourth) = np.exp(log_raw[0]), central
    summary = [mean, second * mean**2, third / second**1.5, fourth / second**2 - 3]
    return np.where(np.isfinite(log_raw) & ~np.isnan(summary), summary, np.inf)
