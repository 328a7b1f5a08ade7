"""The Gompertz, whose hazard is exp(η + γt). If γ is negative, survival levels off."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.base import Family
from arcsurv.families.distribution import Start
from arcsurv.families.event_times import EventTimes
from arcsurv.families.parameters import Link, Parameter
from arcsurv.families.transformed import Transformation, TransformedFamily
from arcsurv.families.weibull import Weibull

_EXPONENTIAL = Start(Weibull("exponential", has_shape=False), lambda _: {"shape": 0.0})
# Below this |γt| the closed forms of the derivatives cancel, and their series take over.
_SMALL = 0.05


class Gompertz(TransformedFamily):
    """The cumulative hazard is exp(η)·t·R(γt), where R(x) = (eˣ - 1)/x."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_shape(self.centre),)

    @property
    def special_cases(self) -> tuple[Start, ...]:
        return (_EXPONENTIAL,)

    def placed(self, events: EventTimes, aic: Callable[[Family], float]) -> Family:
        return replace(self, centre=float(events.quantile(0.5)), is_placed=True)

    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        return {"shape": 0.0}

    def reported(self) -> dict[str, dict[str, float]]:
        return {"shape": {"shape": np.exp(-self.centre)}}

    def baseline(self, log_time: Real, shape: Real) -> FloatArray:
        return log_time + _log_r(_growth(log_time, shape))

    def log_slope(self, log_time: Real, shape: Real) -> FloatArray:
        return -_log_r(-_growth(log_time, shape))

    def inverse(self, baseline: Real, shape: Real) -> FloatArray:
        y = _growth(baseline, shape)
        log_time = baseline + np.log(np.where(y == 0, 1, np.log1p(y) / y))
        return np.where((y <= -1) | (baseline == np.inf), np.inf, log_time)

    def transformation(
        self, log_time: FloatArray, event: Real, predictor: Real, shape: Real
    ) -> Transformation:
        x, time = _growth(log_time, shape), np.exp(log_time - self.centre)
        slope, curvature = _log_r_derivatives(x)
        value, curvature = _log_r(x), curvature * time**2
        log_slope = jets.stack(
            self.log_slope(log_time, shape), 0, time * (1 - slope), 0, 0, -curvature
        )
        gradient = np.array([np.ones_like(time), time * slope])
        w = predictor + log_time + value
        return Transformation(w, gradient, {jets.SS: curvature}, log_slope * event)

    def error_scale(
        self, log_time: FloatArray, event: Real, predictor: Real, shape: Real
    ) -> Transformation:
        # Where survival levels off, w itself has a ceiling that no wild time could pass.
        gradient = np.outer([1.0, 0.0], np.ones_like(log_time))
        return Transformation(predictor + log_time, gradient, {}, None)


@lru_cache(maxsize=32)
def _shape(centre: float) -> Parameter:
    """γ is a rate, so it is estimated for a median event time of 1."""
    unit = np.exp(centre)
    link = Link(lambda rate: rate * unit, lambda x: x / unit, lambda x: np.ones_like(x) / unit)
    return Parameter("shape", link, start=0.0)


def _growth(log_time: Real, shape: Real) -> FloatArray:
    """Return γt, which stays finite however long the time."""
    return shape * np.exp(np.minimum(log_time, 600.0))


def _log_r(x: Real) -> FloatArray:
    size = np.abs(x)
    return np.where(x == 0, 0, np.maximum(x, 0) + np.log(-np.expm1(-size) / size))


def _log_r_derivatives(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    square, is_small = x * x, np.abs(x) < _SMALL
    slope = 1 / 2 + x * (1 / 12 - square * (1 / 720 - square / 30240))
    curvature = 1 / 12 - square * (1 / 240 - square / 6048)
    return (
        np.where(is_small, slope, -1 / np.expm1(-x) - 1 / x),
        np.where(is_small, curvature, 1 / square - 0.25 / np.sinh(x / 2) ** 2),
    )
