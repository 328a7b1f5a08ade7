"""The lognormal and log-logistic, which are symmetric in log time. Their shape is 1/σ."""

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real
from arcsurv.families.jets import Z
from arcsurv.families.power import HazardFamily, PowerFamily
from arcsurv.families.tails import PARETO
from arcsurv.families.weibull import HeavyWeibull

_BURR = HeavyWeibull("burr", tail=PARETO)


class Lognormal(PowerFamily):
    """W is standard normal."""

    spread = 1.0

    def standard_density(self, w: Real, *_: Real) -> tuple[Real, ...]:
        return -0.5 * (w * w + np.log(2 * np.pi)), -w, 0, -1, 0, 0

    def standard_sf(self, w: Real, *_: Real) -> tuple[Real, ...]:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(w / np.sqrt(2))
        return special.log_ndtr(-w), -hazard, 0, hazard * (w - hazard), 0, 0

    def standard_cdf(self, w: Real, *_: Real) -> tuple[Real, ...]:
        value, d_w, _, d_ww, _, _ = self.standard_sf(-w)
        return value, -d_w, 0, d_ww, 0, 0

    def log_hazard(self, z: Real, shape: Real, *_: Real) -> FloatArray:
        # On the right the log density and log survival share most of their digits.
        hazard = -shape * self.standard_sf(shape * z)[Z]
        return np.where(z > 0, np.log(hazard), super().log_hazard(z, shape))

    def log_quantile(self, log_sf: Real, shape: Real, *_: Real) -> FloatArray:
        return -special.ndtri_exp(log_sf) / shape

    def log_moment(self, order: Real, shape: Real, *_: Real) -> FloatArray:
        return 0.5 * np.square(order / shape)


class Loglogistic(HazardFamily):
    """W is standard logistic: the Burr at ν = 1."""

    spread = np.pi / np.sqrt(3)

    def standard_censored(self, w: Real, event: Real, *_: Real) -> tuple[Real, ...]:
        return _BURR.standard_censored(w, event, 1.0)

    def standard_sf(self, w: Real, *_: Real) -> tuple[Real, ...]:
        return _BURR.standard_sf(w, 1.0)

    def log_quantile(self, log_sf: Real, shape: Real, *_: Real) -> FloatArray:
        return _BURR.log_quantile(log_sf, shape, 1.0)

    def log_moment(self, order: Real, shape: Real, *_: Real) -> FloatArray:
        return _BURR.log_moment(order, shape, 1.0)
