"""The generalised gamma in Prentice's form. Its shape is 1/σ."""

from functools import partial

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets, log_gamma
from arcsurv.families.distribution import Start
from arcsurv.families.gamma import Gamma
from arcsurv.families.interpolation import interpolated
from arcsurv.families.parameters import IDENTITY, SHAPE, Parameter
from arcsurv.families.power import PowerFamily
from arcsurv.families.special import LOG_2, log1mexp
from arcsurv.families.symmetric import Lognormal
from arcsurv.families.weibull import Weibull

# At |Q| = 20 about 1% of the distribution lies in the rounding of what is otherwise a sharp edge.
Q = Parameter("Q", IDENTITY, start=0.0, largest=20.0)

_SPECIAL_CASES = (
    Start(Weibull("weibull"), lambda shape: {"shape": shape, "Q": 1.0}),
    Start(Lognormal("lognormal"), lambda shape: {"shape": shape, "Q": 0.0}),
    Start(Gamma("gamma"), lambda shape: {"shape": shape**0.5, "Q": shape**-0.5}),
)
# With nodes this far apart in w, or in Q·w if that is closer, interpolation errs by about 1e-11.
_NODE_SPACING = 0.03
_MOST_NEWTON_STEPS = 60


class GeneralisedGamma(PowerFamily):
    """With k = 1/Q², k·exp(Q·W) is Gamma(k). At Q = 0, W is standard normal."""

    spread = 1.0

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return SHAPE, Q

    @property
    def special_cases(self) -> tuple[Start, ...]:
        return _SPECIAL_CASES

    def standard_density(self, w: Real, q: Real) -> tuple[Real, ...]:
        return log_gamma.density_jet(w, np.float64(q))

    def standard_sf(self, w: Real, q: Real) -> tuple[Real, ...]:
        return tuple(_tail_jet(w, np.float64(q), upper=True))

    def standard_cdf(self, w: Real, q: Real) -> tuple[Real, ...]:
        return tuple(_tail_jet(w, np.float64(q), upper=False))

    def log_density(self, z: Real, shape: Real, q: Real) -> FloatArray:
        return np.log(shape) + log_gamma.log_density(shape * z, np.float64(q))

    def log_sf(self, z: Real, shape: Real, q: Real) -> FloatArray:
        return _log_sf_and_hazard(shape * z, q)[0]

    def log_cdf(self, z: Real, shape: Real, q: Real) -> FloatArray:
        return _log_sf_and_hazard(-shape * z, -q)[0]

    def log_hazard(self, z: Real, shape: Real, q: Real) -> FloatArray:
        return np.log(shape) + _log_sf_and_hazard(shape * z, q)[1]

    def log_quantile(self, log_sf: Real, shape: Real, q: Real) -> FloatArray:
        # A lower quantile is an upper one of -W, whose Q has the other sign.
        side = np.where(log_sf < -LOG_2, 1.0, -1.0)
        target, q = np.broadcast_arrays(np.where(side > 0, log_sf, log1mexp(log_sf)), side * q)
        return side * _upper_quantile(target.ravel(), q.ravel()).reshape(q.shape) / shape

    def log_moment(self, order: Real, shape: Real, q: Real) -> FloatArray:
        # This is Γ(k + power/Q)/(Γ(k)·k**(power/Q)), with Stirling's leading terms cancelled.
        power, q = order / shape, np.asarray(q, float)
        tilt = power * q
        log_growth = np.log1p(tilt)
        mode = np.where(tilt == 0, power, log_growth / q)
        moment = (
            (1 + tilt) * log_gamma.half_deviance(mode, -q)
            - log_growth / 2
            + (log_gamma.log_peak(q) - log_gamma.log_peak(q / np.sqrt(1 + tilt)))
        )
        return np.where(tilt <= -1, np.inf, moment)


def _log_sf_and_hazard(w: Real, q: Real) -> tuple[FloatArray, FloatArray]:
    size = np.broadcast_shapes(np.shape(w), np.shape(q))
    w = np.broadcast_to(w, size).ravel()
    q = np.broadcast_to(q, size).ravel() if np.ndim(q) else np.float64(q)
    tail, rate = log_gamma.outer_tail(w, q)
    log_sf = np.where(w >= 0, tail, log1mexp(tail))
    hazard = np.where(w >= 0, rate, np.where(tail == -np.inf, tail, rate + tail - log_sf))
    return log_sf.reshape(size), hazard.reshape(size)


def _tail_jet(w: FloatArray, q: Real, upper: bool) -> FloatArray:
    direct = partial(_direct_tail_jet, q=q, upper=upper)
    return direct(w) if np.ndim(q) else interpolated(direct, w, _NODE_SPACING / max(1, abs(q)))


def _direct_tail_jet(w: FloatArray, q: Real, upper: bool) -> FloatArray:
    jet = log_gamma.outer_tail_jet(w, q)
    return np.where((w >= 0) == upper, jet, jets.complement(jet))


def _upper_quantile(target: FloatArray, q: FloatArray) -> FloatArray:
    w = np.where(target == -np.inf, np.inf, log_gamma.rough_quantile(target, q))
    moving = np.flatnonzero(np.isfinite(w))
    # The log survival is concave, so Newton's method converges from any start.
    for _ in range(_MOST_NEWTON_STEPS):
        log_sf, log_hazard = _log_sf_and_hazard(w[moving], q[moving])
        step = (log_sf - target[moving]) * np.exp(-log_hazard)
        w[moving] += step
        moving = moving[np.abs(step) > 1e-9 * (1 + np.abs(w[moving]))]
        if not moving.size:
            break
    return w
