"""Families whose shape is a power of time, so that W = β·Z does not depend on β."""

from abc import abstractmethod

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.base import Family
from arcsurv.families.jets import SS, SU, UU, VALUE, ZS, ZU, ZZ, S, U, Z
from arcsurv.families.special import LOG_TINY

# The jet of exp(-s) at s = 0.
_OVER_SHAPE = np.array([1.0, 0, -1, 0, 0, 1])


class PowerFamily(Family):
    """A subclass gives the jets of W; this class brings in β.

    Their variables are w and the parameter that follows the shape, such as log ν. Without one,
    the derivatives in it are 0.
    """

    shape_is_power = True
    #: The standard deviation of W.
    spread = np.pi / np.sqrt(6)

    @abstractmethod
    def standard_density(self, w: Real, *rest: Real) -> tuple[Real, ...]:
        """Return the jet rows of W's log density."""

    @abstractmethod
    def standard_sf(self, w: Real, *rest: Real) -> tuple[Real, ...]:
        """Return the jet rows of W's log survival."""

    def standard_cdf(self, w: Real, *rest: Real) -> tuple[Real, ...]:
        """Return the jet rows of W's log distribution function."""
        # Before the cdf underflows its logarithm has become linear in w, with slope 1.
        clipped = np.maximum(w, LOG_TINY)
        rows = self.standard_sf(clipped, *rest)
        jet = jets.complement(jets.stack(*rows).reshape(len(rows), -1))
        value, *derivatives = jet.reshape(len(rows), *np.shape(rows[VALUE]))
        return value + np.where(w < LOG_TINY, w - LOG_TINY, 0), *derivatives

    def standard_censored(self, w: Real, event: Real, *rest: Real) -> tuple[Real, ...]:
        """Return the jet rows of W's log density where ``event`` is 1, and elsewhere survival."""
        pairs = zip(self.standard_density(w, *rest), self.standard_sf(w, *rest), strict=True)
        return tuple(np.where(event, density, sf) for density, sf in pairs)

    def shape_for_spread(self, spread: float) -> float:
        return self.spread / spread

    def log_density(self, z: Real, shape: Real, *rest: Real) -> FloatArray:
        return np.log(shape) + self.standard_density(shape * z, *rest)[VALUE]

    def log_sf(self, z: Real, shape: Real, *rest: Real) -> FloatArray:
        return self.standard_sf(shape * z, *rest)[VALUE]

    def log_cdf(self, z: Real, shape: Real, *rest: Real) -> FloatArray:
        return self.standard_cdf(shape * z, *rest)[VALUE]

    def quantile_jet(self, log_sf: FloatArray, shape: Real, *rest: Real) -> FloatArray:
        if rest:
            return super().quantile_jet(log_sf, shape, *rest)
        return np.multiply.outer(_OVER_SHAPE, self.log_quantile(log_sf, shape))

    def density_jet(self, z: FloatArray, shape: Real, *rest: Real) -> FloatArray:
        w = shape * z
        return self._with_shape(self.standard_density(w, *rest), w, shape, 1.0)

    def sf_jet(self, z: FloatArray, shape: Real, *rest: Real) -> FloatArray:
        w = shape * z
        return self._with_shape(self.standard_sf(w, *rest), w, shape)

    def cdf_jet(self, z: FloatArray, shape: Real, *rest: Real) -> FloatArray:
        w = shape * z
        return self._with_shape(self.standard_cdf(w, *rest), w, shape)

    def _with_shape(
        self, rows: tuple[Real, ...], w: FloatArray, shape: Real, event: Real = None
    ) -> FloatArray:
        """Apply the chain rule through w = exp(s)·z, writing in place: this is the hot loop."""
        value, d_w, d_u, d_ww, d_wu, d_uu = rows
        jet = np.empty((jets.size(1 + len(self.parameters)), len(w)))
        jet[VALUE] = value
        np.multiply(shape, d_w, out=jet[Z])
        np.multiply(w, d_w, out=jet[S])
        np.multiply(shape * shape, d_ww, out=jet[ZZ])
        mixed = d_w + w * d_ww
        np.multiply(shape, mixed, out=jet[ZS])
        np.multiply(w, mixed, out=jet[SS])
        if len(jet) > U:
            jet[U], jet[UU] = d_u, d_uu
            np.multiply(shape, d_wu, out=jet[ZU])
            np.multiply(w, d_wu, out=jet[SU])
        if event is not None:
            # The density of Z is β times that of W.
            jet[VALUE] += event * np.log(shape)
            jet[S] += event
        return jet


class HazardFamily(PowerFamily):
    """A power family with a closed hazard, which serves events and censored rows at once."""

    @abstractmethod
    def standard_censored(self, w: Real, event: Real, *rest: Real) -> tuple[Real, ...]:
        """Return the jet rows of W's log survival plus ``event`` times its log hazard."""

    def standard_density(self, w: Real, *rest: Real) -> tuple[Real, ...]:
        return self.standard_censored(w, 1.0, *rest)

    def censored_jet(self, z: FloatArray, event: Real, shape: Real, *rest: Real) -> FloatArray:
        w = shape * z
        return self._with_shape(self.standard_censored(w, event, *rest), w, shape, event)
