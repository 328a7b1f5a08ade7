"""Families whose tail probabilities are incomplete gamma or beta functions.

These underflow far out and have no closed derivatives in their shapes. This class mends both,
using only the density and the functions' values. Where they underflow, the density is
integrated outwards in log space by Gauss-Laguerre quadrature. Their derivatives in β and ν are
central differences or, far in the tail, come from that quadrature.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.base import Family
from arcsurv.families.distribution import rows_of
from arcsurv.families.jets import SS, SU, UU, VALUE, ZS, ZU, ZZ, S, U, Z
from arcsurv.families.special import LOG_2, LOG_TINY, log1mexp

# Central-difference steps in log β and log ν, where truncation and rounding are both near 1e-7.
_SHAPE_STEP, _TAIL_STEP = 2e-4, 1e-3
# A cubic spline with nodes this many standard deviations apart errs by as little.
_NODE_SPACING = 0.1
# Gauss-Laguerre quadrature, for integrands that include their own factor exp(-x).
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(12)
_WEIGHTS *= np.exp(_NODES)
_MOST_NEWTON_STEPS = 60
# Log tail probabilities beyond which quadrature beats differences for the derivatives, and
# beyond which the log density shares too many digits with them to give the hazard.
_FAR, _REMOTE = -30.0, -2e5


class IncompleteFamily(Family):
    """A subclass gives the density's jet and plain tail probabilities."""

    @abstractmethod
    def one_tail(self, z: FloatArray, shape: Real, nu: Real) -> tuple[FloatArray, BoolArray]:
        """Return a tail probability not close to 1, and whether it is the upper one.

        The probability is 0 wherever it, or the function's argument, underflows.
        """

    @abstractmethod
    def rough_quantile(self, cdf: Real, sf: Real, shape: Real, nu: Real) -> FloatArray:
        """Return a finite start for the search for a quantile."""

    def shape_for_spread(self, spread: float) -> float:
        return 1 / spread**2 + 0.5 / (1 + spread)

    def tail_unit(self, shape: float) -> float:
        return max(1.0, shape)

    def log_sf(self, z: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        return self._log_tail(z, shape, nu, upper=True)

    def log_cdf(self, z: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        return self._log_tail(z, shape, nu, upper=False)

    def log_hazard(self, z: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        return self._log_rate(z, shape, nu, self.log_sf(z, shape, nu))

    def sf_jet(self, z: FloatArray, shape: Real, nu: Real = np.inf) -> FloatArray:
        return self._tail_jet(z, shape, nu, upper=True)

    def cdf_jet(self, z: FloatArray, shape: Real, nu: Real = np.inf) -> FloatArray:
        return self._tail_jet(z, shape, nu, upper=False)

    def log_quantile(self, log_sf: Real, shape: Real, nu: Real = np.inf) -> FloatArray:
        upper = log_sf < -LOG_2
        target = np.where(upper, log_sf, log1mexp(log_sf))
        z = self.rough_quantile(-np.expm1(log_sf), np.exp(log_sf), shape, nu)
        for _ in range(_MOST_NEWTON_STEPS):
            log_tail = self._log_tail(z, shape, nu, upper)
            # Short of an upper quantile, log S may fall like -exp(z): solve for log(-log S).
            short = upper & (log_tail > target)
            gap = np.where(short, -log_tail * np.log(target / log_tail), log_tail - target)
            rate = np.exp(self._log_rate(z, shape, nu, log_tail))
            step = np.nan_to_num(gap / rate, posinf=0, neginf=0)
            z = z + np.where(upper, step, -step)
            if np.all(np.abs(step) <= 1e-9 * (1 + np.abs(z))):
                break
        return np.where(np.isfinite(target), z, np.where(upper, -target, target))

    def _log_rate(self, z: Real, shape: Real, nu: Real, log_tail: FloatArray) -> FloatArray:
        """Return the log of the density divided by a tail probability."""
        rate = np.array(self.log_density(z, shape, nu) - log_tail)
        if (remote := log_tail < _REMOTE).any():
            z = np.broadcast_to(z, remote.shape)[remote]
            jet = self.density_jet(z, rows_of(shape, remote), rows_of(nu, remote))
            rate[remote] = np.log(np.abs(jet[Z] - jet[ZZ] / jet[Z]))
        return rate

    def _log_tail(self, z: Real, shape: Real, nu: Real, upper: Real) -> FloatArray:
        size = np.broadcast_shapes(np.shape(z), np.shape(shape), np.shape(nu))
        z = np.broadcast_to(z, size or 1)
        probability, is_upper = self.one_tail(z, shape, nu)
        known = np.log(probability)
        if (far := known < LOG_TINY).any():
            known[far] = self._log_far_tail(z[far], rows_of(shape, far), rows_of(nu, far))
        return np.where(is_upper == upper, known, log1mexp(known)).reshape(size)

    def _outward_nodes(self, z: FloatArray, shape: Real, nu: Real) -> tuple[FloatArray, FloatArray]:
        """Return where to evaluate a far tail's density, almost exponential in z, and its slope."""
        slope = self.density_jet(z, shape, nu)[Z]
        return z - _NODES[:, None] / slope, slope

    def _log_far_tail(self, z: FloatArray, shape: Real, nu: Real) -> FloatArray:
        nodes, slope = self._outward_nodes(z, shape, nu)
        integral = special.logsumexp(self.log_density(nodes, shape, nu), 0, _WEIGHTS[:, None])
        finite = np.isfinite(slope) & np.isfinite(z)
        return np.where(finite, integral - np.log(np.abs(slope)), -np.inf)

    def _tail_jet(self, z: FloatArray, shape: Real, nu: Real, upper: bool) -> FloatArray:
        density = self.density_jet(z, shape, nu)
        jet = np.empty_like(density)
        jet[VALUE] = self._log_tail(z, shape, nu, upper)
        d_r, d_rr, *in_tail = self._interpolated_differences(z, shape, nu, upper)
        # Derivatives in z are exact, because that of a tail probability is ± the density.
        jet[Z] = np.exp(density[VALUE] - jet[VALUE]) * (-1 if upper else 1)
        jet[S] = d_r - jet[Z]
        jet[ZZ] = jet[Z] * (density[Z] - jet[Z])
        jet[ZS] = jet[Z] * (density[S] - jet[S])
        jet[SS] = d_rr - 2 * jet[ZS] - jet[ZZ]
        if self.parent:
            jet[U], d_ru, jet[UU] = in_tail
            jet[ZU] = jet[Z] * (density[U] - jet[U])
            jet[SU] = d_ru - jet[ZU]
        if (far := jet[VALUE] < _FAR).any():
            shape, nu = rows_of(shape, far), rows_of(nu, far)
            nodes, _ = self._outward_nodes(z[far], shape, nu)
            densities = [self.density_jet(each, shape, nu) for each in nodes]
            jet[Z:, far] = jets.mixture(densities, _WEIGHTS)[Z:]
        return jet

    def _interpolated_differences(
        self, z: FloatArray, shape: Real, nu: Real, upper: bool
    ) -> FloatArray:
        """With one shape for many rows, take the differences on a grid only."""
        if len(z) and np.ndim(shape) == np.ndim(nu) == 0:
            spacing = _NODE_SPACING / np.sqrt(1 + shape)
            # A spline is least accurate at its ends, so they lie beyond the rows.
            # On shared nodes, its errors at the two bounds of a narrow interval cancel.
            start, stop = (np.floor(z.min() / spacing) - 3) * spacing, z.max() + 4 * spacing
            if 3 * (stop - start) / spacing < len(z):
                from scipy.interpolate import CubicSpline

                grid = np.arange(start, stop, spacing)
                differences = self._differences(grid, shape, nu, upper)
                if np.isfinite(differences).all():
                    return CubicSpline(grid, differences, axis=1)(z)
        return self._differences(z, shape, nu, upper)

    def _differences(self, z: FloatArray, shape: Real, nu: Real, upper: bool) -> FloatArray:
        """Return derivatives in r and log ν, where r raises z and log β together.

        The distribution's centre moves with β. Following it keeps the differences accurate
        however narrow a large β makes the distribution.
        """
        h, k = _SHAPE_STEP, _TAIL_STEP
        stencil = np.array([[0, h, -h, 0, 0, h, -h], [0, 0, 0, k, -k, k, -k]])
        r, u = stencil[:, : 7 if self.parent else 3, None]
        centre, *others = self._log_tail(z + r, shape * np.exp(r), nu * np.exp(u), upper)
        forward, back = np.array(others[::2]) - centre, np.array(others[1::2]) - centre
        odd, even = (forward - back) / 2, forward + back
        rows = [odd[0] / h, even[0] / h**2]
        if self.parent:
            rows += [odd[1] / k, (even[2] - even[0] - even[1]) / (2 * h * k), even[1] / k**2]
        return np.array(rows)
